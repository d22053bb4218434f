"""What a planned run would tell, and how near the limits it would come, as its inputs vary.

Inputs are `x`, the free ones scaled to [0, 1]. Sensitivities are relative, and cover the free
parameters and then the conditions that are uncertain. `information` is their whitened Gram matrix.
"""

import copy
from contextlib import suppress
from typing import Any, NamedTuple, Self

import numpy as np

from loop.design.local import Local, SolvedLocal, excess, rates_in
from loop.errors import SolverError
from loop.estimation.error_model import weighable
from loop.estimation.estimate import Estimate
from loop.estimation.whitening import Whitener
from loop.numerics.compiled import CompiledModel
from loop.numerics.march import HASTE, Experience
from loop.numerics.solution import Solution
from loop.numerics.solving import Model, SolvedStack, in_stacks, solution_at, solve
from loop.numerics.states import Solved
from loop.problem.outputs import Slots

CLEARANCE = 2e-6  # that a polish keeps from each limit, so that rounding the design cannot pass it
ROUNDING = 1.05 * CLEARANCE  # by which a state may pass a bound that only keeps it positive
MOST_LIKELY_LIMITS = 400
SCORING = 16  # µs for a design, beside its solve
MOST_KEPT_NUMBERS = 5_000_000


class _Screened(NamedTuple):
    states: Any
    information: np.ndarray
    over: float


class Predictions(NamedTuple):
    columns: np.ndarray  # [design, output, 1 + direction]: the outputs, then their sensitivities
    sigma: np.ndarray  # [design, output], as stated
    over: np.ndarray


class Response:
    """Any model: each point takes a solve. The search's effort follows what a solve costs."""

    is_linear = False
    directions: np.ndarray
    free: np.ndarray
    units: np.ndarray
    margin: np.ndarray
    limit_factors: np.ndarray
    slots: Slots
    whiten: Whitener

    def __init__(
        self, estimate: Estimate, conditions: np.ndarray, margin: np.ndarray, steered: np.ndarray
    ) -> None:
        """`margin` is a square root of the covariance that the limits must allow for. `steered`
        are the free inputs, in the order that x has them."""
        problem, errors = estimate.problem, estimate.errors
        self.model, inputs = problem.model, problem.inputs
        effects = errors.run_effects(problem, problem.start_spreads)
        free = len(estimate.values)
        kept = (np.arange(len(effects)) < free) | (effects > 0)
        self.units = np.concatenate([estimate.scale, effects[free:]])[kept]
        self.effects = np.abs(effects[kept] / self.units)
        self.directions = problem.directions(self.model)[kept]
        self.margin = (
            margin[kept][:, kept]
            * np.where(np.arange(kept.sum()) < free, 1, 1 / self.units)[:, None]
        )
        self.free, self.lower = steered, inputs.lower
        self.width = (inputs.upper - inputs.lower)[self.free]
        self._inputs, self._span = inputs, np.abs(inputs.upper) + np.abs(inputs.lower)
        self._rest = problem.settings(np.zeros(0), np.concatenate([estimate.values, conditions]))
        self._end = end = inputs.sampling.end
        self._ends = np.array([np.inf]) if end is None else inputs.choices[end]
        self._searched = self._model_to_search()
        self.slots = errors.with_growth(problem.outputs.slots)
        self.whiten = errors.whitener(self.slots, np.ones(len(self.slots)))
        self.read = self.slots.time <= self._ends[:, None]  # [end, output]
        self._forget()
        self.limit_factors, self.limit_slack = self._size_limits(self.scaled(inputs.nominal))
        cost = self.model.cost + SCORING
        size = len(self.free)
        self.pool_size = int(
            np.clip(80_000 / cost, np.clip(12 * size, 32, 160), min(400 * size or 1, 2048))
        )
        self.exchange_budget = int(min(15_000 * size, 200_000) / cost)

    def _forget(self) -> None:
        self._last: SolvedLocal | None = None
        self._near: Any = None
        self._screened: dict[bytes, _Screened] = {}
        self._experience = Experience(int(np.clip(6000 / self.model.cost, 4, 60)))
        self._passed = np.zeros(len(self.model.limits), dtype=int)  # by how many screened designs

    def elsewhere(self, values: np.ndarray, units: np.ndarray, margin: float) -> Self:
        """At other values of the free parameters. Its margin is for the run's own effects alone."""
        other, free = copy.copy(self), len(values)
        other._rest, other.units = self._rest.copy(), np.append(units, self.units[free:])
        other._rest[self.directions[:free] - len(self.lower)] = values
        other.margin = margin * np.diag(self.effects)
        other._forget()
        return other

    def ending(self, points: np.ndarray) -> np.ndarray:
        """For each design, its row of `read`: a logged run may be cut short."""
        if self._end is None:
            return np.zeros(points.shape[:-1], dtype=int)
        ends = self.lower[self._end] + points @ (self.width * (self.free == self._end))
        return np.asarray(np.searchsorted((self._ends[1:] + self._ends[:-1]) / 2, ends))

    def _model_to_search(self) -> Model:
        return self.model.roughly()

    def _size_limits(self, nominal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A limit at zero is measured against its family's usual size, whatever the units."""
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

    def as_reported(self, x: np.ndarray) -> np.ndarray:
        """The inputs without the digits that scaling has left."""
        return self._inputs.nearest(np.array([float(f"{u:.12g}") for u in self.inputs(x)]))

    def scaled(self, inputs: np.ndarray) -> np.ndarray:
        return (inputs - self.lower)[..., self.free] / self.width

    def settings_at(self, x: np.ndarray) -> np.ndarray:
        return np.concatenate([self.inputs(x), np.tile(self._rest, (*x.shape[:-1], 1))], axis=-1)

    def started_at(self, x: np.ndarray) -> Self:
        """A copy to polish with, which goes on from the states that screening found at x."""
        started = copy.copy(self)
        known = self._screened.get(x.tobytes())
        started._near = known.states if known and np.isfinite(known.over) else None
        started._screened = {}
        started._last, started._experience = None, Experience(HASTE)
        return started

    @property
    def is_rough(self) -> bool:
        """Whether it solves less accurately than `confirm` does."""
        return self._searched is not self.model

    def sharpened(self) -> Self:
        sharp = copy.copy(self)
        sharp._searched, sharp._screened = self.model, {}
        return sharp

    def solve(self, x: np.ndarray) -> SolvedLocal:
        last = self._last
        if last is None or not np.array_equal(last.x, x):
            solution = solution_at(
                self._searched, self.settings_at(x), self._near, self._experience
            )
            last = self._last = SolvedLocal(self, x.copy(), solution)
            self._near = solution.states
        return last

    def at(self, x: np.ndarray) -> Local:
        return self.solve(x)

    def screen(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each point's information, and its excess over the limits: infinite where unsolvable."""
        if self.model.linear_in_states:
            stacks = in_stacks(self.model, points)
            parts = [self._scored(solve(self.model, self.settings_at(x)), x) for x in stacks]
            return np.concatenate([part[0] for part in parts]), np.concatenate(
                [part[1] for part in parts]
            )
        # Marching is dear enough to remember what it found.
        known, keys = self._screened, [x.tobytes() for x in points]
        if len(known) * (self.model.size + len(self.units) ** 2) > MOST_KEPT_NUMBERS:
            known.clear()
        new = list({key: k for k, key in enumerate(keys) if key not in known}.values())
        for stack in in_stacks(self.model, points[new]):
            solved = self._marched(self.settings_at(stack))
            for x, states, *scores in zip(
                stack, solved.states, *self._scored(solved, stack), strict=True
            ):
                known[x.tobytes()] = _Screened(states, *scores)
        found = [known[key] for key in keys]
        return np.array([one.information for one in found]), np.array([one.over for one in found])

    def _marched(self, settings: np.ndarray) -> SolvedStack:
        """Where Newton's method solves nothing, Ipopt may solve one point that shows the way."""
        model, learnt = self._searched, self._experience
        solved = solve(model, settings, experience=learnt)
        if not self._screened and isinstance(model, CompiledModel) and solved.doubtful.all():
            found = (model.by_ipopt(tried) for tried in settings[:8])
            if (hint := next((states for states in found if states is not None), None)) is not None:
                learnt.hint = hint
                learnt.tally.clear()
                return solve(self.model, settings, experience=learnt)
        return solved

    def confirm(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As `screen`, but each point as it is solved with no knowledge of any other."""
        settings = self.settings_at(points)
        settings[:, : len(self.lower)] = [self.as_reported(x) for x in points]
        solved = solve(self.model, settings)
        for k in np.flatnonzero(solved.doubtful):
            assert isinstance(solved, Solved)
            with suppress(SolverError):
                alone = Solution(solved.model, settings[k])
                solved.w[k], solved.rows[k] = alone.w, alone.rows
                solved.nonzeros[k] = alone.nonzeros
        return self._scored(solved, points)

    def predictions(self, points: np.ndarray) -> Predictions:
        parts = []
        for stack in in_stacks(self.model, points):
            solved = solve(self._searched, self.settings_at(stack), experience=self._experience)
            with np.errstate(all="ignore"):
                slopes = solved.sensitivities(self.directions) * self.units
                outputs = solved.rows[:, self.slots.output_row, None]
                columns = np.concatenate([outputs, slopes[:, : len(self.slots)]], axis=2)
                sigma = weighable(self.slots.stated(solved.rows))
            parts.append((columns, sigma, self._scored(solved, stack, slopes)[1]))
        return Predictions(*map(np.concatenate, zip(*parts, strict=True)))

    def _scored(
        self, solved: SolvedStack, points: np.ndarray, slopes: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        model, count = self.model, len(solved.w)
        with np.errstate(all="ignore"):
            if slopes is None:
                slopes = solved.sensitivities(self.directions) * self.units
            outputs, limits = np.split(
                slopes, np.cumsum([len(model.outputs), len(model.limits)]), 1
            )[:2]
            outputs = outputs / weighable(self.slots.stated(solved.rows))[..., None]
            whitened = self.whiten(outputs.transpose(1, 0, 2).reshape(outputs.shape[1], -1))
            whitened = whitened.reshape(len(whitened), count, -1).transpose(1, 0, 2)
            whitened = whitened * self.read[self.ending(points), :, None]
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

    @property
    def limit_count(self) -> int:
        return len(self.model.limits)

    def likely_limits(self) -> np.ndarray:
        often = np.argsort(-self._passed, kind="stable")[:MOST_LIKELY_LIMITS]
        return np.sort(often[self._passed[often] > 0])

    def dependence(self, rows: np.ndarray) -> np.ndarray:
        """[limit, free input]: which can move each of some limits."""
        return self.model.dependence(rows)[:, self.free]
