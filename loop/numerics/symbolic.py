"""A nonlinear program given as CasADi expressions."""

from collections.abc import Callable

import casadi as ca
import numpy as np

from loop.numerics.ipopt import Structure
from loop.numerics.kernel import Kernel, Pattern


class SymbolicProgram:
    """Minimise `f` over `x`, subject to `g`. `data` gives the values of `p` at each point."""

    def __init__(
        self, x: ca.SX, p: ca.SX, f: ca.SX, g: ca.SX, data: Callable[[np.ndarray], np.ndarray]
    ) -> None:
        factor, multipliers = ca.SX.sym("factor"), ca.SX.sym("multipliers", g.numel())
        jacobian = ca.jacobian(g, x)
        hessian = ca.tril(ca.hessian(factor * f + ca.dot(multipliers, g), x)[0])
        self._values = Kernel([x, p], [ca.densify(f), g])
        self._gradient = Kernel([x, p], [ca.densify(ca.gradient(f, x))])
        self._jacobian = Kernel([x, p], [jacobian])
        self._hessian = Kernel([x, p, multipliers, factor], [hessian])
        self._patterns = Pattern(jacobian), Pattern(hessian)
        self._data = data

    def objective(self, x: np.ndarray) -> float:
        return float(self._values(x, self._data(x))[0][0])

    def constraints(self, x: np.ndarray) -> np.ndarray:
        return self._values(x, self._data(x))[1]

    def gradient(self, x: np.ndarray) -> np.ndarray:
        return self._gradient(x, self._data(x))[0]

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        return self._jacobian(x, self._data(x))[0]

    def hessian(self, x: np.ndarray, multipliers: np.ndarray, factor: float) -> np.ndarray:
        return self._hessian(x, self._data(x), multipliers, factor)[0]

    def jacobianstructure(self) -> Structure:
        return self._patterns[0].rows, self._patterns[0].columns

    def hessianstructure(self) -> Structure:
        return self._patterns[1].rows, self._patterns[1].columns
