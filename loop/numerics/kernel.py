"""CasADi expressions evaluated straight into NumPy buffers."""

from collections.abc import Callable, Sequence
from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from loop.errors import SolverError

# Up to this many entries a dense matrix is quicker than SciPy's sparse bookkeeping.
DENSE_ENTRIES = 30_000

Matrix = Any  # an ndarray or a sparse array: both take @ and .T


class Kernel:
    """Returns each result's nonzeros. An ordinary CasADi call converts at many times the cost."""

    def __init__(self, arguments: Sequence[ca.SX], results: Sequence[ca.SX]) -> None:
        self.__setstate__(ca.Function("kernel", list(arguments), list(results)))

    def __getstate__(self) -> ca.Function:
        return self._function

    def __setstate__(self, function: ca.Function) -> None:
        self._function = function
        self._buffer, self._evaluate = function.buffer()
        self._arguments = [np.zeros(function.nnz_in(k)) for k in range(function.n_in())]
        self._results = [np.zeros(function.nnz_out(k)) for k in range(function.n_out())]
        for k, argument in enumerate(self._arguments):
            self._buffer.set_arg(k, argument.data)
        for k, result in enumerate(self._results):
            self._buffer.set_res(k, result.data)

    def __call__(self, *arguments: np.ndarray | float) -> list[np.ndarray]:
        for buffer, argument in zip(self._arguments, arguments, strict=True):
            buffer[:] = argument
        self._evaluate()
        return [result.copy() for result in self._results]


class Pattern:
    """Turns the nonzeros of one CasADi matrix into a matrix."""

    def __init__(self, matrix: ca.SX) -> None:
        sparsity = matrix.sparsity()
        self.shape = matrix.shape
        self.rows = np.array(sparsity.row(), dtype=np.int32)
        self._starts = np.array(sparsity.colind(), dtype=np.int32)
        self.columns = np.repeat(np.arange(self.shape[1]), np.diff(self._starts))

    def __call__(self, nonzeros: np.ndarray) -> Matrix:
        if self.shape[0] * self.shape[1] > DENSE_ENTRIES:
            return sparse.csc_array((nonzeros, self.rows, self._starts), shape=self.shape)
        dense = np.zeros(self.shape, order="F")
        dense[self.rows, self.columns] = nonzeros
        return dense


def factorise(matrix: Matrix) -> Callable[..., np.ndarray]:
    """One LU factorisation, as `solve(right_side, transposed=False)`."""
    if matrix.shape[0] == 0:
        return lambda right, transposed=False: right
    if isinstance(matrix, np.ndarray):
        lu, pivots, singular = lapack.dgetrf(matrix)
        if singular:
            raise SolverError("the model's equations are singular")
        return lambda right, transposed=False: lapack.dgetrs(lu, pivots, right, transposed)[0]
    try:
        factors = splu(matrix)
    except RuntimeError as error:
        raise SolverError("the model's equations are singular") from error
    return lambda right, transposed=False: factors.solve(right, "T" if transposed else "N")
