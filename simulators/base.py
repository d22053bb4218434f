"""What the simulators share."""

from collections.abc import Mapping
from difflib import get_close_matches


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
