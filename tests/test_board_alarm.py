"""Heaters that may be on are announced everywhere, until heaters-off is confirmed."""

import json
import shutil
import time
from datetime import datetime, timedelta
from pathlib import Path

import pytest

from benchmarks import tree_kills
from benchmarks.support import loaded, wait_for, written
from devices.tclab import TCLab, job
from loop import InputError
from loop.campaign.awake import MAY_SLEEP
from loop.records import alarm
from loop.records.alarm import ALARM
from loop.report.feed import Feed
from simulators.emulator import Emulator
from tests.board_rig import answer_to, driver, first_sample, needs_emulator, profile, quick_emulator
from tests.kit import edit, sql

pytestmark = [needs_emulator, pytest.mark.usefixtures("own_settings")]

SHORT = """[model]
name = "tclab"
options = {{ duration = 0.4, hold = 0.2, sample_period = 0.1 }}
[parameters]
CpS = {{ fixed = 0.588 }}
[[initial]]
inputs.Q1 = [100, 50]
[device]
name = "tclab"
port = "{}"
rest_seconds = 0
[schedule]
"""
CLOSED = "[schedule]\nstart = 2099-01-01T00:00:00"
QUICK = {"reply": 0.15, "boot": 0.0, "reconnect": 0.2}
AS_FIRST_RELEASED = "UPDATE experiments SET facts = json_remove(facts, '$.heaters')"


class Death(BaseException):
    """Nothing catches it, so the log stays as a kill would leave it."""


def dying_at(phase, board):
    class Dying:
        def run(self, plan):
            for event in board.run(plan):
                yield event
                if getattr(event, "phase", "measuring") == phase:
                    raise Death

        close = board.close

    return Dying()


@pytest.fixture
def board():
    with quick_emulator() as emulator:
        yield emulator


def killed(board, phase="measuring"):
    """The file of a campaign that died along with its guardian."""
    file = written(SHORT.format(board.port))
    with pytest.raises(Death):
        loaded(file).run(dying_at(phase, driver(board)))
    if phase == "measuring":
        board.board.answer("Q1 100")
    return file


def run_until_it_waits(file, monkeypatch):
    def die(moment):
        raise Death

    monkeypatch.setattr("loop.campaign.bench.wait_until", die)
    edit(file, "[schedule]", CLOSED)
    with pytest.raises(Death):
        loaded(file).run()


def test_the_log_and_the_driver_use_the_same_words():
    assert ALARM == job.ALARM


def test_killing_the_whole_tree_leaves_the_guardian_to_turn_the_heaters_off():
    with Emulator() as board:
        file = tree_kills.campaign_on(board)
        assert tree_kills.seconds_to_off(board, file) < 2
    assert answer_to("status", file, "--db", file.with_suffix(".db")).data["alarm"]


@pytest.mark.parametrize("old", [False, True], ids=["new log", "old log"])
def test_every_view_raises_the_alarm_until_off_confirms(board, capsys, old):
    assert answer_to("off", "--port", board.port).code == 0  # Too early to count.
    file = killed(board)
    db, feed = file.with_suffix(".db"), Feed(file.with_suffix(".db"))
    if old:
        sql(db, AS_FIRST_RELEASED)

    def views():
        capsys.readouterr()
        status = answer_to("status", file, "--db", db)
        status.show()
        terminal = " ".join(capsys.readouterr().out.split())
        loaded(file).status()
        errors = capsys.readouterr().err
        answer_to("report", file, "--db", db)
        report = db.with_suffix(".html").read_text(encoding="utf-8")
        return [json.dumps(status.data), terminal, errors, report, feed.fresh("verdict", "")[1]]

    assert all(ALARM[:27] in view and f"off --port {board.port}" in view for view in views())
    version = feed.fresh("verdict", "")[0]
    answer = answer_to("off", "--port", board.port)
    assert (answer.code, answer.data["status"], board.heaters) == (0, "off", (0, 0))
    assert not any(ALARM[:27] in view for view in views())
    assert feed.fresh("verdict", "")[0] != version


@pytest.mark.parametrize("old", [False, True], ids=["new log", "old log"])
def test_run_turns_the_heaters_off_before_it_waits(board, monkeypatch, capsys, old):
    file = killed(board)
    if old:  # As after a `run` of that release, which marked the experiment and went on to wait.
        ended = ", status = 'interrupted', note = 'its process ended'"
        sql(file.with_suffix(".db"), AS_FIRST_RELEASED + ended)
    assert loaded(file).status().alarm
    capsys.readouterr()
    run_until_it_waits(file, monkeypatch)
    assert board.heaters == (0, 0)
    assert not loaded(file).status().alarm and ALARM not in capsys.readouterr().err


def test_bad_input_hides_neither_the_alarm_nor_the_heaters(board, capsys):
    file = killed(board)
    edit(file, "[schedule]", "[schedul]")
    capsys.readouterr()
    with pytest.raises(InputError, match="schedul"):
        answer_to("run", file, "--db", file.with_suffix(".db"))
    assert ALARM in capsys.readouterr().err
    edit(file, "[schedul]", '[[data]]\nfile = "absent.csv"')
    with pytest.raises(InputError, match="absent"):
        loaded(file).run()
    assert board.heaters == (0, 0)


def test_a_board_on_another_port_is_turned_off_with_a_caution(board, monkeypatch, capsys):
    file = killed(board)
    with quick_emulator() as other:
        edit(file, board.port, other.port)
        run_until_it_waits(file, monkeypatch)
    assert f"ran on {board.port}" in capsys.readouterr().err


def test_a_death_before_any_heating_is_no_alarm_yet_run_makes_sure(board, monkeypatch):
    file = killed(board, "resting")
    assert not loaded(file).status().alarm
    sql(file.with_suffix(".db"), AS_FIRST_RELEASED)
    assert not loaded(file).status().alarm
    board.board.answer("Q2 30")
    run_until_it_waits(file, monkeypatch)
    assert board.heaters == (0, 0)


def test_a_lost_board_is_announced_on_standard_error_until_it_is_back(board, capsys):
    file = written(SHORT.format(board.port))
    board.inject("unplug", after=0.0)
    for _ in range(2):  # The second run cannot turn the heaters off either.
        outcome = loaded(file).run(driver(board, QUICK))
        assert outcome.status == "failed" and outcome.alarm
        assert outcome.reason.startswith(ALARM) and outcome.reason.count(ALARM) == 1
        assert ALARM in capsys.readouterr().err
    old = shutil.copy(file.with_suffix(".db"), file.with_name("old.db"))
    sql(old, AS_FIRST_RELEASED)
    assert answer_to("status", file, "--db", old).data["alarm"]
    assert answer_to("off", "--port", board.port).code == 4 and loaded(file).status().alarm
    board.inject("dropout")
    wait_for(Path(board.port).exists)
    assert answer_to("off", "--port", board.port).code == 0 and board.heaters == (0, 0)
    assert ALARM not in json.dumps(loaded(file).status().to_dict())


def test_a_confirmation_from_a_clock_set_wrong_lifts_no_alarm(board):
    file = killed(board)
    alarm.record_off(board.port)
    assert not loaded(file).status().alarm
    tomorrow = datetime.now().astimezone() + timedelta(days=1)
    for text in (tomorrow.isoformat(), "damaged"):
        alarm._receipt(board.port).write_text(text)
        assert loaded(file).status().alarm


def test_no_heater_comes_on_before_the_campaign_has_taken_the_news(board):
    rig = driver(board)
    run = rig.run(profile(5))
    next(event for event in run if event == job.HEATING)
    time.sleep(0.3)
    assert not board.history
    first_sample(run)
    assert board.heaters == (60, 0)
    rig.close()


@pytest.mark.parametrize("variable", ["WAKEPY_FORCE_FAILURE", "WAKEPY_FAKE_SUCCESS"])
def test_a_computer_that_may_sleep_is_a_warning(monkeypatch, tmp_path, variable):
    monkeypatch.setenv(variable, "1")
    monkeypatch.setattr(TCLab, "run", lambda self, plan: None)
    outcome = loaded(written(SHORT.format(tmp_path / "none"))).run(TCLab())
    assert (MAY_SLEEP in outcome.warnings) == (variable == "WAKEPY_FORCE_FAILURE")
