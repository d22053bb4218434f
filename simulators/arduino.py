"""The Arduino under the shield: how fast it takes commands in, and what opening its port does."""

import re
import time
from collections import deque
from dataclasses import dataclass
from math import inf

BITS_PER_CHARACTER = 10


@dataclass(frozen=True)
class Arduino:
    character_seconds: float = 0.0  # On top of the time on the wire.
    boot_seconds: float = 0.0  # Above 0, opening the port restarts it, and it is deaf this long.


# The sketch tests `Serial` before each character and after each line. That sleeps on a Leonardo.
ARDUINOS = {"leonardo": Arduino(character_seconds=0.01), "uno": Arduino(boot_seconds=2.0)}


class Receiver:
    """Holds each command line back until the sketch would have read it."""

    def __init__(self, arduino: Arduino, baud: int) -> None:
        self._arduino = arduino
        self._character_seconds = max(arduino.character_seconds, BITS_PER_CHARACTER / baud)
        self._lines: deque[tuple[float, bytes]] = deque()
        self._unfinished = b""
        self._busy_until = self._deaf_until = -inf

    def boot(self) -> None:
        self._lines.clear()
        self._unfinished = b""
        self._deaf_until = time.monotonic() + self._arduino.boot_seconds

    def hear(self, data: bytes) -> None:
        if (now := time.monotonic()) < self._deaf_until:
            return
        *lines, self._unfinished = re.split(rb"[\r\n]", self._unfinished + data)
        for line in lines:
            reading = (len(line) + 2) * self._character_seconds
            self._busy_until = max(self._busy_until, now) + reading
            if line.strip():
                self._lines.append((self._busy_until, line))

    def seconds_to_next(self) -> float:
        return max(self._lines[0][0] - time.monotonic(), 0.0) if self._lines else inf

    def take(self) -> str | None:
        if self.seconds_to_next() > 0:
            return None
        return self._lines.popleft()[1].decode("ascii", "replace")
