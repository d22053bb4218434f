"""A pseudo-terminal that stands in for a USB serial port, and can be unplugged."""

import os
import select
import sys
import time
from contextlib import suppress
from pathlib import Path

NO_TERMINALS = (
    "The board emulator needs a pseudo-terminal, which Windows lacks. "
    "Use WSL, or run campaigns/tclab-sim.toml."
)

if sys.platform != "win32":
    import termios
    import tty


class Terminal:
    """`path` is a link to the terminal, so the port keeps its name when plugged in again."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._ends: tuple[int, int] | None = None

    def plug(self) -> None:
        if self._ends is None:
            # The host's end stays open too, or reading would fail whenever no host is connected.
            board, host = self._ends = os.openpty()
            tty.setraw(host)
            os.set_blocking(board, False)
            self._path.symlink_to(os.ttyname(host))

    def unplug(self) -> None:
        if self._ends is not None:
            self._path.unlink()
            for end in self._ends:
                os.close(end)
            self._ends = None

    def host_uses(self, baud: int) -> bool:
        *_, speed, _ = termios.tcgetattr(self._ends[1]) if self._ends else (None, None)
        return speed == getattr(termios, f"B{baud}")

    def read(self, seconds: float) -> bytes:
        if self._ends is None:
            time.sleep(seconds)
        elif select.select(self._ends[:1], [], [], seconds)[0]:
            with suppress(BlockingIOError):
                return os.read(self._ends[0], 4096)
        return b""

    def write(self, data: bytes) -> None:
        if self._ends is not None:
            with suppress(BlockingIOError):  # As on a wire, what nobody reads is lost.
                os.write(self._ends[0], data)
