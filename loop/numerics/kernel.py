"""CasADi expressions evaluated straight into NumPy buffers.

A matrix travels as its nonzeros, column by column, and its `Pattern` says where they lie. LU is
dense for a small one, banded if reverse Cuthill-McKee makes it narrow, and otherwise SuperLU's.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from loop.errors import SolverError

# Up to this many entries a dense matrix is quicker than SciPy's sparse bookkeeping.
DENSE_ENTRIES = 30_000
# Up to this many unknowns, inverting a whole stack in one call beats a factorisation of each.
STACKED_SIZE = 24
_FEWEST_MAPPED, _MOST_MAPPED = 16, 256  # rows, for CasADi's loop to beat Python's
WIDEST_BAND = 50  # that beats a general sparse factorisation

Matrix = Any  # an ndarray or a sparse array: both take @ and .T
Symbols = Any  # CasADi's SX or MX
Members = np.ndarray | slice
EVERY = slice(None)


class Kernel:
    """Returns each result's nonzeros. An ordinary CasADi call converts at many times the cost."""

    def __init__(
        self, arguments: Sequence[Symbols], results: Sequence[Symbols], tight: bool = False
    ) -> None:
        """A `tight` kernel takes longer to make, and computes what its results share only once."""
        self.__setstate__(ca.Function("kernel", list(arguments), list(results), {"cse": tight}))

    def __getstate__(self) -> ca.Function:
        return self._function

    def __setstate__(self, function: ca.Function) -> None:
        self._function, self._mapped = function, dict[int, tuple]()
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

    def over(self, stack: np.ndarray, *others: np.ndarray) -> list[np.ndarray]:
        """The results for each row of the arguments' stacks."""
        if others or len(stack) >= 2 * _FEWEST_MAPPED:
            return self._mapped_over([stack, *others])
        stacks = [np.empty((len(stack), len(result))) for result in self._results]
        (argument,), pairs = self._arguments, list(zip(stacks, self._results, strict=True))
        for k, row in enumerate(stack):
            argument[:] = row
            self._evaluate()
            for results, result in pairs:
                results[k] = result
        return stacks

    def _mapped_over(self, stacks: list[np.ndarray]) -> list[np.ndarray]:
        """CasADi does the looping."""
        arguments = [np.ascontiguousarray(stack, dtype=float) for stack in stacks]
        done, count = 0, len(arguments[0])
        results = [np.empty((count, len(result))) for result in self._results]
        while done < count:
            size = min(count - done, _MOST_MAPPED)
            if size not in self._mapped:
                function = self._function.map(size)
                self._mapped[size] = function, *function.buffer()
            _, buffer, evaluate = self._mapped[size]
            for k, argument in enumerate(arguments):
                buffer.set_arg(k, argument[done : done + size].reshape(-1).data)
            for k, result in enumerate(results):
                buffer.set_res(k, result[done : done + size].reshape(-1).data)
            evaluate()
            done += size
        return results


class Pattern:
    """Turns the nonzeros of one CasADi matrix into a matrix."""

    def __init__(self, matrix: ca.SX) -> None:
        sparsity = matrix.sparsity()
        self.shape = matrix.shape
        self.rows = np.array(sparsity.row(), dtype=np.int32)
        self.starts = np.array(sparsity.colind(), dtype=np.int32)
        self.columns = np.repeat(np.arange(self.shape[1]), np.diff(self.starts))
        self._ordered: tuple = ()

    def __call__(self, nonzeros: np.ndarray) -> Matrix:
        if self.shape[0] * self.shape[1] > DENSE_ENTRIES:
            return self.sparse(nonzeros)
        dense = np.zeros(self.shape, order="F")
        dense[self.rows, self.columns] = nonzeros
        return dense

    def sparse(self, nonzeros: np.ndarray) -> Matrix:
        return sparse.csc_array((nonzeros, self.rows, self.starts), shape=self.shape)

    def incidence(self) -> Matrix:
        return self.sparse(np.ones(len(self.rows))).tocsr()

    def stacked(self, nonzeros: np.ndarray) -> np.ndarray:
        """[member, row, column]"""
        dense = np.zeros((len(nonzeros), *self.shape))
        dense[:, self.rows, self.columns] = nonzeros
        return dense

    def factorise(self, nonzeros: np.ndarray) -> Callable[..., np.ndarray]:
        """One LU factorisation of a square matrix, as `solve(right_side, transposed=False)`."""
        if self.shape[0] == 0:
            return lambda right, transposed=False: right
        if self._band:
            return self._band.factorise(nonzeros)
        if self.shape[0] ** 2 <= DENSE_ENTRIES:
            lu, pivots, singular = lapack.dgetrf(self(nonzeros), overwrite_a=1)
            if singular:
                raise SolverError("the model's equations are singular")
            return lambda right, transposed=False: lapack.dgetrs(lu, pivots, right, transposed)[0]
        try:
            self._ordered = self._ordered or self._order(splu(self(nonzeros)).perm_c)
            matrix, entries, place, order = self._ordered
            matrix.data = nonzeros[entries]
            factors = splu(matrix, permc_spec="NATURAL", relax=1, panel_size=1)
        except RuntimeError as error:
            raise SolverError("the model's equations are singular") from error
        return lambda right, transposed=False: (
            factors.solve(right[order], "T") if transposed else factors.solve(right)[place]
        )

    @cached_property
    def _band(self) -> "_Band | None":
        band = _Band(self) if self.shape[0] > STACKED_SIZE else None
        return (
            band if band and band.below + band.above < min(WIDEST_BAND, self.shape[0] / 3) else None
        )

    def _order(self, place: np.ndarray) -> tuple:
        """An order of the columns that keeps the factors sparse depends on the pattern alone."""
        order = np.argsort(place)
        matrix = self(np.arange(1.0, len(self.rows) + 1))[:, order]
        matrix.sort_indices()
        return matrix, matrix.data.astype(int) - 1, place, order


class _Band:
    """Time steps and stages in series give a matrix that can be ordered into a narrow band."""

    def __init__(self, pattern: Pattern) -> None:
        n = pattern.shape[0]
        ends = np.array([pattern.rows, n + pattern.columns], dtype=np.int32)
        graph = sparse.csr_array(
            (np.ones(ends.size), np.hstack([ends, ends[::-1]])), (2 * n, 2 * n)
        )
        order = reverse_cuthill_mckee(graph, symmetric_mode=True)
        self._orders = order[order < n], order[order >= n] - n
        self._places = tuple(np.argsort(order) for order in self._orders)
        rows, columns = self._places[0][pattern.rows], self._places[1][pattern.columns]
        self.below, self.above = int((rows - columns).max()), int((columns - rows).max())
        self._entries = self.below + self.above + rows - columns, columns
        self._shape = 2 * self.below + self.above + 1, n

    def factorise(self, nonzeros: np.ndarray) -> Callable[..., np.ndarray]:
        bands, widths = np.zeros(self._shape, order="F"), (self.below, self.above)
        bands[self._entries] = nonzeros
        lu, pivots, singular = lapack.dgbtrf(bands, *widths, overwrite_ab=1)
        if singular:
            raise SolverError("the model's equations are singular")

        def solve(right: np.ndarray, transposed: bool = False) -> np.ndarray:
            ordered = right[self._orders[transposed]]
            solved = lapack.dgbtrs(lu, *widths, ordered, pivots, transposed, overwrite_b=1)[0]
            return solved[self._places[not transposed]]

        return solve


class StackSolver:
    """Solves with each of a stack of square matrices. A singular one gives NaN."""

    def __init__(self, pattern: Pattern, nonzeros: np.ndarray) -> None:
        self._count = len(nonzeros)
        self._inverses: np.ndarray | None = None
        self._solvers: dict[int, Callable[..., np.ndarray]] = {}
        if pattern.shape[0] > STACKED_SIZE:
            for k in np.flatnonzero(np.isfinite(nonzeros).all(axis=1)).tolist():
                with suppress(SolverError):
                    self._solvers[k] = pattern.factorise(nonzeros[k])
            return
        dense = pattern.stacked(nonzeros)
        try:
            self._inverses = np.linalg.inv(dense)
        except np.linalg.LinAlgError:
            singular = ~np.isfinite(np.linalg.slogdet(dense)[1])
            dense[singular] = np.eye(pattern.shape[0])
            self._inverses = np.linalg.inv(dense)
            self._inverses[singular] = np.nan

    def __call__(self, right: np.ndarray, members: Members = EVERY) -> np.ndarray:
        """`right` is [member, row, column], for some members of the stack."""
        if self._inverses is not None:
            return self._inverses[members] @ right
        solved = np.full(right.shape, np.nan)
        for at, k in enumerate(np.arange(self._count)[members].tolist()):
            if k in self._solvers:
                solved[at] = self._solvers[k](right[at])
        return solved
