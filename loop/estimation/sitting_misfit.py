"""The weighted residuals of runs whose parameters share a shift, as those of one sitting do.

At the parameters θ [p], the term is the least over the sitting's effects a of

    Σ over its runs of |r(θ + L a)|² + |a|²

where L holds the effects' standard deviations. As for a run's own effects, what they can imitate is
projected out of the Jacobian.
"""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from loop.errors import SolverError
from loop.estimation.run_misfit import MOST_STEPS, RunMisfit, stacked

SETTLED = 1e-3  # a move of the effects, in standard deviations


class SittingMisfit:
    """The runs keep the shift, so that each evaluation starts from the last."""

    def __init__(self, runs: Sequence[RunMisfit], scatter: np.ndarray) -> None:
        self.runs, self._scatter = runs, scatter
        self._loadings = np.diag(scatter)[:, scatter > 0]

    def __call__(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The runs' residuals, then those of the effects, and their Jacobian."""
        if not self._scatter.any():
            return stacked(self.runs, values)
        both, imitation = self._settled(values)
        both -= imitation @ np.linalg.solve(imitation.T @ imitation, imitation.T @ both)
        return both[:, 0], both[:, 1:]

    def imitated(self, values: np.ndarray) -> np.ndarray:
        """An orthonormal basis [residual, effect] of what the effects can imitate."""
        if not self._scatter.any():
            return np.zeros((sum(run.height for run in self.runs), 0))
        return np.asarray(np.linalg.qr(self._settled(values)[1])[0])

    def log_volume(self, values: np.ndarray) -> float:
        """The log determinant of the readings' covariance."""
        imitation = self._settled(values)[1]
        own = sum(run.log_volume() for run in self.runs)
        return float(own + np.linalg.slogdet(imitation.T @ imitation)[1])

    def _at(self, values: np.ndarray, effects: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """[residual, 1 + p] of residuals and slopes, and the slopes in the effects."""
        shift = self._loadings @ effects
        if (values + shift < self.runs[0].problem.parameters.floors(values)).any():
            raise SolverError("a sitting's parameter would change its sign")
        for run in self.runs:
            run.shift = shift
        residuals, jacobian = stacked(self.runs, values)
        own = np.column_stack([effects, np.zeros((len(effects), len(values)))])
        imitation = np.vstack([jacobian @ self._loadings, np.eye(len(effects))])
        return np.vstack([np.column_stack([residuals, jacobian]), own]), imitation

    def _settled(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Damped Gauss-Newton on the effects."""
        moving = self._scatter > 0
        effects = (self.runs[0].shift * np.ones(len(values)))[moving] / self._scatter[moving]
        try:
            both, imitation = self._at(values, effects)
        except SolverError:
            both, imitation = self._at(values, effects := 0 * effects)
        for _ in range(MOST_STEPS):
            step = -np.linalg.solve(imitation.T @ imitation, imitation.T @ both[:, 0])
            if np.linalg.norm(imitation @ step) < SETTLED:
                break
            for share in 0.5 ** np.arange(10):
                with suppress(SolverError):
                    tried = self._at(values, effects + share * step)
                    if tried[0][:, 0] @ tried[0][:, 0] <= both[:, 0] @ both[:, 0]:
                        effects, (both, imitation) = effects + share * step, tried
                        break
            else:
                return self._at(values, effects)
        return both, imitation
