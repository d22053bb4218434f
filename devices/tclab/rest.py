"""Waiting for the board to come to rest before a run."""

from collections.abc import Callable
from dataclasses import dataclass
from statistics import fmean

from devices.interface import DeviceError, Note
from devices.tclab.clock import now
from devices.tclab.job import SENSORS, Job, Scan
from devices.tclab.pipe import CampaignPipe
from devices.tclab.settling import Settling
from devices.tclab.watch import SENSOR_MISMATCH, plausible

GAP_SECONDS = 5.0  # A longer hole in the window starts it afresh.
FEWEST_READINGS = 9
SHORTEST_PERIOD = 0.02
CONCLUSIVE_SECONDS = 60.0  # Over a shorter window, a warm board can pass for a steady one.
SENSOR_AGREEMENT = 3.0  # °C between two sound sensors at room temperature.


@dataclass(frozen=True)
class Start:
    temperatures: list[float]
    may_be_warm: bool

    def ambient(self, sensors: tuple[str, ...]) -> dict[str, float]:
        """Nothing for a board that is plainly still warm: the fit must then find the room's."""
        if self.may_be_warm and _spread(self.temperatures) > SENSOR_AGREEMENT:
            return {}
        return {"ambient": fmean(self.temperatures[SENSORS.index(name)] for name in sensors)}


def _spread(temperatures: list[float]) -> float:
    return max(temperatures) - min(temperatures)


def rest(job: Job, period: float, read: Callable[[], Scan], pipe: CampaignPipe) -> Start:
    """Call `read` at least every `period` until both sensors are steady, and agree."""
    period = min(period, max(job.rest_seconds / FEWEST_READINGS, SHORTEST_PERIOD))
    conclusive = max(job.rest_seconds, CONCLUSIVE_SECONDS / job.timing.board_speed)
    deadline, previous = now() + job.max_rest_seconds, None
    while True:
        scan = read()
        if previous is None or scan.time - previous > GAP_SECONDS:
            settling, long_settling = Settling(job.rest_seconds), Settling(conclusive)
        previous = scan.time
        readings = dict(zip(SENSORS, scan.temperatures, strict=True))
        pipe.report(Note(phase="resting", readings=readings))
        if all(map(plausible, scan.temperatures)):
            settling.add(scan.time, scan.temperatures)
            long_settling.add(scan.time, scan.temperatures)
        if resting := settling.resting():
            settled = long_settling.resting() is not None
            if not job.rest_seconds or _spread(resting) <= SENSOR_MISMATCH:
                return Start(resting, may_be_warm=not settled)
            if settled:
                raise DeviceError(
                    f"At rest T1 reads {resting[0]:.1f} °C but T2 {resting[1]:.1f} °C, so a sensor "
                    "is stuck or faulty. Press the shield firmly onto the Arduino."
                )
        if scan.time > deadline:
            raise DeviceError(
                f"The board did not settle within max_rest_seconds = {job.max_rest_seconds:g}"
                f" (T1 {readings['T1']:.1f} °C, T2 {readings['T2']:.1f} °C). Keep it out of "
                "draughts and sunlight, or raise max_rest_seconds under [device]."
            )
        pipe.pause(scan.began + period - now())
