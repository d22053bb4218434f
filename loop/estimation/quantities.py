"""The quantities of interest at an estimate, by the delta method.

With slopes g [p], a quantity's variance is g C gᵀ. That is finite whenever g has no part along a
direction that the data leave open, even if single parameters are undetermined.
"""

from dataclasses import dataclass

import numpy as np

from loop.estimation.error_model import quantile
from loop.estimation.estimate import Estimate
from loop.numerics.rank import variances_along
from loop.problem.problem import Problem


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
    (values,), (slopes,) = linearised(estimate.problem, estimate.values[None])
    errors = estimate.errors
    if not len(values):
        return Estimated(values, values, values)
    std = np.sqrt(variances_along(estimate.root, slopes, estimate.scale))
    std[np.isnan(values) | (errors.dof <= 0)] = np.inf
    borne_out = np.max((slopes != 0) * errors.borne_out, axis=1)
    with np.errstate(invalid="ignore"):
        half_widths = np.where(np.isinf(std), std, quantile(errors.dof) * std * np.sqrt(borne_out))
    return Estimated(values, std, half_widths)
