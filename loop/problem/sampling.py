"""The [timing] table, as a model's timing and as rules on the part of it that is designed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from loop import limits as sizes
from loop.errors import InputError, suggest
from loop.numerics.dynamics.dynamics import Dynamics
from loop.numerics.dynamics.model import DynamicModel, Timing
from loop.numerics.labels import Label
from loop.problem.settings import Samples, TimingSettings

DURATION, SAMPLE_TIMES = "duration", "sample_times"
USUAL_SAMPLES = 10
MOST_ENDS = 14  # of a logged run, each of which takes memory in the search
SAME_TIME = 1e-4  # of the time itself


def designed_timing(dynamics: Dynamics, settings: TimingSettings) -> Timing:
    given = dynamics.span if settings.duration is None else settings.duration
    shortest, longest = given if isinstance(given, tuple) else (given, given)
    usual = float(np.clip(dynamics.span, shortest, longest))
    if settings.steps > 1 and not dynamics.stepped:
        raise InputError(
            f"[timing] steps: no input is indexed by {dynamics.time_name}. Remove the key, or "
            "list such an input in experiment_inputs."
        )

    def label(name: str, signal: str, place: float | None, value: float, low: float) -> Label:
        return Label(name, signal, place, value, (low, longest), None, dynamics.time_unit)

    inputs = [label(DURATION, DURATION, None, usual, shortest)] if shortest < longest else []
    duration_input = 0 if inputs else None
    times, designed, counted = {}, {}, dict[str, range]()
    for name, (key, samples) in _by_output(dynamics, settings, shortest).items():
        if isinstance(samples, list):
            times[name] = _checked(samples, shortest)
        elif samples:
            if (samples - 1) * settings.min_gap > shortest:
                raise InputError(
                    f"[timing]: {samples} samples that are min_gap = {settings.min_gap:g} apart do "
                    f"not fit into {shortest:g}. Take fewer, or lengthen duration."
                )
            if key not in counted:
                counted[key] = range(len(inputs), len(inputs) + samples)
                gap = max(usual / samples, settings.min_gap)
                inputs += [
                    label(f"{key}[{k}]", key, k, usual - (samples - k) * gap, 0.0)
                    for k in range(1, samples + 1)
                ]
            designed[name] = counted[key]
    if not (times or designed):
        raise InputError("[timing] samples: no output is read. Give one a count, or some times.")
    own = {u.signal for u in (*dynamics.stepped, *dynamics.constants)}
    for name in own & {u.signal for u in inputs}:
        raise InputError(f"[timing]: designs `{name}`, and an input has that name too. Rename it.")
    switches = [round(usual * k / settings.steps, 12) for k in range(settings.steps)]
    return Timing(usual, switches, times, {}, designed, inputs, duration_input)


def logged_timing(
    dynamics: Dynamics,
    times: Sequence[float],
    switches: Sequence[float],
    settings: TimingSettings | None,
) -> Timing:
    """With a range of durations, the design may end the run at one of its switches."""
    read = dict.fromkeys((y.name for y in dynamics.outputs), times)
    if settings is None:
        return Timing(times[-1], switches, read)
    if settings.model_fields_set != {"duration"} or not isinstance(settings.duration, tuple):
        raise InputError(
            "[timing]: this model sets its own times, in its options. Remove the table, or keep "
            "only duration = [shortest, longest], for the design to end a run early."
        )
    shortest, longest = settings.duration
    ends = [t for t in (*switches[1:], times[-1]) if max(shortest, times[1]) <= t <= longest]
    if not ends and shortest < times[-1]:
        raise InputError(
            "[timing] duration: this model's runs can end only where an input switches, and the "
            "range holds no such time. Widen it."
        )
    ends = ends or [times[-1]]
    ends = sorted({ends[0], *ends[:: -math.ceil(len(ends) / MOST_ENDS)]})
    bounds, unit = (ends[0], ends[-1]), dynamics.time_unit
    end = Label(DURATION, DURATION, None, ends[-1], bounds, None, unit, choices=tuple(ends))
    return Timing(times[-1], switches, read, inputs=[end], end_input=0)


def _by_output(
    dynamics: Dynamics, settings: TimingSettings, shortest: float
) -> dict[str, tuple[str, Samples]]:
    """The name under which an output's times would be designed, and what is asked of them."""
    names, given = [y.name for y in dynamics.outputs], settings.samples
    if isinstance(given, dict):
        found: dict[str, tuple[str, Samples]] = {}
        for key, samples in given.items():
            meant = [y for y in names if key.replace(" ", "") in (y, y.partition("[")[0])]
            if not meant:
                raise InputError(f"[timing] samples: '{key}' is no output. {suggest(key, names)}")
            found |= dict.fromkeys(meant, (f"{SAMPLE_TIMES}[{key}]", samples))
        for name in (name for name in names if name not in found):
            raise InputError(
                f"[timing] samples: says nothing of {name}. Give it a count or some times, or 0."
            )
        return {name: found[name] for name in names}
    if given is not None:
        return dict.fromkeys(names, (SAMPLE_TIMES, given))
    even = [round(shortest * k / USUAL_SAMPLES, 12) for k in range(1, USUAL_SAMPLES + 1)]
    labelled = dynamics.labelled_times
    return {
        name: (SAMPLE_TIMES, even if labelled[name] == [0, dynamics.span] else labelled[name])
        for name in names
    }


def _checked(times: list[float], shortest: float) -> list[float]:
    if max(times) > shortest:
        raise InputError(
            f"[timing] samples: the time {max(times):g} lies beyond a duration of {shortest:g}. "
            "Remove it, or lengthen duration."
        )
    if len(times) > sizes.MAX_SAMPLES:
        raise InputError(f"[timing] samples: lists over {sizes.MAX_SAMPLES:,} times. Give fewer.")
    return sorted(times)


@dataclass(frozen=True, eq=False)
class Sampling:
    """Integers are positions among the inputs. Each of the `groups` is a rising list of times."""

    groups: Sequence[np.ndarray] = ()
    gap: float = 0.0
    duration: int | None = None
    edges: Sequence[float] = (0.0, 1.0)  # of the steps, as shares of the duration
    usual: float = 1.0  # the duration, unless it is designed
    end: int | None = None  # of a logged run that may be cut short
    starts: Sequence[float] = ()  # when each input takes effect

    @classmethod
    def of(cls, model: DynamicModel, gap: float) -> "Sampling":
        times = dict.fromkeys(tuple(members) for members in model.timing.designed.values())
        groups = [model.first_timing + np.array(members) for members in times]
        frame = model.frame
        end = None if (own := model.timing.end_input) is None else model.first_timing + own
        starts = [(u.time or 0.0) * (k < model.first_timing) for k, u in enumerate(model.inputs)]
        edges = [*frame.switches, 1.0]
        return cls(groups, gap, frame.duration_input, edges, frame.duration, end, starts)

    @property
    def positions(self) -> list[int]:
        return [k for group in self.groups for k in group.tolist()]

    def durations(self, inputs: np.ndarray) -> np.ndarray:
        """[..., 1]"""
        if self.duration is None:
            return np.full((*inputs.shape[:-1], 1), self.usual)
        return inputs[..., [self.duration]]

    def lengths(self, inputs: np.ndarray) -> np.ndarray:
        """[...]: how long the runs last, cut short or not."""
        return self.durations(inputs)[..., 0] if self.end is None else inputs[..., self.end]

    def idle(self, inputs: np.ndarray) -> np.ndarray:
        """Which inputs come after the end of their run."""
        if self.end is None:
            return np.zeros(inputs.shape, dtype=bool)
        return np.asarray(self.starts) >= inputs[..., [self.end]] * (1 - 1e-9)

    def ordered(self, inputs: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        """With the times rising, `gap` apart and within the run. What all but meets, meets."""
        inputs, end = inputs.copy(), self.durations(inputs)

        def snapped(times: np.ndarray) -> np.ndarray:
            for edge in np.multiply.outer(self.edges[1:], end):
                times = np.where(np.abs(times - edge) < SAME_TIME * times, edge, times)
            return times

        for group in self.groups:
            times, latest = np.sort(inputs[..., group], axis=-1), np.minimum(upper[group], end)
            times = np.clip(
                snapped(times * (end / np.maximum(times[..., -1:], end))), lower[group], latest
            )
            for k in range(1, len(group)):
                earliest = times[..., k - 1] + self.gap
                close = times[..., k] * (1 - SAME_TIME) < earliest
                times[..., k] = np.where(close, earliest, times[..., k])
            times = np.minimum(snapped(times), latest)
            for k in reversed(range(1, len(group))):
                last = times[..., k] - self.gap
                close = times[..., k - 1] > last - SAME_TIME * times[..., k]
                times[..., k - 1] = np.where(close, last, times[..., k - 1])
            inputs[..., group] = np.clip(times, lower[group], upper[group])
        return inputs

    def forms(self, count: int) -> np.ndarray:
        """The same rules, as rows that hold where their product with [inputs, 1] is at most 0."""
        unit, rows = np.eye(count + 1), [np.zeros((0, count + 1))]
        for group in self.groups:
            if self.gap:
                rows.append((unit[group[:-1]] - unit[group[1:]]) / self.gap + unit[-1])
            if self.duration is not None:
                last = group[-1:] if self.gap else group
                rows.append((unit[last] - unit[self.duration]) / self.usual)
        return np.vstack(rows)

    def steps_around(self, inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each of the `positions`, the edges of the step that it lies in."""
        shares = inputs[self.positions] / self.durations(inputs) * (1 - 1e-9)
        step = np.clip(np.searchsorted(self.edges, shares), 1, len(self.edges) - 1)
        return np.take(self.edges, step - 1), np.take(self.edges, step)
