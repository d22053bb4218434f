"""Clock times and dates as elapsed seconds."""

import re
from contextlib import suppress
from datetime import date, datetime

import numpy as np

from loop.errors import InputError
from loop.tables.source import setting
from loop.tables.table import Table

_DAY = 86_400
_STAMP = re.compile(
    r"(?:(?P<a>\d{1,4})(?P<mark>[./-])(?P<b>\d\d?)(?P=mark)(?P<c>\d{1,4}),?[ T]+)?"
    r"(?P<first>\d{1,6}):(?P<second>[0-5]?\d)(?::(?P<third>[0-5]?\d))?(?P<fraction>[.,]\d+)?"
    r"\s*(?P<half>[ap]m)?",
    re.IGNORECASE,
)
_FORMS = {"hh:mm": "hours and minutes", "mm:ss": "minutes and seconds"}
_ORDERS = {"dd/mm/yyyy": "day first", "mm/dd/yyyy": "month first"}


def elapsed_seconds(table: Table, stamps: list[str], form: str, name: str) -> np.ndarray:
    """Seconds since the first stamp. `form` is the column's unit, such as `mm:ss`."""
    with suppress(ValueError, TypeError):
        moments = [datetime.fromisoformat(stamp) for stamp in stamps]
        return np.array([(moment - moments[0]).total_seconds() for moment in moments])

    parts: list[re.Match[str]] = []
    for row, stamp in enumerate(stamps):
        found = _STAMP.fullmatch(stamp)
        if not found or (parts and _shape(found) != _shape(parts[0])):
            raise InputError(
                f"{table.place(row)}: '{stamp[:40]}' is not a time like the others. Write all as "
                "14:05:30 or as 2025-03-01 14:05:30, or name the lines to read with "
                "`rows = [first, last]` in [[data]]."
            )
        parts.append(found)

    form = form.lower()
    dated, has_seconds = _shape(parts[0])
    in_minutes = not (dated or has_seconds or parts[0]["half"]) and (
        form == "mm:ss" or any(part["fraction"] for part in parts)
    )
    if not (dated or has_seconds or parts[0]["half"] or in_minutes or form == "hh:mm"):
        raise _ambiguous(table, stamps[0], name, _FORMS)
    seconds = np.array([_time_of_day(part, in_minutes) for part in parts])
    if dated:
        seconds += _DAY * _days(table, parts, form, name)
    elif not in_minutes:
        # Only a jump from late evening to early morning is midnight; any other is a restart.
        midnight = (seconds[:-1] > _DAY * 0.75) & (seconds[1:] < _DAY * 0.25)
        if midnight.any():
            line = table.rows[int(midnight.argmax()) + 1].line
            table.warn(f"the clock is taken to pass midnight at line {line}.")
            seconds[1:] += _DAY * np.cumsum(midnight)
    return np.round(seconds - seconds[0], 6)


def _shape(part: re.Match[str]) -> tuple[bool, bool]:
    return bool(part["a"]), bool(part["third"])


def _time_of_day(part: re.Match[str], in_minutes: bool) -> float:
    first, second = int(part["first"]), int(part["second"])
    fraction = float((part["fraction"] or "0").replace(",", "."))
    if in_minutes:
        return 60 * first + second + fraction
    if part["half"]:
        first = first % 12 + 12 * (part["half"].lower() == "pm")
    return 3600 * first + 60 * second + int(part["third"] or 0) + fraction


def _days(table: Table, parts: list[re.Match[str]], form: str, name: str) -> np.ndarray:
    """Days since the first date. The order of day and month matters only if the date changes."""
    orders = ["cba", "cab"]
    if len(parts[0]["a"]) == 4:
        orders = ["abc"]
    elif form.startswith("dd") or (parts[0]["mark"] == "." and not form.startswith("mm")):
        orders = ["cba"]
    elif form.startswith("mm"):
        orders = ["cab"]
    readings = set()
    for order in orders:
        with suppress(ValueError):
            days = [date(*(int(part[key]) for key in order)).toordinal() for part in parts]
            readings.add(tuple(day - days[0] for day in days))
    if len(readings) > 1:
        raise _ambiguous(table, parts[0][0], name, _ORDERS)
    if not readings:
        raise InputError(
            f"{table.file}: the dates from '{parts[0][0]}' to '{parts[-1][0]}' are not all in "
            "the calendar. Write them as 2025-03-01 14:05:30."
        )
    return np.array(readings.pop())


def _ambiguous(table: Table, stamp: str, name: str, choices: dict[str, str]) -> InputError:
    remedies = (f"{setting('units', form, name)} for {words}" for form, words in choices.items())
    return InputError(
        f"{table.place(0)}: the time '{stamp}' can be read in two ways. "
        f"In [[data]], set {' or '.join(remedies)}."
    )
