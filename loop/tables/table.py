"""A file's table: its headers and its rows of cells."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property

from loop.tables.formats.cells import Cell
from loop.tables.formats.delimited import Row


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
        return header if header and self._headed[header] == 1 else column + 1

    @cached_property
    def _headed(self) -> Counter[str]:
        return Counter(self.headers)

    def columns_with(self, test: Callable[[Cell], bool], among: Iterable[int]) -> list[int]:
        """The columns in which some filled cell passes the test."""
        pending, found = sorted(among), set()
        for _, cells in self.rows:
            reached = pending[: bisect_left(pending, len(cells))]
            if passing := {c for c in reached if cells[c] != "" and test(cells[c])}:
                found |= passing
                pending = [c for c in pending if c not in passing]
        return sorted(found)

    def title(self, column: int) -> str:
        return f"column {self.label(column)!r}"

    def warn(self, message: str) -> None:
        self.warnings.append(f"{self.file}: {message}")
