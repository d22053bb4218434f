"""Every criterion along each input of a design in turn, the others staying as they are."""

import numpy as np

from loop.design.criteria import CRITERIA, all_criteria
from loop.design.objective import FEASIBLE
from loop.design.space import DesignSpace
from loop.log.entries import Landscape
from loop.problem.inputs import Inputs

MOST_INPUTS = 6
POINTS, FEWEST_POINTS = 37, 13  # the latter for a model that is slow to solve


def landscape(space: DesignSpace, inputs: Inputs, x: np.ndarray) -> Landscape | None:
    sampling = inputs.sampling
    timed = sampling.groups or sampling.duration is not None or sampling.end is not None
    if timed or not 0 < space.size <= MOST_INPUTS:
        return None
    places = np.linspace(0, 1, np.clip(space.pool_size // space.size, FEWEST_POINTS, POINTS))
    lines = [np.unique(space.along(x, k, places), axis=0) for k in range(space.size)]
    edges, slices = np.cumsum([len(line) for line in lines])[:-1], {}
    screened = (np.split(part, edges) for part in space.screen(np.vstack(lines))[:2])
    for position, points, gains, over in zip(inputs.free, lines, *screened, strict=True):
        scores = [all_criteria(matrix) for (matrix,) in space.known + gains]
        along: dict[str, list[float | None]] = {
            name: [s[name] if o <= FEASIBLE else None for s, o in zip(scores, over, strict=True)]
            for name in CRITERIA
        }
        along["x"] = space.response.inputs(points)[:, position].tolist()
        slices[inputs.labels[position].name] = along
    return slices
