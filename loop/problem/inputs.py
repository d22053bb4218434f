"""The inputs of an experiment: their bounds, and designs as users write them."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from loop import limits as sizes
from loop.errors import InputError
from loop.numerics.labels import Label
from loop.numerics.pyomo_solver import limits
from loop.problem.names import select, signals
from loop.problem.settings import InputSettings
from loop.records.entries import Design


class Inputs:
    """Arrays follow the model's inputs. A fixed input has equal bounds."""

    def __init__(
        self, labels: Sequence[Label], settings: Mapping[str, InputSettings], series: bool
    ) -> None:
        self.labels, self._series = labels, series
        self.signals = signals(labels)
        self.lower, self.upper = limits([label.bounds for label in labels])
        self._physical = self.lower.copy(), self.upper.copy()
        self.steps: list[tuple[int, int, float]] = []  # neighbours and their largest difference
        for name, setting in settings.items():
            self._adjust(select(labels, name, f"[inputs] {name}"), setting, f"[inputs] {name}")
        self.free = np.flatnonzero(self.lower < self.upper)
        if len(self.free) > sizes.MAX_DESIGN_INPUTS:
            raise InputError(
                f"[inputs]: {len(self.free)} inputs are to be designed, and the limit is "
                f"{sizes.MAX_DESIGN_INPUTS}. Use fewer steps, or fix some."
            )
        values = np.array([1.0 if label.value is None else label.value for label in labels])
        self.nominal = np.clip(values, self.lower, self.upper)

    def _adjust(self, members: list[int], setting: InputSettings, place: str) -> None:
        if setting.fixed is not None:
            self.lower[members] = self.upper[members] = _levels(setting.fixed, members, place)
        if setting.bounds:
            self.lower[members], self.upper[members] = setting.bounds
        low, high = self._physical[0][members].max(), self._physical[1][members].min()
        # A series model's bounds are what its actuator can do; others' are only defaults.
        hard = (low, high) if self._series else (min(low, 0.0) if low >= 0 else -np.inf, np.inf)
        if self.lower[members].min() < hard[0] or self.upper[members].max() > hard[1]:
            raise InputError(f"{place}: must stay within [{hard[0]:g}, {hard[1]:g}].")
        if setting.max_step:
            if len(members) < 2:
                raise InputError(
                    f"{place}: max_step is for an input with several steps. Remove it."
                )
            self.steps += [(a, b, setting.max_step) for a, b in pairwise(members)]

    def require_bounds(self) -> None:
        for k in np.flatnonzero(np.isinf(self.upper - self.lower))[:1]:
            name = self.labels[k].name
            raise InputError(
                f'[inputs]: {name} needs bounds to be designed. Add "{name}" = '
                "{ bounds = [low, high] }, or { fixed = value }."
            )

    def unchecked(
        self, design: Mapping[str, float | Sequence[float]], place: str = ""
    ) -> np.ndarray:
        vector = np.where(self.lower == self.upper, self.lower, np.nan)
        for name, levels in design.items():
            members = select(self.labels, name, place)
            vector[members] = _levels(levels, members, f"{place}, {name}")
        return vector

    def vector(self, design: Mapping[str, float | Sequence[float]], place: str) -> np.ndarray:
        """A design that a user wrote, checked. It may leave out the fixed inputs."""
        vector = self.unchecked(design, place)
        for k, label in enumerate(self.labels):
            name = label.signal if self._series else label.name
            if np.isnan(vector[k]):
                raise InputError(f"{place}: gives no value for {name}. Add one.")
            if not self.lower[k] <= vector[k] <= self.upper[k]:
                raise InputError(
                    f"{place}: {name} = {vector[k]:g} is outside its bounds "
                    f"[{self.lower[k]:g}, {self.upper[k]:g}]. Change it, or [inputs]."
                )
        for before, after, most in self.steps:
            if abs(vector[after] - vector[before]) > most * (1 + 1e-9):
                raise InputError(
                    f"{place}: the step to {self.labels[after].name} exceeds max_step = {most:g}. "
                    "Make it smaller, or change [inputs]."
                )
        return vector

    def design(self, vector: np.ndarray) -> Design:
        if self._series:
            return {name: vector[members].tolist() for name, members in self.signals.items()}
        return {label.name: float(value) for label, value in zip(self.labels, vector, strict=True)}


def _levels(levels: float | Sequence[float], members: list[int], place: str) -> np.ndarray:
    if np.ndim(levels) and np.size(levels) != len(members):
        raise InputError(
            f"{place}: lists {np.size(levels)} levels for {len(members)} steps. "
            f"Give one number, or a list of {len(members)}."
        )
    return np.asarray(levels, dtype=float)
