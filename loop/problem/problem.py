"""An experiment, compiled, with the campaign's adjustments."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from loop.errors import InputError
from loop.numerics.compiled import CompiledModel
from loop.numerics.labels import Label
from loop.problem.experiments import Experiments, labelled_model
from loop.problem.inputs import Inputs
from loop.problem.outputs import Outputs
from loop.problem.parameters import Parameters
from loop.problem.protocols import (
    HintsColumns,
    Labelled,
    MeasuresConditions,
    ReadsConditions,
    Replayable,
    offers,
)
from loop.problem.settings import InputSettings, NoiseSettings, ParameterSettings
from loop.tables.run import Layout


class Problem:
    """An experiment with a `replay` method is a time series that any recording can be fitted to."""

    def __init__(
        self,
        experiments: Experiments,
        parameters: Mapping[str, ParameterSettings],
        inputs: Mapping[str, InputSettings],
        noise: NoiseSettings,
    ) -> None:
        self.experiments, self.noise_model = experiments, noise.model
        self.experiment, self.held = experiments.first, experiments.held
        self.model = model = experiments.model
        self.series = offers(self.experiment, Replayable)
        self.parameters = Parameters(model.parameters, parameters)
        self.inputs = Inputs(model.inputs, inputs, self.series)
        self.outputs = Outputs([model, *(held.model for held in self.held.values())], noise)
        self.condition_errors = np.array([label.note or 0.0 for label in model.conditions])
        self.times: tuple[float, ...] = ()
        self.switches: tuple[float, ...] = ()
        if self.series:
            self.times = _shared_times(model.outputs, self.outputs.positions)
            self.switches = _shared_times(model.inputs, self.inputs.signals)
        self.layout = self._layout()

    @property
    def runs_can_differ(self) -> bool:
        """Whether one run says enough for its own parameters to be told from another's."""
        rich = self.outputs.is_series.any() and len(self.outputs.slots) > 2 * len(self.parameters)
        return self.noise_model == "auto" and bool(rich)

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

    def at_times(self, times: Sequence[float], switches: Sequence[float]) -> Labelled:
        """The experiment of a time series, sampled and switched at other times."""
        assert offers(self.experiment, Replayable)
        return self.experiment.replay(times, switches)

    def replayed(self, times: Sequence[float], switches: Sequence[float]) -> CompiledModel:
        return CompiledModel(labelled_model(self.at_times(times, switches)), with_limits=False)

    def directions(self, model: CompiledModel) -> np.ndarray:
        """Where the free parameters, then the conditions, stand among a model's settings."""
        first = len(model.inputs)
        conditions = first + len(model.parameters) + np.arange(len(model.conditions))
        return np.concatenate([first + self.parameters.free, conditions])

    def settings(self, inputs: np.ndarray, point: np.ndarray) -> np.ndarray:
        """`point` is the free parameters, then the conditions."""
        free = len(self.parameters)
        return np.concatenate([inputs, self.parameters.complete(point[:free]), point[free:]])

    def conditions(self, first: Mapping[str, float]) -> tuple[np.ndarray, np.ndarray]:
        """The conditions that a run's first readings imply, and the spread of any guessed."""
        experiment = self.experiment
        read = experiment.read_conditions(first) if offers(experiment, ReadsConditions) else {}
        pairs = [read.get(c.name, (first.get(c.name, c.value), 0.0)) for c in self.model.conditions]
        values, spreads = np.array(pairs, dtype=float).reshape(-1, 2).T
        return values, spreads

    def _layout(self) -> Layout:
        model, inputs, experiment = self.model, self.inputs, self.experiment

        def names(labels: list[Label]) -> list[str]:
            return [label.signal if self.series else label.name for label in labels]

        shown = model.inputs + model.outputs
        units = dict(zip(names(shown), (label.unit for label in shown), strict=True))
        named = model.parameters + model.conditions
        units |= {label.name: label.unit for label in named}
        units |= {label.signal: label.unit for label, _ in model.hidden}
        fixed = dict(zip(names(model.inputs), inputs.lower.tolist(), strict=True))
        for name, low, high in zip(names(model.inputs), inputs.lower, inputs.upper, strict=True):
            if not low == high == fixed.get(name):
                fixed.pop(name, None)
        conditions = tuple(label.name for label in model.conditions)
        if offers(experiment, MeasuresConditions):
            conditions = tuple(experiment.measured_conditions)
        return Layout(
            inputs=tuple(dict.fromkeys(names(model.inputs))),
            outputs=tuple(dict.fromkeys(names(model.outputs))),
            series=self.series,
            conditions=conditions,
            defaults=fixed,
            units={name: unit for name, unit in units.items() if unit},
            hints=experiment.column_hints if offers(experiment, HintsColumns) else {},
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
