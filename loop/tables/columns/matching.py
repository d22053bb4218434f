"""Assigning a table's columns to a model's names."""

import re
from dataclasses import dataclass, field

from loop.errors import MOST_LISTED, InputError, suggest
from loop.tables.columns.headers import (
    ALIAS,
    EXACT,
    FLAG_SUFFIX,
    FOLDED,
    Vocabulary,
    fold,
    split_unit,
)
from loop.tables.source import DataSource, setting
from loop.tables.table import Table

# Folded headers of row counters and remarks. pandas leaves its index column without a name.
_BOOKKEEPING = re.compile(
    r"unnamed:[\d.]+|index|level0|experiment(number)?|date|id|no\.?|notes?|comments?|remarks?"
)


@dataclass
class Matching:
    """Where each name is, by column index from 0."""

    columns: dict[str, int] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)  # as the file states them
    flags: dict[str, int] = field(default_factory=dict)
    unused: dict[int, str] = field(default_factory=dict)  # known to the model's hints only
    unknown: list[int] = field(default_factory=list)
    long: bool = False


def match_columns(table: Table, source: DataSource, vocabulary: Vocabulary) -> Matching:
    _check_names(source, vocabulary)
    layout = vocabulary.layout
    matching = _match(table, source, vocabulary, vocabulary.known)
    if vocabulary.signals:
        spread = set(layout.outputs) - set(layout.inputs)
        wide = any(n in spread and vocabulary.signal_of(n) != n for n in matching.columns)
        matching.long = not wide and not vocabulary.signals.keys().isdisjoint(matching.columns)
        if not matching.long:
            matching = _match(table, source, vocabulary, vocabulary.names)
    _check_widths(table, source, matching)
    return matching


def _check_names(source: DataSource, vocabulary: Vocabulary) -> None:
    settable = vocabulary.layout.inputs + vocabulary.layout.conditions
    for key, given, valid in (
        ("columns", source.columns, vocabulary.known),
        ("units", source.units, vocabulary.known),
        ("constants", source.constants, (*settable, *map(vocabulary.signal_of, settable))),
    ):
        for name in given:
            if name not in valid:
                kind = "input or condition" if key == "constants" else "column"
                raise InputError(
                    f"{source.file}: `{key}` in [[data]] names '{name}', and the model has no "
                    f"such {kind}. {suggest(name, valid)}"
                )


def _match(
    table: Table, source: DataSource, vocabulary: Vocabulary, wanted: tuple[str, ...]
) -> Matching:
    width = max(len(table.headers), *(len(row.cells) for row in table.rows))
    headers = table.headers + [""] * (width - len(table.headers))
    meanings = [vocabulary.meanings(header) if header else [] for header in headers]
    matching = Matching()

    def claim(name: str, column: int, unit: str) -> None:
        matching.columns[name] = column
        below = table.units[column] if column < len(table.units) else ""
        matching.units[name] = (unit or below).strip("-–")

    for name, label in source.columns.items():
        column = _mapped_column(table, headers, name, label)
        if column in matching.columns.values():
            raise InputError(
                f"{table.file}: `columns` in [[data]] gives {table.title(column)} to two names. "
                "Give each its own column."
            )
        if name in wanted:
            stated = [unit for _, _, unit in meanings[column]]
            claim(name, column, stated[0] if stated else split_unit(headers[column])[1])

    free = set(range(width)) - set(matching.columns.values())
    for label in source.ignore:
        hinted = [c for c in range(width) if any(name == label for _, name, _ in meanings[c])]
        if label != "*":
            free -= set(_find(headers, label) or hinted or _no_column(table, "ignore", label))

    unclaimed = set(wanted) - set(matching.columns)
    for rank in (EXACT, FOLDED, ALIAS):
        offers: dict[str, dict[int, str]] = {}
        for column in sorted(free):
            names = {n: unit for r, n, unit in meanings[column] if r == rank and n in unclaimed}
            if len(names) == 1:  # `ca` stands for neither `CA` nor `Ca`
                name, unit = names.popitem()
                offers.setdefault(name, {})[column] = unit
        for name, columns in offers.items():
            if len(columns) > 1:
                first, second = list(columns)[:2]
                raise InputError(
                    f"{table.file}: {table.title(first)} and {table.title(second)} could both be "
                    f"{name}. Choose in [[data]], as with "
                    f"{setting('columns', table.label(first), name)}."
                )
            claim(name, *columns.popitem())
            free.remove(matching.columns[name])
            unclaimed.remove(name)

    flag_of = {fold(name + FLAG_SUFFIX): name for name in matching.columns}
    other_flags = {fold(split_unit(header)[0] + FLAG_SUFFIX) for header in headers if header}
    for column in sorted(free):
        header = fold(headers[column])
        unused = [name for _, name, _ in meanings[column] if name in vocabulary.unused]
        is_index = bool(table.headers) and column == 0 and not header
        is_harmless = is_index or header in other_flags or _BOOKKEEPING.fullmatch(header)
        if header in flag_of:
            matching.flags[flag_of[header]] = column
        elif unused:
            matching.unused[column] = unused[0]
        elif not (is_harmless or "*" in source.ignore):
            matching.unknown.append(column)
    matching.unknown = table.columns_with(lambda _: True, matching.unknown)
    return matching


def _find(headers: list[str], label: str | int) -> list[int]:
    """The columns that a header or number in `[[data]]` refers to, by the closest spelling."""
    if isinstance(label, int):
        return [label - 1] if label <= len(headers) else []
    bare = [split_unit(header)[0] for header in headers]
    for spell in (str.strip, fold):
        for spellings in (headers, bare):
            if found := [c for c, text in enumerate(spellings) if spell(text) == spell(label)]:
                return found
    return []


def _mapped_column(table: Table, headers: list[str], name: str, label: str | int) -> int:
    found = _find(headers, label) or _no_column(table, "columns", label)
    if len(found) > 1:
        raise InputError(
            f"{table.file}: columns {found[0] + 1} and {found[1] + 1} are both headed '{label}'. "
            f"Choose by number in [[data]], as with {setting('columns', found[0] + 1, name)}."
        )
    return found[0]


def _no_column(table: Table, key: str, label: str | int) -> list[int]:
    if isinstance(label, int) or not table.headers:
        remedy = "Give the number of one of its columns, counting from 1."
    else:
        remedy = suggest(label, filter(None, table.headers))
        if not "".join([label, *table.headers]).isascii():
            remedy += ' If its letters are garbled, set a code page like `encoding = "cp1251"`.'
    raise InputError(
        f"{table.file}: has no column {label!r}, which `{key}` in [[data]] names. {remedy}"
    )


def _check_widths(table: Table, source: DataSource, matching: Matching) -> None:
    """In text, one separator too many or too few moves numbers into the wrong columns."""
    if not table.separator or not matching.columns:
        return
    by_number = all(isinstance(source.columns.get(name), int) for name in matching.columns)
    spaced = table.separator.startswith(" ")
    width = len(table.headers)
    if not width or (by_number and (spaced or source.rows)):
        width = len(table.rows[0].cells)
    needed = max(matching.columns.values()) + 1
    short = []
    for number, row in enumerate(table.rows):
        extra = [c + 1 for c in range(width, len(row.cells)) if row.cells[c] != ""]
        if not set(extra) <= set(source.ignore) or (spaced and len(row.cells) < width):
            remedy = "Correct the line"
            if spaced:
                remedy = "Write NaN for a missing reading, or number the columns with `columns`"
            elif table.separator == ",":
                remedy = "If it has decimal commas, save the file with semicolons between cells"
            if 0 < len(extra) <= MOST_LISTED:
                remedy += f". To skip what is extra, set {setting('ignore', extra)} in [[data]]"
            raise InputError(
                f"{table.place(number)}: has {len(row.cells)} cells where {width} are expected. "
                f"{remedy}; to read other lines only, set `rows = [first, last]`."
            )
        if len(row.cells) < needed:
            short.append(row.line)
    if short:
        table.warn(
            f"{len(short)} line(s), from line {short[0]}, end early. The rest counts as empty."
        )
