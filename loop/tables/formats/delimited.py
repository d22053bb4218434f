"""Splitting text into rows of cells."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from typing import NamedTuple

from loop.errors import InputError
from loop.limits import MAX_CELLS, MAX_COLUMNS, MAX_SAMPLES
from loop.tables.formats.cells import Cell, is_numeric, shorten, split_suffix
from loop.tables.source import DataSource

HEAD_ROWS = 100  # how far down a header is looked for
_HEAD_CELLS = 20_000  # and through how many filled cells, as matching each is slow
_SAMPLE_CELLS, _SAMPLE_LETTERS = 8000, 20_000  # that show the separator: in all, and of a line
_LONGEST_LINE = 100 * MAX_COLUMNS

SPACES, WIDE_SPACES = " ", "  "
_SPACED_CELL = re.compile(r'"[^"]*"|[(\[][^ ]*|[^ \t]+(?: [(\[][^)\]]{0,80}[)\]])?')


class Row(NamedTuple):
    line: int
    cells: Sequence[Cell]

    def cell(self, index: int) -> Cell:
        return self.cells[index] if index < len(self.cells) else ""


def within_reach(rows: Iterable[Row], cells: int = _HEAD_CELLS) -> Iterator[Row]:
    """The first rows, as far as a header is looked for."""
    spent = 0
    for row in rows:
        yield row
        spent += len(row.cells) - row.cells.count("")
        if spent > cells:
            return


def lines_of(text: str, file: str) -> Iterator[str]:
    """Split a block at a time: a list of millions of short lines is many times the text's size."""

    def blocks() -> Iterator[list[str]]:
        start = 0
        while start <= len(text):
            end = text.find("\n", start + 2**16)
            end = len(text) if end < 0 else end
            if end - max(text.rfind("\n", start, end) + 1, start) > _LONGEST_LINE:
                raise too_wide(file)
            yield text[start:end].split("\n")
            start = end + 1

    return chain.from_iterable(blocks())


def find_separator(text: str, source: DataSource, count_names: Callable[[Row], int]) -> str:
    """The separator that reveals the most known headers, and then the most numbers."""
    start = source.rows[0] if source.rows else 0
    lines = lines_of(text, source.file)
    top = list(islice(lines, HEAD_ROWS))
    start = min(start, len(text))
    sample = top + list(islice(lines, max(start - 10 - HEAD_ROWS, 0), start))
    candidates = ["\t", ";", ",", "|", WIDE_SPACES, SPACES]
    if source.decimal == ",":
        candidates.sort(key=lambda separator: separator == ",")
    scores = {}
    for separator in candidates:
        holding = [_start_of(line, separator) for line in sample if separator in line]
        rows: list[Row] = []
        with suppress(InputError):  # a file's quotes make sense with its own separator only
            # A line that is too wide still shows its separator, and is refused later for its width.
            records = _split_all(holding, separator, source.file)
            starts = _rows((line, cells[: _SAMPLE_CELLS // 8]) for line, cells in records)
            for row in within_reach(starts, _SAMPLE_CELLS):
                if len(row.cells) > 1:
                    rows.append(row)
        names = numbers = 0
        for row in rows:
            count = sum(map(_is_quantity, filter(None, row.cells)))
            known = count_names(row) if 2 * count < len(row.cells) else 0
            names = max(names, known)
            numbers += 0 if known > 1 else count  # the 1 of `Heater 1` is no reading
        scores[separator] = names, numbers
    # Words of a title can pass for headers, but then few numbers appear below them.
    most = max(numbers for _, numbers in scores.values())
    return max(candidates, key=lambda mark: (4 * scores[mark][1] >= most, *scores[mark]))


def _start_of(line: str, separator: str) -> str:
    """Cut between cells, so that no quotation mark is left open."""
    return line if len(line) < _SAMPLE_LETTERS else line[:_SAMPLE_LETTERS].rpartition(separator)[0]


def _is_quantity(cell: Cell) -> bool:
    number, suffix = split_suffix(str(cell))
    return is_numeric(number) and not re.search(r"[,;|\t]", suffix)


def split(lines: Iterable[str], separator: str, file: str) -> Iterator[Row]:
    """The rows that hold anything, with their line numbers."""
    return _rows(_split_all(lines, separator, file))


def _rows(records: Iterable[tuple[int, list[str]]]) -> Iterator[Row]:
    for line, cells in records:
        if _holds_anything(cells):
            yield Row(line, [cell and shorten(cell) for cell in cells])


def _holds_anything(cells: list[str]) -> bool:
    return bool("".join(cells).strip()) and not cells[0].lstrip().startswith("```")


def count_rows(text: str, separator: str, source: DataSource) -> int:
    """The filled rows among `source.rows`, up to well past the limit. Refuses too much to read.

    This pass keeps nothing, and takes a fraction of the time of reading.
    """
    file, (first, last) = source.file, (*(source.rows or (1,)), len(text) + 1)[:2]
    if min(last, text.count("\n")) - first > MAX_CELLS:
        raise InputError(
            f"{file}: has more than the limit of {MAX_CELLS:,} lines. "
            "Thin it, or name a part with `rows = [first, last]` in [[data]]."
        )
    filled = spanned = 0
    for line, width in _widths(text, separator, file):
        if line > last or filled > MAX_SAMPLES + 2 * HEAD_ROWS:
            break
        if width > MAX_COLUMNS:
            raise too_wide(file)
        if line >= first:
            filled, spanned = filled + 1, spanned + width
            if spanned > MAX_CELLS:
                raise too_many_cells(file, line, width)
    return filled


def _widths(text: str, separator: str, file: str) -> Iterator[tuple[int, int]]:
    """Each filled row's line and number of cells, without splitting it where counting will do."""
    lines = lines_of(text, file)
    if separator.startswith(SPACES) or '"' in text or "```" in text:
        records = _split_all(lines, separator, file)
        return ((line, len(cells)) for line, cells in records if _holds_anything(cells))
    filled = re.compile(rf"[^\s{separator}]").search
    return ((n, line.count(separator) + 1) for n, line in enumerate(lines, 1) if filled(line))


def too_many_cells(file: str, line: int, width: int) -> InputError:
    return InputError(
        f"{file}: passes the limit of {MAX_CELLS:,} cells at line {line}, which reaches to "
        f"column {width:,}. Empty cells count. Delete the columns that are not needed."
    )


def too_wide(file: str) -> InputError:
    return InputError(
        f"{file}: has a line beyond the limit of {MAX_COLUMNS:,} columns. "
        "Save it with one row for each sample."
    )


def _split_all(lines: Iterable[str], separator: str, file: str) -> Iterator[tuple[int, list[str]]]:
    if separator.startswith(SPACES):
        for number, text in enumerate(lines, 1):
            if not (text := text.strip()):
                continue
            cells = _SPACED_CELL.findall(text) if separator == SPACES else re.split("  +", text)
            yield number, [cell.strip('"') for cell in cells]
        return
    ended = False

    def feed() -> Iterator[str]:
        nonlocal ended
        yield from (line + "\n" for line in lines)
        ended = True

    reader = csv.reader(feed(), delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            # An open quote would swallow the rest of the file without a sign.
            if ended:
                raise csv.Error
            if cells:
                yield number, cells
            number = reader.line_num + 1
    except csv.Error:
        if reader.line_num == number and not ended:  # one cell is beyond the csv module's limit
            raise too_wide(file) from None
        raise InputError(
            f"{file} line {number}: a cell has no end. Close or remove its quotation mark."
        ) from None
