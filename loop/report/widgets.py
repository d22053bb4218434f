"""The pieces that every terminal screen is made of. Text is never read as markup."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import IO, cast

from rich import box
from rich.console import Console, RenderableType
from rich.table import Table
from rich.text import Text

from loop.log.outcome import Outcome
from loop.report import wording
from loop.report.outlet import Outlet
from loop.report.text_tables import BEST, TextTable

UNLIMITED_WIDTH = 100_000
GAUGE_HALF = 4  # cells from a gauge's centre to each threshold mark
GAUGE_NEEDS_COLUMNS = 104
BLOCKS = "▁▂▃▄▅▆▇█"


def console_on(outlet: Outlet) -> Console:
    """Lines are broken only for a terminal, so that piped messages can be searched."""
    return Console(
        file=cast(IO[str], outlet),
        force_terminal=outlet.isatty(),
        width=None if outlet.isatty() else UNLIMITED_WIDTH,
        markup=False,
        emoji=False,
        highlight=False,
    )


def screen() -> Console:
    """A console whose text follows whatever has been printed so far."""
    with suppress(AttributeError, OSError, ValueError):
        sys.stdout.flush()
    return console_on(Outlet())


def literal(text: str, style: str = "") -> Text:
    return Text(wording.printable(text), style)


def labelled(label: str, text: str, style: str = "bold") -> Text:
    return Text.assemble((f"{label}: ", style), literal(text))


def table(headers: Sequence[str], rows: Iterable[Sequence[str | Text]]) -> Table:
    """A narrow terminal folds cells instead of cutting digits off."""
    made = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for header in headers:
        made.add_column(literal(header), overflow="fold")
    for row in rows:
        made.add_row(*(literal(cell) if isinstance(cell, str) else cell for cell in row))
    return made


def sparkline(values: Sequence[float], console: Console) -> str:
    if console.options.ascii_only or not values:
        return ""
    low, span = min(values), max(values) - min(values)
    top = len(BLOCKS) - 1
    return "".join(BLOCKS[round(top * (value - low) / (span or 1))] for value in values)


def _gauge(row: wording.ParameterRow) -> Text:
    """The interval as a bar that has to fit between two marks."""
    gauge, edge = Text(), 2 * GAUGE_HALF
    if row.ratio is None:
        return gauge
    reach = min(row.ratio * GAUGE_HALF, edge)
    reach = min(reach, GAUGE_HALF - 1) if row.met else max(reach, GAUGE_HALF + 1)
    for cell in map(abs, range(-edge, edge + 1)):
        if cell == GAUGE_HALF:
            gauge.append("┿" if cell <= reach else "│")
        else:
            gauge.append("━" if cell <= reach else " ", "green" if row.met else "yellow")
    return gauge


def parameter_table(outcome: Outcome, console: Console, kind: str = "Parameter") -> Table:
    roomy = console.is_terminal and console.width >= GAUGE_NEEDS_COLUMNS
    gauges = roomy and not console.options.ascii_only
    return table(
        [kind, "Estimate", "Unit", "95 % interval", "Width", "Threshold", ""],
        [
            [
                literal(row.name, "bold"),
                *(row.value, row.unit, row.interval, row.width, row.threshold),
                Text.assemble(
                    _gauge(row).append(" ") if gauges else "",
                    (row.verdict, "green" if row.met else "yellow"),
                ),
            ]
            for row in wording.parameter_rows(outcome, kind)
        ],
    )


def laid_out(text: TextTable | None) -> Iterator[RenderableType]:
    if text is None:
        return
    if text.title:
        yield labelled(text.title, text.guide)
    rows: list[list[str | Text]] = [
        [name, *(literal(cell, "bold green" if cell.endswith(BEST) else "") for cell in cells)]
        for name, *cells in text.rows
    ]
    yield table(text.header, rows)
    yield from map(literal, text.notes)
