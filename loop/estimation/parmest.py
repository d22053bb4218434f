"""The final solve of a fit, by parmest's Estimator and Ipopt.

The variables are steps [p] from the start, in standard deviations. Each block of runs supplies
½|r|², the gradient Jᵀr, and the Hessian JᵀJ plus its share of Σ r ∇²r.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.parmest.parmest import Estimator

from loop.errors import SolverError
from loop.estimation.fitting import gauss_newton
from loop.estimation.misfit import Misfit
from loop.estimation.run_misfit import RunMisfit, stacked
from loop.numerics.pyomo_solver import InProcessIpopt, registered
from loop.numerics.rank import blind_rows

Term = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]

MOST_BLOCKS = 16
MOST_FAILURES = 8  # points without a solution, after which no more are tried
HOLD = 1e-8  # a curvature that keeps still the directions that no data inform
# The variables are in standard deviations, and start near the optimum.
_IPOPT = {
    "tol": 1e-7,
    "acceptable_tol": 1e-4,
    "acceptable_iter": 5,
    "max_iter": 30,
    "mu_init": 1e-9,
    "bound_push": 1e-9,
    "bound_frac": 1e-9,
    "bound_relax_factor": 0.0,
    "bound_mult_init_method": "mu-based",
    "nlp_scaling_method": "none",
}
# Fitting out a run's own effects leaves this much roughness in the gradient.
_ROUGH = {"tol": 1e-3, "acceptable_tol": 0.05, "acceptable_iter": 3}


class _CompiledExperiment:
    """Some runs as parmest sees them: their weighted sum of squares, from the compiled model.

    parmest clones each experiment's model several times in every fit. As a grey box, a past
    experiment is never rebuilt, and Ipopt sees only the parameters.
    """

    def __init__(
        self,
        term: Term,
        start: np.ndarray,
        scale: np.ndarray,
        bounds: np.ndarray,
        noise: float,
        bending: np.ndarray,
    ) -> None:
        size, lower = len(start), np.tril_indices(len(start))
        self.failures = failures = list[SolverError]()

        def squares(steps: list[float], *_: Any) -> tuple[float, list[float], list[float]]:
            if len(failures) > MOST_FAILURES:
                raise failures[-1]
            try:
                residuals, jacobian = term(np.clip(start + scale * np.array(steps), *bounds))
            except SolverError as error:
                failures.append(error)
                raise
            residuals, jacobian = residuals / noise, jacobian * scale / noise
            curvature = jacobian.T @ jacobian + bending
            return (
                float(residuals @ residuals) / 2,
                (residuals @ jacobian).tolist(),
                curvature[lower].tolist(),
            )

        m = self._model = pyo.ConcreteModel()
        ranges = ((bounds - start) / scale).T.tolist()
        m.step = pyo.Var(range(size), initialize=0.0, bounds=lambda _, k: tuple(ranges[k]))
        m.squares = pyo.ExternalFunction(fgh=squares)
        m.misfit = pyo.Expression(expr=m.squares(*m.step.values()))
        m.experiment_outputs = pyo.Suffix(direction=pyo.Suffix.LOCAL)
        m.unknown_parameters = pyo.Suffix(direction=pyo.Suffix.LOCAL)
        m.unknown_parameters.update((step, 0.0) for step in m.step.values())

    def get_labeled_model(self) -> pyo.ConcreteModel:
        return self._model


def with_parmest(misfit: Misfit, start: np.ndarray) -> tuple[np.ndarray, str | None]:
    """The optimum near a start. If Ipopt fails, Gauss-Newton's best and the cause."""
    rough = misfit.errors.total_scatter.any() or any(run.has_effects for run in misfit.runs)
    with suppress(SolverError):
        return _estimated(misfit, start, _ROUGH if rough else {}), None
    # Ipopt's line search can founder in a flat, bent valley, which a trust region follows.
    start = gauss_newton(misfit, start, within=1e-7)
    try:
        return _estimated(misfit, start, _ROUGH), None
    except SolverError as error:
        return start, str(error)


def _estimated(misfit: Misfit, start: np.ndarray, options: dict[str, float]) -> np.ndarray:
    parameters = misfit.problem.parameters
    # In units of the residuals, since the stated sigma may be far off.
    noise = np.sqrt(misfit.cost(start) / max(misfit.readings - len(start), 1))
    largest = max(np.abs(run.predicted / run.sigma).max() for run in misfit.runs)
    noise = max(noise, 1e-6 * largest / misfit.errors.level.max(), 1e-30)
    scale = np.minimum(noise * misfit.reach(start), np.abs(misfit.scale(start)))
    bounds = np.array([parameters.lower, parameters.upper])
    terms: Sequence[Term] = misfit.terms
    if len(terms) == 1:
        terms = [partial(stacked, runs) for runs in _blocks(misfit.runs)]
    blocks: list[Term] = [*terms, misfit.prior] if parameters.prior_weight.any() else [*terms]
    bending = HOLD * np.eye(len(start))
    if not options:
        bending += _bending(misfit, start, scale) / noise**2 / len(blocks)
    experiments = [_CompiledExperiment(t, start, scale, bounds, noise, bending) for t in blocks]
    estimator = Estimator(
        experiments,
        obj_function=lambda m: len(blocks) * m.misfit,  # parmest averages over experiments
        solver_options=_IPOPT | options,
    )
    try:
        with registered(InProcessIpopt, "ipopt"):
            _, steps = estimator.theta_est()
    except SolverError as error:  # where the model had no solution says more than Ipopt can
        raise next((one.failures[0] for one in experiments if one.failures), error) from None
    values = start + scale * np.array([steps[f"step[{k}]"] for k in range(len(start))])
    return np.clip(values, *bounds)


def _bending(misfit: Misfit, start: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """The Hessian's term Σ r ∇²r, by differences at the start. Without it the last digits crawl."""
    residuals, jacobian = misfit(start)
    if len(blind_rows(jacobian)):  # along which it would only push the estimate about
        return np.zeros((len(start), len(start)))
    steps = np.where(start + 1e-4 * scale > misfit.problem.parameters.upper, -1e-4, 1e-4)
    moved = [residuals @ (misfit(start + move)[1] - jacobian) for move in np.diag(steps * scale)]
    half = np.array(moved) * scale / steps[:, None] / 2
    return np.asarray(half + half.T)


def _blocks(runs: list[RunMisfit]) -> list[list[RunMisfit]]:
    """Runs that share a compiled model are solved together, so they stay together."""
    blocks, places = defaultdict(list), dict[int, int]()
    for run in runs:
        blocks[places.setdefault(id(run.observation.model), len(places) % MOST_BLOCKS)].append(run)
    return list(blocks.values())
