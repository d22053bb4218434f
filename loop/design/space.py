"""The design problem: the information matrix after one more run, and the limits on that run.

Points are [design, free input], scaled to [0, 1]. A run's `information` N is [..., direction,
direction], and its `gain` [..., p, p] is what the run's own effects leave of that: (N⁻¹ + T)⁻¹.
A run has a gain for each sample of the parameters. A local design has one sample, the estimate.
"""

import copy
import math
from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np

from loop.design.axes import COARSE, Axes
from loop.design.brief import Cost
from loop.design.joint import JointLocal, shares
from loop.design.linear_response import LinearResponse, narrowed
from loop.design.local import EVERY, excess
from loop.design.objective import FEASIBLE, Scored
from loop.design.response import Response
from loop.design.samples import Samples
from loop.errors import SolverError
from loop.estimation.estimate import Estimate
from loop.numerics.solving import solution_at
from loop.problem.inputs import Inputs

# Relative deviations that the safety margin allows for: in a parameter of which nothing is known,
# and from run to run until several runs have shown the scatter.
UNKNOWN_PARAMETER = 0.10
UNKNOWN_SCATTER = 0.05
MOST_AT_ONCE, WINDOW = 90, 30  # inputs in one polish
ROBUST_EFFORT, LEAST_POOL = 4, 64  # times the solves of a local search; designs


class DesignSpace:
    is_smooth = True  # whether Ipopt can have the derivatives of its gains

    def __init__(
        self,
        estimate: Estimate,
        margin: float,
        surroundings: Mapping[str, float],
        rivals: Sequence[Estimate] = (),
        samples: Samples | None = None,
        cost: Cost | None = None,
    ) -> None:
        """`surroundings` are the conditions last measured, such as the room's temperature. The
        limits hold for the estimate, the `rivals` and the `samples`, in that order."""
        problem = estimate.problem
        problem.require_designable()
        self._inputs = inputs = problem.inputs
        self.samples = samples = samples or Samples.local(estimate)
        self.known, self.cost = samples.known, cost
        pairs = [_responses(one, margin, surroundings, inputs) for one in (estimate, *rivals)]
        self._informing = range(1)
        if not samples.is_local:
            self._informing = range(len(pairs), len(pairs) + len(samples.values))
            extremes = ((values, estimate.scale) for values in samples.extremes)
            for place in (*zip(samples.values, samples.units, strict=True), *extremes):
                moved = [one.elsewhere(*place, margin) for one in dict.fromkeys(pairs[0])]
                pairs.append((moved[0], moved[-1]))
        self.responses, self._exact = [own for own, _ in pairs], [exact for _, exact in pairs]
        effort = min(ROBUST_EFFORT / len(samples.values), 1.0)
        pool_size = min(response.pool_size for response in self.responses)
        self.pool_size = max(int(effort * pool_size), min(pool_size, LEAST_POOL))
        self.most_listed = 4 * self.pool_size  # discrete designs, for all to be screened
        self.exchange_budget = int(effort * min(one.exchange_budget for one in self.responses))
        self.size = len(problem.inputs.free)
        position = {k: at for at, k in enumerate(problem.inputs.free)}
        self._signals = [
            np.array(free)
            for members in inputs.signals.values()
            if (free := [position[k] for k in members if k in position])
        ]
        self.timed = np.isin(inputs.free, inputs.sampling.positions)  # the sample times
        self.stepped = [own for own in self._signals if len(own) > 2 and not self.timed[own[0]]]
        self.bounds = np.zeros(self.size), np.ones(self.size)  # of a polish
        self.confining: np.ndarray | None = None
        self.held = inputs.discrete[inputs.free]  # which a polish leaves as they are
        self.ending = inputs.free == inputs.sampling.end  # where a logged run is cut short
        self._zero = self.response.scaled(np.zeros(len(inputs.lower)))
        self.axes = Axes(np.clip(self._zero, 0, 1), np.full(self.size, COARSE))
        # Limits on steps between levels and on sample times, as step_forms @ [x, 1] <= 0.
        self._steps = problem.inputs.steps
        rises = np.zeros((len(self._steps), len(problem.inputs.lower)))
        for row, (before, after, most) in enumerate(self._steps):
            rises[row, [before, after]] = -1 / most, 1 / most
        changes = np.column_stack([np.vstack([rises, -rises]), np.full(2 * len(rises), -1.0)])
        self.step_forms = self._scaled(
            np.vstack([changes, inputs.sampling.forms(len(inputs.lower))])
        )

    @property
    def response(self) -> Response:
        """Of the model that the design is for."""
        return self.responses[0]

    @property
    def is_linear(self) -> bool:
        return all(response.is_linear for response in self.responses)

    @property
    def is_rough(self) -> bool:
        return any(response.is_rough for response in self.responses)

    def _scaled(self, forms: np.ndarray) -> np.ndarray:
        """Forms in [inputs, 1] as forms in [x, 1]."""
        free, lower = self._inputs.free, self._inputs.lower
        return np.column_stack(
            [forms[:, free] * self.response.width, forms[:, :-1] @ lower + forms[:, -1]]
        )

    def started_at(self, x: np.ndarray) -> "DesignSpace":
        """A copy for one polish, which then does the same in any process and in any order."""
        started = copy.copy(self)
        started.responses = [response.started_at(x) for response in self.responses]
        if self.timed.any() and len(self._inputs.sampling.edges) > 2:
            started._confine(x)
        if self.ending.any():
            started.held = self.held | self._idle(x)
        return started

    def _idle(self, points: np.ndarray) -> np.ndarray:
        """Which inputs come after the end of their run."""
        return self._inputs.sampling.idle(self.response.inputs(points))[..., self._inputs.free]

    def _confine(self, x: np.ndarray) -> None:
        """A course has a kink at each switch, so a polish keeps each sample within its step."""
        sampling, inputs = self._inputs.sampling, self.response.inputs(x)
        times, (first, last) = sampling.positions, sampling.steps_around(inputs)
        if sampling.duration is None:
            edges = np.tile(inputs, (2, 1))
            edges[:, times] = np.array([first, last]) * sampling.usual
            low, high = np.clip(self.response.scaled(edges), 0, 1)
            self.bounds = np.where(self.timed, low, 0.0), np.where(self.timed, high, 1.0)
            return
        unit = np.eye(len(inputs) + 1) / sampling.usual
        after = np.outer(first, unit[sampling.duration]) - unit[times]
        before = unit[times] - np.outer(last, unit[sampling.duration])
        forms = self._scaled(np.vstack([after[first > 0], before[last < 1]]))
        self.confining = forms[
            np.tile(np.isin(times, self._inputs.free), 2)[np.append(first > 0, last < 1)]
        ]

    @property
    def linear_forms(self) -> np.ndarray:
        """All that a polish must keep."""
        return (
            self.step_forms
            if self.confining is None
            else np.vstack([self.step_forms, self.confining])
        )

    def sharpened(self) -> "DesignSpace":
        """The same, with the model solved to its full accuracy."""
        sharp = copy.copy(self)
        sharp.responses = [exact.sharpened() for exact in self._exact]
        return sharp

    def needs_sharpening(self, x: np.ndarray) -> bool:
        return any(
            own.is_rough if exact.model is own.model else exact.confirm(x[None])[1][0] > FEASIBLE
            for own, exact in zip(self.responses, self._exact, strict=True)
        )

    def relaxed(self) -> "DesignSpace":
        """The same, with discrete inputs free to take any value between their bounds."""
        relaxed = copy.copy(self)
        relaxed.held = np.zeros(self.size, dtype=bool)
        return relaxed

    def windows(self) -> list[np.ndarray]:
        """Ipopt's work grows with the cube of the inputs, so a long profile is done in parts."""
        long = self.size > MOST_AT_ONCE and self.stepped and not (self.held.any() or self.cost)
        if not (long and self.is_linear and isinstance(self.response, LinearResponse)):
            return []
        order, count = np.argsort(self.response.times, kind="stable"), self.size // WINDOW
        # The second sweep's windows straddle the edges of the first's.
        return [*np.array_split(order, count), *np.array_split(order[WINDOW // 2 :], count)]

    def within(self, x: np.ndarray, window: np.ndarray) -> "DesignSpace":
        """The space of one of the `windows`, the other inputs staying as in x."""
        part = copy.copy(self)
        linear = (response for response in self.responses if isinstance(response, LinearResponse))
        part.responses, part.size = [response.within(x, window) for response in linear], len(window)
        part.timed, part.ending = self.timed[window], self.ending[window]
        part.held, part.axes = self.held[window], Axes(x[window], np.ones(len(window)))
        part.bounds = self.bounds[0][window], self.bounds[1][window]
        steps = narrowed(self.step_forms, x, window)
        part.step_forms = steps[steps[:, :-1].any(axis=1)]
        return part

    @property
    def from_zero(self) -> np.ndarray:
        """How far each input's range stays from zero, as a share of that range."""
        return np.abs(self._zero - np.clip(self._zero, 0, 1))

    def reaching_zero(self) -> list[np.ndarray]:
        """The signals whose range comes near zero, and so may span decades."""
        near = self.from_zero < COARSE
        groups = [members[near[members]] for members in self._signals]
        return [] if self.is_linear else [members for members in groups if len(members)]

    def allowed(self, points: np.ndarray) -> np.ndarray:
        """With each discrete input at its nearest level, and the sample times in order."""
        if not (moved := self.held | self.timed).any():
            return np.clip(points, 0, 1)
        inputs = self._inputs.nearest(self.response.inputs(points))
        moved = moved | self._inputs.sampling.idle(inputs)[..., self._inputs.free]
        return np.where(moved, self.response.scaled(inputs), np.clip(points, 0, 1))

    def along(self, x: np.ndarray, k: int, even: np.ndarray) -> np.ndarray:
        """Copies of a design with one input at some places on the scale of the search."""
        places = self.axes.uneven(np.repeat(even[:, None], self.size, axis=1))
        return self.allowed(np.where(np.arange(self.size) == k, places, x))

    def levels(self, k: int, most: int) -> np.ndarray:
        """All that a discrete input can be, unless those are more than `most`."""
        at, width = int(self._inputs.free[k]), self.response.width[k]
        if (choices := self._inputs.choices.get(at)) is not None:
            return (choices - choices[0]) / width if len(choices) <= most else np.zeros(0)
        return np.arange(width + 1) / width if self.held[k] and width < most else np.zeros(0)

    def next_levels(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Every discrete input a level up, and every one a level down."""
        inputs = self.response.inputs(x)
        up, down = inputs + self._inputs.discrete, inputs - self._inputs.discrete
        for k, choices in self._inputs.choices.items():
            at = int(np.abs(choices - inputs[k]).argmin())
            up[k], down[k] = choices[min(at + 1, len(choices) - 1)], choices[max(at - 1, 0)]
        return self.allowed(self.response.scaled(up)), self.allowed(self.response.scaled(down))

    def every_design(self, most: int) -> np.ndarray | None:
        """If all inputs are discrete, and there are no more than `most`."""
        levels = [self.levels(k, most) for k in range(self.size)]
        if not 0 < math.prod(map(len, levels)) <= most:
            return None
        return np.array(list(product(*levels)))

    def passage(self, information: np.ndarray) -> np.ndarray:
        """(I + T N)⁻¹: the share of a run's information N that its own effects T let through."""
        variances = self.response.effects[:, None] ** 2
        identity = np.eye(len(variances))
        return np.linalg.inv(identity + variances * information) if variances.any() else identity

    def gain(self, information: np.ndarray, passage: np.ndarray | None = None) -> np.ndarray:
        """What one or a stack of runs each add to the information on the parameters."""
        passage = self.passage(information) if passage is None else passage
        free = self.known.shape[-1]
        gain = (information @ passage)[..., :free, :free]
        return (gain + gain.mT) / 2

    def screen(self, points: np.ndarray) -> Scored:
        return self._joined([response.screen(points) for response in self.responses], points)

    def confirm(self, points: np.ndarray) -> Scored:
        """The same from a fresh solve, against every limit."""
        return self._joined([response.confirm(points) for response in self.responses], points)

    def _joined(self, parts: list[tuple[np.ndarray, np.ndarray]], points: np.ndarray) -> Scored:
        over = np.max([self.step_excess(points), *(over for _, over in parts)], axis=0)
        information = np.stack([parts[k][0] for k in self._informing], axis=1)
        return self.costed(points, self.gain(information), over)

    def costed(self, points: np.ndarray, gains: np.ndarray, over: np.ndarray) -> Scored:
        """A design whose cost is undefined cannot be run."""
        if self.cost is None:
            return Scored(gains, over, np.zeros(len(points)))
        costs = self.cost(self.response.inputs(points))
        return Scored(
            gains,
            np.where(np.isfinite(costs), over, np.inf),
            np.where(np.isfinite(costs), costs, 0),
        )

    def failure(self, x: np.ndarray) -> str | None:
        """Why the model cannot be solved afresh at a design, if it cannot."""
        try:
            for response in self.responses:
                solution_at(response.model, response.settings_at(x))
        except SolverError as error:
            return str(error)
        return None

    def step_excess(self, points: np.ndarray) -> np.ndarray:
        return (points @ self.step_forms[:, :-1].T + self.step_forms[:, -1]).max(
            axis=-1, initial=0.0
        )

    def repair(self, points: np.ndarray) -> np.ndarray:
        """Nearby points that are likelier to keep the limits."""
        for response in self.responses:
            points = response.repair(points)
        if not self._steps:
            return self.allowed(points)
        inputs = self.response.inputs(points)
        # Lowering alone, forwards and then backwards, keeps what the first repair achieved.
        for before, after, most in self._steps:
            inputs[:, after] = np.minimum(inputs[:, after], inputs[:, before] + most)
        for before, after, most in reversed(self._steps):
            inputs[:, before] = np.minimum(inputs[:, before], inputs[:, after] + most)
        return self.allowed(self.response.scaled(inputs))

    def gain_at(self, x: np.ndarray) -> np.ndarray:
        return self.gain(self.at(x).information)

    def at(self, x: np.ndarray) -> JointLocal:
        return JointLocal(self.responses, self._informing, x)

    def likely_limits(self) -> np.ndarray:
        firsts = np.cumsum([0, *(response.limit_count for response in self.responses)])
        pairs = zip(self.responses, firsts, strict=False)
        return np.concatenate([response.likely_limits() + first for response, first in pairs])

    def dependence(self, rows: np.ndarray) -> np.ndarray:
        pairs = zip(self.responses, shares(self.responses, rows), strict=True)
        return np.vstack([response.dependence(own) for response, (_, own) in pairs])

    def excess_at(self, x: np.ndarray) -> np.ndarray:
        local = self.at(x)
        return excess(*local.limits(EVERY), local.rates)

    def broken_limit(self, x: np.ndarray) -> str | None:
        """The name of the limit that is passed furthest, if any is."""
        over = self.excess_at(x)
        if over.max(initial=0.0) > FEASIBLE:
            limits = [limit for response in self.responses for limit in response.model.limits]
            return limits[int(np.argmax(over))].name
        linear = "max_step" if self._steps else "min_gap"
        return linear if self.step_excess(x) > FEASIBLE else None


def _responses(
    estimate: Estimate, margin: float, surroundings: Mapping[str, float], inputs: Inputs
) -> tuple[Response, Response]:
    """One to search with, and an exact one. Both take the free `inputs` in that order."""
    problem = estimate.problem
    conditions, _ = problem.conditions(surroundings)
    steady = not estimate.errors.with_growth(problem.outputs.slots).varying.any()
    linear = steady and len(inputs.free) and problem.model.linear_in_inputs
    discrete = set(np.flatnonzero(inputs.discrete).tolist()) - {inputs.sampling.end}
    linear = linear and not (problem.dynamics and discrete)
    steered = problem.inputs.positions_of(inputs)[inputs.free]
    given = estimate, conditions, margin * _next_run_uncertainty(estimate), steered
    response = (LinearResponse if linear else Response)(*given)
    # A linear response may watch its limits at some times only. The other finds their peaks.
    return response, response if response.model is problem.model else Response(*given)


def _next_run_uncertainty(estimate: Estimate) -> np.ndarray:
    """A square root of the covariance of the next run's relative parameters and its conditions."""
    problem, free = estimate.problem, len(estimate.values)
    effects = estimate.errors.run_effects(problem)
    variances = (effects[:free] / estimate.scale) ** 2
    if estimate.misfit.runs_can_differ:
        variances += UNKNOWN_SCATTER**2 * min(1.0, 2 / max(len(estimate.misfit.runs), 1))
    mean = np.linalg.inv(estimate.fim + np.eye(free) / UNKNOWN_PARAMETER**2)
    values, vectors = np.linalg.eigh(mean + np.diag(variances))
    root = np.diag(effects)
    root[:free, :free] = vectors * np.sqrt(np.maximum(values, 0))
    return root
