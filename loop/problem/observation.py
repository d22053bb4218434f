"""A run's readings, matched to the outputs of a compiled model."""

from dataclasses import dataclass

import numpy as np

from loop.errors import InputError
from loop.numerics.compiled import CompiledModel
from loop.problem.names import signals
from loop.problem.outputs import Slots
from loop.problem.problem import Problem
from loop.records.run import Run


@dataclass(frozen=True, eq=False)
class Observation:
    number: int
    model: CompiledModel
    inputs: np.ndarray
    conditions: np.ndarray
    spreads: np.ndarray  # of the conditions that are only guessed
    cells: dict[str, np.ndarray]  # for each column and row of the run, the model's output or -1
    rows: np.ndarray  # the model's outputs that have a usable reading
    values: np.ndarray
    slots: Slots
    measured: dict[str, float]  # the conditions that the run itself reported


def observe(problem: Problem, run: Run, number: int) -> Observation:
    if problem.series:
        model, inputs, cells = _replay(problem, run)
    else:
        model = problem.model
        inputs = np.array([run.columns[label.name][0] for label in model.inputs])
        # A reading of an input tells nothing about the parameters.
        cells = {
            label.name: np.array([k])
            for k, label in enumerate(model.outputs)
            if label.name in run.columns and label.name not in problem.layout.inputs
        }
    values = np.full(len(model.outputs), np.nan)
    first = {name: run.usable(name) for name in problem.layout.conditions if name in run.columns}
    for name, positions in cells.items():
        first[name] = readings = run.usable(name)
        values[positions[positions >= 0]] = readings[positions >= 0]
    rows = np.flatnonzero(~np.isnan(values))
    if not len(rows):
        raise InputError(f"{run.source}: holds no usable measurement. Fill it in, or remove it.")
    known = {name: column[~np.isnan(column)] for name, column in first.items()}
    opening = {name: float(column[0]) for name, column in known.items() if len(column)}
    conditions = problem.conditions(opening)
    measured = {name: opening[name] for name in problem.layout.conditions if name in opening}
    slots = problem.outputs.slots_of(model.outputs)[rows]
    return Observation(
        number, model, inputs, *conditions, cells, rows, values[rows], slots, measured
    )


def _replay(problem: Problem, run: Run) -> tuple[CompiledModel, np.ndarray, dict[str, np.ndarray]]:
    """A run on the design's own grid shares its compiled model; any other gets its own."""
    times = run.times
    if times is None or len(times) < 2:
        raise InputError(f"{run.source}: a time series needs at least two samples.")
    switches = times[run.switch_rows(problem.layout.inputs)]
    measured = [name for name in problem.layout.outputs if name in run.columns]
    sampled = ~np.isnan([run.columns[name] for name in measured]).all(axis=0)
    if np.isin(switches, problem.switches).all() and np.isin(times[sampled], problem.times).all():
        model = problem.model
    else:
        recorded = problem.experiment.replay(times.tolist(), switches.tolist())
        model = CompiledModel(recorded.get_labeled_model(), with_limits=False)
    held = np.searchsorted(times, [u.time or 0.0 for u in model.inputs], side="right") - 1
    inputs = [run.columns[u.signal][row] for u, row in zip(model.inputs, held, strict=True)]
    cells = {}
    for name, members in signals(model.outputs).items():
        if name in measured:
            position = {model.outputs[k].time: k for k in members}
            cells[name] = np.array([position.get(time, -1) for time in times.tolist()])
    return model, np.array(inputs), cells
