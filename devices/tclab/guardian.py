"""The guardian process: it owns the board for one run, and ends by turning the heaters off."""

import os
import sys
import time
from contextlib import suppress

from devices.interface import DeviceError
from devices.tclab.job import ALARM, Job
from devices.tclab.pipe import STDIN, CampaignPipe, Stopped
from devices.tclab.ports import require_pyserial


def main() -> None:
    line = _read_job_line()
    if not line:
        return
    job = Job.decode(line)
    pipe = CampaignPipe()
    try:
        require_pyserial()
    except DeviceError as fault:
        error, safe = str(fault), job.plan is not None
    else:
        error, safe = _serve(job, pipe)
    if not pipe.finish(error, safe) and not safe:
        with suppress(OSError):
            print(ALARM, file=sys.stderr)


def _serve(job: Job, pipe: CampaignPipe) -> tuple[str, bool]:
    """Why the job failed, if it did, and whether no heater can be on because of us."""
    # These cannot be imported without a sound pyserial. In this process, `devices` is always ours.
    from devices.tclab.experiment import Experiment
    from devices.tclab.link import Link

    # Turning the heaters off for a dead guardian must go on even if the campaign dies too.
    link = Link(job, pipe.pause if job.plan else time.sleep)
    error = ""
    safe = job.plan is not None  # A run that never reaches the board has heated nothing.
    try:
        link.connect()
        if job.plan:
            Experiment(job, job.plan, link, pipe).run()
    except DeviceError as fault:
        error = str(fault)
    except Stopped:
        error = "The board's guardian process was told to stop. Run again to repeat the experiment."
    finally:
        if link.firmware:
            safe = link.heaters_off()
        link.close()
    return error, safe


def _read_job_line() -> bytes:
    """One byte at a time, so that what follows the line stays in the pipe."""
    line = bytearray()
    while not line.endswith(b"\n"):
        if not (byte := os.read(STDIN, 1)):
            return b""
        line += byte
    return bytes(line)
