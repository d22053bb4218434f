"""Finding the table in a file: its sheet, its header and its rows of data."""

import re
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain, islice, takewhile
from pathlib import Path

from loop.errors import MOST_LISTED, InputError, listing, suggest
from loop.limits import MAX_ROW_EXPERIMENTS, MAX_SAMPLES
from loop.tables.columns.headers import Vocabulary, fold, split_unit, tidy
from loop.tables.columns.units import is_common
from loop.tables.formats.cells import is_missing, is_numeric
from loop.tables.formats.delimited import (
    HEAD_ROWS,
    Row,
    count_rows,
    find_separator,
    lines_of,
    split,
    within_reach,
)
from loop.tables.formats.text import decode, read_bytes
from loop.tables.formats.workbook import Sheet, is_workbook, open_sheets
from loop.tables.source import DataSource, setting
from loop.tables.table import Table


def read_table(path: Path, source: DataSource, vocabulary: Vocabulary) -> Table:
    mapped = {fold(label) for label in source.columns.values() if isinstance(label, str)}
    count_names = partial(_count_names, vocabulary, mapped)
    content = read_bytes(path)
    if is_workbook(content):
        sheets = open_sheets(content, source.file)
        name = _choose_sheet(sheets, source, count_names)
        table = Table(f"{source.file} sheet '{name}'" if len(sheets) > 1 else source.file, "")
        rows, count = sheets[name].rows(), 0 if source.rows else sheets[name].filled_rows
    elif source.sheet is not None:
        raise InputError(f"{source.file}: is text and has no sheets. Remove `sheet` from [[data]].")
    else:
        text = decode(content, path, source.encoding)
        table = Table(source.file, find_separator(text, source, count_names))
        count = count_rows(text, table.separator, source)
        rows = split(lines_of(text, source.file), table.separator, source.file)
    body, above = _locate(table, rows, source, count_names)
    if count - above > MAX_SAMPLES:
        raise _too_long(table)
    _take_body(table, body, one_run=vocabulary.layout.series or bool(vocabulary.signals))
    if not table.rows:
        raise _no_data(source)
    return table


def _count_names(vocabulary: Vocabulary, mapped: set[str], row: Row) -> int:
    def is_mapped(word: str) -> bool:
        return bool(mapped and {fold(word), fold(split_unit(word)[0])} & mapped)

    words = [tidy(str(cell)) for cell in row.cells if cell != "" and not is_numeric(cell)]
    return sum(bool(vocabulary.meanings(word)) or is_mapped(word) for word in words)


def _choose_sheet(
    sheets: dict[str, Sheet],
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
    filled, fitting = [], []
    for name, sheet in sheets.items():
        head = list(within_reach(islice(sheet.rows(), HEAD_ROWS)))
        if any(map(_has_number, head)):
            filled.append(name)
            if any(count_names(row) > 1 for row in head):
                fitting.append(name)
        if len(fitting) == MOST_LISTED:
            break
    fitting = fitting or filled
    if not fitting:
        raise _no_data(source)
    if len(fitting) > 1:
        named = ", ".join(map(repr, fitting[:MOST_LISTED]))
        raise InputError(
            f"{source.file}: the sheets {named} all hold data. "
            f"Give each its own [[data]] table, with a key like {setting('sheet', fitting[0])}."
        )
    return fitting[0]


def _locate(
    table: Table, rows: Iterator[Row], source: DataSource, count_names: Callable[[Row], int]
) -> tuple[Iterator[Row], int]:
    """Take the header. Returns the rows below it, and how many of `source.rows` are not."""
    first = source.rows[0] if source.rows else 1
    if len(source.rows) == 2:
        rows = takewhile(lambda row: row.line <= source.rows[1], rows)
    skipped: deque[Row] = deque(maxlen=100 * HEAD_ROWS)
    head: list[Row] = []
    for row in rows:
        if row.line >= first:
            head = [row, *islice(rows, HEAD_ROWS)]
            break
        if not _is_data(row) or not skipped or not _is_data(skipped[-1]):
            skipped.append(row)
    above = list(skipped)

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
    return body, sum(row.line < start for row in head)


def _take_body(table: Table, body: Iterator[Row], one_run: bool) -> None:
    commented = []
    for count, row in enumerate(body, 1):
        if _is_comment(row):
            if _is_data(Row(row.line, row.cells[1:])):
                commented.append(str(row.line))
        elif not all(is_missing(cell) for cell in row.cells if cell != ""):
            table.rows.append(row)
        if count > MAX_SAMPLES:
            raise _too_long(table)
        if not one_run and len(table.rows) > MAX_ROW_EXPERIMENTS:
            raise InputError(
                f"{table.file}: has too many rows, as the limit is {MAX_ROW_EXPERIMENTS:,} "
                "experiments. Name a part with `rows` in [[data]]."
            )
    if len(commented) == 1:
        table.warn(f"line {commented[0]} starts with '#' and is left out.")
    elif commented:
        table.warn(f"lines {listing(commented)} start with '#' and are left out.")


def _find_header(
    candidates: list[Row], head: list[Row], count_names: Callable[[Row], int]
) -> Row | None:
    """The row with the most known names, or else the row of words just above the numbers."""
    narrowest = min(2, max(map(_filled, head), default=0))
    best, most = None, 0
    for row in within_reach(candidates):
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
    return len(row.cells) - row.cells.count("")


def _letters(row: Row) -> int:
    """More for a row of names than for the row of units below it."""
    texts = map(str, filter(None, row.cells))
    return sum(len(text) for text in texts if not (text.startswith(("(", "[")) or is_common(text)))


def _has_number(row: Row) -> bool:
    return any(is_numeric(cell) for cell in row.cells if cell != "")


def _is_data(row: Row) -> bool:
    return 2 * sum(is_numeric(cell) for cell in row.cells if cell != "") > _filled(row)


def _too_long(table: Table) -> InputError:
    return InputError(
        f"{table.file}: has more than the limit of {MAX_SAMPLES:,} rows. "
        "Thin it, or name a part with `rows = [first, last]` in [[data]]."
    )


def _no_data(source: DataSource) -> InputError:
    if source.rows:
        chosen = setting("rows", list(source.rows))
        return InputError(f"{source.file}: has no data within {chosen}. Correct it in [[data]].")
    return InputError(f"{source.file}: holds no rows of data. Check that it was saved in full.")
