"""Finding the board's port, and keeping other campaigns off it."""

import hashlib
import os
import tempfile
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from devices.interface import DeviceError

if TYPE_CHECKING:
    from filelock import BaseFileLock

WITHOUT_A_BOARD = "To work without a board, run campaigns/tclab-sim.toml."
PORT_KEY = "`port` under [device] (--port for `off` and `doctor`)"
ARDUINO_VENDORS = (0x2341, 0x2A03)
CLONES = ((0x16D0, 0x0613), (0x1A86, 0x7523))
# FTDI, CP210x and CH9102 chips, which some clones share with all kinds of instruments.
ADAPTERS = ((0x0403, 0x6001), (0x0403, 0x6015), (0x10C4, 0xEA60), (0x1A86, 0x55D4))


def require_pyserial() -> None:
    try:
        sound = hasattr(import_module("serial"), "Serial") and import_module("serial.tools")
    except Exception:  # The other package can fail in any way.
        sound = False
    if not sound:
        raise DeviceError(
            "`import serial` does not give pyserial, so no port can be opened. Most likely the "
            "unrelated package `serial` was installed over it. Run `python -m pip uninstall -y "
            "serial pyserial`, then `python -m pip install pyserial`, and rename any serial.py "
            "of your own."
        )


def arduino_ports(adapters: bool = True) -> list[str]:
    """The ports whose USB identity is that of an Arduino or a clone. None of them is opened."""
    require_pyserial()
    from serial.tools.list_ports import comports

    clones = CLONES + ADAPTERS if adapters else CLONES
    return sorted(
        port.device
        for port in comports()
        if port.vid in ARDUINO_VENDORS or (port.vid, port.pid) in clones
    )


def find_port() -> str:
    ports = arduino_ports(adapters=False) or arduino_ports()
    if not ports:
        raise DeviceError(
            f"No TCLab board was found. Plug in its USB cable, or name its port with {PORT_KEY}. "
            + WITHOUT_A_BOARD
        )
    if len(ports) > 1:
        raise DeviceError(
            f"Several Arduinos are plugged in: {', '.join(ports)}. "
            f"Name the TCLab's with {PORT_KEY}."
        )
    return ports[0]


def in_use(port: str) -> DeviceError:
    return DeviceError(
        f"The port {port} is in use by another program. "
        "Stop the other campaign, notebook or serial monitor, then try again."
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
