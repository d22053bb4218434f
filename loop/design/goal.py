"""When the parameters are known well enough, and how many more experiments that will take.

The forecast adds the best of some gains to the matrix again and again, at the current estimate,
until the rule is met.
"""

from dataclasses import dataclass
from itertools import chain, islice

import numpy as np

from loop.design.criteria import deviations, spectrum
from loop.design.objective import Objective, Scored
from loop.estimation.error_model import quantile
from loop.estimation.estimate import Estimate
from loop.estimation.quantities import linearised, quantities_of
from loop.problem.problem import Problem

PLANNED = 60  # experiments that a forecast picks one by one; beyond, it repeats their mix
MOST_FORECAST = 1_000_000
TO_SPARE = 1.3  # times the information that would just do, since the estimate will move


@dataclass(frozen=True)
class Forecast:
    """What the threshold still needs, if that can be told."""

    experiments: int | None = None
    cost: float | None = None


@dataclass(frozen=True, eq=False)
class Goal:
    thresholds: np.ndarray  # of the parameters and then the quantities; infinite without one
    min_eigenvalue: float | None
    min_experiments: int
    min_if_runs_differ: int = 1
    min_sittings: int = 0

    @property
    def is_aimed(self) -> bool:
        return bool(np.isfinite(self.thresholds).any())

    def aims(self, problem: Problem, values: np.ndarray, units: np.ndarray) -> np.ndarray:
        """[sample, aim, p]: the relative slopes of what has a threshold, over that threshold."""
        count, free = values.shape
        rows = np.zeros((count, len(self.thresholds), free))
        rows[:, :free] = np.eye(free)
        if np.isfinite(self.thresholds[free:]).any():
            found, slopes = linearised(problem, values)
            sizes = np.where(np.abs(found) > 0, np.abs(found), 1.0)
            rows[:, free:] = slopes * units[:, None] / sizes[..., None]
        return (rows / self.thresholds[:, None])[:, np.isfinite(self.thresholds)]

    def _aims_at(self, estimate: Estimate, values: np.ndarray) -> np.ndarray:
        return np.asarray(self.aims(estimate.problem, values[None], estimate.scale[None])[0])

    def can_guide(self, estimate: Estimate) -> bool:
        """Not if an aim has no slope, or the data leave one open. A singular design may determine
        it at the estimate alone, and would then be repeated in vain."""
        aims, scale = self._aims_at(estimate, estimate.values), estimate.scale
        if not aims.any(axis=1).all():
            return False
        if not estimate.misfit.runs:
            return True
        variances = estimate.variances(aims / scale, lambda at: self._aims_at(estimate, at) / scale)
        return bool(np.isfinite(variances).all())

    def reached(self, estimate: Estimate) -> str | None:
        """Which rule the estimate meets, if any."""
        values, halves = estimate.values, estimate.half_widths
        if np.isfinite(self.thresholds[len(values) :]).any():
            found = quantities_of(estimate)
            values, halves = np.append(values, found.values), np.append(halves, found.half_widths)
        aimed = np.flatnonzero(np.isfinite(self.thresholds))
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = halves[aimed] / np.abs(values[aimed]) / self.thresholds[aimed]
        return self._rule(ratios, estimate.fim, self._spare(estimate))

    def _spare(self, estimate: Estimate) -> int:
        """The runs, or the sittings, beyond the fewest that will do."""
        runs = len(estimate.misfit.runs) - self.fewest_runs(estimate)
        return (
            min(runs, len(estimate.misfit.sittings) - self.min_sittings)
            if self.min_sittings
            else runs
        )

    def fewest_runs(self, estimate: Estimate) -> int:
        """Recordings can show a scatter between runs that the runs to be designed would not."""
        return self.min_if_runs_differ if estimate.misfit.runs_can_differ else self.min_experiments

    def _rule(self, ratios: np.ndarray, matrix: np.ndarray, spare_runs: int) -> str | None:
        """`ratios` are the intervals' widths over their thresholds."""
        if spare_runs < 0:
            return None
        if len(ratios) and (ratios <= 1).all():
            return "relative_ci"
        if self.min_eigenvalue and spectrum(matrix)[0] >= self.min_eigenvalue:
            return "min_eigenvalue"
        return None

    def enough(self, estimate: Estimate, criterion: str, count: int) -> float:
        """The loss at which so many more runs would end the campaign, if the criterion tells."""
        if self._spare(estimate) + count < 0 or estimate.misfit.runs_can_differ:
            return -np.inf
        if criterion == "target":
            return float(-np.log10(_quantile_after(estimate, count) * TO_SPARE**0.5))
        wanted = self.min_eigenvalue if criterion == "E" else None
        return float(-np.log10(wanted * TO_SPARE)) if wanted else -np.inf

    def runs_needed(
        self,
        estimate: Estimate,
        objective: Objective,
        base: np.ndarray,
        options: Scored,
        first: int,
        batch: int,
    ) -> np.ndarray | None:
        """How often each option is run, if the estimate stays as it is. The `first` ones come
        first, and then whole batches."""
        aims = self._aims_at(estimate, estimate.values)

        def enough(runs: np.ndarray) -> bool:
            (matrix,), count = base + np.tensordot(runs, options.gains, 1), round(runs.sum())
            ratios = _quantile_after(estimate, count) * deviations(matrix, aims)
            ratios[~aims.any(axis=1)] = np.inf
            return self._rule(ratios, matrix, self._spare(estimate) + count) is not None

        runs = np.zeros(len(options.gains))
        picks = chain(range(first), objective.after(options.take(slice(first))).greedy(options))
        for count, pick in enumerate(islice(picks, max(PLANNED, first)), 1):
            runs[pick] += 1
            if count >= first and (count - first) % batch == 0 and enough(runs):
                return runs
        counts = np.geomspace(runs.sum() + 1, MOST_FORECAST, 200).astype(int)
        mixes = (runs * (count + (first - count) % batch) / runs.sum() for count in counts.tolist())
        return next(filter(enough, mixes), None)


def _quantile_after(estimate: Estimate, count: int) -> float:
    """Student's t, once so many more runs are in."""
    problem, misfit = estimate.problem, estimate.misfit
    if problem.across_sittings:
        return quantile(len(misfit.sittings) - 1 + count)
    if misfit.runs_can_differ:
        return quantile(len(misfit.runs) - 1 + count)
    return quantile(estimate.errors.dof + len(problem.outputs.slots) * count)
