"""A design that takes no thought, to measure the criteria against."""

from collections.abc import Sequence

import numpy as np

from loop.design.objective import FEASIBLE
from loop.design.space import DesignSpace
from loop.errors import SolverError

MOST_DRAWS = 200


def random_design(
    space: DesignSpace, candidates: Sequence[np.ndarray], rng: np.random.Generator
) -> np.ndarray:
    """Drawn evenly within the bounds, or from the candidates, until one keeps the limits."""
    for _ in range(MOST_DRAWS):
        if candidates:
            x = space.response.scaled(rng.choice(np.array(candidates)))
        else:
            x = space.repair(rng.random((1, space.size)))[0]
        if space.confirm(x[None]).over[0] <= FEASIBLE:
            return space.response.inputs(x)
    raise SolverError("no random design keeps the limits.")
