"""Logging each sample of a running experiment as it arrives."""

import math
import time
from collections import deque
from collections.abc import Generator, Iterable, Mapping
from contextlib import suppress
from typing import Any

from loop.log.entries import Measurement
from loop.log.writer import Log, now
from loop.problem.problem import Problem
from loop.registry import Device, DeviceError, Note, Plan, Sample, Simulated, Waiting
from loop.settings.plugins import blame
from loop.tables.columns.headers import Vocabulary


def _events(device: Device, plan: Plan) -> Generator[Any, None, None]:
    try:
        answer = device.run(plan)
        if hasattr(answer, "items"):  # a mapping, or pandas' series or frame
            yield from _as_samples(dict(answer.items()), plan)
        elif isinstance(answer, Iterable):
            yield from answer
        else:
            raise DeviceError(
                f"The device answered {str(answer)[:40]}. It must return its readings by name, or "
                "yield them."
            )
    except (DeviceError, Waiting):
        raise
    except (Exception, SystemExit) as error:
        raise DeviceError(f"The device failed: {blame(error)}") from error


def _as_samples(readings: Mapping[str, Any], plan: Plan) -> list[Sample]:
    if not plan.times:
        return [Sample(readings)]
    columns = {name: list(v) for name, v in readings.items() if isinstance(v, Iterable)}
    times = columns.pop("time", plan.times) if "time" not in plan.outputs else plan.times
    rows: list[dict[str, Any]] = [{} for _ in times]
    switched: list[dict[str, Any]] = [{} for _ in plan.switches]
    for name, values in columns.items():
        due = [row for row, names in zip(rows, plan.due, strict=False) if name in names]
        steps = switched if name in plan.inputs and name not in plan.outputs else []
        places = next((own for own in (steps, due, rows) if own and len(own) == len(values)), None)
        if places is None:
            wanted = f"{len(steps)} steps" if steps else f"{len(due or rows)} sample times"
            raise DeviceError(f"The device sent {len(values)} values of {name}, for {wanted}.")
        for row, value in zip(places, values, strict=True):
            row[name] = value
    once = {name: value for name, value in readings.items() if not isinstance(value, Iterable)}
    for row in switched:
        row |= {name: value for name, value in once.items() if name in plan.inputs}
    rows[0] |= {name: value for name, value in once.items() if name not in plan.inputs}
    samples = [Sample(row, moment) for row, moment in zip(rows, times, strict=True)]
    for row, switch in zip(switched, plan.switches, strict=True):
        if same := [k for k, moment in enumerate(times) if moment == switch]:
            rows[same[0]] |= row
        elif row and switch < times[-1]:
            samples.append(Sample(row, switch))
    return sorted(samples, key=lambda sample: sample.time or 0.0)


class Recorder:
    """Completes a device's samples with the inputs it did not report, so the log stands alone."""

    def __init__(self, problem: Problem, log: Log, number: int, plan: Plan) -> None:
        self._log, self._number, self._plan = log, number, plan
        self._also_measured = set(plan.inputs) & set(plan.outputs)
        self._switches = deque(plan.switches)
        self._levels = {name: plan.level(name) for name in plan.inputs}
        self._series, self._vocabulary = problem.series, Vocabulary(problem.layout)
        self._count, self._time = 0, -math.inf
        self._facts: dict[str, Any] = {}
        self._phase, self._doubted = "", set(problem.layout.held)

    def take(self, event: Any) -> None:
        if isinstance(event, Note):
            self._note(event)
        elif isinstance(event, Sample):
            self._sample(event)
        else:
            raise DeviceError(f"The device yielded a {type(event).__name__}. Yield loop.Sample.")

    def _note(self, note: Note) -> None:
        if note.phase and note.phase != self._phase:
            self._phase = note.phase
            self._log.note("phase", f"Experiment {self._number}: {note.phase}")
        if note.readings:
            self._log.put_resting(note.readings)
        if note.facts:
            self._facts |= note.facts
            self._log.update_experiment(self._number, facts=self._facts)
        if note.warning:
            self._log.note("warning", note.warning, experiment=self._number)

    def _sample(self, sample: Sample) -> None:
        try:
            given = self._vocabulary.by_member(sample.readings)
            numbers = {str(k): float(v) for k, v in given.items() if v is not None}
        except (TypeError, ValueError) as error:
            raise DeviceError(
                f"The device sent a reading that is no number ({error}). An indexed output takes "
                "a list with one number for each index."
            ) from error
        readings = {
            f"measured {name}" if name in self._also_measured else name: value
            for name, value in numbers.items()
            if math.isfinite(value)
        }
        moment = None if sample.time is None else float(sample.time)
        if self._series:
            own_clock = self._vocabulary.layout.own_clock
            if own_clock and moment is not None and not 0 <= moment < math.inf:
                raise DeviceError("A Sample's time counts from the start of the run, which is 0.")
            if moment is None or not (moment > self._time or (own_clock and moment == self._time)):
                raise DeviceError("Each Sample of a time series needs a time later than the last.")
            if self._count == 0:
                self._note(Note(phase="measuring"))
            while self._switches and self._switches[0] <= moment + 1e-9:
                switch = self._switches.popleft()
                stepped = self._levels.keys() - self._vocabulary.layout.held
                self._levels |= {name: self._plan.level(name, switch) for name in stepped}
                told = self._levels.keys() <= readings.keys() and not own_clock
                if switch < moment - 1e-9 and not told:
                    self._put(Measurement(switch, dict(self._levels), {}))
        if self._vocabulary.layout.own_clock and moment is not None:
            self._doubt_late_levels(readings, moment)
        if self._vocabulary.layout.own_clock or not self._series:
            self._levels |= {name: readings[name] for name in self._levels.keys() & readings.keys()}
        self._put(Measurement(moment, self._levels | readings, dict(sample.flags)))

    def _doubt_late_levels(self, readings: Mapping[str, float], moment: float) -> None:
        """Samples are few, so a level that comes with one may be meant for its whole step."""
        if any(abs(moment - switch) <= 1e-9 for switch in self._plan.switches):
            return
        for name in self._levels.keys() & readings.keys() - self._doubted:
            if not math.isclose(readings[name], self._levels[name], rel_tol=1e-3):
                self._doubted.add(name)
                self._note(
                    Note(
                        warning=f"Experiment {self._number}: {name} = {readings[name]:g} is taken "
                        f"to hold only from time {moment:g}, when the device reported it. To "
                        "correct a whole step, report its level at the time of its switch."
                    )
                )

    def _put(self, measurement: Measurement) -> None:
        self._log.put_measurement(self._number, self._count, measurement)
        self._count, self._time = self._count + 1, measurement.time or 0.0


def record(problem: Problem, log: Log, number: int, device: Device, plan: Plan) -> None:
    """Leaves the experiment `running` if all went well, for the caller to check and complete."""
    log.update_experiment(number, status="running", started=now())
    recorder, events, began = (
        Recorder(problem, log, number, plan),
        _events(device, plan),
        time.time(),
    )
    event = None
    try:
        for event in events:
            recorder.take(event)
            event = None
    except KeyboardInterrupt as interruption:
        # The device may still hold samples. It hands them over as it stops.
        with suppress(KeyboardInterrupt, StopIteration, DeviceError):
            held = events.throw(interruption)
            for last in filter(None, (event, held)):
                with suppress(DeviceError):
                    recorder.take(last)
            for last in events:
                recorder.take(last)
        raise
    finally:
        events.close()
        virtual = isinstance(device, Simulated)
        log.update_experiment(number, seconds=0.0 if virtual else time.time() - began)
