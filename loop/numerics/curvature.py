"""Second and third derivatives of a compiled model's rows.

The tensors are never formed. Each is contracted symbolically with one direction [entry] and one
weight for each row, so the compiled code does not grow with the number of parameters.
"""

from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from loop.numerics.kernel import Kernel, Pattern


class Curvature:
    """Only derivatives in the first `moving` entries of w, the states and inputs, are kept."""

    def __init__(self, w: ca.SX, rows: ca.SX, jacobian: ca.SX, moving: int) -> None:
        self._symbols = w, rows, moving
        direction = ca.SX.sym("direction", w.numel())
        turning = _along(jacobian[:, :moving], w, direction)
        self._turning, self._turning_pattern = Kernel([w, direction], [turning]), Pattern(turning)

    def jacobian_along(self, w: np.ndarray, direction: np.ndarray) -> Any:
        """[row, moving]: r″[direction, ·]."""
        return self._turning_pattern(self._turning(w, direction)[0])

    @cached_property
    def _hessians(self) -> tuple[Kernel, Pattern, Pattern]:
        w, rows, moving = self._symbols
        weights, direction = ca.SX.sym("weights", rows.numel()), ca.SX.sym("direction", w.numel())
        gradient = ca.gradient(ca.dot(weights, rows), w)
        hessian = ca.jacobian(gradient[:moving], w[:moving], {"symmetric": True})
        third = _along(hessian, w, direction)
        return Kernel([w, weights, direction], [hessian, third]), Pattern(hessian), Pattern(third)

    def hessians(
        self, w: np.ndarray, weights: np.ndarray, direction: np.ndarray
    ) -> tuple[Any, Any]:
        """Each [moving, moving]: λᵀ r″[·, ·] and λᵀ r‴[direction, ·, ·], for `weights` λ [row]."""
        kernel, second, third = self._hessians
        nonzeros = kernel(w, weights, direction)
        return second(nonzeros[0]), third(nonzeros[1])

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_hessians": self._hessians, "_symbols": None}


def _along(matrix: ca.SX, w: ca.SX, direction: ca.SX) -> ca.SX:
    if matrix.nnz() == 0:
        return matrix
    change = ca.jtimes(ca.vec(matrix.nz[:]), w, direction)
    return ca.sparsify(ca.SX(matrix.sparsity(), ca.densify(change)))
