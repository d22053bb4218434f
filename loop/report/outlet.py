"""Output that outlives its reader."""

import io
import os
import sys
from contextlib import suppress
from typing import Any


class Outlet(io.TextIOBase):
    """Writes to standard output as it is now, and drops the text once nobody can receive it.

    It has a buffer of its own. A stalled write then holds no lock that `print` needs, and a broken
    pipe leaves nothing for Python to trip over at exit.
    """

    def __init__(self) -> None:
        self._stream: Any = sys.stdout or io.StringIO()
        with suppress(OSError, ValueError):  # a stream without a descriptor is used as it is
            self._stream = open(  # noqa: SIM115
                self._stream.fileno(), "w", encoding=self.encoding, errors="replace", closefd=False
            )
        self._borrowed = self._stream is sys.stdout

    @property
    def encoding(self) -> str:  # type: ignore[override]
        return self._stream.encoding or "utf-8"

    def fileno(self) -> int:
        return self._stream.fileno()

    def isatty(self) -> bool:
        """Whether it is a terminal that can redraw."""
        return self._stream.isatty() and os.environ.get("TERM") not in ("dumb", "unknown")

    def write(self, text: str) -> int:
        try:
            self._stream.write(text)
            self._stream.flush()
        except (OSError, ValueError):
            if not self._borrowed:
                with suppress(OSError):
                    self._stream.close()
            self._stream = io.StringIO()
        return len(text)
