"""Making the rig safe after a run that could not."""

import sys
from pathlib import Path

from loop.campaign.session import end_running, outcome_in, release
from loop.records.alarm import PROCESS_ENDED, died, left_heating
from loop.records.entries import Experiment
from loop.records.history import History, holds_campaign
from loop.records.log import Log, open_log
from loop.records.outcome import Outcome
from loop.registry import Device, DeviceError, Securable


def secure(db: Path, device: Device) -> Outcome | None:
    """Return a failure if heaters may be on and cannot be turned off.

    It needs nothing but the log, so neither a schedule nor a refused change can hold it up.
    """
    if not (isinstance(device, Securable) and holds_campaign(db)):
        return None
    history = History.read(db)
    hot = left_heating(history.experiments, history.events, history.live)
    last = next((e for e in reversed(history.experiments) if e.started), None)
    if history.live or not (hot or (last and died(last, live=False))):
        return None
    with open_log(db) as log:
        end_running(log, "interrupted", PROCESS_ENDED)
        try:
            _confirm(log, hot, device.make_safe())
        except DeviceError as error:
            if hot:  # otherwise the fault can wait until the device is needed
                log.note("verdict", str(error), status="failed")
                return outcome_in(log)
        finally:
            release(device)
    return None


def _confirm(log: Log, hot: Experiment | None, port: str) -> None:
    news = f"The heaters on {port} are confirmed off."
    if hot and hot.facts["port"] != port:
        news += (
            f" But experiment {hot.number} ran on {hot.facts['port']}: if that is another board, "
            "pull its power supply."
        )
        print(news, file=sys.stderr)
    with log.atomic():
        if hot:
            log.update_experiment(hot.number, facts=hot.facts | {"heaters": "off"})
        log.note("change", news)
