"""A pseudo-terminal that stands in for a USB serial port, and can be unplugged."""

import os
import select
import sys
import time
from collections.abc import Callable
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
    """`path` is a link to the terminal, so the port keeps its name when plugged in again.

    `on_open` is called when a host opens the port.
    """

    def __init__(self, path: Path, on_open: Callable[[], None]) -> None:
        self._path, self._on_open = path, on_open
        self._end: int | None = None
        self._connected = False

    def plug(self) -> None:
        if self._end is None:
            self._end, host = os.openpty()
            tty.setraw(host)
            os.set_blocking(self._end, False)
            name = os.ttyname(host)
            os.close(host)  # Reading then fails whenever no host has the port open.
            self._path.symlink_to(name)

    def unplug(self) -> None:
        if self._end is not None:
            self._path.unlink()
            os.close(self._end)
            self._end, self._connected = None, False

    def host_uses(self, baud: int) -> bool:
        if self._end is None:
            return False
        *_, speed, _ = termios.tcgetattr(self._end)
        return speed == getattr(termios, f"B{baud}")

    def read(self, seconds: float) -> bytes:
        data = None if self._end is None else _receive(self._end, seconds)
        if data is None:
            time.sleep(seconds)
        elif not self._connected:
            self._on_open()
        self._connected = data is not None
        return data or b""

    def write(self, data: bytes) -> None:
        if self._end is not None:
            with suppress(OSError):  # As on a wire, what nobody reads is lost.
                os.write(self._end, data)


def _receive(end: int, seconds: float) -> bytes | None:
    """None if no host is there."""
    try:
        return (os.read(end, 4096) or None) if select.select([end], [], [], seconds)[0] else b""
    except BlockingIOError:
        return b""
    except OSError:
        return None
