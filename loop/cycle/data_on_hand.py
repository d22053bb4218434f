"""The experiments that count: those in the log, and those in the campaign's data files."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from loop.errors import InputError
from loop.log.entries import Experiment, Measurement
from loop.log.writer import Log
from loop.problem.problem import Problem
from loop.settings.campaign import CompiledCampaign
from loop.tables.reader import read_runs
from loop.tables.run import Run, from_measurements, to_measurements
from loop.tables.source import DataSource
from loop.tables.spikes import spike_rows

WITHDRAWN = "no longer in [[data]]"


@dataclass(frozen=True)
class Recording:
    """A run that a person brought, with what there is to say about it."""

    run: Run
    fingerprint: str
    warnings: list[str]


def fingerprint(problem: Problem, run: Run) -> str:
    return run.holder or run.fingerprint(problem.layout.inputs + problem.layout.outputs)


def with_spikes_flagged(problem: Problem, run: Run) -> tuple[Run, list[str]]:
    flags = dict(run.flags)
    for k, name in enumerate(problem.outputs.names):
        for column in run.columns_of([name]) if problem.series else ():
            sigma = problem.outputs.sigma_of(k) if problem.outputs.stated[k] else 0.0
            flags |= {(int(row), column): "spike" for row in spike_rows(run.usable(column), sigma)}
    count = len(flags) - len(run.flags)
    warnings = [
        f"{run.source}: {count} readings are spikes. They are kept, and left out of the fit."
    ]
    return replace(run, flags=flags), warnings if count else []


def given(problem: Problem, run: Run, warnings: Iterable[str] = ()) -> Recording:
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


def read_source(problem: Problem, source: DataSource, folder: Path) -> list[Recording]:
    problem.require_inputs("[[data]]")
    runs, warnings = read_runs(source, folder, problem.layout)
    return [given(problem, run, warnings if k == 0 else ()) for k, run in enumerate(runs)]


def _repeats(found: Sequence[Recording], fingerprints: Iterable[str]) -> bool:
    """Whether all of a file is known already. One equal row among others is a replicate."""
    return not Counter(item.fingerprint for item in found) - Counter(fingerprints)


def data_on_hand(campaign: CompiledCampaign) -> list[Recording]:
    """The readings that the factory's experiments hold, then those of the files."""
    found: list[Recording] = []
    for k, source in enumerate(campaign.settings.data, 1):
        new = read_source(campaign.problem, source, campaign.folder)
        known = {item.fingerprint: item.run.source for item in found}
        if _repeats(new, (item.fingerprint for item in found)) or (
            len(known) > 1 and _repeats(found, (item.fingerprint for item in new))
        ):
            twin = next(known[item.fingerprint] for item in new if item.fingerprint in known)
            raise InputError(
                f"{campaign.path}: [[data]] number {k}: {source.file} holds the same data as "
                f"{twin}. Counting them twice would shrink the intervals falsely. Remove one."
            )
        found += new
    held = campaign.problem.held.values()
    return [*(given(campaign.problem, one.run, one.warnings) for one in held), *found]


def require_new(
    problem: Problem,
    results: Sequence[Recording],
    experiments: Sequence[Experiment],
    data: Sequence[Recording],
) -> None:
    known = [
        (e.fingerprint, f"experiment {e.number}") for e in experiments if e.status == "complete"
    ]
    known += [(item.fingerprint, item.run.source) for item in reconcile(data, experiments)[0]]
    if again := [item for item in results if item.fingerprint in dict(known)]:
        remedy = (
            ""
            if problem.series
            else " Tell only new rows, or add --replicate for a new, equal result."
        )
        raise InputError(
            f"{again[0].run.source}: holds the same data as "
            f"{dict(known)[again[0].fingerprint]}.{remedy}"
        )


def reconcile(
    data: Sequence[Recording], experiments: Sequence[Experiment]
) -> tuple[list[Recording], list[Experiment]]:
    """The data that the log lacks, and the logged data that the campaign file no longer gives."""
    unmatched = [e for e in experiments if e.fingerprint and e.note != WITHDRAWN]
    # A file's own earlier copy is matched before an equal result from elsewhere.
    unmatched.sort(key=lambda experiment: experiment.origin != "data")
    new = []
    for item in data:
        logged = next((e for e in unmatched if _is_copy(e, item)), None)
        if logged is None:
            new.append(item)
        else:
            unmatched.remove(logged)
    return new, [e for e in unmatched if e.origin == "data" and e.status == "complete"]


def _is_copy(experiment: Experiment, item: Recording) -> bool:
    same_conditions = experiment.facts.get("given") == _conditions(item.run)
    return experiment.fingerprint == item.fingerprint and (
        same_conditions or experiment.origin != "data"
    )


def _conditions(run: Run) -> dict[str, float]:
    """The first row and the length: what a [[data]] key can change and the fingerprint omits."""
    first = {name: float(v[0]) for name, v in run.columns.items() if not np.isnan(v[0])}
    return first if run.times is None else first | {"time": float(run.times[-1])}


def store(log: Log, number: int, item: Recording) -> None:
    for sample, measurement in enumerate(to_measurements(item.run)):
        log.put_measurement(number, sample, measurement)
    log.update_experiment(
        number,
        status="complete",
        source=item.run.source,
        fingerprint=item.fingerprint,
        facts={"given": _conditions(item.run)},
    )
    for warning in item.warnings:
        log.note("warning", warning, experiment=number)


def import_data(log: Log, data: Sequence[Recording]) -> None:
    new, gone = reconcile(data, log.experiments())
    with log.atomic():
        for experiment in gone:
            log.update_experiment(experiment.number, status="excluded", note=WITHDRAWN)
            log.note(
                "change", f"Experiment {experiment.number} is {WITHDRAWN}, and leaves the fit."
            )
        for item in new:
            store(log, log.add_experiment(origin="data", status="complete"), item)


def logged_run(
    problem: Problem, experiment: Experiment, read: Callable[[int], list[Measurement]]
) -> Run:
    if experiment.fingerprint in problem.held:
        return problem.held[experiment.fingerprint].run
    source = experiment.source or f"experiment {experiment.number}"
    return from_measurements(read(experiment.number), problem.layout, source)
