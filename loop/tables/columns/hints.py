"""What a model knows about its data files, and the check of readings against it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from pydantic import ValidationError

from loop.errors import InputError
from loop.section import Section
from loop.tables.columns.units import convert


class ColumnHint(Section):
    """One entry of a model's `column_hints`. A column that the model does not use is skipped."""

    headers: tuple[str, ...] = ()  # other spellings of the name
    range: tuple[float, float] | None = None  # where every reading is expected
    reaches: tuple[float, float] | None = None  # where some reading is, unless all are zero
    other_units: tuple[str, ...] = ()  # that such a column is often saved in
    idle: float | None = None  # the value that a skipped column must keep
    advice: str = ""  # for when it does not


def parse_hints(hints: Mapping[str, object]) -> dict[str, ColumnHint]:
    parsed = {}
    for name, entry in hints.items():
        try:
            parsed[name] = ColumnHint.model_validate(entry)
        except ValidationError as error:
            first = error.errors()[0]
            place = ".".join(map(str, (name, *first["loc"])))
            cause = first["msg"].removeprefix("Value error, ")
            raise InputError(f"The model's column_hints, {place}: {cause}") from error
    return parsed


@dataclass(frozen=True)
class Doubt:
    """Readings that do not look like the model's unit."""

    share_in_range: float
    likely_unit: str | None


def doubt_about(values: np.ndarray, hint: ColumnHint, unit: str) -> Doubt | None:
    values = values[~np.isnan(values)]
    if not values.size or (best := _plausibility(values, hint)) == 1:
        return None
    likely = None
    for other in hint.other_units:
        try:
            score = _plausibility(convert(values, other, unit), hint)
        except ValueError as error:
            raise InputError(f"The model's column_hints, other_units: {error}.") from error
        if score > max(best, 0.5):
            best, likely = score, other
    return Doubt(_share_within(values, hint.range), likely)


def _plausibility(values: np.ndarray, hint: ColumnHint) -> float:
    if values.any() and not _share_within(values, hint.reaches):
        return 0.0
    return _share_within(values, hint.range)


def _share_within(values: np.ndarray, bounds: tuple[float, float] | None) -> float:
    return float(np.mean((values >= bounds[0]) & (values <= bounds[1]))) if bounds else 1.0
