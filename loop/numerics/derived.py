"""Labelled expressions that no experiment reads: its cost, and the quantities of interest.

An expression of the settings alone is a formula. One that holds a state is an output of a second
model, which has the same equations and no other outputs.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import casadi as ca
import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_mutable_parameters, identify_variables, replace_expressions
from pyomo.dae import DerivativeVar, Integral

from loop.errors import InputError
from loop.numerics.compiled import CompiledModel
from loop.numerics.dynamics.dynamics import Dynamics
from loop.numerics.dynamics.model import DynamicModel, Timing
from loop.numerics.dynamics.timeline import Timeline, undiscretised_time
from loop.numerics.kernel import Kernel
from loop.numerics.labels import Label, describe, labelled, read_settings
from loop.numerics.solving import Model, in_stacks, solve
from loop.numerics.tape import Tape

COST, QUANTITIES = "experiment_cost", "quantities_of_interest"
VALUED = pyo.Expression, pyo.Var, pyo.Param, pyo.Objective, DerivativeVar, Integral


class Formulas:
    """What a suffix lists, read before compiling. Without a `kernel`, it takes a solve."""

    def __init__(self, model: Any, suffix: str) -> None:
        self.suffix, self.kernel = suffix, None
        members, timeline = _members(model, suffix)
        self.labels = list(describe([(member, None) for member in members]))
        if timeline:
            self.labels = [
                replace(label, name=name, signal=name, time=None)
                if _is_whole(model, suffix, member, timeline) and (name := timeline.signal(member))
                else label
                for label, member in zip(self.labels, members, strict=True)
            ]
        if not members:
            return
        settings = [entry for group in read_settings(model)[:3] for entry in group]
        tape = Tape([component for component, _ in settings])
        forms = [tape.read(member, member) for member in members]
        self.arguments = list(describe(settings))
        timed = timeline and any(_timed(member, timeline) for member in members)
        if not (tape.variables or timed):
            w, rows = tape.build(forms)
            self.kernel = Kernel([w], [rows, ca.densify(ca.jacobian(rows, w).T)])


class Derived:
    """Takes stacks of a model's settings. What is undefined, or has no solution, is NaN."""

    def __init__(self, formulas: Formulas, model: Model, fresh: Callable[[], Any]) -> None:
        """`fresh` builds the Pyomo model anew."""
        self.labels, self._kernel = formulas.labels, formulas.kernel
        self.names = [label.name for label in self.labels]
        self._side: Model | None = None
        arguments = formulas.arguments if self._kernel else []
        if self.labels and not self._kernel:
            self._side, self._order = _side_model(fresh(), formulas.suffix, model)
            arguments = _settings_of(self._side)
        place = {label.name: k for k, label in enumerate(_settings_of(model))}
        self._taken = np.array([place.get(label.name, -1) for label in arguments], dtype=int)
        self._own = np.array([label.value or 0.0 for label in arguments])

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def is_formula(self) -> bool:
        return self._side is None

    def __call__(self, settings: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values [member, label], and their slopes in some settings [member, label, column]."""
        count = len(settings)
        given = np.where(self._taken >= 0, settings[:, self._taken], self._own)
        wanted = np.flatnonzero(np.isin(self._taken, columns))
        if self._kernel:
            values, slopes = self._kernel.over(given)
            slopes = slopes.reshape(count, len(self), -1)[:, :, wanted]
        elif self._side:
            values, slopes = self._solved(self._side, given, wanted)
        else:
            values, slopes = np.zeros((count, 0)), np.zeros((count, 0, 0))
        with np.errstate(invalid="ignore"):
            return values, slopes @ (self._taken[wanted, None] == columns)

    def _solved(
        self, side: Model, given: np.ndarray, wanted: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        values, slopes = [], []
        for stack in in_stacks(side, given):
            solved = solve(side, stack)
            own = np.where(solved.finite[:, None], solved.rows[:, side.output_rows], np.nan)
            values.append(own[:, self._order])
            with np.errstate(all="ignore"):
                moved = solved.sensitivities(wanted) if len(wanted) else np.zeros((*own.shape, 0))
            slopes.append(moved[:, self._order])
        return np.concatenate(values), np.concatenate(slopes)


def _settings_of(model: Model) -> list[Label]:
    return [*model.inputs, *model.parameters, *model.conditions]


def _members(model: Any, suffix: str) -> tuple[list[Any], Timeline | None]:
    """Of a whole component that undiscretised time indexes, only the end counts."""
    listed = getattr(model, suffix, None)
    if listed is None:
        return [], None
    if isinstance(listed, pyo.Suffix):
        members = [member for member, _ in labelled(model, suffix)]
    elif getattr(listed, "ctype", None) in VALUED:
        members = list(listed.values())
    else:
        raise InputError(
            f"{suffix} is a {type(listed).__name__}. Make it a Suffix that lists named Expressions."
        )
    for member in (member for member in members if member.ctype not in VALUED):
        raise InputError(f"{suffix} lists {member.name}, which is no Expression. Make it one.")
    if undiscretised_time(model) is None:
        return members, None
    timeline = Timeline(model)
    return [
        member
        for member in members
        if timeline.when(member) == timeline.end or not _is_whole(model, suffix, member, timeline)
    ], timeline


def _is_whole(model: Any, suffix: str, member: Any, timeline: Timeline) -> bool:
    parent, listed = member.parent_component(), getattr(model, suffix)
    whole = listed is parent or (isinstance(listed, pyo.Suffix) and parent in listed)
    return whole and timeline.when(member) is not None


def _timed(member: Any, timeline: Timeline) -> list[Any]:
    """What an expression holds of the model's courses. One that time indexes is a course itself."""
    if timeline.when(member) is not None:
        return [member]
    leaves = [*identify_variables(member), *identify_mutable_parameters(member)]
    return [leaf for leaf in leaves if timeline.when(leaf) is not None]


def _side_model(pyomo: Any, suffix: str, model: Model) -> tuple[Model, list[int]]:
    """With the position of each expression among its outputs."""
    pyomo = pyomo.clone() if isinstance(model, CompiledModel) else pyomo
    members, timeline = _members(pyomo, suffix)
    for name in ("experiment_outputs", "measurement_error", "hidden_states"):
        getattr(pyomo, name, {}).clear()
    if timeline is None or isinstance(model, CompiledModel):
        pyomo.experiment_outputs.update((member, None) for member in members)
        side = CompiledModel(pyomo, with_limits=False)
        names = [y.name for y in side.outputs]
        return side, [names.index(y.name) for y in describe([(m, None) for m in members])]
    times = {}
    for k, member in enumerate(members):
        name = f"{suffix}_{k}"
        course, times[name] = _as_course(member, suffix, timeline, name)
        pyomo.experiment_outputs[course] = None
    timing = _timing(suffix, times, timeline, model.timing)
    return DynamicModel(Dynamics(pyomo), timing, with_limits=False), list(range(len(members)))


def _timing(suffix: str, times: dict[str, float], timeline: Timeline, run: Timing) -> Timing:
    """The cost ends with the run. A quantity keeps the model's own time, however long runs are."""
    if suffix == QUANTITIES:
        return Timing(timeline.end, run.switches[:1], {name: [t] for name, t in times.items()})
    last, end = [name for name, time in times.items() if time == timeline.end], run.end_input
    return replace(
        run,
        times={name: [time] for name, time in times.items() if name not in last},
        shares={name: [1.0] for name in last if end is None},
        designed={name: [end] for name in last if end is not None},
    )


def _as_course(member: Any, suffix: str, timeline: Timeline, name: str) -> tuple[Any, float]:
    """The expression at every time, and the time at which it is meant."""
    pyomo, leaves = timeline.model, _timed(member, timeline)
    later = [leaf for leaf in leaves if timeline.when(leaf)]
    times = {timeline.when(leaf) for leaf in later}
    inputs = {id(u) for u, _ in labelled(pyomo, "experiment_inputs")}
    summed = len(later) < len(leaves) and any(pyomo.component_objects(Integral))
    if len(times) > 1 or (later and summed) or any(id(leaf) in inputs for leaf in later):
        raise InputError(
            f"{suffix} lists {member.name}, which can use the states at one time and at time 0. A "
            "sum over time needs a state of its own, whose last value it then uses."
        )

    def rule(_: Any, time: Any) -> Any:
        if timeline.when(member) is not None:
            return timeline.at(member, time)
        moved = {id(leaf): timeline.at(leaf, time) for leaf in later}
        return replace_expressions(member, moved, remove_named_expressions=True)

    pyomo.add_component(name, pyo.Expression(timeline.time, rule=rule))
    return pyomo.component(name), float(times.pop() or 0.0) if times else float(timeline.end)
