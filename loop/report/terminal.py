"""The last screen of a command: the verdict, the numbers, and what to do next."""

from collections.abc import Iterator
from pathlib import Path

from rich.console import Console, RenderableType

from loop.log.outcome import Outcome
from loop.report import wording
from loop.report.advice import next_steps
from loop.report.text_tables import batch_table, comparison_table, model_table, profile_table
from loop.report.widgets import (
    labelled,
    laid_out,
    literal,
    parameter_table,
    screen,
    sparkline,
)

COLOURS = {"good": "green", "doubtful": "yellow", "bad": "red", "neutral": "cyan"}

Block = Iterator[RenderableType]


def show_outcome(outcome: Outcome, campaign: Path, db: Path | None) -> None:
    console = screen()
    verdict = list(_verdict(outcome))
    details = [
        list(block)
        for block in (
            laid_out(model_table(outcome)),
            _parameters(outcome, console),
            laid_out(profile_table(outcome)),
            _design(outcome, console),
            laid_out(comparison_table(outcome)),
            (labelled("Warning", warning, "bold yellow") for warning in outcome.warnings),
        )
    ]
    # A failure may call for pulling a plug, so it stands last, where it cannot scroll away.
    urgent = wording.tone(outcome) == "bad"
    for block in [*details, verdict] if urgent else [verdict, *details]:
        if block:
            console.print()
        for part in block:
            console.print(part)
    console.print()
    for purpose, command in next_steps(outcome, campaign, db):
        console.print(f"{purpose}:")
        console.print(literal(f"  {command}", "cyan"), soft_wrap=True)


def _verdict(outcome: Outcome) -> Block:
    colour = COLOURS[wording.tone(outcome)]
    yield literal(wording.headline(outcome), f"bold {colour}")
    yield literal(outcome.reason, "bold red" if colour == "red" else "")


def _parameters(outcome: Outcome, console: Console) -> Block:
    if outcome.parameters:
        for kind in wording.kinds(outcome):
            yield from (parameter_table(outcome, console, kind), "")
        yield labelled("Experiments fitted", str(outcome.experiments))
        yield from (labelled(*finding) for finding in wording.findings(outcome).items())


def _design(outcome: Outcome, console: Console) -> Block:
    if not outcome.design:
        return
    yield literal(wording.design_title(outcome), "bold")
    yield from laid_out(batch_table(outcome))
    for name, setting in () if outcome.designs[1:] else outcome.design.items():
        named = wording.with_unit(name, outcome.units)
        if isinstance(setting, list) and len(setting) > 1 and not name.startswith("sample_times"):
            yield literal(f"  {named}, step by step: {sparkline(setting, console)}")
            yield literal(f"  {wording.levels(setting)}")
        else:
            yield literal(f"  {named} = {wording.levels(setting)}")
    yield from map(literal, filter(None, [wording.certificate(outcome.solver)]))
