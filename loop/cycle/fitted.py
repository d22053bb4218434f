"""The fitted model at inputs of the user's choice: as predictions, or as a solved Pyomo model."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from loop.errors import InputError, SolverError
from loop.estimation.bands import bands
from loop.estimation.estimate import Estimate
from loop.numerics.compiled import CompiledModel
from loop.numerics.dynamics.dynamics import Dynamics
from loop.numerics.dynamics.trajectory import Trajectory
from loop.numerics.dynamics.writing import solved_model
from loop.numerics.solution import Linearised
from loop.numerics.solving import Model, solution_at
from loop.problem.experiments import labelled_model
from loop.problem.scenarios import Scenarios, read_scenarios
from loop.problem.timetable import Timetable
from loop.settings.campaign import CompiledCampaign
from loop.settings.plugins import users_code
from loop.settings.rivals import Rival

ROUNDING = 1e-6  # by which a row may pass its limit
# A model's code may read a notebook's variables, which may have changed since.
CHANGED = "has changed since this Campaign was made. Make it again."


class Fitted:
    """`surroundings` are the conditions that hold unless the inputs give others."""

    def __init__(
        self,
        campaign: CompiledCampaign,
        rival: Rival,
        estimate: Estimate,
        surroundings: Mapping[str, float],
    ) -> None:
        self._users_code = partial(users_code, rival.place, campaign.folder)
        self._problem = rival.problem
        self._estimate, self._surroundings = estimate, surroundings

    def predictions(self, inputs: Any) -> dict[str, list[Any]]:
        """Columns, with a row for each run and output."""
        problem, asked = self._problem, read_scenarios(self._problem, inputs)
        if problem.dynamics:
            model = problem.replayed(_without_unasked(asked), with_limits=True)
        else:
            model = problem.model if asked.timetable == problem.usual else self._rebuilt(asked)[1]
        echoed = set(problem.layout.inputs)
        shown = [
            k
            for k, y in enumerate(model.outputs)
            if echoed.isdisjoint((y.name, y.signal)) and not (asked.unasked and y.time == 0)
        ]
        outputs = [model.outputs[k] for k in shown]
        named: dict[str, list[Any]] = {"output": [y.signal for y in outputs]}
        if any(y.time is not None for y in outputs):
            named["time"] = [y.time for y in outputs]
        columns: dict[str, list[Any]] = {}
        for row, solution in enumerate(self._solved(model, asked)):
            told = [c.name in asked.conditions[row] for c in model.conditions]
            found = bands(self._estimate, solution, np.where(told, 0.0, problem.start_spreads))
            value, half, wide = found.values[shown], found.of_value[shown], found.of_reading[shown]
            own = named | {
                "value": value.tolist(),
                "lower": (value - half).tolist(),
                "upper": (value + half).tolist(),
                "reading_lower": (value - wide).tolist(),
                "reading_upper": (value + wide).tolist(),
                "within_limits": [self._within_limits(solution)] * len(shown),
            }
            applied = self._applied(asked, row, named.get("time", [None] * len(shown)))
            applied = {f"input {name}" if name in own else name: v for name, v in applied.items()}
            for name, values in (applied | own).items():
                columns.setdefault(name, []).extend(values)
        return columns

    def pyomo_model(self, inputs: Any) -> Any:
        own = self._problem.inputs.design(self._problem.inputs.nominal)
        asked = read_scenarios(self._problem, own if inputs is None else inputs)
        if len(asked.inputs) > 1:
            raise InputError(f"inputs: gives {len(asked.inputs)} experiments. A model holds one.")
        model = self._undiscretised(asked) if self._problem.dynamics else self._discretised(asked)
        for parameter in model.unknown_parameters:
            members = parameter.items() if parameter.is_indexed() else ()
            values = {index: member.value for index, member in members}
            model.unknown_parameters[parameter] = values or parameter.value
        return model

    def _discretised(self, asked: Scenarios) -> Any:
        model, compiled = self._rebuilt(asked)
        (solution,) = self._solved(compiled, asked)
        for k, (component, value) in enumerate(zip(compiled.components, solution.w, strict=True)):
            if not component.is_variable_type():
                component.set_value(float(value))
            elif k < compiled.size:
                component.set_value(float(value), skip_validation=True)
            else:
                component.fix(float(value), skip_validation=True)
        return model

    def _undiscretised(self, asked: Scenarios) -> Any:
        problem = self._problem
        (solution,) = self._solved(problem.replayed(_without_unasked(asked)), asked)
        assert isinstance(solution, Trajectory)
        with self._users_code():
            again = Dynamics(labelled_model(problem.experiments.fresh_first()))
            if not solution.is_like(again):
                raise InputError(CHANGED)
            return solved_model(labelled_model(problem.experiments.fresh_first()), solution)

    def _rebuilt(self, asked: Scenarios) -> tuple[Any, CompiledModel]:
        problem = self._problem
        with self._users_code():
            model, compiled = _compiled(problem.experiments.fresh_first())
            if not (
                isinstance(problem.model, CompiledModel) and problem.model.has_same_rows(compiled)
            ):
                raise InputError(CHANGED)
            if asked.timetable == problem.usual:
                return model, compiled
            return _compiled(problem.at_times(asked.timetable))

    def _solved(self, model: Model, asked: Scenarios) -> Iterator[Linearised]:
        problem = self._problem
        runs = zip(asked.inputs_of(problem, model), asked.conditions, strict=True)
        for row, (inputs, given) in enumerate(runs, 1):
            point = np.concatenate([self._estimate.values, self._conditions(given)])
            try:
                yield solution_at(model, problem.settings(inputs, point))
            except SolverError as error:
                place = f"inputs, row {row}" if len(asked.inputs) > 1 else "inputs"
                raise SolverError(f"{place}: {error}. Choose other values.") from error

    def _within_limits(self, solution: Linearised) -> bool:
        model, inputs = solution.model, self._problem.inputs
        applied = solution.settings[: len(model.inputs)]
        lower, upper = inputs.lower, inputs.upper
        if model is not self._problem.model:  # at other times, where a signal's range holds
            steps = [inputs.signals[u.signal] for u in model.inputs]
            lower = np.array([lower[members].min() for members in steps])
            upper = np.array([upper[members].max() for members in steps])
        # A dip that the equations push back up is the mesh's.
        rising = (model.rates >= 0) & (solution.w[model.rates] > 0)
        passed = (solution.rows[model.limit_rows] > ROUNDING) & ~rising
        return not passed.any() and bool(np.all((lower <= applied) & (applied <= upper)))

    def _applied(self, asked: Scenarios, row: int, times: list[Any]) -> dict[str, list[float]]:
        """The inputs and conditions for each output: in a time series, at that output's time."""
        names = self._problem.layout.inputs
        levels = asked.inputs[row].reshape(len(names), -1) if names else []
        steps = [0] * len(times)
        if self._problem.series:
            steps = (np.searchsorted(asked.timetable.switches, times, "right") - 1).tolist()
        applied = {name: own[steps].tolist() for name, own in zip(names, levels, strict=True)}
        conditions = self._conditions(asked.conditions[row]).tolist()
        for label, value in zip(self._problem.model.conditions, conditions, strict=True):
            if label.name in self._problem.layout.conditions:
                applied[label.name] = [value] * len(times)
        return applied

    def _conditions(self, given: Mapping[str, float]) -> np.ndarray:
        return self._problem.conditions({**self._surroundings, **given})[0]


def _without_unasked(asked: Scenarios) -> Timetable:
    return replace(asked.timetable, times=asked.timetable.times[asked.unasked :])


def _compiled(experiment: object) -> tuple[Any, CompiledModel]:
    model = labelled_model(experiment).clone()  # the experiment may keep its own, and use it again
    return model, CompiledModel(model, with_components=True)
