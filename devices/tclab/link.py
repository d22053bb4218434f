"""Talking to the board with bounded retries, resynchronisation and reconnection."""

import time
from collections.abc import Callable
from contextlib import suppress
from math import inf
from typing import TypeVar

from devices.interface import DeviceError
from devices.tclab.clock import now
from devices.tclab.connection import PORT_ERRORS, BadReply, Connection
from devices.tclab.job import HEATERS, Job, Scan
from devices.tclab.ports import PORT_KEY, WITHOUT_A_BOARD

Result = TypeVar("Result")

BAUD_RATES = (115200, 9600)  # Firmware up to 1.2.1 uses the slow one.
LINK_ERRORS: tuple[type[Exception], ...] = (BadReply, *PORT_ERRORS)
ATTEMPTS = 4
RETRY_SECONDS = 0.2
UPDATE_FIRMWARE = "upload the current firmware from https://github.com/jckantor/TCLab-sketch"


class Link:
    """`pause` waits for some seconds, and may raise to abandon a recovery."""

    def __init__(self, job: Job, pause: Callable[[float], None]) -> None:
        self._port, self._powers, self._timing = job.port, job.powers, job.timing
        self._pause = pause
        self._board: Connection | None = None
        self._baud = BAUD_RATES[0]
        self._may_be_on = [job.plan is None] * len(HEATERS)
        self.firmware = ""
        self.recoveries = 0
        self.scan_seconds = inf  # The quickest so far.

    def connect(self) -> None:
        faults = []
        for self._baud in BAUD_RATES:
            # The wait lets the guardian of a campaign that was just killed release the port.
            board = self._open(2 * self._timing.reply)
            try:
                board.send_heaters_off()
                self.firmware = board.synchronise(self._timing.boot)
                return
            except LINK_ERRORS as fault:
                faults.append(fault)
                self.close()
        raise DeviceError(
            f"The device on {self._port} does not answer as a TCLab: {faults[0]}. "
            f"Check {PORT_KEY}, or {UPDATE_FIRMWARE}. {WITHOUT_A_BOARD}"
        )

    def require_current_firmware(self) -> None:
        """Judged by what it can do, as versions of several makers are about."""

        def reports_levels(board: Connection) -> bool:
            for _ in range(ATTEMPTS - 1):
                with suppress(BadReply):
                    board.Q1()
                    return True
                board.synchronise()  # Raises if the link is at fault.
            return False

        if not self._checked(reports_levels):
            raise DeviceError(
                f"The firmware on {self._port} ({self.firmware}) is too old: it cannot report or "
                f"limit its heaters' power. With the Arduino IDE, {UPDATE_FIRMWARE}."
            )

    def scan(self, expected: list[float]) -> Scan:
        """Read both sensors and both heaters. Levels other than `expected` are read again."""

        def read(board: Connection) -> Scan:
            began, first = now(), board.T1
            scan = Scan(began, now(), (first, board.T2), (board.Q1(), board.Q2()))
            self.scan_seconds = min(self.scan_seconds, now() - began)
            return scan

        def read_in_turn(board: Connection) -> Scan:
            scan = read(board)
            if list(scan.levels) == expected:
                return scan
            # A stray line shifts every reply, and looks just like a changed heater.
            board.synchronise()
            return read(board)

        return self._checked(read_in_turn)

    def levels(self, expected: list[float]) -> list[float]:
        """The heaters' part of a scan."""
        levels = self._checked(lambda board: [board.Q1(), board.Q2()])
        return levels if levels == expected else list(self.scan(expected).levels)

    def set_power(self, index: int) -> None:
        self._checked(lambda board: self._set_power(board, index))

    def set_heater(self, index: int, level: float) -> tuple[float, float]:
        """Return the level that the board took, and when it took it."""
        name = HEATERS[index]
        sent: float | None = None

        def write(board: Connection) -> tuple[float, float]:
            nonlocal sent
            heater = getattr(board, name)
            if sent is not None:
                if (held := heater()) == level:  # Only the reply was lost.
                    return held, sent + min(self.scan_seconds / 2, self._timing.reply)
                self._set_power(board, index)  # The board may have restarted.
            sent = now()
            taken = heater(level)
            if abs(taken - level) >= 1:  # Firmware before 1.4 drops the fraction.
                raise BadReply(f"the reply to '{name} {level}' was {taken}")
            return taken, now()  # The firmware replies as it switches.

        self._may_be_on[index] |= level > 0
        taken, moment = self._checked(write)
        self._may_be_on[index] = taken > 0
        return taken, moment

    def heaters_off(self) -> bool:
        """Whether both heaters are known to be off. No request to stop can abandon this."""
        deadline = now() + self._timing.reconnect
        deaf_seconds = 0.0
        while True:
            with suppress(DeviceError, *LINK_ERRORS):
                self._board = self._board or Connection(self._port, self._baud, self._timing.reply)
                self._board.send_heaters_off()
                self._board.synchronise(deaf_seconds)
                if self._board.Q1(0) == self._board.Q2(0) == 0:  # All firmware echoes these.
                    return True
            if not any(self._may_be_on):
                return True
            if now() > deadline:
                return False
            self.close()
            deaf_seconds = self._timing.boot
            time.sleep(RETRY_SECONDS)

    def close(self) -> None:
        if self._board is not None:
            with suppress(*PORT_ERRORS):
                self._board.sp.close()
            self._board = None

    def _set_power(self, board: Connection, index: int) -> None:
        name, power = f"P{index + 1}", self._powers[index]
        setattr(board, name, power)
        if (taken := getattr(board, name)) != power:
            raise BadReply(f"the reply to '{name} {power}' was {taken}")

    def _open(self, seconds: float) -> Connection:
        deadline = now() + seconds
        while True:
            try:
                self._board = Connection(self._port, self._baud, self._timing.reply)
                return self._board
            except DeviceError:
                if now() > deadline:
                    raise
            self._pause(RETRY_SECONDS)

    def _reconnect(self, deadline: float) -> Connection:
        try:
            board = self._open(deadline - now())
        except DeviceError:
            raise DeviceError(
                f"The board on {self._port} was unplugged and did not come back. "
                "Check the USB cable, then run again."
            ) from None
        board.synchronise(self._timing.boot)
        return board

    def _checked(self, exchange: Callable[[Connection], Result]) -> Result:
        deadline = now() + self._timing.reconnect
        faults: list[str] = []
        for attempt in range(ATTEMPTS):
            try:
                board = self._board or self._reconnect(deadline)
                if attempt:
                    board.synchronise()
                result = exchange(board)
            except BadReply as fault:
                faults.append(str(fault))
                # Reopening restarts some boards, so it is the last resort.
                if attempt == ATTEMPTS - 2:
                    self.close()
            except PORT_ERRORS as fault:
                faults.append(f"the port failed ({fault})")
                self.close()
            else:
                self.recoveries += bool(faults)
                return result
            self._pause(0)
        raise DeviceError(
            f"The board on {self._port} stopped answering properly: {faults[0]}. "
            f"Plug it in again, try another USB cable, or {UPDATE_FIRMWARE}."
        )
