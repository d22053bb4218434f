"""Learning how much the parameters and conditions differ from run to run.

This is a linear mixed model. A QR factorisation reduces each linearised, whitened run to

    z = R (β + u) + e

where z is [size] and R [size, size], `size` being the p free parameters and then the conditions.
β is shared, and 0 at the conditions. The run's own effects u have the diagonal covariance D, which
is sought. e has the covariance B: the identity, plus the spread of any guessed conditions.
"""

from dataclasses import replace

import numpy as np

from loop.estimation.error_model import ErrorModel
from loop.estimation.misfit import Misfit
from loop.numerics.rank import triangular

EVIDENCE = 2.0  # gain in -2 log likelihood that keeps a variance: Akaike's criterion


class _Runs:
    """`slopes` R and `base` B are [run, size, size], and `z` is [run, size, 1]."""

    def __init__(self, misfit: Misfit, values: np.ndarray, scale: np.ndarray) -> None:
        problem = misfit.problem
        self.free, size = len(values), len(values) + len(problem.condition_errors)
        self.scale = scale
        reduced = np.zeros((len(misfit.runs), size + 1, size + 1))
        for k, run in enumerate(misfit.runs):
            tangent = run.tangent
            offset = tangent.point - np.concatenate([values, run.observation.conditions])
            columns = np.column_stack([tangent.slopes, tangent.slopes @ offset - tangent.errors])
            factor = triangular(run.whiten(columns))
            reduced[k, : len(factor)] = factor
        slopes, self.z = reduced[:, :size, :size], reduced[:, :size, size:]
        spreads = [np.concatenate([0 * values, o.spreads]) for o in misfit.observations]
        guessed = slopes * np.array(spreads)[:, None, :]
        self.base = np.eye(size) + guessed @ guessed.mT
        self.slopes = slopes * np.concatenate([self.scale, problem.condition_errors])
        self.prior = np.diag((problem.parameters.prior_weight * self.scale) ** 2 + 1e-6)
        # Each parameter has a variance of its own, and the conditions share one.
        self.component = np.minimum(np.arange(size), self.free)

    def evaluate(self, variances: np.ndarray) -> tuple[float, np.ndarray]:
        """-2 log restricted likelihood, and for each of the p + 1 variances observed / expected.

            covariance   V = B + R D Rᵀ                 [run, size, size]
            information  N = Rᵀ V⁻¹ R                   [run, size, size]
            total        C = Σ N[:p, :p] + prior        [p, p]
            residuals    ρ = z − R β, at the best β     [run, size, 1]
            deviance     Σ log|V| + log|C| + Σ ρᵀ V⁻¹ ρ

        The deviance's slope in Dₖₖ is expected − observed, where observed is Σ (Rᵀ V⁻¹ ρ)ₖ² and
        expected is Σ (N − N[:, :p] C⁻¹ N[:p, :])ₖₖ. So their ratio is 1 at an optimum.
        """
        slopes = self.slopes
        covariance = self.base + (slopes * variances[self.component]) @ slopes.mT
        precision = np.linalg.inv(covariance)
        weighted = precision @ slopes
        information = slopes.mT @ weighted
        shared = information[:, :, : self.free]
        total = shared[:, : self.free].sum(axis=0) + self.prior
        mean = np.linalg.solve(total, (weighted.mT @ self.z).sum(axis=0)[: self.free])
        residuals = self.z - slopes[:, :, : self.free] @ mean
        observed = np.sum((weighted.mT @ residuals)[..., 0] ** 2, axis=0)
        left = information - shared @ np.linalg.solve(total, shared.mT)
        expected = np.einsum("rkk->k", left)
        deviance = (
            np.linalg.slogdet(covariance)[1].sum()
            + np.linalg.slogdet(total)[1]
            + np.sum(residuals * (precision @ residuals))
        )
        sums = [np.bincount(self.component, part, self.free + 1) for part in (observed, expected)]
        return float(deviance), sums[0] / np.maximum(sums[1], 1e-12)

    def maximise(self, variances: np.ndarray) -> np.ndarray:
        """D ← D (observed / expected)^0.8, which keeps variances positive and a zero at zero."""
        for _ in range(200):
            ratio = self.evaluate(variances)[1]
            # Capping the conditions at their stated error keeps them from posing as the scatter.
            updated = np.minimum(variances * ratio**0.8, 1.0)
            updated[updated < 1e-14] = 0
            if np.allclose(updated, variances, rtol=1e-3, atol=0):
                break
            variances = updated
        return variances


def run_scatter(misfit: Misfit, values: np.ndarray, scale: np.ndarray) -> ErrorModel:
    """Restricted maximum likelihood, keeping only the variances that the data ask for.

    No parameter scatters by more than its `scale`.
    """
    count = len(misfit.runs)
    if count == 1:
        dof = max(misfit.readings - len(values), 0)
        return replace(misfit.errors, scatter=0 * values, condition_level=1.0, dof=dof)
    runs = _Runs(misfit, values, scale)
    first = np.array([*[0.01] * len(values), 1.0])
    variances = runs.maximise(first)
    # The parameters' variances stand or fall together: once runs differ at all, few runs cannot
    # show that one parameter is exempt.
    conditions = np.arange(len(variances)) == len(values)
    choices = [variances, *(runs.maximise(first * part) for part in (~conditions, conditions))]
    variances = min(
        [0 * variances, *choices],
        key=lambda v: runs.evaluate(v)[0] + EVIDENCE * np.count_nonzero(v > 1e-10),
    )
    deviations = np.sqrt(variances)
    # However small the scatter looks, only the number of runs vouches for that.
    return replace(
        misfit.errors,
        scatter=deviations[:-1] * runs.scale,
        condition_level=float(deviations[-1]),
        dof=count - 1,
    )
