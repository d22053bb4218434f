"""Turning checked columns into runs: a time series, a long table, or one run a row."""

import numpy as np

from loop.errors import InputError, listing
from loop.limits import MAX_ROW_EXPERIMENTS
from loop.tables.columns.values import Values
from loop.tables.run import Layout, Run
from loop.tables.source import setting

UNMEASURED = "hold no measurement and are left out."
_GAP = 10  # times the usual interval between rows
_NEAR = 0.005  # of the least spacing of a signal's points, which allows for rounded times


def series_run(values: Values) -> Run:
    layout = values.vocabulary.layout
    times = _rising_times(values)
    columns = _complete(values, values.columns, len(times))
    for name in layout.held:
        columns[name] = np.full(len(times), columns[name][_one_value(values, name, columns[name])])
    for name in layout.inputs:
        if np.isnan(columns[name][0]):
            raise _no_level(values, 0, name)
        columns[name] = columns[name][_latest_filled(columns[name])]
    run = (_by_own_clock if layout.own_clock else _from_first_row)(values, times, columns)
    for name in set(layout.conditions) & set(columns):
        column = run.columns[name]
        column[0] = column[~np.isnan(column)][0]
    return run


def _by_own_clock(values: Values, times: np.ndarray, columns: dict[str, np.ndarray]) -> Run:
    """Rows without readings are added for the start, and for switches that only a plan tells."""
    table, layout = values.table, values.vocabulary.layout
    if times[0] < 0:
        raise InputError(
            f"{table.place(0)}: the time is {times[0]:g}, and a run starts at 0. Leave out earlier "
            "rows with `rows` in [[data]]."
        )
    if times[0] > max(layout.duration, times[-1] - times[0]):
        table.warn(
            f"the first row is at time {times[0]:g}, and the run is taken to have started at 0. If "
            "the clock was already running, subtract its reading at the start."
        )
    planned = [name for name in values.planned if name not in layout.held]
    switches = [time for time in layout.switches if time < times[-1]] if planned else []
    added = np.setdiff1d([0.0, *switches], times)
    places = np.searchsorted(times, added)
    every = np.insert(times, places, added)
    for name, column in columns.items():
        filling = column[np.maximum(places - 1, 0)] if name in layout.inputs else np.nan
        columns[name] = np.insert(column, places, filling)
    columns |= {name: _as_planned(layout, name, every) for name in planned}
    flags = {
        (row + int(np.sum(places <= row)), name): reason
        for (row, name), reason in values.flags.items()
    }
    return Run(columns, every, _origin(values), flags)


def _from_first_row(values: Values, times: np.ndarray, columns: dict[str, np.ndarray]) -> Run:
    """Of rows with one time stamp, each column keeps its last value: that input is what holds."""
    table = values.table
    ends = np.flatnonzero(np.append(np.diff(times) > 0, True))
    starts = np.append(0, ends[:-1] + 1)
    if len(ends) < 2:
        raise InputError(f"{table.file}: has one time only, and a time series needs at least two.")
    if len(ends) < len(times):
        table.warn(
            f"{len(times) - len(ends)} row(s), from line "
            f"{table.rows[starts[np.argmax(ends > starts)] + 1].line}, repeat a time stamp. "
            "The last value at each time is used."
        )
    flags = {}
    for name, column in columns.items():
        kept = np.maximum(_latest_filled(column)[ends], starts)
        columns[name] = column[kept]
        for (row, flagged), reason in values.flags.items():
            if flagged == name and kept[merged := int(np.searchsorted(ends, row))] == row:
                flags[merged, name] = reason

    times = times[ends]
    if times[0]:
        times = _from_zero(times)
    steps = np.diff(times)
    if steps.max() > _GAP * np.median(steps):
        table.warn(
            f"there is a gap of {steps.max():g} s after line "
            f"{table.rows[ends[steps.argmax()]].line}. The inputs are taken to hold across it."
        )
    return Run(columns, times, _origin(values), flags)


def _one_value(values: Values, name: str, column: np.ndarray) -> int:
    """The first row that gives what must hold for a whole run."""
    filled = np.flatnonzero(~np.isnan(column))
    if (differs := column[filled] != column[filled[0]]).any():
        raise InputError(
            f"{values.table.place(filled[differs.argmax()])}: {name} changes, and the model has "
            "one value of it. Give each experiment its own `rows` in [[data]]."
        )
    return int(filled[0])


def long_run(values: Values) -> Run:
    """One experiment whose indexed values, such as `CA[0.125]`, stand one time a row."""
    table, vocabulary = values.table, values.vocabulary
    times = _rising_times(values)
    if (repeats := np.diff(times) == 0).any():
        raise InputError(
            f"{table.place(int(repeats.argmax()) + 1)}: repeats a time, and an experiment has one "
            "value at each. Remove the row, or give each experiment its own `rows` in [[data]]."
        )
    row_of: dict[str, tuple[int, str]] = {}
    for name, column in values.columns.items():
        if name in vocabulary.signals:
            row_of |= {n: (row, name) for n, row in _points(values, name, times).items()}
        elif name != vocabulary.time and not np.isnan(column).all():
            row_of[name] = _one_value(values, name, column), name
    found = {name: values.columns[signal][[row]] for name, (row, signal) in row_of.items()}
    flags = {(0, name): values.flags[cell] for name, cell in row_of.items() if cell in values.flags}
    return Run(_complete(values, found, 1), None, _origin(values), flags)


def row_runs(values: Values) -> list[Run]:
    table, layout = values.table, values.vocabulary.layout
    if len(table.rows) > MAX_ROW_EXPERIMENTS:
        raise InputError(
            f"{table.file}: has {len(table.rows):,} rows, and the limit is "
            f"{MAX_ROW_EXPERIMENTS:,} experiments. Name a part with `rows` in [[data]]."
        )
    columns = _complete(values, values.columns, len(table.rows))
    measured = ~np.isnan([columns[name] for name in _measured(values)]).all(axis=0)
    if not measured.all():
        lines = [str(table.rows[row].line) for row in np.flatnonzero(~measured)]
        table.warn(f"line(s) {listing(lines)} {UNMEASURED}")
    for name in layout.inputs:
        if (empty := measured & np.isnan(columns[name])).any():
            raise _no_level(values, int(empty.argmax()), name)
    runs = []
    for row in map(int, np.flatnonzero(measured)):
        own = {
            name: column[[row]]
            for name, column in columns.items()
            if name not in layout.conditions or not np.isnan(column[row])
        }
        flags = {(0, name): values.flags[row, name] for name in own if (row, name) in values.flags}
        runs.append(Run(own, None, table.place(row), flags))
    return runs


def _complete(values: Values, found: dict[str, np.ndarray], length: int) -> dict[str, np.ndarray]:
    """The layout's columns, with constants and defaults where the file has no values."""
    table, layout = values.table, values.vocabulary.layout
    columns, unmeasured, defaulted = {}, [], []
    measured = _measured(values)
    for name in values.vocabulary.names:
        column = found.get(name, np.full(length, np.nan))
        filled = column[~np.isnan(column)]
        constant = values.constant(name)
        if constant is not None and name in layout.inputs + layout.conditions:
            if (filled != constant).any():
                clash = f"holds other values of {name} than `constants` in [[data]]."
                if name not in layout.outputs:
                    raise InputError(
                        f"{table.file}: {clash} Remove the constant, or `ignore` the column."
                    )
                table.warn(f"{clash} The constant is used.")
            columns[name] = np.full(length, float(constant))
        elif filled.size:
            columns[name] = column
        elif name in values.planned:
            times = values.columns[values.vocabulary.time] if layout.series else np.zeros(length)
            columns[name] = _as_planned(layout, name, times)
        elif name in layout.inputs:
            if name not in layout.defaults:
                raise _no_level(values, 0, name)
            columns[name] = np.full(length, float(layout.defaults[name]))
            defaulted.append(f"{name} = {layout.defaults[name]:g}")
        elif name in layout.outputs:
            columns[name] = column
            unmeasured.append(name)
    if all(np.isnan(columns[name]).all() for name in measured):
        raise InputError(
            f"{table.file}: holds no measurement of {listing(measured)}. "
            "Fill in the readings and save the file."
        )
    if unmeasured:
        table.warn(f"has no readings of {listing(unmeasured)}.")
    if defaulted:
        table.warn(
            f"the model's own {listing(defaulted)} stands in for what the file does not give. "
            "State the real value with `constants` in [[data]]."
        )
    return columns


def _as_planned(layout: Layout, name: str, times: np.ndarray) -> np.ndarray:
    if not layout.series or name in layout.held:
        return np.full(len(times), layout.planned[name])
    if times[0] > layout.switches[-1] and not layout.own_clock:  # it ran before the experiment
        times = times - times[0]
    steps = np.searchsorted(layout.switches, times + 1e-9, side="right") - 1
    return np.array(layout.planned[name])[np.maximum(steps, 0)]


def _measured(values: Values) -> list[str]:
    """The outputs that show a measurement. One that is an input too is filled in beforehand."""
    layout = values.vocabulary.layout
    return [name for name in layout.outputs if name not in layout.inputs] or list(layout.outputs)


def _rising_times(values: Values) -> np.ndarray:
    table, name = values.table, values.vocabulary.time
    times = values.columns[name]
    if (empty := np.isnan(times)).any():
        raise InputError(
            f"{table.place(int(empty.argmax()))}: has no time. Fill it in, or name the lines to "
            "read with `rows = [first, last]` in [[data]]."
        )
    falls = np.flatnonzero(np.diff(times) < 0) + 1
    if falls.size:
        lines = [row.line for row in table.rows]
        second_end = falls[1] - 1 if falls.size > 1 else -1
        raise InputError(
            f"{table.place(falls[0])}: time restarts, going back from {times[falls[0] - 1]:g} to "
            f"{times[falls[0]]:g}. If the rows are out of order, sort them. If another experiment "
            "starts here, give each its own [[data]] table, with "
            f"{setting('rows', [lines[0], lines[falls[0] - 1]])} and "
            f"{setting('rows', [lines[falls[0]], lines[second_end]])}."
        )
    return times


def _from_zero(times: np.ndarray) -> np.ndarray:
    """Shift the times, and drop the binary noise that subtracting a large start leaves."""
    shifted = times - times[0]
    rounded = np.round(shifted, 6)
    return rounded if (np.diff(rounded) > 1e-3).all() else shifted


def _latest_filled(column: np.ndarray) -> np.ndarray:
    """For each row, the nearest row at or above it that has a value."""
    return np.maximum.accumulate(np.where(np.isnan(column), 0, np.arange(len(column))))


def _points(values: Values, signal: str, times: np.ndarray) -> dict[str, int]:
    """The row of each of a signal's indexed names. A pure input holds its previous level."""
    table, vocabulary = values.table, values.vocabulary
    column, points = values.columns[signal], vocabulary.signals[signal]
    spacings = np.diff(sorted(set(points.values())))
    near = _NEAR * spacings.min() if spacings.size else 1e-9
    holds = points.keys().isdisjoint(vocabulary.layout.outputs)
    latest = _latest_filled(column)
    rows = {}
    for name, time in points.items():
        nearest = int(np.abs(times - time).argmin())
        if abs(times[nearest] - time) <= near:
            rows[name] = int(latest[nearest]) if holds else nearest
        elif holds and time > times[0]:
            rows[name] = int(latest[np.searchsorted(times, time) - 1])
    lost = ~np.isnan(column)
    if holds:  # only a change of level between the model's points is lost
        lost[1:] &= column[1:] != column[latest[:-1]]
    lost[list(rows.values())] = False
    if lost.any():
        table.warn(
            f"the model has no {signal} at time {listing([f'{t:g}' for t in times[lost]])}, "
            "so those values are left out."
        )
    return rows


def _no_level(values: Values, row: int, name: str) -> InputError:
    return InputError(
        f"{values.table.place(row)}: the input {name} has no value. Fill it in, leave the line "
        f"out with `rows`, or give a level held throughout, as in {setting('constants', 0, name)} "
        "in [[data]]."
    )


def _origin(values: Values) -> str:
    table = values.table
    if values.source.rows:
        return f"{table.file} lines {table.rows[0].line} to {table.rows[-1].line}"
    return table.file
