"""The quantities of interest at an estimate, by the delta method.

With slopes g [p], a quantity's variance is g C gᵀ. That is finite whenever g has no part along a
direction that the data leave open, even if single parameters are undetermined. Slopes mislead
where a quantity peaks, so its interval is checked at the edge of the confidence region.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from loop.errors import SolverError
from loop.estimation.error_model import quantile
from loop.estimation.estimate import Estimate
from loop.numerics.rank import inverse_root
from loop.problem.problem import Problem

BENT = 0.5  # of a half-width, by which a quantity may leave its tangent
STILL_FITS = 2.0  # times the rise in the misfit that a linear model has at an interval's end


@dataclass(frozen=True, eq=False)
class Estimated:
    """Arrays are by quantity. One that is undefined at the estimate has the value NaN."""

    values: np.ndarray
    std: np.ndarray
    half_widths: np.ndarray


def linearised(problem: Problem, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For a stack of the free parameters: [member, quantity] and [member, quantity, p]."""
    found, slopes = problem.quantities_at(
        np.array([problem.parameters.complete(v) for v in values])
    )
    defined = np.isfinite(found) & np.isfinite(slopes).all(axis=2)
    return np.where(defined, found, np.nan), np.where(defined[..., None], slopes, 0.0)


def quantities_of(estimate: Estimate) -> Estimated:
    problem, errors = estimate.problem, estimate.errors
    (values,), (slopes,) = linearised(problem, estimate.values[None])
    if not len(values):
        return Estimated(values, values, values)
    std = np.sqrt(estimate.variances(slopes, lambda at: linearised(problem, at[None])[1][0]))
    std[np.isnan(values) | (errors.dof <= 0)] = np.inf
    borne_out = np.max((slopes != 0) * errors.borne_out, axis=1)
    with np.errstate(invalid="ignore"):
        half_widths = np.where(np.isinf(std), std, quantile(errors.dof) * std * np.sqrt(borne_out))
    if np.isfinite(std).any():
        half_widths = np.maximum(half_widths, _reach_if_bent(estimate, values, slopes, half_widths))
    return Estimated(values, std, half_widths)


def _reach_if_bent(
    estimate: Estimate, values: np.ndarray, slopes: np.ndarray, half_widths: np.ndarray
) -> np.ndarray:
    """How far each quantity moves where it has left its tangent: at the ends of the region's axes,
    and of each parameter's interval. An end that no longer fits lies off a curved valley."""
    parameters, centre = estimate.problem.parameters, estimate.values
    radius = quantile(estimate.errors.dof)
    half = inverse_root(estimate.root)[0]
    std = np.linalg.norm(half, axis=0)
    axes = radius * np.vstack([half, (half.T @ half)[std > 0] / std[std > 0, None]])
    ends = np.clip(centre + np.vstack([axes, -axes]), parameters.lower, parameters.upper)
    reach, misfit = np.zeros(len(values)), estimate.misfit
    if not len(ends):
        return reach
    with np.errstate(all="ignore"):
        moves = linearised(estimate.problem, ends)[0] - values
        bent = np.abs(moves - (ends - centre) @ slopes.T) > BENT * half_widths
        for k in np.flatnonzero(bent.any(axis=1)):
            with suppress(SolverError):
                own = misfit.under(misfit.errors)
                least = own.cost(centre)
                if own.cost(ends[k]) - least <= STILL_FITS * radius**2:
                    reach = np.maximum(reach, np.where(bent[k], np.abs(moves[k]), 0))
    return reach
