"""The live panel: one picture of a running campaign's log."""

from collections.abc import Iterator
from pathlib import Path

from rich.console import Console, Group, RenderableType
from rich.panel import Panel
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from loop.log.history import History, holds_campaign
from loop.log.outcome import outcome_of
from loop.report import wording
from loop.report.activity import activity, budget, running_experiment
from loop.report.text_tables import model_table
from loop.report.widgets import labelled, laid_out, literal, parameter_table, sparkline

MOST_READINGS = 8
MOST_WARNINGS = 2
WIDEST = 110
TREND_SAMPLES, TREND_CELLS = 200, 40


def panel(db: Path, console: Console) -> RenderableType:
    history = History.read(db) if holds_campaign(db) else None
    if history is None or not history.live:  # else a resumed log would show its old verdict
        return Text("Working…", "dim")
    return Panel(
        Group(*_now(history, console), *_knowledge(history, console)),
        title=literal(history.setup.name, "bold"),
        title_align="left",
        subtitle=Text("Ctrl-C stops; the same command carries on", "dim"),
        subtitle_align="right",
        border_style="cyan",
        width=min(console.width, WIDEST),
    )


def _now(history: History, console: Console) -> Iterator[RenderableType]:
    now = activity(history)
    yield Text.assemble(
        literal(outcome_of(history).reason, "bold"), (f"   {budget(history)}", "dim")
    )
    bar = Table.grid(padding=(0, 2))
    bar.add_row(
        ProgressBar(None if now.done is None else 1.0, now.done or 0.0, TREND_CELLS), now.time_left
    )
    yield bar
    shown = list(now.readings.items())[:MOST_READINGS]
    yield Text("   ").join(Text.assemble(literal(n, "bold"), literal(f" {v}")) for n, v in shown)
    yield _trend(history, console)


def _trend(history: History, console: Console) -> Text:
    experiment, name = running_experiment(history), history.setup.outputs[0]
    samples = history.newest(experiment.number, TREND_SAMPLES) if experiment else []
    values = [sample.readings[name] for sample in samples if name in sample.readings]
    if len(values) < 2:
        return Text()
    shape = sparkline(values[:: -(-len(values) // TREND_CELLS)], console)
    span = f"{name} lately, {wording.number(min(values))} to {wording.number(max(values))}"
    return Text.assemble((shape.ljust(TREND_CELLS + 2), "cyan"), literal(span, "dim"))


def _knowledge(history: History, console: Console) -> Iterator[RenderableType]:
    outcome = outcome_of(history)
    yield ""
    if outcome.parameters:
        if models := model_table(outcome):
            yield from (*laid_out(models), "")
        yield parameter_table(outcome, console)
        if outcome.quantities.keys() & outcome.thresholds.keys():
            yield from ("", parameter_table(outcome, console, "Quantity"))
        yield ""
        yield from (labelled(*finding) for finding in wording.findings(outcome).items())
    else:
        yield Text("Estimates appear after the first fit.", "dim")
    for warning in outcome.warnings[-MOST_WARNINGS:]:
        yield labelled("Warning", warning, "bold yellow")
