"""Finding labelled values by the names that users type."""

from collections import defaultdict, deque
from collections.abc import Sequence

import numpy as np

from loop.errors import InputError, listing, suggest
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


def positions(labels: Sequence[Label], others: Sequence[Label], kind: str) -> np.ndarray:
    """Where each of another model's labels stands among these, which must be the same ones."""
    places: dict[str, deque[int]] = defaultdict(deque)  # a replicate repeats a name
    for k, label in enumerate(labels):
        places[label.name].append(k)
    found = [places[label.name].popleft() if places[label.name] else -1 for label in others]
    strange = [label.name for label, k in zip(others, found, strict=True) if k < 0]
    if unshared := strange + [name for name, left in places.items() if left]:
        timed = any(label.time is not None for label in labels)
        raise InputError(
            f"its {kind} differ from [model]'s in {listing(unshared)}. Give both the same names"
            f"{' and times' if timed else ''}."
        )
    return np.array(found, dtype=int)
