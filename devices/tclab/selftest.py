"""A short check of a board: its firmware, both sensors and, if asked, both heaters."""

import sys
from contextlib import closing
from dataclasses import dataclass, field
from statistics import median

from devices.interface import DeviceError, Note, Plan
from devices.tclab.device import TCLab
from devices.tclab.job import ALARM, HEATERS, SENSORS, UNCONFIRMED
from devices.tclab.watch import JUMP, SENSOR_MISMATCH, no_heating

POWER = 150  # Equal, so that neither heater can pass for the other.
READINGS = 7  # Their median is proof against a sensor's brief drop or jump.
PERIOD = 0.25
HEAT_SECONDS = 75.0
RISE = JUMP + 0.5
WARMEST_START = 40.0


@dataclass
class Findings:
    port: str
    firmware: str = ""
    temperatures: dict[str, float] = field(default_factory=dict)
    rises: dict[str, float] | None = None
    warnings: list[str] = field(default_factory=list)


def self_test(port: str, heat: bool) -> Findings:
    """Raises DeviceError for a faulty board. Otherwise its heaters are confirmed off."""
    found = Findings(port)
    with closing(TCLab(port=port, rest_seconds=0, P1=POWER, P2=POWER)) as board:
        found.temperatures = _play(board, found, 0.0, READINGS * PERIOD)
        first, second = found.temperatures.values()
        if abs(first - second) > SENSOR_MISMATCH:
            found.warnings.append(
                f"T1 and T2 differ by {abs(first - second):.0f} °C. Unless the board is still "
                "warm, a sensor is faulty: press the shield firmly onto the Arduino."
            )
        if heat:
            found.rises = _heat(board, found)
    return found


def _heat(board: TCLab, found: Findings) -> dict[str, float]:
    if (hottest := max(found.temperatures.values())) > WARMEST_START:
        raise DeviceError(
            f"The board reads {hottest:.0f} °C, too warm for the heating test. Let it cool to "
            f"under {WARMEST_START:g} °C. If it is cool to the touch, a sensor is faulty."
        )
    # No log records this heating, so nothing could raise the alarm afterwards.
    print(
        f"Heating both heaters for up to {HEAT_SECONDS:g} s. If this is killed before it answers, "
        f"they may stay on: run `python -m loop off --port {found.port}`.",
        file=sys.stderr,
        flush=True,
    )
    warmed = _play(board, found, 100.0, HEAT_SECONDS)
    rises = {name: round(warmed[name] - found.temperatures[name], 2) for name in SENSORS}
    for number, rise in enumerate(rises.values(), 1):
        if rise < RISE:
            raise no_heating(number)
    return rises


def _play(board: TCLab, found: Findings, level: float, seconds: float) -> dict[str, float]:
    """The sensors' last readings. Heating ends as soon as both have risen."""
    times = tuple(step * PERIOD for step in range(round(seconds / PERIOD) + 1))
    rows, latest = [], {}
    with closing(board.run(Plan(dict.fromkeys(HEATERS, level), SENSORS, times))) as events:
        for event in events:
            if isinstance(event, Note):
                found.firmware = str(event.facts.get("firmware", found.firmware))
            elif "T1" in event.readings:
                rows.append(event.readings)
                latest = {name: median(row[name] for row in rows[-READINGS:]) for name in SENSORS}
                if level and all(latest[n] >= found.temperatures[n] + RISE for n in SENSORS):
                    break
    if not board.safe:
        raise DeviceError(f"{ALARM} {UNCONFIRMED}")
    return latest
