"""Which headers stand for which of a model's names."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from loop.tables.columns.hints import parse_hints
from loop.tables.columns.units import is_common, same_unit
from loop.tables.formats.cells import restore
from loop.tables.run import Layout

_TIME_HEADERS = ("t", "timestamp", "elapsed", "elapsed time", "date time", "date/time", "clock")
_TIME_IN_UNITS = ("seconds", "sec", "secs", "minutes", "hours", "millis", "milliseconds")
_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_INDEXED = re.compile(rf"(.+)\[\s*({_NUMBER})\s*\]")
_BRACKETED = re.compile(r"(.*?)\s*(?:\(((?:[^()]|\([^()]*\))*)\)|\[([^\[\]]*)\])")

EXACT, FOLDED, ALIAS = range(3)  # how closely a header matches
FLAG_SUFFIX = " flag"


@lru_cache(2**16)
def tidy(header: str) -> str:
    """A header without NumPy's comment sign, invisible characters and full-width forms."""
    header = re.sub("[\u200b\ufeff]", "", restore(header)).replace("º", "°").replace("˚", "°")
    return unicodedata.normalize("NFKC", header).lstrip("#").strip()


@lru_cache(2**16)
def fold(name: str) -> str:
    """The same for a name in any case and spacing, and for any spelling of a numeric index."""
    name = tidy(name)
    if indexed := _INDEXED.fullmatch(name):
        return f"{fold(indexed[1])}[{float(indexed[2])}]"
    return re.sub(r"[\s_]|-(?![^\[]*\])", "", name).casefold()


def split_unit(header: str) -> tuple[str, str]:
    """A header's name and the unit in its last brackets. A numeric index is not a unit."""
    found = _BRACKETED.fullmatch(header)
    unit = (found[2] or found[3] or "").strip() if found else ""
    if not found or re.fullmatch(rf"{_NUMBER}(\s*,.*)?", unit):
        return header, ""
    return found[1], unit


class Vocabulary:
    """The names that a layout's files may use."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.hints = parse_hints(layout.hints)
        self.names = tuple(dict.fromkeys(layout.inputs + layout.outputs + layout.conditions))
        # `CA[0.125]` belongs to the signal `CA`, which a long file holds in one column.
        self.signals: dict[str, dict[str, float]] = {}
        for name in () if layout.series else self.names:
            if (indexed := _INDEXED.fullmatch(name)) and indexed[1] not in self.names:
                self.signals.setdefault(indexed[1], {})[name] = float(indexed[2])
        self.time = "index" if "time" in (*self.names, *self.signals) else "time"
        timed = (self.time,) if layout.series or self.signals else ()
        self.known = (*timed, *self.names, *self.signals)
        self.unused = tuple(name for name in self.hints if name not in self.known)

        self._exact = {tidy(name): name for name in (*self.known, *self.unused)}
        self._meanings: dict[str, list[tuple[int, str, str]]] = {}
        self._spellings: dict[str, list[tuple[int, str]]] = {}
        for name in (*self.known, *self.unused):
            self._learn(FOLDED, name, [name])
        for name, hint in self.hints.items():
            self._learn(ALIAS, name, hint.headers)
        for name in timed:
            self._learn(ALIAS, name, _TIME_HEADERS + _TIME_IN_UNITS)

    def _learn(self, rank: int, name: str, spellings: Iterable[str]) -> None:
        for spelling in spellings:
            self._spellings.setdefault(fold(spelling), []).append((rank, name))

    def signal_of(self, name: str) -> str:
        signal = name.rpartition("[")[0]
        return signal if name in self.signals.get(signal, ()) else name

    def by_member(self, readings: Mapping[str, Any]) -> dict[str, Any]:
        """`CA` with a value for each of its times becomes `CA[0]`, `CA[0.125]` and so on.

        One number serves for all the steps of an input.
        """
        spread: dict[str, Any] = {}
        for name, value in readings.items():
            points = self.signals.get(name, {})
            members = sorted(points, key=points.__getitem__)
            is_input = bool(members) and members[0] in self.layout.inputs
            if members and (
                np.shape(value) == (len(members),) or (is_input and not np.ndim(value))
            ):
                spread |= dict(zip(members, np.broadcast_to(value, len(members)), strict=True))
            else:
                spread[name] = value
        return spread

    def unit_of(self, name: str) -> str:
        if name == self.time and self.layout.series:
            return self.layout.time_unit
        related = (name, self.signal_of(name), *self.signals.get(name, ()))
        return next(filter(None, map(self.layout.units.get, related)), "")

    def meanings(self, header: str) -> list[tuple[int, str, str]]:
        """Each name that a header may stand for, as its rank, the name and the header's unit."""
        if header not in self._meanings:
            self._meanings[header] = self._look_up(header)
        return self._meanings[header]

    def _look_up(self, header: str) -> list[tuple[int, str, str]]:
        for label, unit in self._readings(tidy(header)):
            found = list(self._spellings.get(fold(label), ()))
            if label in self._exact:
                found.append((EXACT, self._exact[label]))
            elif label == "t" and self.time in self.known:
                found = [(FOLDED, self.time)]  # never the temperature `T`
            if found:
                implied = label if fold(label) in _TIME_IN_UNITS and found[0][0] == ALIAS else ""
                return [(rank, name, unit or implied) for rank, name in found]
        return []

    def _readings(self, header: str) -> Iterator[tuple[str, str]]:
        yield header, ""
        yield split_unit(header)
        for gap in re.finditer(r"\s+in\s+|[\s_/,]+|(?=[°%])", header[:80]):
            label, unit = header[: gap.start()], header[gap.end() :]
            # Without brackets, an ending is a unit only where a wrong guess would be noticed.
            targets = (self.unit_of(name) for _, name in self._spellings.get(fold(label), ()))
            if any(target and (is_common(unit) or same_unit(unit, target)) for target in targets):
                yield label, unit
