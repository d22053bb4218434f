"""Splitting text into rows of cells."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from loop.errors import InputError
from loop.records.cells import Cell, is_numeric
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
    candidates = ["\t", ";", ",", "|", SPACES, WIDE_SPACES]
    if source.decimal == ",":
        candidates.sort(key=lambda separator: separator == ",")
    scores = {}
    for separator in candidates:
        holding = [line for line in sample if separator in line]
        try:
            rows = [row for row in split(holding, separator, source.file) if len(row.cells) > 1]
        except InputError:  # the quotes of a file make sense with its own separator only
            rows = [Row(0, line.split(separator)[:MAX_COLUMNS]) for line in holding]
        counts = [sum(map(is_numeric, row.cells)) for row in rows]
        wordy = [row for row, n in zip(rows, counts, strict=True) if 2 * n < len(row.cells)]
        scores[separator] = (max(map(count_names, wordy), default=0), sum(counts))
    # Words of a title can pass for headers, but then few numbers appear below them.
    most = max(numbers for _, numbers in scores.values())
    return max(candidates, key=lambda mark: (4 * scores[mark][1] >= most, *scores[mark]))


def split(lines: Iterable[str], separator: str, file: str) -> Iterator[Row]:
    """The rows that hold anything, with their line numbers."""
    for line, cells in _split_all(lines, separator, file):
        if len(cells) > MAX_COLUMNS:
            raise too_wide(file)
        cells = [cell.strip() for cell in cells]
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
            text = text.strip()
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
            yield number, cells
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{file} line {number}: a cell has no end. Close or remove its quotation mark."
        ) from None
