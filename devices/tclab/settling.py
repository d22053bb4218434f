"""Deciding that the board has come to rest."""

from collections import deque
from collections.abc import Sequence
from math import exp, expm1
from statistics import fmean, median

PARTS = 3  # Two halves would agree on either side of a peak.
TOLERANCE = 0.2  # °C. Over a 60 s window, this is a drift of 0.3 °C a minute.
SPIKE = 1.0


class Settling:
    """A sliding window over both sensors."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._window: deque[tuple[float, Sequence[float]]] = deque()

    def add(self, time: float, temperatures: Sequence[float]) -> None:
        self._window.append((time, temperatures))
        while len(self._window) > PARTS and time - self._window[1][0] >= self._seconds:
            self._window.popleft()

    def resting(self) -> list[float] | None:
        """Each sensor's mean over the window, once neither of them drifts."""
        if len(self._window) < PARTS or self._window[-1][0] - self._window[0][0] < self._seconds:
            return None
        sensors = list(zip(*(temperatures for _, temperatures in self._window), strict=True))
        if self._seconds and any(_drift(readings) > TOLERANCE for readings in sensors):
            return None
        return [_mean_without_spikes(readings) for readings in sensors]


def passing_excess(seconds: float, time_constant: float) -> float:
    """The most by which a cooling board can be above the room, at the start of a steady window."""
    part = max(seconds, 1e-6) / PARTS / time_constant
    first = -expm1(-part) / part  # the mean of the first part, for an excess of 1
    return TOLERANCE / (first * (1 - exp(-(PARTS - 1) * part)))


def _drift(readings: Sequence[float]) -> float:
    count = len(readings)
    means = [
        _mean_without_spikes(readings[part * count // PARTS : (part + 1) * count // PARTS])
        for part in range(PARTS)
    ]
    return max(means) - min(means)


def _mean_without_spikes(readings: Sequence[float]) -> float:
    middle = median(readings)
    return fmean([value for value in readings if abs(value - middle) <= SPIKE] or readings)
