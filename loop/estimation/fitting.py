"""Minimising a misfit: bounded Gauss-Newton to get close, then parmest and Ipopt."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.parmest.parmest import Estimator
from scipy.optimize import least_squares

from loop.errors import SolverError
from loop.estimation.misfit import Misfit
from loop.numerics.pyomo_solver import registered_as_ipopt
from loop.numerics.rank import blind_rows

Term = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]

OTHER_STARTS = 12
MOST_BLOCKS = 16
# The variables are in standard deviations, and start at the Gauss-Newton optimum.
_IPOPT = {
    "tol": 1e-3,
    "acceptable_tol": 0.05,
    "acceptable_iter": 3,
    "mu_init": 1e-9,
    "bound_push": 1e-9,
    "bound_frac": 1e-9,
    "bound_mult_init_method": "mu-based",
    "nlp_scaling_method": "none",
}


def gauss_newton(
    misfit: Misfit,
    start: np.ndarray,
    tolerance: float = 1e-14,
    evaluations: int = 3000,
    held: int | None = None,
) -> np.ndarray:
    """The nearest optimum within the bounds. Parameter number `held` stays at its start."""
    parameters = misfit.problem.parameters
    moving = np.arange(len(start)) != held
    # Along directions that the data cannot see, stay where the start is.
    scale = np.abs(parameters.scale(start))
    first, slopes = misfit(start)
    anchor = 0.1 * blind_rows(slopes * scale) / scale
    size = len(first) + len(anchor)
    jacobians: dict[bytes, np.ndarray] = {}

    def complete(x: np.ndarray) -> np.ndarray:
        values = start.copy()
        values[moving] = x
        return values

    def residuals(x: np.ndarray) -> np.ndarray:
        try:
            found, jacobian = misfit(complete(x))
        except SolverError:
            return np.full(size, np.inf)
        jacobians.clear()
        jacobians[x.tobytes()] = np.vstack([jacobian, anchor])[:, moving]
        return np.concatenate([found, anchor @ (complete(x) - start)])

    if not moving.any():
        return start
    with np.errstate(all="ignore"):
        try:
            result = least_squares(
                residuals,
                start[moving],
                lambda x: jacobians[x.tobytes()],
                bounds=(parameters.lower[moving], parameters.upper[moving]),
                x_scale=scale[moving],
                ftol=tolerance,
                xtol=max(tolerance, 1e-12),
                gtol=None,
                max_nfev=evaluations,
            )
        except (ValueError, KeyError, np.linalg.LinAlgError) as error:
            raise SolverError("the residuals or their derivatives are not finite") from error
    return complete(result.x)


def local_optima(misfit: Misfit, start: np.ndarray, search: bool) -> list[tuple[float, np.ndarray]]:
    """Fits from the start and, if that fails or `search` is set, from elsewhere. Best first."""
    found: list[tuple[float, np.ndarray]] = []
    failure = None
    try:
        best = gauss_newton(misfit, start, tolerance=1e-8)
        found.append((misfit.cost(best) * (1 - 1e-6), best))  # it wins a tie
    except SolverError as error:
        failure = error
    if failure or (search and misfit.readings > len(start)):
        for other in misfit.problem.parameters.scattered(OTHER_STARTS, np.random.default_rng(0)):
            with suppress(SolverError):
                best = gauss_newton(misfit, other, tolerance=1e-6, evaluations=80)
                found.append((misfit.cost(best), best))
    if not found:
        raise SolverError(
            f"the fit failed from the guesses and {OTHER_STARTS} other starts: {failure}. "
            "Check the guesses and bounds in [parameters], and the data's units."
        )
    return sorted(found, key=lambda pair: pair[0])


class _CompiledExperiment:
    """Some runs as parmest sees them: their weighted sum of squares, from the compiled model.

    parmest clones each experiment's model several times in every fit. As a grey box, a past
    experiment is never rebuilt, and Ipopt sees only the parameters.
    """

    def __init__(
        self, terms: Sequence[Term], start: np.ndarray, scale: np.ndarray, bounds: np.ndarray
    ) -> None:
        def squares(steps: list[float], *_: Any) -> tuple[float, list[float], list[float]]:
            step = np.array(steps)
            parts = [term(start + scale * step) for term in terms]
            residuals = np.concatenate([r for r, _ in parts] + [1e-4 * step])
            # The last rows hold still the directions that no data inform.
            jacobian = np.vstack([j * scale for _, j in parts] + [1e-4 * np.eye(len(step))])
            curvature = (jacobian.T @ jacobian)[np.tril_indices(len(step))]
            return residuals @ residuals / 2, (residuals @ jacobian).tolist(), curvature.tolist()

        m = self._model = pyo.ConcreteModel()
        ranges = ((bounds - start) / scale).T.tolist()
        m.step = pyo.Var(range(len(start)), initialize=0.0, bounds=lambda _, k: tuple(ranges[k]))
        m.squares = pyo.ExternalFunction(fgh=squares)
        m.misfit = pyo.Expression(expr=m.squares(*m.step.values()))
        m.experiment_outputs = pyo.Suffix(direction=pyo.Suffix.LOCAL)
        m.unknown_parameters = pyo.Suffix(direction=pyo.Suffix.LOCAL)
        m.unknown_parameters.update((step, 0.0) for step in m.step.values())

    def get_labeled_model(self) -> pyo.ConcreteModel:
        return self._model


def with_parmest(misfit: Misfit, start: np.ndarray) -> np.ndarray:
    """The optimum as parmest's Estimator finds it, or SolverError."""
    parameters = misfit.problem.parameters
    lengths = np.linalg.norm(misfit(start)[1], axis=0)
    scale = 1 / np.maximum(lengths, 1 / np.abs(parameters.scale(start)))
    bounds = np.array([parameters.lower, parameters.upper])
    terms: list[Term] = [*misfit.runs, misfit.prior]
    blocks = [terms[k::MOST_BLOCKS] for k in range(min(len(terms), MOST_BLOCKS))]
    estimator = Estimator(
        [_CompiledExperiment(block, start, scale, bounds) for block in blocks],
        obj_function=lambda m: len(blocks) * m.misfit,  # parmest averages over experiments
        solver_options=_IPOPT,
    )
    with registered_as_ipopt():
        _, steps = estimator.theta_est()
    step = np.array([steps[f"step[{k}]"] for k in range(len(start))])
    return np.clip(start + scale * step, *bounds)
