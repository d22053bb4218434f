"""The responses of several models or samples at one design, as one with the limits of all.

The limits are numbered through the models in turn. Spreads are padded to the most directions.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from loop.design.local import Local, Rows
from loop.design.response import Response


def shares(responses: Sequence[Response], rows: Rows) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each response, which of some rising rows are its own, and its numbers for them."""
    edges = np.cumsum([0, *(response.limit_count for response in responses)])
    rows = np.arange(edges[-1])[rows]
    for first, last in pairwise(edges):
        own = (first <= rows) & (rows < last)
        yield own, rows[own] - first


class JointLocal:
    """The information is [sample, direction, direction], from the `informing` responses. Another
    is solved only if one of its limits is asked for."""

    def __init__(self, responses: Sequence[Response], informing: range, x: np.ndarray) -> None:
        self._responses, self._informing, self._x = responses, informing, x.copy()
        self._directions = max(len(response.units) for response in responses)
        self._locals: dict[int, Local] = {}
        self._rows: tuple[Rows | None, list[tuple[int, np.ndarray, np.ndarray]]] = None, []
        self.information = np.array([self._local(k).information for k in informing])

    def _local(self, k: int) -> Local:
        if k not in self._locals:
            self._locals[k] = self._responses[k].at(self._x)
        return self._locals[k]

    @cached_property
    def information_slopes(self) -> np.ndarray:
        return np.array([self._local(k).information_slopes for k in self._informing])

    @property
    def rates(self) -> np.ndarray:
        return np.concatenate([self._local(k).rates for k in range(len(self._responses))])

    def _parts(self, rows: Rows) -> list[tuple[int, np.ndarray, np.ndarray]]:
        """The number of each response that has some of the rows, or else of one that is solved."""
        if self._rows[0] is not rows:
            parts = [(k, *share) for k, share in enumerate(shares(self._responses, rows))]
            self._rows = (
                rows,
                [part for part in parts if len(part[2])] or [parts[self._informing[0]]],
            )
        return self._rows[1]

    def _joined(self, parts: list[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
        def padded(spread: np.ndarray) -> np.ndarray:
            if spread.shape[1] == self._directions:
                return spread
            more = [(0, 0), (0, self._directions - spread.shape[1]), (0, 0)]
            return np.pad(spread, more[: spread.ndim])

        return np.concatenate([v for v, _ in parts]), np.concatenate([padded(s) for _, s in parts])

    def limits(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        return self._joined([self._local(k).limits(own) for k, _, own in self._parts(rows)])

    def limit_slopes(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        return self._joined([self._local(k).limit_slopes(own) for k, _, own in self._parts(rows)])

    def hessian(
        self, on_information: np.ndarray, rows: Rows, on_limits: np.ndarray, on_spread: np.ndarray
    ) -> np.ndarray:
        weights = dict(zip(self._informing, on_information, strict=True))
        none = np.zeros(0, dtype=int)
        limited = {k: (chosen, own) for k, chosen, own in self._parts(rows)}
        total = np.zeros((len(self._x), len(self._x)))
        for k in sorted({*weights, *limited}):
            local, (chosen, own) = self._local(k), limited.get(k, (none, none))
            weight = weights[k] if k in weights else np.zeros_like(local.information)
            total += local.hessian(weight, own, on_limits[chosen], on_spread[chosen, : len(weight)])
        return total
