"""Building a campaign's device."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from loop.errors import InputError, SolverError, suggest
from loop.numerics.solving import Model, solution_at
from loop.problem.names import select
from loop.problem.problem import Problem
from loop.problem.protocols import SharesOptions, offers
from loop.problem.timetable import Timetable
from loop.registry import DEVICES, Device, DeviceError, Plan, RunsBatches, Wired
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
        labels = [rival.label for rival in campaign.rivals]
        if (label := options.pop("model", labels[0])) not in labels:
            raise InputError(
                f"{place}: model: none is labelled {label!r}. {suggest(str(label), labels)}"
            )
        options["predictor"] = _Predictor(campaign.rivals[labels.index(label)].problem)
    device = build(factory, options, place, campaign.folder, ours)
    if not (callable(getattr(device, "run", None)) or isinstance(device, RunsBatches)):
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
        when = Timetable(plan.times, plan.switches, plan.due, plan.duration)
        if problem.dynamics or (when.times, when.switches) != (
            problem.usual.times,
            problem.usual.switches,
        ):
            model = problem.replayed(when)
        inputs = [
            plan.level(u.signal, u.time or 0.0) if problem.series else plan.level(u.name)
            for u in model.inputs
        ]
        conditions = problem.conditions({})[0]
        try:
            solution = solution_at(
                model, np.concatenate([inputs, list(truth.values()), conditions])
            )
        except SolverError as error:
            raise DeviceError(f"model-sim: {error}. Check truth in [device].") from error
        slots = problem.outputs.slots_of(model)
        samples: list[tuple[float | None, dict[str, float]]] = []
        draws: list[np.ndarray] = []  # one for each repeat of a time
        for time, repeat, wanted in _rows(problem, model, when):
            if repeat == len(draws):
                draws.append(
                    solution.outputs + noise * problem.outputs.draw(slots, solution.rows, rng)
                )
            samples.append((time, {name: float(draws[repeat][k]) for name, k in wanted.items()}))
        known = dict(zip((c.name for c in model.conditions), conditions.tolist(), strict=True))
        told = (name for name in problem.layout.conditions if name not in problem.unknown_starts)
        samples[0][1].update({name: known[name] for name in told})
        return samples

    def seconds(self, plan: Plan) -> float:
        return max([plan.duration, *plan.times]) * (self._problem.time_seconds or 1.0)


def _rows(
    problem: Problem, model: Model, when: Timetable
) -> Iterator[tuple[float | None, int, dict[str, int]]]:
    """Each sample's time, how many came before it at that time, and its outputs' positions."""
    if not problem.series:
        yield None, 0, {y.name: k for k, y in enumerate(model.outputs)}
        return
    at: dict[float | None, dict[str, int]] = {}
    for k, y in enumerate(model.outputs):
        at.setdefault(y.time, {})[y.signal] = k
    seen = Counter[float]()
    for row, time in enumerate(when.times):
        own = at.get(time, {})
        yield time, seen[time], {y: k for y, k in own.items() if not when.due or y in when.due[row]}
        seen[time] += 1
