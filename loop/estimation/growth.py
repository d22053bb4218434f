"""Learning from the residuals that a signal's errors grow with its readings.

The variance is taken as level² (stated² + (growth × prediction)²). With the model linearised, the
restricted likelihood of each growth on a grid is that of one weighted regression.
"""

import numpy as np

from loop.estimation.misfit import Misfit
from loop.estimation.run_misfit import RunMisfit
from loop.estimation.whitening import SerialWhitener
from loop.numerics.rank import span

EVIDENCE = 11.0  # gain in -2 log likelihood, which chance gives once in two thousand
FEWEST_RESIDUALS = 10
CLEARLY = 3.0  # the largest error over the smallest


def learnt_growth(misfit: Misfit) -> np.ndarray:
    """For each signal: 0, unless its error is stated as a constant and clearly is not one."""
    signals = range(len(misfit.errors.level))
    return np.array([_growth(misfit, signal) for signal in signals])


def _growth(misfit: Misfit, signal: int) -> float:
    parts = [(run, run.observation.slots.signal == signal) for run in misfit.runs]
    parts = [(run, rows) for run, rows in parts if rows.any()]
    if not parts or any(run.observation.slots.varying[rows].any() for run, rows in parts):
        return 0.0
    stated = np.concatenate([run.observation.slots.sigma[rows] for run, rows in parts])
    size = np.abs(np.concatenate([run.predicted[rows] for run, rows in parts])) / stated
    if len(size) <= FEWEST_RESIDUALS or size.max() <= CLEARLY * size.min():
        return 0.0
    groups = _regressions(misfit, parts, signal)
    dof = len(size) - sum(columns.shape[1] - 1 for columns, _ in groups)
    if dof < FEWEST_RESIDUALS:
        return 0.0
    edges = np.cumsum([len(columns) for columns, _ in groups])[:-1]

    def deviance(growth: float) -> float:
        shapes, squares, log_det = np.hypot(1, growth * size), 1e-300, 0.0
        for (columns, memory), shape in zip(groups, np.split(shapes, edges), strict=True):
            whiten = SerialWhitener(1 / shape, *memory)
            diagonal = np.abs(np.diag(np.linalg.qr(whiten(columns), mode="r")))
            fitted = columns.shape[1] - 1
            squares += np.sum(diagonal[fitted:] ** 2)
            log_det += 2 * np.log(shape).sum() + 2 * np.log(diagonal[:fitted]).sum()
        return float(dof * np.log(squares) + log_det)

    # No error is taken to be much smaller than those of the smallest readings seen.
    smallest = max(size[size > 0].min(), 1e-6 * size.max())
    grid = np.geomspace(0.5 / size.max(), 2 / smallest, 25)
    deviances = [deviance(growth) for growth in grid]
    best = float(grid[np.argmin(deviances)])
    spread = np.hypot(1, best * size.max()) / np.hypot(1, best * size.min())
    return best if min(deviances) < deviance(0.0) - EVIDENCE and spread > CLEARLY else 0.0


def _regressions(
    misfit: Misfit, parts: list[tuple[RunMisfit, np.ndarray]], signal: int
) -> list[tuple[np.ndarray, tuple[np.ndarray, float, float]]]:
    """Columns [a basis of the slopes, errors] over the stated sigma, with their gaps and memory.

    Runs that have parameters of their own are regressed apart, and others together.
    """
    errors, found = misfit.errors, []
    for group in [[part] for part in parts] if errors.scatter.any() else [parts]:
        columns = np.vstack(
            [
                np.column_stack([run.tangent.slopes, run.tangent.errors])[rows]
                / run.observation.slots.sigma[rows, None]
                for run, rows in group
            ]
        )
        times = [run.observation.slots.time[rows] for run, rows in group]
        gaps = np.concatenate([np.diff(each, prepend=-np.inf) for each in times])
        memory = gaps, float(errors.share[signal]), float(errors.memory[signal])
        found.append((np.column_stack([span(columns[:, :-1]), columns[:, -1]]), memory))
    return found
