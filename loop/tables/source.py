"""One `[[data]]` table of a campaign file."""

import json
import re
from datetime import date
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, StrictFloat, StrictInt, field_validator

from loop.section import Section
from loop.tables.sensors import sensor_name


def _label(value: Any) -> Any:
    if (isinstance(value, str) and value.strip()) or (type(value) is int and value >= 1):
        return value
    raise ValueError(f"{value!r} is neither a name in quotes nor a number from 1 up")


Label = Annotated[str | int, BeforeValidator(_label)]


class DataSource(Section):
    """A data file, and whatever must be said to read it without guessing."""

    file: str = Field(min_length=1)
    columns: dict[str, Label] = Field(default_factory=dict)
    units: dict[str, str] = Field(default_factory=dict)
    constants: dict[str, StrictFloat] = Field(default_factory=dict)
    ignore: tuple[Label, ...] = ()
    rows: tuple[StrictInt, ...] = ()
    sheet: Label | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    sitting: str = ""

    @field_validator("sitting", mode="before")
    @classmethod
    def _accept_a_date_or_number(cls, name: Any) -> Any:
        """A capital letter must not make another sitting."""
        return (
            str(name).strip().lower()
            if isinstance(name, date) or type(name) in (int, str)
            else name
        )

    @field_validator("columns", mode="before")
    @classmethod
    def _name_each_sensor(cls, columns: Any) -> Any:
        if not isinstance(columns, dict):
            return columns
        return {
            sensor_name(name, sensor): label
            for name, given in columns.items()
            for sensor, label in enumerate(
                given if given and isinstance(given, list) else [given], 1
            )
        }

    @field_validator("ignore", "rows", mode="before")
    @classmethod
    def _accept_one_item(cls, value: Any) -> Any:
        return [value] if isinstance(value, str | int) else value

    @field_validator("rows")
    @classmethod
    def _check_range(cls, rows: tuple[int, ...]) -> tuple[int, ...]:
        if rows and not (len(rows) <= 2 and 1 <= rows[0] <= rows[-1]):
            raise ValueError("give [first, last] or [first], as line numbers from 1 up")
        return rows


def setting(key: str, value: object, name: str | None = None) -> str:
    """A line to paste into `[[data]]`. Keys are dotted so that several lines can stand together."""
    if name is not None:
        bare = re.fullmatch(r"[A-Za-z0-9_-]+", name)
        key += "." + (name if bare else json.dumps(name, ensure_ascii=False))
    return f"`{key} = {json.dumps(value, ensure_ascii=False)}`"
