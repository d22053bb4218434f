"""The inputs of an experiment: their bounds, and designs as users write them."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from loop import limits as sizes
from loop.errors import InputError
from loop.log.entries import Design
from loop.numerics.labels import Label
from loop.numerics.pyomo_solver import limits
from loop.problem.names import positions, select, signals
from loop.problem.sampling import Sampling
from loop.problem.settings import InputSettings


class Inputs:
    """Arrays follow the model's inputs. A fixed input has equal bounds.

    A `discrete` input takes only its `choices`, or else whole numbers.
    """

    def __init__(
        self,
        labels: Sequence[Label],
        settings: Mapping[str, InputSettings],
        series: bool,
        sampling: Sampling,
        like: "Inputs | None" = None,
    ) -> None:
        """A rival model's inputs are `like` the first model's, which decides their ranges."""
        self.labels, self._series, self.sampling = labels, series, sampling
        self.signals = signals(labels)
        self.lower, self.upper = limits([label.bounds for label in labels])
        self._physical = self.lower.copy(), self.upper.copy()
        self.steps: list[tuple[int, int, float]] = []  # neighbours and their largest difference
        self.choices = {k: np.array(u.choices) for k, u in enumerate(labels) if u.choices}
        for name, setting in settings.items():
            self._adjust(select(labels, name, f"[inputs] {name}"), setting, f"[inputs] {name}")
        self.discrete = np.array([u.whole or k in self.choices for k, u in enumerate(labels)], bool)
        if like:
            self._follow(like)
        for k in np.flatnonzero(self.discrete).tolist():
            self._tighten(k)
        self.free = np.flatnonzero(self.lower < self.upper)
        values = np.array([1.0 if label.value is None else label.value for label in labels])
        self.nominal = self.nearest(values)

    def _adjust(self, members: list[int], setting: InputSettings, place: str) -> None:
        if setting.fixed is not None:
            self.lower[members] = self.upper[members] = _levels(setting.fixed, members, place)
        if setting.bounds:
            self.lower[members], self.upper[members] = setting.bounds
        if setting.values:
            for k in members:
                self._require_in_domain(k, setting.values, place)
                self.choices[k] = np.unique(setting.values)
            self.lower[members], self.upper[members] = min(setting.values), max(setting.values)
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

    def positions_of(self, other: "Inputs") -> np.ndarray:
        """Where each of another model's inputs stands among these."""
        return positions(self.labels, other.labels, "inputs")

    def _follow(self, first: "Inputs") -> None:
        order = first.positions_of(self)
        lower, upper = first.lower[order], first.upper[order]
        for k in np.flatnonzero((lower < self.lower) | (upper > self.upper))[:1]:
            raise InputError(
                f"{self.labels[k].name} must stay within [{self.lower[k]:g}, {self.upper[k]:g}], "
                f"and [model] lets it range over [{lower[k]:g}, {upper[k]:g}]. Give it bounds in "
                "[inputs], which hold for every model."
            )
        for k in np.flatnonzero(self.discrete & ~first.discrete[order] & (lower < upper))[:1]:
            raise InputError(
                f"{self.labels[k].name} is discrete, and in [model] it is not. Give its values in "
                "[inputs], which hold for every model."
            )
        self.lower, self.upper, self.discrete = lower, upper, first.discrete[order]
        self.choices = {k: first.choices[at] for k, at in enumerate(order) if at in first.choices}

    def _require_in_domain(self, k: int, values: Sequence[float], place: str) -> None:
        label = self.labels[k]
        for value in values:
            if (label.whole and value % 1) or (label.choices and value not in label.choices):
                raise InputError(
                    f"{place}: {value:g} is not in the model's domain for {label.name}. "
                    "Change the value, or the domain."
                )

    def _tighten(self, k: int) -> None:
        """The bounds of a discrete input become its extreme levels."""
        low, high = self.lower[k], self.upper[k]
        if k in self.choices:
            allowed = self.choices[k] = self.choices[k][
                (low <= self.choices[k]) & (self.choices[k] <= high)
            ]
            self.lower[k], self.upper[k] = allowed.min(initial=np.inf), allowed.max(initial=-np.inf)
        else:
            self.lower[k], self.upper[k] = np.ceil(low), np.floor(high)
        if self.lower[k] > self.upper[k]:
            raise InputError(
                f"[inputs]: {self.labels[k].name} is discrete, and can take no value in "
                f"[{low:g}, {high:g}]. Change that, or the model's domain."
            )

    def nearest(self, inputs: np.ndarray) -> np.ndarray:
        """The closest allowed design, or a stack of them. Steps after its end are at rest."""
        allowed = self.sampling.ordered(
            np.clip(inputs, self.lower, self.upper), self.lower, self.upper
        )
        for k in np.flatnonzero(self.discrete).tolist():
            if (levels := self.choices.get(k)) is None:
                allowed[..., k] = np.round(allowed[..., k]) + 0.0
            else:
                between = (levels[1:] + levels[:-1]) / 2
                allowed[..., k] = levels[np.searchsorted(between, allowed[..., k])]
        return self._rested(allowed)

    def _rested(self, inputs: np.ndarray) -> np.ndarray:
        return (
            inputs
            if self.sampling.end is None
            else np.where(self.sampling.idle(inputs), self.lower, inputs)
        )

    def require_designable(self) -> None:
        if len(self.free) > sizes.MAX_DESIGN_INPUTS:
            raise InputError(
                f"[inputs]: {len(self.free)} inputs are to be designed, and the limit is "
                f"{sizes.MAX_DESIGN_INPUTS}. Use fewer steps, or fix some."
            )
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

    def recalled(self, design: Design | None) -> np.ndarray | None:
        """A logged design, unless it was made under another [timing]."""
        try:
            vector = self.unchecked(design or {})
        except InputError:
            return None
        return None if not design or np.isnan(vector).any() else vector

    def vector(self, design: Mapping[str, float | Sequence[float]], place: str) -> np.ndarray:
        """A design that a user wrote, checked. It may leave out the fixed inputs."""
        vector = self.unchecked(design, place)
        self.complete_timing(vector)
        for k, label in enumerate(self.labels):
            name = label.signal if self._series else label.name
            if np.isnan(vector[k]):
                raise InputError(f"{place}: gives no value for {name}. Add one.")
            if not self.lower[k] <= vector[k] <= self.upper[k]:
                raise InputError(
                    f"{place}: {name} = {vector[k]:g} is outside its bounds "
                    f"[{self.lower[k]:g}, {self.upper[k]:g}]. Change it, or [inputs]."
                )
        times = self.sampling.positions
        rising = all((np.diff(vector[group]) >= 0).all() for group in self.sampling.groups)
        if not rising or (self.sampling.forms(len(vector)) @ np.append(vector, 1) > 1e-9).any():
            raise InputError(
                f"{place}: the sample times must rise, keep min_gap and lie within the duration. "
                "Change them, or [timing]."
            )
        moved = self.nearest(vector) != vector
        moved[times] &= self.discrete[times]
        for k in np.flatnonzero(moved)[:1]:
            raise InputError(
                f"{place}: {self.labels[k].name} cannot be {vector[k]:g}. The nearest value "
                f"that it can take is {self.nearest(vector)[k]:g}."
            )
        for before, after, most in self.steps:
            if abs(vector[after] - vector[before]) > most * (1 + 1e-9):
                raise InputError(
                    f"{place}: the step to {self.labels[after].name} exceeds max_step = {most:g}. "
                    "Make it smaller, or change [inputs]."
                )
        return vector

    def complete_timing(self, vector: np.ndarray) -> None:
        """A duration that is left out is the usual one, and sample times are then even."""
        sampling = self.sampling
        for k in (sampling.duration, sampling.end):
            if k is not None and np.isnan(vector[k]):
                vector[k] = self.nominal[k]
        vector[:] = self._rested(vector)
        stretch = sampling.durations(vector) / sampling.durations(self.nominal)
        even = self.nearest(
            np.where(
                np.isin(np.arange(len(vector)), sampling.positions),
                self.nominal * stretch,
                np.nan_to_num(vector),
            )
        )
        for group in sampling.groups:
            vector[group] = np.where(np.isnan(vector[group]), even[group], vector[group])

    def design(self, vector: np.ndarray) -> Design:
        if self._series:
            vector, times = vector.copy(), self.sampling.positions
            vector[times] = [float(f"{time:.12g}") for time in vector[times]]  # as gaps add up
            return {
                name: vector[own[0] if self.labels[own[0]].time is None else own].tolist()
                for name, own in self.signals.items()
            }
        return {label.name: float(value) for label, value in zip(self.labels, vector, strict=True)}


def _levels(levels: float | Sequence[float], members: list[int], place: str) -> np.ndarray:
    if np.ndim(levels) and np.size(levels) != len(members):
        raise InputError(
            f"{place}: lists {np.size(levels)} levels for {len(members)} steps. "
            f"Give one number, or a list of {len(members)}."
        )
    return np.asarray(levels, dtype=float)
