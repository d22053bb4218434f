"""Finding labelled values by the names that users type."""

from collections.abc import Sequence

import numpy as np

from loop.errors import InputError, suggest
from loop.numerics.labels import Label


def select(labels: Sequence[Label], name: str, place: str) -> list[int]:
    """The positions of `T[0.5]`, or of all of `T` in order of time."""
    wanted = name.replace(" ", "")
    spellings = wanted, f"{wanted[:-1]}.0]"  # a time may be written as a whole number
    found = [k for k, label in enumerate(labels) if label.name.replace(" ", "") in spellings]
    found = found or [
        k for k, label in enumerate(labels) if name in (label.signal, label.name.rpartition("[")[0])
    ]
    if not found:
        valid = [label.signal for label in labels] + [label.name for label in labels[:50]]
        raise InputError(f"{place}: the model has no '{name}' here. {suggest(name, valid)}")
    return sorted(found, key=lambda k: labels[k].time or 0.0)


def signals(labels: Sequence[Label]) -> dict[str, np.ndarray]:
    """Each signal's positions, in order of time."""
    groups: dict[str, list[int]] = {}
    for k, label in enumerate(labels):
        groups.setdefault(label.signal, []).append(k)
    return {
        signal: np.array(sorted(members, key=lambda k: labels[k].time or 0.0))
        for signal, members in groups.items()
    }
