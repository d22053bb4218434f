"""Whether a board's heaters may still be on, by the log and by what `off` has confirmed since."""

import hashlib
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import click

from loop.errors import InputError
from loop.log.entries import Event, Experiment
from loop.log.history import History, holds_campaign

ALARM = "THE HEATERS MAY STILL BE ON. Pull the board's power supply now."  # as the driver words it
PROCESS_ENDED = "its process ended"  # the note on an experiment that was found running


def died(experiment: Experiment, live: bool) -> bool:
    return (experiment.status == "running" and not live) or experiment.note == PROCESS_ENDED


def last_on_board(experiments: Sequence[Experiment]) -> Experiment | None:
    """No earlier one matters: a run reports these facts only after turning the heaters off."""
    return next(
        (e for e in reversed(experiments) if {"firmware", "port", "P1"} <= {*e.facts}), None
    )


def left_heating(
    experiments: Sequence[Experiment], events: Sequence[Event], live: bool
) -> Experiment | None:
    """The experiment that may have heated, is over, and has had no heaters-off confirmed."""
    last = last_on_board(experiments)
    if last is None or (last.status == "running" and live):
        return None
    if "heaters" in last.facts:
        unconfirmed = last.facts["heaters"] != "off"
    else:  # a log from before that fact was kept
        began = any(event.message == f"Experiment {last.number}: running" for event in events)
        told = [last.note, *(e.message for e in events if e.data.get("experiment") == last.number)]
        unconfirmed = began and (died(last, live) or any(ALARM in text for text in told))
    return last if unconfirmed and not _confirmed_since(last) else None


def alarm_about(experiment: Experiment) -> str:
    return (
        f"{ALARM} Heaters-off was not confirmed after experiment {experiment.number}. If the "
        f"board can be reached, `python -m loop off --port {experiment.facts['port']}` does that."
    )


def without_alarm(text: str) -> str:
    return text.replace(ALARM, "").strip()


def sound_alarm(db: Path) -> None:
    """Write the alarm to standard error if the log calls for it."""
    with suppress(InputError, OSError, ValueError):  # must not hide the caller's own error
        if holds_campaign(db):
            history = History.read(db)
            if hot := left_heating(history.experiments, history.events, history.live):
                print(alarm_about(hot), file=sys.stderr, flush=True)


def _receipt(port: str) -> Path:
    name = hashlib.sha256(os.fsencode(os.path.normcase(port))).hexdigest()[:16]
    return Path(click.get_app_dir("closed-loop-doe", roaming=False), f"heaters-off-{name}.txt")


def record_off(port: str) -> None:
    """`off` knows of no log, so it leaves the time where every reader of one will look."""
    receipt = _receipt(port)
    receipt.parent.mkdir(parents=True, exist_ok=True)
    receipt.write_text(datetime.now().astimezone().isoformat(), encoding="ascii")


def _confirmed_since(experiment: Experiment) -> bool:
    port, started = str(experiment.facts["port"]), experiment.started or ""
    for name in (port, os.path.realpath(port)):
        with suppress(OSError, ValueError, TypeError):
            confirmed = datetime.fromisoformat(_receipt(name).read_text(encoding="ascii"))
            # One from the future only shows that the clock was set back.
            if datetime.fromisoformat(started) < confirmed <= datetime.now().astimezone():
                return True
    return False
