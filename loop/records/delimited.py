"""Splitting text into rows of cells."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from loop.errors import InputError
from loop.records.cells import Cell, is_numeric, shorten, split_suffix
from loop.records.source import DataSource

HEAD_ROWS = 100  # how far down a header is looked for
MAX_COLUMNS = 16_384  # as in a spreadsheet

SPACES, WIDE_SPACES = " ", "  "
_SPACED_CELL = re.compile(r'"[^"]*"|[(\[][^ ]*|[^ \t]+(?: [(\[][^)\]]*[)\]])?')


class Row(NamedTuple):
    line: int
    cells: Sequence[Cell]

    def cell(self, index: int) -> Cell:
        return self.cells[index] if index < len(self.cells) else ""


def find_separator(lines: list[str], source: DataSource, count_names: Callable[[Row], int]) -> str:
    """The separator that reveals the most known headers, and then the most numbers."""
    start = source.rows[0] if source.rows else 0
    sample = lines[:HEAD_ROWS] + lines[max(start - 10, HEAD_ROWS) : start + HEAD_ROWS]
    if any(len(line) > 100 * MAX_COLUMNS for line in sample):
        raise too_wide(source.file)
    candidates = ["\t", ";", ",", "|", WIDE_SPACES, SPACES]
    if source.decimal == ",":
        candidates.sort(key=lambda separator: separator == ",")
    scores = {}
    for separator in candidates:
        holding = [line for line in sample if separator in line]
        rows: list[Row] = []
        with suppress(InputError):  # a file's quotes make sense with its own separator only
            for row in split(holding, separator, source.file):
                if len(row.cells) > 1:
                    rows.append(row)
        names = numbers = 0
        for row in rows:
            count = sum(map(_is_quantity, row.cells))
            known = count_names(row) if 2 * count < len(row.cells) else 0
            names = max(names, known)
            numbers += 0 if known > 1 else count  # the 1 of `Heater 1` is no reading
        scores[separator] = names, numbers
    # Words of a title can pass for headers, but then few numbers appear below them.
    most = max(numbers for _, numbers in scores.values())
    return max(candidates, key=lambda mark: (4 * scores[mark][1] >= most, *scores[mark]))


def _is_quantity(cell: Cell) -> bool:
    number, suffix = split_suffix(str(cell))
    return is_numeric(number) and not re.search(r"[,;|\t]", suffix)


def split(lines: Iterable[str], separator: str, file: str) -> Iterator[Row]:
    """The rows that hold anything, with their line numbers."""
    for line, cells in _split_all(lines, separator, file):
        if len(cells) > MAX_COLUMNS:
            raise too_wide(file)
        cells = [shorten(cell) for cell in cells]
        if any(cells) and not cells[0].startswith("```"):
            yield Row(line, cells)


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
        raise InputError(
            f"{file} line {number}: a cell has no end. Close or remove its quotation mark."
        ) from None
