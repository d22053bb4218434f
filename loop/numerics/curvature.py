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
    """Only derivatives in the `moving` entries of w, the states and inputs, are kept."""

    def __init__(
        self, w: ca.SX, rows: ca.SX, jacobian: ca.SX, moving: slice | list[int], tight: bool = False
    ) -> None:
        self._symbols, self._tight = (w, rows, moving), tight
        direction = ca.SX.sym("direction", w.numel())
        turning = _along(jacobian[:, moving], w, direction)
        self.turning = Kernel([w, direction], [turning], tight), Pattern(turning)

    def jacobian_along(self, w: np.ndarray, direction: np.ndarray) -> Any:
        """[row, moving]: r″[direction, ·]."""
        kernel, pattern = self.turning
        return pattern(kernel(w, direction)[0])

    @cached_property
    def bending(self) -> tuple[Kernel, Pattern, Pattern]:
        w, rows, moving = self._symbols
        weights, direction = ca.SX.sym("weights", rows.numel()), ca.SX.sym("direction", w.numel())
        gradient = ca.gradient(ca.dot(weights, rows), w)
        hessian = ca.jacobian(gradient[moving], w[moving], {"symmetric": True})
        third = _along(hessian, w, direction)
        return (
            Kernel([w, weights, direction], [hessian, third], self._tight),
            Pattern(hessian),
            Pattern(third),
        )

    def hessians(
        self, w: np.ndarray, weights: np.ndarray, direction: np.ndarray
    ) -> tuple[Any, Any]:
        """Each [moving, moving]: λᵀ r″[·, ·] and λᵀ r‴[direction, ·, ·], for `weights` λ [row]."""
        kernel, second, third = self.bending
        nonzeros = kernel(w, weights, direction)
        return second(nonzeros[0]), third(nonzeros[1])

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "bending": self.bending, "_symbols": None}


def _along(matrix: ca.SX, w: ca.SX, direction: ca.SX) -> ca.SX:
    if matrix.nnz() == 0:
        return matrix
    change = ca.jtimes(ca.vec(matrix.nz[:]), w, direction)
    return ca.sparsify(ca.SX(matrix.sparsity(), ca.densify(change)))
