"""Which parameters are free, with their guesses, bounds and priors."""

from collections.abc import Mapping, Sequence

import numpy as np

from loop.errors import InputError
from loop.numerics.labels import Label
from loop.numerics.pyomo_solver import limits
from loop.problem.names import select
from loop.problem.settings import ParameterSettings

AS_GOOD_AS_ZERO = 0.01  # of both the guess and the least change that the data would notice
LOWEST_OWN = 0.02  # of the shared value


class Parameters:
    """Arrays cover the free parameters only."""

    def __init__(self, labels: Sequence[Label], settings: Mapping[str, ParameterSettings]) -> None:
        chosen = [ParameterSettings()] * len(labels)
        for name, setting in settings.items():
            for k in select(labels, name, f"[parameters] {name}"):
                chosen[k] = setting
        pairs = list(zip(labels, chosen, strict=True))
        self._all = np.array([_first_value(label, setting) for label, setting in pairs])
        self.fixed = {label.name: s.fixed for label, s in pairs if s.fixed is not None}
        self.free = np.flatnonzero([setting.fixed is None for setting in chosen])
        if not len(self.free):
            raise InputError("[parameters]: every parameter is fixed. Leave at least one free.")
        free = [pairs[k] for k in self.free]
        self.names = [label.name for label, _ in free]
        self.guess = self._all[self.free]
        self.lower, self.upper = limits([s.bounds or label.bounds for label, s in free])
        # So that the model's own values are no more than a start.
        self.only_ranged = all(
            s.bounds and np.isfinite(s.bounds).all() and s.guess is None and not s.prior
            for _, s in free
        )
        self.prior_value = np.array([s.prior.value if s.prior else 0.0 for _, s in free])
        self.prior_weight = np.array([1 / s.prior.std if s.prior else 0.0 for _, s in free])

    def __len__(self) -> int:
        return len(self.names)

    def complete(self, values: np.ndarray) -> np.ndarray:
        """All the model's parameters, the fixed ones included."""
        complete = self._all.copy()
        complete[self.free] = values
        return complete

    def scale(self, values: np.ndarray, reach: np.ndarray | float = np.inf) -> np.ndarray:
        """What makes sensitivities relative: the value itself, unless that is as good as zero.

        `reach` is the change in each parameter that moves the predictions by one sigma.
        """
        least = self.least_scale(reach)
        return np.where(np.abs(values) > AS_GOOD_AS_ZERO * least, values, least)

    def floors(self, values: np.ndarray) -> np.ndarray:
        """What a run's own parameters must stay above. A positive one may not change its sign."""
        return np.where(self.lower >= 0, np.maximum(self.lower / 2, LOWEST_OWN * values), -np.inf)

    def most_scatter(self, values: np.ndarray, scale: np.ndarray) -> np.ndarray:
        """A positive parameter that is near zero has no room to scatter."""
        return np.where(self.lower >= 0, np.minimum(scale, values), scale)

    def least_scale(self, reach: np.ndarray | float) -> np.ndarray:
        return np.minimum(np.where(self.guess != 0, np.abs(self.guess), 1.0), reach)

    def spread(self, unit: np.ndarray, evenly: bool = False) -> np.ndarray:
        """Points of the unit cube, within a factor of 30 of the guess, or evenly between bounds."""
        size = np.abs(self.scale(self.guess))
        positive = (self.guess > 0) & (self.lower >= 0) | (self.guess > 0) & np.isinf(self.lower)
        low = np.maximum(self.lower, np.where(positive, size / 30, self.guess - 3 * size))
        high = np.minimum(self.upper, np.where(positive, size * 30, self.guess + 3 * size))
        if evenly:
            bounded = np.isfinite(self.upper - self.lower)
            low, high = np.where(
                bounded, [self.lower, self.upper], [low, np.minimum(high, self.guess + 3 * size)]
            )
            return np.asarray(low + (high - low) * unit)
        ratio = np.where(positive, high, 1.0) / np.where(positive, low, 1.0)
        return np.where(positive, low * ratio**unit, low + (high - low) * unit)


def latin_hypercube(count: int, size: int, rng: np.random.Generator) -> np.ndarray:
    # scipy.stats.qmc does this too, but importing it takes longer than a design.
    return (rng.random((count, size)).argsort(axis=0) + rng.random((count, size))) / count


def distinct(points: np.ndarray, losses: np.ndarray, count: int, apart: float) -> list[int]:
    """The best points, skipping any that is within `apart` of a better one in every input."""
    chosen: list[int] = []
    available = np.isfinite(losses)
    while available.any() and len(chosen) < count:
        chosen.append(int(np.argmin(np.where(available, losses, np.inf))))
        available &= np.abs(points - points[chosen[-1]]).max(axis=1, initial=0.0) > apart
    return chosen


def _first_value(label: Label, setting: ParameterSettings) -> float:
    place = f"[parameters] {label.name}"
    (low,), (high,) = limits([setting.bounds or label.bounds])
    if setting.fixed is not None:
        if setting.fixed <= 0 < low:
            raise InputError(f"{place}: fixed = {setting.fixed:g} is impossible; it is positive.")
        return setting.fixed
    if setting.guess is not None:
        if not low <= setting.guess <= high:
            raise InputError(
                f"{place}: the guess {setting.guess:g} is outside the bounds [{low:g}, {high:g}]. "
                "Change the guess or the bounds."
            )
        return setting.guess
    default = label.value if label.note is None else label.note
    if default is None:
        raise InputError(f"{place}: has no value in the model. Give it a guess.")
    if low <= default <= high or np.isinf(high - low):
        return float(np.clip(default, low, high))
    return (low + high) / 2
