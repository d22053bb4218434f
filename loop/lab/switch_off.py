"""Turning a board's heaters off outside any campaign."""

from contextlib import closing
from typing import Any

from loop.log.alarm import record_off
from loop.registry import WITHOUT_A_BOARD, DeviceError, TCLab


def switch_off(port: str | None, was: str | None = None) -> dict[str, Any]:
    """Boards cannot be told apart, so only the user can say that this one `was` on another port."""
    try:
        with closing(TCLab(port=port)) as board:
            port = board.make_safe()
    except DeviceError as error:
        cause = str(error).removesuffix(WITHOUT_A_BOARD).strip()
        reason = f"{cause} Nothing was confirmed: if a heater is on, pull the board's power supply."
        return {"status": "failed", "reason": reason, "port": port, "warnings": []}
    reason = f"The heaters on {port} are confirmed off."
    warnings = lift_alarm(port) + (lift_alarm(was) if was else [])
    return {"status": "off", "reason": reason, "port": port, "warnings": warnings}


def lift_alarm(port: str) -> list[str]:
    """Return a warning if that fails."""
    try:
        record_off(port)
    except OSError as error:
        return [
            f"Heaters-off could not be noted ({error}), so an alarm stays until the next `run`."
        ]
    return []
