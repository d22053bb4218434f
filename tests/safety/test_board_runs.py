"""A sound board is run as planned, and the record is what really happened."""

import signal
import subprocess
import sys
from contextlib import closing
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import serial

from devices import DeviceError, Note, Plan
from devices.tclab import TCLab
from devices.tclab.ports import find_port
from tests.support.board_rig import (
    assert_warms,
    driver,
    facts,
    first_sample,
    needs_emulator,
    play,
    play_to_failure,
    profile,
    quick_emulator,
    samples,
)

ROOT = Path(__file__).resolve().parents[2]


@needs_emulator
def test_the_record_matches_what_the_board_saw(capfd):
    plan = profile(1.5, 0.5, (0.0, 0.75), Q1=[80.0, 12.345], Q2=[0.0, 40.0])
    with quick_emulator(speed=30, ambient=24) as emulator:
        events = play(driver(emulator, rest_seconds=0.2, P1=255, P2=50), plan)
    taken = samples(events)
    times = [sample.time for sample in taken]
    assert times[0] == 0.0
    assert all(a < b for a, b in pairwise(times))
    assert [s.time for s in taken if "T1" in s.readings] == pytest.approx(plan.times, abs=0.24)
    assert taken[0].readings["ambient"] == pytest.approx(24, abs=0.2)
    assert taken[-1].readings["Q1"] == taken[-1].readings["Q2"] == 0

    switch = next(sample for sample in taken if sample.readings["Q2"] == 40)
    assert switch.readings == {"Q1": pytest.approx(100 * 31 / 255), "Q2": 40}
    seen = next(time for time, _, second in emulator.history if second == 40)
    assert switch.time == pytest.approx(seen - emulator.history[0][0], abs=0.24)

    assert emulator.heaters == (0, 0)
    assert emulator.board.powers == [255, 50]
    expected = {"firmware": "TCLab Firmware 2.0.1 Emulator", "P1": 255, "P2": 50}
    assert facts(events).items() >= {**expected, "port": emulator.port}.items()
    assert capfd.readouterr() == ("", "")


@needs_emulator
def test_a_second_run_waits_for_the_board_to_cool():
    plan = profile(0.5, 0.02, Q1=[100.0])
    with quick_emulator(speed=300) as emulator:
        board = driver(emulator, rest_seconds=0.3, trip_temperature=120)
        list(board.run(plan))
        events = play(board, plan)
    resting = [e.readings["T1"] for e in events if isinstance(e, Note) and e.readings]
    assert resting[0] > resting[-1]
    assert samples(events)[0].readings["ambient"] == pytest.approx(22, abs=1)


@needs_emulator
def test_a_board_that_does_not_settle_in_time_is_not_heated():
    with quick_emulator(speed=30) as emulator:
        emulator.board.answer("Q1 100")  # Left on by another program.
        board = driver(emulator, rest_seconds=0.5, max_rest_seconds=0.6)
        emulator.board.physics.advance(100, np.array([2.0, 0.0]), 22)
        _, events = play_to_failure(board, profile(1), "did not settle.*max_rest_seconds")
    assert not samples(events)
    assert emulator.heaters == (0, 0)


@needs_emulator
def test_old_firmware_is_found_at_its_slow_rate_and_its_whole_levels_recorded():
    with quick_emulator(firmware="1.2.1") as emulator:
        events = play(driver(emulator), profile(0.4, 0.2, Q1=[33.7]))
    assert "1.2.1" in facts(events)["firmware"]
    assert {sample.readings["Q1"] for sample in samples(events)} == {33, 0}


@needs_emulator
def test_a_second_user_of_the_port_is_refused(tmp_path):
    with quick_emulator() as emulator, closing(driver(emulator)) as owner:
        run = owner.run(profile(60))
        first_sample(run)
        alias = tmp_path / "alias"
        alias.symlink_to(emulator.port)
        play_to_failure(TCLab(port=str(alias)), profile(1), "in use")
        first_sample(run)
        assert emulator.heaters == (60, 0)
        run.close()
        play_to_failure(driver(emulator), profile(1), "in use")  # Between runs too.
        owner.close()
        assert samples(play(driver(emulator), profile(0.1)))


def test_a_missing_port_points_to_the_simulator(tmp_path):
    message, _ = play_to_failure(TCLab(port=str(tmp_path / "none")), profile(1), "tclab-sim.toml")
    assert "MAY STILL BE ON" not in message


def test_only_a_lone_arduino_is_taken_for_the_board(monkeypatch):
    ports = [SimpleNamespace(device="modem", vid=0x12D1, pid=0x1001)]
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: ports)
    play_to_failure(TCLab(), profile(1), "No TCLab board.*campaigns/tclab-sim.toml")
    ports.append(SimpleNamespace(device="leonardo", vid=0x2341, pid=0x8036))
    assert find_port() == "leonardo"
    ports.append(SimpleNamespace(device="clone", vid=0x1A86, pid=0x7523))
    with pytest.raises(DeviceError, match="clone, leonardo"):
        find_port()


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("rest_seconds", -1),
        ("rest_seconds", float("nan")),
        ("max_rest_seconds", 30),
        ("trip_temperature", 200),
        ("P1", 256),
        ("P2", 0.5),
    ],
)
def test_impossible_options_are_refused(key, value):
    with pytest.raises(ValueError, match=key):
        TCLab(**{key: value})


@pytest.mark.parametrize(
    ("plan", "cause"),
    [(Plan({"day": 1.0}, ("bod",)), "day, bod"), (profile(1, Q1=[150.0]), "0 to 100")],
)
def test_a_plan_for_another_rig_is_refused(tmp_path, plan, cause):
    play_to_failure(TCLab(port=str(tmp_path / "none")), plan, cause)


def test_the_longest_run_allows_for_the_longest_rest():
    assert 1500 < TCLab(max_rest_seconds=600).longest_seconds(profile(900, 1)) < 1560


@needs_emulator
def test_the_users_own_modules_do_not_reach_the_guardian(tmp_path, monkeypatch):
    for name in ("devices", "tclab", "serial"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('the wrong module')")
    monkeypatch.chdir(tmp_path)
    for name in [name for name in sys.modules if name.partition(".")[0] == "devices"]:
        monkeypatch.delitem(sys.modules, name)
    with quick_emulator() as emulator:
        assert samples(play(driver(emulator), profile(0.1)))


@needs_emulator
def test_the_emulate_command_serves_until_interrupted():
    command = [sys.executable, "-m", "simulators.emulator", "--fault", "dead-sensor"]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, text=True) as server:
        try:
            port = server.stdout.readline().strip()
            with serial.Serial(port, 115200, timeout=10) as line:
                line.write(b"q1 120\r\nT1\r\nnonsense\r\nR1\r\n")
                replies = [line.readline().strip() for _ in range(4)]
        finally:
            server.send_signal(signal.SIGTERM)
    assert replies == [b"100.000", b"-50.000", b"NONSENSE", b"0.000"]
    assert server.returncode == 0
    assert not Path(port).parent.exists()


def test_a_physical_board_warms(request):
    port = request.config.getoption("--board")
    if not port:
        pytest.skip("pass --board PORT to heat a physical TCLab for a minute")
    assert_warms(port, rest_seconds=10, seconds=60)
