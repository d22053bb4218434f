"""Leaving a device safe: after a run, and after a process that could not."""

import sys
from contextlib import suppress
from pathlib import Path

from loop.errors import InputError
from loop.log.alarm import PROCESS_ENDED, died, left_heating
from loop.log.entries import Experiment
from loop.log.history import History, holds_campaign
from loop.log.outcome import Outcome
from loop.log.writer import open_log
from loop.registry import WITHOUT_A_BOARD, Closable, Device, DeviceError, OnPort, Securable, TCLab
from loop.settings.plugins import blame


def secure(db: Path, device: Device | None) -> Outcome | None:
    """Return a failure if heaters may be on, cannot be turned off, and `device` is a board.

    It needs nothing but the log, so neither a schedule nor a refused change can hold it up.
    """
    if not holds_campaign(db):
        return None
    history = History.read(db)
    hot = left_heating(history.experiments, history.events, history.live)
    last = next((e for e in reversed(history.experiments) if e.started), None)
    boards: list[Securable] = [device] if isinstance(device, Securable) else []
    if hot and not (boards and isinstance(device, OnPort) and device.port == hot.facts["port"]):
        boards.insert(0, TCLab(port=str(hot.facts["port"])))
    if history.live or not boards or not (hot or (last and died(last, live=False))):
        return None
    with open_log(db) as log:
        log.end_running("interrupted", PROCESS_ENDED)
        faults = []
        for board in boards:
            try:
                port = board.make_safe()
            except DeviceError as error:
                faults.append(str(error).removesuffix(WITHOUT_A_BOARD).strip())
                continue
            finally:
                release(board)
            news = f"The heaters on {port} are confirmed off."
            with log.atomic():
                if hot and hot.facts["port"] == port:
                    log.update_experiment(hot.number, facts=hot.facts | {"heaters": "off"})
                    hot = None
                log.note("change", news)
            if device is None:  # no campaign follows to show the log
                print(news, file=sys.stderr)
        # Only the latest experiment on a board can raise the alarm, so another must not start.
        if hot and isinstance(device, Securable):
            log.note("verdict", " ".join([*faults[:1], _if_renamed(hot)]), status="failed")
            return log.outcome()
    return None


def secure_without_device(db: Path) -> None:
    """For a `run` whose campaign file is faulty: the log still knows the port."""
    with suppress(InputError, DeviceError, OSError, ValueError):  # must not hide that fault
        secure(db, None)


def _if_renamed(hot: Experiment) -> str:
    return (
        "If that board is back under another name, use "
        f"`python -m loop off --port NEW --was {hot.facts['port']}`."
    )


def release(device: object) -> None:
    if isinstance(device, Closable):
        try:
            device.close()
        except DeviceError:
            raise
        except Exception as error:
            raise DeviceError(f"The device could not be closed: {blame(error)}") from error
