"""Reading a log, with the standard library alone so that `status` answers at once."""

import json
import re
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from loop.errors import InputError
from loop.log.entries import (
    Curves,
    Event,
    Experiment,
    Iteration,
    Measurement,
    ModelResult,
    Parameter,
    Setup,
)
from loop.log.location import sqlite_uri
from loop.log.schema import APPLICATION_ID, FORMAT_VERSION, LATER, TABLES
from loop.log.sittings import with_sittings


def default_log(campaign: Path | str) -> Path:
    """For a campaign file, or else for a campaign's name."""
    stem = campaign.stem if isinstance(campaign, Path) else re.sub(r"[^\w-]+", "-", campaign)[:100]
    return Path("runs") / f"{stem}.db"


def lock_of(path: Path) -> FileLock:
    """The lock that a writer holds. The system releases it when its owner dies."""
    return FileLock(f"{path.resolve()}.lock")


def _has_writer(path: Path) -> bool:
    lock = lock_of(path)
    if not Path(lock.lock_file).exists():
        return False
    try:
        with lock.acquire(timeout=0):
            return False
    except Timeout:
        return True
    except OSError:  # a read-only folder, which no campaign can be writing to
        return False


@contextmanager
def _snapshot(path: Path) -> Iterator[sqlite3.Connection]:
    try:
        # A killed writer's journal must be rolled back, which a read-only connection cannot do.
        mode = "rw" if Path(f"{path.resolve()}-journal").exists() else "ro"
        uri = f"{sqlite_uri(path.resolve())}?mode={mode}"
        with closing(sqlite3.connect(uri, uri=True, isolation_level=None)) as connection:
            connection.row_factory = sqlite3.Row
            connection.execute("BEGIN")
            yield connection
    except sqlite3.Error as error:
        raise InputError(
            f"{path}: cannot be read as a campaign log ({error}). Name another file with --db."
        ) from error


def holds_campaign(path: Path) -> bool:
    """False for a missing or empty file. Anything else that is not our log is refused."""
    if not path.exists():
        return False
    if path.is_dir():
        raise InputError(f"{path}: is a folder. Give --db a file, such as {path / 'log.db'}.")
    with _snapshot(path) as connection:
        if not connection.execute("SELECT 1 FROM sqlite_master").fetchone():
            return False
        if connection.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
            raise InputError(f"{path}: is not a campaign log. Name another file with --db.")
        version = format_of(connection)
        if version > FORMAT_VERSION:
            raise InputError(
                f"{path}: has log format {version}, and this release reads up to "
                f"{FORMAT_VERSION}. Upgrade the program. The log is unchanged."
            )
        return connection.execute("SELECT 1 FROM campaigns").fetchone() is not None


def never_logged(path: Path) -> InputError:
    return InputError(
        f"{path}: no campaign has been logged there. Start one with `run`, "
        "or name its log with --db."
    )


def rows(
    connection: sqlite3.Connection, table: str, where: str = "1", *values: object
) -> list[dict[str, Any]]:
    """A table's rows in the order written, with the JSON columns decoded."""
    columns, later = TABLES[table], LATER[table]
    cursor = connection.execute(f"SELECT * FROM {table} WHERE {where} ORDER BY rowid", values)
    names = [column[0] for column in cursor.description]
    return [
        {
            name: json.loads(cell) if columns[name] is dict and cell is not None else cell
            for name, cell in zip(names, row, strict=True)
            if name in columns and not (cell is None and name in later)
        }
        for row in cursor
    ]


def read_experiments(connection: sqlite3.Connection) -> list[Experiment]:
    found = [Experiment(**row) for row in rows(connection, "experiments")]
    return with_sittings(found) if format_of(connection) < 2 else found


def format_of(connection: sqlite3.Connection) -> int:
    return int(connection.execute("PRAGMA user_version").fetchone()[0])


def _parameters(stored: dict[str, Any]) -> dict[str, Parameter]:
    return {
        name: Parameter(p["value"], p["std"], p["interval"] and tuple(p["interval"]))
        for name, p in stored.items()
    }


def read_iterations(connection: sqlite3.Connection, where: str = "1") -> list[Iteration]:
    found = rows(connection, "iterations", where)
    for row in found:
        row["parameters"] = _parameters(row["parameters"])
        row["quantities"] = _parameters(row.get("quantities", {}))
        row.setdefault("designs", [row["design"]] if row["design"] is not None else [])
        row["models"] = {
            label: ModelResult(**model | {"parameters": _parameters(model["parameters"])})
            for label, model in row.get("models", {}).items()
        }
    return [Iteration(**row) for row in found]


def read_measurements(
    connection: sqlite3.Connection, experiment: int, first: int = 0
) -> list[Measurement]:
    found = rows(connection, "measurements", "experiment = ? AND sample >= ?", experiment, first)
    return [Measurement(row["time"], row["readings"], row["flags"]) for row in found]


@dataclass(frozen=True)
class History:
    """A log as it stood when read. On a local disk, reading never holds up the campaign."""

    path: Path
    setups: list[Setup]
    experiments: list[Experiment]
    iterations: list[Iteration]
    events: list[Event]
    live: bool  # whether a process is writing it now
    resting: dict[str, float]  # the device's last readings outside an experiment

    @classmethod
    def read(cls, path: Path) -> "History":
        if not holds_campaign(path):
            raise never_logged(path)
        live = _has_writer(path)
        with _snapshot(path) as connection:
            return cls(
                path,
                [Setup(**row) for row in rows(connection, "campaigns")],
                read_experiments(connection),
                read_iterations(connection),
                [Event(**row) for row in rows(connection, "events")],
                live,
                next((row["readings"] for row in rows(connection, "live")), {}),
            )

    @property
    def setup(self) -> Setup:
        return self.setups[-1]

    @property
    def leaders_iterations(self) -> list[Iteration]:
        """Those at which the model that leads now was leading, and so have its matrices."""
        last = self.iterations[-1]
        return [
            iteration
            for iteration in self.iterations
            if list(iteration.parameters) == list(last.parameters)
            and (iteration.model == last.model or len(iteration.models) < 2)
        ]

    def measurements(self, experiment: int) -> list[Measurement]:
        with _snapshot(self.path) as connection:
            return read_measurements(connection, experiment)

    def newest(self, experiment: int, count: int) -> list[Measurement]:
        """An experiment's last samples, at a cost that does not grow with its length."""
        with _snapshot(self.path) as connection:
            query = "SELECT max(sample) FROM measurements WHERE experiment = ?"
            (last,) = connection.execute(query, (experiment,)).fetchone()
            return read_measurements(connection, experiment, (last or 0) + 1 - count)

    def curves(self, experiment: int) -> Curves | None:
        with _snapshot(self.path) as connection:
            found = rows(connection, "fits", "experiment = ?", experiment)
        return Curves(found[0]["fitted"], found[0]["hidden"]) if found else None
