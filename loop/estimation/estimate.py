"""The parameters' estimate, with the error model learnt alongside it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from loop.estimation.error_model import ErrorModel, quantile
from loop.estimation.fitting import gauss_newton, local_optima, with_parmest
from loop.estimation.misfit import Misfit
from loop.estimation.noise import classical_level, independent_levels, serial_noise
from loop.estimation.scatter import run_scatter
from loop.numerics.rank import blind_rows, invert, triangular
from loop.problem.observation import Observation
from loop.problem.problem import Problem

LOOSE_SCATTER = 0.3  # lets each run find its own parameters before the scatter is known


@dataclass(frozen=True, eq=False)
class Estimate:
    misfit: Misfit
    values: np.ndarray
    # The local optima of the plain fit and their sums of squares, best first.
    optima: list[tuple[float, np.ndarray]] = field(default_factory=list)

    @property
    def problem(self) -> Problem:
        return self.misfit.problem

    @property
    def errors(self) -> ErrorModel:
        return self.misfit.errors

    @cached_property
    def scale(self) -> np.ndarray:
        return self.problem.parameters.scale(self.values)

    @cached_property
    def root(self) -> np.ndarray:
        """A square root of the information, which keeps the digits that squaring would lose."""
        root = triangular(self.misfit(self.values)[1])
        if self.errors.scatter.any():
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
        return quantile(self.errors.dof) * self.std


def at_guess(problem: Problem, observations: Sequence[Observation]) -> Estimate:
    """No fit: the guesses, and the information that the runs hold there."""
    misfit = Misfit(problem, observations, ErrorModel.textbook(problem))
    misfit(problem.parameters.guess)
    return Estimate(misfit, problem.parameters.guess)


def fit(
    problem: Problem,
    observations: Sequence[Observation],
    start: np.ndarray | None = None,
    search: bool = False,
) -> Estimate:
    """`search` also tries distant starts, for a better fit or a second as good."""
    if not observations:
        return at_guess(problem, observations)
    parameters = problem.parameters
    start = np.clip(
        parameters.guess if start is None else start, parameters.lower, parameters.upper
    )
    misfit = Misfit(problem, observations, ErrorModel.textbook(problem))
    optima = local_optima(misfit, start, search)
    values = optima[0][1]
    if problem.noise_model != "known":
        misfit, values = _learn_errors(misfit, values)
    values = with_parmest(misfit, gauss_newton(misfit, values))
    misfit(values)
    return Estimate(misfit, values, optima)


def _learn_errors(textbook: Misfit, values: np.ndarray) -> tuple[Misfit, np.ndarray]:
    """The error model depends on the fit and the fit on it. Two rounds settle both."""
    problem = textbook.problem
    if problem.noise_model == "scaled":
        misfit = textbook
        for _ in range(3 if problem.parameters.prior_weight.any() else 1):
            values = gauss_newton(misfit, values)
            misfit = textbook.under(classical_level(textbook, values))
        return misfit, values
    textbook(values)
    misfit = textbook
    if problem.runs_can_differ:
        loose = LOOSE_SCATTER * np.abs(problem.parameters.scale(values))
        misfit = textbook.under(replace(textbook.errors, scatter=loose, condition_level=1.0))
        misfit(values)
        misfit = misfit.under(serial_noise(misfit))
    learn = run_scatter if problem.runs_can_differ else independent_levels
    for _ in range(2):
        misfit(values)
        misfit = misfit.under(learn(misfit, values))
        values = gauss_newton(misfit, values, tolerance=1e-8)
    return misfit, values
