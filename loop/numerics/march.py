"""The solution that the modeller means, from no earlier one.

The equations are solved stage by stage, which for a discretised dynamic model is forward in time.
Each time step starts from the one before, and any other block from the model's initial values. A
root within the states' bounds is preferred. Where there is none, the root beside them is kept: that
setting passes a limit, which is not the same as having no solution.

Arrays are [member, entry of w], for a stack of settings.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import casadi as ca
import numpy as np

from loop.numerics import structure
from loop.numerics.ipopt import Bounds
from loop.numerics.kernel import Kernel, Pattern
from loop.numerics.newton import System

# Other starts for a block: shares of the way between its bounds, or else multiples of its values.
OTHER_STARTS = ((0.5, 10.0), (0.99, 0.1), (0.01, 1e3), (0.8, 1e-3), (0.2, -1.0), (0.0, 0.0))
MOST_PARTS = 64
HASTE = 1  # the patience of a fit or a polish, which can step back from where it fails

# A start, or None for the usual one; whether to keep the bounds; and whether to cross poles.
Attempt = tuple[np.ndarray | None, bool, bool]


def outside(x: np.ndarray, bounds: Bounds) -> np.ndarray:
    """Which entries pass their bounds by more than rounding."""
    lower, upper = bounds
    return (x < lower - 1e-9 * np.abs(lower) - 1e-30) | (x > upper + 1e-9 * np.abs(upper) + 1e-30)


@dataclass
class Experience:
    """What a search or a fit has learnt of a model, to solve its many settings sooner.

    `hint` is the states at some setting, a start for where the usual ones fail. `tally` counts how
    often each other way to a root was tried, and how often it helped.
    """

    patience: int = 60  # tries that a way gets, and as many again for each success
    hint: np.ndarray | None = None
    tally: dict[tuple[int, int], np.ndarray] = field(
        default_factory=lambda: defaultdict(partial(np.zeros, 2))
    )

    def is_futile(self, way: tuple[int, int]) -> bool:
        tried, helped = self.tally[way]
        return bool(tried > self.patience * (1 + helped))


class March:
    def __init__(
        self,
        w: ca.SX,
        equations: ca.SX,
        jacobian: ca.SX,
        denominators: Callable[[np.ndarray], ca.SX],
        states: Sequence[Any],
        settings: Sequence[Any],
        first: np.ndarray,
        bounds: Bounds,
    ) -> None:
        """Equation k determines state k. `denominators` gives those of some of the equations."""
        n, pattern = len(states), Pattern(jacobian)
        holds = pattern.incidence()
        block = structure.blocks(holds[:, :n])
        bent = nonlinear_in_own_block(w[:n], jacobian, pattern, block)
        explicit = (np.bincount(block)[block] == 1) & ~bent
        stage, depth = structure.turns(holds[:, :n], block, explicit).T

        # Fixed initial values stand after w, so that every start is an entry of one array.
        position = {id(variable): k for k, variable in enumerate([*states, *settings])}
        source, constants = np.arange(n), []
        for state, earlier in structure.predecessors(states, stage):
            if id(earlier) not in position:
                position[id(earlier)] = len(position)
                constants.append(earlier.value)
            source[position[id(state)]] = position[id(earlier)]
        self._first, self._constants = first, np.array(constants, dtype=float)
        self.steps_in_time = bool((source != np.arange(n)).any())
        self._course = np.unique([id(s.parent_component()) for s in states], return_inverse=True)[1]

        def cut(own: np.ndarray) -> tuple[np.ndarray, ca.SX, ca.SX, ca.SX, ca.SX]:
            """The entries that some equations are given; then x, those, the rows and slopes."""
            given, at = np.setdiff1d(holds[own].indices, own), own.tolist()
            return given, w[at, 0], w[given.tolist(), 0], equations[at, 0], jacobian[at, at]

        def implicit(own: np.ndarray) -> _Implicit:
            given, *symbols = cut(own)
            system = System(symbols[0], symbols[1], symbols[2], symbols[3], denominators(own))
            limits, blocks = (bounds[0][own], bounds[1][own]), np.unique(block[own])
            found = _Implicit(own, given, system, source[own], limits, bool(bent[own].any()))
            if not found.time_step and bent[own].any() and 1 < len(blocks) <= MOST_PARTS:
                found.parts = [implicit(own[block[own] == k]) for k in blocks]
            return found

        self._stages: list[_Explicit | _Implicit] = []
        for at in np.unique(stage):
            own = np.flatnonzero(stage == at)
            if at % 2:
                self._stages.append(implicit(own))
            else:
                own = own[np.argsort(depth[own], kind="stable")]
                given, x, known, rows, slopes = cut(own)
                kernel = Kernel([known], [substituted(x, rows, ca.diag(slopes), depth[own])])
                self._stages.append(_Explicit(own, given, kernel))

    def course_sizes(self, states: np.ndarray) -> np.ndarray:
        """For each state, the largest size in its component."""
        sizes = np.zeros((self._course.max() + 1, len(states)))
        np.maximum.at(sizes, self._course, np.abs(states.T))
        return sizes[self._course].T

    def __call__(self, settings: np.ndarray, experience: Experience) -> np.ndarray:
        """w for each row of settings, NaN from where it has no solution."""
        every = (len(settings), 1)
        w = np.hstack([np.tile(self._first, every), settings, np.tile(self._constants, every)])
        for stage in self._stages:
            stage.solve(w, experience)
        return w[:, : w.shape[1] - len(self._constants)]


class _Explicit:
    def __init__(self, own: np.ndarray, given: np.ndarray, kernel: Kernel) -> None:
        self._own, self._given, self._kernel = own, given, kernel

    def solve(self, w: np.ndarray, experience: Experience) -> None:
        w[:, self._own] = self._kernel.over(w[:, self._given])[0]


class _Implicit:
    def __init__(
        self,
        own: np.ndarray,
        given: np.ndarray,
        system: System,
        source: np.ndarray,
        bounds: Bounds,
        nonlinear: bool,
    ) -> None:
        self._own, self._given, self._system = own, given, system
        self._source, self._bounds, self._nonlinear = source, bounds, nonlinear
        self.time_step = bool((source != own).any())
        self.parts: list[_Implicit] = []  # independent blocks, each of which may need its own start

    def solve(self, w: np.ndarray, experience: Experience) -> None:
        first, start, given = w[0, self._own], w[:, self._source], w[:, self._given]
        roots = self._system.solve(start, given)
        if self.parts:
            doubtful = np.isnan(roots[:, 0]) | outside(roots, self._bounds).any(axis=1)
            for part in self.parts if len(again := w[doubtful]) else ():
                part.solve(again, experience)
            roots[doubtful] = again[:, self._own]
        elif self._nonlinear:
            self._retry(roots, start, given, first, experience)
        w[:, self._own] = roots

    def _retry(
        self,
        roots: np.ndarray,
        start: np.ndarray,
        given: np.ndarray,
        first: np.ndarray,
        experience: Experience,
    ) -> None:
        """Other ways to a root within the bounds, for the members that have none yet."""
        alive = np.isfinite(given).all(axis=1) & np.isfinite(start).all(axis=1)
        lost = alive & np.isnan(roots[:, 0])
        # A course that has already left its bounds need not return to them.
        strayed = (outside(roots, self._bounds) & ~outside(start, self._bounds)).any(axis=1)
        hint = None if experience.hint is None else experience.hint[self._own]
        for number, (other, bounded, cross_poles) in self._attempts(first, hint):
            if not len(members := np.flatnonzero(lost | strayed & bounded)):
                return
            if experience.is_futile(way := (-1 if self.time_step else int(self._own[0]), number)):
                strayed &= not self.time_step
                continue
            begin = start[members] if other is None else np.tile(other, (len(members), 1))
            begin = np.clip(begin, *self._bounds) if bounded else begin
            bounds = self._bounds if bounded else None
            found = self._system.solve(begin, given[members], bounds, cross_poles)
            solved = ~np.isnan(found[:, 0])
            experience.tally[way] += len(members), solved.sum()
            roots[members[solved]] = found[solved]
            lost[members[solved]] = strayed[members[solved]] = False
            strayed &= not self.time_step  # a far root would be a jump in time

    def _attempts(
        self, first: np.ndarray, hint: np.ndarray | None
    ) -> Iterator[tuple[int, Attempt]]:
        if np.isfinite(self._bounds).any():
            yield 0, (None, True, False)
        if self.time_step:
            yield 1, (first, True, False)
        if hint is not None:
            yield 2, (hint, True, False)
        yield 3, (None, True, True)
        if not self.time_step:
            lower, upper = self._bounds
            between = np.isfinite(upper - lower)
            for number, (share, multiple) in enumerate(OTHER_STARTS, 5):
                scaled = multiple * np.where(first == 0, 1.0, first)
                yield (
                    number,
                    (np.where(between, lower + share * (upper - lower), scaled), True, False),
                )
            yield 4, (None, False, True)


def nonlinear_in_own_block(
    x: ca.SX, jacobian: ca.SX, pattern: Pattern, block: np.ndarray
) -> np.ndarray:
    """For each equation, whether its slopes in its own block's states vary with those states."""
    inside = np.flatnonzero(pattern.columns < len(block))
    inside = inside[block[pattern.rows[inside]] == block[pattern.columns[inside]]]
    slopes = ca.vec(jacobian.nz[inside.tolist()])
    entries, states = (
        np.array(k, dtype=int) for k in ca.jacobian_sparsity(slopes, x).get_triplet()
    )
    rows = pattern.rows[inside[entries]]
    return np.isin(np.arange(len(block)), rows[block[rows] == block[states]])


def substituted(x: ca.SX, rows: ca.SX, slopes: ca.SX, depth: np.ndarray) -> ca.SX:
    """Each row is linear in its own state, and holds besides only states of a lesser depth."""
    edges = [0, *(np.flatnonzero(np.diff(depth)) + 1).tolist(), len(depth)]
    levels = zip(*(ca.vertsplit(ca.densify(v), edges) for v in (x, rows, slopes)), strict=True)
    solved = [-ca.substitute(row, own, ca.SX.zeros(own.numel())) / by for own, row, by in levels]
    (values,), _ = ca.substitute_inplace([x], [ca.vertcat(*solved)], [], False)
    return ca.densify(values)
