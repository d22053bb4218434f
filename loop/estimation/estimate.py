"""The parameters' estimate, with the error model learnt alongside it.

With R [p, p] the triangular factor of the misfit's Jacobian, the covariance is (RᵀR)⁻¹. The
information matrix is that of R with each column multiplied by its parameter's `scale`.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from loop.errors import SolverError
from loop.estimation.error_model import ErrorModel, quantile
from loop.estimation.fitting import local_optima
from loop.estimation.learning import learn_errors, settle_weights
from loop.estimation.misfit import Misfit
from loop.estimation.noise import classical_level
from loop.estimation.parmest import with_parmest
from loop.estimation.run_misfit import Haste
from loop.numerics.rank import blind_rows, invert, triangular, variances_along
from loop.problem.observation import Observation
from loop.problem.problem import Problem

MOST_REWEIGHINGS = 4


@dataclass(frozen=True, eq=False)
class Estimate:
    misfit: Misfit
    values: np.ndarray
    # The local optima of the plain fit and their sums of squares, best first.
    optima: list[tuple[float, np.ndarray]] = field(default_factory=list)
    fell_back: bool = False  # to plain least squares, because the learnt errors fitted much worse
    unfinished: str | None = None  # why parmest could not confirm the optimum

    @property
    def problem(self) -> Problem:
        return self.misfit.problem

    @property
    def errors(self) -> ErrorModel:
        return self.misfit.errors

    @cached_property
    def scale(self) -> np.ndarray:
        plain = self.textbook.misfit if self.errors.total_scatter.any() else self.misfit
        return plain.scale(self.values)

    @cached_property
    def root(self) -> np.ndarray:
        """A square root of the information, which keeps the digits that squaring would lose."""
        root = triangular(self.misfit(self.values)[1])
        if self.errors.total_scatter.any():
            # Each run is blind along a slightly different line. That difference is no information.
            blind = blind_rows(self.textbook.root * self.scale)
            root -= (root * self.scale) @ blind.T @ blind / self.scale
        return root

    @cached_property
    def fim(self) -> np.ndarray:
        relative = self.root * self.scale
        return relative.T @ relative

    @cached_property
    def textbook(self) -> "Estimate":
        """The same values, with the uncertainty that the stated sigmas alone would claim."""
        return Estimate(self.misfit.under(ErrorModel.textbook(self.problem)), self.values)

    @cached_property
    def covariance(self) -> np.ndarray:
        """In the parameters' units. The variance of an undetermined parameter is infinite."""
        covariance, blind = invert(self.root)
        lost = np.linalg.norm(blind, axis=0) > 1e-5
        covariance[lost, :] = covariance[:, lost] = np.nan
        covariance[lost, lost] = np.inf
        return covariance

    @property
    def std(self) -> np.ndarray:
        unknown_level = self.errors.dof <= 0
        return np.sqrt(np.diag(self.covariance)) + (np.inf if unknown_level else 0)

    @property
    def half_widths(self) -> np.ndarray:
        return quantile(self.errors.dof) * self.std * np.sqrt(self.errors.borne_out)

    def variances(
        self, slopes: np.ndarray, slopes_at: Callable[[np.ndarray], np.ndarray]
    ) -> np.ndarray:
        """Of results with these `slopes` [result, p], or infinity where the data leave one open.

        That is also tried nearby: where only a b is known, a + b looks determined if a = b.
        """
        found = variances_along(self.root, slopes, self.scale)
        if np.isinf(np.diag(self.covariance)).any() and np.isfinite(found).any():
            with suppress(SolverError):
                there = variances_along(
                    self._nearby.root, slopes_at(self._nearby.values), self.scale
                )
                found[np.isinf(there)] = np.inf
        return found

    @cached_property
    def _nearby(self) -> "Estimate":
        plain = self.textbook.misfit
        return Estimate(plain.under(plain.errors), self.nudged(np.random.default_rng(0)))

    def nudged(self, rng: np.random.Generator) -> np.ndarray:
        """Values nearby. Those at hand may be special, as a zero amplitude hides a rate."""
        parameters = self.problem.parameters
        values = self.values + 0.05 * self.scale * rng.uniform(-1, 1, len(parameters))
        return np.clip(values, parameters.lower, parameters.upper)


def at_guess(problem: Problem, observations: Sequence[Observation]) -> Estimate:
    """No fit: the guesses, and the information that the runs hold there."""
    misfit = Misfit(problem, observations, ErrorModel.textbook(problem))
    misfit(problem.parameters.guess)
    return Estimate(misfit.under(misfit.errors), problem.parameters.guess)


def fit(
    problem: Problem,
    observations: Sequence[Observation],
    start: np.ndarray | None = None,
    search: bool = False,
    wary: bool = False,
) -> Estimate:
    """`search` also tries distant starts, for a better fit or a second as good. A `wary` fit
    does so if it is poor."""
    if not observations:
        return at_guess(problem, observations)
    parameters = problem.parameters
    start = np.clip(
        parameters.guess if start is None else start, parameters.lower, parameters.upper
    )

    def fitted(warm: bool) -> Estimate:
        misfit = Misfit(problem, observations, ErrorModel.textbook(problem), haste=Haste(warm))
        with suppress(SolverError):  # other starts may do better
            misfit.solve_afresh(start)
        return _fit(misfit, start, search, wary)

    with np.errstate(all="ignore"):
        # Warm starts are many times quicker, but they can follow another root.
        estimate = fitted(warm=True)
        return estimate if estimate.misfit.is_confirmed() else fitted(warm=False)


def searched(estimate: Estimate) -> Estimate:
    """With the optima that distant starts lead to. It is fitted again only if one is better."""
    problem, observations = estimate.problem, estimate.misfit.observations
    plain = estimate.misfit.under(ErrorModel.textbook(problem))
    with np.errstate(all="ignore"):
        optima = local_optima(plain, estimate.optima[0][1], search=True)
        moved = np.linalg.norm(plain(optima[0][1])[1] @ (optima[0][1] - estimate.optima[0][1]))
    noise = np.sqrt(optima[0][0] / max(plain.readings - len(estimate.values), 1))
    if moved <= noise:
        return replace(estimate, optima=optima)
    return fit(problem, observations, optima[0][1], search=True)


def _fit(misfit: Misfit, start: np.ndarray, search: bool, wary: bool) -> Estimate:
    """Gauss-Newton finds the basin and learns the errors. parmest then finds the optimum."""
    if misfit.weights_vary:
        misfit, start = settle_weights(misfit, local_optima(misfit, start, search, wary)[0][1])
    optima = local_optima(misfit, start, search, wary)
    plain, values = settle_weights(misfit, optima[0][1])
    misfit, values, fell_back = learn_errors(plain, values)
    for _ in range(MOST_REWEIGHINGS):
        before, (values, failure) = values, with_parmest(misfit, values)
        moved = np.linalg.norm(misfit(values)[1] @ (values - before))
        misfit = misfit.under(misfit.errors)
        if not misfit.weights_vary or moved < 1e-4:
            break
    problem = misfit.problem
    alone = not (problem.parameters.prior_weight.any() or problem.across_sittings)
    if problem.noise_model == "scaled" and alone:
        misfit = misfit.under(classical_level(misfit.under(plain.errors), values))
    misfit(values)
    return Estimate(misfit, values, optima, fell_back, failure)
