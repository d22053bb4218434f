"""The `tclab` package's board, on exactly the port given and strict about replies."""

import errno
import re
import sys
import time

import serial
import tclab

from devices.interface import DeviceError
from devices.tclab.clock import now
from devices.tclab.ports import PORT_KEY, WITHOUT_A_BOARD, in_use

if sys.platform == "win32":
    PORT_ERRORS: tuple[type[Exception], ...] = (OSError, ValueError)
else:
    import termios

    # pyserial lets termios.error through when the cable is pulled during a write.
    PORT_ERRORS = (OSError, ValueError, termios.error)

NUMBER_LINE = re.compile(rb"-?\d{1,3}(\.\d{1,6})?\r?\n")
LONGEST_LINE = 128
QUIET_SECONDS = 0.08  # A Leonardo's replies to two waiting 'VER' are 0.05 s apart.
# pyserial gives Windows' error number only at the end of its text, and these are PermissionError.
WINDOWS_ERROR = re.compile(r", (\d+)\)$")
ACCESS_DENIED, SHARING_VIOLATION, NOT_FUNCTIONING = 5, 32, 31


class BadReply(Exception):
    """A reply was missing, malformed or out of turn."""


class Connection(tclab.TCLab):
    """Keeps the package's commands but not its constructor, which matches ports by substring,
    prints, and sets a global that forbids reconnecting after an unplug.
    """

    def __init__(self, port: str, baud: int, reply_seconds: float) -> None:
        self.debug = False
        try:
            self.sp = serial.Serial(
                port, baud, timeout=reply_seconds, write_timeout=reply_seconds, exclusive=True
            )
        except PORT_ERRORS as error:
            raise _explain(port, error) from None

    def send(self, msg: str) -> None:
        # The package adds a carriage return too, which costs a Leonardo 20 ms.
        self.sp.write(f"{msg}\n".encode())
        self.sp.flush()

    def send_and_receive(self, msg: str, convert: type = float) -> float:
        if self.sp.in_waiting:
            raise BadReply(f"an unasked reply came before '{msg}'")
        self.send(msg)
        line = self._line()
        # Without its line ending, the "2" of a late "22.5" would pass for a number.
        if not NUMBER_LINE.fullmatch(line):
            raise BadReply(f"the reply to '{msg}' was {_show(line)}")
        return convert(line)

    def send_heaters_off(self) -> None:
        """Await no reply: a board that cannot be heard may still be listening."""
        self.send("Q1 0")
        self.send("Q2 0")

    def synchronise(self, deaf_seconds: float = 0.0) -> str:
        """Discard every reply still owed, and return the firmware's version.

        No other reply looks like the version, so all that precedes it is stale. The last request
        goes out only after `deaf_seconds`.
        """
        listening = now() + deaf_seconds
        heard = b""
        while True:
            asked = now()
            self.send("VER")
            while line := self._line():
                if b"tclab" in line.lower():
                    self._drain()
                    return line.decode(errors="replace").strip()
                heard = line
                if now() > asked + 2 * self.sp.timeout:
                    break
            if asked >= listening:
                raise BadReply(f"the reply to 'VER' was {_show(heard)}")

    def _drain(self) -> None:
        # Not by a shorter timeout: setting one configures the port anew, which CH340s can fail.
        deadline = now() + self.sp.timeout
        while now() < deadline:
            time.sleep(QUIET_SECONDS)
            if not self.sp.read(self.sp.in_waiting):
                return

    def _line(self) -> bytes:
        return self.sp.read_until(b"\n", LONGEST_LINE)


def _show(line: bytes) -> str:
    if not line:
        return "missing"
    return f"garbled ({line[:20]!r})" if line.strip() else "empty"


def _explain(port: str, error: Exception) -> DeviceError:
    code = getattr(error, "errno", None)
    windows = int(found[1]) if (found := WINDOWS_ERROR.search(str(error))) else None
    if code in (errno.EAGAIN, errno.EBUSY) or windows in (ACCESS_DENIED, SHARING_VIOLATION):
        return in_use(port)
    if windows == NOT_FUNCTIONING:
        return DeviceError(
            f"The USB driver of {port} is not functioning (Windows error 31). Plug the board in "
            "again. If it is a clone with a CH340 chip, install an older CH340 driver, or roll it "
            "back in Device Manager."
        )
    if code == errno.EACCES:
        return DeviceError(
            f"You have no permission to open {port}. On Linux, join the group that owns it "
            "(usually dialout) and log in again."
        )
    return DeviceError(
        f"No TCLab board could be opened on {port} ({error}). "
        f"Check the USB cable, and {PORT_KEY}. {WITHOUT_A_BOARD}"
    )
