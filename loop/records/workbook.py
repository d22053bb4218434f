"""The rows of an xlsx workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from datetime import date, time, timedelta
from functools import partial
from typing import Any

from loop.errors import InputError
from loop.limits import MAX_FILE_BYTES, MAX_SAMPLES
from loop.records.cells import Cell, shorten
from loop.records.delimited import HEAD_ROWS, Row

MAX_UNPACKED_BYTES = 2 * MAX_FILE_BYTES

_UNCALCULATED = re.compile(rb'<c (?![^>]*t="str")[^>]*><f[^<]*</f>(<v ?/>|<v></v>|</c>)')


def is_workbook(content: bytes) -> bool:
    """True for a zip archive, and for the container of xls and of protected workbooks."""
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


@contextmanager
def open_sheets(content: bytes, file: str) -> Iterator[dict[str, Callable[[], Iterator[Row]]]]:
    """For each sheet's name, a function that reads its rows."""
    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings())
        # Its warnings are about styles and extensions, which hold no data.
        warnings.filterwarnings("ignore", module="openpyxl")
        with _damage_refused(file):
            uncalculated = _inspect(content, file)
            values = stack.enter_context(closing(_load(content, data_only=True)))
            formulas = stack.enter_context(closing(_load(content, False))) if uncalculated else None
        yield {
            sheet.title: partial(_rows, sheet, formulas and formulas[sheet.title], file)
            for sheet in values.worksheets
        }


def _load(content: bytes, data_only: bool) -> Any:
    import openpyxl

    return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=data_only)


@contextmanager
def _damage_refused(file: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # zip, XML and openpyxl each have their own failures
        raise InputError(
            f"{file}: is damaged, protected or not an xlsx workbook. Save it again as xlsx or CSV."
        ) from error


def _inspect(content: bytes, file: str) -> bool:
    """Refuse a huge workbook before the slow parse. True if it has formulas with no result."""
    uncalculated = False
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{file}: unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e6:g} MB. "
                "Save only the sheet that is needed."
            )
        for name in archive.namelist():
            if name.startswith("xl/worksheets/"):
                sheet = archive.read(name)
                if sheet.count(b"</c></row>") > MAX_SAMPLES + HEAD_ROWS:
                    raise InputError(
                        f"{file}: has a sheet beyond the limit of {MAX_SAMPLES:,} rows. "
                        "Save only the rows that are needed."
                    )
                uncalculated |= b"</f>" in sheet and bool(_UNCALCULATED.search(sheet))
    return uncalculated


def _rows(sheet: Any, formulas: Any, file: str) -> Iterator[Row]:
    with _damage_refused(file):
        # Some programs record a wrong size, which would cut the table short.
        sheet.reset_dimensions()
        if formulas:
            formulas.reset_dimensions()
        written = formulas and formulas.iter_rows(values_only=True)
        for line, row in enumerate(sheet.iter_rows(), 1):
            cells = [_cell(cell) for cell in row]
            if written:
                # Such a formula must be refused, not taken for a missing reading.
                for index, formula in enumerate(next(written)):
                    if cells[index] == "" and formula:
                        cells[index] = str(formula).strip()
            while cells and cells[-1] == "":
                cells.pop()
            if cells:
                yield Row(line, cells)


def _cell(cell: Any) -> Cell:
    value = cell.value
    if isinstance(value, int | float) and not isinstance(value, bool):
        shown_as_percent = re.search(r"[0#] ?%", cell.number_format or "")
        return f"{100 * value:.15g}%" if shown_as_percent else float(value)
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else shorten(str(value))
