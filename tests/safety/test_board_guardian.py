"""The heaters go off whatever happens to either process, and no sample taken is lost."""

import os
import signal
import subprocess
import sys
import time
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import psutil
import pytest

from benchmarks.support import wait_for
from devices import DeviceError, Note
from devices.tclab.job import ALARM
from tests.support.board_rig import (
    driver,
    first_sample,
    needs_emulator,
    profile,
    quick_emulator,
    samples,
)

pytestmark = needs_emulator

CAMPAIGN = """
import os, signal, sys, time
from devices import Plan, Sample
from devices.tclab import TCLab

signal.signal(signal.SIGINT, signal.default_int_handler)
plan = Plan({"Q1": 80, "Q2": 50}, ("T1",), (0, 0.05, 600))
run = TCLab(port=sys.argv[1], rest_seconds=0).run(plan)
for event in run:
    if isinstance(event, Sample) and sys.argv[2] == "exit":
        break
    if isinstance(event, Sample) and sys.argv[2] == "fork":
        if os.fork():
            os._exit(0)
        time.sleep(60)
"""


@contextmanager
def campaign(emulator, ending="never"):
    with subprocess.Popen(
        [sys.executable, "-c", CAMPAIGN, emulator.port, ending],
        cwd=Path(__file__).resolve().parents[2],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            wait_for(lambda: len(emulator.history) >= 2)
            yield process
        finally:
            process.kill()


@contextmanager
def heating(emulator, seconds=30, **timing):
    """A run that has just begun to heat, and its guardian's process."""
    with closing(driver(emulator, timing)) as board:
        run = board.run(profile(seconds))
        first_sample(run)
        wait_for(lambda: emulator.history)
        guardian = psutil.Process(board._guardian.pid)
        try:
            yield run, guardian
        finally:
            with suppress(psutil.NoSuchProcess):
                guardian.send_signal(signal.SIGCONT)


@pytest.mark.parametrize("send", ["kill", "killpg"])
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_heaters_are_off_within_two_seconds_of_a_signal(name, send):
    with quick_emulator() as emulator, campaign(emulator) as process:
        assert emulator.heaters == (80, 50)
        sent = time.monotonic()
        getattr(os, send)(process.pid, getattr(signal, name))
        wait_for(lambda: emulator.heaters == (0, 0))
        assert emulator.history[-1][0] - sent < 2
        assert ALARM not in process.communicate(timeout=20)[1]


def test_a_script_may_end_in_mid_run():
    with quick_emulator() as emulator, campaign(emulator, "exit") as process:
        assert process.communicate(timeout=20)[1] == ""
        assert emulator.heaters == (0, 0)


def test_a_forked_copy_does_not_hide_the_campaigns_death():
    with quick_emulator() as emulator, campaign(emulator, "fork") as process:
        try:
            wait_for(lambda: emulator.heaters == (0, 0), 5)  # A hang would take 10 s to notice.
        finally:
            os.killpg(process.pid, signal.SIGKILL)


def test_a_hung_campaign_loses_its_heaters_but_no_sample():
    with quick_emulator() as emulator, heating(emulator, campaign_hang=1.0) as (run, _):
        wait_for(lambda: emulator.heaters == (0, 0))
        events = []
        with pytest.raises(DeviceError, match="hung"):
            for event in run:
                events.append(event)
    heated = emulator.history[-1][0] - emulator.history[0][0]
    assert samples(events)[-1].time == pytest.approx(heated, abs=0.3)


def test_sampling_goes_on_while_the_campaign_is_busy_and_survives_an_interruption():
    with quick_emulator() as emulator, heating(emulator) as (run, _):
        time.sleep(1)
        events = [run.throw(KeyboardInterrupt())]
        assert emulator.heaters == (0, 0)
        with pytest.raises(KeyboardInterrupt):
            for event in run:
                events.append(event)
    assert len(samples(events)) >= 10
    assert samples(events)[-1].time > 0.7


def test_an_interruption_that_cannot_reach_the_board_is_loud(capfd):
    with quick_emulator() as emulator, heating(emulator, reconnect=0.3) as (run, _):
        emulator.inject("unplug")
        wait_for(lambda: not Path(emulator.port).exists())
        events = [run.throw(KeyboardInterrupt())]
        with pytest.raises(KeyboardInterrupt):
            for event in run:
                events.append(event)
    assert events[-1] == Note(warning=ALARM)
    assert ALARM in capfd.readouterr().err


@pytest.mark.parametrize(("name", "cause"), [("SIGKILL", "died"), ("SIGTERM", "told to stop")])
def test_heaters_go_off_when_the_guardian_is_ended(name, cause):
    with quick_emulator() as emulator, heating(emulator) as (run, guardian):
        guardian.send_signal(getattr(signal, name))
        wait_for(lambda: emulator.heaters == (0, 0))
        with pytest.raises(DeviceError, match=cause) as failure:
            list(run)
    assert ALARM not in str(failure.value)


def test_a_hung_guardian_is_replaced():
    with quick_emulator() as emulator, heating(emulator, guardian_hang=2.0) as (run, guardian):
        guardian.send_signal(signal.SIGSTOP)
        with pytest.raises(DeviceError, match="hung"):
            list(run)
        assert emulator.heaters == (0, 0)


def suspend(process, seconds):
    process.send_signal(signal.SIGSTOP)
    time.sleep(seconds)
    process.send_signal(signal.SIGCONT)


def test_a_short_sleep_is_a_flagged_gap():
    with quick_emulator() as emulator, heating(emulator, 1.5) as (run, guardian):
        suspend(guardian, 0.7)
        events = list(run)
    assert any(sample.flags.get("T1") == "gap" and sample.time > 0.6 for sample in samples(events))
    assert "missed" in events[-2].warning


def test_a_long_sleep_ends_the_run():
    with quick_emulator() as emulator, heating(emulator, sleep=1.0) as (run, guardian):
        suspend(guardian, 1.2)
        with pytest.raises(DeviceError, match="computer slept"):
            list(run)
        assert emulator.heaters == (0, 0)
