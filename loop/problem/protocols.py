"""What the loop asks of a user's experiment. All but `Labelled` is optional."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol, TypeGuard, TypeVar

import numpy as np

Members = TypeVar("Members")


class Labelled(Protocol):
    def get_labeled_model(self) -> Any:
        """A Pyomo model with the suffixes that parmest and Pyomo.DoE use."""


class Replayable(Protocol):
    def replay(self, times: Sequence[float], switches: Sequence[float]) -> Labelled:
        """The same experiment, with its outputs at `times` and its inputs at `switches`."""


class Logged(Protocol):
    def logger_times(self) -> tuple[Sequence[float], Sequence[float]]:
        """The sample times and switches of an undiscretised model whose rig logs all the while."""


class ReadsConditions(Protocol):
    def read_conditions(self, first: Mapping[str, float]) -> Mapping[str, tuple[float, float]]:
        """From a run's first readings, each condition's value and, if it is a guess, its spread."""


class MayBeAtRest(Protocol):
    def conditions_at_rest(self, first: Mapping[str, float]) -> Mapping[str, float]:
        """What the guessed conditions would be, had the run begun at rest. Empty if it cannot."""


class Cools(Protocol):
    def cooling(
        self, values: Mapping[str, float], levels: Mapping[str, np.ndarray], ends: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """How far from rest some runs leave the reading, and the time constant of its return.

        `values` are the parameters, `levels` each input's [run, step], and `ends` is [run].
        """


class MeasuresConditions(Protocol):
    measured_conditions: Sequence[str]  # those that a file or a device may give


class HintsColumns(Protocol):
    column_hints: Mapping[str, object]  # the usual headers and ranges of its data files


class SharesOptions(Protocol):
    device_options: Sequence[str]  # its attributes that the device must share


class AdjustsLimits(Protocol):
    limit_options: Sequence[str]  # its options that may change in mid-campaign


def offers(experiment: object, protocol: type[Members]) -> TypeGuard[Members]:
    """As `isinstance`, which from Python 3.12 misses what a wrapper passes on by `__getattr__`."""
    members = [*vars(protocol), *protocol.__annotations__]
    return all(hasattr(experiment, name) for name in members if not name.startswith("_"))
