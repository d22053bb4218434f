"""One planned experiment on a device: its plan, its run, and the checks on what came back."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from loop.errors import InputError, SolverError
from loop.estimation.prediction import surprise
from loop.lab.recorder import record
from loop.log.entries import Design, Experiment, Measurement, own_runs
from loop.log.writer import Log
from loop.problem.observation import Observation, observe
from loop.problem.problem import Problem
from loop.problem.recordings import fingerprint, with_spikes_flagged
from loop.problem.timetable import Timetable
from loop.registry import Device, DeviceError, Plan, Simulated
from loop.settings.campaign import CompiledCampaign
from loop.tables.run import from_measurements

SURPRISING = 1e-3


def seed_from(*numbers: int) -> int:
    return int(np.random.SeedSequence(numbers).generate_state(1)[0])


def plans_of(problem: Problem, log: Log, batch: Sequence[Experiment], seed: int) -> list[Plan]:
    """Their seeds count finished runs only, so a run that is repeated gets the same one."""
    return [
        planned(
            problem, e.design or {}, problem.timetable_of(e.design), seed_from(seed, 0, position)
        )
        for position, e in enumerate(batch, len(own_runs(log.experiments())))
    ]


def planned(problem: Problem, design: Design, when: Timetable, seed: int) -> Plan:
    """A run that is cut short has no steps after its end."""
    levels = {
        name: own[: len(when.switches)] if isinstance(own, list) else own
        for name, own in design.items()
        if name in problem.layout.inputs
    }
    outputs = tuple(y for y in problem.layout.outputs if not when.times or when.times_of(y))
    return Plan(levels, outputs, when.times, when.switches, seed, when.due, when.duration)


def perform(
    campaign: CompiledCampaign, log: Log, device: Device, number: int, plan: Plan, sitting: str
) -> Observation:
    problem = campaign.problem
    log.note("phase", f"Experiment {number}: starting")
    log.update_experiment(number, sitting=sitting)
    record(problem, log, number, device, plan)
    samples = log.measurements(number)
    doubts = _misnamed(problem, plan, samples, number)
    run, spikes = with_spikes_flagged(
        problem, from_measurements(samples, problem.layout, f"Experiment {number}")
    )
    try:
        seen = observe(problem, replace(run, sitting=sitting), number)
    except InputError as error:
        raise DeviceError(str(error)) from error
    with log.atomic():
        for row in {row for (row, _), why in run.flags.items() if why == "spike"}:
            flags = {name: why for (at, name), why in run.flags.items() if at == row}
            log.put_measurement(number, row, replace(samples[row], flags=flags))
        for warning in spikes + doubts:
            log.note("warning", warning, experiment=number)
        if isinstance(device, Simulated):
            log.update_experiment(number, seconds=device.virtual_seconds(plan))
        log.update_experiment(number, status="complete", fingerprint=fingerprint(problem, run))
        check_prediction(campaign, log, seen)
    return seen


def _misnamed(
    problem: Problem, plan: Plan, samples: Sequence[Measurement], number: int
) -> list[str]:
    """Warnings about the names reported. No output at all, or a misspelt one, is a fault."""
    reported = {name for sample in samples for name in sample.readings}
    wanted = set(plan.outputs) - set(plan.inputs)
    missing = wanted - reported
    strange = sorted(reported - {*plan.outputs, *plan.inputs, *problem.layout.conditions})
    for name in strange:
        if meant := [y for y in missing if y.casefold() == name.casefold()]:
            raise DeviceError(
                f"The device reported {name}, and the model has {meant[0]}. Rename it."
            )
    if not samples or missing == wanted:
        raise DeviceError(
            f"The device reported none of {', '.join(plan.outputs[:6])}, or only NaN. "
            "Check its sensors, and use these names for its readings."
        )
    lacking = ", ".join(sorted(missing)[:6])
    instead = f", but {', '.join(strange[:6])}" if strange else ""
    found = [f"Experiment {number}: the device reported no {lacking}{instead}."] if missing else []
    inputs = {name.casefold(): name for name in plan.inputs}
    return found + [
        f"Experiment {number}: the device reported {name}, but {inputs[name.casefold()]} is taken "
        "as designed. If they are the same, rename it."
        for name in strange
        if name.casefold() in inputs
    ]


def check_prediction(campaign: CompiledCampaign, log: Log, seen: Observation) -> None:
    earlier = log.last_iterations()
    leader = campaign.rival(earlier[-1].model) if earlier else None
    if leader is None or leader.problem.parameters.names != list(earlier[-1].parameters):
        return
    try:
        own = seen if leader.problem is campaign.problem else observe(leader.problem, seen.run, 0)
        result = surprise(leader.problem, earlier[-1], own)
    except (InputError, SolverError):
        return
    log.update_experiment(seen.number, surprise=result)
    # Before the scatter between runs is known, any second run is a surprise.
    if (
        result
        and result["p_value"] < SURPRISING
        and len(earlier[-1].experiments)
        >= max(leader.goal.min_experiments, leader.goal.min_sittings)
    ):
        log.note(
            "warning",
            f"Experiment {seen.number} missed its prediction by {result['ratio']:.1f} times "
            "the expected error.",
            experiment=seen.number,
        )
