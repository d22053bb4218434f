"""Linear maps that turn columns of errors into independent errors of unit size.

Each is a W with WᵀW = Σ⁻¹, and acts on [reading, column] without ever being formed.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from loop.problem.outputs import Slots


class Whitener:
    """For independent errors."""

    @property
    def log_det(self) -> float:
        """Of the errors' correlation in time."""
        return 0.0

    def __init__(self, weights: np.ndarray) -> None:
        self._weights = weights[:, None]

    def __call__(self, columns: np.ndarray) -> np.ndarray:
        return columns * self._weights

    def transposed(self, columns: np.ndarray) -> np.ndarray:
        return columns * self._weights


class SerialWhitener(Whitener):
    """For white noise plus a `share` that is exponentially correlated in time.

    `gaps` is the time since the reading before, or infinity. Subtracting each reading's forecast
    from the one before leaves a tridiagonal covariance, so the cost is linear, uneven times or not:
    with cᵢ = exp(−gapᵢ / memory), dᵢ = eᵢ − cᵢ eᵢ₋₁ has the variance share (1 − cᵢ²) +
    (1 − share)(1 + cᵢ²), and the covariance −(1 − share) cᵢ with dᵢ₋₁.
    """

    def __init__(
        self,
        weights: np.ndarray,
        gaps: np.ndarray,
        share: np.ndarray | float,
        memory: np.ndarray | float,
    ) -> None:
        super().__init__(weights)
        carried = np.exp(-gaps / memory)
        bands = np.zeros((2, len(gaps)))
        bands[0] = share * (1 - carried**2) + (1 - share) * (1 + carried**2)
        bands[1, :-1] = -((1 - share) * carried)[1:]
        self._factor, _ = lapack.dpbtrf(bands, lower=1)
        self._carried = carried[1:, None]

    @property
    def log_det(self) -> float:
        return 2 * float(np.log(self._factor[0]).sum())

    def __call__(self, columns: np.ndarray) -> np.ndarray:
        innovations = np.multiply(columns, self._weights, order="F")
        innovations[1:] -= self._carried * innovations[:-1]
        return self._solved(innovations, "N")

    def _solved(self, columns: np.ndarray, trans: str) -> np.ndarray:
        """In place. Given no column, SciPy's dtbtrs writes one, beyond the array's memory."""
        if not columns.size:
            return columns
        return lapack.dtbtrs(self._factor, columns, uplo="L", trans=trans, overwrite_b=1)[0]

    def transposed(self, columns: np.ndarray) -> np.ndarray:
        solved = self._solved(np.array(columns, dtype=float, order="F"), "T")
        solved[:-1] -= self._carried * solved[1:]
        return solved * self._weights


class CrossWhitener(Whitener):
    """For outputs whose errors at one moment are correlated with each other."""

    def __init__(self, weights: np.ndarray, correlation: np.ndarray, slots: Slots) -> None:
        super().__init__(weights)
        mixing = sparse.lil_array(sparse.eye_array(len(slots)))
        for rows, root in slots.correlated(correlation):
            mixing[np.ix_(rows, rows)] = np.linalg.inv(root)
        self._mixing = mixing.tocsr()

    def __call__(self, columns: np.ndarray) -> np.ndarray:
        return self._mixing @ (columns * self._weights)

    def transposed(self, columns: np.ndarray) -> np.ndarray:
        return (self._mixing.T @ columns) * self._weights
