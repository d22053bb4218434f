"""What to do next, as commands to paste."""

import shlex
import subprocess
import sys
from pathlib import Path

from loop.log.outcome import Outcome

_REPORT = ("See the figures in a report", "report")
_STEPS = {
    "converged": [_REPORT, ("Take the tables to a spreadsheet", "export")],
    "stopped": [("Deal with the reason above in the campaign file, then carry on", "run"), _REPORT],
    "waiting": [("Hand in the result", "tell"), ("Then get the next experiment", "run")],
    "running": [("Follow it in a browser", "watch")],
    "interrupted": [("Carry on", "run"), _REPORT],
    "failed": [("Mend the fault, then repeat the experiment", "run"), _REPORT],
    "estimated": [("See the best next experiment", "design"), ("Let the loop carry on", "run")],
    "designed": [
        ("Run it yourself, and hand in the result", "tell"),
        ("Or let the loop design and run experiments", "run"),
    ],
}


def _argument(path: Path | str) -> str:
    """A path that cannot be taken for an option."""
    return f"./{path}" if str(path).startswith("-") else str(path)


def command(verb: str, campaign: Path, db: Path | None, *files: str) -> str:
    words = ["python", "-m", "loop", verb, _argument(campaign), *map(_argument, files)]
    words += ["--db", _argument(db)] if db else []
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)


def next_steps(
    outcome: Outcome, campaign: Path, db: Path | None, without: str = ""
) -> list[tuple[str, str]]:
    """Each step's purpose and command. `without` is a command that would be pointless."""
    result = outcome.sheet or "RESULT.csv"
    return [
        (purpose, command(verb, campaign, db, *([result] if verb == "tell" else [])))
        for purpose, verb in _STEPS.get(outcome.status, [])
        if verb != without
    ]
