"""Linear solves with the Jacobian of a whole course, at a cost that is linear in its elements.

Element e has the equations Aₑ Xₑ + Cₑ xₑ₋₁ = rₑ, where xₑ₋₁ is the differential states at the end
of the element before. Arrays are [element, row, column].
"""

import numpy as np
from scipy.linalg import lapack

from loop.errors import SolverError
from loop.numerics.kernel import Pattern

INVERTED_SIZE = 45  # up to which inverting all elements in one call beats a loop over them


class Chain:
    """The patterns of A and C, and where the ends stand among an element's unknowns."""

    def __init__(self, own: Pattern, coupling: Pattern, ends: np.ndarray) -> None:
        self.own, self.coupling, self.ends = own, coupling, ends

    def factorised(self, own: np.ndarray, coupling: np.ndarray) -> "Sweep":
        kind = _Inverted if self.own.shape[0] <= INVERTED_SIZE else _Factorised
        return kind(self, own, coupling)


class _Inverted:
    """With Pₑ = Aₑ⁻¹ Cₑ, the ends obey xₑ + Pₑ[ends] xₑ₋₁ = (Aₑ⁻¹ rₑ)[ends]: a triangular band."""

    def __init__(self, chain: Chain, own: np.ndarray, coupling: np.ndarray) -> None:
        self._ends, count, size = chain.ends, len(own), len(chain.ends)
        # In a linear model, the elements of one length have one matrix.
        is_new = np.append(True, (np.abs(own[1:] - own[:-1]) > 1e-13 * np.abs(own[1:])).any(axis=1))
        try:
            self._inverses = np.linalg.inv(chain.own.stacked(own[is_new]))[np.cumsum(is_new) - 1]
        except np.linalg.LinAlgError as error:
            raise SolverError("the model's equations are singular") from error
        self._passed = self._inverses @ chain.coupling.stacked(coupling)
        row, column = np.indices((size, size))
        bands = np.zeros((count, size, 2 * size))
        bands[:-1, column, size + row - column] = self._passed[1:, self._ends]
        self._bands = bands.reshape(count * size, -1).T

    def _along(self, right: np.ndarray, trans: str) -> np.ndarray:
        flat = right.reshape(-1, right.shape[2])
        return lapack.dtbtrs(self._bands, flat, "L", trans, "U")[0].reshape(right.shape)

    def each(self, right: np.ndarray) -> np.ndarray:
        """Every element on its own."""
        return self._inverses @ right

    def forward(self, right: np.ndarray) -> np.ndarray:
        solved = self.each(right)
        solved[1:] -= self._passed[1:] @ self._along(solved[:, self._ends], "N")[:-1]
        return solved

    def backward(self, right: np.ndarray) -> np.ndarray:
        """With the transposed Jacobian."""
        right, pushed = right.copy(), np.roll(self._passed.mT @ right, -1, axis=0)
        pushed[-1] = 0
        right[:, self._ends] -= self._along(pushed, "T")
        return self._inverses.mT @ right


class _Factorised:
    def __init__(self, chain: Chain, own: np.ndarray, coupling: np.ndarray) -> None:
        self._ends = chain.ends
        self._solvers = [chain.own.factorise(nonzeros) for nonzeros in own]
        self._couplings = [chain.coupling.sparse(nonzeros) for nonzeros in coupling]

    def each(self, right: np.ndarray) -> np.ndarray:
        return np.array([solve(own) for solve, own in zip(self._solvers, right, strict=True)])

    def forward(self, right: np.ndarray) -> np.ndarray:
        solved = np.empty_like(right)
        for k, solve in enumerate(self._solvers):
            carried = self._couplings[k] @ solved[k - 1, self._ends] if k else 0
            solved[k] = solve(right[k] - carried)
        return solved

    def backward(self, right: np.ndarray) -> np.ndarray:
        solved = right.copy()
        for k in reversed(range(len(right))):
            solved[k] = self._solvers[k](solved[k], True)
            if k:
                solved[k - 1, self._ends] -= self._couplings[k].T @ solved[k]
        return solved


Sweep = _Inverted | _Factorised
