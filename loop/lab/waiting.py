"""Waiting for an experiment's turn in the schedule."""

import time
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta

from loop.errors import InputError
from loop.log.entries import own_runs
from loop.log.writer import Log
from loop.registry import Device, DeviceError, Plan, Securable, Simulated, Timed
from loop.settings.schedule import Schedule

NAP_SECONDS = 1.0


def wait_for_turn(
    schedule: Schedule, log: Log, device: Device, plans: Sequence[Plan], new_sitting: bool = False
) -> None:
    """The `plans` run at the same time."""
    seconds = max(
        device.longest_seconds(plan) if isinstance(device, Timed) else max(plan.times, default=0.0)
        for plan in plans
    )
    virtual = isinstance(device, Simulated)
    ends = [
        datetime.fromisoformat(e.started) + timedelta(seconds=0 if virtual else e.seconds)
        for e in own_runs(log.experiments())
        if e.started
    ]
    while True:  # asked again after each wait, which a sleeping laptop may have overrun
        moment = datetime.now().astimezone()
        try:
            start = schedule.next_start(
                moment,
                0.0 if virtual else seconds,
                max(ends, default=None),
                new_sitting and not virtual,
            )
        except ValueError as error:
            raise InputError(f"[schedule]: {error}") from None
        if start.timestamp() <= moment.timestamp() + 1e-3:
            return
        if isinstance(device, Securable):  # what left it on may be in another log, or none
            with suppress(DeviceError):  # absent or busy, which matters only at its turn
                device.make_safe()
        year = "" if start.year == moment.year else f" {start.year}"
        why = ", for a new sitting" if new_sitting and not virtual else ""
        log.note("phase", f"Waiting until {start:%a %d %b}{year} {start:%H:%M:%S %Z}{why}")
        wait_until(start)


def wait_until(moment: datetime) -> None:
    """Return once the wall clock reaches `moment`. After a laptop's sleep, that may be well past.

    One long sleep would overrun, as its timer stands still while the computer is suspended.
    """
    while (left := moment.timestamp() - time.time()) > 0:
        time.sleep(min(left, NAP_SECONDS))
