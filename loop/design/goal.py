"""When the parameters are known well enough, and how many more experiments that will take.

The forecast adds the best of some gains [design, p, p] to the matrix again and again, at the
current estimate, until the rule is met.
"""

from dataclasses import dataclass

import numpy as np

from loop.design.criteria import GreyBox, relative_deviations, spectrum
from loop.estimation.error_model import quantile
from loop.estimation.estimate import Estimate

PLANNED = 60  # experiments that a forecast picks one by one; beyond, it repeats their mix
MOST_FORECAST = 1_000_000


@dataclass(frozen=True, eq=False)
class Goal:
    thresholds: np.ndarray  # infinite for a parameter that has none
    min_eigenvalue: float | None
    min_experiments: int
    min_if_runs_differ: int = 1
    min_sittings: int = 0

    def reached(self, estimate: Estimate) -> str | None:
        """Which rule the estimate meets, if any."""
        with np.errstate(divide="ignore", invalid="ignore"):
            widths = estimate.half_widths / np.abs(estimate.values)
        return self._rule(widths, estimate.fim, self._spare(estimate))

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

    def _rule(self, widths: np.ndarray, matrix: np.ndarray, spare_runs: int) -> str | None:
        aimed = np.isfinite(self.thresholds)
        if spare_runs < 0:
            return None
        if aimed.any() and (widths[aimed] <= self.thresholds[aimed]).all():
            return "relative_ci"
        if self.min_eigenvalue and spectrum(matrix)[0] >= self.min_eigenvalue:
            return "min_eigenvalue"
        return None

    def forecast(
        self, estimate: Estimate, box: GreyBox, base: np.ndarray, gains: np.ndarray
    ) -> int | None:
        """Further experiments needed, each the best of `gains`, if the estimate stays as it is."""
        problem, runs = estimate.problem, len(estimate.misfit.runs)
        dof, growth = estimate.errors.dof, len(problem.outputs.slots)
        if estimate.misfit.runs_can_differ:
            dof, growth = runs - 1, 1
        if problem.across_sittings:
            dof, growth = len(estimate.misfit.sittings) - 1, 1

        def enough(added: np.ndarray, count: int) -> bool:
            matrix = estimate.fim + added
            widths = quantile(dof + growth * count) * relative_deviations(matrix)
            return self._rule(widths, matrix, self._spare(estimate) + count) is not None

        added = np.zeros_like(base)
        for count in range(1, PLANNED + 1):
            added = added + gains[np.argmin(box.loss(base + added + gains))]
            if enough(added, count):
                return count
        for count in np.geomspace(PLANNED + 1, MOST_FORECAST, 200).astype(int).tolist():
            if enough(added * count / PLANNED, count):
                return count
        return None
