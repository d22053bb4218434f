"""The commands that only read the log."""

from pathlib import Path
from typing import Literal

import click

from loop.cli.answer import PATH, Answer, campaign_command, files_answer, outcome_answer
from loop.log.alarm import sound_alarm
from loop.log.history import History, default_log
from loop.log.outcome import outcome_of


@campaign_command
def status(campaign: Path, db: Path | None) -> Answer:
    """Show where the campaign stands."""
    outcome = outcome_of(History.read(db or default_log(campaign)))
    return outcome_answer(outcome, campaign, db, judged=False)


@campaign_command
@click.option("-o", "--output", type=PATH, help="The HTML file.  [default: beside the log]")
@click.option("--figures", type=PATH, help="Also save each figure in this folder, as PNG and PDF.")
def report(campaign: Path, db: Path | None, output: Path | None, figures: Path | None) -> Answer:
    """Write one self-contained HTML report."""
    from loop.report.html import write_report

    history = History.read(db or default_log(campaign))
    sound_alarm(history.path)
    return files_answer(write_report(history, output, figures))


@campaign_command
@click.option("-o", "--output", type=PATH, help="The folder.  [default: beside the log]")
@click.option(
    "--format", "kind", type=click.Choice(["csv", "xlsx"]), default="csv", show_default=True
)
def export(
    campaign: Path, db: Path | None, output: Path | None, kind: Literal["csv", "xlsx"]
) -> Answer:
    """Write the log's tables for a spreadsheet."""
    from loop.tables.export import export as write_tables

    history = History.read(db or default_log(campaign))
    return files_answer(write_tables(history, output, kind))


@campaign_command
@click.option("--port", type=click.IntRange(0, 65535), default=0, help="[default: any free one]")
def watch(campaign: Path, db: Path | None, port: int) -> None:
    """Serve a live, read-only page on 127.0.0.1."""
    from loop.report.watch import serve

    sound_alarm(db or default_log(campaign))
    serve(db or default_log(campaign), port)


COMMANDS = (status, report, export, watch)
