"""Finding the board's port, and keeping other campaigns off it."""

import hashlib
import os
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

from devices.interface import DeviceError

if TYPE_CHECKING:
    from filelock import BaseFileLock

WITHOUT_A_BOARD = "To work without a board, run campaigns/tclab-sim.toml."
ARDUINO_VENDORS = (0x2341, 0x2A03)
CLONES = ((0x16D0, 0x0613), (0x1A86, 0x7523))


def arduino_ports() -> list[str]:
    """The ports whose USB identity is that of an Arduino. None of them is opened."""
    from serial.tools.list_ports import comports

    return sorted(
        port.device
        for port in comports()
        if port.vid in ARDUINO_VENDORS or (port.vid, port.pid) in CLONES
    )


def find_port() -> str:
    ports = arduino_ports()
    if not ports:
        raise DeviceError(
            "No TCLab board was found. Plug in its USB cable, or set `port` under [device]. "
            + WITHOUT_A_BOARD
        )
    if len(ports) > 1:
        raise DeviceError(
            f"Several Arduinos are plugged in: {', '.join(ports)}. "
            "Set `port` under [device] to the TCLab's."
        )
    return ports[0]


def in_use(port: str) -> DeviceError:
    return DeviceError(
        f"The port {port} is in use by another program. "
        "Stop the other campaign, notebook or serial monitor, then run again."
    )


def claim(port: str) -> "BaseFileLock":
    """Reserve a port for this campaign, even between runs, when the port itself is closed."""
    from filelock import FileLock, Timeout

    # One file for each user: a lock file left by one could not be opened by the next.
    identity = f"{os.path.expanduser('~')} {os.path.normcase(port)}"  # noqa: PTH111
    name = f"tclab-{hashlib.sha256(os.fsencode(identity)).hexdigest()[:16]}.lock"
    lock = FileLock(Path(tempfile.gettempdir(), name), thread_local=False)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise in_use(port) from None
    except OSError as error:
        raise DeviceError(
            f"The port {port} could not be reserved: {error}. Check the temporary folder."
        ) from None
    return lock
