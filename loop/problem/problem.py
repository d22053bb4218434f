"""An experiment, compiled, with the campaign's adjustments."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from loop.errors import InputError
from loop.log.entries import Design
from loop.numerics.compiled import CompiledModel
from loop.numerics.derived import Derived
from loop.numerics.dynamics.dynamics import Dynamics
from loop.numerics.dynamics.model import DynamicModel, Timing
from loop.numerics.labels import Label
from loop.numerics.solving import Model
from loop.problem.experiments import Compiled, Experiments, labelled_model
from loop.problem.inputs import Inputs
from loop.problem.outputs import Outputs, Slots
from loop.problem.parameters import Parameters
from loop.problem.protocols import (
    HintsColumns,
    Labelled,
    Logged,
    MayBeAtRest,
    MeasuresConditions,
    ReadsConditions,
    Replayable,
    offers,
)
from loop.problem.sampling import Sampling, designed_timing, logged_timing
from loop.problem.settings import InputSettings, NoiseSettings, ParameterSettings, TimingSettings
from loop.problem.timetable import Timetable
from loop.tables.columns.units import seconds_in
from loop.tables.run import Layout

BROAD = 10.0  # times its rough value: the spread of an initial state of which nothing is known


class Problem:
    """A time series is an undiscretised model, or an experiment with a `replay` method. Any
    recording can be fitted to it."""

    def __init__(
        self,
        experiments: Experiments,
        parameters: Mapping[str, ParameterSettings],
        inputs: Mapping[str, InputSettings],
        noise: NoiseSettings,
        timing: TimingSettings | None = None,
        like: "Problem | None" = None,
    ) -> None:
        self.experiments, self.noise_model = experiments, noise.model
        self.across_sittings = noise.across == "sittings"
        self.experiment, self.held = experiments.first, experiments.held
        self.dynamics = compiled if isinstance(compiled := experiments.compiled, Dynamics) else None
        self.own_clock = bool(self.dynamics) and not offers(self.experiment, Logged)
        self.model = model = self._timed(compiled, timing)
        gap = timing.min_gap if timing else 0.0
        sampling = Sampling.of(model, gap) if isinstance(model, DynamicModel) else Sampling()
        self.series = bool(self.dynamics) or offers(self.experiment, Replayable)
        self.parameters = Parameters(model.parameters, parameters)
        self.inputs: Inputs = Inputs(
            model.inputs, inputs, self.series, sampling, like.inputs if like else None
        )
        self.outputs = Outputs([model, *self._others()], noise)
        self.condition_errors = np.array([label.note or 0.0 for label in model.conditions])
        self.cost, self.quantities = (
            Derived(formulas, model, lambda: labelled_model(experiments.fresh_first()))
            for formulas in (experiments.cost, experiments.quantities)
        )
        self.layout = self._layout()
        self.usual = self.timetable(self.inputs.nominal)

    def _timed(self, compiled: Compiled, timing: TimingSettings | None) -> Model:
        if timing and not self.dynamics:
            raise InputError(
                "[timing]: this model sets its own times, in its options or its discretisation. "
                "Remove the table."
            )
        if not isinstance(compiled, Dynamics):
            return compiled
        if offers(self.experiment, Logged):
            times, switches = self.experiment.logger_times()
            return DynamicModel(compiled, logged_timing(compiled, times, switches, timing))
        return DynamicModel(compiled, designed_timing(compiled, timing or TimingSettings()))

    def _others(self) -> list[Model]:
        """Models with outputs that the one to design with may lack."""
        if self.dynamics is None:
            return [held.model for held in self.held.values()]
        every = {y.name: [0.0] for y in self.dynamics.outputs}
        return [DynamicModel(self.dynamics, Timing(1.0, [0.0], every), with_limits=False)]

    def series_in(self, slots: Slots) -> np.ndarray:
        """By signal. Only a run with its own clock can be a time series where the model is none."""
        return self.outputs.series_in(slots) if self.own_clock else self.outputs.is_series

    def is_rich(self, slots: Slots) -> bool:
        """Whether a run says enough for its own parameters to be told from another's."""
        return bool(self.series_in(slots).any()) and len(slots) > 2 * len(self.parameters)

    @property
    def runs_can_differ(self) -> bool:
        """Those that it designs. Recordings may be richer."""
        return self.noise_model == "auto" and self.is_rich(self.outputs.slots)

    @property
    def time_seconds(self) -> float | None:
        """The length of a series' unit of time, if that is stated."""
        return seconds_in(self.layout.time_unit)

    @property
    def takes_experiments(self) -> bool:
        """Only a list's experiments can lack inputs, and they are then all that can be fitted."""
        return not (self.model.refusal or (self.held and not self.model.inputs))

    def require_inputs(self, place: str) -> None:
        if not self.takes_experiments:
            cause = self.model.refusal or "there are no experiment_inputs. Label them."
            raise InputError(
                f"{place}: other experiments are modelled on the list's first, where {cause} "
                "`estimate` fits the list as it is."
            )

    def require_designable(self) -> None:
        self.require_inputs("[model]")
        self.inputs.require_designable()

    def timetable(self, inputs: np.ndarray) -> Timetable:
        model = self.model
        if not self.series:
            return Timetable()
        if isinstance(model, CompiledModel):
            times = _shared_times(model.outputs, self.outputs.positions)
            return Timetable(times, _shared_times(model.inputs, self.inputs.signals), (), times[-1])
        read, duration = model.output_times(inputs), model.duration_of(inputs)
        stretch = duration / model.timing.duration
        end = float(self.inputs.sampling.lengths(inputs))
        switches = (float(f"{switch * stretch:.12g}") for switch in model.timing.switches)
        every = {y: read[self.outputs.positions.get(y, [])] for y in self.layout.outputs}
        if end < duration:
            every = {y: own[own <= end] for y, own in every.items()}
        return Timetable.of_readings(
            {y: own.tolist() for y, own in every.items()}, (t for t in switches if t < end), end
        )

    def timetable_of(self, design: Design | None) -> Timetable:
        inputs = self.inputs.unchecked(design or {})
        self.inputs.complete_timing(inputs)
        return self.timetable(inputs)

    def at_times(self, timetable: Timetable) -> Labelled:
        """The experiment of a time series, sampled and switched at other times."""
        assert offers(self.experiment, Replayable)
        return self.experiment.replay(list(timetable.times), list(timetable.switches))

    def replayed(self, timetable: Timetable, with_limits: bool = False) -> Model:
        """The model of a run with other times. A repeated reading is one output of it."""
        if self.dynamics is None:
            return CompiledModel(labelled_model(self.at_times(timetable)), with_limits)
        times = {y.name: sorted(set(timetable.times_of(y.name))) for y in self.dynamics.outputs}
        duration = max(timetable.duration, timetable.times[-1]) or self.dynamics.span
        switches = [time for time in timetable.switches if time < duration]
        return DynamicModel(self.dynamics, Timing(duration, switches, times), with_limits)

    @cached_property
    def refined(self) -> Model | None:
        """The model with every finite element halved, if its code allows for that."""
        finer, model = self.experiments.refined, self.model
        if not isinstance(finer, Dynamics):
            return finer
        assert isinstance(model, DynamicModel)
        return DynamicModel(finer, model.timing, with_limits=False)

    def directions(self, model: Model) -> np.ndarray:
        """Where the free parameters, then the conditions, stand among a model's settings."""
        first = len(model.inputs)
        conditions = first + len(model.parameters) + np.arange(len(model.conditions))
        return np.concatenate([first + self.parameters.free, conditions])

    def settings(self, inputs: np.ndarray, point: np.ndarray) -> np.ndarray:
        """`point` is the free parameters, then the conditions."""
        free = len(self.parameters)
        return np.concatenate([inputs, self.parameters.complete(point[:free]), point[free:]])

    def quantities_at(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For a stack of all the parameters: [member, quantity], and slopes in the free ones.

        Inputs and conditions have the model's own values, be they within the bounds or not.
        """
        own = [
            n if u.value is None else u.value
            for u, n in zip(self.model.inputs, self.inputs.nominal, strict=True)
        ]
        settings = [np.concatenate([own, one, self.conditions({})[0]]) for one in values]
        return self.quantities(
            np.array(settings), self.directions(self.model)[: len(self.parameters)]
        )

    def conditions(self, first: Mapping[str, float]) -> tuple[np.ndarray, np.ndarray]:
        """The conditions that a run's first readings imply, and the spread of any guessed."""
        experiment = self.experiment
        read = experiment.read_conditions(first) if offers(experiment, ReadsConditions) else {}
        pairs = [
            read.get(c.name)
            or ((first[c.name], 0.0) if c.name in first else (c.value, self._spread(c, first)))
            for c in self.model.conditions
        ]
        values, spreads = np.array(pairs, dtype=float).reshape(-1, 2).T
        return values, spreads

    def conditions_at_rest(self, first: Mapping[str, float]) -> np.ndarray | None:
        """In place of guessed ones, if the run may have begun at rest after all."""
        values, spreads = self.conditions(first)
        if not (spreads.any() and offers(self.experiment, MayBeAtRest)):
            return None
        rest = self.experiment.conditions_at_rest(first)
        pairs = zip(self.model.conditions, values, strict=True)
        return np.array([rest.get(c.name, value) for c, value in pairs]) if rest else None

    @property
    def unknown_starts(self) -> Mapping[str, str]:
        """The conditions that are initial states, each with its signal. Unless a run gives one, it
        is fitted."""
        own = self.dynamics and not offers(self.experiment, ReadsConditions)
        return self.dynamics.initial_conditions if self.dynamics and own else {}

    @property
    def start_spreads(self) -> np.ndarray:
        """By condition: how little will be known of the next run's initial states."""
        return np.array([self._spread(label, {}) for label in self.model.conditions])

    def _spread(self, condition: Label, first: Mapping[str, float]) -> float:
        if (signal := self.unknown_starts.get(condition.name)) is None:
            return 0.0
        size = max(abs(condition.value or 0.0), abs(first.get(signal, 0.0)))
        return BROAD * (size or 1.0) if condition.note is None else condition.note

    def _layout(self) -> Layout:
        model, inputs, experiment = self.model, self.inputs, self.experiment

        def names(labels: list[Label]) -> list[str]:
            return [label.signal if self.series else label.name for label in labels]

        shown = model.inputs + model.outputs
        units = dict(zip(names(shown), (label.unit for label in shown), strict=True))
        named = model.parameters + model.conditions + self.quantities.labels
        units |= {label.name: label.unit for label in named}
        hidden = (
            model.dynamics.hidden
            if isinstance(model, DynamicModel)
            else [y for y, _ in model.hidden]
        )
        units |= {label.signal: label.unit for label in hidden}
        own = (
            model.inputs[: model.first_timing] if isinstance(model, DynamicModel) else model.inputs
        )
        outputs = self.dynamics.outputs if self.dynamics else model.outputs
        fixed = dict(zip(names(model.inputs), inputs.lower.tolist(), strict=True))
        for name, low, high in zip(names(model.inputs), inputs.lower, inputs.upper, strict=True):
            if not low == high == fixed.get(name):
                fixed.pop(name, None)
        conditions = tuple(label.name for label in model.conditions)
        if offers(experiment, MeasuresConditions):
            conditions = tuple(experiment.measured_conditions)
        return Layout(
            inputs=tuple(dict.fromkeys(names(own))),
            outputs=tuple(dict.fromkeys(names(outputs))),
            series=self.series,
            conditions=conditions,
            defaults=fixed,
            units={name: unit for name, unit in units.items() if unit},
            hints=experiment.column_hints if offers(experiment, HintsColumns) else {},
            held=tuple(u.name for u in self.dynamics.constants) if self.dynamics else (),
            own_clock=self.own_clock,
            time_unit=self.dynamics.time_unit if self.dynamics else "s",
        )


def _shared_times(labels: list[Label], signals: dict[str, np.ndarray]) -> tuple[float, ...]:
    grids: set[tuple[Any, ...]] = {
        tuple(labels[k].time for k in members) for members in signals.values()
    }
    if len(grids) != 1 or None in next(iter(grids)):
        raise InputError(
            f"[model]: with a `replay` method, {', '.join(signals)} must be indexed by the same "
            "times. Index them alike, or remove `replay`."
        )
    return grids.pop()
