"""Rows that are compiled for one point in time, and evaluated at many.

Each point takes its arguments from a long vector, and puts its rows in a long one. So a new mesh or
a new recording needs new indices, and no new compilation.
"""

import copy
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse

from loop.numerics.curvature import Curvature
from loop.numerics.kernel import DENSE_ENTRIES, Kernel, Matrix, Pattern

Places = tuple[np.ndarray, np.ndarray]  # the row and the column of each nonzero


class Pointwise:
    """Slopes are in the first `moving` arguments. `floor` has the least usable value of each."""

    def __init__(self, arguments: ca.SX, rows: ca.SX, moving: int, floor: np.ndarray) -> None:
        rows = ca.densify(rows)
        self.jacobian = ca.jacobian(rows, arguments[:moving, 0])
        self.height, self.floor, self.pattern = rows.numel(), floor, Pattern(self.jacobian)
        self._symbols = arguments, rows, self.jacobian
        self._values = Kernel([arguments], [rows], tight=True)
        self._both = Kernel([arguments], [rows, self.jacobian], tight=True)
        self._curvatures: dict[bytes, Curvature] = {}

    def values(self, arguments: np.ndarray) -> np.ndarray:
        return self.mended(self._values, arguments)[0]

    def linearised(self, arguments: np.ndarray) -> list[np.ndarray]:
        """[point, row], and the Jacobians' nonzeros."""
        return self.mended(self._both, arguments)

    def mended(
        self, kernel: Kernel, arguments: np.ndarray, *others: np.ndarray
    ) -> list[np.ndarray]:
        """A state that rounding has taken below its bound of 0 has no root or logarithm."""
        results = kernel.over(arguments, *others)
        if not np.isfinite(sum(result.sum() for result in results)):
            lost = ~np.isfinite(np.hstack(results)).all(axis=1)
            raised = np.maximum(arguments[lost], self.floor)
            for result, again in zip(
                results, kernel.over(raised, *(other[lost] for other in others)), strict=True
            ):
                result[lost] = again
        return results

    def curvature(self, steered: np.ndarray) -> Curvature:
        """In the arguments that a design moves."""
        if (key := steered.tobytes()) not in self._curvatures:
            self._curvatures[key] = Curvature(*self._symbols, steered.tolist(), tight=True)
        return self._curvatures[key]

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_symbols": None, "jacobian": None}


class Placed:
    """`columns` [point, argument] index `source`. `rows` [point, row] are −1 where not wanted."""

    def __init__(
        self, function: Pointwise, source: np.ndarray, columns: np.ndarray, rows: np.ndarray
    ) -> None:
        self.function, self.columns, self.rows = function, columns, rows
        self.arguments = source[columns]
        self.values, self.nonzeros = function.linearised(self.arguments)

    def terms(self, sizes: np.ndarray) -> np.ndarray:
        """[point, row]: the sum of each row's absolute slopes, times `sizes` [..., argument]."""
        pattern, terms = self.function.pattern, np.zeros(self.values.shape)
        np.add.at(terms.T, pattern.rows, np.abs(self.nonzeros * sizes[..., pattern.columns]).T)
        return terms

    @property
    def places(self) -> Places:
        pattern = self.function.pattern
        return self.rows[:, pattern.rows], self.columns[:, pattern.columns]


class Assembly:
    """Makes matrices from the parts' nonzeros, for which `places` has the rows and columns.

    Entries that fall outside the shape are dropped, and repeated ones add up.
    """

    def __init__(self, places: Iterable[Places], shape: tuple[int, int]) -> None:
        rows, columns = (_joined(arrays) for arrays in zip(*places, strict=True))
        self._kept = np.flatnonzero((rows >= 0) & (rows < shape[0]) & (columns < shape[1]))
        self._rows, self._columns, self._shape = rows[self._kept], columns[self._kept], shape
        self._blank: Matrix = None
        if shape[0] * shape[1] > DENSE_ENTRIES:
            entries = np.zeros(len(self._kept)), (self._rows, self._columns)
            self._blank = sparse.coo_array(entries, shape=shape)

    def __call__(self, nonzeros: Iterable[np.ndarray]) -> Matrix:
        values, (height, width) = _joined(nonzeros)[self._kept], self._shape
        if self._blank is None:
            flat = np.bincount(self._rows * width + self._columns, values, height * width)
            return flat.reshape(self._shape)
        matrix = copy.copy(self._blank)  # which spares checking the indices again
        matrix.data = values
        return matrix


def _joined(arrays: Iterable[np.ndarray]) -> np.ndarray:
    return np.concatenate([array.ravel() for array in arrays])


class _Bent:
    """A part's higher derivatives in its `steered` arguments."""

    def __init__(self, part: Placed, steered: np.ndarray) -> None:
        self._part, self._columns = part, part.columns[:, steered]
        self._curvature = part.function.curvature(steered)

    def turning_places(self) -> Places:
        _, pattern = self._curvature.turning
        return self._part.rows[:, pattern.rows], self._columns[:, pattern.columns]

    def bending_places(self) -> list[Places]:
        _, *patterns = self._curvature.bending
        return [(self._columns[:, own.rows], self._columns[:, own.columns]) for own in patterns]

    def turning(self, direction: np.ndarray) -> np.ndarray:
        part, (kernel, _) = self._part, self._curvature.turning
        return part.function.mended(kernel, part.arguments, direction[part.columns])[0]

    def bending(self, weights: np.ndarray, direction: np.ndarray) -> list[np.ndarray]:
        part, (kernel, *patterns) = self._part, self._curvature.bending
        own = np.where(part.rows >= 0, weights[part.rows], 0.0)
        if not (own.any() and patterns[0].rows.size):
            return [np.zeros((len(own), len(pattern.rows))) for pattern in patterns]
        return part.function.mended(kernel, part.arguments, own, direction[part.columns])


class PlacedCurvature:
    """What `Curvature` gives of a compiled model, for parts and their steered arguments."""

    def __init__(self, parts: Sequence[tuple[Placed, np.ndarray]], shape: tuple[int, int]) -> None:
        self._parts, self._width = [_Bent(*part) for part in parts], shape[1]
        self._padding = np.zeros(max(max(p.columns.max() for p, _ in parts) + 1 - shape[1], 0))
        self._turning = Assembly((part.turning_places() for part in self._parts), shape)

    def jacobian_along(self, w: np.ndarray, direction: np.ndarray) -> Matrix:
        direction = np.concatenate([direction, self._padding])
        return self._turning(part.turning(direction) for part in self._parts)

    @cached_property
    def _bending(self) -> list[Assembly]:
        orders = zip(*(part.bending_places() for part in self._parts), strict=True)
        return [Assembly(places, (self._width, self._width)) for places in orders]

    def hessians(self, w: np.ndarray, weights: np.ndarray, direction: np.ndarray) -> list[Matrix]:
        direction = np.concatenate([direction, self._padding])
        orders = zip(*(part.bending(weights, direction) for part in self._parts), strict=True)
        return [assembly(own) for assembly, own in zip(self._bending, orders, strict=True)]
