"""What a running campaign is doing at this moment."""

from dataclasses import dataclass

from loop.log.entries import Experiment, own_runs
from loop.log.history import History
from loop.report import wording


@dataclass(frozen=True)
class Activity:
    readings: dict[str, str]  # the newest, with their units
    done: float | None = None  # the share of a time series that has been measured
    time_left: str = ""


def running_experiment(history: History) -> Experiment | None:
    running = (e for e in history.experiments if e.status == "running")
    return next(running, None) if history.live else None


def budget(history: History) -> str:
    used = len(own_runs(history.experiments))
    return f"experiments run: {used} of at most {history.setup.settings['stop']['max_experiments']}"


def activity(history: History) -> Activity:
    experiment, units = running_experiment(history), history.setup.units
    if experiment is None:
        return Activity({})
    # The newest row may only record a switch of the inputs, so the one before it counts too.
    samples = history.newest(experiment.number, 2)
    newest = {name: value for sample in samples for name, value in sample.readings.items()}
    readings = {
        name: f"{wording.number(value)} {units.get(name, '')}".rstrip()
        for name, value in (newest or history.resting).items()
    }
    if not samples or not experiment.duration:
        return Activity(readings)
    elapsed = min(max(samples[-1].time or 0.0, 0.0), experiment.duration)
    left, seconds = experiment.duration - elapsed, history.setup.time_seconds
    shown = wording.clock(left * seconds) if seconds else wording.number(left)
    return Activity(readings, elapsed / experiment.duration, f"{shown} left")
