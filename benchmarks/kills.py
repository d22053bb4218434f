"""A campaign killed at random moments and resumed: python -m benchmarks.kills [KILLS]"""

import json
import random
import sqlite3
import sys
import time
from contextlib import closing
from pathlib import Path

from benchmarks.support import launched, loaded, shipped


def _query(db: Path, sql: str) -> list[tuple]:
    try:
        with closing(sqlite3.connect(f"{db.as_uri()}?mode=ro", uri=True)) as connection:
            return connection.execute(sql).fetchall()
    except sqlite3.OperationalError:  # not created yet
        return []


def _samples(db: Path) -> set[tuple]:
    return set(_query(db, "SELECT experiment, sample, time, readings FROM measurements"))


def survives(kills: int, experiments: int, seed: int = 0) -> dict[str, object]:
    """Raises AssertionError if a sample is lost, the log is damaged or the result differs."""
    changes = {
        "relative_ci = 0.007": "relative_ci = 1e-6",
        "experiments = 8": f"experiments = {experiments}",
    }
    file, rng = shipped("tclab-sim", changes), random.Random(seed)
    db, landed = file.with_suffix(".db"), 0
    while landed < kills:
        events = len(_query(db, "SELECT 1 FROM events"))
        # Half of the kills fall while samples arrive, and the rest anywhere after the start.
        aimed = landed % 2
        table = "measurements" if aimed else "events"
        rows = len(_query(db, "SELECT 1 FROM measurements")) if aimed else events
        with launched("run", file, "--db", db, "--json") as process:
            while (
                process.poll() is None
                and (_query(db, f"SELECT count(*) FROM {table}") or [(0,)])[0][0] <= rows
            ):
                time.sleep(0.002)
            time.sleep(rng.uniform(0, 0.03 if aimed else 0.4))
            committed = _samples(db) if not aimed else set()
            count = (_query(db, "SELECT count(*) FROM measurements") or [(0,)])[0][0]
            finished = process.poll() is not None
            process.kill()
        if finished:
            break
        landed += 1
        assert committed <= (kept := _samples(db)) and len(kept) >= count, "a sample was lost"
        assert _query(db, "PRAGMA integrity_check") == [("ok",)]
    before = _samples(db)
    with launched("run", file, "--db", db, "--json") as process:
        resumed = json.loads(process.communicate()[0])["parameters"]
    assert before <= _samples(db), "a sample was lost"
    calm = loaded(shipped("tclab-sim", changes)).run().parameters
    gap = max(abs(resumed[name]["value"] / p.value - 1) for name, p in calm.items())
    assert gap < 1e-9, f"the estimates differ by {gap}"
    broken = _query(db, "SELECT count(*) FROM experiments WHERE status = 'interrupted'")[0][0]
    return {"kills": landed, "broken runs kept": broken, "largest relative difference": gap}


if __name__ == "__main__":
    print(survives(int(sys.argv[1]) if sys.argv[1:] else 50, experiments=24))
