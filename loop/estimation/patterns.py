"""The shapes that missing physics leaves in the residuals, and how much of them each explains.

The residuals are regressed on the slopes [reading, p], and then also on patterns [reading, 8 for
each signal] that all runs share. An F test on the whitened residuals judges what the patterns add.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_banded
from scipy.special import fdtrc

from loop.estimation.estimate import Estimate
from loop.estimation.misfit import Misfit
from loop.estimation.run_misfit import RunMisfit
from loop.numerics.rank import span

SHAPES = 8
# Which shapes each kind of missing physics leaves.
KINDS = {
    "a nonlinearity": [2, 6],
    "a delay or a lag": [3, 4],
    "a slow drift": [5, 7],
    "an offset": [0],
}
TELLING = 0.25  # of the squares, for a kind to be named where noise is no excuse


def _smoothed(values: np.ndarray, times: np.ndarray, memory: float) -> np.ndarray:
    """Columns as they come out of a first-order lag that starts at their first row."""
    kept = np.exp(-np.diff(times, prepend=-np.inf) / memory)
    bands = np.array([np.ones(len(times)), np.append(-kept[1:], 0)])
    return solve_banded((1, 0), bands, (1 - kept)[:, None] * values)


def _shapes(run: RunMisfit, is_series: np.ndarray, turn: int) -> np.ndarray:
    """1, y and y²; y's rate and that rate's; y and y² after a slow lag; and the time."""
    slots = run.observation.slots
    shapes = np.zeros((len(slots), len(is_series), SHAPES))
    for signal in np.unique(slots.signal):
        rows = slots.signal == signal
        shapes[rows, signal, :3] = run.predicted[rows, None] ** np.arange(3)
        shapes[rows, signal, 7] = turn
        times, first, moment = np.unique(slots.time[rows], return_index=True, return_inverse=True)
        if is_series[signal] and len(times) > 2:
            y = run.predicted[rows][first]
            rate = np.gradient(y, times)
            lagged = _smoothed(np.column_stack([y, y**2]), times, np.ptp(times) / 6)
            timed = np.column_stack([rate, np.gradient(rate, times), lagged, times])
            shapes[rows, signal, 3:] = timed[moment]
    return shapes.reshape(len(slots), -1)


def _beyond_fit(misfit: Misfit, turn: int, whitened: bool) -> tuple[np.ndarray, int]:
    """A run's errors, slopes and patterns, less what its own effects could imitate."""
    run, free = misfit.runs[turn], len(misfit.problem.parameters)
    slopes = run.tangent.slopes

    def weighed(columns: np.ndarray) -> np.ndarray:
        return run.whiten(columns) if whitened else columns / run.sigma[:, None]

    shapes = _shapes(run, misfit.is_series, turn)
    columns = weighed(np.column_stack([run.tangent.errors, slopes[:, :free], shapes]))
    if not run.has_effects:
        return columns, 0
    own = span(weighed(slopes if misfit.runs_can_differ else slopes[:, free:]))
    remainder = columns - own @ (own.T @ columns)
    remainder[:, np.linalg.norm(remainder, axis=0) < 1e-7 * np.linalg.norm(columns, axis=0)] = 0
    return remainder, own.shape[1]


@dataclass(frozen=True, eq=False)
class Regression:
    """Arrays start with an axis over the readings. `absorbed` is what the runs' effects took."""

    residuals: np.ndarray
    slopes: np.ndarray
    shapes: np.ndarray  # [reading, signal, shape]
    signal: np.ndarray
    absorbed: int
    in_time: bool

    @classmethod
    def of(cls, estimate: Estimate, whitened: bool) -> "Regression":
        """Unless `whitened`, the residuals are only divided by their stated errors."""
        misfit, free = estimate.misfit, len(estimate.values)
        parts = [_beyond_fit(misfit, turn, whitened) for turn in range(len(misfit.runs))]
        columns = np.vstack([part for part, _ in parts])
        slopes = span(columns[:, 1 : 1 + free])
        return cls(
            columns[:, 0] - slopes @ (columns[:, 0] @ slopes),
            slopes,
            columns[:, 1 + free :].reshape(len(columns), -1, SHAPES),
            np.concatenate([seen.slots.signal for seen in misfit.observations]),
            sum(own for _, own in parts),
            bool(misfit.is_series.any()),
        )

    def explained(self, shapes: np.ndarray) -> tuple[float, int]:
        """The squares that some shapes explain beyond the slopes, and how many of them count."""
        both = span(np.column_stack([self.slopes, shapes.reshape(len(shapes), -1)]))
        return float(np.sum((self.residuals @ both) ** 2)), both.shape[1] - self.slopes.shape[1]

    def chance(self) -> float:
        """That noise alone would follow the patterns so well."""
        explained, tested = self.explained(self.shapes)
        left = len(self.residuals) - self.slopes.shape[1] - tested - self.absorbed
        if tested < 1 or left < 2 or explained < 1e-3:
            return 1.0
        rest = max(self.residuals @ self.residuals - explained, 1e-300)
        return float(fdtrc(tested, left, explained / tested / (rest / left)))

    def likely_kinds(self, signals: np.ndarray, least: float = 0.0) -> list[str]:
        """The one or two that explain most in some signals, if that is a `least` share."""
        own = self.residuals[np.isin(self.signal, signals)]
        shapes = self.shapes[:, signals]
        found = {kind: self.explained(shapes[..., k])[0] for kind, k in KINDS.items()}
        if not self.in_time:  # rows are often in the order of an input, which then looks like time
            found["a slow drift"] *= 0.7
        floor = max(0.8 * max(found.values()), least * (own @ own))
        return sorted((k for k in found if found[k] > floor), key=lambda k: -found[k])[:2]
