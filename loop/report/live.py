"""Showing a campaign while it runs.

Only a background thread touches the terminal or pipe, so the campaign never waits for either.
"""

import io
import logging
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from pathlib import Path

from rich.live import Live

from loop.report.outlet import Outlet
from loop.report.panel import panel
from loop.report.widgets import console_on, literal
from loop.report.wording import printable

LINE_SECONDS = 0.05
FRAME_SECONDS = 0.25
REST_FACTOR = 30  # the thread rests this many times as long as a frame took to compute
PATIENCE_SECONDS = 2.0  # for the last lines to get out
MOST_LINES = 10_000  # kept for a stalled reader; older ones are dropped


class _Backlog(io.TextIOBase):
    """Lines that wait to be shown. Writing never blocks."""

    def __init__(self) -> None:
        self._lines: deque[str] = deque(maxlen=MOST_LINES)
        self._unfinished = ""

    def write(self, text: str) -> int:
        *lines, self._unfinished = (self._unfinished + text).split("\n")
        self._lines.extend(lines)
        return len(text)

    def flush(self) -> None:
        if self._unfinished:  # such as a rig's prompt
            self.write("\n")

    def take(self) -> list[str]:
        return [self._lines.popleft() for _ in range(len(self._lines))]


@contextmanager
def _events_to(backlog: _Backlog) -> Iterator[None]:
    logger, handler = logging.getLogger("loop"), logging.StreamHandler(backlog)
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def _write_lines(outlet: Outlet, backlog: _Backlog, over: threading.Event) -> None:
    last = False
    while not last:
        last = over.wait(LINE_SECONDS)
        for line in backlog.take():
            outlet.write(f"{printable(line)}\n")


def _draw_panel(outlet: Outlet, backlog: _Backlog, over: threading.Event, db: Path) -> None:
    console, pause, last = console_on(outlet), 0.0, False
    with Live(
        console=console,
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    ) as live:
        while not last:
            last = over.wait(pause)
            began = time.thread_time()
            # A frame that fails, say on a log that is being created, is skipped.
            with suppress(Exception):
                if lines := backlog.take():
                    console.print(literal("\n".join(lines)))
                live.update("" if last else panel(db, console), refresh=True)
            pause = max(FRAME_SECONDS, REST_FACTOR * (time.thread_time() - began))


@contextmanager
def live_view(db: Path) -> Iterator[None]:
    """A panel on a terminal, with whatever a rig prints above it. Plain lines elsewhere."""
    outlet, backlog, over = Outlet(), _Backlog(), threading.Event()
    on_terminal = outlet.isatty()
    thread = threading.Thread(
        target=_draw_panel if on_terminal else _write_lines,
        args=(outlet, backlog, over, db) if on_terminal else (outlet, backlog, over),
        daemon=True,
    )
    thread.start()
    try:
        with redirect_stdout(backlog) if on_terminal else _events_to(backlog):
            yield
    finally:
        backlog.flush()
        over.set()
        thread.join(PATIENCE_SECONDS)
