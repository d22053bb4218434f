"""The order in which a square system can be solved, read off its incidence alone.

Each equation is matched to a state, and states that need each other form a block (the
Dulmage-Mendelsohn decomposition). In a discretised dynamic model the blocks are the time steps.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from graphlib import TopologicalSorter
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, maximum_bipartite_matching

from loop.errors import InputError
from loop.numerics.kernel import Pattern

FEWEST_STEPS = 3  # along an index, for it to count as time


def matched_equations(pattern: Pattern, equations: list[Any], states: list[Any]) -> np.ndarray:
    """The equation that determines each state. A model that is not square is refused."""
    for state in states:
        if not state.is_continuous():
            raise InputError(
                f"{state.name} is an integer variable. Fix it, label it as an input, or make it "
                "continuous."
            )
    inside = (pattern.rows < len(equations)) & (pattern.columns < len(states))
    incidence = sparse.csr_array(
        (np.ones(inside.sum()), (pattern.rows[inside], pattern.columns[inside].astype(np.int32))),
        shape=(len(equations), len(states)),
    )
    matched = maximum_bipartite_matching(incidence, perm_type="column")
    spare = [equations[k].name for k in np.flatnonzero(matched < 0)[:3]]
    loose = [states[k].name for k in np.setdiff1d(np.arange(len(states)), matched)[:3]]
    faults = []
    if loose:
        faults.append(
            f"No equation is left to determine {', '.join(loose)}: add one, fix a variable, or "
            "label it as an input or a parameter."
        )
    if spare:
        faults.append(f"No variable is left for {', '.join(spare)}: remove it, or free a variable.")
    if faults:
        raise InputError(
            f"the model is not square, with {len(equations)} equations for {len(states)} "
            f"unknown variables. {' '.join(faults)}"
        )
    return np.argsort(matched)


def blocks(needs: sparse.csr_array) -> np.ndarray:
    """Each state's block. `needs[i, j]` says that the equation of state i holds state j."""
    return np.asarray(connected_components(needs, connection="strong")[1])


def turns(needs: sparse.csr_array, block: np.ndarray, explicit: np.ndarray) -> np.ndarray:
    """When each state is solved, as [stage, depth].

    Odd stages hold the implicit blocks. Even ones hold the explicit states between them, each of
    which needs only those of a lesser depth.
    """
    before: dict[int, set[int]] = {k: set() for k in block.tolist()}
    for later, earlier in np.unique(block[np.array(needs.nonzero())], axis=1).T.tolist():
        if later != earlier:
            before[later].add(earlier)
    implicit = set(block[~explicit].tolist())
    turn: dict[int, tuple[int, int]] = {}
    for k in TopologicalSorter(before).static_order():
        stage, depth = max((turn[other] for other in before[k]), default=(0, 0))
        if k in implicit:
            turn[k] = stage + 1 + stage % 2, 0
        else:
            turn[k] = (stage + 1, 1) if stage % 2 else (stage, depth + 1)
    return np.array([turn[k] for k in block.tolist()])


def predecessors(states: Sequence[Any], stage: np.ndarray) -> Iterator[tuple[Any, Any]]:
    """Pairs of a state and the same quantity a step earlier, which may be a fixed variable.

    Time is the index along which a quantity passes through the most stages.
    """
    stage_of = {id(state): int(at) for state, at in zip(states, stage, strict=True)}
    families: dict[tuple, list[tuple[tuple, Any]]] = defaultdict(list)
    for component in {id(s.parent_component()): s.parent_component() for s in states}.values():
        names, outer = _path(component)
        for index, variable in component.items():
            if id(variable) in stage_of or variable.value is not None:
                families[names].append((outer + index_parts(index), variable))
    for members in families.values():
        lines = max(
            _lines(members),
            key=lambda found: max(_steps(line, stage_of) for line in found),
            default=[],
        )
        for line in lines:
            if _steps(line, stage_of) >= FEWEST_STEPS:
                yield from _along(line, stage_of)


def index_parts(index: Any) -> tuple:
    return index if isinstance(index, tuple) else (index,)


def _path(component: Any) -> tuple[tuple, tuple]:
    """A component's names from the top of the model down, and the indices of its blocks."""
    block = component.parent_block()
    if block is None:
        return (), ()
    names, indices = _path(block.parent_component())
    return (*names, component.local_name), indices + index_parts(block.index())


def _lines(members: list[tuple[tuple, Any]]) -> Iterator[list[list[Any]]]:
    """For each numeric index, the variables that differ in it alone, in its order."""
    for k in range(min(len(index) for index, _ in members)):
        if all(isinstance(index[k], Real) for index, _ in members):
            lines = defaultdict(list)
            for index, variable in sorted(members, key=lambda member: member[0][k]):
                lines[index[:k] + index[k + 1 :]].append(variable)
            yield list(lines.values())


def _steps(line: list[Any], stage_of: dict[int, int]) -> int:
    return len({stage_of[id(variable)] for variable in line if id(variable) in stage_of})


def _along(line: list[Any], stage_of: dict[int, int]) -> Iterator[tuple[Any, Any]]:
    # What precedes the first state is an initial value if it is held, and else unused.
    known = [v for v in line if id(v) in stage_of or v.fixed]
    earlier = last = None
    for variable in known:
        at = stage_of.get(id(variable), -1)
        if last is not None and stage_of.get(id(last), -1) < at:
            earlier = last
        if at >= 0 and earlier is not None and stage_of.get(id(earlier), -1) < at:
            yield variable, earlier
        last = variable
