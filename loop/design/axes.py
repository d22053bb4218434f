"""Where, and how finely, each input must be looked at.

A dose in [0, 1000] may do all its work below 1, and a wavelength its work on one narrow peak.
Such an input has a small `grain`, and is searched on a scale that is logarithmic in the distance
from that place, down to the grain: u ∝ asinh((x − origin) / grain).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from loop.design.objective import Scored

COARSE = 0.1  # the grain of an input that needs no such care
PROBES = 10.0 ** -np.array([0, 0.5, 1, 2, 3, 4, 5, 6, 8, 10, 13])
UNCHANGED = 0.05  # of the range of the information along an input

Screen = Callable[[np.ndarray], Scored]


@dataclass(frozen=True, eq=False)
class Axes:
    """Arrays are by free input, as shares of its range."""

    origin: np.ndarray
    grain: np.ndarray

    def _stretched(self, x: np.ndarray | float) -> np.ndarray:
        offset = (x - self.origin) / self.grain
        return np.where(self.grain < COARSE, np.arcsinh(offset), offset)

    def even(self, x: np.ndarray) -> np.ndarray:
        """Points on the scale of the search, which is [0, 1] too."""
        low, high = self._stretched(0.0), self._stretched(1.0)
        return (self._stretched(x) - low) / (high - low)

    def uneven(self, u: np.ndarray) -> np.ndarray:
        low, high = self._stretched(0.0), self._stretched(1.0)
        at = low + u * (high - low)
        x = self.origin + self.grain * np.where(self.grain < COARSE, np.sinh(at), at)
        return np.where(u <= 0, 0.0, np.where(u >= 1, 1.0, np.clip(x, 0, 1)))

    def near(self, x: np.ndarray) -> np.ndarray:
        """The size of a large move from x."""
        return np.minimum((np.abs(x - self.origin) + self.grain) / COARSE, 1.0)

    def probed(self, screen: Screen, base: np.ndarray, groups: Sequence[np.ndarray]) -> "Axes":
        """Each group's grain is the offset from the origin below which information is unchanged."""
        points = np.tile(base, (len(groups), len(PROBES), 1))
        for along, members in zip(points, groups, strict=True):
            origin = self.origin[members]
            along[:, members] = origin + np.outer(PROBES, np.where(origin < 0.5, 1, 0) - origin)
        scored = screen(points.reshape(-1, len(base)))
        information = scored.sizes.reshape(len(groups), len(PROBES), -1)
        grain = self.grain.copy()
        for members, along, passed in zip(
            groups, information, scored.over.reshape(len(groups), -1), strict=True
        ):
            usable = passed <= 1e-6 if np.sum(passed <= 1e-6) > 1 else np.isfinite(passed)
            if usable.any():
                change = np.abs(along[usable] - along[usable][-1])
                changed = (change > UNCHANGED * change.max(axis=0)).any(axis=1)
                finest = np.flatnonzero(changed).max(initial=-1) + 1
                grain[members] = min(PROBES[usable][finest], COARSE)
        return Axes(self.origin, grain)
