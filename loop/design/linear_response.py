"""The response of a model that is linear in its inputs, such as any linear dynamic system.

One solve gives the sensitivities at every design, and the information is a quadratic form. A design
then costs microseconds, which pays for a wide search.

With z = [x, 1], the information is zᵀ gram z, for `gram` [direction, direction, z, z]. The limits
are `limit_forms` [limit, z] @ z, and their spreads `spread_forms` [limit, direction, z] @ z.
"""

import copy
from collections.abc import Iterable
from itertools import accumulate
from typing import Self

import numpy as np

from loop.design.local import EVERY, Local, Rows, excess, rates_in
from loop.design.response import Response
from loop.estimation.estimate import Estimate
from loop.numerics.solving import Model, affine_at


class LinearResponse(Response):
    """Arrays end in an axis over [x, 1]."""

    is_linear = True

    def __init__(
        self, estimate: Estimate, conditions: np.ndarray, margin: np.ndarray, steered: np.ndarray
    ) -> None:
        super().__init__(estimate, conditions, margin, steered)
        self._expand()

    def elsewhere(self, values: np.ndarray, units: np.ndarray, margin: float) -> Self:
        other = super().elsewhere(values, units, margin)
        other._expand()
        return other

    def _expand(self) -> None:
        origin, forms = self.solve(self._lively()), self._forms
        (limits, spread), (slopes, spread_slopes) = origin.limits(EVERY), origin.limit_slopes(EVERY)
        moves = origin.solution.tangents(self.free)
        self._adopt(
            QuadraticForms.of(forms(origin.whitened, origin.whitened_slopes), self.read),
            forms(limits, slopes),
            forms(spread, spread_slopes),
            forms(origin.rates, rates_in(self.model, moves.T).T * self.width),
            np.array([self.model.inputs[k].time or 0.0 for k in self.free]),
        )

    def _forms(self, values: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        return np.concatenate([slopes, (values - slopes @ self._lively())[..., None]], axis=-1)

    def prediction_forms(self) -> np.ndarray:
        """[output, 1 + direction, z]: the outputs, then their sensitivities."""
        return self._forms(*self.solve(self._lively()).predictions())

    def _lively(self) -> np.ndarray:
        """A design with no zero and a switch at every step, whose mesh serves any other."""
        steps = np.arange(len(self.free))
        levels = np.where(steps % 2, 0.15, 0.95) - steps * 0.618 % 0.1
        return np.where(self.free == self._end, 1.0, levels)

    def _model_to_search(self) -> Model:
        self.model = affine_at(self.model, self.settings_at(self._lively()))
        return self.model

    def _adopt(
        self,
        information: "QuadraticForms",
        limits: np.ndarray,
        spread: np.ndarray,
        rates: np.ndarray,
        times: np.ndarray,
    ) -> None:
        self.information, self.limit_forms, self.spread_forms = information, limits, spread
        self.rate_forms, self.times = rates, times
        self._guards = self._find_guards(times)
        work = information.size + len(self._guards) * len(self.units) * (len(times) + 1)
        self.exchange_budget = int(np.clip(1e9 / work, 200, 30_000))
        self.pool_size = int(np.clip(self.exchange_budget / 8, 64, 768))

    def within(self, x: np.ndarray, window: np.ndarray) -> "LinearResponse":
        """The response to the inputs in `window` alone, the others staying as in `x`."""
        reach = np.abs(self.limit_forms[:, :-1]) > 1e-7
        rows = np.flatnonzero(reach[:, window].any(axis=1))
        limits, spread, rates = (
            narrowed(forms[rows], x, window)
            for forms in (self.limit_forms, self.spread_forms, self.rate_forms)
        )
        # A limit that later inputs also move is theirs to restore. Here it may only not worsen.
        later = reach[rows][:, self.times > self.times[window].max()].any(axis=1)
        z = np.append(x[window], 1.0)
        limits[:, -1] -= later * np.maximum(excess(limits @ z, spread @ z) + 1e-4, 0)
        part = copy.copy(self)
        gram = narrowed(narrowed(self.information.gram(0), x, window).mT, x, window)
        part._adopt(QuadraticForms([gram]), limits, spread, rates, self.times[window])
        return part

    def _find_guards(self, times: np.ndarray) -> dict[int, int]:
        """For each input in order of time, the tightest limit on which it has the last word."""
        slopes = self.limit_forms[:, :-1]
        highest = excess(
            self.limit_forms[:, -1] + np.maximum(slopes, 0).sum(axis=1),
            np.abs(self.spread_forms).sum(axis=2),
        )
        highest[self.rate_forms.any(axis=1)] = 0  # a dip there may be only the mesh's
        guards: dict[int, int] = {}
        for row in np.argsort(-highest)[: np.sum(highest > 0)]:
            strength = np.abs(slopes[row])
            if strength.any():
                latest = times[strength > 1e-9 * strength.max()].max()
                guards.setdefault(int(np.argmax(strength * (times == latest))), int(row))
        return dict(sorted(guards.items(), key=lambda guard: times[guard[0]]))

    @property
    def limit_count(self) -> int:
        return len(self.limit_forms)

    def likely_limits(self) -> np.ndarray:
        return np.array(sorted(self._guards.values()), dtype=int)

    def dependence(self, rows: np.ndarray) -> np.ndarray:
        strength = np.abs(self.limit_forms[rows, :-1]) + np.abs(
            self.spread_forms[rows, :, :-1]
        ).sum(1)
        return strength > 1e-10

    def at(self, x: np.ndarray) -> Local:
        return _Evaluated(self, np.append(x, 1.0))

    def screen(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Only the likely limits are tested. A design is checked against all before it is used."""
        return self._evaluated(points, self.likely_limits())

    def confirm(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._evaluated(points, EVERY)

    def _evaluated(self, points: np.ndarray, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        z = _with_ones(points)
        spread = np.tensordot(z, self.spread_forms[rows], (1, 2))
        over = excess(z @ self.limit_forms[rows].T, spread, z @ self.rate_forms[rows].T)
        return self.information(points, self.ending(points)), over.max(axis=1, initial=0.0)

    def repair(self, points: np.ndarray) -> np.ndarray:
        """Step by step in time, back each input off just enough to keep its limit."""
        z = _with_ones(points)
        for k, row in self._guards.items():
            limit, spread = self.limit_forms[row], self.spread_forms[row]
            values, spreads = z @ limit, z @ spread.T
            over = excess(values, spreads)
            late = np.flatnonzero(over > 0)
            retreat = float(limit[k] < 0) - z[late, k]
            safe = excess(
                values[late] + retreat * limit[k], spreads[late] + np.outer(retreat, spread[:, k])
            )
            # The excess is convex, so the secant's root is on the safe side.
            z[late, k] += retreat * over[late] / np.maximum(over[late] - safe, over[late])
        return z[:, :-1]


class QuadraticForms:
    """A symmetric matrix of them for each way that a run can end, to evaluate at many points."""

    def __init__(self, grams: Iterable[np.ndarray]) -> None:
        """Each is [column, column, z, z]."""
        self._packed = []
        for gram in grams:
            self._shape, self._upper = gram.shape, np.triu_indices(len(gram))
            self._packed.append(gram[self._upper].reshape(-1, gram.shape[-1]))
        self.size = self._packed[0].size
        self._unpacked: tuple[int, np.ndarray] = -1, np.zeros(0)

    @classmethod
    def of(cls, columns: np.ndarray, read: np.ndarray) -> Self:
        """The Gram matrices of the forms [output, column, z]. Each row of `read` adds outputs."""
        flat, shape = columns.reshape(len(columns), -1), columns.shape[1:] * 2
        added = (flat[new] for new in np.diff(read, axis=0, prepend=False))
        grams = (
            total.reshape(shape).transpose(0, 2, 1, 3)
            for total in accumulate(a.T @ a for a in added)
        )
        return cls((gram + gram.mT) / 2 for gram in grams)

    def gram(self, end: int) -> np.ndarray:
        if self._unpacked[0] != end:
            gram, own = np.empty(self._shape), self._packed[end].reshape(-1, *self._shape[2:])
            gram[self._upper] = gram[self._upper[::-1]] = own
            self._unpacked = end, gram
        return self._unpacked[1]

    def __call__(self, points: np.ndarray, ends: np.ndarray) -> np.ndarray:
        upper = np.empty((len(points), len(self._upper[0])))
        for end in np.unique(ends).tolist():
            z = _with_ones(points[ends == end])
            half = (z @ self._packed[end].T).reshape(len(z), -1, z.shape[1])
            upper[ends == end] = np.einsum("bai,bi->ba", half, z)
        matrices = np.empty((len(points), *self._shape[:2]))
        matrices[:, *self._upper] = matrices[:, *self._upper[::-1]] = upper
        return matrices


def narrowed(forms: np.ndarray, x: np.ndarray, window: np.ndarray) -> np.ndarray:
    """Forms in [x, 1] as forms in [x[window], 1]."""
    rest = np.append(x, 1.0)
    rest[window] = 0
    return np.concatenate([forms[..., window], (forms @ rest)[..., None]], axis=-1)


def _with_ones(points: np.ndarray) -> np.ndarray:
    return np.column_stack([points, np.ones(len(points))])


class _Evaluated:
    def __init__(self, response: LinearResponse, z: np.ndarray) -> None:
        self._response, self._z = response, z
        self._gram = response.information.gram(int(response.ending(z[:-1])))
        half = self._gram @ z
        self.information, self.information_slopes = half @ z, 2 * half[..., :-1]

    @property
    def rates(self) -> np.ndarray:
        return self._response.rate_forms @ self._z

    def limits(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        response = self._response
        return response.limit_forms[rows] @ self._z, response.spread_forms[rows] @ self._z

    def limit_slopes(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        return self._response.limit_forms[rows, :-1], self._response.spread_forms[rows, :, :-1]

    def hessian(
        self, on_information: np.ndarray, rows: Rows, on_limits: np.ndarray, on_spread: np.ndarray
    ) -> np.ndarray:
        return 2 * np.tensordot(on_information, self._gram, 2)[:-1, :-1]
