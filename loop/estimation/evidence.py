"""How probable each of several models is, given the same data.

A model's deviance is −2 log of its marginal likelihood, by Laplace's approximation:

    least squares + log|Σ| + log|I + U⁻¹ F|

Σ is the readings' covariance, with the effects of runs and sittings, and F [p, p] the data's
information. The prior on the parameters has the information U: that of one typical reading, plus
any stated prior. So the last term is BIC's p log n for typical data, whatever the units, bounds and
guesses, and it is 0 for a parameter that the experiments have not put to the test.

Each model is tried under its own noise and under that of the best model, and keeps the better.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from loop.errors import SolverError
from loop.estimation.error_model import ErrorModel
from loop.estimation.estimate import Estimate
from loop.estimation.fitting import gauss_newton
from loop.estimation.identifiability import random_inputs, sensitivities_at
from loop.estimation.learning import across_sittings
from loop.estimation.misfit import Misfit
from loop.estimation.outliers import differing_sittings
from loop.numerics.rank import inverse_root, triangular

FAINT = 1e-4  # of a typical reading's information
LEAST_SCATTER = 0.8  # times the usual one, over the root of its degrees of freedom
LEAST_COST = 2.0  # of a parameter that only scattered runs tell of: Akaike's criterion


@dataclass(frozen=True, eq=False)
class Evidence:
    deviance: float
    by_run: np.ndarray  # each run's part in it
    spread: np.ndarray  # [direction, p]: a square root of the estimate's covariance, never infinite
    untested: bool  # whether some experiment would show a direction that the data have not
    solvable: bool  # at any data or design


def weigh(
    estimates: Sequence[Estimate], candidates: Sequence[Sequence[np.ndarray]]
) -> list[Evidence]:
    """`candidates` are each model's allowed designs, if those are listed."""
    found = _weigh(estimates, candidates)
    if not differing_sittings(estimates[int(probabilities(found).argmax())]):
        return found
    # Whatever the intervals are to hold for, a change of day must not pass for a model's shape.
    return _weigh(list(map(_by_sitting, estimates)), candidates)


def _by_sitting(estimate: Estimate) -> Estimate:
    with suppress(SolverError), np.errstate(all="ignore"):
        misfit = estimate.misfit.under(estimate.errors)
        return Estimate(*across_sittings(misfit, estimate.values, not estimate.fell_back))
    return estimate


def _weigh(
    estimates: Sequence[Estimate], candidates: Sequence[Sequence[np.ndarray]]
) -> list[Evidence]:
    with np.errstate(all="ignore"):
        errors = _with_least_scatter(estimates)
        trust = _trust(estimates)
        typical = [
            _typical_sensitivities(estimate, designs)
            for estimate, designs in zip(estimates, candidates, strict=True)
        ]
        found = [_evidence(*given, trust) for given in zip(estimates, errors, typical, strict=True)]
        best = estimates[int(np.argmin([one.deviance for one in found]))]
        for k, estimate in enumerate(estimates):
            if estimate is not best and best.misfit.runs and best.problem.noise_model != "known":
                lent = _evidence(
                    estimate, _with_noise_of(best, estimate, errors[k]), typical[k], trust
                )
                if lent.deviance < found[k].deviance:
                    found[k] = replace(found[k], deviance=lent.deviance, by_run=lent.by_run)
    return found


def probabilities(evidence: Sequence[Evidence]) -> np.ndarray:
    """The models being equally probable beforehand."""
    deviances = np.nan_to_num([one.deviance for one in evidence], nan=1e300, posinf=1e300)
    weights = np.exp((deviances.min() - deviances) / 2)
    return np.asarray(weights / weights.sum())


def _trust(estimates: Sequence[Estimate]) -> float:
    """A level that is learnt from few residuals makes any difference look larger than it is."""
    misfit = estimates[0].misfit
    if misfit.problem.noise_model == "known" or not misfit.runs:
        return 1.0
    spare = misfit.readings - max(len(estimate.values) for estimate in estimates)
    return max(spare, 0) / max(misfit.readings, 1)


def _with_least_scatter(estimates: Sequence[Estimate]) -> list[ErrorModel]:
    """Among few runs or sittings, a scatter can look small by luck. No model may profit by it.

    The usual scatter is measured as a share of each parameter, and by its effect on the readings.
    The lesser holds, since either alone would punish some way of writing a model.
    """
    misfit, errors = estimates[0].misfit, [estimate.errors for estimate in estimates]
    if not any(one.total_scatter.any() for one in errors):
        return errors
    measures = [np.array([np.abs(e.scale), e.textbook.misfit.reach(e.values)]) for e in estimates]
    for level, units in (("scatter", misfit.runs), ("sitting_scatter", misfit.sittings)):
        pairs = list(zip(errors, measures, strict=True))
        usual = np.max([np.median(getattr(one, level) / own, axis=1) for one, own in pairs], axis=0)
        least = usual[:, None] * LEAST_SCATTER / np.sqrt(max(len(units) - 1, 1))
        for k, (one, own) in enumerate(pairs if usual.all() else ()):
            values, parameters = estimates[k].values, estimates[k].problem.parameters
            floor = parameters.most_scatter(values, (least * own).min(axis=0))
            errors[k] = replace(one, **{level: np.maximum(getattr(one, level), floor)})
    return errors


def _with_noise_of(lender: Estimate, estimate: Estimate, errors: ErrorModel) -> ErrorModel:
    names, lent = lender.problem.outputs.names, lender.errors
    order = [names.index(name) for name in estimate.problem.outputs.names]
    pairs = zip(estimate.misfit.observations, lender.misfit.observations, strict=True)
    return replace(
        errors,
        level=lent.level[order],
        share=lent.share[order],
        memory=lent.memory[order],
        growth=lent.growth[order],
        condition_level=lent.condition_level,
        own={own.slots: lent.noise_of(other.slots)[:, order] for own, other in pairs},
    )


def _typical_sensitivities(
    estimate: Estimate, candidates: Sequence[np.ndarray]
) -> list[np.ndarray]:
    problem = estimate.problem
    if not problem.takes_experiments:
        return []
    designs = candidates or random_inputs(problem, np.random.default_rng(0))
    return sensitivities_at(problem, estimate.values, designs, rough=True)


def _unit_root(misfit: Misfit, typical: list[np.ndarray]) -> np.ndarray:
    """Of one reading's information: the mean of the data's, and that of possible experiments."""
    problem, free = misfit.problem, len(misfit.problem.parameters)
    whiten = misfit.errors.whitener(problem.outputs.slots, np.ones(len(problem.outputs.slots)))
    seen = [run.whiten(run.tangent.slopes[:, :free]) for run in misfit.runs]
    kinds = [np.vstack(blocks) for blocks in (seen, list(map(whiten, typical))) if blocks]
    means = [rows / np.sqrt(len(rows) * len(kinds)) for rows in kinds]
    return triangular(np.vstack([np.zeros((1, free)), *means]))


def _evidence(
    estimate: Estimate, errors: ErrorModel, typical: list[np.ndarray], trust: float
) -> Evidence:
    misfit, values = estimate.misfit, estimate.values
    if errors is not estimate.errors:
        with suppress(SolverError):
            other = misfit.under(errors)
            misfit, values = other, gauss_newton(other, values, within=0.3, evaluations=24)
    residuals, jacobian = misfit(values)
    data, prior = triangular(jacobian[: -len(values)]), jacobian[-len(values) :]
    unit = _unit_root(misfit, typical)
    tests = np.linalg.svd(data @ inverse_root(np.vstack([unit, prior]))[0].T, compute_uv=False)
    costs = np.log1p(tests**2)
    if errors.total_scatter.any():
        costs = np.where(tests**2 > FAINT**2, np.maximum(costs, LEAST_COST), costs)
    volume = sum(term.log_volume(values) for term in misfit.terms if term.runs)
    spread = inverse_root(np.vstack([data, prior, np.sqrt(FAINT) * unit]))[0]
    return Evidence(
        trust * float(residuals @ residuals + volume + costs.sum()),
        np.array([np.sum(run(values)[0] ** 2) + run.log_volume() for run in misfit.runs]),
        spread,
        bool(np.sum((unit @ spread.T) ** 2) > 0.5 / FAINT),
        bool(typical or misfit.runs),
    )
