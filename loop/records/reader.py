"""Reading a user's data file into runs."""

from pathlib import Path

from loop.errors import within_memory
from loop.records.assemble import long_run, row_runs, series_run
from loop.records.finding import read_table
from loop.records.headers import Vocabulary
from loop.records.matching import match_columns
from loop.records.run import Layout, Run
from loop.records.source import DataSource
from loop.records.values import Values


def read_runs(source: DataSource, folder: Path, layout: Layout) -> tuple[list[Run], list[str]]:
    """The experiments in a file, whose path is relative to `folder`, and warnings about it.

    A time series or a long table is one run; any other table has a run in each row. Whatever
    cannot be read without a guess raises an InputError that names the key to settle it.
    """
    with within_memory(source.file):
        return _read(source, folder, layout)


def _read(source: DataSource, folder: Path, layout: Layout) -> tuple[list[Run], list[str]]:
    vocabulary = Vocabulary(layout)
    table = read_table(folder / source.file, source, vocabulary)
    matching = match_columns(table, source, vocabulary)
    values = Values(table, matching, source, vocabulary)
    if layout.series:
        runs = [series_run(values)]
    elif matching.long:
        runs = [long_run(values)]
    else:
        runs = row_runs(values)
    return runs, table.warnings
