"""The same command carries on after anything, and a log is never harmed."""

import pytest

from benchmarks.kills import survives
from benchmarks.support import loaded, written
from loop import InputError
from loop.log.writer import Log, open_log
from simulators.tclab import SimulatedBoard
from tests.support.kit import BOD, BOD_CSV, BOD_DATA, SHORT_TCLAB, command, edit, sql, values

BOD_SIM = BOD + '[device]\nname = "bod-sim"\n[stop]\nrelative_ci = 0.01\nmax_experiments = 3\n'
BOARD = SHORT_TCLAB + '[device]\nname = "tclab-sim"\n[stop]\nmax_experiments = 2\n'


def statuses(campaign):
    return campaign.experiments()["status"].tolist()


class Breaking(SimulatedBoard):
    def __init__(self, error):
        super().__init__()
        self.error, self.runs, self.closed = error, 0, False

    def run(self, plan):
        self.runs += 1
        for k, sample in enumerate(super().run(plan)):
            if (self.runs, k) == (2, 100):
                raise self.error
            yield sample

    def close(self):
        self.closed = True


@pytest.fixture(scope="module")
def undisturbed():
    return values(loaded(written(BOARD)).run())


@pytest.mark.slow
def test_random_kills_lose_nothing():
    assert survives(kills=3, experiments=5)["kills"] >= 2


@pytest.mark.parametrize(
    ("error", "marked"), [(KeyboardInterrupt(), "interrupted"), (OSError("cable"), "failed")]
)
def test_a_broken_run_is_kept_and_its_design_is_run_again(error, marked, undisturbed):
    campaign, device = loaded(written(BOARD)), Breaking(error)
    if marked == "failed":
        assert "OSError: cable" in campaign.run(device).reason
    else:
        with pytest.raises(KeyboardInterrupt):
            campaign.run(device)
    assert device.closed and campaign.status().status == marked
    assert values(campaign.run()) == pytest.approx(undisturbed, rel=1e-10)
    assert statuses(campaign) == ["complete", marked, "complete"]
    designs = campaign.experiments()["design"]
    assert designs[1] == designs[2]
    assert campaign.measurements().groupby("experiment").size().tolist() == [301, 100, 301]
    assert len(campaign.iterations()) == 2


def test_a_full_disk_stops_cleanly_and_resumes(monkeypatch, undisturbed):
    campaign, device, opened = loaded(written(BOARD)), Breaking(None), Log.__init__

    def on_a_small_disk(self, connection):
        opened(self, connection)
        connection.execute("PRAGMA max_page_count = 18")

    with (
        monkeypatch.context() as patch,
        pytest.raises(InputError, match=r"disk is full.*Free some"),
    ):
        patch.setattr(Log, "__init__", on_a_small_disk)
        campaign.run(device)
    assert device.closed and sql(campaign.db, "PRAGMA integrity_check") == [("ok",)]
    assert values(campaign.run()) == pytest.approx(undisturbed, rel=1e-10)


def test_a_new_budget_is_accepted_and_recorded():
    file = written(BOD_SIM)
    loaded(file).run()
    assert loaded(file).run().experiments == 3
    edit(file, "max_experiments = 3", "max_experiments = 5")
    campaign = loaded(file)
    straight = loaded(written(file.read_text())).run()
    assert values(campaign.run()) == pytest.approx(values(straight), rel=1e-9)
    assert len(campaign.iterations()) == 5
    changes = sql(campaign.db, "SELECT message FROM events WHERE kind = 'change'")
    assert changes == [("stop.max_experiments changed from 3 to 5.",)]


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("[device]", "[parameters]\ntheta2 = { fixed = 0.5 }\n[device]", "free parameters.*--db"),
        ('"bod-sim"', '"manual"', "must not mix"),
    ],
)
def test_a_changed_model_or_world_is_refused(old, new, said):
    file = written(BOD_SIM)
    loaded(file).run()
    edit(file, old, new)
    with pytest.raises(InputError, match=said):
        loaded(file).run()
    assert loaded(file).status().status == "stopped"


def test_a_second_process_is_refused():
    file = written(BOD_SIM)
    with open_log(file.with_suffix(".db")):
        status, answer = command("run", file, "--db", file.with_suffix(".db"))
    assert status == 2 and "another process" in answer["reason"]


@pytest.mark.parametrize(
    ("change", "said"),
    [("user_version = 99", "log format 99.*Upgrade"), ("application_id = 7", "not a campaign log")],
)
def test_a_newer_or_foreign_file_is_refused_untouched(change, said):
    campaign = loaded(written(BOD_SIM))
    campaign.run()
    sql(campaign.db, f"PRAGMA {change}")
    before = campaign.db.read_bytes()
    for action in (campaign.run, campaign.status, campaign.estimate):
        with pytest.raises(InputError, match=said):
            action()
    assert campaign.db.read_bytes() == before


def test_data_files_are_logged_once_and_follow_the_campaign_file():
    file = written(BOD + BOD_DATA, bod_csv=BOD_CSV)
    assert [loaded(file).ask().experiments for _ in range(2)] == [6, 6]
    edit(file.with_name("bod.csv"), "3,19.0\n", "3,15.0\n9,19.5\n")
    assert loaded(file).estimate().experiments == loaded(file).ask().experiments == 7
    assert statuses(loaded(file)).count("excluded") == 1


def test_an_excluded_experiment_leaves_the_fit_and_can_return():
    campaign = loaded(written(BOD + BOD_DATA, bod_csv=BOD_CSV))
    everything = values(campaign.ask())
    without = loaded(written(BOD + BOD_DATA, bod_csv=BOD_CSV.replace("3,19.0\n", ""))).estimate()
    assert values(campaign.exclude(3)) == pytest.approx(values(without), rel=1e-6)
    assert campaign.ask().experiments == 5
    assert values(campaign.exclude(3, undo=True)) == pytest.approx(everything, rel=1e-6)
    with pytest.raises(InputError, match="no complete experiment 99"):
        campaign.exclude(99)
