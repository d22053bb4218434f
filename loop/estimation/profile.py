"""Profile-likelihood intervals, which follow the misfit's true shape and not its ellipse.

An edge is where the root of the misfit's rise reaches Student's quantile, the other parameters
being refitted. Growing steps bracket it, and Brent's method finds it.
"""

import numpy as np
from scipy.optimize import brentq

from loop.errors import SolverError
from loop.estimation.error_model import quantile
from loop.estimation.estimate import Estimate
from loop.estimation.fitting import gauss_newton

MOST_STEPS = 25


def profile_intervals(estimate: Estimate) -> dict[str, tuple[float | None, float | None]]:
    """A side is None where the data do not close it before the parameter's bound."""
    names = estimate.problem.parameters.names
    return {name: (_edge(estimate, k, -1), _edge(estimate, k, 1)) for k, name in enumerate(names)}


def _edge(estimate: Estimate, k: int, side: int) -> float | None:
    parameters, misfit = estimate.problem.parameters, estimate.misfit.under(estimate.errors)
    bound = parameters.upper[k] if side > 0 else parameters.lower[k]
    least, height = misfit.cost(estimate.values), quantile(estimate.errors.dof)
    inside = estimate.values

    def refit(value: float) -> tuple[float, np.ndarray]:
        start = inside.copy()
        start[k] = value
        values = gauss_newton(misfit, start, within=1e-4, held=k)
        return np.sqrt(max(misfit.cost(values) - least, 0)) - height, values

    step = min(estimate.half_widths[k], abs(estimate.scale[k])) / 2
    try:
        for _ in range(MOST_STEPS):
            value = inside[k] + side * min(step, abs(bound - inside[k]))
            rise, values = refit(value)
            if rise > 0:
                return float(brentq(lambda v: refit(v)[0], inside[k], value, xtol=1e-4 * step))
            if step >= abs(bound - inside[k]):
                break
            inside, step = values, 1.5 * step
    except SolverError:
        return None
    return None
