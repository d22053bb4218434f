"""The safety checks and the settling test, on whole experiments in virtual time."""

import numpy as np
import pandas as pd
import pytest

from devices import DeviceError
from devices.tclab.settling import Settling
from devices.tclab.watch import Watch
from simulators.thermal import TYPICAL_BOARD, ThermalBoard

AMBIENT = 22.0
POWERS = np.array([2.0, 1.0])
FULL = np.tile([100.0, 0.0], (900, 1))


def quantised(temperatures):
    return np.round(temperatures / 0.3223) * 0.3223


def respond(levels, **truth):
    """Noiseless readings, one a second: the quietest that a sound sensor can be."""
    board = ThermalBoard({**TYPICAL_BOARD, **truth}, AMBIENT)
    readings = []
    for level in levels:
        readings.append(quantised(board.sensors))
        board.advance(1.0, 0.016 * POWERS * level, AMBIENT)
    return np.array(readings)


def verdict(levels, readings, trip=149.0, may_be_warm=False):
    """The second at which the watch objects, and why."""
    watch = Watch(trip)
    watch.start_from(readings[0], may_be_warm)
    for second in range(1, len(readings)):
        try:
            watch.check_readings(readings[second])
            watch.check_response(1.0, POWERS * levels[second - 1])
        except DeviceError as error:
            return second, str(error)
    return None


def with_drops(readings, every=25):
    dropped = readings.copy()
    dropped[np.arange(len(readings)) % every >= every - 3, 0] -= 16
    return dropped


def test_real_recordings_pass(shared_data):
    tables = [pd.read_csv(file) for file in sorted((shared_data / "tclab").glob("*.csv"))]
    names = ["Time", "Q1", "Q2", "T1", "T2", "S1", "S2"]
    tables.append(pd.read_csv(shared_data / "field" / "apm_data.txt", header=0, names=names))
    assert len(tables) == 7
    for table in tables:
        levels, readings = table[["Q1", "Q2"]].to_numpy(), table[["T1", "T2"]].to_numpy()
        assert verdict(levels, readings, 85) is None
        assert verdict(levels, with_drops(readings), 85) is None


@pytest.mark.parametrize("seed", range(20))
def test_sound_boards_pass_whatever_the_design(seed):
    random = np.random.default_rng(seed)
    steps = random.choice([0.0, 0.0, 100.0, 100.0, 5.0, 50.0], (30, 2))
    steps[: seed % 4] = 0
    levels = np.repeat(steps, random.choice([30, 90]), axis=0)[:900]
    truth = {name: TYPICAL_BOARD[name] * random.uniform(0.7, 1.5) for name in ("Ua", "Ub", "CpH")}
    readings = respond(levels, Uc=random.uniform(0, 0.02), **truth)
    for switch in np.flatnonzero(np.diff(levels[:, 0])) + 1:
        readings[switch : switch + 3, 0] += 3
    assert verdict(levels, with_drops(readings)) is None


@pytest.mark.parametrize("level", [0.0, 2.0, 50.0, 100.0])
def test_an_hour_of_steady_state_is_not_a_stuck_sensor(level):
    levels = np.tile([level, 0.0], (3600, 1))
    assert verdict(levels, respond(levels)) is None


@pytest.mark.parametrize("cooled", [0, 10, 100, 400])
@pytest.mark.parametrize("level", [0.0, 30.0, 70.0, 100.0])
@pytest.mark.parametrize("room", [16, 22, 28])
def test_a_board_that_starts_warm_is_sound_at_any_level(cooled, level, room):
    levels = np.vstack([0.7 * FULL, 0 * FULL[:cooled], level / 100 * FULL])
    readings, start = respond(levels) + room - AMBIENT, 900 + cooled
    assert verdict(levels[start:], readings[start:], may_be_warm=True) is None


@pytest.mark.parametrize("level", [0.0, 0.2, 0.5])
def test_a_sensor_stuck_on_a_warm_board_is_caught_before_the_limit(level):
    truth = respond(np.vstack([level * FULL, FULL]))[900:]
    second, _ = verdict(FULL, np.tile(truth[0], (900, 1)), may_be_warm=True)
    assert truth[second, 0] < 85


def test_drops_do_not_hide_an_overheating_board():
    readings = respond(FULL)
    second, cause = verdict(FULL, with_drops(readings, every=6), trip=85)
    assert "trip" in cause
    assert 85 <= readings[second, 0] < 86.5


def test_a_jump_just_under_the_limit_does_not_trip():
    readings = np.full((30, 2), 84.0)
    readings[10:14, 0] += 3
    assert verdict(0 * FULL, readings, trip=85) is None


@pytest.mark.parametrize("frozen_at", [30, 100, 200])
def test_a_sensor_that_sticks_at_full_power_is_caught_near_the_limit_at_worst(frozen_at):
    truth = respond(FULL)
    readings = truth.copy()
    readings[frozen_at:, 0] = readings[frozen_at, 0]
    second, cause = verdict(FULL, with_drops(readings), trip=85)
    assert "T1 is stuck" in cause
    assert truth[second, 0] < 88


@pytest.mark.parametrize(("level", "within"), [(100.0, 75), (50.0, 125)])
@pytest.mark.parametrize("offset", [0, 3])
def test_no_heating_is_caught_even_if_the_reading_jumps(level, within, offset):
    levels = np.tile([level, 0.0], (900, 1))
    levels[:120] = 0
    readings = np.full((900, 2), AMBIENT)
    readings[120:, 0] += offset
    second, cause = verdict(levels, with_drops(readings))
    assert "power supply" in cause
    assert 120 < second < 120 + within


def test_a_hot_board_settles_near_ambient_in_about_eleven_minutes():
    levels = np.vstack([0.75 * FULL, 0 * FULL, 0 * FULL])
    settling = Settling(60)
    for second, temperatures in enumerate(with_drops(respond(levels))[900:]):
        settling.add(second, temperatures)
        if resting := settling.resting():
            break
    assert 500 < second < 780
    assert resting == pytest.approx([AMBIENT, AMBIENT], abs=1.2)
