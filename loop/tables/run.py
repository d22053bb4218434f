"""One experiment's measurements, whether from a file, a device or the log."""

import hashlib
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from loop.log.entries import Design, Measurement
from loop.tables.sensors import sensor_of


@dataclass(frozen=True, eq=False)
class Run:
    """Columns of equal length under the model's names; NaN is a missing reading.

    A time series has `times` that rise from 0, and an input holds from its
    row's time until the next row's. Any other experiment has no times and a single row. A
    condition such as `ambient` needs a value in the first row only. `flags` maps a row and a
    column to the reason why that reading stays out of the fit. `holder` names the experiment of a
    factory's list that holds these readings, and has a model of its own. `sitting` names the runs
    that were made in one go, and is empty if that is unknown.
    """

    columns: Mapping[str, np.ndarray]
    times: np.ndarray | None = None
    source: str = ""
    flags: Mapping[tuple[int, str], str] = field(default_factory=dict)
    holder: str = ""
    sitting: str = ""

    def usable(self, name: str) -> np.ndarray:
        """A column with its flagged readings blanked."""
        values = np.array(self.columns[name], dtype=float)
        values[[row for row, column in self.flags if column == name]] = np.nan
        return values

    def columns_of(self, names: Iterable[str]) -> list[str]:
        """The named columns that there are, with those of their further sensors."""
        wanted = set(names)
        return [name for name in self.columns if not wanted.isdisjoint((name, sensor_of(name)[0]))]

    def switch_rows(self, inputs: tuple[str, ...]) -> np.ndarray:
        """The first row, and each later one where an input changes in time to have an effect."""
        assert self.times is not None
        levels = np.reshape([self.columns[name] for name in inputs], (len(inputs), len(self.times)))
        changed = np.flatnonzero((levels[:, 1:-1] != levels[:, :-2]).any(axis=0)) + 1
        return np.concatenate([[0], changed])

    def fingerprint(self, names: tuple[str, ...]) -> str:
        """Equal for the same readings of the named columns, however they were saved."""
        digest = hashlib.sha256()
        for name in sorted(self.columns_of(names)):
            values = self.columns[name]
            digest.update(name.encode())
            digest.update(",".join(f"{v:.9g}" for v in values[~np.isnan(values)] + 0.0).encode())
        return digest.hexdigest()


@dataclass(frozen=True)
class Layout:
    """The columns that a model's data files hold.

    For a time series the names are those of whole signals (`Q1`, `T1`); otherwise they are the
    Pyomo names of single values (`day`, `CA[0.125]`). An input in `defaults` may be absent from a
    file. `hints` is the experiment's optional `column_hints` attribute. `planned` is the design
    that a result answers, with its `switches` and `duration`: it gives the inputs that the result
    does not. The inputs in `held` have one value for a run. With its `own_clock`, a run began at
    time 0, whenever its first row is, and rows with one time are repeats.
    """

    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    series: bool = False
    conditions: tuple[str, ...] = ()
    defaults: Mapping[str, float] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    hints: Mapping[str, object] = field(default_factory=dict)
    planned: Design = field(default_factory=dict)
    switches: tuple[float, ...] = ()
    duration: float = 0.0
    held: tuple[str, ...] = ()
    own_clock: bool = False
    time_unit: str = "s"


def from_measurements(samples: Sequence[Measurement], layout: Layout, source: str) -> Run:
    """A logged experiment. Outside a time series, a rig may have sent its readings in parts."""
    if not layout.series:
        readings = {name: value for sample in samples for name, value in sample.readings.items()}
        flags = {name: reason for sample in samples for name, reason in sample.flags.items()}
        samples = [Measurement(None, readings, flags)]
    present = {name for sample in samples for name in sample.readings}
    further = sorted(name for name in present if sensor_of(name)[0] in layout.outputs)
    columns = {
        name: np.array([sample.readings.get(name, np.nan) for sample in samples])
        for name in dict.fromkeys([*layout.inputs, *layout.outputs, *layout.conditions, *further])
        if name in present
    }
    times = np.array([sample.time for sample in samples], dtype=float) if layout.series else None
    flagged = {(row, name): why for row, s in enumerate(samples) for name, why in s.flags.items()}
    return Run(columns, None if times is None else times - times[:1], source, flagged)


def to_measurements(run: Run) -> list[Measurement]:
    rows = np.array(list(run.columns.values())).T.tolist()
    times = [None] if run.times is None else run.times.tolist()
    samples = [
        Measurement(
            time, {n: v for n, v in zip(run.columns, row, strict=True) if not math.isnan(v)}, {}
        )
        for time, row in zip(times, rows, strict=True)
    ]
    for (row, name), reason in run.flags.items():
        samples[row].flags[name] = reason
    return samples
