"""One experiment as the guardian runs it: rest, then the heater profile, on its own clock.

A command can take a tenth of a second. So at each moment the heaters are switched first, the
sensors are read next, and each is recorded at the time of the board's reply.
"""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise
from math import ceil, inf

from devices.interface import DeviceError, Note, Plan
from devices.tclab.clock import now
from devices.tclab.job import HEATERS, HEATERS_OFF, HEATING, SENSORS, Job, Scan
from devices.tclab.link import Link
from devices.tclab.pipe import CampaignPipe
from devices.tclab.power import delivered, to_send
from devices.tclab.rest import GAP_SECONDS, rest
from devices.tclab.rows import Rows
from devices.tclab.watch import Watch

WATCH_SECONDS = 1.0  # The sensors are checked this often, however sparse the samples.
# In the time of one scan: getting ready to switch, and a whole turn with both heaters switched.
LEAD_SCANS, TURN_SCANS = 1.5, 4.0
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
        self._sample_times = sorted({0.0, *(round(time, 6) for time in plan.times)})
        self._period = min((b - a for a, b in pairwise(self._sample_times)), default=inf)
        self._watch, self._rows = Watch(job.trip_temperature), Rows(pipe.report)
        self._sent = [0.0, 0.0]
        self._levels = [0.0, 0.0]  # As the firmware echoes them.
        self._last_scan = self._awake_since = now()
        self._start = 0.0

    def run(self) -> None:
        self._link.require_current_firmware()
        for index in range(len(HEATERS)):
            self._link.set_heater(index, 0)
            self._link.set_power(index)
        first, second = self._job.powers
        facts: dict[str, float | str] = {"P1": first, "P2": second, **HEATERS_OFF.facts}
        facts |= {"firmware": self._link.firmware, "port": self._job.port}
        self._pipe.report(Note(phase="resting", facts=facts))
        start = rest(self._job, min(WATCH_SECONDS, self._period), self._scan_at_rest, self._pipe)
        self._watch.start_from(start.temperatures, start.may_be_warm)
        if too_fast := self._period < self._link.scan_seconds:
            self._pipe.report(Note(warning=self._too_fast()))
        self._announce()
        try:
            missed = self._play(start.ambient(self._plan.outputs))
        finally:
            self._rows.flush()
        warning = f"The board missed {missed} of {len(self._sample_times)} samples in one run."
        facts = {"missed_samples": missed, "link_recoveries": self._link.recoveries}
        self._pipe.report(Note(facts=facts, warning=warning if missed and not too_fast else ""))

    def _too_fast(self) -> str:
        seconds = self._link.scan_seconds
        return (
            f"The board takes {seconds:.2g} s to read, so it cannot keep sample_period = "
            f"{self._period:g}, and gives fewer samples than the design counts on. Raise "
            f"sample_period in [model] options to {2 * seconds:.1g} or more."
        )

    def _announce(self) -> None:
        """Heat only once the log says so: if both processes die, it alone can raise the alarm."""
        self._pipe.report(Note(phase="running"))
        if any(any(self._planned(switch)) for switch in self._plan.switches):
            self._pipe.report(HEATING)
            while not self._pipe.await_logged(WATCH_SECONDS):
                self._scan_at_rest()
                self._require_campaign()

    def _play(self, conditions: dict[str, float]) -> int:
        """Return how many samples were missed."""
        times, last = moments(self._plan), len(self._sample_times) - 1
        scan = self._scan_at_rest()
        self._begin(dict(zip(SENSORS, scan.temperatures, strict=True)) | conditions)
        moment, taken, missed = 0.0, 1, 0
        while moment < times[-1]:
            previous, held, recoveries = scan, self._pwms(), self._link.recoveries
            moment = self._switch_at(times[bisect_right(times, moment)])
            scan = self._scan()
            elapsed, interval = scan.time - self._start, scan.time - previous.time
            # The last sample waits until the heaters are off.
            due = bisect_right(self._sample_times, elapsed, hi=last) + (moment >= times[-1]) - taken
            if due:
                slow = interval > TURN_SCANS * self._link.scan_seconds
                after_gap = due > 1 and (slow or self._link.recoveries > recoveries)
                readings = dict(zip(SENSORS, scan.temperatures, strict=True))
                self._rows.read(elapsed, readings, after_gap)
            self._rows.flush()
            taken, missed = taken + due, missed + max(due - 1, 0)
            # Only now, because even the reading that trips the watch belongs in the log.
            self._watch.check_readings(scan.temperatures)
            self._watch.check_response(interval * self._job.timing.board_speed, held)
            self._require_campaign()
        return missed

    def _begin(self, at_rest: dict[str, float]) -> None:
        """The clock starts as the first heater comes on. The reading before it still holds."""
        self._set_powers()
        self._start = now()
        self._rows.begin(at_rest)
        self._switch(self._planned(0.0), starts_clock=True)
        self._rows.flush()

    def _planned(self, moment: float) -> list[float]:
        running = moment < self._sample_times[-1]
        return [
            to_send(self._plan.level(name, moment + 1e-6), power)
            if running and name in self._plan.inputs
            else 0
            for name, power in zip(HEATERS, self._job.powers, strict=True)
        ]

    def _switch_at(self, moment: float) -> float:
        """Wait for a moment and set its levels. Return it, or the present if that is later."""
        lead = LEAD_SCANS * self._link.scan_seconds if self._planned(moment) != self._sent else 0.0
        wait = self._start + moment - lead - now()
        self._pipe.pause(wait)
        moment = max(moment, now() - self._start)
        if (levels := self._planned(moment)) != self._sent:
            # A restart drops the levels and forgets the power limits. The switch would hide it.
            if not any(self._levels):
                self._set_powers()
            elif wait > 0:
                self._require_levels(self._link.levels(self._levels))
            self._pipe.pause(self._start + moment - now())
            self._switch(levels)
        return moment

    def _set_powers(self) -> None:
        for name in self._plan.inputs:
            self._link.set_power(HEATERS.index(name))

    def _switch(self, levels: list[float], starts_clock: bool = False) -> None:
        for index, (name, level) in enumerate(zip(HEATERS, levels, strict=True)):
            if level == self._sent[index]:
                continue
            asked = now()
            taken, switched = self._link.set_heater(index, level)
            if now() - asked > self._job.timing.switch:
                raise DeviceError(
                    f"The link to the board failed while {name} was being switched, so the "
                    f"heater history is unknown. Check the USB cable. {RUN_AGAIN}"
                )
            if starts_clock:
                self._start, starts_clock = switched, False
            self._sent[index], self._levels[index] = level, taken
            self._rows.switch(
                switched - self._start, name, delivered(taken, self._job.powers[index])
            )

    def _pwms(self) -> list[float]:
        return [q * power / 100 for q, power in zip(self._levels, self._job.powers, strict=True)]

    def _require_campaign(self) -> None:
        patience = self._job.timing.campaign_hang
        if self._last_scan - max(self._pipe.last_heard, self._awake_since) > patience:
            raise DeviceError(
                f"The campaign process hung for over {patience:g} s, so the run was ended. "
                + RUN_AGAIN
            )

    def _require_levels(self, levels: Sequence[float]) -> None:
        if list(levels) != self._levels:
            raise DeviceError(
                "The board restarted or misread a command and dropped its heater levels, so the "
                f"heater history is unknown. Check the USB cable. {RUN_AGAIN}"
            )

    def _scan_at_rest(self) -> Scan:
        scan = self._scan()
        self._watch.check_readings(scan.temperatures)
        return scan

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
        self._require_levels(scan.levels)
        return scan
