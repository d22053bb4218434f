"""Heaters that may be on are announced everywhere, until heaters-off is confirmed."""

import json
import shutil
import time
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path

import pytest

from benchmarks import tree_kills
from benchmarks.support import loaded, wait_for, written
from devices.tclab import TCLab, job
from devices.tclab.ports import claim
from loop import InputError
from loop.lab.awake import MAY_SLEEP
from loop.log import alarm
from loop.log.alarm import ALARM
from loop.log.history import History
from loop.report.feed import Feed
from simulators.emulator import Emulator
from tests.support.board_rig import (
    answer_to,
    driver,
    first_sample,
    needs_emulator,
    profile,
    quick_emulator,
)
from tests.support.kit import edit, sql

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

    monkeypatch.setattr("loop.lab.waiting.wait_until", die)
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


@pytest.mark.parametrize(
    ("right", "wrong", "cause"),
    [
        ("[schedule]", "[schedul]", "schedul"),
        ("rest_seconds", "rest_secs", "rest_secs"),
        ("[schedule]", '[[data]]\nfile = "absent.csv"', "absent"),
    ],
    ids=["table", "device", "data"],
)
def test_bad_input_does_not_keep_the_heaters_on(board, capsys, right, wrong, cause):
    file = killed(board)
    edit(file, right, wrong)
    for command, alarmed in (("estimate", True), ("run", False)):
        capsys.readouterr()
        with suppress(InputError) if alarmed else pytest.raises(InputError, match=cause):
            answer_to(command, file, "--db", file.with_suffix(".db"))
        assert (ALARM in capsys.readouterr().err) == alarmed
        assert board.heaters == (100 * alarmed, 0)


def test_the_logged_port_is_turned_off_though_the_file_names_another(board, monkeypatch):
    file = killed(board)
    with quick_emulator() as other:
        edit(file, board.port, other.port)
        run_until_it_waits(file, monkeypatch)
    assert board.heaters == (0, 0) and not loaded(file).status().alarm


def test_another_port_lifts_the_alarm_only_on_the_users_word(board):
    file = killed(board)
    with quick_emulator() as other, claim(board.port):
        edit(file, board.port, other.port)
        outcome = loaded(file).run()
        assert outcome.status == "failed" and outcome.alarm and not other.history
        assert f"--was {board.port}" in outcome.reason
        assert answer_to("off", "--port", other.port, "--was", board.port).code == 0
    assert not loaded(file).status().alarm


def test_a_new_log_turns_a_free_board_off_before_it_waits(board, monkeypatch, capsys):
    board.board.answer("Q1 100")
    with claim(board.port):
        run_until_it_waits(written(SHORT.format(board.port)), monkeypatch)
    assert board.heaters == (100, 0)
    file = written(SHORT.format(board.port))
    run_until_it_waits(file, monkeypatch)
    assert board.heaters == (0, 0) and ALARM not in capsys.readouterr().err
    assert "Thu 01 Jan 2099 00:00" in History.read(file.with_suffix(".db")).events[-1].message


def test_turning_the_heaters_off_does_not_reserve_the_board(board):
    rig = driver(board)
    rig.make_safe()
    claim(board.port).release()


def test_an_endless_experiment_is_blamed_on_its_duration():
    with pytest.raises(InputError, match="duration must") as refusal:
        loaded(written(SHORT.format("none").replace("0.4", "1e12"))).run()
    assert "hold" not in str(refusal.value)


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
