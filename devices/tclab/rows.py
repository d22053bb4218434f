"""Turning switches and readings, each at its own moment, into the rows of a time series."""

from collections.abc import Callable

from devices.interface import Sample
from devices.tclab.job import HEATERS
from devices.tclab.watch import plausible

SAME_MOMENT = 0.05  # What follows a switch this soon shares its row.


class Rows:
    """A switch waits for the reading after it. Every row holds both heaters' levels."""

    def __init__(self, report: Callable[[Sample], None]) -> None:
        self._report = report
        self._levels = dict.fromkeys(HEATERS, 0.0)
        self._open: float | None = None  # The time of a row that is not yet reported.
        self._readings: dict[str, float] = {}

    def begin(self, readings: dict[str, float]) -> None:
        """Open the row at time 0."""
        self._open, self._readings = 0.0, readings

    def switch(self, time: float, heater: str, level: float) -> None:
        self._move_to(time)
        self._levels[heater] = level

    def read(self, time: float, temperatures: dict[str, float], after_gap: bool) -> None:
        self._move_to(time)
        self._readings = temperatures
        self.flush(after_gap)

    def flush(self, after_gap: bool = False) -> None:
        if self._open is not None:
            flags = {
                name: "gap" if plausible(value) else "out of range"
                for name, value in self._readings.items()
                if after_gap or not plausible(value)
            }
            self._report(Sample(self._readings | self._levels, round(self._open, 6), flags))
        self._open, self._readings = None, {}

    def _move_to(self, time: float) -> None:
        if self._open is None or time - self._open > SAME_MOMENT:
            self.flush()
            self._open = time
