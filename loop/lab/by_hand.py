"""Handing a batch to a person, on a sheet to fill in."""

from collections.abc import Sequence
from itertools import chain, count
from pathlib import Path

from loop.log.entries import Experiment
from loop.log.writer import Log, now
from loop.problem.problem import Problem
from loop.tables.export import write_sheet

SEVERAL = "-experiments-"  # in the name of a batch's sheet


def hand_over(problem: Problem, log: Log, db: Path, batch: Sequence[Experiment]) -> list[Path]:
    """Mark the experiments as waiting, and return their sheet. A time series has one for each."""
    sheets = []
    with log.atomic():
        for group in [[experiment] for experiment in batch] if problem.series else [batch]:
            # A sheet that exists may be half filled in, or belong to an earlier log of this name.
            sheets.append(
                sheet := db.with_name(group[0].facts.get("sheet") or _unused_name(db, group))
            )
            if not sheet.exists():
                designs = [e.design or {} for e in group]
                when = problem.timetable_of(group[0].design)
                write_sheet(sheet, problem.layout, designs, when.times, when.switches, when.due)
            for experiment in group:
                log.update_experiment(
                    experiment.number,
                    status="waiting",
                    started=experiment.started or now(),
                    seconds=0.0,
                    sitting="",
                    facts={"sheet": sheet.name},
                )
    return sheets


def _unused_name(db: Path, group: Sequence[Experiment]) -> str:
    first, last = min(e.number for e in group), max(e.number for e in group)
    stem = (
        f"{db.stem}-experiment-{first}" if first == last else f"{db.stem}{SEVERAL}{first}-to-{last}"
    )
    names = chain([f"{stem}.csv"], (f"{stem}-{k}.csv" for k in count(2)))
    return next(name for name in names if not db.with_name(name).exists())
