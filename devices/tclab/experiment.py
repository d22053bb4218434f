"""One experiment as the guardian runs it: rest, then the heater profile, on its own clock."""

from bisect import bisect_right
from itertools import pairwise
from math import ceil
from statistics import fmean

from devices.interface import DeviceError, Note, Plan, Sample
from devices.tclab.clock import now
from devices.tclab.job import HEATERS, SENSORS, Job
from devices.tclab.link import Link, Scan
from devices.tclab.pipe import CampaignPipe
from devices.tclab.settling import Settling
from devices.tclab.watch import Watch, plausible

WATCH_SECONDS = 1.0  # The sensors are checked this often, however sparse the samples.
SAME_MOMENT = 0.1  # A switch this soon after a reading shares its sample.
GAP_SECONDS = 5.0  # A longer hole in the rest window starts it afresh.
FEWEST_REST_READINGS = 9
SHORTEST_REST_PERIOD = 0.02
SENSOR_MISMATCH = 10.0
RUN_AGAIN = "Run again to repeat the experiment."


def moments(plan: Plan) -> list[float]:
    """Every time at which to read the board: samples, switches, and safety checks between."""
    planned = {0.0, *plan.times, *(time for time in plan.switches if time < plan.times[-1])}
    times = [0.0]
    for start, end in pairwise(sorted({round(time, 6) for time in planned})):
        steps = ceil((end - start) / WATCH_SECONDS - 1e-3)
        times += [start + (end - start) * step / steps for step in range(1, steps)] + [end]
    return times


class Experiment:
    def __init__(self, job: Job, plan: Plan, link: Link, pipe: CampaignPipe) -> None:
        self._job, self._plan, self._link, self._pipe = job, plan, link, pipe
        self._watch = Watch(job.trip_temperature)
        self._levels = [0.0, 0.0]
        self._wanted = [0.0, 0.0]
        self._last_scan = self._awake_since = now()
        self._start = 0.0

    def run(self) -> None:
        for index in range(len(HEATERS)):
            self._link.set_heater(index, 0.0)
        first, second = self._job.powers
        facts: dict[str, float | str] = {"P1": first, "P2": second}
        facts |= {"firmware": self._link.firmware, "port": self._job.port}
        self._pipe.report(Note(phase="resting", facts=facts))
        resting = self._rest()
        self._watch.start_from(resting)
        by_name = dict(zip(SENSORS, resting, strict=True))
        self._pipe.report(Note(phase="running"))
        self._play(ambient=fmean(by_name[name] for name in self._plan.outputs))

    def _rest(self) -> list[float]:
        job = self._job
        period = min([WATCH_SECONDS, *(b - a for a, b in pairwise(self._plan.times[:2]))])
        period = min(period, max(job.rest_seconds / FEWEST_REST_READINGS, SHORTEST_REST_PERIOD))
        settling = Settling(job.rest_seconds)
        deadline = now() + job.max_rest_seconds
        while True:
            previous = self._last_scan
            scan = self._scan()
            self._watch.check_readings(scan.temperatures)
            if scan.time - previous > GAP_SECONDS:
                settling = Settling(job.rest_seconds)
            readings = dict(zip(SENSORS, scan.temperatures, strict=True))
            self._pipe.report(Note(phase="resting", readings=readings))
            if all(map(plausible, scan.temperatures)):
                settling.add(scan.time, scan.temperatures)
            if resting := settling.resting():
                break
            if scan.time > deadline:
                raise DeviceError(
                    f"The board did not settle within max_rest_seconds = {job.max_rest_seconds:g}"
                    f" (T1 {readings['T1']:.1f} °C, T2 {readings['T2']:.1f} °C). Keep it out of "
                    "draughts and sunlight, or raise max_rest_seconds under [device]."
                )
            self._pipe.pause(scan.time + period - now())
        if abs(resting[0] - resting[1]) > SENSOR_MISMATCH:
            raise DeviceError(
                f"At rest T1 reads {resting[0]:.1f} °C but T2 {resting[1]:.1f} °C, so a sensor "
                "is stuck or faulty. Press the shield firmly onto the Arduino."
            )
        return resting

    def _play(self, ambient: float) -> None:
        times = moments(self._plan)
        sample_times = sorted({0.0, *(round(time, 6) for time in self._plan.times)})
        taken = missed = 0
        scan = self._scan()
        self._start = previous = scan.time
        while True:
            elapsed = scan.time - self._start
            due = bisect_right(sample_times, elapsed + 1e-6) - taken
            readings = dict(zip(SENSORS, scan.temperatures, strict=True)) if due else {}
            flags = _flags(readings, after_gap=due > 1)
            if not taken:
                readings["ambient"] = ambient
            taken, missed = taken + due, missed + max(due - 1, 0)
            finished = taken == len(sample_times)
            self._step(scan, previous, readings, flags, finished)
            if finished:
                break
            previous = scan.time
            self._pipe.pause(self._start + times[bisect_right(times, elapsed + 1e-6)] - now())
            scan = self._scan()
        facts = {"missed_samples": missed, "link_recoveries": self._link.recoveries}
        warning = f"The board missed {missed} of {taken} samples in one run." if missed else ""
        self._pipe.report(Note(facts=facts, warning=warning))

    def _step(
        self,
        scan: Scan,
        previous: float,
        readings: dict[str, float],
        flags: dict[str, str],
        finished: bool,
    ) -> None:
        """Judge a scan, switch the heaters as planned, and report both at their true times."""
        time = scan.time - self._start
        try:
            self._judge(scan, previous)
            for index, name in enumerate(HEATERS):
                planned = name in self._plan.inputs and not finished
                wanted = self._plan.level(name, time + 1e-6) if planned else 0.0
                if wanted == self._wanted[index]:
                    continue
                level, switched = self._switch(index, wanted)
                if switched - time > SAME_MOMENT:
                    self._record(time, readings, flags)
                    time, readings, flags = switched, {}, {}
                self._levels[index] = readings[name] = level
        finally:
            # Even the reading that trips the watch belongs in the log.
            self._record(time, readings, flags)

    def _record(self, time: float, readings: dict[str, float], flags: dict[str, str]) -> None:
        if readings:
            levels = dict(zip(HEATERS, self._levels, strict=True))
            self._pipe.report(Sample(readings | levels, round(time, 6), flags))

    def _switch(self, index: int, wanted: float) -> tuple[float, float]:
        asked = now()
        level, switched = self._link.set_heater(index, wanted)
        if now() - asked > self._job.timing.switch:
            raise DeviceError(
                f"The link to the board failed while {HEATERS[index]} was being switched, so the "
                f"heater history is unknown. Check the USB cable. {RUN_AGAIN}"
            )
        self._wanted[index] = wanted
        return level, switched - self._start

    def _judge(self, scan: Scan, previous: float) -> None:
        timing = self._job.timing
        self._watch.check_readings(scan.temperatures)
        self._watch.check_response(
            (scan.time - previous) * timing.board_speed,
            [level * pwm / 100 for level, pwm in zip(self._levels, self._job.powers, strict=True)],
        )
        if scan.time - max(self._pipe.last_heard, self._awake_since) > timing.campaign_hang:
            raise DeviceError(
                f"The campaign process hung for over {timing.campaign_hang:g} s, so the run was "
                f"ended. {RUN_AGAIN}"
            )

    def _scan(self) -> Scan:
        """Read the board, and make sure that the heaters did as told since the last reading."""
        scan = self._link.scan(self._levels)
        self._pipe.pulse()
        blind, self._last_scan = scan.time - self._last_scan, scan.time
        if blind > self._job.timing.sleep:
            raise DeviceError(
                f"The board went unwatched for {blind:.0f} s, most likely because the computer "
                f"slept. Keep it on mains power with its lid open. {RUN_AGAIN}"
            )
        if blind > GAP_SECONDS:
            self._awake_since = scan.time  # The campaign process slept too; it has not hung.
        if list(scan.levels) != self._levels:
            raise DeviceError(
                "The board restarted or misread a command and dropped its heater levels, so the "
                f"heater history is unknown. Check the USB cable. {RUN_AGAIN}"
            )
        return scan


def _flags(readings: dict[str, float], after_gap: bool) -> dict[str, str]:
    return {
        name: "gap" if plausible(value) else "out of range"
        for name, value in readings.items()
        if after_gap or not plausible(value)
    }
