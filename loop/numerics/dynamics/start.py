"""Which of a model's equations give its initial values, read off their incidence alone.

Those written for the start are preferred. The members at 0 of the others come in only where needed,
as for a start at a steady state. An initial value that none of them determines is unknown.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra, maximum_bipartite_matching

from loop.errors import InputError


@dataclass(frozen=True)
class Start:
    """Equation `equations[k]` determines variable `variables[k]`."""

    equations: np.ndarray
    variables: np.ndarray
    unknown: np.ndarray


def initial_system(
    holds: sparse.csr_array,
    written: np.ndarray,
    needed: np.ndarray,
    initial: np.ndarray,
    equations: Sequence[Any],
    variables: Sequence[Any],
) -> Start:
    """`holds` is [equation, variable]. `written` marks equations, and the other two variables."""
    every = np.ones(len(written), dtype=bool)
    unmentioned = initial & (holds[written].sum(axis=0) == 0)
    unknown = unmentioned & _Matching(holds, every, np.zeros_like(initial)).loose
    for usable in (written, every):
        matching = _Matching(holds, usable, unknown)
        if not (lacking := matching.loose & needed & ~unknown).any():
            break
    else:
        raise InputError(
            f"no equation is left to determine {variables[int(lacking.argmax())].name}. Add one, "
            "fix it, or label it as an input or a parameter."
        )
    own = _reached(matching.needs, needed & ~unknown)
    for spare in np.setdiff1d(np.flatnonzero(usable), matching.equation_of):
        held = matching.holds[[spare]].indices
        if own[held].any() or (written[spare] and not len(held)):
            raise InputError(
                f"{equations[spare].name} is one initial condition too many. Remove it, or "
                "another on the same variables."
            )
    return Start(matching.equation_of[own], np.flatnonzero(own), np.flatnonzero(unknown))


class _Matching:
    """A variable is `loose` if it has no equation, or needs one that has none."""

    def __init__(self, holds: sparse.csr_array, usable: np.ndarray, known: np.ndarray) -> None:
        self.holds = sparse.csr_array(holds.multiply(usable[:, None]).multiply(~known))
        self.holds.eliminate_zeros()
        self.equation_of = maximum_bipartite_matching(self.holds, perm_type="row")
        with_none = sparse.vstack([self.holds, sparse.csr_array((1, len(known)))], format="csr")
        self.needs = with_none[self.equation_of]
        self.loose = _reached(self.needs.T, self.equation_of < 0)


def _reached(graph: sparse.csr_array, sources: np.ndarray) -> np.ndarray:
    if not sources.any():
        return sources
    graph = sparse.csr_matrix(graph)  # with the 32-bit indices that csgraph needs
    return np.isfinite(dijkstra(graph, indices=np.flatnonzero(sources), min_only=True))
