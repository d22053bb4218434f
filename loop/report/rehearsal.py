"""Showing a rehearsal: its progress, its scorecard and its figure."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

from loop.errors import InputError
from loop.rehearsal.scorecard import Figure, Rehearsal
from loop.report.files import write_file
from loop.report.widgets import labelled, literal, screen, table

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


def _ranged(figure: Figure | None, scale: float = 1) -> str:
    if figure is None:
        return "–"
    value, low, high = (
        f"{number:,.0f}" if number >= 100 else f"{number:.3g}"
        for number in (scale * figure.value, *(scale * end for end in figure.interval))
    )
    return f"{value} ({low}–{high})"


def _share(figure: Figure | None) -> str:
    if figure is None:
        return "–"
    low, high = figure.interval
    return f"{100 * figure.value:.0f} ({100 * low:.0f}–{100 * high:.0f})"


def show_rehearsal(rehearsal: Rehearsal) -> None:
    console, scores = screen(), rehearsal.strategies.items()
    title = f"{rehearsal.repeats} campaigns for each strategy, on {rehearsal.device}"
    costs = [
        [name, _ranged(s.experiments), _ranged(s.hours), _share(s.converged)] for name, s in scores
    ]
    accuracy = [
        [parameter, name, _ranged(s.error.get(parameter), 100), _share(s.coverage.get(parameter))]
        for parameter in rehearsal.truth
        for name, s in scores
    ]
    console.print(literal(f"\n{title}", "bold"))
    console.print("Brackets hold 95 % intervals over the repeats.\n")
    console.print(table(["Strategy", "Experiments", "Lab hours", "Converged %"], costs))
    console.print("A campaign that misses its threshold counts with what it used.\n")
    if accuracy:
        console.print(table(["Parameter", "Strategy", "RMS error %", "Coverage %"], accuracy))
        console.print("Coverage is how often the final interval held the truth: ideally 95 %.")
    for name, score in scores:
        troubles = {"the device failed": score.failed, "the model did not fit": score.flagged}
        for trouble, share in troubles.items():
            if share.value:
                message = f"with {name}, {trouble} in {_share(share)} % of the campaigns."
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
