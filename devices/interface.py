"""What the loop asks of a rig, and what a rig answers.

A device's constructor only checks its options, raising ValueError for a bad one. It first touches
hardware in `run`, so a faulty campaign file never reaches the rig.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol, runtime_checkable


class DeviceError(Exception):
    """The rig failed. The message names the cause and the remedy."""


class Waiting(Exception):
    """The result will come later, from a person."""


@dataclass(frozen=True)
class Plan:
    """One experiment to run.

    In a time series, `times` holds the sample times, and a stepped input is a list with one level
    for each of the `switches`; a level holds until the next switch. Otherwise both are empty. A
    time that stands twice asks for two samples. Where outputs have times of their own, `due` names
    those to read at each. The run is designed to last for `duration`. For a simulator, `seed` is
    this run's own, and `sitting` is a seed that the runs of one sitting share.
    """

    inputs: Mapping[str, float | Sequence[float]]
    outputs: tuple[str, ...]
    times: tuple[float, ...] = ()
    switches: tuple[float, ...] = ()
    seed: int = 0
    due: tuple[tuple[str, ...], ...] = ()
    duration: float = 0.0
    sitting: int = 0

    def level(self, name: str, time: float = 0.0) -> float:
        """The planned value of an input at a time."""
        levels = self.inputs[name]
        if isinstance(levels, int | float):
            return float(levels)
        return levels[max(sum(switch <= time + 1e-9 for switch in self.switches) - 1, 0)]


@dataclass(frozen=True)
class Sample:
    """Readings by name: outputs, inputs as really applied, and conditions such as `ambient`.

    In a time series an input holds from this sample's time until the next sample's. `flags` maps
    a reading's name to the reason to leave it out of the fit.
    """

    readings: Mapping[str, float]
    time: float | None = None
    flags: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Note:
    """News that is no measurement.

    `phase` says what the rig is doing now, `readings` are shown live and never fitted, `facts`
    are kept with the experiment, and `warning` is repeated in the campaign's verdict.
    """

    phase: str = ""
    readings: Mapping[str, float] = field(default_factory=dict)
    facts: Mapping[str, float | str] = field(default_factory=dict)
    warning: str = ""


class Device(Protocol):
    def run(self, plan: Plan) -> Iterable[Sample | Note] | Mapping[str, float]:
        """Yield samples as they arrive, or return all the readings at once."""


@runtime_checkable
class RunsBatches(Protocol):
    def run_batch(
        self, plans: Sequence[Plan]
    ) -> Iterable[Iterable[Sample | Note] | Mapping[str, float]]:
        """Return or yield what `run` would answer for each of the plans, in their order."""


@runtime_checkable
class Settles(Protocol):
    def settling(self, time_constant: float) -> tuple[float, float]:
        """The least wait before a run, and how near to rest a decay must be as that begins."""


@runtime_checkable
class Closable(Protocol):
    def close(self) -> None:
        """Make the rig safe and release it. The loop calls this on every way out."""


@runtime_checkable
class Securable(Protocol):
    def make_safe(self) -> str:
        """Turn off what a dead process may have left on, and return the port that confirmed it.

        The loop calls this after a run that died, and before each wait for the schedule.
        """


@runtime_checkable
class Timed(Protocol):
    def longest_seconds(self, plan: Plan) -> float:
        """The most that `run` can take, waiting included."""


@runtime_checkable
class Simulated(Protocol):
    def virtual_seconds(self, plan: Plan) -> float:
        """The lab time that `run` stands for. Such a device never waits in real time."""


@runtime_checkable
class OnPort(Protocol):
    port: str | None  # where `make_safe` acts, if that is known beforehand


@runtime_checkable
class KnowsTruth(Protocol):
    truth: Mapping[str, float]  # a simulator's parameters, against which a rehearsal is scored


@runtime_checkable
class Wired(Protocol):
    """A built-in device's signals, so that a model that needs others is refused at once."""

    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
