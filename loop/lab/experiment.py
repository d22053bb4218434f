"""Carrying a planned experiment out: its turn, its run, and the checks on what came back."""

from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from loop.cycle.data_on_hand import fingerprint, with_spikes_flagged
from loop.cycle.estimating import Analysis, own_runs
from loop.errors import InputError, SolverError
from loop.estimation.prediction import surprise
from loop.lab.recorder import run_experiment
from loop.log.entries import Experiment
from loop.log.writer import Log
from loop.problem.observation import Observation, observe
from loop.registry import Device, DeviceError, Plan, Securable, Simulated, Timed
from loop.settings.campaign import CompiledCampaign
from loop.settings.schedule import wait_until
from loop.tables.run import from_measurements

SURPRISING = 1e-3


class Bench:
    def __init__(self, campaign: CompiledCampaign, log: Log, analysis: Analysis) -> None:
        self._campaign, self._problem, self._log, self._analysis = (
            campaign,
            campaign.problem,
            log,
            analysis,
        )

    def plan(self, experiment: Experiment) -> Plan:
        """Its seed counts finished runs only, so a run that is repeated gets the same one."""
        problem, position = self._problem, len(own_runs(self._log.experiments()))
        seed = np.random.SeedSequence([self._analysis.seed, 0, position]).generate_state(1)[0]
        return Plan(
            experiment.design or {},
            problem.layout.outputs,
            problem.times,
            problem.switches,
            int(seed),
        )

    def wait_for_turn(self, device: Device, plan: Plan) -> None:
        seconds = (
            device.longest_seconds(plan)
            if isinstance(device, Timed)
            else max(plan.times, default=0.0)
        )
        virtual = isinstance(device, Simulated)
        ends = [
            datetime.fromisoformat(e.started) + timedelta(seconds=0 if virtual else e.seconds)
            for e in own_runs(self._log.experiments())
            if e.started
        ]
        while True:  # asked again after each wait, which a sleeping laptop may have overrun
            moment = datetime.now().astimezone()
            try:
                start = self._campaign.settings.schedule.next_start(
                    moment, 0.0 if virtual else seconds, max(ends, default=None)
                )
            except ValueError as error:
                raise InputError(f"[schedule]: {error}") from None
            if start.timestamp() <= moment.timestamp() + 1e-3:
                return
            if isinstance(device, Securable):  # what left it on may be in another log, or none
                with suppress(DeviceError):  # absent or busy, which matters only at its turn
                    device.make_safe()
            year = "" if start.year == moment.year else f" {start.year}"
            self._log.note("phase", f"Waiting until {start:%a %d %b}{year} {start:%H:%M:%S %Z}")
            wait_until(start)

    def perform(self, device: Device, number: int, plan: Plan) -> None:
        log, problem = self._log, self._problem
        log.note("phase", f"Experiment {number}: starting")
        run_experiment(problem, log, number, device, plan)
        samples = log.measurements(number)
        reported = {name for sample in samples for name in sample.readings}
        missing = set(plan.outputs) - set(plan.inputs) - reported
        strange = sorted(reported - {*plan.outputs, *plan.inputs, *problem.layout.conditions})
        for name in strange:
            if meant := [y for y in missing if y.casefold() == name.casefold()]:
                raise DeviceError(
                    f"The device reported {name}, and the model has {meant[0]}. Rename it."
                )
        if not samples or missing == set(plan.outputs) - set(plan.inputs):
            raise DeviceError(
                f"The device reported none of {', '.join(plan.outputs[:6])}. "
                "Use these names for its readings."
            )
        run, warnings = with_spikes_flagged(
            problem, from_measurements(samples, problem.layout, f"Experiment {number}")
        )
        if missing:
            lacking = ", ".join(sorted(missing)[:6])
            instead = f", but {', '.join(strange[:6])}" if strange else ""
            warnings.append(f"Experiment {number}: the device reported no {lacking}{instead}.")
        try:
            seen = observe(problem, run, number)
        except InputError as error:
            raise DeviceError(str(error)) from error
        with log.atomic():
            for row in {row for (row, _), why in run.flags.items() if why == "spike"}:
                flags = {name: why for (at, name), why in run.flags.items() if at == row}
                log.put_measurement(number, row, replace(samples[row], flags=flags))
            for warning in warnings:
                log.note("warning", warning, experiment=number)
            if isinstance(device, Simulated):
                log.update_experiment(number, seconds=device.virtual_seconds(plan))
            log.update_experiment(number, status="complete", fingerprint=fingerprint(problem, run))
            self.check_prediction(seen)
        self._analysis.remember(seen)

    def check_prediction(self, seen: Observation) -> None:
        earlier = self._log.last_iterations()
        try:
            result = surprise(self._problem, earlier[-1], seen) if earlier else None
        except SolverError:
            return
        self._log.update_experiment(seen.number, surprise=result)
        # Before the scatter between runs is known, any second run is a surprise.
        if (
            result
            and result["p_value"] < SURPRISING
            and len(earlier[-1].experiments) >= self._campaign.goal.min_experiments
        ):
            self._log.note(
                "warning",
                f"Experiment {seen.number} missed its prediction by {result['ratio']:.1f} times "
                "the expected error.",
                experiment=seen.number,
            )
