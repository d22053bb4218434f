"""Handing an experiment to a person, on a sheet to fill in."""

from itertools import chain, count
from pathlib import Path

from loop.log.entries import Experiment
from loop.log.writer import Log, now
from loop.problem.problem import Problem
from loop.tables.export import write_sheet


def hand_over(problem: Problem, log: Log, db: Path, experiment: Experiment) -> Path:
    """Mark the experiment as waiting, and return its sheet."""
    # A sheet that exists may be half filled in, or belong to an earlier log of this name.
    sheet = db.with_name(experiment.facts.get("sheet") or _unused_name(db, experiment.number))
    if not sheet.exists():
        design, when = experiment.design or {}, problem.timetable_of(experiment.design)
        write_sheet(sheet, problem.layout, design, when.times, when.switches, when.due)
    log.update_experiment(
        experiment.number,
        status="waiting",
        started=experiment.started or now(),
        seconds=0.0,
        sitting="",
        facts={"sheet": sheet.name},
    )
    return sheet


def _unused_name(db: Path, number: int) -> str:
    stem = f"{db.stem}-experiment-{number}"
    names = chain([f"{stem}.csv"], (f"{stem}-{k}.csv" for k in count(2)))
    return next(name for name in names if not db.with_name(name).exists())
