"""campaigns/tclab.toml through the command line, the real driver and the emulated board."""

import signal
import time

import pytest

from benchmarks.support import launched, loaded, shipped, wait_for
from devices.tclab.ports import arduino_ports
from tests.support.board_rig import needs_emulator, quick_emulator
from tests.support.kit import command, sql

pytestmark = needs_emulator


def on(board, duration, experiments=8):
    changes = {
        '# port = "COM3"': f'port = "{board.port}"',
        "duration = 900": f"duration = {duration}",
        "duration = [120, 900]": f"duration = [{duration / 2}, {duration}]",
        "hold = 30": "hold = 0.5",
        "sample_period = 1": "sample_period = 0.05",
        "rest_seconds = 120": "rest_seconds = 0.2",
        "max_experiments = 8": f"max_experiments = {experiments}",
    }
    return shipped("tclab", changes)


@pytest.mark.slow
def test_several_iterations_complete():
    with quick_emulator() as board:
        file = on(board, duration=2, experiments=3)
        status, answer = command("run", file, "--db", file.with_suffix(".db"))
        assert max(level for _, level, _ in board.history) == 100 and not any(board.heaters)
    # Two seconds of heating cannot pin the parameters down, and the verdict says so.
    assert (status, answer["status"], answer["experiments"]) == (3, "stopped", 3)
    assert len(loaded(file).iterations()) == 3
    assert all(
        "2.0.1" in facts and "P1" in facts
        for (facts,) in sql(file.with_suffix(".db"), "SELECT facts FROM experiments")
    )


@pytest.mark.parametrize(("name", "status"), [("SIGINT", 130), ("SIGTERM", 130), ("SIGKILL", -9)])
def test_a_signal_in_mid_heating_turns_the_heaters_off(name, status):
    with quick_emulator() as board:
        file = on(board, duration=10)
        db = file.with_suffix(".db")
        restore = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
        with launched("run", file, "--db", db, preexec_fn=restore) as process:
            wait_for(lambda: any(board.heaters), 60)
            wait_for(lambda: sql(db, "SELECT count(*) FROM measurements")[0][0] > 3)
            assert any(board.heaters)
            sent = time.monotonic()
            process.send_signal(getattr(signal, name))
            wait_for(lambda: not any(board.heaters))
            assert time.monotonic() - sent < 2
            assert "Traceback" not in process.communicate(timeout=30)[1]
        assert process.returncode == status and not any(board.heaters)
    assert loaded(file).status().status == "interrupted" and len(loaded(file).measurements()) > 3


def test_a_fault_ends_in_status_4_with_its_cause():
    with quick_emulator() as board:
        board.inject("dead-sensor", after=0.3)
        file = on(board, duration=10)
        status, answer = command("run", file, "--db", file.with_suffix(".db"))
        assert not any(board.heaters)
    assert status == 4 and "T1" in answer["reason"]
    assert loaded(file).experiments()["status"].tolist() == ["failed"]


@pytest.mark.skipif(bool(arduino_ports()), reason="a board is plugged in")
def test_with_no_board_it_points_to_the_simulator(tmp_path):
    status, answer = command("run", "campaigns/tclab.toml", "--db", tmp_path / "log.db")
    assert (status, answer["experiments"]) == (4, 0)
    assert "campaigns/tclab-sim.toml" in answer["reason"]
