"""A logged experiment, sorted into the lines that a chart draws."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from loop.log.entries import Curves, Experiment, Setup
from loop.log.history import History
from loop.report.wording import with_unit
from loop.tables.run import Layout, Run, from_measurements

_INDEXED = re.compile(r"(.+)\[(?:(.*),)?(-?\d+(?:\.\d*)?(?:e[-+]?\d+)?)\]")


@dataclass(frozen=True, eq=False)
class Line:
    name: str
    unit: str
    x: np.ndarray
    y: np.ndarray


@dataclass(frozen=True, eq=False)
class Output(Line):
    """Arrays follow `x`, with NaN where there is nothing."""

    fitted: np.ndarray
    flagged: np.ndarray  # readings that stay out of the fit, and out of `y`


@dataclass(frozen=True, eq=False)
class Traces:
    axis: str
    inputs: list[Line]
    outputs: list[Output]
    hidden: list[Line]
    predicted: list[Line]  # only while there is no fit


@dataclass(frozen=True, eq=False)
class LoggedRun:
    experiment: Experiment
    run: Run
    curves: Curves

    def output(self, name: str) -> np.ndarray:
        """Three rows: the usable readings, the fit, and the flagged readings."""
        rows = 1 if self.run.times is None else len(self.run.times)
        found = np.full((3, rows), np.nan)
        if name in self.run.columns:
            found[0] = self.run.usable(name)
            found[2] = np.where(np.isnan(found[0]), self.run.columns[name], np.nan)
        if name in self.curves.fitted:
            found[1] = np.array(self.curves.fitted[name], dtype=float)
        return found

    def setting(self, name: str) -> float:
        """An input of an experiment that is not a time series."""
        return float(self.run.columns.get(name, [np.nan])[0])


def recording(history: History, experiment: Experiment) -> LoggedRun | None:
    """None without samples. A run that has left the fit has no fitted curves."""
    setup, samples = history.setup, history.measurements(experiment.number)
    if not samples:
        return None
    layout = Layout(tuple(setup.inputs), tuple(setup.outputs), setup.series)
    curves = history.curves(experiment.number) if experiment.status == "complete" else None
    return LoggedRun(experiment, from_measurements(samples, layout, ""), curves or Curves({}, {}))


def profiles(names: Iterable[str], fewest: int = 3) -> dict[str, dict[str, float]]:
    """Names such as `CA[0.125]`, grouped by signal, each with its index, in rising order."""
    groups: dict[str, dict[str, float]] = {}
    for name in names:
        if found := _INDEXED.fullmatch(name):
            signal = f"{found[1]}[{found[2]}]" if found[2] else found[1]
            groups.setdefault(signal, {})[name] = float(found[3])
    return {
        signal: dict(sorted(points.items(), key=lambda point: point[1]))
        for signal, points in groups.items()
        if len(points) >= fewest
    }


def measured(setup: Setup) -> list[str]:
    """The outputs, without those that only read an input back."""
    inputs = set(setup.inputs)
    return [name for name in setup.outputs if name not in inputs]


def traces(setup: Setup, found: LoggedRun) -> Traces:
    units, times = setup.units, found.run.times
    hidden = [
        Line(name, units.get(name, ""), *np.array(points, dtype=float))
        for name, points in found.curves.hidden.items()
        if len(points[0]) > 1
    ]
    if times is None:
        return _profile_traces(setup, found, hidden)
    expected = None if found.curves.fitted else found.experiment.prediction
    return Traces(
        with_unit("time", {"time": setup.time_unit}),
        [
            Line(name, units.get(name, ""), times, found.run.columns[name])
            for name in setup.inputs
            if name in found.run.columns
        ],
        [Output(name, units.get(name, ""), times, *found.output(name)) for name in measured(setup)],
        hidden,
        [
            Line(name, units.get(name, ""), *np.array([expected["times"], values], dtype=float))
            for name, values in expected["values"].items()
        ]
        if expected
        else [],
    )


def _profile_traces(setup: Setup, found: LoggedRun, hidden: list[Line]) -> Traces:
    def start(signal: str, points: dict[str, float]) -> tuple[str, str, np.ndarray]:
        return signal, setup.units.get(next(iter(points)), ""), np.array(list(points.values()))

    return Traces(
        "time, or the model's own index",
        [
            Line(*start(signal, points), np.array([found.setting(name) for name in points]))
            for signal, points in profiles(setup.inputs, fewest=2).items()
        ],
        [
            Output(*start(signal, points), *np.hstack([found.output(name) for name in points]))
            for signal, points in profiles(measured(setup)).items()
        ],
        hidden,
        [],
    )
