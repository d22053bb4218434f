"""The inputs at which a user asks for predictions. Any finite values do, beyond the bounds too."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from loop import limits as sizes
from loop.errors import InputError, suggest
from loop.numerics.solving import Model
from loop.problem.names import select
from loop.problem.problem import Problem
from loop.problem.timetable import Timetable
from loop.tables.run import Run

Columns = dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Scenarios:
    """Runs that share their times. Only a time series has a timetable."""

    inputs: np.ndarray  # [run, input]: of a time series, each signal's levels in turn
    conditions: list[dict[str, float]] = field(default_factory=lambda: [{}])  # those given
    timetable: Timetable = field(default_factory=Timetable)
    unasked: int = 0  # leading times, there only because a run starts at 0

    def inputs_of(self, problem: Problem, model: Model) -> np.ndarray:
        """In the order of a model with these times."""
        if not problem.series:
            return self.inputs
        switches = self.timetable.switches
        first = {name: k * len(switches) for k, name in enumerate(problem.layout.inputs)}
        steps = np.searchsorted(switches, [u.time or 0.0 for u in model.inputs], "right") - 1
        return self.inputs[:, np.array([first[u.signal] for u in model.inputs], dtype=int) + steps]


def read_scenarios(problem: Problem, given: Any) -> Scenarios:
    """From a mapping, a frame or a list of mappings."""
    if isinstance(given, Sequence) and given and all(isinstance(row, Mapping) for row in given):
        if problem.series:
            raise InputError("inputs: a time series is predicted one at a time. Give one mapping.")
        parts = [_rows(problem, _columns(row), False) for row in given]
        conditions = [one for part in parts for one in part.conditions]
        return Scenarios(np.vstack([part.inputs for part in parts]), conditions)
    if not hasattr(given, "items"):
        raise InputError(
            f"inputs: is {repr(given)[:40]}. Give values by name, in a mapping or a frame."
        )
    if by_rows := hasattr(given, "columns"):
        given = _inputs_of_frame(problem, given)
    if problem.series:
        return _time_series(problem, _columns(given))
    return _rows(problem, _columns(given), by_rows)


def _inputs_of_frame(problem: Problem, frame: Any) -> dict[str, Any]:
    """A frame of measurements holds more than inputs, and a condition only in its first row."""
    layout = problem.layout
    frame = frame.reset_index([name for name in frame.index.names if name and name not in frame])
    wanted = {*layout.inputs, *layout.conditions, *(["time"] if layout.series else [])}
    # Elsewhere, an unknown name may be a misspelt one.
    others = set(frame if "experiment" in frame else layout.outputs) - wanted
    columns = {name: values for name, values in frame.items() if name not in others}
    for name in columns.keys() & layout.conditions if layout.series else ():
        columns[name] = columns[name].dropna()
    return columns


def _columns(given: Any) -> Columns:
    columns = {}
    for name, values in given.items():
        try:
            # NumPy would drop a quantity's unit, and count a duration in its own.
            if hasattr(values, "magnitude") or np.asarray(values).dtype.kind in "mM":
                raise InputError(f"inputs: {name} has a unit. Give numbers in the model's own.")
            numbers = np.asarray(values, dtype=float)
        except (TypeError, ValueError):
            numbers = np.array(np.nan)
        if numbers.ndim > 1 or not numbers.size or not np.isfinite(numbers).all():
            raise InputError(f"inputs: {name} must be a finite number, or a list of them.")
        if numbers.size > sizes.MAX_SAMPLES:
            raise InputError(f"inputs: {name} has over {sizes.MAX_SAMPLES:,} values. Give fewer.")
        columns[str(name)] = numbers
    return columns


def _common_length(columns: Columns) -> int:
    lengths = {name: len(values) for name, values in columns.items() if values.ndim}
    if len(set(lengths.values())) > 1:
        counts = ", ".join(f"{name} has {count}" for name, count in lengths.items())
        raise InputError(f"inputs: the lists differ in length ({counts}). Make them equal.")
    return max(lengths.values(), default=1)


def _rows(problem: Problem, columns: Columns, by_rows: bool) -> Scenarios:
    """A list gives a run for each value. In a mapping, an indexed input's list gives its steps."""
    inputs = problem.inputs
    conditions = {
        c.name: columns.pop(c.name) for c in problem.model.conditions if c.name in columns
    }
    members = {name: select(inputs.labels, name, "inputs") for name in columns}
    steps = {name: columns.pop(name) for name in members if members[name][1:] and not by_rows}
    count = _common_length(columns | conditions)
    table = np.tile(
        inputs.unchecked({k: v.tolist() for k, v in steps.items()}, "inputs"), (count, 1)
    )
    for name, values in columns.items():
        table[:, members[name]] = np.reshape(values, (-1, 1))
    for k in np.flatnonzero(np.isnan(table[0]))[:1]:
        raise InputError(f"inputs: gives no value for {inputs.labels[k].name}. Add one.")
    spread = {name: np.broadcast_to(values, count).tolist() for name, values in conditions.items()}
    return Scenarios(table, [{name: v[k] for name, v in spread.items()} for k in range(count)])


def _time_series(problem: Problem, columns: Columns) -> Scenarios:
    """With `time`, a level holds until the next time. Without, they are a design's steps."""
    layout, times = problem.layout, columns.pop("time", None)
    conditions = {}
    designed = () if times is not None else problem.inputs.signals
    for name in [name for name in columns if name not in (*layout.inputs, *designed)]:
        if name not in layout.conditions:
            choices = ["time", *layout.inputs, *layout.conditions]
            raise InputError(f"inputs: the model has no '{name}'. {suggest(name, choices)}")
        if np.ptp(columns[name]):
            raise InputError(f"inputs: {name} holds for the whole run. Give one value.")
        conditions[name] = float(np.max(columns.pop(name)))
    if times is None:
        vector = problem.inputs.unchecked({k: v.tolist() for k, v in columns.items()}, "inputs")
        problem.inputs.complete_timing(vector)
        when, unasked, signals = problem.timetable(vector), 0, problem.inputs.signals
        if not 0 <= when.times[0] <= when.times[-1] <= when.duration > 0:
            raise InputError("inputs: the sample times must lie between 0 and the duration.")
        levels = {
            name: np.resize(vector[signals[name]], len(when.switches)) for name in layout.inputs
        }
    else:
        times = np.atleast_1d(times)
        if times[0] < 0 or times[-1] == 0 or (np.diff(times) <= 0).any():
            raise InputError("inputs: time must rise, from 0 or later. Sort it, and drop repeats.")
        count, unasked = _common_length({"time": times, **columns}), int(times[0] > 0)
        levels = {
            name: np.broadcast_to(columns.get(name, layout.defaults.get(name, np.nan)), count)
            for name in layout.inputs
        }
        levels = {name: np.concatenate([v[:unasked], v]) for name, v in levels.items()}
        times = np.concatenate([np.zeros(unasked), times])
        rows = Run(levels, times).switch_rows(layout.inputs)
        for name in (name for name in layout.held if np.ptp(levels[name]) > 0):
            raise InputError(f"inputs: {name} holds for the whole run. Give one value.")
        levels = {name: values[rows] for name, values in levels.items()}
        when = Timetable(tuple(times.tolist()), tuple(times[rows].tolist()), (), float(times[-1]))
    for name in (name for name in layout.inputs if np.isnan(levels[name]).any()):
        raise InputError(f"inputs: gives no value for {name}. Add one.")
    inputs = np.ravel([levels[name] for name in layout.inputs])[None]
    return Scenarios(inputs, [conditions], when, unasked)
