"""The guardian's end of its pipes to the campaign process. Nothing here can block the guardian."""

import json
import os
import signal
import threading
import time
from dataclasses import asdict
from queue import SimpleQueue

from devices.interface import Note, Sample
from devices.tclab.clock import now
from devices.tclab.job import LOGGED, STOP

STDIN, STDOUT = 0, 1
SLICE_SECONDS = 0.05


class Stopped(Exception):
    """The campaign process has ended or asked for a stop, or a signal came."""


class CampaignPipe:
    def __init__(self) -> None:
        self.last_heard = now()
        self._stopped = False
        self._delivered = False
        self._logged = threading.Event()
        self._outbox: SimpleQueue[bytes] = SimpleQueue()
        self._writer = threading.Thread(target=self._write, daemon=True)
        self._writer.start()
        threading.Thread(target=self._listen, daemon=True).start()
        for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
            if hasattr(signal, name):
                signal.signal(getattr(signal, name), self._stop)

    def pause(self, seconds: float) -> None:
        """Sleep, but raise Stopped as soon as the run must end."""
        deadline = now() + seconds
        while not self._stopped:
            if (left := deadline - now()) <= 0:
                return
            time.sleep(min(left, SLICE_SECONDS))
        raise Stopped

    def await_logged(self, seconds: float) -> bool:
        """Whether the campaign process has taken in the news that heating begins."""
        self._logged.wait(seconds)
        self.pause(0)
        return self._logged.is_set()

    def report(self, event: Sample | Note) -> None:
        self._send("sample" if isinstance(event, Sample) else "note", asdict(event))

    def pulse(self) -> None:
        self._send("pulse", {})

    def finish(self, error: str, safe: bool) -> bool:
        """Send the outcome after all that is queued. Return whether anyone was there to read."""
        self._send("end", {"error": error, "safe": safe})
        self._outbox.put(b"")
        self._writer.join()
        return self._delivered

    def _send(self, kind: str, fields: dict[str, object]) -> None:
        self._outbox.put(json.dumps({"kind": kind, **fields}).encode() + b"\n")

    def _stop(self, *_: object) -> None:
        self._stopped = True

    def _listen(self) -> None:
        # Unbuffered, because a thread blocked on sys.stdin would upset the interpreter's exit.
        try:
            while (heard := os.read(STDIN, 4096)) and STOP not in heard:
                self.last_heard = now()
                if LOGGED in heard:
                    self._logged.set()
        finally:
            self._stop()
            self._logged.set()  # Wakes `await_logged`, which then raises Stopped.

    def _write(self) -> None:
        try:
            for line in iter(self._outbox.get, b""):
                while line:
                    line = line[os.write(STDOUT, line) :]
            self._delivered = True
        except OSError:
            self._stop()
