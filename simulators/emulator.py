"""A TCLab on a pseudo-terminal, with faults on demand, for the real driver to talk to."""

import signal
import sys
import tempfile
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from math import inf, isfinite
from pathlib import Path
from typing import Self

import click

from simulators.arduino import ARDUINOS, Arduino, Receiver
from simulators.firmware import COUNT_ZERO, DROP, VERSIONS, Firmware
from simulators.terminal import NO_TERMINALS, Terminal
from simulators.thermal import TYPICAL_BOARD

REPLY_FAULTS = ("late-reply", "lost-reply", "empty-reply", "garbled-reply", "extra-reply")
COMMAND_FAULTS = ("lost-command", "garbled-command")
LINK_FAULTS = ("silence", "babble", "unplug", "replug", "dropout", "restart")
BOARD_FAULTS = ("no-power", "stuck-sensor", "dead-sensor", "drop", "jumps")
FAULTS = REPLY_FAULTS + COMMAND_FAULTS + LINK_FAULTS + BOARD_FAULTS

NOISE_LINE = b"\xfe\x80?\xf8\r\n"
POLL_SECONDS = 0.01
LATE_SECONDS = 0.75
AWAY_SECONDS = 0.5


class Emulator:
    """Serves `port` from a thread while used as a context manager.

    `speed` hastens the physics only: at 60, the board warms in a second as it would in a minute.
    """

    def __init__(
        self,
        *,
        speed: float = 1.0,
        ambient: float = 22.0,
        firmware: str = "2.0.1",
        arduino: Arduino = ARDUINOS["leonardo"],
        truth: Mapping[str, float] | None = None,
        seed: int = 0,
    ) -> None:
        if sys.platform == "win32":
            raise OSError(NO_TERMINALS)
        if not (0 < speed < inf and isfinite(ambient)):
            raise ValueError("speed must be above 0, and both it and ambient finite")
        self.board = Firmware(firmware, {**TYPICAL_BOARD, **(truth or {})}, ambient, speed, seed)
        self._arduino, self._receiver = arduino, Receiver(arduino, self.board.baud)
        self._lock = threading.Lock()
        self._waiting: list[tuple[str, float | None, str]] = []
        self._armed: list[tuple[str, str]] = []
        self._spoilt_replies: bytes | None = None
        self._back_at = inf
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)

    def __enter__(self) -> Self:
        self._folder = tempfile.TemporaryDirectory(prefix="tclab-")
        self.port = str(Path(self._folder.name, "port"))
        self._terminal = Terminal(Path(self.port), self._opened)
        self._terminal.plug()
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._thread.join()
        self._terminal.unplug()
        self._folder.cleanup()

    @property
    def heaters(self) -> tuple[float, float]:
        first, second = self.board.levels
        return first, second

    @property
    def history(self) -> list[tuple[float, float, float]]:
        """Every change of the heaters, as (time.monotonic(), Q1, Q2)."""
        return list(self.board.history)

    def inject(self, fault: str, *, after: float | None = None, command: str = "") -> None:
        """Cause a fault at once, or `after` so many seconds from the first heating.

        A fault of one reply or command strikes the next line that starts with `command`.
        """
        if fault not in FAULTS:
            raise ValueError(f"unknown fault '{fault}'. Choose from {', '.join(FAULTS)}.")
        with self._lock:
            self._waiting.append((fault, after, command))

    def _serve(self) -> None:
        while not self._closing.is_set():
            heard = self._terminal.read(min(POLL_SECONDS, self._receiver.seconds_to_next()))
            if self._terminal.host_uses(self.board.baud):
                self._receiver.hear(heard)
            self.board.advance()
            self._start_due_faults()
            if time.monotonic() >= self._back_at:
                self._back_at = inf
                self._terminal.plug()
            if line := self._receiver.take():
                self._terminal.write(self._reply(line))

    def _restart(self) -> None:
        self.board.restart()
        self._receiver.boot()

    def _opened(self) -> None:
        if self._arduino.boot_seconds:
            self._restart()

    def _start_due_faults(self) -> None:
        heated = time.monotonic() - self.board.history[0][0] if self.board.history else -inf
        with self._lock:
            for entry in list(self._waiting):
                fault, after, command = entry
                if after is None or after <= heated:
                    self._waiting.remove(entry)
                    self._start(fault, command)

    def _start(self, fault: str, command: str) -> None:
        match fault:
            case "silence" | "babble":
                self._spoilt_replies = NOISE_LINE if fault == "babble" else b""
            case "unplug" | "replug" | "dropout":
                self._terminal.unplug()
                self._back_at = inf if fault == "unplug" else time.monotonic() + AWAY_SECONDS
                if fault == "replug":
                    self._restart()
            case "restart":
                self._restart()
            case "no-power":
                self.board.powered = False
            case "stuck-sensor":
                self.board.frozen = self.board.read_sensor(0)
            case "dead-sensor":
                self.board.frozen = COUNT_ZERO
            case "drop":
                self.board.glitch(DROP)
            case "jumps":
                self.board.jumpy = True
            case _:
                self._armed.append((fault, command))

    def _take_fault(self, line: str) -> str:
        for fault, command in self._armed:
            if line.startswith(command):
                self._armed.remove((fault, command))
                return fault
        return ""

    def _reply(self, line: str) -> bytes:
        fault = self._take_fault(line)
        if fault == "lost-command":
            return b""
        answer = self.board.answer(f"?{line}" if fault == "garbled-command" else line)
        reply = b"" if answer is None else answer.encode("ascii", "replace") + b"\r\n"
        if fault == "late-reply":
            time.sleep(LATE_SECONDS)
        if self._spoilt_replies is not None:
            return self._spoilt_replies
        return {
            "lost-reply": b"",
            "empty-reply": b"\r\n",
            "garbled-reply": NOISE_LINE,
            "extra-reply": reply * 2,
        }.get(fault, reply)


@click.command()
@click.option("--speed", default=1.0, show_default=True, help="Hasten the physics this many times.")
@click.option("--ambient", default=22.0, show_default=True, help="Room temperature in °C.")
@click.option("--firmware", type=click.Choice(list(VERSIONS)), default="2.0.1", show_default=True)
@click.option("--board", type=click.Choice(list(ARDUINOS)), default="leonardo", show_default=True)
@click.option(
    "--fault",
    "faults",
    multiple=True,
    metavar="NAME[@SECONDS]",
    help=f"A fault, at once or so long after the first heating: {', '.join(FAULTS)}.",
)
def emulate(
    speed: float, ambient: float, firmware: str, board: str, faults: tuple[str, ...]
) -> None:
    """Emulate a TCLab board: print its port, and serve it until Ctrl-C."""
    try:
        emulator = Emulator(
            speed=speed, ambient=ambient, firmware=firmware, arduino=ARDUINOS[board]
        )
        for fault in faults:
            name, timed, seconds = fault.partition("@")
            emulator.inject(name, after=click.FLOAT(seconds) if timed else None)
    except (OSError, ValueError) as error:
        raise click.UsageError(str(error)) from None
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), emulator:
        click.echo(emulator.port)
        click.echo(f'Set port = "{emulator.port}" under [device]. Ctrl-C stops.', err=True)
        threading.Event().wait()


if __name__ == "__main__":
    emulate()
