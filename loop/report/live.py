"""Showing a campaign while it runs.

Only a background thread touches the terminal or pipe, so the campaign never waits for either.
"""

import io
import logging
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from functools import partial
from pathlib import Path

from rich.live import Live

from loop.report.outlet import Outlet
from loop.report.panel import panel
from loop.report.redraw import in_background, keep_drawing
from loop.report.widgets import console_on, literal
from loop.report.wording import printable

LINE_SECONDS = 0.05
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


def _draw_panel(outlet: Outlet, backlog: _Backlog, db: Path, over: threading.Event) -> None:
    console = console_on(outlet)

    def draw(last: bool = False) -> None:
        if lines := backlog.take():
            console.print(literal("\n".join(lines)))
        live.update("" if last else panel(db, console), refresh=True)

    with Live(
        console=console,
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    ) as live:
        keep_drawing(draw, over)
        with suppress(Exception):
            draw(last=True)


@contextmanager
def live_view(db: Path) -> Iterator[None]:
    """A panel on a terminal, with whatever a rig prints above it. Plain lines elsewhere."""
    outlet, backlog = Outlet(), _Backlog()
    on_terminal = outlet.isatty()
    draw = partial(_draw_panel, outlet, backlog, db)
    with in_background(draw if on_terminal else partial(_write_lines, outlet, backlog)):
        try:
            with redirect_stdout(backlog) if on_terminal else _events_to(backlog):
                yield
        finally:
            backlog.flush()
