"""The campaign's handle on a guardian process."""

import json
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import IO, cast

from devices.interface import DeviceError, Note, Sample
from devices.tclab.job import HEARTBEAT, STOP, Job

POLL_SECONDS = 0.25
PACKAGE_ROOT = str(Path(__file__).resolve().parents[2])
# Our folder leads the path only while `devices` is found, and -P keeps the user's folder off it.
BOOTSTRAP = (
    "import sys; sys.path.insert(0, sys.argv[1]); import devices; del sys.path[0]; "
    "from devices.tclab.guardian import main; main()"
)


def _spawn() -> subprocess.Popen[bytes]:
    """Start a guardian out of reach of signals to our process group, and of our console's end."""
    flags = 0
    if sys.platform == "win32":
        flags = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
    try:
        return subprocess.Popen(
            [sys.executable, "-P", "-c", BOOTSTRAP, PACKAGE_ROOT],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
            creationflags=flags,
        )
    except OSError as error:
        raise DeviceError(f"The board's guardian process could not start: {error}.") from None


class GuardianProcess:
    """Once it has ended, `error` is why it failed, and `safe` whether the heaters are off."""

    def __init__(self, job: Job) -> None:
        self.error = ""
        self.safe = False
        self._job = job
        self._inbox: SimpleQueue[Sample | Note | None] = SimpleQueue()
        self._ended = threading.Event()
        self._quiet_polls = 0
        self._process = _spawn()
        self._orders = cast(IO[bytes], self._process.stdin)
        self._tell(job.encode())
        threading.Thread(target=self._collect, daemon=True).start()

    def events(self) -> Iterator[Sample | Note]:
        """All that the guardian reports and was not yet handed over, until it has ended."""
        while not (self._ended.is_set() and self._inbox.empty()):
            # Sent by the thread that takes the samples, so that its hanging is what is noticed.
            self._tell(HEARTBEAT)
            try:
                event = self._inbox.get(timeout=POLL_SECONDS)
            except Empty:
                self._count_silence()
                continue
            if event is not None:
                yield event

    def stop(self) -> None:
        """End the run, and wait until the heaters have been dealt with."""
        self._tell(STOP)
        self._wait()

    def _wait(self) -> None:
        while not self._ended.wait(POLL_SECONDS):
            self._count_silence()

    def _count_silence(self) -> None:
        # Polls are counted, not seconds: a night's sleep is no sign that the guardian hangs.
        self._quiet_polls += 1
        if self._quiet_polls * POLL_SECONDS > self._job.timing.guardian_hang:
            self._process.kill()

    def _tell(self, message: bytes) -> None:
        with suppress(OSError, ValueError):  # The guardian may have ended.
            self._orders.write(message)
            self._orders.flush()

    def _collect(self) -> None:
        try:
            if not self._read_to_the_end():
                self.error = (
                    f"The board's guardian process died or hung (status {self._process.returncode})"
                    ". Run again to repeat the experiment."
                )
                self._rescue()
        finally:
            self._ended.set()
            self._inbox.put(None)  # Wakes `events` at once.

    def _read_to_the_end(self) -> bool:
        """Whether the guardian reported an outcome before it exited."""
        reported = False
        with cast(IO[bytes], self._process.stdout) as lines:
            for line in lines:
                self._quiet_polls = 0
                # A kill can cut the last line short, and a start-up hook of Python's may print.
                if not (line.startswith(b'{"kind"') and line.endswith(b"\n")):
                    continue
                fields = json.loads(line)
                match fields.pop("kind"):
                    case "sample":
                        self._inbox.put(Sample(**fields))
                    case "note":
                        self._inbox.put(Note(**fields))
                    case "end":
                        self.error, self.safe, reported = fields["error"], fields["safe"], True
        self._process.wait()
        with suppress(OSError):
            self._orders.close()
        return reported

    def _rescue(self) -> None:
        if self._job.plan is not None:
            with suppress(DeviceError):
                rescuer = GuardianProcess(replace(self._job, plan=None))
                rescuer._wait()
                self.safe = rescuer.safe
