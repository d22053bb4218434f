"""A run's readings, matched to the outputs of a compiled model."""

from dataclasses import dataclass, replace

import numpy as np

from loop.errors import InputError
from loop.numerics.solving import Model
from loop.problem.names import signals
from loop.problem.outputs import Slots, echoes
from loop.problem.problem import Problem
from loop.problem.timetable import Timetable
from loop.tables.run import Run
from loop.tables.sensors import sensor_of


@dataclass(frozen=True, eq=False)
class Observation:
    number: int
    run: Run
    model: Model
    inputs: np.ndarray
    conditions: np.ndarray
    spreads: np.ndarray  # of the conditions that are only guessed
    cells: dict[str, np.ndarray]  # for each column and row of the run, the model's output or -1
    rows: np.ndarray  # the model's output for each usable reading
    values: np.ndarray
    slots: Slots
    measured: dict[str, float]  # the conditions that the run itself reported
    at_rest: np.ndarray | None  # the conditions, if the guessed ones are those of a rig at rest

    @property
    def source(self) -> str:
        return self.run.source

    def rested(self) -> "Observation":
        if self.at_rest is None:
            return self
        return replace(self, conditions=self.at_rest, spreads=0 * self.spreads, at_rest=None)


def observe(problem: Problem, run: Run, number: int) -> Observation:
    if problem.series:
        model, inputs, cells = _replay(problem, run)
    else:
        model = problem.held[run.holder].model if run.holder else problem.model
        inputs = np.array([run.columns[label.name][0] for label in model.inputs])
        cells = {model.outputs[k].name: np.array([k]) for k in np.flatnonzero(~echoes(model))}
    first = {name: run.usable(name) for name in problem.layout.conditions if name in run.columns}
    found = [np.zeros((3, 0))]
    for column in run.columns:
        name, sensor = (column, 1) if column in cells else sensor_of(column)
        if name in cells:
            readings = run.usable(column)
            usable = (cells[name] >= 0) & ~np.isnan(readings)
            found.append(np.array([cells[name], np.full(len(usable), sensor), readings])[:, usable])
            if name not in first or np.isnan(first[name]).all():
                first[name] = readings
    table = np.hstack(found)
    if not table.size:
        raise InputError(f"{run.source}: holds no usable measurement. Fill it in, or remove it.")
    table = table[:, np.lexsort((table[1], table[0]))]
    rows, sensors = table[:2].astype(int)
    known = {name: column[~np.isnan(column)] for name, column in first.items()}
    opening = {name: float(column[0]) for name, column in known.items() if len(column)}
    return Observation(
        number,
        run,
        model,
        inputs,
        *problem.conditions(opening),
        {name: positions for name, positions in cells.items() if name in first},
        rows,
        table[2],
        replace(problem.outputs.slots_of(model)[rows], sensor=sensors),
        {name: opening[name] for name in problem.layout.conditions if name in opening},
        problem.conditions_at_rest(opening),
    )


def _replay(problem: Problem, run: Run) -> tuple[Model, np.ndarray, dict[str, np.ndarray]]:
    """A run on the grid of a compiled model shares it. Any other gets a model of its own."""
    times = run.times
    if times is None or len(times) < (1 if problem.layout.own_clock else 2):
        raise InputError(f"{run.source}: a time series needs at least two samples.")
    own = Timetable.of_run(run, problem.layout)
    shares_grid = not problem.dynamics and _lies_on(own, problem.usual)
    model = problem.model if shares_grid else problem.replayed(own)
    held = np.searchsorted(times, [u.time or 0.0 for u in model.inputs], side="right") - 1
    held[[u.time is None for u in model.inputs]] = -1  # a device may report a constant late
    inputs = [run.columns[u.signal][row] for u, row in zip(model.inputs, held, strict=True)]
    cells = {}
    for name, members in signals(model.outputs).items():
        if name not in problem.layout.inputs:
            position = {model.outputs[k].time: k for k in members}
            cells[name] = np.array([position.get(time, -1) for time in times.tolist()])
    return model, np.array(inputs), cells


def _lies_on(run: Timetable, grid: Timetable) -> bool:
    sampled = [time for time, names in zip(run.times, run.due, strict=True) if names]
    return bool(np.isin(run.switches, grid.switches).all() and np.isin(sampled, grid.times).all())
