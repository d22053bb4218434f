"""Showing a rehearsal: its progress, its scorecard and its figure."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

from loop.errors import InputError
from loop.rehearsal.scorecard import Rehearsal
from loop.report.files import write_file
from loop.report.text_tables import rehearsal_tables, rehearsal_warnings
from loop.report.widgets import labelled, laid_out, literal, screen

SUFFIXES = (".png", ".pdf")


@contextmanager
def progress_bar() -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal. Elsewhere, a line at each tenth of the way."""
    console = screen()
    if not console.is_terminal:

        def line(done: int, total: int) -> None:
            if 10 * done // total > 10 * (done - 1) // total:
                console.print(f"Rehearsed {done} of {total} campaigns")

        yield line
        return
    columns = ("Rehearsing", BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
    with Progress(*columns, console=console, transient=True, refresh_per_second=4) as bar:
        task = bar.add_task("", total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def show_rehearsal(rehearsal: Rehearsal) -> None:
    console = screen()
    title = f"{rehearsal.repeats} campaigns for each strategy, on {rehearsal.device}"
    title += ", each with a truth drawn from the plausible values" * rehearsal.plausible
    console.print(literal(f"\n{title}", "bold"))
    console.print("Brackets hold 95 % intervals over the repeats.")
    for text in rehearsal_tables(rehearsal):
        for part in ("", *laid_out(text)):
            console.print(part)
    for message in rehearsal_warnings(rehearsal):
        console.print(labelled("Warning", message, "bold yellow"))


def figure_saver(path: Path) -> Callable[[Rehearsal], None]:
    """Checks the path now, so that a typing slip does not cost a whole rehearsal."""
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"{path}: a figure's name must end in {' or '.join(SUFFIXES)}.")
    if not os.path.isdir(path.parent):  # noqa: PTH112 (Path.is_dir raises on a closed folder)
        raise InputError(f"{path}: the folder {path.parent} does not exist. Create it first.")
    target = path if os.path.lexists(path) else path.parent
    if not os.access(target, os.W_OK) or path.is_dir():
        raise InputError(f"{path}: cannot be written. Choose another name or folder.")

    def save(rehearsal: Rehearsal) -> None:
        from loop.report.figures.chart import render
        from loop.report.figures.strategies import strategy_chart

        write_file(path, render(strategy_chart(rehearsal), path.suffix.lower()[1:]))

    return save
