"""What a planned run would tell, and how near the limits it would come, as its inputs vary.

Inputs are `x`, the free ones scaled to [0, 1]. Sensitivities are relative, and cover the free
parameters and then the conditions that are uncertain. `information` is their whitened Gram matrix.
"""

from functools import cached_property
from typing import Protocol

import numpy as np

from loop.errors import SolverError
from loop.estimation.estimate import Estimate
from loop.numerics.solution import Expansion, Solution

Rows = np.ndarray | slice
EVERY = slice(None)


class Local(Protocol):
    """The response at one point. `spread` rows are the limits' deviations, times the margin."""

    @property
    def information(self) -> np.ndarray: ...
    @property
    def information_slopes(self) -> np.ndarray: ...
    def limits(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]: ...
    def limit_slopes(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]: ...
    def hessian(
        self, on_information: np.ndarray, rows: Rows, on_limits: np.ndarray, on_spread: np.ndarray
    ) -> np.ndarray: ...


def excess(limits: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """How far each limit is passed, its margin included."""
    return limits + np.sqrt(np.einsum("...k,...k", spread, spread))


class Response:
    """Any model: each point takes a solve."""

    pool_size = 48
    exchange_budget = 200

    def __init__(self, estimate: Estimate, conditions: np.ndarray, margin: np.ndarray) -> None:
        """`margin` is a square root of the covariance that the limits must allow for."""
        problem, errors = estimate.problem, estimate.errors
        self.model, inputs = problem.model, problem.inputs
        effects = errors.run_effects(problem)
        free = len(estimate.values)
        kept = (np.arange(len(effects)) < free) | (effects > 0)
        self.units = np.concatenate([estimate.scale, effects[free:]])[kept]
        self.effects = np.abs(effects[kept] / self.units)
        self.directions = problem.directions(self.model)[kept]
        self.margin = (
            margin[kept][:, kept]
            * np.where(np.arange(kept.sum()) < free, 1, 1 / self.units)[:, None]
        )
        self.free, self.lower = inputs.free, inputs.lower
        self.width = (inputs.upper - inputs.lower)[self.free]
        self._settings = problem.settings(self.lower, np.concatenate([estimate.values, conditions]))
        self.whiten = errors.whitener(problem.outputs.slots)
        self._last: Solution | None = None

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "_last": None}

    def inputs(self, x: np.ndarray) -> np.ndarray:
        inputs = self.lower.copy()
        inputs[self.free] += self.width * x
        return inputs

    def scaled(self, inputs: np.ndarray) -> np.ndarray:
        return (inputs - self.lower)[..., self.free] / self.width

    def solve(self, x: np.ndarray) -> "_Solved":
        self._settings[: len(self.lower)] = self.inputs(x)
        self._last = Solution(self.model, self._settings, self._last)
        return _Solved(self, Expansion(self._last, self.directions, self.free))

    def at(self, x: np.ndarray) -> Local:
        return self.solve(x)

    def screen(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each point's information, and its excess over the limits: infinite where unsolvable."""
        size = len(self.units)
        information = np.zeros((len(points), size, size))
        worst = np.full(len(points), np.inf)
        for k, x in enumerate(points):
            try:
                local = self.at(x)
            except SolverError:
                continue
            information[k] = local.information
            worst[k] = excess(*local.limits(EVERY)).max(initial=0.0)
        return information, worst

    def repair(self, points: np.ndarray) -> np.ndarray:
        return points

    def likely_limits(self) -> np.ndarray:
        return np.zeros(0, dtype=int)

    def dependence(self, rows: np.ndarray) -> np.ndarray:
        """Which inputs can move each of some limits."""
        return np.ones((len(rows), len(self.free)), dtype=bool)


class _Solved:
    def __init__(self, response: Response, expansion: Expansion) -> None:
        self._response, self._expansion, self._model = response, expansion, response.model
        self._limits = np.arange(len(expansion.solution.rows))[self._model.limit_rows]
        self._to_spread = response.units[:, None] * response.margin
        self.whitened = response.whiten(
            expansion.sensitivities[self._model.output_rows] * response.units
        )
        self.information = self.whitened.T @ self.whitened

    @property
    def outputs(self) -> np.ndarray:
        return self._expansion.solution.outputs

    @cached_property
    def whitened_slopes(self) -> np.ndarray:
        response = self._response
        slopes = self._expansion.sensitivity_slopes[self._model.output_rows]
        whitened = response.whiten(slopes.reshape(len(slopes), -1)).reshape(slopes.shape)
        return whitened * np.outer(response.units, response.width)

    @cached_property
    def information_slopes(self) -> np.ndarray:
        half = np.tensordot(self.whitened, self.whitened_slopes, (0, 0))
        return half + half.transpose(1, 0, 2)

    def limits(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        at = self._limits[rows]
        spread = self._expansion.sensitivities[at] @ self._to_spread
        return self._expansion.solution.rows[at], spread * self._model.guarded[rows, None]

    def limit_slopes(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        at, width = self._limits[rows], self._response.width
        spread = self._to_spread.T @ self._expansion.sensitivity_slopes[at] * width
        return self._expansion.slopes[at] * width, spread * self._model.guarded[rows, None, None]

    def hessian(
        self, on_information: np.ndarray, rows: Rows, on_limits: np.ndarray, on_spread: np.ndarray
    ) -> np.ndarray:
        response, at = self._response, self._limits[rows]
        on_rows = np.zeros(len(self._expansion.sensitivities))
        on_sensitivities = np.zeros_like(self._expansion.sensitivities)
        on_rows[at] = on_limits
        on_sensitivities[at] = on_spread @ self._to_spread.T
        on_whitened = 2 * self.whitened @ on_information
        on_sensitivities[self._model.output_rows] = (
            response.whiten.transposed(on_whitened) * response.units
        )
        bending = self._expansion.hessian(on_rows, on_sensitivities)
        slopes = self.whitened_slopes
        stretching = 2 * np.tensordot(slopes, on_information @ slopes, ((0, 1), (0, 1)))
        return stretching + bending * np.outer(response.width, response.width)
