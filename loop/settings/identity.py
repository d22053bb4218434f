"""What a log keeps of a campaign, so that a later process can tell whether it is the same."""

import hashlib
import platform
from contextlib import suppress
from dataclasses import replace
from importlib import metadata
from typing import Any

import numpy as np

from loop.errors import SolverError
from loop.log.entries import Setup
from loop.log.writer import now
from loop.numerics.compiled import CompiledModel
from loop.numerics.dynamics.model import DynamicModel, Timing
from loop.numerics.ipopt import backend
from loop.numerics.labels import Label
from loop.numerics.solving import Model, solution_at, solve
from loop.problem.problem import Problem
from loop.problem.protocols import AdjustsLimits, offers
from loop.problem.sampling import DURATION
from loop.settings.campaign import CompiledCampaign

PACKAGES = "closed-loop-doe pyomo casadi cyipopt-wheels cyipopt numpy scipy tclab sqlite-utils"
PROBED_OUTPUTS = 12
LATER_KEYS = {"batch": 1, "robust": False, "per_cost": False}  # of [design], with their defaults


def versions() -> dict[str, str]:
    found = {"python": platform.python_version(), "ipopt through": backend()}
    for name in PACKAGES.split():
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


def _probed(problem: Problem) -> Model:
    """An undiscretised model is the same under any [timing], so its probe has one of its own."""
    dynamics = problem.dynamics
    if dynamics is None:
        return problem.model
    if not problem.own_clock:
        assert isinstance(problem.model, DynamicModel)
        whole = replace(problem.model.timing, inputs=(), end_input=None)
        return DynamicModel(dynamics, whole, with_limits=False)
    shares = dict.fromkeys((y.name for y in dynamics.outputs), (0.01, 0.1, 0.4, 1.0))
    duration = Label(DURATION, DURATION, None, dynamics.span, (None, None), None, "")
    return DynamicModel(dynamics, Timing(1.0, [0.0], {}, shares, {}, [duration], 0), False)


def _as_probed(problem: Problem, settings: np.ndarray) -> list[float]:
    model = problem.model
    if isinstance(model, DynamicModel) and problem.own_clock:
        own = settings[model.frame.later]
        settings = np.insert(own, len(own) - len(model.frame.checked), model.duration_of(settings))
    if (end := problem.inputs.sampling.end) is not None:
        settings = np.delete(settings, end)
    return list(settings.tolist())


def _probe(campaign: CompiledCampaign, settings: list[float]) -> list[float] | None:
    """A few outputs at one setting: they change with the equations, and not with a comment."""
    try:
        outputs = solution_at(_probed(campaign.problem), np.array(settings)).outputs
    except SolverError:
        return None
    return outputs[np.linspace(0, len(outputs) - 1, PROBED_OUTPUTS).astype(int)].tolist()


def _identity(campaign: CompiledCampaign) -> dict[str, Any]:
    problem, model = campaign.problem, campaign.settings.model
    experiment, probed = problem.experiment, _probed(problem)
    adjustable = experiment.limit_options if offers(experiment, AdjustsLimits) else ()
    return {
        "options": {key: repr(v) for key, v in model.options.items() if key not in adjustable},
        "free parameters": problem.parameters.names,
        "fixed parameters": problem.parameters.fixed,
        "inputs": list(problem.layout.inputs),
        "outputs": list(problem.layout.outputs),
        "size": [len(probed.inputs), len(probed.outputs), len(probed.conditions)],
    }


def _nominal(problem: Problem) -> np.ndarray:
    point = np.concatenate([problem.parameters.guess, problem.conditions({})[0]])
    return problem.settings(problem.inputs.nominal, point)


def _aside(problem: Problem) -> np.ndarray:
    """Near the nominal setting, but off the zeros and ones at which different equations agree."""

    def moved(values: np.ndarray, lower: np.ndarray, upper: np.ndarray, far: bool) -> np.ndarray:
        size = np.where(values != 0, np.abs(values), 1.0)
        size = np.where(np.isfinite(upper - lower) & far, upper - lower, size)
        step = size * (0.05 + 0.1 * (np.arange(1, len(values) + 1) * 0.618 % 1))
        return np.clip(np.where(values + step <= upper, values + step, values - step), lower, upper)

    inputs, parameters = problem.inputs, problem.parameters
    values = moved(parameters.guess, parameters.lower, parameters.upper, far=False)
    design = inputs.nearest(moved(inputs.nominal, inputs.lower, inputs.upper, far=True))
    return problem.settings(design, np.concatenate([values, problem.conditions({})[0]]))


def _nominal_limits(problem: Problem) -> np.ndarray:
    model = problem.model
    if isinstance(model, CompiledModel):
        rows = model.kernel(np.concatenate([model.first_states, _nominal(problem)]))[0]
    else:
        rows = solve(model, _nominal(problem)[None]).rows[0].round(5) + 0.0
    return np.asarray(rows[model.limit_rows])


def design_tag(campaign: CompiledCampaign) -> str:
    """Changes with the design's settings, and with the limits in the model's own code."""
    limits = np.concatenate([_nominal_limits(rival.problem) for rival in campaign.rivals])
    tables = {"model", "inputs", "design"}
    tables |= {name for name in ("timing", "rivals") if getattr(campaign.settings, name)}
    # Keys that say nothing are left out, so that a waiting design outlives an upgrade.
    silent = {
        name: {"values"} for name, given in campaign.settings.inputs.items() if not given.values
    }
    design = campaign.settings.design
    unused = {
        "max_seconds",
        *(key for key, usual in LATER_KEYS.items() if getattr(design, key) == usual),
    }
    settings = campaign.settings.model_dump_json(
        include=tables, exclude={"model": {"label"}, "design": unused, "inputs": silent}
    )
    return hashlib.sha256(settings.encode() + limits.tobytes()).hexdigest()[:12]


def describe(campaign: CompiledCampaign, simulated: bool) -> Setup:
    problem, rivals = campaign.problem, campaign.rivals
    nominal, aside = (_as_probed(problem, at(problem)) for at in (_nominal, _aside))
    clock = {"time unit": problem.layout.time_unit, "time seconds": problem.time_seconds}
    return Setup(
        started=now(),
        name=campaign.name,
        file=str(campaign.source.file or ""),
        text=campaign.source.text,
        settings=campaign.settings.model_dump(mode="json"),
        versions=versions(),
        model={
            **_identity(campaign),
            "probe": [nominal, _probe(campaign, nominal)],
            "probe aside": [aside, _probe(campaign, aside)],
            "simulated": simulated,
            **(clock if problem.layout.own_clock else {}),
            **({"cost unit": campaign.cost_unit} if campaign.has_cost else {}),
        },
        inputs=list(problem.layout.inputs),
        outputs=list(problem.layout.outputs if problem.series else problem.outputs.every_name),
        series=problem.series,
        units={k: unit for rival in rivals[::-1] for k, unit in rival.problem.layout.units.items()},
        thresholds={k: width for rival in rivals for k, width in rival.thresholds.items()},
        fixed=problem.parameters.fixed,
        switches=list(problem.usual.switches),
    )


def changed_part(campaign: CompiledCampaign, earlier: Setup) -> str | None:
    """Of the model, since an earlier process described it."""
    for part, value in _identity(campaign).items():
        if earlier.model[part] != value:
            return part
    problem = campaign.problem
    for probe in ("probe", "probe aside"):  # an older log lacks the second
        settings, before = earlier.model.get(probe, ([], None))
        after = _probe(campaign, settings) if before else None
        # Another computer may choose another mesh, and a logger's model once had a fixed one.
        close = 1e-5 if problem.own_clock else 1e-3 if problem.dynamics else 1e-7
        rounding = 0.01 * close * np.abs(before or 0.0).max()
        if before and not (after and np.allclose(before, after, rtol=close, atol=rounding)):
            return "equations"
    return None
