"""A table's columns as numbers in the model's units, or all the reasons why they are not."""

from contextlib import suppress

import numpy as np

from loop.errors import MOST_LISTED, InputError, listing
from loop.tables.columns.clock import elapsed_seconds
from loop.tables.columns.headers import Vocabulary, fold, split_unit
from loop.tables.columns.hints import doubt_about
from loop.tables.columns.matching import Matching
from loop.tables.columns.pairing import pair
from loop.tables.columns.units import convert, in_words, same_unit, seconds_in
from loop.tables.formats.cells import Notation, is_missing, is_numeric, restore, split_suffix
from loop.tables.source import DataSource, setting
from loop.tables.table import Table

_MOST_PAIRS, _GLANCE = 400, 1000  # beyond which a guess is not worth its time


class Values:
    """`columns` by name, and `flags` by row and name. Building one refuses a doubtful file."""

    def __init__(
        self, table: Table, matching: Matching, source: DataSource, vocabulary: Vocabulary
    ) -> None:
        self.table, self.source, self.vocabulary = table, source, vocabulary
        self._matching = matching
        self._problems: list[str] = []
        cells = (row.cell(column) for row in table.rows for column in matching.columns.values())
        self._notation = (
            Notation(source.decimal, grouped=True)
            if source.decimal
            else Notation.infer(cells, table.separator)
        )
        self.flags = {
            (number, name): restore(str(row.cell(column)))
            for name, column in matching.flags.items()
            for number, row in enumerate(table.rows)
            if row.cell(column) not in ("", "0", 0)
        }
        if self.flags:
            table.warn(f"{len(self.flags)} flagged reading(s) stay out of the fit.")
        self.planned = self._left_to_the_plan()
        self._check_coverage()
        self.columns = {
            name: self._read(name, column, matching.units[name])
            for name, column in matching.columns.items()
        }
        self._check_idle()
        if len(self._problems) == 1:
            raise InputError(f"{table.file}: {self._problems[0]}")
        if self._problems:
            lines = "".join(f"\n- {problem}" for problem in self._problems)
            raise InputError(f"{table.file}: has {len(self._problems)} things to settle.{lines}")

    def constant(self, name: str) -> float | None:
        constants = self.source.constants
        return constants.get(name, constants.get(self.vocabulary.signal_of(name)))

    def _left_to_the_plan(self) -> list[str]:
        """An input that any column speaks of must come from the table, or be refused."""
        vocabulary, headers = self.vocabulary, self.table.headers
        unknown = (headers[column] for column in self._matching.unknown if column < len(headers))
        spoken = {name for header in unknown for _, name, _ in vocabulary.meanings(header)}
        spoken |= self._matching.columns.keys()
        return [
            name
            for name in vocabulary.layout.planned
            if spoken.isdisjoint((name, vocabulary.signal_of(name))) and self.constant(name) is None
        ]

    def _check_coverage(self) -> None:
        table, matching, layout = self.table, self._matching, self.vocabulary.layout
        timed = [self.vocabulary.time] if layout.series or matching.long else []
        absent = [
            name
            for name in dict.fromkeys([*timed, *layout.inputs, *layout.outputs])
            if name not in matching.columns
            and self.vocabulary.signal_of(name) not in matching.columns
            and self.constant(name) is None
            and name not in self.planned
        ]
        needed = [n for n in absent if n in (*timed, *layout.inputs) and n not in layout.defaults]
        if set(layout.outputs) <= set(absent):
            needed = list(dict.fromkeys([*needed, *layout.outputs]))
        if needed and not table.headers:
            example = (setting("columns", n, name) for n, name in enumerate(absent[:3], 1))
            raise InputError(
                f"{table.file}: has no header row, so it does not say where {listing(needed)} "
                f"are. Add one, or number the columns in [[data]], as in {', '.join(example)}."
            )
        # A column of numbers that nothing claims may be the very one that is absent.
        numeric = table.columns_with(is_numeric, matching.unknown) if table.headers else []
        proposed = self._propose(numeric, absent, needed) if absent else {}
        unpaired = [name for name in absent if name not in proposed.values()]
        spare = [column for column in numeric if column not in proposed] if unpaired else []
        if unmet := unpaired if spare else [name for name in needed if name in unpaired]:
            self._problems.append(self._lack(unmet, spare))
        if skipped := [c for c in matching.unknown if c not in proposed]:
            filled = f", and {listing(self.planned)} taken as designed" if self.planned else ""
            table.warn(
                f"the unknown column(s) {self._labels(skipped)} are left out{filled}. "
                f"In [[data]], confirm with {self._ignoring(skipped)} or use `columns`."
            )

    def _labels(self, columns: list[int]) -> str:
        return listing([repr(self.table.label(column)) for column in columns])

    def _ignoring(self, columns: list[int]) -> str:
        many = len(columns) > MOST_LISTED
        return setting("ignore", ["*"] if many else [self.table.label(c) for c in columns])

    def _lack(self, names: list[str], candidates: list[int]) -> str:
        remedy = setting("columns", "its header", names[0])
        if inputs := [name for name in names if name in self.vocabulary.layout.inputs]:
            level = setting("constants", 0, inputs[0])
            remedy += f", or give a level held throughout, as in {level}"
        if not candidates:
            headers = listing([repr(header) for header in self.table.headers])
            return (
                f"no column holds {listing(names)}; the headers are {headers}. "
                f"In [[data]], set {remedy}."
            )
        return (
            f"no column holds {listing(names)}, and the unknown ones are "
            f"{self._labels(candidates)}. In [[data]], set {remedy}. If the model has no use for "
            f"them, set {self._ignoring(candidates)}."
        )

    def _propose(self, columns: list[int], absent: list[str], needed: list[str]) -> dict[int, str]:
        """Pair unknown columns with absent names, for the user to confirm."""
        if len(columns) * len(absent) > _MOST_PAIRS:
            return {}
        headers = {column: str(self.table.label(column)) for column in columns}
        seen = {column: (header, self._glance(column)) for column, header in headers.items()}
        paired = pair(seen, absent, needed, self.vocabulary)
        proposed = dict(sorted(paired.items())[:MOST_LISTED])
        for column, name in proposed.items():
            skip = setting("ignore", [self.table.label(column)])
            take = setting("columns", self.table.label(column), name)
            self._problems.append(
                f"{self.table.title(column)} is unknown, and no column holds {name}. If that is "
                f"what it holds, set {take} in [[data]]; if the "
                f"model has no use for it, set {skip}."
            )
            known = len(self._problems)
            try:
                self._read(name, column, split_unit(headers[column])[1])
            except InputError:  # the pairing is only a guess, so its cells are not to blame
                del self._problems[known:]
        return proposed

    def _glance(self, column: int) -> np.ndarray:
        """The numbers among some evenly spaced cells."""
        numbers = []
        for row in self.table.rows[:: 1 + len(self.table.rows) // _GLANCE]:
            with suppress(ValueError):
                cell = row.cell(column)
                numbers.append(self._notation.parse(cell) if isinstance(cell, str) else cell)
        return np.array(numbers)

    def _read(self, name: str, column: int, stated: str) -> np.ndarray:
        units, vocabulary = self.source.units, self.vocabulary
        given = units.get(name, units.get(vocabulary.signal_of(name)))
        unit, target = given or stated, vocabulary.unit_of(name)
        if name == vocabulary.time and vocabulary.layout.series:
            stamps = self._stamps(column)
            if ":" in (stamps[0] or stamps[-1]):
                return self._elapsed(stamps, unit, name)
            if stated and not (target or given):
                self.table.warn(f"the model states no unit of time, so {stated} is taken to be it.")
        values = self._numbers(column, unit or target)
        if given and not target:
            self._problems.append(
                f"the model states no unit for {name}, so '{given}' cannot be converted. Remove "
                f"{setting('units', given, name)} from [[data]] and save the numbers it expects."
            )
        elif unit and target:
            try:
                values = convert(values, unit, target)
            except ValueError as error:
                self._problems.append(
                    f"in {self.table.title(column)}, the unit {error}. State the unit in "
                    f"[[data]], as with {setting('units', target, name)}."
                )
                return values
        converted = bool(unit) and not same_unit(unit, target)
        if converted or not given:
            self._check_plausible(name, column, values, bool(unit), converted)
        return values

    def _elapsed(self, stamps: list[str], form: str, name: str) -> np.ndarray:
        layout = self.vocabulary.layout
        if (seconds := seconds_in(layout.time_unit)) is None:
            raise InputError(
                f"{self.table.file}: has clock times, and the model states no unit of time. End "
                'the doc of its ContinuousSet with one, as in doc="[h]".'
            )
        if layout.own_clock:
            self.table.warn(f"the run is taken to have started at {stamps[0][:40]}.")
        return elapsed_seconds(self.table, stamps, form, name) / seconds

    def _stamps(self, column: int) -> list[str]:
        """The time column as text, with the day in front if that has a column of its own."""
        rows = self.table.rows
        stamps = [str(row.cell(column)) for row in rows]
        dates = [c for c, header in enumerate(self.table.headers) if fold(header) == "date"]
        if dates and dates != [column] and ":" in stamps[0][:3]:
            days = [str(row.cell(dates[0])).removesuffix("T00:00:00") for row in rows]
            if all(days) and len(set(days)) > 1:
                return [f"{day} {stamp}" for day, stamp in zip(days, stamps, strict=True)]
        return stamps

    def _numbers(self, column: int, unit: str) -> np.ndarray:
        values = np.full(len(self.table.rows), np.nan)
        for number, row in enumerate(self.table.rows):
            cell = row.cell(column)
            if not isinstance(cell, str):
                values[number] = cell
            elif not is_missing(cell):
                text, suffix = split_suffix(cell)
                try:
                    if cell.startswith("="):
                        raise ValueError("is a formula. Open and save the file to calculate it")
                    has_own_unit = suffix and same_unit(suffix, unit)
                    values[number] = self._notation.parse(text if has_own_unit else cell)
                except ValueError as error:
                    raise InputError(
                        f"{self.table.place(number)}, {self.table.title(column)}: "
                        f"{cell[:40]!r} {error}."
                    ) from None
        return values

    def _check_plausible(
        self, name: str, column: int, values: np.ndarray, stated: bool, converted: bool
    ) -> None:
        vocabulary = self.vocabulary
        hint, unit = vocabulary.hints.get(name), vocabulary.unit_of(name)
        if hint is None:
            return
        values = np.delete(values, [row for row, flagged in self.flags if flagged == name])
        values = values[~np.isnan(values)]
        if name == vocabulary.time:
            steps = np.diff(values)
            if stated or not (steps > 0).any():
                return
            values = np.median(steps[steps > 0], keepdims=True)
        doubt = doubt_about(values, hint, unit)
        if doubt is None or (converted and doubt.share_in_range == 1):
            return
        span = f"runs from {values.min():g} to {values.max():g}"
        if name == vocabulary.time:
            span = f"advances by {values[0]:g} a row"
        finding = f"{self.table.title(column)} ({name}) {span}, which "
        confirm = f"If the numbers are right as they are, set {setting('units', unit, name)}"
        if converted:
            message = f"converted to {unit}, {finding}is not plausible. Check `units` in [[data]]."
            refuse = doubt.share_in_range < 0.5
        elif doubt.likely_unit:
            message = (
                f"{finding}looks like {in_words(doubt.likely_unit)} and not {unit}. If so, set "
                f"{setting('units', doubt.likely_unit, name)} in [[data]]. {confirm}."
            )
            refuse = not stated or doubt.share_in_range < 1
        else:
            message = f"{finding}is not plausible. {confirm} in [[data]]."
            refuse = doubt.share_in_range < (1 if name in vocabulary.layout.inputs else 0.5)
        if refuse:
            self._problems.append(message)
        else:
            self.table.warn(message)

    def _check_idle(self) -> None:
        for column, name in self._matching.unused.items():
            hint = self.vocabulary.hints[name]
            if hint.idle is None:
                continue
            values = self._numbers(column, "%")
            active = ~np.isnan(values) & (values != hint.idle)
            if active.any():
                row = int(active.argmax())
                self._problems.append(
                    f"{self.table.title(column)} is {values[row]:g} on line "
                    f"{self.table.rows[row].line}, and the model takes {name} to stay at "
                    f"{hint.idle:g}. {hint.advice + ' ' if hint.advice else ''}To fit as if it "
                    f"did, set {setting('ignore', [self.table.label(column)])} in [[data]]."
                )
