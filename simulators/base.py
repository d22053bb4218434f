"""What the simulators share."""

from collections.abc import Mapping
from difflib import get_close_matches

import numpy as np

from devices import Plan


def hidden_truth(
    defaults: Mapping[str, float], given: Mapping[str, float] | None
) -> dict[str, float]:
    """The defaults with the user's values over them. Only a rehearsal's scoring may read it."""
    for name, value in (given or {}).items():
        if name not in defaults:
            nearest = get_close_matches(name, defaults, n=1, cutoff=0.5)
            remedy = f"Did you mean '{nearest[0]}'?" if nearest else f"Use {', '.join(defaults)}."
            raise ValueError(f"there is no parameter '{name}'. {remedy}")
        if value < 0 <= defaults[name] or value == 0 < defaults[name]:
            raise ValueError(f"{name} must be positive, not {value:g}")
    return {**defaults, **(given or {})}


def require_not_negative(**options: float) -> None:
    for name, value in options.items():
        if value < 0:
            raise ValueError(f"{name} must be 0 or more, not {value:g}")


class Scatter:
    """Parameters that differ from sitting to sitting, and from run to run within one.

    Each table holds relative standard deviations. The truth is the mean over all.
    """

    def __init__(
        self,
        truth: Mapping[str, float],
        runs: Mapping[str, float] | None,
        sittings: Mapping[str, float] | None,
    ) -> None:
        self._truth, none = truth, dict.fromkeys(truth, 0.0)
        self._runs, self._sittings = hidden_truth(none, runs), hidden_truth(none, sittings)

    def of_run(self, plan: Plan, rng: np.random.Generator) -> dict[str, float]:
        own = dict(self._truth)
        shared = np.random.default_rng([plan.sitting, 1])
        for deviations, source in ((self._runs, rng), (self._sittings, shared)):
            for name, deviation in deviations.items():
                own[name] *= source.lognormal(-(deviation**2) / 2, deviation)
        return own
