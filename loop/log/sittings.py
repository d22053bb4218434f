"""Which of a device's runs were made in one go."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

from loop.log.entries import Experiment

SITTING_GAP_HOURS = 4.0


def device_runs(experiments: Sequence[Experiment]) -> list[Experiment]:
    """Those that a device began, finished or not. A person's have a sheet or a source."""
    asked = (e for e in experiments if e.origin in ("initial", "designed") and e.started)
    return [e for e in asked if not (e.source or "sheet" in e.facts)]


def sitting_at(start: datetime, before: Experiment | None, gap_hours: float) -> str:
    """That of the run before, unless it ended long ago. A new one is named for its start."""
    if before and before.started:
        idle = (start - datetime.fromisoformat(before.started)).total_seconds() - before.seconds
        if idle < 3600 * gap_hours:
            return before.sitting
    return f"{start:%Y-%m-%d %H:%M:%S}"


def with_sittings(experiments: Sequence[Experiment]) -> list[Experiment]:
    """For format 1, which has none."""
    found, before = {e.number: e for e in experiments}, None
    for run in device_runs(experiments):
        sitting = sitting_at(datetime.fromisoformat(run.started or ""), before, SITTING_GAP_HOURS)
        before = found[run.number] = replace(run, sitting=sitting)
    return list(found.values())
