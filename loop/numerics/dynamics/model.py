"""An undiscretised model with the timing of one run. It takes no compilation.

Its rows are [outputs, limits, errors], and its settings [inputs, parameters, conditions], as those
of a `CompiledModel` are. The inputs are each stepped one's levels, those that hold for the run, and
then whatever of the timing is to be designed.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from loop.numerics.compiled import Courses
from loop.numerics.dynamics.collocation import Collocation, Frame
from loop.numerics.dynamics.course import Course
from loop.numerics.dynamics.dynamics import Dynamics
from loop.numerics.dynamics.pointwise import Pointwise
from loop.numerics.labels import Label

WINDOWS = 16  # at least, in each of which a limit has a row
USUAL_ELEMENTS = 20
# Tolerances to search with. For a small model, a rougher one saves no time.
ROUGH, ROUGHER, LARGE = 5e-4, 4e-3, 10
DRAWN = 150  # points of a course


@dataclass(frozen=True)
class Timing:
    """Each output is read at its `times`, or `shares` of the duration, or at `designed` times.

    `duration_input`, `end_input` and the `designed` times are positions among the timing's own
    `inputs`. The end is where a logged run is cut short, which changes nothing before it.
    """

    duration: float
    switches: Sequence[float]  # which stretch with a duration that is designed
    times: Mapping[str, Sequence[float]] = field(default_factory=dict)
    shares: Mapping[str, Sequence[float]] = field(default_factory=dict)
    designed: Mapping[str, Sequence[int]] = field(default_factory=dict)
    inputs: Sequence[Label] = ()
    duration_input: int | None = None
    end_input: int | None = None

    @property
    def moves(self) -> bool:
        """Whether the times of the readings depend on the inputs."""
        return bool(self.designed) or any(k != self.end_input for k in range(len(self.inputs)))


class DynamicModel:
    refusal = None
    linear_in_states = False  # in the sense of needing no solve afresh

    def __init__(
        self,
        dynamics: Dynamics,
        timing: Timing,
        with_limits: bool = True,
        watched: Sequence[float] = (),
    ) -> None:
        """Limits hold at all times, or only at the shares of the duration that are `watched`."""
        self.watched = np.array(watched)
        self.dynamics, self.timing, self.meshes = dynamics, timing, dynamics.meshes
        self.parameters, self.conditions = dynamics.parameters, dynamics.conditions
        moments = timing.switches
        self.inputs = [_at(u, time) for u in dynamics.stepped for time in moments]
        stepped = len(self.inputs)
        self.inputs += dynamics.constants
        self.first_timing = own = len(self.inputs)
        self.inputs += timing.inputs
        levels = np.arange(stepped).reshape(len(dynamics.stepped), len(moments)).T
        held = len(self.inputs) + np.arange(len(self.parameters) + len(self.conditions))
        self.frame = Frame(
            np.array(timing.switches) / timing.duration,
            levels,
            np.concatenate([levels[0], np.arange(stepped, own), held]),
            held,
            timing.duration,
            None if timing.duration_input is None else own + timing.duration_input,
        )
        self._place_outputs()
        self.windows = len(moments) * math.ceil(WINDOWS / len(moments)) if with_limits else 0
        self.limits = [limit for limit in dynamics.moving for _ in range(self.windows)]
        if len(watched):
            pairs = zip(dynamics.moving, dynamics.groups, strict=True)
            self.limits = [limit for limit, group in pairs for _ in group] * len(watched)
        self.limits += dynamics.steady if with_limits else []
        self.guarded = np.array([limit.guarded for limit in self.limits], dtype=bool)
        self.rates = np.full(len(self.limits), -1)
        self.output_rows = slice(0, len(self.outputs))
        self.limit_rows = slice(len(self.outputs), len(self.outputs) + len(self.limits))
        varying = dynamics.error_rows[self._signal] >= 0
        self.error_rows = np.where(varying, self.limit_rows.stop + np.cumsum(varying) - 1, -1)
        self.height = self.limit_rows.stop + int(varying.sum())
        self.read_rows = np.full((len(self.moments), dynamics.element.outputs.height), -1)
        self.read_rows[self._point, self._signal] = np.arange(len(self.outputs))
        errors = dynamics.error_rows[self._signal[varying]]
        self.read_rows[self._point[varying], errors] = self.error_rows[varying]
        elements = USUAL_ELEMENTS + 2 * len(moments)
        self.size = elements * dynamics.element.unknowns  # as a rule
        self.cost = 1000 + elements * (30 + 0.4 * len(dynamics.element.chain.own.rows))
        self.entries = 10 * self.size + 20 * len(self.outputs)
        self.linear_in_inputs = dynamics.is_affine and not timing.moves

    def _place_outputs(self) -> None:
        """Outputs that are read together share a point: its `moments` + duration × `shares`, or the
        input that `timed_by` names."""
        timing, points = self.timing, dict[tuple[float, float, int], int]()
        self.outputs: list[Label] = []
        signals, placed = [], []
        for k, y in enumerate(self.dynamics.outputs):
            own = [((t, 0.0, -1), t) for t in timing.times.get(y.name, ())]
            own += [((0.0, s, -1), s * timing.duration) for s in timing.shares.get(y.name, ())]
            own += [
                ((0.0, 0.0, self.first_timing + j), timing.inputs[j].value or 0.0)
                for j in timing.designed.get(y.name, ())
            ]
            seen: set[tuple[float, float, int]] = set()
            for point, time in own:
                # A replicate has a point of its own, since a point gives each row once.
                while point in seen:
                    point = (point[0], point[1], point[2] - 1)
                seen.add(point)
                self.outputs.append(_at(y, time))
                signals.append(k)
                placed.append(points.setdefault(point, len(points)))
        self._signal, self._point = np.array(signals, dtype=int), np.array(placed, dtype=int)
        self.moments, self.shares, timed_by = np.reshape(list(points), (-1, 3)).T
        self.timed_by = timed_by.astype(int)
        self.constant_outputs = self.dynamics.constant_outputs[self._signal]

    @property
    def reader(self) -> Pointwise:
        element = self.dynamics.element
        return element.timed_outputs if self.timing.moves else element.outputs

    def steered(self, function: Pointwise) -> np.ndarray:
        """The arguments of one of the model's functions that a design moves."""
        dynamics, frame = self.dynamics, self.frame
        if function in (dynamics.start, dynamics.steady_limits):
            return np.arange(dynamics.start_size + len(frame.later) - len(frame.checked))
        return dynamics.element.steered(
            frame.duration_input is not None, bool(self.timing.designed)
        )

    def __getstate__(self) -> dict[str, Any]:
        """Another process has no symbols to compile from."""
        dynamics, element = self.dynamics, self.dynamics.element
        for function in (
            dynamics.start,
            dynamics.steady_limits,
            element.balances,
            self.reader,
            element.limits,
        ):
            function.curvature(self.steered(function))
        return vars(self)

    def roughly(self) -> Self:
        """A copy that is solved sooner, and well enough to search with."""
        rough = object.__new__(type(self))  # a copy would compile, as for pickling
        vars(rough).update(vars(self))
        rough.frame = replace(
            self.frame, tolerance=ROUGH if self.dynamics.size < LARGE else ROUGHER, floor=1e-2
        )
        return rough

    def hidden_courses(self, states: Course, settings: np.ndarray) -> Courses:
        """Outputs that are read too seldom to show their course are included."""
        solved, dynamics = Collocation(self.dynamics, self.frame, settings, states), self.dynamics
        shares = np.union1d(
            np.linspace(0, 1, DRAWN), states.edges[:: 1 + len(states.edges) // DRAWN]
        )
        shown = list(
            zip(dynamics.hidden, solved.values(dynamics.element.hidden, shares).T, strict=True)
        )
        read = zip(
            dynamics.outputs, solved.values(dynamics.element.outputs, shares).T, strict=False
        )
        counts = np.bincount(self._signal, minlength=len(dynamics.outputs))
        shown += [pair for pair, count in zip(read, counts, strict=True) if 0 < count < DRAWN]
        times = shares * self.duration_of(settings)
        return {y.name: np.array([times, values])[:, np.isfinite(values)] for y, values in shown}

    def positive_values(self, states: Course) -> dict[str, np.ndarray]:
        """By component, those of the states that a bound only keeps positive."""
        dynamics = self.dynamics
        return {
            str(name): states.nodes[:, own]
            for k, name in enumerate(dynamics.state_names)
            if (own := dynamics.element.positive & (dynamics.families == k)).any()
        }

    def duration_of(self, inputs: np.ndarray) -> float:
        at = self.frame.duration_input
        return self.timing.duration if at is None else float(inputs[at])

    def point_times(self, inputs: np.ndarray) -> np.ndarray:
        designed = np.where(
            self.timed_by >= 0, np.append(inputs, 0)[np.maximum(self.timed_by, -1)], 0
        )
        return self.moments + self.shares * self.duration_of(inputs) + designed

    def output_times(self, inputs: np.ndarray) -> np.ndarray:
        return self.point_times(inputs)[self._point]

    def dependence(self, rows: np.ndarray) -> np.ndarray:
        """[limit, input]: which inputs can move some limits."""
        dynamics, holds = self.dynamics, np.zeros((len(self.limits), len(self.inputs)), dtype=bool)
        holds[:, : self.first_timing] = True
        if self.frame.duration_input is not None:
            holds[:, self.frame.duration_input] = True
        uses = dynamics.steady_limits.pattern.incidence().toarray() > 0
        for row, own in enumerate(uses if self.windows else (), len(self.limits) - len(uses)):
            if not own[: dynamics.start_size].any():
                used = self.frame.later[own[dynamics.start_size :]]
                holds[row] = np.isin(np.arange(len(self.inputs)), used)
        return holds[rows]


def _at(signal: Label, time: float) -> Label:
    opening = f"{signal.name[:-1]}," if signal.name.endswith("]") else f"{signal.name}["
    return replace(signal, name=f"{opening}{float(time)}]", time=time)
