"""Writing one table as CSV or xlsx."""

import csv
import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from loop.errors import InputError
from loop.tables.formats.cells import defuse

Value = str | float | None

_UNWRITABLE = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")


def write_table(path: Path, rows: Iterable[Sequence[Value]]) -> None:
    """Write a header and rows in the format of the path's suffix. Numbers keep every digit."""
    cleaned = [[_clean(value) for value in row] for row in rows]
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.suffix == ".xlsx":
            _write_workbook(path, cleaned)
        else:
            # Without the byte-order mark, Excel garbles the degree sign.
            with path.open("w", encoding="utf-8-sig", newline="") as file:
                csv.writer(file).writerows(
                    [defuse(value) if isinstance(value, str) else value for value in row]
                    for row in cleaned
                )
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}). "
            "Close it in other programs, or choose another folder."
        ) from error


def _clean(value: Value) -> Value:
    if isinstance(value, str):
        return _UNWRITABLE.sub(" ", value) or None
    if value is None or not math.isfinite(value):
        return None
    return int(value) if isinstance(value, int) else float(value)


def _write_workbook(path: Path, rows: list[list[Value]]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    def cell(value: Value) -> Any:
        if value is None:
            return None
        # Given a float, openpyxl would round it to 16 digits.
        made = WriteOnlyCell(sheet, str(value))
        made.data_type = "s" if isinstance(value, str) else "n"
        if isinstance(value, str) and defuse(value) != value:
            made.quotePrefix = True  # stays text even when the cell is edited
        return made

    with path.open("wb") as file:
        workbook = Workbook(write_only=True)
        sheet = workbook.create_sheet("table")
        sheet.freeze_panes = "A2"
        for row in rows:
            sheet.append([cell(value) for value in row])
        workbook.save(file)
