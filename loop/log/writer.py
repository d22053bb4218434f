"""Writing a campaign's log. Every call is committed before it returns."""

import json
import logging
import math
import sqlite3
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import Any

from filelock import Timeout

from loop.errors import InputError
from loop.log import history
from loop.log.entries import Curves, Event, Experiment, Iteration, Measurement, Setup
from loop.log.location import on_network
from loop.log.outcome import Outcome, logged_outcome
from loop.log.schema import ADDED, APPLICATION_ID, FORMAT_VERSION, PRIMARY_KEYS, TABLES

logger = logging.getLogger("loop")

READERS_WAIT = 30  # s, for which a commit to a network drive waits for a reader


def now() -> str:
    return datetime.now().astimezone().isoformat(timespec="milliseconds")


def _finite(value: Any) -> Any:
    """JSON has no infinity and no NaN."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    return [_finite(item) for item in value] if isinstance(value, list | tuple) else value


def _stored_types(columns: Mapping[str, type]) -> dict[str, type]:
    return {key: str if kind is dict else kind for key, kind in columns.items()}


def _encoded(table: str, row: Mapping[str, Any]) -> dict[str, Any]:
    columns = TABLES[table]
    return {
        name: json.dumps(_finite(cell), ensure_ascii=False, default=str)
        if columns[name] is dict and cell is not None
        else cell
        for name, cell in row.items()
    }


@contextmanager
def open_log(path: Path, durable: bool = True) -> Iterator["Log"]:
    """The only writer of a log. Without `durable`, commits outlive a kill but not a power cut."""
    try:
        with ExitStack() as stack:
            history.holds_campaign(path)
            path.parent.mkdir(parents=True, exist_ok=True)
            # The wait lets a reader finish asking whether the lock is held.
            stack.enter_context(history.lock_of(path).acquire(timeout=1))
            connection = stack.enter_context(closing(sqlite3.connect(path, isolation_level=None)))
            if on_network(path.resolve()):
                # WAL needs memory shared by all who open the log, which two computers lack.
                _leave_one_file(connection)
                connection.execute(f"PRAGMA busy_timeout = {1000 * READERS_WAIT}")
                connection.execute("PRAGMA journal_mode = TRUNCATE")
            else:
                connection.execute("PRAGMA journal_mode = WAL")
            connection.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
            connection.execute(f"PRAGMA fullfsync = {int(durable)}")
            stack.callback(_leave_one_file, connection)
            log = Log(connection)
            stack = stack.pop_all()
    except Timeout:
        raise InputError(
            f"{path}: another process is running this campaign. Stop it, or give this one "
            "its own log with --db."
        ) from None
    except (OSError, sqlite3.Error) as error:
        raise _unwritable(path, error) from error
    with stack:
        try:
            yield log
        except sqlite3.Error as error:
            raise _unwritable(path, error) from error


def _unwritable(path: Path, error: Exception) -> InputError:
    return InputError(
        f"{path}: cannot be written ({error}). What was logged so far is kept. Free some disk "
        "space or check the folder's permissions, then run the same command again."
    )


def _leave_one_file(connection: sqlite3.Connection) -> None:
    """A log at rest has no side files, so it can be copied or read from a read-only folder."""
    # The switch fails at once while a reader has the log open, so it is tried for a second.
    for _ in range(50):
        with suppress(sqlite3.Error):
            connection.execute("PRAGMA busy_timeout = 20")
            connection.execute("PRAGMA journal_mode = DELETE")
            return
        time.sleep(0.02)


class Log:
    def __init__(self, connection: sqlite3.Connection, quiet: bool = False) -> None:
        from sqlite_utils import Database  # it imports pandas, which readers of a log never need

        self._connection, self._quiet = connection, quiet
        self._db = Database(connection, execute_plugins=False)
        if not self._db.table_names():
            with self.atomic():
                for name, columns in TABLES.items():
                    self._db.create_table(name, _stored_types(columns), pk=PRIMARY_KEYS.get(name))
                connection.execute(f"PRAGMA application_id = {APPLICATION_ID}")
                connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
        if history.format_of(connection) < FORMAT_VERSION:
            self._migrate()

    def _migrate(self) -> None:
        """In one transaction, so that a kill leaves the old format whole. No value is changed."""
        with self.atomic():
            experiments = self.experiments()
            for version in range(history.format_of(self._connection) + 1, FORMAT_VERSION + 1):
                for name, columns in ADDED[version].items():
                    for key, kind in _stored_types(columns).items():
                        self._db.table(name).add_column(key, kind)
            for experiment in experiments:
                self.update_experiment(experiment.number, sitting=experiment.sitting)
            self._connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")

    def atomic(self) -> Any:
        return self._db.atomic()

    def _put(self, table: str, row: Mapping[str, Any]) -> None:
        self._db.table(table).insert(_encoded(table, row), replace=True)

    def add_setup(self, setup: Setup) -> None:
        self._put("campaigns", asdict(setup))

    def add_experiment(self, **fields: Any) -> Experiment:
        (number,) = self._connection.execute("SELECT count(*) + 1 FROM experiments").fetchone()
        experiment = Experiment(number, **fields)
        self._put("experiments", asdict(experiment))
        return experiment

    def update_experiment(self, number: int, **fields: Any) -> None:
        self._db.table("experiments").update(number, _encoded("experiments", fields))

    def end_running(self, status: str, note: str) -> None:
        for experiment in self.experiments():
            if experiment.status == "running":
                self.update_experiment(experiment.number, status=status, note=note)

    def put_measurement(self, experiment: int, sample: int, measurement: Measurement) -> None:
        # Plain SQL: a campaign writes thousands of these, each in its own commit.
        self._connection.execute(
            "INSERT OR REPLACE INTO measurements VALUES (?, ?, ?, ?, ?)",
            (
                experiment,
                sample,
                measurement.time,
                json.dumps(measurement.readings),
                json.dumps(measurement.flags),
            ),
        )

    def put_iteration(self, iteration: Iteration) -> None:
        self._put("iterations", asdict(iteration))

    def put_curves(self, experiment: int, curves: Curves) -> None:
        self._put("fits", {"experiment": experiment, **vars(curves)})

    def put_resting(self, readings: Mapping[str, float]) -> None:
        self._put("live", {"id": 1, "time": now(), "readings": dict(readings)})

    def note(self, kind: str, message: str, **data: Any) -> None:
        self._put("events", asdict(Event(now(), kind, message, data)))
        if not self._quiet and kind != "verdict":
            logger.info("Warning: %s" if kind == "warning" else "%s", message)

    def setups(self) -> list[Setup]:
        return [Setup(**row) for row in history.rows(self._connection, "campaigns")]

    def experiments(self) -> list[Experiment]:
        return history.read_experiments(self._connection)

    def events(self) -> list[Event]:
        return [Event(**row) for row in history.rows(self._connection, "events")]

    def measurements(self, experiment: int) -> list[Measurement]:
        return history.read_measurements(self._connection, experiment)

    def last_iterations(self) -> list[Iteration]:
        """The last two, oldest first."""
        return history.read_iterations(
            self._connection, "number + 2 > (SELECT max(number) FROM iterations)"
        )

    def outcome(self) -> Outcome:
        return logged_outcome(
            self.setups()[-1], self.experiments(), self.last_iterations(), self.events(), live=False
        )
