"""Every fault ends in recovery, or in an error that names its cause with the heaters off."""

from contextlib import closing

import pytest

from devices.tclab.job import ALARM
from simulators.emulator import REPLY_FAULTS
from tests.support.board_rig import (
    driver,
    facts,
    needs_emulator,
    play,
    play_to_failure,
    profile,
    quick_emulator,
    samples,
)

pytestmark = needs_emulator
QUICK = {"reply": 0.15, "boot": 0.3, "reconnect": 0.4}


def samples_past(board, plan, awaited, more):
    """Play until `more` samples have followed the awaited one.

    On a busy computer, a short plan can be over before that one comes.
    """
    taken, left = [], more
    with closing(board), closing(board.run(plan)) as events:
        for event in events:
            if samples([event]):
                left -= any(awaited(sample.readings) for sample in taken)
                taken.append(event)
            if not left:
                return taken
    pytest.fail("the awaited sample never came")


@pytest.mark.parametrize("fault", [*REPLY_FAULTS, "lost-command", "dropout"])
def test_a_passing_fault_of_the_link_never_swaps_the_sensors(fault):
    with quick_emulator(speed=100) as emulator:
        emulator.inject(fault, after=0.4, command="T1")
        events = play(driver(emulator), profile(1.4))
    later = [sample.readings for sample in samples(events) if sample.time > 0.3]
    assert later
    assert all(r["T1"] > 25 and abs(r["T2"] - 22) < 1 for r in later if "T1" in r)
    assert facts(events)["link_recoveries"] >= 1
    assert [levels for _, *levels in emulator.history] == [[60, 0], [0, 0]]


@pytest.mark.parametrize("fault", ["lost-reply", "lost-command"])
def test_a_troubled_switch_is_recorded_when_it_happened(fault):
    with quick_emulator() as emulator:
        emulator.inject(fault, command="Q1 90")
        events = play(driver(emulator), profile(2.0, 0.1, (0.0, 0.2), Q1=[30.0, 90.0]))
    recorded = next(sample.time for sample in samples(events) if sample.readings["Q1"] == 90)
    assert recorded == pytest.approx(emulator.history[1][0] - emulator.history[0][0], abs=0.25)
    assert {"T1": "gap", "T2": "gap"} in [sample.flags for sample in samples(events)]
    assert facts(events)["missed_samples"] >= 3


@pytest.mark.parametrize("fault", ["restart", "replug", "garbled-command"])
def test_heaters_that_went_off_unasked_end_the_run(fault):
    with quick_emulator() as emulator:
        emulator.inject(fault, after=0.1, command="T1")
        message, _ = play_to_failure(driver(emulator), profile(30), "heater history is unknown")
    assert ALARM not in message
    assert emulator.heaters == (0, 0)


def test_a_restart_with_the_heaters_off_costs_nothing(monkeypatch):
    plan = profile(30, 0.1, (0.0, 0.1, 2.0), Q1=[50.0, 0.0, 70.0])
    with quick_emulator() as emulator:
        answer = emulator.board.answer

        def restart_once_off(line):
            reply = answer(line)
            if len(emulator.history) == 2:  # By the heaters, since the clock would race them.
                monkeypatch.undo()
                emulator.inject("restart")  # It may swallow a command, which costs 0.6 s.
            return reply

        monkeypatch.setattr(emulator.board, "answer", restart_once_off)
        samples_past(driver(emulator, P1=150), plan, lambda readings: readings["Q1"] > 60, 2)
    assert [first for _, first, _ in emulator.history] == [50, 0, 70, 0]
    assert emulator.board.powers[0] == 150


def test_an_unplugged_board_raises_the_alarm_and_can_be_used_again():
    with quick_emulator() as emulator:
        board = driver(emulator, QUICK)
        emulator.inject("unplug", after=0.1)
        message, events = play_to_failure(board, profile(30), "unplugged")
        assert message.startswith(ALARM)
        assert samples(events)
        emulator.inject("replug")
        board = driver(emulator, {"reply": 5.0})
        assert samples(play(board, profile(0.1)))


@pytest.mark.parametrize(("fault", "cause"), [("silence", "missing"), ("babble", "garbled")])
def test_a_board_that_cannot_be_heard_is_still_told_to_stop(fault, cause):
    with quick_emulator() as emulator:
        emulator.inject(fault, after=0.1)
        message, _ = play_to_failure(driver(emulator, QUICK), profile(30), "stopped answering")
    assert cause in message
    assert message.startswith(ALARM)
    assert emulator.heaters == (0, 0)


def test_firmware_that_only_garbles_is_named():
    with quick_emulator() as emulator:
        emulator.inject("babble")
        play_to_failure(driver(emulator, QUICK), profile(30), "garbled.*current firmware")
    assert not emulator.history


@pytest.mark.parametrize(
    ("fault", "after", "cause"),
    [
        ("no-power", None, "power supply is unplugged"),
        ("stuck-sensor", 0.5, "T1 is stuck"),
        ("dead-sensor", 0.1, "T1 is dead"),
    ],
)
def test_a_fault_of_the_board_stops_the_run_early(fault, after, cause):
    with quick_emulator(speed=60) as emulator:
        emulator.inject(fault, after=after)
        board = driver(emulator, {"board_speed": 60})
        _, events = play_to_failure(board, profile(30, 0.02, Q1=[100.0]), cause)
    assert samples(events)[-1].time < 3
    assert emulator.heaters == (0, 0)


def test_the_second_sensor_trips_too_even_between_sparse_samples():
    with quick_emulator(speed=100) as emulator:
        board = driver(emulator, trip_temperature=30)
        play_to_failure(board, profile(60, 60, Q2=[100.0]), "T2 reached.*trip_temperature")
    assert emulator.history[-1][0] - emulator.history[0][0] < 5
    assert emulator.heaters == (0, 0)


def test_drops_and_jumps_are_recorded_and_trip_nothing():
    with quick_emulator(firmware="1.4.0") as emulator:
        emulator.inject("jumps")
        emulator.inject("drop", after=0.5)
        board = driver(emulator, trip_temperature=24)
        taken = samples_past(board, profile(30), lambda readings: readings.get("T1", 22) < 7, 12)
    readings = [sample.readings.get("T1", 22) for sample in taken]
    assert max(readings) > 24
    assert min(readings) < 7
