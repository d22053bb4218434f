"""The responses of several models at one design, as one whose limits are those of all.

The limits are numbered through the models in turn. Spreads are padded to the most directions.
"""

from collections.abc import Iterator, Sequence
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
    """The information is the first model's."""

    def __init__(self, responses: Sequence[Response], x: np.ndarray) -> None:
        self._responses, self._locals = responses, [response.at(x) for response in responses]
        self._directions = max(len(response.units) for response in responses)

    @property
    def information(self) -> np.ndarray:
        return self._locals[0].information

    @property
    def information_slopes(self) -> np.ndarray:
        return self._locals[0].information_slopes

    @property
    def rates(self) -> np.ndarray:
        return np.concatenate([local.rates for local in self._locals])

    def _parts(self, rows: Rows) -> Iterator[tuple[Local, np.ndarray, np.ndarray]]:
        for local, share in zip(self._locals, shares(self._responses, rows), strict=True):
            yield local, *share

    def _joined(self, parts: list[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
        def padded(spread: np.ndarray) -> np.ndarray:
            more = [(0, 0), (0, self._directions - spread.shape[1]), (0, 0)]
            return np.pad(spread, more[: spread.ndim])

        return np.concatenate([v for v, _ in parts]), np.concatenate([padded(s) for _, s in parts])

    def limits(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        return self._joined([local.limits(own) for local, _, own in self._parts(rows)])

    def limit_slopes(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        return self._joined([local.limit_slopes(own) for local, _, own in self._parts(rows)])

    def hessian(
        self, on_information: np.ndarray, rows: Rows, on_limits: np.ndarray, on_spread: np.ndarray
    ) -> np.ndarray:
        parts = []
        for k, (local, chosen, own) in enumerate(self._parts(rows)):
            if k == 0 or len(own):
                weights = on_information if k == 0 else np.zeros_like(local.information)
                spread = on_spread[chosen, : len(weights)]
                parts.append(local.hessian(weights, own, on_limits[chosen], spread))
        return np.asarray(np.sum(parts, axis=0))
