"""Where else a fit starts, to find a better optimum or a second one as good.

Points are [start, free parameter].
"""

import numpy as np

from loop.estimation.misfit import Misfit
from loop.numerics.march import HASTE, Experience
from loop.numerics.solving import in_stacks, solve
from loop.problem.parameters import distinct, latin_hypercube

FEWEST_STARTS, MOST_STARTS = 12, 48
SCREENING = 300_000  # µs
FEWEST_SCREENED = 60


def screenable(misfit: Misfit) -> int:
    """How many parameter values are worth trying outright: none, where a solve is dear."""
    count = int(SCREENING / sum(seen.model.cost for seen in misfit.observations))
    return min(count, 300 * len(misfit.problem.parameters)) if count >= FEWEST_SCREENED else 0


def other_starts(misfit: Misfit, known: list[np.ndarray]) -> np.ndarray:
    """Scattered points, taking turns with the best of many screened ones.

    Half of those differ from the guess or a `known` fit in one parameter alone, which is how a
    frequency or the place of a peak is found.
    """
    parameters, rng = misfit.problem.parameters, np.random.default_rng(0)
    size, count = len(parameters), screenable(misfit)
    scattered = parameters.spread(latin_hypercube(FEWEST_STARTS, size, rng))
    if not count:
        return scattered
    unit = latin_hypercube(count, size, rng)
    points = np.where(
        rng.random(unit.shape) < 0.5, parameters.spread(unit), parameters.spread(unit, evenly=True)
    )
    bases, line = np.array([parameters.guess, *known]), np.arange(count // 2)
    others = np.arange(size) != (line % size)[:, None]
    points[line] = np.where(others, bases[line // size % len(bases)], points[line])
    places = np.column_stack([np.unique(x, return_inverse=True)[1] for x in points.T]) / count
    best = points[distinct(places, _costs(misfit, points), MOST_STARTS - FEWEST_STARTS, 0.02)]
    turns = np.concatenate([np.arange(len(best)), 2 * np.arange(len(scattered)) + 0.5])
    return np.vstack([best, scattered])[np.argsort(turns)]


def _costs(misfit: Misfit, points: np.ndarray) -> np.ndarray:
    """The sum of squares at each point, with no run's own effects. Infinite where unsolvable."""
    problem, experience = misfit.problem, Experience(HASTE)
    costs = np.array([np.sum(misfit.prior(point)[0] ** 2) for point in points])
    complete = np.array([problem.parameters.complete(point) for point in points])
    for run in misfit.runs:
        seen = run.observation
        fixed = (np.tile(part, (len(points), 1)) for part in (seen.inputs, seen.conditions))
        settings = np.hstack([next(fixed), complete, next(fixed)])
        stacks = in_stacks(seen.model, settings)
        rows = np.vstack(
            [solve(seen.model.roughly(), stack, None, experience).rows for stack in stacks]
        )
        costs += np.sum(run.whiten((rows[:, seen.slots.output_row] - seen.values).T) ** 2, axis=0)
    return np.where(np.isnan(costs), np.inf, costs)
