"""A fault is given its own cause, a sound board none, and `doctor` finds them before a run."""

import os
import sys
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
import serial

from benchmarks.support import wait_for
from devices import DeviceError
from devices.tclab import TCLab, detach
from devices.tclab.connection import Connection
from devices.tclab.job import ALARM, Job, Timing
from devices.tclab.ports import arduino_ports, find_port
from devices.tclab.process import GuardianProcess
from tests.support.board_rig import (
    answer_to,
    driver,
    needs_emulator,
    play,
    play_to_failure,
    profile,
    quick_emulator,
    samples,
)

pytestmark = pytest.mark.usefixtures("own_settings")


@needs_emulator
def test_the_first_firmware_is_called_too_old_and_can_still_be_turned_off():
    timing = {"reply": 0.25, "boot": 0.0}
    with quick_emulator(firmware="1.01") as emulator:
        message, _ = play_to_failure(driver(emulator, timing), profile(1), r"1\.01.*too old")
        assert ALARM not in message and "cable" not in message and not emulator.history
        emulator.board.answer("Q1 50")
        board = driver(emulator, timing)
        assert board.make_safe() == emulator.port and emulator.heaters == (0, 0)
        board.close()


@needs_emulator
def test_a_board_that_is_lost_before_any_heating_raises_no_alarm():
    with quick_emulator() as emulator:
        board = driver(emulator, {"reconnect": 0.2}, rest_seconds=30)
        run = board.run(profile(1))
        next(event for event in run if event.readings)
        emulator.inject("unplug")
        with pytest.raises(DeviceError, match=r"^The board.*unplugged"):
            list(run)
        board.close()


@pytest.mark.parametrize("source", ["", "import a_package_that_is_missing"])
def test_the_wrong_serial_package_is_named_with_its_cure(tmp_path, monkeypatch, capfd, source):
    (tmp_path / "serial").mkdir()
    (tmp_path / "serial" / "__init__.py").write_text(source)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "serial")
    cure = "pip uninstall -y serial pyserial"
    for port in (None, str(tmp_path / "port")):
        assert ALARM not in play_to_failure(TCLab(port=port), profile(1), cure)[0]
    assert capfd.readouterr().err == ""
    answer = answer_to("doctor")
    assert answer.code == 2 and cure in answer.data["reason"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Cannot configure port. Original message: PermissionError(13, 'x', None, 31)", "CH340"),
        ("could not open port 'COM3': PermissionError(13, 'x', None, 31)", "CH340"),
        ("could not open port 'COM3': PermissionError(13, 'Zugriff', None, 5)", "in use"),
        ("could not open port 'COM31': FileNotFoundError(2, 'x', None, 2)", "USB cable"),
    ],
)
def test_windows_errors_are_told_apart(monkeypatch, text, cause):
    def refuse(*_, **__):
        raise serial.SerialException(text)

    monkeypatch.setattr(serial, "Serial", refuse)
    with pytest.raises(DeviceError, match=cause):
        Connection("COM3", 115200, 0.5)


@pytest.mark.parametrize(("vid", "pid"), [(0x0403, 0x6001), (0x10C4, 0xEA60)])
def test_a_clone_with_a_common_adapter_is_listed_and_yields_to_an_arduino(monkeypatch, vid, pid):
    ports = [SimpleNamespace(device="clone", vid=vid, pid=pid)]
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: ports)
    assert find_port() == "clone"
    ports.append(SimpleNamespace(device="leonardo", vid=0x2341, pid=0x8036))
    assert (arduino_ports(), find_port()) == (["clone", "leonardo"], "leonardo")


@needs_emulator
@pytest.mark.parametrize(("vid", "checked"), [(0x2341, True), (0x0403, False)])
def test_doctor_opens_a_lone_arduino_but_no_mere_adapter(monkeypatch, vid, checked):
    monkeypatch.setattr("devices.tclab.selftest.PERIOD", 0.02)
    with quick_emulator() as emulator:
        port = SimpleNamespace(device=emulator.port, vid=vid, pid=0x6001)
        monkeypatch.setattr("serial.tools.list_ports.comports", lambda: [port])
        found = answer_to("doctor").data
    assert (found["status"], found["boards"]) == ("ok", [emulator.port])
    assert (bool(found["board"]), bool(found["warnings"])) == (checked, not checked)


def test_the_guardian_is_no_descendant_on_any_system(tmp_path):
    job = Job(str(tmp_path / "none"), (200, 100), 85, 0, 1, Timing(reply=30), profile(1))
    guardian = GuardianProcess(job)
    try:
        wait_for(lambda: guardian.pid)
        assert psutil.Process(guardian.pid) not in psutil.Process().children(recursive=True)
    finally:
        guardian.stop()
    assert "told to stop" in guardian.error


@pytest.mark.parametrize("may_leave", [True, False])
def test_on_windows_the_guardian_leaves_its_job_where_it_may(monkeypatch, may_leave):
    def popen(command, creationflags, **_):
        if creationflags & detach.BREAKAWAY_FROM_JOB and not may_leave:
            raise PermissionError
        return creationflags

    monkeypatch.setattr(detach, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(detach, "subprocess", SimpleNamespace(Popen=popen))
    assert detach.start([]) == ((0x9000200, False) if may_leave else (0x8000200, True))


def warm(emulator):
    emulator.board.physics.advance(1000, np.array([1.5, 0.0]), 22)


@needs_emulator
def test_a_warm_board_is_waited_for_and_without_a_rest_is_run_as_it_is():
    with quick_emulator(speed=30) as emulator:
        emulator.board.answer("Q1 50")
        warm(emulator)
        first = samples(play(driver(emulator), profile(0.1)))[0].readings
        assert first["T1"] > first["T2"] + 10 and "ambient" not in first
    with quick_emulator() as emulator:  # In real time, it seems steady over so short a window.
        warm(emulator)
        board = driver(emulator, rest_seconds=0.1, max_rest_seconds=0.8)
        play_to_failure(board, profile(0.1), "did not settle")


@needs_emulator
def test_sensors_that_stay_apart_are_still_a_fault():
    with quick_emulator() as emulator:
        emulator.board.frozen = 45.0
        board = driver(emulator, {"board_speed": 200}, rest_seconds=0.1)
        play_to_failure(board, profile(1), "stuck or faulty")


@needs_emulator
def test_doctor_reads_the_firmware_and_both_sensors_and_heats_only_if_asked(monkeypatch, capsys):
    monkeypatch.setattr("devices.tclab.selftest.PERIOD", 0.05)
    with quick_emulator(speed=100, ambient=25) as emulator:
        answer = answer_to("doctor", "--port", emulator.port)
        assert answer.code == 0 and not emulator.history
        assert answer.data["board"]["temperatures"] == pytest.approx({"T1": 25, "T2": 25}, abs=0.4)
        assert not capsys.readouterr().err
        answer = answer_to("doctor", "--port", emulator.port, "--heat")
        assert answer.code == 0 and emulator.heaters == (0, 0)
        assert f"off --port {emulator.port}" in capsys.readouterr().err
        assert min(answer.data["board"]["rises"].values()) >= 4
    answer.show()
    shown = capsys.readouterr().out
    assert "Firmware 2.0.1" in shown and "none was found" not in shown


@needs_emulator
@pytest.mark.parametrize(
    ("fault", "cause"), [("dead-sensor", "T1 is dead"), ("no-power", "supply")]
)
def test_doctor_fails_a_faulty_board(monkeypatch, fault, cause):
    for name, value in (("HEAT_SECONDS", 0.5), ("PERIOD", 0.05)):
        monkeypatch.setattr(f"devices.tclab.selftest.{name}", value)
    with quick_emulator() as emulator:
        emulator.inject(fault)
        answer = answer_to("doctor", "--port", emulator.port, "--heat")
        assert answer.code == 4 and cause in answer.data["reason"] and emulator.heaters == (0, 0)
