"""Learning the error model together with the fit, each depending on the other.

`auto` learns in two stages: the size of the errors, and then for time series their memory and the
scatter between runs. Under a wrong model either stage can explain the misses away as noise and let
the fit drift off. So a stage is kept only if it fits nearly as well as the one before.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from loop.errors import SolverError
from loop.estimation.error_model import ErrorModel, quantile
from loop.estimation.fitting import gauss_newton
from loop.estimation.growth import learnt_growth
from loop.estimation.misfit import Misfit
from loop.estimation.noise import LONG_RUN, classical_level, independent_levels, serial_noise
from loop.estimation.scatter import run_scatter, sitting_scatter
from loop.numerics.rank import span

LOOSE_SCATTER = 0.3  # lets each run find its own parameters before the scatter is known
MUCH_WORSE = 1.2  # times the root mean square of the plain fit's residuals
MOST_ROUNDS = 25

Fitted = tuple[Misfit, np.ndarray]


def settle_weights(misfit: Misfit, values: np.ndarray) -> Fitted:
    """Errors that vary are weighed at the predictions, and refitted until those stay."""
    for round_number in range(MOST_ROUNDS if misfit.weights_vary else 0):
        misfit(values)
        misfit, before = misfit.under(misfit.errors), values
        values = gauss_newton(misfit, values)
        if np.array_equal(values, before):
            break
        if round_number > 4:  # it is going to and fro
            values = (values + before) / 2
    misfit(values)
    return misfit, values


def learn_errors(plain: Misfit, values: np.ndarray) -> tuple[Misfit, np.ndarray, bool]:
    """The misfit to minimise, a point near its optimum, and whether learning had to be given up."""
    misfit, values, fell_back = _within_sittings(plain, values)
    if plain.problem.across_sittings:
        misfit, values = across_sittings(misfit, values, relearn=not fell_back)
    return misfit, values, fell_back


def across_sittings(misfit: Misfit, values: np.ndarray, relearn: bool) -> Fitted:
    """What was taken for noise, or for scatter between runs, may be a difference of sittings."""
    problem, count = misfit.problem, len(misfit.sittings)
    scale = np.abs(misfit.under(ErrorModel.textbook(problem)).scale(values))
    if count > 1 and not misfit.runs_can_differ:
        errors = replace(misfit.errors, growth=0 * misfit.errors.growth)
        misfit = misfit.under(replace(errors, sitting_scatter=LOOSE_SCATTER * scale))
    for last in (False, False, True) if count > 1 else ():
        misfit(values)
        if relearn and misfit.runs_can_differ:
            misfit = misfit.under(run_scatter(misfit, values, scale, by_sitting=True))
        elif relearn and problem.noise_model == "auto":
            misfit, values = _independent(misfit, values, grow=last)
        elif relearn and problem.noise_model == "scaled":
            misfit = misfit.under(classical_level(misfit, values))
        misfit = misfit.under(sitting_scatter(misfit, values, scale))
        values = gauss_newton(misfit, values)
    misfit(values)
    errors, dof = misfit.errors, min(misfit.errors.dof, count - 1)
    least = (quantile(errors.dof) / quantile(dof)) ** 2 if dof > 0 else 1.0
    return misfit.under(
        replace(errors, dof=dof, borne_out=np.clip(errors.borne_out, least, 1))
    ), values


def _within_sittings(plain: Misfit, values: np.ndarray) -> tuple[Misfit, np.ndarray, bool]:
    problem = plain.problem
    if problem.noise_model == "known":
        return plain, values, False
    if problem.noise_model == "scaled":
        misfit = plain
        for _ in range(3 if problem.parameters.prior_weight.any() else 1):
            values = gauss_newton(misfit, values)
            misfit = plain.under(classical_level(plain, values))
        return misfit, values, False
    outputs = problem.outputs
    baseline = plain, values
    if outputs.unstated and outputs.fitted.sum() > 1:  # where plain weights are only units
        baseline = _independent(plain, values, grow=False)
    with suppress(SolverError):
        if plain.runs_can_differ:
            learnt, fell_back = _across_runs(*baseline)
        else:
            learnt, fell_back = _independent(*baseline), False
        if not _fits_much_worse(learnt, baseline):
            return *learnt, fell_back
    return _widened(*baseline), baseline[1], True


def _independent(misfit: Misfit, values: np.ndarray, grow: bool = True) -> Fitted:
    misfit(values)
    if grow:
        misfit, values = _with_growth(misfit, values)
    for _ in range(MOST_ROUNDS):
        misfit(values)
        before, misfit = misfit.errors.level, misfit.under(independent_levels(misfit, values))
        if np.ptp(np.log(misfit.errors.level / before)[misfit.problem.outputs.fitted]) < 0.02:
            break
        values = gauss_newton(misfit, values)
    return misfit, values


def _with_growth(misfit: Misfit, values: np.ndarray) -> Fitted:
    """The second round judges from the better predictions that the first has given."""
    for _ in range(2):
        growth = learnt_growth(misfit)
        if not (growth.any() or misfit.errors.growth.any()):
            break
        misfit = misfit.under(replace(misfit.errors, growth=growth))
        misfit(values)
        own_runs = misfit.errors.scatter.any()
        errors = serial_noise(misfit) if own_runs else independent_levels(misfit, values)
        misfit, values = settle_weights(misfit.under(errors), values)
    return misfit, values


def _across_runs(plain: Misfit, values: np.ndarray) -> tuple[Fitted, bool]:
    """And whether the noise's memory had to be given up, for spoiling the runs' own fits."""
    scale = np.abs(plain.scale(values))

    def with_scatter(misfit: Misfit, values: np.ndarray) -> Fitted:
        for again in (True, False):
            misfit(values)
            misfit = misfit.under(run_scatter(misfit, values, scale))
            if again:
                values = gauss_newton(misfit, values)
        misfit(values)
        return misfit, values

    apart = plain.under(replace(plain.errors, scatter=LOOSE_SCATTER * scale, condition_level=1.0))
    apart(values)
    learnt = with_scatter(*_with_growth(apart.under(serial_noise(apart)), values))
    squares, least = _squares(learnt[0], plain), _squares(apart, plain)
    within_sigma = plain.problem.outputs.sigma_is_stated and squares < plain.readings
    if (
        len(plain.runs) == 1
        or plain.readings < LONG_RUN * len(plain.runs)  # whose own fits follow their noise
        or learnt[0].errors.growth.any()
        or within_sigma
        or squares <= MUCH_WORSE**2 * least
    ):
        return learnt, False
    return with_scatter(_widened(apart, values), values), True


def _squares(misfit: Misfit, plain: Misfit) -> float:
    """Of the last evaluation, in the plain weights. Each run keeps its own effects."""
    pairs = zip(misfit.runs, plain.runs, strict=True)
    return float(sum(np.sum(own.whiten(run.tangent.errors[:, None]) ** 2) for run, own in pairs))


def _fits_much_worse(learnt: Fitted, baseline: Fitted) -> bool:
    (misfit, values), (plain, best) = learnt, baseline
    misfit(values)
    least = plain.cost(best)
    squares = _squares(misfit, plain)
    if plain.problem.outputs.sigma_is_stated and squares < plain.readings:
        return False
    return bool(squares > MUCH_WORSE**2 * least + 4 * _overfit(misfit, plain, best))


def _overfit(learnt: Misfit, plain: Misfit, best: np.ndarray) -> float:
    """The squares that the plain fit is expected to gain by following the learnt white noise."""
    gained, basis, start = 0.0, span(plain(best)[1]), 0
    for run, weighed in zip(learnt.runs, plain.runs, strict=True):
        slots, errors = run.observation.slots, learnt.errors
        level, share, _ = errors.noise_of(slots)
        white = (
            np.where(np.isfinite(run.sigma), run.sigma, 0)
            * (level * np.sqrt(1 - share))[slots.signal]
        )
        ratio = white / (weighed.sigma * plain.errors.level[slots.signal])
        gained += float(np.sum(basis[start : start + len(ratio)] ** 2, axis=1) @ ratio**2)
        start += len(weighed(best)[0])
    return gained


def _widened(misfit: Misfit, values: np.ndarray) -> Misfit:
    """The same weights, all scaled down to the misses and to how few of those are independent."""
    errors: ErrorModel = classical_level(misfit, values)
    misses = [run.standardised for run in misfit.runs]
    lag1 = sum(e[1:] @ e[:-1] for e in misses) / (sum(e @ e for e in misses) + 1e-300)
    lag1 = float(np.clip(lag1, 0, 0.999)) if misfit.runs_can_differ else 0.0
    alike = (1 + lag1) / (1 - lag1)  # readings that are worth one
    dof = len(misses) - 1 if misfit.runs_can_differ and misses[1:] else errors.dof / alike
    return misfit.under(replace(errors, level=errors.level * np.sqrt(alike), dof=max(dof, 1)))
