"""Running a command: exit statuses, signals, and the one object or message that it prints."""

import gc
import io
import json
import os
import signal
import sys
from contextlib import nullcontext, redirect_stdout
from typing import Any

import click

from loop.cli import board, campaign, results, setup
from loop.cli.answer import BAD_INPUT, INTERRUPTED, Answer
from loop.errors import InputError, SolverError, within_memory
from loop.report.wording import printable


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
def commands() -> None:
    """Estimate a model's parameters, design the most informative experiment, run it, repeat.

    Start with:  python -m loop run campaigns/tclab-sim.toml
    """


for module in (campaign, results, setup, board):
    for command in module.COMMANDS:
        commands.add_command(command)


def _interrupt(*_: Any) -> None:
    raise KeyboardInterrupt


def _prepare_process() -> None:
    # Starting BLAS threads costs more than they could save on these small matrices.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports and Pyomo models make millions of lasting objects, which the collector would rescan.
    gc.set_threshold(200_000, 20, 100)
    for name in ("SIGTERM", "SIGHUP", "SIGBREAK"):
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) == signal.SIG_DFL:  # so nohup still holds
            signal.signal(number, _interrupt)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")


def _failure(status: str, reason: str, code: int) -> Answer:
    return Answer(
        {"status": status, "reason": reason}, lambda: click.echo(printable(reason), err=True), code
    )


def _answer(arguments: list[str]) -> Answer | int:
    try:
        with within_memory("This command"):
            return commands.main(arguments, "python -m loop", standalone_mode=False)
    except click.ClickException as error:
        return Answer({"status": "error", "reason": error.format_message()}, error.show, BAD_INPUT)
    except (InputError, SolverError) as error:
        return _failure("error", str(error), BAD_INPUT)
    except (KeyboardInterrupt, click.Abort):
        return _failure(
            "interrupted",
            "Interrupted. Nothing is lost: repeat the command to carry on.",
            INTERRUPTED,
        )


def main(arguments: list[str] | None = None) -> int:
    arguments = sys.argv[1:] if arguments is None else arguments
    _prepare_process()
    as_json = "--json" in arguments
    # Whatever a user's model or rig prints must not end up inside the JSON.
    with redirect_stdout(sys.stderr) if as_json else nullcontext():
        answer = _answer(arguments)
    if not isinstance(answer, Answer):
        return answer or 0
    if as_json:
        click.echo(json.dumps(answer.data, allow_nan=False))
    if not as_json or answer.data["status"] == "error":
        answer.show()
    return answer.code
