"""Shared by the tests that run the real driver against the emulator."""

import sys
from contextlib import closing
from dataclasses import replace

import pytest

from benchmarks.support import wait_for as wait_for
from devices import DeviceError, Note, Plan, Sample
from devices.tclab import TCLab
from loop.cli.main import commands
from simulators.arduino import Arduino
from simulators.emulator import Emulator

needs_emulator = pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")


def quick_emulator(**options):
    """A board that answers at once and never boots, where its timing is beside the point."""
    return Emulator(arduino=Arduino(), **options)


def profile(seconds, period=0.05, switches=(0.0,), **inputs):
    times = tuple(step * period for step in range(round(seconds / period) + 1))
    return Plan(inputs or {"Q1": [60.0]}, ("T1",), times, switches)


def driver(emulator, timing=None, **options):
    """A driver that hardly rests, and gives up on a lost link sooner than usual."""
    board = TCLab(port=emulator.port, **{"rest_seconds": 0, **options})
    board.timing = replace(board.timing, **{"boot": 0.6, "reconnect": 2.0, **(timing or {})})
    return board


def play(board, plan):
    with closing(board):
        return list(board.run(plan))


def play_to_failure(board, plan, cause):
    """Return the error's message and the events before it."""
    events = []
    with closing(board), pytest.raises(DeviceError, match=cause) as failure:
        for event in board.run(plan):
            events.append(event)
    return str(failure.value), events


def samples(events):
    return [event for event in events if isinstance(event, Sample)]


def facts(events):
    return {k: v for event in events if isinstance(event, Note) for k, v in event.facts.items()}


def first_sample(run):
    return next(event for event in run if isinstance(event, Sample))


def assert_warms(port, rest_seconds, seconds):
    taken = samples(play(TCLab(port=port, rest_seconds=rest_seconds), profile(seconds, 1)))
    assert taken[-1].readings["T1"] > taken[0].readings["T1"] + 3
    assert taken[-1].readings["Q1"] == 0


def answer_to(*arguments):
    """A command's answer, from this process."""
    return commands.main(list(map(str, arguments)), standalone_mode=False)
