"""Learning the noise in each signal from the residuals: its level, and its memory in time.

Single readings give a level² of Σ residual² / Σ (1 − leverage). For a time series with errors e and
slopes X [reading, parameter], whitened for a correlation matrix K, the restricted deviance is

    dof × log(least squares of e on X) + log|K| + log|XᵀX|

with the level profiled out. It is minimised over K's share and memory, by a grid and Nelder-Mead.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from loop.estimation.error_model import ErrorModel
from loop.estimation.misfit import Misfit
from loop.estimation.run_misfit import RunMisfit
from loop.estimation.whitening import SerialWhitener
from loop.numerics.rank import span

STATED_DOF = 4.0  # residuals that a stated sigma is worth
COMMON_DOF = 10.0  # residuals that the level of all signals is worth, for one signal
LONG_RUN = 150  # readings of each signal
MEMORY_EVIDENCE = 6.0  # gain in -2 log likelihood that admits two more noise parameters


def _least_level(misfit: Misfit) -> float:
    """Noise-free data must not get infinite weight."""
    largest = max(np.abs(run.observation.values / run.sigma).max() for run in misfit.runs)
    return max(1e-11 * largest, 1e-30)


def _vouched(misfit: Misfit) -> np.ndarray:
    """The signals whose sigma still means what the user stated."""
    return misfit.problem.outputs.stated & (misfit.errors.growth == 0)


def classical_level(textbook: Misfit, values: np.ndarray) -> ErrorModel:
    """One level for all signals, on n - p degrees of freedom."""
    residuals, jacobian = (part[: -len(values)] for part in textbook(values))
    dof = textbook.readings - span(jacobian).shape[1]
    level = max(np.sqrt(residuals @ residuals / dof), _least_level(textbook)) if dof else 1.0
    return replace(textbook.errors, level=level * textbook.errors.level, dof=dof)


def noise_variance(squares: float, dof: float, stated: bool) -> float:
    """A stated sigma keeps a few lucky residuals from looking precise, and hides no large ones."""
    measured = squares / dof if dof > 0.5 else 1.0
    return max(measured, (STATED_DOF + squares) / (STATED_DOF + dof)) if stated else measured


def independent_levels(misfit: Misfit, values: np.ndarray) -> ErrorModel:
    """A level for each signal, drawn towards the common one while its residuals are few."""
    stated, count = _vouched(misfit), len(misfit.errors.level)
    squares, dofs = misfit.by_signal(values)
    squares = squares * misfit.errors.level**2
    weighed = [run.observation.slots.signal[np.isfinite(run.sigma)] for run in misfit.runs]
    read = np.bincount(np.concatenate(weighed), minlength=count) > 0
    common = noise_variance(squares[stated].sum(), dofs[stated].sum(), stated=True)
    # Signals without a stated sigma have scales with nothing in common.
    variances = np.where(dofs > 1e-6, squares / np.maximum(dofs, 1e-6), misfit.errors.level**2)
    drawn = (COMMON_DOF * common + squares) / (COMMON_DOF + dofs)
    variances[stated] = (drawn if (stated & read).sum() > 1 else np.full(count, common))[stated]
    vouching = [dofs[stated].sum() + STATED_DOF] if (stated & read).any() else []
    dof = round(min([*vouching, *dofs[read & ~stated]], default=0), 6)
    if dof < 1:  # too little to tell any level by
        variances, dof = np.where(stated, variances, 1.0), 0
    return replace(
        misfit.errors, level=np.maximum(np.sqrt(variances), _least_level(misfit)), dof=dof
    )


def serial_noise(misfit: Misfit) -> ErrorModel:
    """Each signal's noise by restricted likelihood, every run having its own parameters.

    Long runs get their own noise too. Pooled, one disturbed run would make all look imprecise,
    and that would hide the scatter between them.
    """
    signals, stated = np.arange(len(misfit.errors.level)), _vouched(misfit)
    fitted = misfit.problem.outputs.fitted

    def noise_of(runs: list[RunMisfit]) -> np.ndarray:
        noise = np.array([_signal_noise(runs, k, stated[k]) for k in signals.tolist()]).T
        noise[0] = np.maximum(noise[0], _least_level(misfit))
        return noise

    own = {
        run.observation.slots: noise_of([run])
        for run in misfit.runs
        if np.bincount(run.observation.slots.signal, minlength=len(signals))[fitted].min()
        >= LONG_RUN
    }
    if 2 * len(own) > len(misfit.runs):
        each = np.array(list(own.values()))
        level, share, memory = each[each[:, 0].argsort(axis=0)[len(own) // 2], :, signals].T
    else:
        level, share, memory = noise_of(misfit.runs)
    return replace(misfit.errors, level=level, share=share, memory=memory, own=own)


def _signal_noise(runs: list[RunMisfit], signal: int, stated: bool) -> tuple[float, float, float]:
    pieces, spare = [], []
    for run in runs:
        slots = run.observation.slots
        rows = (slots.signal == signal) & np.isfinite(run.sigma)
        if not rows.any():
            continue
        errors = run.standardised[rows]
        basis = span(run.tangent.slopes[rows] / run.sigma[rows, None])
        spare.append(errors)
        if len(errors) > basis.shape[1] + 2:
            pieces.append((np.diff(slots.time[rows], prepend=-np.inf), basis, errors))
    if not pieces:
        measured = float(np.sqrt(np.mean(np.concatenate(spare) ** 2))) if spare else 1.0
        return max(measured, 1.0) if stated else measured, 0.0, 1.0

    # The runs go end to end through one banded solve.
    gaps = np.concatenate([gap for gap, _, _ in pieces])
    width = max(basis.shape[1] for _, basis, _ in pieces)
    columns = np.vstack(
        [
            np.column_stack([np.pad(b, ((0, 0), (0, width - b.shape[1]))), e - b @ (b.T @ e)])
            for _, b, e in pieces
        ]
    )
    edges = np.cumsum([len(errors) for _, _, errors in pieces])[:-1]
    padding = np.array([np.diag(np.arange(width) >= b.shape[1]) for _, b, _ in pieces])
    dof = len(gaps) - sum(basis.shape[1] for _, basis, _ in pieces)

    def deviance(share: float, memory: float) -> tuple[float, float]:
        whiten = SerialWhitener(np.ones(len(gaps)), gaps, share, memory)
        gram = np.array([part.T @ part for part in np.split(whiten(columns), edges)])
        normal, moment = gram[:, :-1, :-1] + padding, gram[:, :-1, -1:]
        squares = max(
            gram[:, -1, -1].sum() - np.sum(moment * np.linalg.solve(normal, moment)), 1e-300
        )
        return dof * np.log(squares) + whiten.log_det + np.linalg.slogdet(normal)[1].sum(), squares

    white, squares = deviance(0.0, 1.0)
    share, memory = 0.0, 1.0
    steps = gaps[np.isfinite(gaps) & (gaps > 0)]
    if dof >= 20 and len(steps) > 2 * len(pieces):
        # Noise with a longer memory cannot be told from a difference between runs.
        shortest, longest = np.log([np.median(steps) / 2, steps.sum() / len(pieces) / 3])

        def objective(x: np.ndarray) -> float:
            return deviance(expit(x[0]), np.exp(x[1]))[0]

        grid = [np.array([a, b]) for a in (-3, 0, 3) for b in np.linspace(shortest, longest, 5)[1:]]
        start = min(grid, key=objective)
        if objective(start) < white + MEMORY_EVIDENCE:
            simplex = [start, start + np.array([0.7, 0]), start - np.array([0, 0.7])]
            options = {"xatol": 0.05, "fatol": 0.05, "initial_simplex": simplex}
            bounds = [(-8, 9), (shortest, longest)]
            best = minimize(objective, start, method="Nelder-Mead", bounds=bounds, options=options)
            if best.fun < white - MEMORY_EVIDENCE:
                share, memory = float(expit(best.x[0])), float(np.exp(best.x[1]))
                squares = deviance(share, memory)[1]
    return float(np.sqrt(noise_variance(squares, dof, stated))), share, memory
