"""One experiment's measurements, whether from a file, a device or the log."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True, eq=False)
class Run:
    """Columns of equal length under the model's names; NaN is a missing reading.

    A time series has `times`, in seconds from 0 and strictly rising, and an input holds from its
    row's time until the next row's. Any other experiment has no times and a single row. A
    condition such as `ambient` needs a value in the first row only. `flags` maps a row and a
    column to the reason why that reading stays out of the fit.
    """

    columns: Mapping[str, np.ndarray]
    times: np.ndarray | None = None
    source: str = ""
    flags: Mapping[tuple[int, str], str] = field(default_factory=dict)

    def usable(self, name: str) -> np.ndarray:
        """A column with its flagged readings blanked."""
        values = np.array(self.columns[name], dtype=float)
        values[[row for row, column in self.flags if column == name]] = np.nan
        return values

    def fingerprint(self, names: tuple[str, ...]) -> str:
        """Equal for the same readings of the named columns, however they were saved."""
        digest = hashlib.sha256()
        for name in sorted(set(names) & set(self.columns)):
            values = self.columns[name]
            digest.update(name.encode())
            digest.update(",".join(f"{v:.9g}" for v in values[~np.isnan(values)] + 0.0).encode())
        return digest.hexdigest()


@dataclass(frozen=True)
class Layout:
    """The columns that a model's data files hold.

    For a time series the names are those of whole signals (`Q1`, `T1`); otherwise they are the
    Pyomo names of single values (`day`, `CA[0.125]`). An input in `defaults` may be absent from a
    file. `hints` is the experiment's optional `column_hints` attribute.
    """

    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    series: bool = False
    conditions: tuple[str, ...] = ()
    defaults: Mapping[str, float] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    hints: Mapping[str, object] = field(default_factory=dict)
