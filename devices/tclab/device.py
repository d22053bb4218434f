"""The TCLab as the loop sees it."""

import atexit
import sys
from collections.abc import Generator
from math import isfinite
from typing import TYPE_CHECKING

from devices.interface import DeviceError, Note, Plan, Sample
from devices.tclab.job import ALARM, HEATERS, HEATERS_OFF, SENSORS, UNCONFIRMED, Job, Timing
from devices.tclab.ports import claim, find_port
from devices.tclab.process import GuardianProcess
from devices.tclab.settling import passing_excess

if TYPE_CHECKING:
    from filelock import BaseFileLock

HIGHEST_TRIP = 125  # °C; the top of the sensors' rated range.
CONNECT_SECONDS = 15


class TCLab:
    """A physical board. Without `port`, it is the only Arduino that is plugged in."""

    timing = Timing()

    def __init__(
        self,
        *,
        port: str | None = None,
        rest_seconds: float = 60.0,
        max_rest_seconds: float = 1800.0,
        trip_temperature: float = 85.0,
        P1: int = 200,
        P2: int = 100,
    ) -> None:
        if not 0 <= rest_seconds < float("inf"):
            raise ValueError(f"rest_seconds must be 0 or more, not {rest_seconds}")
        if not rest_seconds < max_rest_seconds < float("inf"):
            raise ValueError(
                f"max_rest_seconds must be finite and above rest_seconds ({rest_seconds:g}), "
                f"not {max_rest_seconds}"
            )
        if not 0 < trip_temperature <= HIGHEST_TRIP:
            raise ValueError(
                f"trip_temperature must be above 0 and at most {HIGHEST_TRIP} °C, "
                f"not {trip_temperature}"
            )
        for name, power in (("P1", P1), ("P2", P2)):
            if power not in range(256):
                raise ValueError(f"{name} must be a whole number from 0 to 255, not {power}")
        self.port = port
        self.rest_seconds = float(rest_seconds)
        self.max_rest_seconds = float(max_rest_seconds)
        self.trip_temperature = float(trip_temperature)
        self.P1, self.P2 = int(P1), int(P2)
        self.safe = True  # False after a run whose heaters were not confirmed off.
        self._claims: dict[str, BaseFileLock] = {}
        self._guardian: GuardianProcess | None = None

    def longest_seconds(self, plan: Plan) -> float:
        return CONNECT_SECONDS + self.max_rest_seconds + max(plan.times, default=0.0)

    def settling(self, time_constant: float) -> tuple[float, float]:
        return self.rest_seconds, passing_excess(self.rest_seconds, time_constant)

    def run(self, plan: Plan) -> Generator[Sample | Note, None, None]:
        """Wait for rest, then play the plan.

        On an interruption, the samples already taken are yielded before it is raised again.
        """
        job = self._job(_playable(plan))
        yield Note(phase="connecting")
        guardian = self._guardian = GuardianProcess(job)
        # For a script that ends in mid-run: later in Python's exit, no thread could be awaited.
        atexit.register(self._stop_guardian)
        try:
            yield from guardian.events()
        except BaseException as interruption:
            if self._guardian is guardian:
                self._stop_guardian()
            if not isinstance(interruption, GeneratorExit):
                yield from guardian.events()
                yield HEATERS_OFF if guardian.safe else Note(warning=ALARM)
            raise
        self._guardian, self.safe = None, guardian.safe
        if not guardian.safe:
            raise DeviceError(f"{ALARM} {guardian.error or UNCONFIRMED}")
        yield HEATERS_OFF
        if guardian.error:
            raise DeviceError(guardian.error)

    def make_safe(self) -> str:
        reserved = bool(self._claims)
        job = self._job(None)
        try:
            guardian = GuardianProcess(job)
            try:
                guardian.wait()
            finally:
                guardian.stop()
        finally:
            if not reserved:  # Others may use the board until this campaign's first run.
                self.close()
        if not guardian.safe:
            raise DeviceError(guardian.error or UNCONFIRMED)
        return job.port

    def _job(self, plan: Plan | None) -> Job:
        """Ends any run, and reserves the port."""
        self._stop_guardian()
        port = self.port or find_port()
        if port not in self._claims:
            self._claims[port] = claim(port)
        return Job(
            port=port,
            powers=(self.P1, self.P2),
            trip_temperature=self.trip_temperature,
            rest_seconds=self.rest_seconds,
            max_rest_seconds=self.max_rest_seconds,
            timing=self.timing,
            plan=plan,
        )

    def close(self) -> None:
        atexit.unregister(self._stop_guardian)
        try:
            self._stop_guardian()
        finally:
            while self._claims:
                self._claims.popitem()[1].release()

    def _stop_guardian(self) -> None:
        if self._guardian is not None:
            self._guardian.stop()
            self.safe, self._guardian = self._guardian.safe, None
            # Raising here would hide the reason why the run was abandoned.
            if not self.safe:
                print(ALARM, file=sys.stderr)


def _playable(plan: Plan) -> Plan:
    """The plan in plain floats, or DeviceError if it is not one for this board."""
    strangers = [name for name in plan.inputs if name not in HEATERS]
    strangers += [name for name in plan.outputs if name not in SENSORS]
    if strangers or not plan.times or not plan.outputs:
        raise DeviceError(
            "The TCLab plays a time series of Q1 and Q2 and measures T1 and T2, but this model "
            f"{'asks for ' + ', '.join(strangers) if strangers else 'measures no time series'}. "
            "Choose another model or device."
        )
    switches = tuple(map(float, plan.switches)) or (0.0,)
    inputs = {name: [float(plan.level(name, time)) for time in switches] for name in plan.inputs}
    for name, levels in inputs.items():
        # The tolerance is for a solver's slack on its bounds.
        if not all(isfinite(level) and -0.01 < level < 100.01 for level in levels):
            raise DeviceError(f"{name} must stay from 0 to 100 %. Check its bounds under [inputs].")
    return Plan(inputs, tuple(plan.outputs), tuple(map(float, plan.times)), switches)
