"""What a planned run would tell, and how near the limits it would come, as its inputs vary.

Inputs are `x`, the free ones scaled to [0, 1]. Sensitivities are relative, and cover the free
parameters and then the conditions that are uncertain. `information` is their whitened Gram matrix.
"""

import copy
from contextlib import suppress
from functools import cached_property
from typing import Protocol, Self

import numpy as np

from loop.errors import SolverError
from loop.estimation.error_model import weighable
from loop.estimation.estimate import Estimate
from loop.numerics.compiled import CompiledModel
from loop.numerics.march import HASTE, Experience
from loop.numerics.solution import Expansion, Solution
from loop.numerics.states import Solved, in_stacks, solve

Rows = np.ndarray | slice
EVERY = slice(None)
CLEARANCE = 2e-6  # that a polish keeps from each limit, so that rounding the design cannot pass it
ROUNDING = 1.05 * CLEARANCE  # by which a state may pass a bound that only keeps it positive
MOST_LIKELY_LIMITS = 400
MOST_KEPT_STATES = 5_000_000


class Local(Protocol):
    """The response at one point. `spread` rows are the limits' deviations, times the margin."""

    @property
    def information(self) -> np.ndarray: ...
    @property
    def information_slopes(self) -> np.ndarray: ...
    @property
    def rates(self) -> np.ndarray: ...
    def limits(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]: ...
    def limit_slopes(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]: ...
    def hessian(
        self, on_information: np.ndarray, rows: Rows, on_limits: np.ndarray, on_spread: np.ndarray
    ) -> np.ndarray: ...


def excess(limits: np.ndarray, spread: np.ndarray, rates: np.ndarray | float = 0.0) -> np.ndarray:
    """How far each limit is passed, its margin included. A dip that is rising is the mesh's."""
    over = limits + np.sqrt(np.einsum("...k,...k", spread, spread))
    return np.where(rates > 0, np.minimum(over, 0), over)


def rates_in(model: CompiledModel, w: np.ndarray) -> np.ndarray:
    """For each limit, its state's rate along the last axis of w, or 0."""
    return np.where(model.rates >= 0, w[..., model.rates], 0.0)


class Response:
    """Any model: each point takes a solve. The search's effort follows what a solve costs."""

    is_linear = False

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
        self._inputs, self._span = inputs, np.abs(inputs.upper) + np.abs(inputs.lower)
        self._rest = problem.settings(np.zeros(0), np.concatenate([estimate.values, conditions]))
        self.slots = errors.with_growth(problem.outputs.slots)
        self.whiten = errors.whitener(self.slots, np.ones(len(self.slots)))
        self._last: _Solved | None = None
        self._near: np.ndarray | None = None
        self._screened: dict[bytes, np.ndarray] = {}
        self._experience = Experience()
        self._passed = np.zeros(len(self.model.limits), dtype=int)  # by how many screened designs
        self.limit_factors, self.limit_slack = self._size_limits(self.scaled(inputs.nominal))
        # In microseconds, as estimated from the model's size: a clock would make designs vary.
        cost = 20 + len(self.model.pattern.rows) * (0.25 if self.model.linear_in_states else 1.5)
        size = len(self.free)
        self.pool_size = int(
            np.clip(80_000 / cost, np.clip(12 * size, 32, 160), min(400 * size or 1, 2048))
        )
        self.exchange_budget = int(min(15_000 * size, 200_000) / cost)

    def _size_limits(self, nominal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A limit at zero is measured against its family's usual size, so that units do not matter."""
        limits = self.model.limits
        factors = np.ones(len(limits))
        families = np.array([limit.family or "" for limit in limits], dtype=object)
        if families.any():
            some = np.vstack([nominal, np.random.default_rng(0).random((3, len(nominal)))])
            rows = solve(self.model, self.settings_at(some)).rows[:, self.model.limit_rows]
            for family in set(families) - {""}:
                sizes = np.abs(rows[:, families == family]).max(axis=1)
                if len(sizes := sizes[np.isfinite(sizes) & (sizes > 0)]):
                    factors[families == family] /= np.median(sizes)
        return factors, ROUNDING * ~self.model.guarded

    def inputs(self, x: np.ndarray) -> np.ndarray:
        inputs = np.tile(self.lower, (*x.shape[:-1], 1))
        inputs[..., self.free] += self.width * x
        if not self._inputs.discrete.any():
            return inputs
        # Whole numbers and choices must come out exactly.
        exact = self._inputs.nearest(inputs)
        return np.where(np.abs(exact - inputs) <= 1e-12 * self._span, exact, inputs)

    def scaled(self, inputs: np.ndarray) -> np.ndarray:
        return (inputs - self.lower)[..., self.free] / self.width

    def settings_at(self, x: np.ndarray) -> np.ndarray:
        return np.concatenate([self.inputs(x), np.tile(self._rest, (*x.shape[:-1], 1))], axis=-1)

    def started_at(self, x: np.ndarray) -> Self:
        """A copy to polish with, which goes on from the states that screening found at x."""
        started = copy.copy(self)
        started._near, started._screened = self._screened.get(x.tobytes()), {}
        started._last, started._experience = None, Experience(HASTE)
        return started

    def solve(self, x: np.ndarray) -> "_Solved":
        last = self._last
        if last is None or not np.array_equal(last.x, x):
            solution = Solution(self.model, self.settings_at(x), self._near, self._experience)
            last = self._last = _Solved(self, x.copy(), solution)
            self._near = solution.w[: self.model.size]
        return last

    def at(self, x: np.ndarray) -> Local:
        return self.solve(x)

    def screen(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each point's information, and its excess over the limits: infinite where unsolvable."""
        parts = [self._scored(self._marched(stack)) for stack in in_stacks(self.model, points)]
        information, worst = (np.concatenate(part) for part in zip(*parts, strict=True))
        return information, worst

    def _marched(self, points: np.ndarray) -> Solved:
        """Where Newton's method needs help, Ipopt solves one point and that shows the way."""
        settings = self.settings_at(points)
        solved, learnt = solve(self.model, settings, experience=self._experience), self._experience
        if learnt.hint is None and solved.doubtful.any():
            learnt.hint = self.model.first_states
            for known in (*settings[~solved.doubtful][:1], *settings[:3]):
                with suppress(SolverError):
                    learnt.hint = Solution(self.model, known).w[: self.model.size]
                    solved = solve(self.model, settings, experience=learnt)
                    break
        if not self.model.linear_in_states:
            if len(self._screened) * self.model.size > MOST_KEPT_STATES:
                self._screened.clear()
            for x, w in zip(points[solved.finite], solved.w[solved.finite], strict=True):
                self._screened[x.tobytes()] = w[: self.model.size]
        return solved

    def confirm(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As `screen`, but each point as it is solved with no knowledge of any other."""
        settings = self.settings_at(points)
        solved = solve(self.model, settings)
        for k in np.flatnonzero(solved.doubtful):
            with suppress(SolverError):
                alone = Solution(self.model, settings[k])
                solved.w[k], solved.rows[k], solved.nonzeros[k] = (
                    alone.w,
                    alone.rows,
                    alone.nonzeros,
                )
        return self._scored(solved)

    def _scored(self, solved: Solved) -> tuple[np.ndarray, np.ndarray]:
        model, count = self.model, len(solved.w)
        with np.errstate(all="ignore"):
            slopes = solved.sensitivities(self.directions) * self.units
            outputs, limits = np.split(
                slopes, np.cumsum([len(model.outputs), len(model.limits)]), 1
            )[:2]
            outputs = outputs / weighable(self.slots.stated(solved.rows))[..., None]
            whitened = self.whiten(outputs.transpose(1, 0, 2).reshape(outputs.shape[1], -1))
            whitened = whitened.reshape(len(whitened), count, -1).transpose(1, 0, 2)
            information = whitened.mT @ whitened
            over = excess(
                solved.rows[:, model.limit_rows] * self.limit_factors - self.limit_slack,
                limits @ self.margin * (model.guarded * self.limit_factors)[:, None],
                rates_in(model, solved.w),
            )
            worst = over.max(axis=1, initial=0.0)
        failed = ~(
            solved.finite & np.isfinite(worst) & (np.abs(information) < 1e150).all(axis=(1, 2))
        )
        information[failed], worst[failed] = 0, np.inf
        self._passed += (over[~failed] > 0).sum(axis=0)
        return information, worst

    def repair(self, points: np.ndarray) -> np.ndarray:
        return points

    def likely_limits(self) -> np.ndarray:
        often = np.argsort(-self._passed, kind="stable")[:MOST_LIKELY_LIMITS]
        return np.sort(often[self._passed[often] > 0])

    def dependence(self, rows: np.ndarray) -> np.ndarray:
        """Which inputs can move each of some limits: any, if it holds a state."""
        model, pattern = self.model, self.model.pattern
        holds = np.zeros((len(model.limits), 1 + len(self.lower)), dtype=bool)
        limit, column = pattern.rows - model.limit_rows.start, pattern.columns - model.size
        entries = (limit >= 0) & (limit < len(holds)) & (column < len(self.lower))
        holds[limit[entries], np.maximum(column[entries], -1) + 1] = True
        return holds[rows, :1] | holds[rows][:, 1 + self.free]


class _Solved:
    """Sensitivities S are divided by their sigmas σ, which may move with the inputs too.

    With l = σ′/σ, (S/σ)′ = (S′ − S l)/σ. Arrays are [output, direction] or [output, direction, input].
    """

    def __init__(self, response: Response, x: np.ndarray, solution: Solution) -> None:
        self._response, self._model, self.x, self.solution = response, response.model, x, solution
        self._expansion = expansion = Expansion(solution, response.directions, response.free)
        self._limits = np.arange(len(solution.rows))[self._model.limit_rows]
        self._to_spread = response.units[:, None] * response.margin
        self._margined = self._model.guarded * response.limit_factors
        self._sigma = weighable(response.slots.stated(solution.rows))[:, None]
        self._weighed = expansion.sensitivities[self._model.output_rows] / self._sigma
        self.whitened = response.whiten(self._weighed * response.units)
        self.information = self.whitened.T @ self.whitened

    @cached_property
    def _error_parts(self) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """For each varying term e of σ² = Σ e²: its rows, their factors over σ, and e/σ."""
        slots, sigma = self._response.slots, self._sigma[:, 0]
        parts = (slots.output_row, slots.relative), (slots.error_row, slots.error_row >= 0)
        return [
            (rows, factor / sigma, self.solution.rows[rows] * factor / sigma)
            for rows, factor in parts
            if factor.any()
        ]

    @cached_property
    def _log_sigma_slopes(self) -> np.ndarray:
        slopes = self._expansion.slopes
        return np.sum([(e * f)[:, None] * slopes[rows] for rows, f, e in self._error_parts], axis=0)

    @cached_property
    def whitened_slopes(self) -> np.ndarray:
        response = self._response
        slopes = (
            self._expansion.sensitivity_slopes[self._model.output_rows] / self._sigma[..., None]
        )
        if self._error_parts:
            slopes -= self._weighed[..., None] * self._log_sigma_slopes[:, None]
        whitened = response.whiten(slopes.reshape(len(slopes), -1)).reshape(slopes.shape)
        return whitened * np.outer(response.units, response.width)

    @cached_property
    def information_slopes(self) -> np.ndarray:
        half = np.tensordot(self.whitened, self.whitened_slopes, (0, 0))
        return half + half.transpose(1, 0, 2)

    @property
    def rates(self) -> np.ndarray:
        return rates_in(self._model, self.solution.w)

    def limits(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        at, response = self._limits[rows], self._response
        values = self.solution.rows[at] * response.limit_factors[rows] - response.limit_slack[rows]
        spread = self._expansion.sensitivities[at] @ self._to_spread
        return values, spread * self._margined[rows, None]

    def limit_slopes(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        at, width = self._limits[rows], self._response.width
        spread = self._to_spread.T @ self._expansion.sensitivity_slopes[at] * width
        slopes = self._expansion.slopes[at] * np.outer(self._response.limit_factors[rows], width)
        return slopes, spread * self._margined[rows, None, None]

    def _sigma_bending(self, on_weighed: np.ndarray, on_rows: np.ndarray) -> np.ndarray:
        """What σ's movement adds to the Hessian of Σ on_weighed S/σ, beside its share of `on_rows`."""
        expansion, logs = self._expansion, self._log_sigma_slopes
        totals = np.sum(on_weighed * self._weighed, axis=1)
        moving = expansion.sensitivity_slopes[self._model.output_rows]
        cross = np.einsum("od,odi->oi", on_weighed / self._sigma, moving).T @ logs
        bending = 3 * (logs.T * totals) @ logs - cross - cross.T
        for rows, factor, share in self._error_parts:
            slopes = factor[:, None] * expansion.slopes[rows]
            bending -= (slopes.T * totals) @ slopes
            np.subtract.at(on_rows, rows, totals * share * factor)
        return bending

    def hessian(
        self, on_information: np.ndarray, rows: Rows, on_limits: np.ndarray, on_spread: np.ndarray
    ) -> np.ndarray:
        response, at = self._response, self._limits[rows]
        on_rows = np.zeros(len(self._expansion.sensitivities))
        on_sensitivities = np.zeros_like(self._expansion.sensitivities)
        on_rows[at] = on_limits * response.limit_factors[rows]
        on_sensitivities[at] = on_spread @ self._to_spread.T * self._margined[rows, None]
        on_weighed = response.whiten.transposed(2 * self.whitened @ on_information) * response.units
        on_sensitivities[self._model.output_rows] = on_weighed / self._sigma
        bending = self._sigma_bending(on_weighed, on_rows) if self._error_parts else 0.0
        bending = bending + self._expansion.hessian(on_rows, on_sensitivities)
        slopes = self.whitened_slopes
        stretching = 2 * np.tensordot(slopes, on_information @ slopes, ((0, 1), (0, 1)))
        return stretching + bending * np.outer(response.width, response.width)
