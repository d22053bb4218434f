"""Runs that a person brings, checked against the model."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from loop.errors import InputError
from loop.log.entries import Design, Experiment, Measurement
from loop.problem.problem import Problem
from loop.tables.reader import read_runs
from loop.tables.run import Run, from_measurements
from loop.tables.source import DataSource
from loop.tables.spikes import spike_rows


@dataclass(frozen=True)
class Recording:
    """A run, with what there is to say about it."""

    run: Run
    fingerprint: str
    warnings: list[str]


def fingerprint(problem: Problem, run: Run) -> str:
    return run.holder or run.fingerprint(problem.layout.inputs + problem.layout.outputs)


def with_spikes_flagged(problem: Problem, run: Run) -> tuple[Run, list[str]]:
    """Only a logger's readings are even and dense enough to tell a spike from a true peak."""
    flags, smooth = dict(run.flags), problem.series and not problem.own_clock
    for k, name in enumerate(problem.outputs.names):
        for column in run.columns_of([name]) if smooth else ():
            sigma = problem.outputs.sigma_of(k) if problem.outputs.stated[k] else 0.0
            flags |= {(int(row), column): "spike" for row in spike_rows(run.usable(column), sigma)}
    count = len(flags) - len(run.flags)
    warnings = [
        f"{run.source}: {count} readings are spikes. They are kept, and left out of the fit."
    ]
    return replace(run, flags=flags), warnings if count else []


def recorded(problem: Problem, run: Run, warnings: Iterable[str] = ()) -> Recording:
    run, spikes = with_spikes_flagged(problem, run)
    return Recording(run, fingerprint(problem, run), [*warnings, *spikes])


def with_bounds_checked(problem: Problem, item: Recording) -> Recording:
    """A told setting outside the bounds is often a typo, and would dominate the fit."""
    inputs, warnings = problem.inputs, list(item.warnings)
    for label, low, high in zip(inputs.labels, inputs.lower, inputs.upper, strict=True):
        for value in item.run.columns.get(label.name, ()):
            if low < high and not low <= value <= high:
                warnings.append(
                    f"{item.run.source}: {label.name} = {value:g} is outside its bounds "
                    f"[{low:g}, {high:g}]. If that is a slip, `exclude` the experiment."
                )
    return replace(item, warnings=warnings)


def read_source(
    problem: Problem, source: DataSource, folder: Path, planned: Design | None = None
) -> list[Recording]:
    problem.require_inputs("[[data]]")
    levels = {name: own for name, own in (planned or {}).items() if name in problem.layout.inputs}
    timetable = problem.timetable_of(planned) if problem.own_clock else problem.usual
    layout = replace(
        problem.layout, planned=levels, switches=timetable.switches, duration=timetable.duration
    )
    runs, warnings = read_runs(source, folder, layout)
    if problem.across_sittings and not source.sitting:
        raise InputError(
            f'{source.file}: its sitting is unknown, and [noise] has across = "sittings". Name it '
            'in [[data]], as in sitting = "monday", or with `tell --set sitting=monday`.'
        )
    runs = [replace(run, sitting=source.sitting) for run in runs]
    return [recorded(problem, run, warnings if k == 0 else ()) for k, run in enumerate(runs)]


def logged_run(
    problem: Problem, experiment: Experiment, read: Callable[[int], list[Measurement]]
) -> Run:
    if experiment.fingerprint in problem.held:
        return problem.held[experiment.fingerprint].run
    source = experiment.source or f"experiment {experiment.number}"
    run = from_measurements(read(experiment.number), problem.layout, source)
    return replace(run, sitting=experiment.sitting)
