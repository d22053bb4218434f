"""The emulator has a real board's habits, and the record stays true under them."""

import time
from itertools import groupby

import numpy as np
import pytest
import serial

from devices import Note
from devices.tclab.power import delivered, to_send
from simulators.arduino import ARDUINOS, Arduino
from simulators.emulator import Emulator
from tests.support.board_rig import (
    assert_warms,
    driver,
    first_sample,
    needs_emulator,
    play,
    profile,
    quick_emulator,
    samples,
)


def test_every_count_of_every_power_arrives_whole_in_single_precision():
    for power in range(1, 256):
        counts = np.arange(power + 1)
        sent = [to_send(min(100 * (count + 0.5) / power, 100), power) for count in counts.tolist()]
        assert (np.float32(sent) * np.float32(power) / np.float32(100) // 1 == counts).all()
        assert np.allclose([delivered(level, power) for level in sent], 100 * counts / power)
    assert (to_send(80.99, 200), to_send(99.999, 200), delivered(50, 0)) == (80.5, 100, 0)


@needs_emulator
@pytest.mark.parametrize(("power", "counts"), [(200, 161), (255, 206)])
def test_the_level_recorded_is_the_level_delivered(power, counts):
    with quick_emulator() as emulator:
        board = driver(emulator, P1=power)
        recorded = first_sample(run := board.run(profile(5, Q1=[80.99]))).readings["Q1"]
        assert emulator.board.counts[0] == counts == pytest.approx(recorded * power / 100)
        run.close()
        board.close()


@needs_emulator
def test_on_a_leonardo_switches_come_first_and_are_recorded_when_they_land():
    switches = (0.0, 0.5, 1.0, 1.5, 2.0)
    plan = profile(2.5, 0.5, switches, Q1=[100.0, 0.0, 62.5, 20.0, 100.0])
    with Emulator() as emulator:
        taken = samples(play(driver(emulator), plan))
    logged = [next(rows).time for _, rows in groupby(taken, lambda row: row.readings["Q1"])]
    landed = np.array([moment for moment, *_ in emulator.history]) - emulator.history[0][0]
    # Medians, as a busy computer can delay any one reply.
    assert np.median(np.abs(logged - landed)) < 0.04
    assert np.median(landed - [*switches, 2.5]) < 0.16
    assert "T1" in taken[-1].readings and taken[-1].readings["Q1"] == 0


@needs_emulator
def test_a_period_too_short_for_a_leonardo_is_a_warning_and_costs_no_reading():
    with Emulator() as emulator:
        events = play(driver(emulator), profile(1, 0.05))
    (warning,) = [e.warning for e in events if isinstance(e, Note) and e.warning]
    assert "cannot keep sample_period = 0.05" in warning
    assert sum("T1" in row.readings and not row.flags for row in samples(events)) >= 4


@needs_emulator
def test_a_leonardo_takes_a_quarter_second_for_the_usual_scan():
    with Emulator() as emulator, serial.Serial(emulator.port, 115200, timeout=10) as line:
        began = time.monotonic()
        for command in (b"T1", b"T2", b"R1", b"R2", b""):
            line.write(command + b"\r\n")
        assert all(line.readline() for _ in range(4))
        assert time.monotonic() - began >= 0.22


@needs_emulator
def test_an_uno_restarts_when_opened_and_is_silent_at_a_wrong_rate():
    assert ARDUINOS["uno"].boot_seconds == 2
    with Emulator(arduino=Arduino(boot_seconds=0.3)) as emulator:
        emulator.board.answer("Q1 100")
        with serial.Serial(emulator.port, 115200, timeout=0.5) as line:

            def reply():
                line.write(b"R1\n")
                return line.readline()

            assert reply() == b""
            assert any(reply() == b"0.000\r\n" for _ in range(10))
            line.baudrate = 9600
            assert reply() == b""


@needs_emulator
def test_a_board_may_be_deaf_for_the_whole_time_allowed():
    with Emulator(arduino=Arduino(boot_seconds=0.7)) as emulator:
        assert samples(play(driver(emulator, {"boot": 0.8}), profile(0.1)))


@needs_emulator
@pytest.mark.parametrize("arduino", ARDUINOS)
def test_the_physical_boards_test_passes_on_the_emulator(arduino):
    with Emulator(arduino=ARDUINOS[arduino], speed=60) as emulator:
        assert_warms(emulator.port, 0.2, 1)
