"""The `tclab` package's board, on exactly the port given and strict about replies."""

import errno
import re
import sys

import serial
import tclab

from devices.interface import DeviceError
from devices.tclab.clock import now
from devices.tclab.ports import WITHOUT_A_BOARD, in_use

if sys.platform == "win32":
    PORT_ERRORS: tuple[type[Exception], ...] = (OSError, ValueError)
else:
    import termios

    # pyserial lets termios.error through when the cable is pulled during a write.
    PORT_ERRORS = (OSError, ValueError, termios.error)

NUMBER_LINE = re.compile(rb"-?\d{1,3}(\.\d{1,6})?\r?\n")
LONGEST_LINE = 128
QUIET_SECONDS = 0.05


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

    def synchronise(self, seconds: float) -> str:
        """Discard every reply still owed, and return the firmware's version.

        No other reply looks like the version, so all that precedes it is stale.
        """
        deadline = now() + seconds
        heard = b""
        self.send("VER")
        while b"tclab" not in (line := self._line()).lower():
            heard = line or heard
            if now() > deadline:
                raise BadReply(f"the reply to 'VER' was {_show(heard)}")
            if not line:
                self.send("VER")
        self._drain()
        return line.decode(errors="replace").strip()

    def _drain(self) -> None:
        usual, self.sp.timeout = self.sp.timeout, QUIET_SECONDS
        deadline = now() + usual
        while self.sp.read(LONGEST_LINE) and now() < deadline:
            pass
        self.sp.timeout = usual

    def _line(self) -> bytes:
        return self.sp.read_until(b"\n", LONGEST_LINE)


def _show(line: bytes) -> str:
    if not line:
        return "missing"
    return f"garbled ({line[:20]!r})" if line.strip() else "empty"


def _explain(port: str, error: Exception) -> DeviceError:
    code = getattr(error, "errno", None)
    # Windows denies access to a port that is open elsewhere; pyserial gives that only as text.
    if code in (errno.EAGAIN, errno.EBUSY) or "PermissionError" in str(error):
        return in_use(port)
    if code == errno.EACCES:
        return DeviceError(
            f"You have no permission to open {port}. On Linux, join the group that owns it "
            "(usually dialout) and log in again."
        )
    return DeviceError(
        f"No TCLab board could be opened on {port} ({error}). "
        f"Check the USB cable, and `port` under [device]. {WITHOUT_A_BOARD}"
    )
