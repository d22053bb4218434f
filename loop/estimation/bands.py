"""Predictions with their 95 % bands, by linearising the model at the estimate.

With slopes s [p] and the estimate's covariance C, a prediction's variance is s C sᵀ. A new reading
adds its own noise, and the effects of a new run. Student's t is that of the parameters' intervals.
"""

from dataclasses import dataclass

import numpy as np

from loop.estimation.error_model import quantile
from loop.estimation.estimate import Estimate
from loop.numerics.solution import Linearised
from loop.numerics.solving import solution_at


@dataclass(frozen=True, eq=False)
class Bands:
    """Arrays are [output]. A half-width is infinite where the data do not determine the value."""

    values: np.ndarray
    of_value: np.ndarray
    of_reading: np.ndarray


def bands(estimate: Estimate, solution: Linearised, spreads: np.ndarray) -> Bands:
    """`spreads` are those of the run's conditions that are only guessed."""
    problem, errors, model = estimate.problem, estimate.errors, solution.model
    slopes = solution.sensitivities(problem.directions(model))
    free = problem.directions(model)[: len(estimate.values)]

    def slopes_at(values: np.ndarray) -> np.ndarray:
        settings = solution.settings.copy()
        settings[free] = values
        return solution_at(model, settings).sensitivities(free)

    variances = estimate.variances(slopes[:, : len(free)], slopes_at)
    slots = errors.with_growth(problem.outputs.slots_of(model))
    noise = slots.stated(solution.rows) * errors.level[slots.signal]
    added = noise**2 + np.sum((slopes * errors.run_effects(problem, spreads)) ** 2, axis=1)

    def half_widths(variance: np.ndarray) -> np.ndarray:
        return np.where(variance > 0, quantile(errors.dof), 0.0) * np.sqrt(variance)

    return Bands(solution.outputs, half_widths(variances), half_widths(variances + added))
