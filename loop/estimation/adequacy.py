"""Whether the model explains the data: lack of fit, and runs that stand apart.

The whitened residuals are regressed on the slopes [reading, p], and then also on patterns [reading,
7 for each signal]. An F test judges what the patterns add. A single run is judged by its deleted
residuals, rᵀ (I − H)⁻¹ r with H its block of the hat matrix, and a series by its own parameters.
"""

import numpy as np
from scipy.linalg import solve_banded
from scipy.special import chdtrc, fdtrc, stdtr

from loop.estimation.estimate import Estimate
from loop.estimation.learning import stated_miss
from loop.estimation.misfit import Misfit, RunMisfit
from loop.numerics.rank import span

ALARM = 0.01  # false-alarm rate of each test
NOISIER = 3.0


def lack_of_fit(estimate: Estimate) -> list[str]:
    found = [message for test in (_too_large, _patterned) if (message := test(estimate))]
    if estimate.fell_back:
        found.append(
            "Lack of fit: no noise explains these residuals without spoiling the fit. So this is "
            "plain least squares, with intervals that are widened for the misses but only a guide."
        )
    return found


def _too_large(estimate: Estimate) -> str | None:
    problem = estimate.problem
    learnt = (
        problem.noise_model == "scaled"
        or estimate.misfit.runs_can_differ
        or estimate.errors.growth.any()
    )
    dof = estimate.misfit.readings - len(estimate.values)
    if learnt or not problem.outputs.sigma_is_stated or dof < 1:
        return None
    squares = float(
        np.sum(estimate.textbook.misfit(estimate.values)[0][: -len(estimate.values)] ** 2)
    )
    ratio = np.sqrt(squares / dof)
    if chdtrc(dof, squares) > ALARM or ratio < 1.2:
        return None
    return (
        f"Lack of fit: the residuals are {ratio:.1f} times the stated sigma. Either the model "
        "misses something, or sigma in [noise] is too small."
    )


def _smoothed(values: np.ndarray, times: np.ndarray, memory: float) -> np.ndarray:
    """Columns as they come out of a first-order lag that starts at their first row."""
    kept = np.exp(-np.diff(times, prepend=-np.inf) / memory)
    bands = np.array([np.ones(len(times)), np.append(-kept[1:], 0)])
    return solve_banded((1, 0), bands, (1 - kept)[:, None] * values)


def _patterns(run: RunMisfit, is_series: np.ndarray) -> np.ndarray:
    """Shapes that missing physics leaves in each signal: an offset, a bend, a delay, a slow lag."""
    slots = run.observation.slots
    patterns = np.zeros((len(slots), len(is_series), 7))
    for signal in np.unique(slots.signal):
        rows = slots.signal == signal
        patterns[rows, signal, :3] = run.predicted[rows, None] ** np.arange(3)
        times, first, moment = np.unique(slots.time[rows], return_index=True, return_inverse=True)
        if is_series[signal] and len(times) > 2:
            y = run.predicted[rows][first]
            rate = np.gradient(y, times)
            lagged = _smoothed(np.column_stack([y, y**2]), times, np.ptp(times) / 6)
            shapes = np.column_stack([rate, np.gradient(rate, times), lagged])
            patterns[rows, signal, 3:] = shapes[moment]
    return patterns.reshape(len(slots), -1)


def _beyond_fit(run: RunMisfit, free: int, misfit: Misfit) -> tuple[np.ndarray, int]:
    """Whitened errors, slopes and patterns, less what the run's own effects could imitate."""
    slopes = run.tangent.slopes
    columns = run.whiten(
        np.column_stack([run.tangent.errors, slopes[:, :free], _patterns(run, misfit.is_series)])
    )
    if not run.has_effects:
        return columns, 0
    own = span(run.whiten(slopes if misfit.runs_can_differ else slopes[:, free:]))
    remainder = columns - own @ (own.T @ columns)
    remainder[:, np.linalg.norm(remainder, axis=0) < 1e-7 * np.linalg.norm(columns, axis=0)] = 0
    return remainder, own.shape[1]


def _patterned(estimate: Estimate) -> str | None:
    """A score test for patterns that all runs share, which no noise model should excuse."""
    free, outputs = len(estimate.values), estimate.problem.outputs
    parts = [_beyond_fit(run, free, estimate.misfit) for run in estimate.misfit.runs]
    columns = np.vstack([part for part, _ in parts])
    residuals, fitted, both = columns[:, 0], span(columns[:, 1 : 1 + free]), span(columns[:, 1:])
    tested, left = (
        both.shape[1] - fitted.shape[1],
        len(columns) - both.shape[1] - sum(own for _, own in parts),
    )
    if tested < 1 or left < 2:
        return None
    explained = np.sum((residuals @ both) ** 2) - np.sum((residuals @ fitted) ** 2)
    rest = np.sum((residuals - both @ (residuals @ both)) ** 2)
    if explained < 1e-3:
        return None
    chance = fdtrc(tested, left, explained / tested / max(rest / left, 1e-300))
    if chance > ALARM:
        return None
    size = stated_miss(estimate.misfit)
    scale = f", and are {size:.1f} times the stated sigma" if outputs.sigma_is_stated else ""
    return (
        "Lack of fit: the residuals follow the model's own response in a way that noise does "
        f"not (p {_small(chance)}){scale}. The model misses some physics, so its parameters "
        "describe these experiments and may not carry over to others."
    )


def _small(chance: float) -> str:
    return "< 1e-9" if chance < 1e-9 else f"= {chance:.1g}"


def outlying_runs(estimate: Estimate) -> list[str]:
    runs = estimate.misfit.runs
    if len(runs) < 3 or np.isinf(estimate.std).any():
        return []
    odd = _odd_series(estimate) if estimate.misfit.is_series.any() else _odd_rows(estimate)
    return [
        f"Experiment {runs[k].observation.number} stands apart from the others. If something went "
        f"wrong in it, leave it out with `exclude {runs[k].observation.number}`."
        for k in odd
    ]


def _odd_rows(estimate: Estimate) -> list[int]:
    """Each run against the fit to all the others."""
    terms = [run(estimate.values) for run in estimate.misfit.runs]
    total = sum(residuals @ residuals for residuals, _ in terms)
    odd = []
    for k, (residuals, jacobian) in enumerate(terms):
        left = estimate.misfit.readings - len(residuals) - len(estimate.values)
        reach = np.linalg.solve(estimate.root.T, jacobian.T)
        spare = np.eye(len(residuals)) - reach.T @ reach
        if left >= 2 and np.linalg.eigvalsh(spare)[0] > 1e-6:
            own = residuals @ np.linalg.solve(spare, residuals)
            ratio = own / len(residuals) / max((total - own) / left, 1e-6)
            if fdtrc(len(residuals), left, ratio) * len(terms) < ALARM:
                odd.append(k)
    return odd


def _odd_series(estimate: Estimate) -> list[int]:
    """Runs that fit far worse than the others, or whose own parameters lie far from theirs."""
    runs, free = estimate.misfit.runs, len(estimate.values)
    errors = np.array([np.std(run.standardised) for run in runs])
    points = np.array([run.tangent.point[:free] for run in runs])
    varying = estimate.errors.scatter > 0.002 * np.abs(estimate.scale)
    odd = []
    for k in range(len(runs)):
        others = np.delete(points[:, varying], k, axis=0)
        spread = others.std(axis=0, ddof=1) * np.sqrt(1 + 1 / len(others))
        distance = np.abs(points[k, varying] - others.mean(axis=0)) / np.maximum(spread, 1e-300)
        chance = 2 * stdtr(len(others) - 1, -distance.max(initial=0.0)) * len(runs) * free
        if chance < ALARM or errors[k] > NOISIER * max(np.median(np.delete(errors, k)), 1e-3):
            odd.append(k)
    return odd
