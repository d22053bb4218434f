"""Designs for when the estimate alone is not to be trusted."""

from dataclasses import replace
from itertools import islice

import numpy as np

from loop.design.attempt import ScoredDesign, confirmed
from loop.design.objective import FEASIBLE, Objective
from loop.design.pool import Pool
from loop.design.space import UNKNOWN_SCATTER, DesignSpace
from loop.estimation.estimate import Estimate
from loop.numerics.march import HASTE, Experience
from loop.numerics.solving import in_stacks, solve

DRAWN_BACK = "drawn back for the margin"
RUNS_FOR_SCATTER = 3


def expecting_scatter(estimate: Estimate) -> Estimate:
    """Until runs have shown how much they differ, one long run would seem worth many short ones."""
    errors, misfit = estimate.errors, estimate.misfit
    if not misfit.runs_can_differ or len(misfit.runs) >= RUNS_FOR_SCATTER:
        return estimate
    scatter = np.maximum(errors.scatter, UNKNOWN_SCATTER * np.abs(estimate.scale))
    return Estimate(
        misfit.under(replace(errors, scatter=scatter, condition_level=1.0)), estimate.values
    )


def _rows(estimate: Estimate, settings: np.ndarray, values: np.ndarray) -> np.ndarray:
    """A stack of settings, solved with other values of the free parameters."""
    problem, settings, hasty = estimate.problem, settings.copy(), Experience(HASTE)
    settings[:, problem.directions(problem.model)[: len(values)]] = values
    return np.vstack(
        [
            solve(problem.model, part, None, hasty).rows
            for part in in_stacks(problem.model, settings)
        ]
    )


def off_the_edge(
    estimate: Estimate, space: DesignSpace, pool: Pool, objective: Objective, found: ScoredDesign
) -> ScoredDesign:
    """Information can grow without bound towards a runaway, which other parameters would pass.

    So a design that a polish could not finish retreats until the model has a solution across the
    safety margin, or gives way to a true optimum.
    """
    parameters, free = estimate.problem.parameters, len(estimate.values)
    moves = space.response.margin[:free, :free].T * estimate.scale
    plausible = np.clip(
        estimate.values + np.vstack([moves, -moves]), parameters.lower, parameters.upper
    )

    def solvable(points: np.ndarray) -> np.ndarray:
        """Those of some points that have a solution at all of the plausible values."""
        for values in plausible:
            if len(points):
                rows = _rows(estimate, space.response.settings_at(points), values)
                points = points[np.isfinite(rows).all(axis=1)]
        return points

    if found.finished or len(solvable(found.x[None])):
        return found
    order = np.argsort(objective.penalised(pool.scored))
    feasible = pool.points[order[objective.excess(pool.scored)[order] <= FEASIBLE]]
    # The best first, and then ever sparser among the rest.
    ranks = np.unique(np.geomspace(1, len(feasible) or 1, 24).astype(int) - 1)[: len(feasible)]
    options = [(other := found.runner_up) and confirmed(space, objective, other.x, other.status)]
    for refuge in solvable(feasible[ranks])[:1]:
        way = solvable(space.allowed(found.x + np.linspace(0, 1, 11)[:, None] * (refuge - found.x)))
        options += islice(
            filter(None, (confirmed(space, objective, x, DRAWN_BACK) for x in way)), 1
        )
    safe = min(filter(None, options), key=lambda option: option.loss, default=found)
    return replace(safe, starts=found.starts, out_of_time=found.out_of_time)
