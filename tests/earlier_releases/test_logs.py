"""A log that a release wrote opens whole in every later one, and its campaign carries on."""

import csv
import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from matplotlib.figure import Figure

from benchmarks.support import shipped
from loop import Campaign
from loop.cli.main import commands
from loop.log.schema import FORMAT_VERSION
from loop.log.writer import Log, open_log
from simulators.tclab import SimulatedBoard
from tests.support.kit import edit, sql, values

RELEASES = sorted(program.parent for program in Path(__file__).parent.glob("*/program.py"))
SAMPLES = "SELECT experiment, time, readings FROM measurements ORDER BY experiment, sample"
RUNS = "SELECT number, origin, status, design FROM experiments ORDER BY number"


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def restore(request, tmp_path, monkeypatch):
    """Gives a stored campaign, and plain SQL on a copy of its log that the loop never opens."""
    monkeypatch.chdir(tmp_path)

    def restored(name):
        for db in (f"{name}.db", "stored.db"):
            with closing(sqlite3.connect(db)) as connection:
                connection.executescript((request.param / f"{name}.sql").read_text("utf-8"))
        for data in request.param.glob("*.csv"):
            shutil.copy(data, tmp_path)
        file, text = sql("stored.db", "SELECT file, text FROM campaigns")[-1]
        Path(file).write_text(text, encoding="utf-8")
        return Campaign(file, f"{name}.db"), lambda query: sql("stored.db", query)

    return restored


def answer(command, name):
    """In this process, to save a start-up."""
    arguments = [command, f"{name}.toml", "--db", f"{name}.db"]
    return commands.main(arguments, standalone_mode=False).data


def rows(file):
    with Path(file).open(encoding="utf-8-sig", newline="") as lines:
        return list(csv.DictReader(lines))


def runs(campaign):
    return campaign.experiments()[["experiment", "origin", "status", "design"]].to_numpy().tolist()


def stored_runs(stored):
    return [[*run, json.loads(design or "null")] for *run, design in stored(RUNS)]


def changes(campaign, stored):
    """Those logged since the upgrade."""
    query = "SELECT message FROM events WHERE kind = 'change' ORDER BY rowid"
    return [message for (message,) in sql(campaign.db, query)[len(stored(query)) :]]


def assert_samples_kept(campaign, stored):
    samples = stored(SAMPLES)
    shown = campaign.measurements().to_dict("records")[: len(samples)]
    for row, (experiment, time, readings) in zip(shown, samples, strict=True):
        expected = {"experiment": experiment, "time": time, **json.loads(readings)}
        assert {name: row[name] for name in expected} == expected


@pytest.mark.parametrize(
    ("name", "status"), [("stopped", "stopped"), ("waiting", "waiting"), ("killed", "interrupted")]
)
def test_a_log_opens_whole(restore, name, status, monkeypatch):
    campaign, stored = restore(name)
    estimates = [json.loads(p) for (p,) in stored("SELECT parameters FROM iterations")]
    complete = [number for number, _, state, _ in stored(RUNS) if state == "complete"]
    samples = stored(SAMPLES)

    shown = json.loads(json.dumps(answer("status", name)))
    assert (shown["status"], shown["experiments"]) == (status, len(complete))
    for parameter, estimate in estimates[-1].items():
        assert shown["parameters"][parameter].items() >= estimate.items()
        assert list(campaign.iterations()[parameter]) == [e[parameter]["value"] for e in estimates]
    assert runs(campaign) == stored_runs(stored)
    assert len(campaign.measurements()) == len(samples)
    assert_samples_kept(campaign, stored)

    assert answer("export", name)["status"] == "written"
    tables = Path(f"{name}-tables")
    for folder, fitted in ((tables, True), (tables / "not_fitted", False)):
        exported = [row for file in sorted(folder.glob("measurements*")) for row in rows(file)]
        expected = [number for number, *_ in samples if (number in complete) == fitted]
        assert [int(row["experiment"]) for row in exported] == expected
    assert len(rows(tables / "experiments.csv")) == len(stored(RUNS))
    assert len(rows(tables / "parameters.csv")) == sum(map(len, estimates))

    # Every chart is plotted from the log. Laying it out is slow, and does not depend on the log.
    monkeypatch.setattr(Figure, "savefig", lambda *_, **__: None)
    page = Path(answer("report", name)["files"][0]).read_text("utf-8")
    assert all(parameter in page for parameter in estimates[-1]) and "<img" in page


def test_a_stopped_campaign_stays_stopped_until_its_budget_grows(restore):
    campaign, stored = restore("stopped")
    before = campaign.status()
    after = campaign.run()
    assert (after.status, after.experiments) == ("stopped", before.experiments)
    assert values(after) == pytest.approx(values(before), rel=0.01)
    assert runs(campaign) == stored_runs(stored) and not changes(campaign, stored)

    edit(Path("stopped.toml"), "max_experiments = 2", "max_experiments = 3")
    campaign = Campaign("stopped.toml", campaign.db)
    assert campaign.run().experiments == before.experiments + 1
    assert runs(campaign)[:-1] == stored_runs(stored)
    assert changes(campaign, stored) == ["stop.max_experiments changed from 2 to 3."]
    assert_samples_kept(campaign, stored)


def test_a_waiting_design_is_still_asked_for_and_can_be_answered(restore):
    campaign, stored = restore("waiting")
    *done, (number, _, _, design) = stored_runs(stored)
    asked = campaign.run()
    assert (asked.status, asked.design) == ("waiting", design)
    assert runs(campaign) == stored_runs(stored) and not changes(campaign, stored)
    # A new search might find the same design by luck, but would not take the same time.
    searches = "SELECT number, json_extract(solver, '$.seconds') FROM iterations"
    assert sql(campaign.db, searches) == stored(searches)

    edit(Path(asked.sheet), f"{design['day']},", f"{design['day']},12.1")
    assert campaign.tell(asked.sheet).experiments == number
    assert runs(campaign) == [*done, [number, "designed", "complete", design]]
    assert campaign.run().status == "waiting" and len(runs(campaign)) == number + 1
    assert changes(campaign, stored) == [f"Logged as experiment {number}."]
    assert_samples_kept(campaign, stored)


def test_a_killed_experiment_is_kept_and_its_design_run_again(restore):
    campaign, stored = restore("killed")
    first, (number, _, _, design) = stored_runs(stored)
    outcome = campaign.run()
    assert (outcome.status, outcome.experiments) == ("stopped", 2)
    assert runs(campaign) == [
        first,
        [number, "designed", "interrupted", design],
        [number + 1, "designed", "complete", design],
    ]
    assert not changes(campaign, stored)
    assert_samples_kept(campaign, stored)


@pytest.mark.parametrize("name", ["stopped", "waiting", "killed"])
def test_reading_leaves_a_log_as_it_is_and_migrating_only_adds(restore, name):
    campaign, stored = restore(name)
    tables = [table for (table,) in stored("SELECT name FROM sqlite_master WHERE type = 'table'")]
    before = campaign.status(), campaign.experiments()
    assert list(before[0].models) == [before[0].model]
    assert Path(campaign.db).read_bytes() == Path("stored.db").read_bytes()

    with open_log(campaign.db):
        assert sql(campaign.db, "PRAGMA user_version") == [(FORMAT_VERSION,)]
    for table in tables:
        columns = ", ".join(column[1] for column in stored(f"PRAGMA table_info({table})"))
        query = f"SELECT {columns} FROM {table} ORDER BY rowid"
        assert sql(campaign.db, query) == stored(query)
    assert campaign.status() == before[0] and campaign.experiments().equals(before[1])


def test_a_migration_that_is_cut_short_changes_nothing(restore, monkeypatch):
    campaign, stored = restore("stopped")
    monkeypatch.setattr(Log, "update_experiment", lambda *_, **__: 1 / 0)
    with pytest.raises(ZeroDivisionError), open_log(campaign.db):
        pass
    for query in ("PRAGMA user_version", "SELECT sql FROM sqlite_master"):
        assert sql(campaign.db, query) == stored(query)


def test_a_log_of_the_shipped_board_campaign_resumes_under_todays(restore):
    campaign, stored = restore("tclab")
    file = shipped("tclab", {"max_experiments = 8": "max_experiments = 2"})
    campaign = Campaign(file, campaign.db)
    outcome = campaign.run(SimulatedBoard(realistic=True))
    assert (outcome.experiments, outcome.sittings) == (2, 1)
    assert (
        list(outcome.models) == ["paper", "lag"] and runs(campaign)[:1] == stored_runs(stored)[:1]
    )
    assert_samples_kept(campaign, stored)


def test_a_log_of_format_2_keeps_its_rivals_and_sittings_and_gains_its_costs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with closing(sqlite3.connect("bench.db")) as connection:
        connection.executescript((Path(__file__).parent / "b79d65d/bench.sql").read_text("utf-8"))
    Path("bench.toml").write_text(sql("bench.db", "SELECT text FROM campaigns")[-1][0], "utf-8")
    campaign = Campaign("bench.toml", "bench.db")
    before, stored = campaign.status(), (sql("bench.db", RUNS), sql("bench.db", SAMPLES))
    assert (list(before.models), before.sittings) == (["free", "slow"], 1)
    assert sql("bench.db", "PRAGMA user_version") == [(2,)]

    after = campaign.run()
    assert (after.status, after.designs, after.sheet) == ("waiting", [before.design], before.sheet)
    assert (sql("bench.db", RUNS), sql("bench.db", SAMPLES)) == stored
    assert sql("bench.db", "PRAGMA user_version") == [(FORMAT_VERSION,)]
    assert after.cost == pytest.approx(sum(json.loads(run[3])["day"] for run in stored[0][:3]))
