"""Numbers as they are written in cells."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

Cell = str | float  # only a workbook has cells that are numbers already

_MISSING = {"", "-", "--", "–", "—", "na", "n/a", "#n/a", "<na>", "nan", "-nan", "none", "null"}
_PLAIN = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?")
_NUMBER_OR_TIME = re.compile(r"[+\-−]?[.,]?\d([\d.,:/\-\u00a0\u202f]*\d)?\.?([eE][+-]?\d+)?")
_EITHER_MARK = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<by>[.,\s])\d{3}((?P=by)\d{3})*(?P<rest>[.,]\d+)?")
_SUFFIXED = re.compile(r"([+-]?[\d.,]*\d(?:[eE][+-]?\d+)?)\s*([^\d\s.,].*)")
_TYPOGRAPHIC = str.maketrans("−－＋．，", "--+.,")
_FORMULA_START = r"(?=\s*[=+\-@])"


def shorten(text: str) -> str:
    """A cell's text, cut where no name or number is that long, to keep matching quick."""
    text = text.strip()
    return text if len(text) <= 500 else text[:500] + " …"


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in _MISSING


def is_numeric(cell: Cell) -> bool:
    """Whether a cell has the look of a number or a time, in any convention."""
    return not isinstance(cell, str) or _NUMBER_OR_TIME.fullmatch(cell) is not None


def split_suffix(text: str) -> tuple[str, str]:
    """`21.5 °C` as its number and what follows."""
    found = None if is_numeric(text) else _SUFFIXED.fullmatch(text)
    return (found[1], found[2]) if found else (text, "")


def defuse(text: str) -> str:
    """Text that a spreadsheet takes for no formula, even one that splits cells at semicolons."""
    return re.sub(rf"(^|;){_FORMULA_START}", r"\1'", text)


def restore(text: str) -> str:
    """The reverse of `defuse`."""
    return re.sub(rf"(^|;)'{_FORMULA_START}", r"\1", text)


@dataclass(frozen=True)
class Notation:
    """A file's decimal mark."""

    decimal: str
    grouped: bool = False  # whether the other mark is known to separate thousands

    @classmethod
    def infer(cls, cells: Iterable[Cell], separator: str) -> "Notation":
        """Take the mark from the numbers that can be read in one way only."""
        votes = {".": 0, ",": 0}
        grouped = False
        for cell in cells:
            if isinstance(cell, str) and ":" not in cell:
                text = split_suffix(cell)[0]
                marks = [mark for mark in votes if mark in text]
                if marks and is_numeric(text) and not _EITHER_MARK.fullmatch(text):
                    votes[max(marks, key=text.rfind)] += 1
                    grouped |= len(marks) == 2 and bool(_GROUPED.fullmatch(text))
        if any(votes.values()):
            return cls(max(votes, key=votes.__getitem__), grouped=grouped)
        # Semicolons go with decimal commas, and every other separator with points.
        return cls("," if separator == ";" else ".")

    def parse(self, text: str) -> float:
        """The number in `text`. A ValueError says what is wrong with anything else."""
        text = text.translate(_TYPOGRAPHIC)
        other = "," if self.decimal == "." else "."
        if other in text or not _PLAIN.fullmatch(text.replace(",", ".")):
            text = self._ungroup(text, other)
        value = float(text.replace(",", "."))
        if not math.isfinite(value):
            raise ValueError("is too large. Correct it")
        return value

    def _ungroup(self, text: str, other: str) -> str:
        found = _GROUPED.fullmatch(text)
        if found and found["by"] != self.decimal and (found["rest"] or self.decimal)[0] != other:
            if self.grouped or found["rest"] or found["by"] in "\u00a0\u202f":
                return text.replace(found["by"], "")
            raise ValueError(
                f'may have a thousands separator. If so, set `decimal = "{self.decimal}"` in '
                f"[[data]]; if the file's decimal mark is '{other}', set `decimal = \"{other}\"`"
            )
        if _PLAIN.fullmatch(text.replace(other, ".")):
            raise ValueError(
                f"has '{other}' where the file's decimal mark is '{self.decimal}'. Correct it, "
                f'or set `decimal = "{other}"` in [[data]] if that holds for the whole file'
            )
        raise ValueError(
            "is not a number. Correct it, empty the cell if the reading is missing, "
            "or name the lines to read with `rows = [first, last]` in [[data]]"
        )
