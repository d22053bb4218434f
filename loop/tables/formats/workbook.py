"""The rows of an xlsx workbook.

openpyxl's loader builds an object for every style, merged range and empty cell, so a small file
can cost minutes and gigabytes. Only its knowledge of dates is used here.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from functools import cache
from typing import Any

from loop.errors import InputError
from loop.limits import MAX_CELLS, MAX_COLUMNS, MAX_SAMPLES
from loop.tables.formats.cells import Cell, shorten
from loop.tables.formats.delimited import HEAD_ROWS, Row, too_many_cells, too_wide
from loop.tables.formats.package import MAX_PARTS, Attributes, Package, parse

LAST_ROW = 1_048_576  # as in a spreadsheet
# What real content takes at the limit on the unpacked size.
MAX_SHEET_ENTRIES, MAX_TEXT_ENTRIES = 8_000_000, 4_000_000

_VALUE_END = re.compile(rb"</(?:\w+:)?(?:v|is|f)>")
_ROW_END = re.compile(rb"</(?:\w+:)?row>")
_PERCENT = re.compile(r"[0#] ?%")


def is_workbook(content: bytes) -> bool:
    """True for a zip archive, and for the container of xls and of protected workbooks."""
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


@contextmanager
def _damage_refused(file: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # zip, XML and numbers each have their own failures
        raise InputError(
            f"{file}: is damaged, protected or not an xlsx workbook. Save it again as xlsx or CSV."
        ) from error


def open_sheets(content: bytes, file: str) -> dict[str, "Sheet"]:
    with _damage_refused(file):
        package = Package(content, file)

        @cache
        def counted(part: str) -> tuple[bytes, int]:
            xml = package.read(part, "cells", MAX_SHEET_ENTRIES)
            return xml, _filled_rows(xml, package)

        # Before anything is parsed, where the sheets have their usual names.
        for part in filter(re.compile(r"xl/worksheets/[^/]+\.xml").fullmatch, package.names):
            counted(part)
        main = dict(package.links("").values()).get("officeDocument", "xl/workbook.xml")
        links = package.links(main)
        parts, from_1904 = [], False
        for _, tag, entry in package.elements(main, "names", "sheet", "workbookPr"):
            from_1904 |= entry.get("date1904") in ("1", "true")
            link = next((value for key, value in entry.items() if key.endswith(":id")), "")
            if tag == "sheet" and link in links and links[link][0] != "chartsheet":
                parts.append((entry["name"], links[link][1]))
        if len(parts) > MAX_PARTS:
            raise package.too_large(f"has more than the limit of {MAX_PARTS:,} sheets")
        package.require_small(part for _, part in parts)  # several sheets can name one part
        sheets = {name: counted(part) for name, part in parts}
        meaning = _Meaning(package, dict(links.values()), from_1904)
        return {name: Sheet(*sheet, meaning, file) for name, sheet in sheets.items()}


def _filled_rows(xml: bytes, package: Package) -> int:
    count = at = 0
    while (value := _VALUE_END.search(xml, at)) and (row := _ROW_END.search(xml, value.end())):
        count, at = count + 1, row.end()
        if count > MAX_SAMPLES + HEAD_ROWS:
            raise package.too_large(f"has a sheet beyond the limit of {MAX_SAMPLES:,} rows")
    return count


class _Meaning:
    """What a stored value stands for, given the workbook's shared texts and number formats."""

    def __init__(self, package: Package, parts: dict[str, str], from_1904: bool) -> None:
        from openpyxl.styles import numbers
        from openpyxl.utils import datetime as dates

        self._dates, self._epoch = dates, dates.MAC_EPOCH if from_1904 else dates.WINDOWS_EPOCH
        usual = {k: f"xl/{k}.xml" for k in ("styles", "sharedStrings")}
        parts = {kind: name for kind, name in usual.items() if name in package.names} | parts
        styles, texts = parts.get("styles"), parts.get("sharedStrings")
        entries = package.elements(styles, "styles", "numFmt", "xf") if styles else []
        codes = dict(numbers.BUILTIN_FORMATS)
        codes |= {int(e["numFmtId"]): e["formatCode"] for p, _, e in entries if p == "numFmts"}
        formats = [int(e.get("numFmtId", 0)) for parent, _, e in entries if parent == "cellXfs"]

        @cache
        def shown_as(style: str) -> str:
            index = int(style or 0)
            code = codes.get(formats[index], "")[:255] if index < len(formats) else ""
            if numbers.is_date_format(code):
                return "duration" if numbers.is_timedelta_format(code) else "date"
            return "percent" if _PERCENT.search(code) else "number"

        self._shown_as = shown_as
        self._texts = _texts(package.read(texts, "texts", MAX_TEXT_ENTRIES)) if texts else []

    def of(self, stored: str, kind: str, style: str) -> Cell:
        if kind == "n":
            number, form = float(stored), self._shown_as(style)
            if form == "number":
                return number
            if form == "percent":
                return f"{100 * number:.15g}%"
            try:
                return _stamp(self._dates.from_excel(number, self._epoch, form == "duration"))
            except (OverflowError, ValueError):
                return "#VALUE!"
        if kind == "s":
            return self._texts[int(stored)]
        if kind == "d":
            return _stamp(self._dates.from_ISO8601(stored))
        return str(bool(int(stored))) if kind == "b" else shorten(stored)


def _stamp(moment: Any) -> str:
    if isinstance(moment, timedelta):
        minutes, seconds = divmod(moment.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return moment.isoformat()


def _texts(xml: bytes) -> list[str]:
    texts: list[str] = []
    pieces: list[str] = []

    def end(tag: str, text: str, parent: str) -> None:
        if tag == "t" and parent != "rPh":  # which holds a pronunciation
            pieces.append(text)
        elif tag == "si":
            texts.append(shorten("".join(pieces).replace("x005F_", "")))
            pieces.clear()

    for _ in parse(xml, lambda *_: None, end):
        pass
    return texts


class Sheet:
    def __init__(self, xml: bytes, filled_rows: int, meaning: _Meaning, file: str) -> None:
        self._xml, self.filled_rows, self._meaning, self._file = xml, filled_rows, meaning, file

    def rows(self) -> Iterator[Row]:
        """The rows that hold anything, each up to its last filled cell."""
        with _damage_refused(self._file):
            builder = _RowBuilder(self._meaning, self._file)
            for _ in parse(self._xml, builder.start, builder.end):
                yield from builder.ready
                builder.ready.clear()
                if builder.done:  # only formatting follows
                    return


class _RowBuilder:
    def __init__(self, meaning: _Meaning, file: str) -> None:
        from openpyxl.utils import column_index_from_string

        self._meaning, self._file, self._column_of = meaning, file, column_index_from_string
        self.ready: list[Row] = []
        self.done = False
        self._line = self._column = self._spanned = 0
        self._cells: list[Cell] = []
        self._cell: Attributes = {}
        self._stored = self._formula = ""

    def start(self, tag: str, attributes: Attributes, parent: str) -> None:
        if tag == "c" and parent == "row":
            self._cell, self._stored, self._formula = attributes, "", ""
            letters = attributes.get("r", "").rstrip("0123456789")
            self._column = self._column_of(letters) if letters else self._column + 1
            if self._column > MAX_COLUMNS:
                raise too_wide(self._file)
        elif tag == "row" and parent == "sheetData":
            self._line = int(float(attributes.get("r", self._line + 1)))
            self._cells, self._column = [], 0
            if self._line > LAST_ROW:
                raise InputError(
                    f"{self._file}: has a row numbered beyond the limit of {LAST_ROW:,}. "
                    "Save it again from a spreadsheet, or as CSV."
                )

    def end(self, tag: str, text: str, parent: str) -> None:
        if tag == "v":
            self._stored = text
        elif tag == "c" and parent == "row":
            self._add_cell()
        elif tag == "t" and parent != "rPh" and len(self._stored) < 1000:
            self._stored += text
        elif tag == "sheetData":
            self.done = True
        elif tag == "f":
            self._formula = f"={text}"
        elif tag == "row" and parent == "sheetData" and self._cells:
            self.ready.append(Row(self._line, self._cells))
            self._spanned += len(self._cells)
            if self._spanned > MAX_CELLS:
                raise too_many_cells(self._file, self._line, len(self._cells))

    def _add_cell(self) -> None:
        kind, cells = self._cell.get("t", "n"), self._cells
        value: Cell = ""
        if self._stored:
            value = self._meaning.of(self._stored, kind, self._cell.get("s", ""))
        elif kind != "str":  # a formula with no result must not pass for a missing reading
            value = shorten(self._formula)
        if value != "":
            cells += [""] * (self._column - len(cells))
            cells[self._column - 1] = value
