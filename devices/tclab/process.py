"""The campaign's handle on a guardian process."""

import io
import json
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import IO, cast
from weakref import WeakSet

from devices.interface import DeviceError, Note, Sample
from devices.tclab import detach
from devices.tclab.job import HEARTBEAT, HEATING, LOGGED, STOP, Job

POLL_SECONDS = 0.25
PACKAGE_ROOT = str(Path(__file__).resolve().parents[2])
# Our folder leads the path only while `devices` is found, and -P keeps the user's folder off it.
BOOTSTRAP = (
    "import sys; sys.path.insert(0, sys.argv[1]); import devices; del sys.path[0]; "
    "from devices.tclab.guardian import main; main()"
)
CONFINED = (
    "Windows keeps the board's guardian tied to the program that started this campaign, so "
    "closing that program can leave the heaters on. Stop with Ctrl-C, or use a plain terminal."
)

_order_pipes: WeakSet[io.BufferedWriter] = WeakSet()


def _close_order_pipes() -> None:
    """A guardian learns of our death when its pipe closes, so no forked copy may hold that open."""
    for pipe in _order_pipes:
        pipe.raw.close()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_close_order_pipes)


def _launch() -> subprocess.Popen[bytes]:
    """The short-lived process that starts a guardian, and leaves its pipes to it."""
    guardian = [sys.executable, "-P", "-c", BOOTSTRAP, PACKAGE_ROOT]
    try:
        return subprocess.Popen(
            [sys.executable, "-I", "-S", detach.__file__, *guardian],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            **detach.apart(),
        )
    except OSError as error:
        raise DeviceError(f"The board's guardian process could not start: {error}.") from None


class GuardianProcess:
    """Once it has ended, `error` is why it failed, and `safe` whether the heaters are off."""

    def __init__(self, job: Job) -> None:
        self.error = ""
        self.safe = False
        self._may_heat = False
        self.pid: int | None = None  # Only while it runs: the number may then go to a stranger.
        self._job = job
        self._inbox: SimpleQueue[Sample | Note | None] = SimpleQueue()
        self._ended = threading.Event()
        self._quiet_polls = 0
        self._launcher = _launch()
        self._orders = cast(io.BufferedWriter, self._launcher.stdin)
        _order_pipes.add(self._orders)
        self._launcher.wait()  # Until then the guardian is our descendant, and gets no job.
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
            if event == HEATING:
                self._may_heat = True
                self._tell(LOGGED)

    def stop(self) -> None:
        """End the run, and wait until the heaters have been dealt with."""
        while not self._ended.is_set():
            with suppress(KeyboardInterrupt):  # A second Ctrl-C must not lose the outcome.
                self._tell(STOP)
                self.wait()

    def wait(self) -> None:
        while not self._ended.wait(POLL_SECONDS):
            self._count_silence()

    def _count_silence(self) -> None:
        # Polls are counted, not seconds: a night's sleep is no sign that the guardian hangs.
        self._quiet_polls += 1
        if self._quiet_polls * POLL_SECONDS > self._job.timing.guardian_hang and (pid := self.pid):
            with suppress(OSError):  # On Windows, SIGTERM cannot be caught either.
                os.kill(pid, getattr(signal, "SIGKILL", signal.SIGTERM))

    def _tell(self, message: bytes) -> None:
        with suppress(OSError, ValueError):  # The guardian may have ended.
            self._orders.write(message)
            self._orders.flush()

    def _collect(self) -> None:
        try:
            if not self._read_to_the_end():
                self.error = "The board's guardian process died or hung. Run the command again."
                self._rescue()
        finally:
            self._ended.set()
            self._inbox.put(None)  # Wakes `events` at once.

    def _read_to_the_end(self) -> bool:
        """Whether the guardian reported an outcome before it exited."""
        reported = False
        with cast(IO[bytes], self._launcher.stdout) as lines:
            for line in lines:
                self._quiet_polls = 0
                # A kill can cut the last line short, and a start-up hook of Python's may print.
                if not (line.startswith(b'{"kind"') and line.endswith(b"\n")):
                    continue
                fields = json.loads(line)
                match fields.pop("kind"):
                    case "start":
                        self.pid = fields["pid"]
                        if fields["confined"]:
                            self._inbox.put(Note(warning=CONFINED))
                    case "sample":
                        self._inbox.put(Sample(**fields))
                    case "note":
                        self._inbox.put(Note(**fields))
                    case "end":
                        self.error, self.safe, reported = fields["error"], fields["safe"], True
        self.pid = None
        with suppress(OSError):
            self._orders.close()
        return reported

    def _rescue(self) -> None:
        """With the order pipe closed, a guardian that had no leave to heat can get none."""
        if self._job.plan is None:
            return
        self.safe = not self._may_heat
        if self._may_heat:
            with suppress(DeviceError):
                rescuer = GuardianProcess(replace(self._job, plan=None))
                rescuer.wait()
                self.safe = rescuer.safe
