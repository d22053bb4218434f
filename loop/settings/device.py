"""Building a campaign's device."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from loop.errors import InputError, SolverError
from loop.numerics.solution import Solution
from loop.problem.names import select
from loop.problem.problem import Problem
from loop.problem.protocols import SharesOptions, offers
from loop.registry import DEVICES, Device, DeviceError, Plan, Wired
from loop.settings.campaign import CompiledCampaign
from loop.settings.keys import DeviceChoice
from loop.settings.plugins import accepted_options, build, find_factory


def build_device(
    campaign: CompiledCampaign, choice: DeviceChoice | None, place: str = "[device]"
) -> Device:
    """Checks the options and touches no hardware."""
    if choice is None:
        raise InputError(f'{place}: is missing. Add it, with name = "manual" for bench work.')
    problem, ours = campaign.problem, choice.name in DEVICES
    factory = find_factory("device", choice.name, DEVICES, campaign.folder)
    options: dict[str, Any] = dict(choice.model_extra or {})
    accepted = accepted_options(factory)
    experiment = problem.experiment
    shared = experiment.device_options if offers(experiment, SharesOptions) else ()
    for key in accepted.keys() & set(shared):
        modelled = getattr(experiment, key)
        if options.setdefault(key, modelled) != modelled:
            raise InputError(
                f"{place}: {key} = {options[key]} differs from the model's {modelled}. "
                "Set it in [model] options, and the device follows."
            )
    if ours and "predictor" in accepted:
        options["predictor"] = _Predictor(problem)
    device = build(factory, options, place, campaign.folder, ours)
    if not callable(getattr(device, "run", None)):
        raise InputError(f"{place}: {choice.name} must return an object with a run(plan) method.")
    if ours and isinstance(device, Wired):
        lacking = [name for name in problem.layout.inputs if name not in device.inputs]
        lacking += [name for name in problem.layout.outputs if name not in device.outputs]
        if lacking:
            raise InputError(
                f"{place}: {choice.name} has no {lacking[0]}, which the model needs. Choose the "
                'device that goes with the model, or "model-sim".'
            )
    return device


class _Predictor:
    """The campaign's own model, as `model-sim` needs it."""

    def __init__(self, problem: Problem) -> None:
        for name in problem.outputs.unstated[:1]:
            raise InputError(
                f'[noise]: model-sim needs each output\'s error. Add sigma = {{ "{name}" = … }}.'
            )
        self._problem = problem

    def complete(self, truth: Mapping[str, float]) -> dict[str, float]:
        parameters, labels = self._problem.parameters, self._problem.model.parameters
        values = parameters.complete(parameters.guess)
        for name, value in truth.items():
            values[select(labels, name, "[device] truth")] = value
        return {label.name: float(value) for label, value in zip(labels, values, strict=True)}

    def readings(
        self, truth: Mapping[str, float], plan: Plan, rng: np.random.Generator, noise: float
    ) -> list[tuple[float | None, dict[str, float]]]:
        problem, model = self._problem, self._problem.model
        if (plan.times, plan.switches) != (problem.times, problem.switches):
            model = problem.replayed(plan.times, plan.switches)
        inputs = [
            plan.level(u.signal, u.time or 0.0) if problem.series else plan.level(u.name)
            for u in model.inputs
        ]
        conditions = problem.conditions({})[0]
        try:
            solution = Solution(model, np.concatenate([inputs, list(truth.values()), conditions]))
        except SolverError as error:
            raise DeviceError(f"model-sim: {error}. Check truth in [device].") from error
        errors = problem.outputs.draw(problem.outputs.slots_of(model), solution.rows, rng)
        outputs = solution.outputs + noise * errors
        samples: dict[float | None, dict[str, float]] = {}
        for y, value in zip(model.outputs, outputs.tolist(), strict=True):
            time, name = (y.time, y.signal) if problem.series else (None, y.name)
            samples.setdefault(time, {})[name] = value
        known = dict(zip((c.name for c in model.conditions), conditions.tolist(), strict=True))
        next(iter(samples.values())).update(
            {name: known[name] for name in problem.layout.conditions}
        )
        return list(samples.items())
