"""Reading a user's data file into runs."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from loop.errors import InputError, within_memory
from loop.tables.assemble import long_run, row_runs, series_run
from loop.tables.columns.headers import Vocabulary, split_unit
from loop.tables.columns.matching import match_columns
from loop.tables.columns.values import Values
from loop.tables.finding import read_table
from loop.tables.run import Layout, Run
from loop.tables.sensors import sensor_name, sensor_of
from loop.tables.source import DataSource


def read_runs(source: DataSource, folder: Path, layout: Layout) -> tuple[list[Run], list[str]]:
    """The experiments in a file, whose path is relative to `folder`, and warnings about it.

    A time series or a long table is one run; any other table has a run in each row. Whatever
    cannot be read without a guess raises an InputError that names the key to settle it.
    """
    with within_memory(source.file):
        return _read(source, folder, layout)


def _read(source: DataSource, folder: Path, layout: Layout) -> tuple[list[Run], list[str]]:
    table = read_table(folder / source.file, source, Vocabulary(layout))
    layout, source = _with_further_sensors(layout, source, table.headers)
    vocabulary = Vocabulary(layout)
    matching = match_columns(table, source, vocabulary)
    values = Values(table, matching, source, vocabulary)
    if layout.series:
        runs = [series_run(values)]
    elif matching.long:
        runs = [long_run(values)]
    else:
        runs = row_runs(values)
    return runs, table.warnings


def _with_further_sensors(
    layout: Layout, source: DataSource, headers: list[str]
) -> tuple[Layout, DataSource]:
    """Each sensor that `columns` or a header names becomes an output like its first."""
    vocabulary, added = Vocabulary(layout), dict[str, str]()
    for column in (*source.columns, *(split_unit(header)[0] for header in headers)):
        name, sensor = sensor_of(column)
        if sensor == 1 or column in vocabulary.known:
            continue
        members = set(vocabulary.signals.get(name, [name])) - set(layout.inputs)
        outputs = [output for output in layout.outputs if output in members]
        if not outputs and column in source.columns and name in vocabulary.known:
            raise InputError(
                f"{source.file}: `columns` in [[data]] gives {name} several columns, and only an "
                "output can have those. Choose one."
            )
        added |= {sensor_name(y, sensor): y for y in ([*outputs, name] if outputs else [])}

    def copied(table: Mapping[str, Any]) -> dict[str, Any]:
        return {new: table[old] for new, old in added.items() if old in table} | dict(table)

    unnamed = {
        name: hint.model_dump(exclude={"headers"}) for name, hint in vocabulary.hints.items()
    }
    wider = replace(
        layout,
        outputs=(*layout.outputs, *(new for new, old in added.items() if old in layout.outputs)),
        units=copied(layout.units),
        hints=copied(unnamed) | dict(layout.hints),
    )
    return wider, source.model_copy(update={"units": copied(source.units)})
