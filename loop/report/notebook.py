"""Showing results and progress in Jupyter. Outside a kernel, this loads and prints nothing."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from loop.display import as_html
from loop.errors import InputError
from loop.log.history import History, holds_campaign
from loop.log.outcome import Outcome, outcome_of
from loop.rehearsal.scorecard import Rehearsal
from loop.report import wording
from loop.report.activity import budget
from loop.report.redraw import in_background, keep_drawing


@as_html.register
def _outcome(outcome: Outcome) -> str:
    from loop.report.cells import outcome_html

    return outcome_html(outcome)


@as_html.register
def _rehearsal(rehearsal: Rehearsal) -> str:
    from loop.report.cells import rehearsal_html

    return rehearsal_html(rehearsal)


def _place_in_cell(text: str) -> Callable[..., None] | None:
    """A function that replaces one output of the running cell with text, or with text and HTML."""
    ipython: Any = sys.modules.get("IPython")
    if not hasattr(ipython and ipython.get_ipython(), "kernel"):
        return None
    handle = ipython.display.display({"text/plain": text}, raw=True, display_id=True)

    def show(text: str, html: str = "") -> None:
        handle.update({"text/plain": text} | ({"text/html": html} if html else {}), raw=True)

    return show


@contextmanager
def campaign_progress(db: Path) -> Iterator[None]:
    """The campaign as it runs, and afterwards one line."""
    show = _place_in_cell("Working…")
    if show is None:
        yield
        return
    from loop.report.cells import running_html  # here, as imports from two threads can deadlock

    def draw() -> None:
        if holds_campaign(db) and (history := History.read(db)).live:
            show(outcome_of(history).reason, running_html(history))

    last = "Not finished."
    try:
        with in_background(partial(keep_drawing, draw)):
            yield
        with suppress(InputError):
            history = History.read(db)
            last = f"{wording.headline(outcome_of(history))}; {budget(history)}."
    finally:
        show(last)


def rehearsal_progress() -> Callable[[int, int], None] | None:
    show = _place_in_cell("Rehearsing…")
    if show is None:
        return None

    def progress(done: int, total: int) -> None:
        text = f"Rehearsed {done} of {total} campaigns."
        bar = f'<progress value="{done}" max="{total}"></progress> {text}'
        show(text, bar if done < total else "")

    return progress
