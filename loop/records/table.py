"""Finding the table in a file: its sheet, its header and its rows of data."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import chain, islice, takewhile
from pathlib import Path

from loop.errors import InputError, suggest
from loop.limits import MAX_SAMPLES
from loop.records.cells import is_missing, is_numeric
from loop.records.delimited import HEAD_ROWS, Row, find_separator, split
from loop.records.headers import Vocabulary, fold, split_unit, tidy
from loop.records.source import DataSource, setting
from loop.records.text import decode, read_bytes
from loop.records.units import is_common
from loop.records.workbook import is_workbook, open_sheets


@dataclass
class Table:
    """Rows of cells. `headers` is empty for a file that has none, `separator` for a workbook."""

    file: str
    separator: str
    headers: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)  # from a row below the header
    rows: list[Row] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def place(self, row: int) -> str:
        return f"{self.file} line {self.rows[row].line}"

    def label(self, column: int) -> str | int:
        """A column as `[[data]]` names it: by its header if no other has it, else by number."""
        header = self.headers[column] if column < len(self.headers) else ""
        return header if header and self.headers.count(header) == 1 else column + 1

    def title(self, column: int) -> str:
        return f"column {self.label(column)!r}"

    def warn(self, message: str) -> None:
        self.warnings.append(f"{self.file}: {message}")


def read_table(path: Path, source: DataSource, vocabulary: Vocabulary) -> Table:
    mapped = {fold(label) for label in source.columns.values() if isinstance(label, str)}
    count_names = partial(_count_names, vocabulary, mapped)
    content = read_bytes(path)
    if is_workbook(content):
        with open_sheets(content, source.file) as sheets:
            name = _choose_sheet(sheets, source, count_names)
            file = f"{source.file} sheet '{name}'" if len(sheets) > 1 else source.file
            return _locate(Table(file, ""), sheets[name](), source, count_names)
    if source.sheet is not None:
        raise InputError(f"{source.file}: is text and has no sheets. Remove `sheet` from [[data]].")
    lines = decode(content, path, source.encoding).split("\n")
    separator = find_separator(lines, source, count_names)
    rows = split(lines, separator, source.file)
    return _locate(Table(source.file, separator), rows, source, count_names)


def _count_names(vocabulary: Vocabulary, mapped: set[str], row: Row) -> int:
    words = [tidy(str(cell)) for cell in row.cells if cell != "" and not is_numeric(cell)]
    return sum(
        bool(vocabulary.meanings(word) or {fold(word), fold(split_unit(word)[0])} & mapped)
        for word in words
    )


def _choose_sheet(
    sheets: dict[str, Callable[[], Iterator[Row]]],
    source: DataSource,
    count_names: Callable[[Row], int],
) -> str:
    if source.sheet is not None:
        for number, name in enumerate(sheets, 1):
            if source.sheet == number or str(source.sheet).casefold() == name.casefold():
                return name
        raise InputError(
            f"{source.file}: has no sheet {source.sheet!r}, which `sheet` in [[data]] names. "
            + suggest(str(source.sheet), sheets)
        )
    if len(sheets) == 1:
        return next(iter(sheets))
    heads = {name: list(islice(read(), HEAD_ROWS)) for name, read in sheets.items()}
    filled = [name for name, head in heads.items() if any(map(_has_number, head))]
    fitting = [name for name in filled if max(map(count_names, heads[name])) > 1] or filled
    if not fitting:
        raise _no_data(source)
    if len(fitting) > 1:
        raise InputError(
            f"{source.file}: the sheets {', '.join(map(repr, fitting))} all hold data. "
            f"Give each its own [[data]] table, with a key like {setting('sheet', fitting[0])}."
        )
    return fitting[0]


def _locate(
    table: Table, rows: Iterator[Row], source: DataSource, count_names: Callable[[Row], int]
) -> Table:
    first = source.rows[0] if source.rows else 1
    if len(source.rows) == 2:
        rows = takewhile(lambda row: row.line <= source.rows[1], rows)
    above: list[Row] = []
    head: list[Row] = []
    for row in rows:
        if row.line >= first:
            head = [row, *islice(rows, HEAD_ROWS)]
            break
        if not _is_data(row) or not above or not _is_data(above[-1]):
            above.append(row)

    if source.rows:  # of several tables in one file, the header nearest above applies
        nearby = above + list(takewhile(lambda row: not _is_data(row), head))
        header = _find_header(nearby[::-1], above[-1:] + head, count_names)
    else:
        header = _find_header(head, head, count_names)
    if header:
        start = _take_header(table, header, above + head)
    else:
        start = next((row.line for row in head if _has_number(row)), first)
    if any(row.line < start and _is_data(row) for row in head):
        table.warn(
            f"the numbers above line {start} are left out. "
            "Name the lines to read with `rows = [first, last]` in [[data]]."
        )

    body = (row for row in chain(head, rows) if row.line >= start)
    for row in islice(body, MAX_SAMPLES + 1):
        if _is_comment(row):
            if _is_data(Row(row.line, row.cells[1:])):
                table.warn(f"line {row.line} starts with '#' and is left out.")
        elif not all(map(is_missing, row.cells)):
            table.rows.append(row)
    if len(table.rows) > MAX_SAMPLES or next(body, None):
        raise InputError(
            f"{table.file}: has more than the limit of {MAX_SAMPLES:,} rows. "
            "Thin it, or name a part with `rows = [first, last]` in [[data]]."
        )
    if not table.rows:
        raise _no_data(source)
    return table


def _find_header(
    candidates: list[Row], head: list[Row], count_names: Callable[[Row], int]
) -> Row | None:
    """The row with the most known names, or else the row of words just above the numbers."""
    narrowest = min(2, max(map(_filled, head), default=0))
    best, most = None, 0
    for row in candidates:
        if _filled(row) >= narrowest and not _is_data(row):
            # A line such as `ambient, 22` describes the file and heads nothing.
            count = count_names(row)
            if count > max(most, _has_number(row)):
                best, most = row, count
    if best:
        return best
    leading = list(takewhile(lambda row: not _is_data(row), head))
    wordy = [row for row in leading if _filled(row) >= narrowest and not _has_number(row)]
    return max(reversed(wordy[-2:]), key=_letters, default=None)


def _take_header(table: Table, header: Row, rows: list[Row]) -> int:
    """Fill in the headers and any row of units. Returns the line from which data may follow."""
    table.headers = [tidy(c) if isinstance(c, str) else f"{c:g}" for c in header.cells]
    if table.separator.startswith(" ") and header.cells[0] == "#":
        del table.headers[0]
    while table.headers and not table.headers[-1]:
        table.headers.pop()
    below = next((row for row in rows if row.line > header.line), None)
    if below is None or _has_number(below) or all(map(is_missing, below.cells)):
        return header.line + 1
    texts = [tidy(str(cell)) for cell in below.cells]
    if any(re.match(r"[+-]?\.?\d(?!/)", text) for text in texts):
        return header.line + 1
    if _is_comment(below):
        return header.line + 1
    table.units = [split_unit(text)[1] if text.startswith(("(", "[")) else text for text in texts]
    return below.line + 1


def _is_comment(row: Row) -> bool:
    return str(row.cells[0]).partition(" ")[0] == "#"


def _filled(row: Row) -> int:
    return sum(cell != "" for cell in row.cells)


def _letters(row: Row) -> int:
    """More for a row of names than for the row of units below it."""
    texts = map(str, row.cells)
    return sum(len(text) for text in texts if not (text.startswith(("(", "[")) or is_common(text)))


def _has_number(row: Row) -> bool:
    return any(map(is_numeric, row.cells))


def _is_data(row: Row) -> bool:
    return 2 * sum(map(is_numeric, row.cells)) > _filled(row)


def _no_data(source: DataSource) -> InputError:
    if source.rows:
        chosen = setting("rows", list(source.rows))
        return InputError(f"{source.file}: has no data within {chosen}. Correct it in [[data]].")
    return InputError(f"{source.file}: holds no rows of data. Check that it was saved in full.")
