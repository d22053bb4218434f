"""Runs and sittings that stand apart from the others.

A single run is judged by its deleted residuals, rᵀ (I − H)⁻¹ r with H its block of the hat matrix,
and a series by its own parameters. Sittings are compared by an analysis of variance.
"""

import numpy as np
from scipy.special import fdtrc, stdtr

from loop.estimation.estimate import Estimate
from loop.estimation.identifiability import listed
from loop.estimation.run_misfit import RunMisfit, stacked
from loop.numerics.rank import span

ALARM = 0.01  # false-alarm rate over all runs
SITTINGS_ALARM = 0.05
NOISIER = 3.0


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
    influences = estimate.misfit.influences(estimate.values)
    terms = [influences[run] for run in estimate.misfit.runs]
    total = estimate.misfit.cost(estimate.values) - np.sum(
        estimate.misfit.prior(estimate.values)[0] ** 2
    )
    odd = []
    for k, (residuals, root) in enumerate(terms):
        left = estimate.misfit.readings - len(residuals) - len(estimate.values)
        spare = np.eye(len(residuals)) - root @ root.T
        if left >= 2 and np.linalg.eigvalsh(spare)[0] > 1e-6:
            own = residuals @ np.linalg.solve(spare, residuals)
            ratio = own / len(residuals) / max((total - own) / left, 1e-6)
            if fdtrc(len(residuals), left, ratio) * len(terms) < ALARM:
                odd.append(k)
    return odd


def _varying(estimate: Estimate) -> np.ndarray:
    """The parameters that differ from run to run."""
    return np.flatnonzero(estimate.errors.scatter > 0.002 * np.abs(estimate.scale))


def _odd_series(estimate: Estimate) -> list[int]:
    """Runs that fit far worse than the others, or whose own parameters lie far from theirs."""
    runs, free = estimate.misfit.runs, len(estimate.values)
    errors = np.array([np.std(run.standardised) for run in runs])
    points = np.array([run.tangent.point[:free] for run in runs])
    varying = _varying(estimate)
    odd = []
    for k in range(len(runs)):
        others = np.delete(points[:, varying], k, axis=0)
        spread = others.std(axis=0, ddof=1) * np.sqrt(1 + 1 / len(others))
        distance = np.abs(points[k, varying] - others.mean(axis=0)) / np.maximum(spread, 1e-300)
        chance = 2 * stdtr(len(others) - 1, -distance.max(initial=0.0)) * len(runs) * free
        if chance < ALARM or errors[k] > NOISIER * max(np.median(np.delete(errors, k)), 1e-3):
            odd.append(k)
    return odd


def differing_sittings(estimate: Estimate) -> list[str]:
    """Where the intervals take runs as independent, and their sittings show that they are not."""
    sittings = [runs for runs in estimate.misfit.sittings if runs[0].observation.run.sitting]
    if estimate.problem.across_sittings or len(sittings) < 2:
        return []
    test = _in_own_parameters if estimate.errors.scatter.any() else _in_residuals
    if (what := test(estimate, sittings)) is None:
        return []
    return [
        f"The sittings differ{what} by more than the runs within one do, so these intervals are "
        'too narrow for another day. [noise] across = "sittings" allows for that.'
    ]


def _chance(between: np.ndarray, tested: int, within: np.ndarray, left: int) -> np.ndarray:
    if tested < 1 or left < 1:
        return np.ones_like(between)
    return np.asarray(fdtrc(tested, left, between / tested / np.maximum(within / left, 1e-300)))


def _in_own_parameters(estimate: Estimate, sittings: list[list[RunMisfit]]) -> str | None:
    varying = _varying(estimate)
    points = [np.array([run.tangent.point[varying] for run in runs]) for runs in sittings]
    every = np.vstack(points)
    within = np.sum([len(own) * own.var(axis=0) for own in points], axis=0)
    between = len(every) * every.var(axis=0) - within
    chances = _chance(between, len(points) - 1, within, len(every) - len(points)) * len(varying)
    names = [estimate.problem.parameters.names[k] for k in varying[chances < SITTINGS_ALARM]]
    return f" in {listed(names)}" if names else None


def _in_residuals(estimate: Estimate, sittings: list[list[RunMisfit]]) -> str | None:
    terms = [stacked(runs, estimate.values) for runs in sittings]
    residuals = np.concatenate([own for own, _ in terms])
    pooled, apart = span(np.vstack([slopes for _, slopes in terms])), [span(j) for _, j in terms]
    fitted = sum(np.sum((own @ basis) ** 2) for (own, _), basis in zip(terms, apart, strict=True))
    rank = sum(basis.shape[1] for basis in apart)
    readings = sum(int(np.isfinite(run.sigma).sum()) for runs in sittings for run in runs)
    between, within = fitted - np.sum((residuals @ pooled) ** 2), residuals @ residuals - fitted
    chance = _chance(between, rank - pooled.shape[1], within, readings - rank)
    return "" if between > 1e-3 and chance < SITTINGS_ALARM else None
