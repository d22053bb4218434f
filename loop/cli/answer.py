"""What the commands share: their options, and the form of their answer."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click

from loop.log.outcome import Outcome
from loop.report.wording import printable

BAD_INPUT, STOPPED_SHORT, DEVICE_FAILURE, INTERRUPTED = 2, 3, 4, 130
PATH = click.Path(path_type=Path)


@dataclass(frozen=True)
class Answer:
    data: dict[str, Any]  # for --json
    show: Callable[[], None]  # for people
    code: int = 0


def json_option(command: Callable[..., Any]) -> Callable[..., Any]:
    return click.option("--json", is_flag=True, expose_value=False, help="Print one JSON object.")(
        command
    )


def campaign_command(function: Callable[..., Any]) -> click.Command:
    """A command that takes the campaign file first, with --db and --json."""
    command = click.command(json_option(function))
    command.params.insert(0, click.Argument(["campaign"], type=PATH))
    command.params.append(
        click.Option(["--db"], type=PATH, help="The log.  [default: runs/<stem>.db]")
    )
    return command


def outcome_answer(
    outcome: Outcome, campaign: Path, db: Path | None, judged: bool = True
) -> Answer:
    """`judged` makes the exit status follow the campaign's own."""

    def show() -> None:
        from loop.report.terminal import show_outcome

        show_outcome(outcome, campaign, db)

    codes = {"stopped": STOPPED_SHORT, "failed": DEVICE_FAILURE} if judged else {}
    return Answer(outcome.to_dict(), show, codes.get(outcome.status, 0))


def files_answer(files: list[Path], advice: str = "") -> Answer:
    lines = [*(f"Wrote {file}" for file in files), *filter(None, [advice])]
    data = {"status": "written", "files": [str(file) for file in files]}
    return Answer(data, lambda: click.echo(printable("\n".join(lines))))
