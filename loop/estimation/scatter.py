"""Learning how much the parameters differ between runs, and between sittings.

This is a linear mixed model. A QR factorisation reduces each linearised, whitened unit, be it a run
or a sitting, to

    z = R (β + u) + e

where z is [size] and R [size, size], `size` being the p free parameters and then a run's
conditions. β is shared by a group of units, and 0 at the conditions. The unit's own effects u have
the diagonal covariance D, which is sought. e has the covariance B: the identity, plus the spread of
any guessed conditions.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from loop.estimation.error_model import ErrorModel
from loop.estimation.misfit import Misfit
from loop.estimation.run_misfit import stacked
from loop.numerics.rank import triangular

EVIDENCE = 2.0  # gain in -2 log likelihood that keeps a variance: Akaike's criterion
FIRST_VARIANCE = 0.01


class _Units:
    """`slopes` R and `base` B are [unit, size, size], and `z` is [unit, size, 1]."""

    def __init__(
        self,
        columns: Sequence[np.ndarray],
        scale: np.ndarray,
        spreads: np.ndarray,
        prior: np.ndarray,
        groups: np.ndarray,
    ) -> None:
        """Each unit's `columns` are its slopes and then z. `scale` is the effects' largest size."""
        self.free, size = len(prior), len(scale)
        reduced = np.zeros((len(columns), size + 1, size + 1))
        for k, factor in enumerate(map(triangular, columns)):
            reduced[k, : len(factor)] = factor
        slopes, self.z = reduced[:, :size, :size], reduced[:, :size, size:]
        guessed = slopes * spreads[:, None, :]
        self.base = np.eye(size) + guessed @ guessed.mT
        self.slopes = slopes * scale
        self.prior = np.diag((prior * scale[: self.free]) ** 2 + 1e-6)
        self.groups, self.members = groups, np.eye(groups.max() + 1)[groups].T
        # Each parameter has a variance of its own, and the conditions share one.
        self.component = np.minimum(np.arange(size), self.free)

    def evaluate(self, variances: np.ndarray) -> tuple[float, np.ndarray]:
        """-2 log restricted likelihood, and for each of the p + 1 variances observed / expected.

            covariance   V = B + R D Rᵀ                 [unit, size, size]
            information  N = Rᵀ V⁻¹ R                   [unit, size, size]
            total        C = Σ N[:p, :p] + prior        [group, p, p]
            residuals    ρ = z − R β, at the best β     [unit, size, 1]
            deviance     Σ log|V| + Σ log|C| + Σ ρᵀ V⁻¹ ρ

        The deviance's slope in Dₖₖ is expected − observed, where observed is Σ (Rᵀ V⁻¹ ρ)ₖ² and
        expected is Σ (N − N[:, :p] C⁻¹ N[:p, :])ₖₖ. So their ratio is 1 at an optimum.
        """
        slopes, free = self.slopes, self.free
        covariance = self.base + (slopes * variances[self.component]) @ slopes.mT
        precision = np.linalg.inv(covariance)
        weighted = precision @ slopes
        information = slopes.mT @ weighted
        shared = information[:, :, :free]
        total = np.tensordot(self.members, shared[:, :free], 1) + self.prior
        scores = np.tensordot(self.members, (weighted.mT @ self.z)[:, :free], 1)
        residuals = self.z - slopes[:, :, :free] @ np.linalg.solve(total, scores)[self.groups]
        observed = np.sum((weighted.mT @ residuals)[..., 0] ** 2, axis=0)
        left = information - shared @ np.linalg.solve(total[self.groups], shared.mT)
        expected = np.einsum("rkk->k", left)
        deviance = (
            np.linalg.slogdet(covariance)[1].sum()
            + np.linalg.slogdet(total)[1].sum()
            + np.sum(residuals * (precision @ residuals))
        )
        sums = [np.bincount(self.component, part, free + 1) for part in (observed, expected)]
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


def _runs(misfit: Misfit, values: np.ndarray, scale: np.ndarray, by_sitting: bool) -> _Units:
    problem, seen, columns = misfit.problem, misfit.observations, []
    for run in misfit.runs:
        tangent = run.tangent
        offset = tangent.point - np.concatenate([values, run.observation.conditions])
        both = np.column_stack([tangent.slopes, tangent.slopes @ offset - tangent.errors])
        columns.append(run.whiten(both))
    return _Units(
        columns,
        np.concatenate([scale, problem.condition_errors]),
        np.array([np.concatenate([0 * values, o.spreads]) for o in seen]),
        problem.parameters.prior_weight * (not by_sitting),
        np.unique([o.run.sitting * by_sitting for o in seen], return_inverse=True)[1],
    )


def run_scatter(
    misfit: Misfit, values: np.ndarray, scale: np.ndarray, by_sitting: bool = False
) -> ErrorModel:
    """Restricted maximum likelihood, keeping only the variances that the data ask for.

    No parameter scatters by more than its `scale`. With `by_sitting`, runs scatter about their own
    sitting's mean.
    """
    count = len(misfit.runs)
    if count == 1:
        dof = max(misfit.readings - len(values), 0)
        return replace(misfit.errors, scatter=0 * values, condition_level=1.0, dof=dof)
    scale = misfit.problem.parameters.most_scatter(values, scale)
    runs = _runs(misfit, values, scale, by_sitting)
    first = np.array([*[FIRST_VARIANCE] * len(values), 1.0])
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
        scatter=deviations[:-1] * scale,
        condition_level=float(deviations[-1]),
        dof=count - 1,
    )


def sitting_scatter(misfit: Misfit, values: np.ndarray, scale: np.ndarray) -> ErrorModel:
    """The same between sittings, beyond what their runs' scatter explains. None is dropped."""
    scale, columns = misfit.problem.parameters.most_scatter(values, scale), []
    for runs in misfit.sittings:
        residuals, jacobian = stacked(runs, values)
        shift = runs[0].shift * np.ones(len(values))
        columns.append(np.column_stack([jacobian, jacobian @ shift - residuals]))
    none, prior = np.zeros((len(columns), len(values))), misfit.problem.parameters.prior_weight
    sittings = _Units(columns, scale, none, prior, np.zeros(len(columns), dtype=int))
    variances = sittings.maximise(np.array([*[FIRST_VARIANCE] * len(values), 0.0]))
    ratios = sittings.evaluate(variances)[1][:-1]
    return replace(misfit.errors, sitting_scatter=np.sqrt(variances[:-1]) * scale, borne_out=ratios)
