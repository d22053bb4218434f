"""Plausible values of the parameters, spread quasi-randomly.

Before any data, each parameter follows its prior, or else is even between its bounds: in its
logarithm, where they are positive. Later the values are normal about the estimate, on the same
scales. Their precision is then the data's plus that of the range, and they keep within the bounds.
"""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from loop.estimation.error_model import weighable
from loop.estimation.estimate import Estimate
from loop.numerics.solving import in_stacks, solve
from loop.problem.observation import Observation
from loop.problem.parameters import Parameters

UNBOUNDED = 10.0  # the factor by which a guess may be wrong, on a side that has no bound
FURTHEST = 3.0  # standard deviations


@dataclass(frozen=True, eq=False)
class Ranges:
    """Arrays are by free parameter."""

    parameters: Parameters
    low: np.ndarray
    high: np.ndarray

    @classmethod
    def of(cls, parameters: Parameters) -> "Ranges":
        guess, lower, upper = parameters.guess, parameters.lower, parameters.upper
        ends = np.where(guess != 0, np.outer([1 / UNBOUNDED, UNBOUNDED], guess), [[-1], [1]])
        open_ended = np.isinf(upper - lower)
        # A lone bound at zero gives only the sign.
        low, high = (
            np.where(np.isinf(bound) | (open_ended & (bound == 0) & (guess != 0)), end, bound)
            for bound, end in zip((lower, upper), np.sort(ends, axis=0), strict=True)
        )
        has_prior = parameters.prior_weight > 0
        reach = FURTHEST / np.where(has_prior, parameters.prior_weight, 1)
        near = np.clip(
            [parameters.prior_value - reach, parameters.prior_value + reach], lower, upper
        )
        low, high = np.where(has_prior, near, [low, high])
        return cls(parameters, low, high)

    @property
    def in_logs(self) -> np.ndarray:
        return (self.low > 0) & (self.parameters.prior_weight == 0)

    def stretched(self, values: np.ndarray) -> np.ndarray:
        return np.where(self.in_logs, np.log(np.maximum(values, 1e-300)), values)

    def unstretched(self, places: np.ndarray) -> np.ndarray:
        values = np.where(self.in_logs, np.exp(np.minimum(places, 700)), places)
        return np.clip(values, self.parameters.lower, self.parameters.upper)

    def before_data(self, unit: np.ndarray) -> np.ndarray:
        """For points [member, p] of the unit cube."""
        weight, centre = self.parameters.prior_weight, self.parameters.prior_value
        low, high = self.stretched(self.low), self.stretched(self.high)
        normal = _truncated(unit, (low - centre) * weight, (high - centre) * weight)
        priors = centre + normal / np.where(weight > 0, weight, 1)
        return self.unstretched(np.where(weight > 0, priors, low + (high - low) * unit))

    def covariance(self, estimate: Estimate) -> np.ndarray:
        """Of the stretched values, each as a share of its range."""
        width = self.stretched(self.high) - self.stretched(self.low)
        root = estimate.root * np.where(self.in_logs, estimate.values, 1) * width
        return np.linalg.inv(
            root.T @ root + np.diag(12.0 * (self.parameters.prior_weight == 0) + 1e-9)
        )

    def after_data(self, estimate: Estimate, unit: np.ndarray) -> np.ndarray:
        """Each parameter in turn is drawn from what the others leave it within its bounds."""
        width = self.stretched(self.high) - self.stretched(self.low)
        centre = self.stretched(estimate.values)
        covariance = self.covariance(estimate)
        factor = (
            np.linalg.cholesky(covariance + 1e-14 * np.diag(np.diag(covariance))) * width[:, None]
        )
        low, high = (
            self.stretched(bound) for bound in (self.parameters.lower, self.parameters.upper)
        )
        normal = np.zeros_like(unit)
        for k, row in enumerate(factor):
            mean = centre[k] + normal @ row
            normal[:, k] = _truncated(
                unit[:, k], (low[k] - mean) / row[k], (high[k] - mean) / row[k]
            )
        return self.unstretched(centre + normal @ factor.T)


def _truncated(unit: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    first, last = ndtr(np.clip([low, high], -FURTHEST, FURTHEST))
    return np.asarray(ndtri(first + (last - first) * unit))


def quasi_random(count: int, size: int, seed: int = 0) -> np.ndarray:
    """Sobol's points, each moved to the middle of its stratum in every coordinate."""
    from scipy.stats import qmc  # slow to import

    points = qmc.Sobol(size, rng=np.random.default_rng(seed)).random_base2(
        int(np.ceil(np.log2(count)))
    )
    return np.asarray((points[:count].argsort(axis=0).argsort(axis=0) + 0.5) / count)


def plausible_values(estimate: Estimate, unit: np.ndarray) -> np.ndarray:
    ranges, values = Ranges.of(estimate.problem.parameters), estimate.values
    if not estimate.misfit.runs:
        return ranges.before_data(unit)
    # Without bounds, the estimate may have left the range, or changed its sign.
    low, high = np.minimum(ranges.low, values), np.maximum(ranges.high, values)
    return replace(ranges, low=low, high=high).after_data(estimate, unit)


def information_at(estimate: Estimate, values: np.ndarray, units: np.ndarray) -> np.ndarray:
    """[member, p, p]: what the runs and the priors would tell, were these values the true ones.

    Columns are multiplied by `units`. Where a run has no solution, the matrix is NaN.
    """
    problem, errors, (count, free) = estimate.problem, estimate.errors, values.shape
    matrices = np.einsum("si,ij->sij", (problem.parameters.prior_weight * units) ** 2, np.eye(free))
    groups: dict[int, list[Observation]] = defaultdict(list)
    for seen in estimate.misfit.observations:
        groups[id(seen.model)].append(seen)
    for group in groups.values():
        model, rows, slopes = group[0].model.roughly(), [], []
        points = [
            (seen.inputs, np.append(own, seen.conditions)) for seen in group for own in values
        ]
        for stack in in_stacks(model, np.array([problem.settings(*point) for point in points])):
            solved = solve(model, stack)
            with np.errstate(all="ignore"):
                slopes.append(solved.sensitivities(problem.directions(model)))
            rows.append(np.where(solved.finite[:, None], solved.rows, np.nan))
        by_run = (np.split(np.concatenate(parts), len(group)) for parts in (rows, slopes))
        for seen, own_rows, own_slopes in zip(group, *by_run, strict=True):
            effects = errors.run_effects(problem, seen.spreads)
            sizes = np.column_stack([units, np.tile(effects[free:], (count, 1))])
            sigma = weighable(errors.with_growth(seen.slots).stated(own_rows))
            columns = (own_slopes[:, seen.rows] * sizes[:, None] / sigma[..., None]).transpose(
                1, 0, 2
            )
            whiten = errors.whitener(seen.slots, np.ones(len(seen.slots)))
            whitened = (
                whiten(columns.reshape(len(columns), -1)).reshape(columns.shape).transpose(1, 0, 2)
            )
            information = whitened.mT @ whitened
            lost = ~(
                np.isfinite(own_rows).all(axis=1) & (np.abs(information) < 1e150).all(axis=(1, 2))
            )
            information[lost] = 0
            variances = np.append(effects[:free] / estimate.scale, effects[free:] > 0) ** 2
            passed = information @ np.linalg.inv(
                np.eye(len(variances)) + variances[:, None] * information
            )
            matrices += np.where(lost[:, None, None], np.nan, passed[:, :free, :free])
    return np.asarray((matrices + matrices.mT) / 2)
