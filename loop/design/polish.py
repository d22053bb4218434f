"""From one start to a local optimum, by Ipopt on the grey box."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from loop.design.exchange import refined
from loop.design.objective import FEASIBLE, Objective
from loop.design.program import DesignProgram, GivenUp, Member
from loop.design.response import CLEARANCE
from loop.design.space import DesignSpace
from loop.errors import SolverError
from loop.numerics.ipopt import Optimum, minimise

SHARPNESS = (40.0, 400.0, 4000.0)
MOST_ROUNDS = 12
UNFINISHED = "improved"
# A small barrier keeps Ipopt in the basin that the search chose.
_IPOPT = {
    "tol": 1e-6,
    "acceptable_tol": 1e-4,
    "acceptable_constr_viol_tol": 1e-7,
    "constr_viol_tol": 1e-7,
    "mu_init": 1e-4,
    "bound_push": 1e-3,
    "bound_frac": 1e-3,
    "bound_mult_init_method": "mu-based",
    "bound_relax_factor": 0.0,
    "nlp_scaling_method": "none",
    "max_iter": 200,
    "mumps_pivot_order": 0,
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mumps_mem_percent": 100,
    "min_refinement_steps": 0,
}
_ROUGHLY = {"tol": 1e-3, "acceptable_tol": 1e-2, "acceptable_iter": 4, "max_iter": 60}


def polish(space: DesignSpace, objective: Objective, start: np.ndarray) -> Optimum:
    if not space.is_smooth:
        return Optimum(refined(space, objective, start, 1e-3), "refined by exchanges")
    windows = space.windows()
    if not windows:
        return polish_together([space], objective, start, [1])
    x, objective = start.copy(), replace(objective, known=())
    for window in windows:
        x[window] = polish_together([space.within(x, window)], objective, x[window], [1]).x
    return Optimum(x, "optimal in each window")


def polish_together(
    spaces: Sequence[DesignSpace], objective: Objective, start: np.ndarray, counts: Sequence[int]
) -> Optimum:
    """Several designs, each with its own space, and their inputs end to end.

    Limits join the program as they are passed, and a smoothed criterion sharpens as needed.
    """
    moving = ~np.concatenate([s.held for s in spaces])
    bounds = np.hstack([s.bounds for s in spaces])

    def each(x: np.ndarray) -> list[tuple[DesignSpace, np.ndarray]]:
        return list(zip(spaces, x.reshape(len(spaces), -1), strict=True))

    rows = [_first_limits(space, x) for space, x in each(start)]
    sharpness, options = list(SHARPNESS), _IPOPT | (_ROUGHLY if spaces[0].is_rough else {})
    for _ in range(MOST_ROUNDS):
        members = [
            Member(space, own, space.axes.near(x), count)
            for (space, x), own, count in zip(each(start), rows, counts, strict=True)
        ]
        program = DesignProgram(members, objective, sharpness[0])
        low, high = np.where(moving, bounds, start) / program.scale
        # A limit on discrete inputs alone may be met exactly, and no polish can ease it.
        highest = np.where(program.pattern[:, moving].any(axis=1), -CLEARANCE, np.inf)
        try:
            with np.errstate(all="ignore"):
                ranges = np.full(len(highest), -np.inf), highest
                optimum = minimise(program, start / program.scale, (low, high), ranges, **options)
                smoothing = program.smoothing(optimum.x)
        except (SolverError, GivenUp) as error:
            if program.best is None:
                raise SolverError(str(error) or "the polish was given up") from error
            return Optimum(program.best[1], UNFINISHED)
        start = np.where(moving, optimum.x * program.scale, start)
        wider = [
            np.union1d(own, _passed_limits(*pair))
            for own, pair in zip(rows, each(start), strict=True)
        ]
        if sum(map(len, wider)) > sum(map(len, rows)):
            rows = wider
        elif smoothing < 1e-4 or len(sharpness) == 1:
            return Optimum(start, optimum.status)
        else:
            sharpness.pop(0)
    raise SolverError("the limits did not settle")


def _first_limits(space: DesignSpace, x: np.ndarray) -> np.ndarray:
    """Of the likely ones, which many samples would multiply, only the nearest."""
    likely = space.likely_limits()
    if not space.samples.is_local:
        likely = likely[np.argsort(-space.excess_at(x)[likely])[: 3 * space.size + 20]]
    return np.union1d(likely, _passed_limits(space, x))


def _passed_limits(space: DesignSpace, x: np.ndarray) -> np.ndarray:
    over = space.excess_at(x)
    # Where a solve is dear, another round costs more than any number of rows.
    most = space.size + (10 if space.is_linear else 200)
    return np.argsort(-over)[: min(np.sum(over > FEASIBLE), most)]
