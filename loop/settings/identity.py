"""What a log keeps of a campaign, so that a later process can tell whether it is the same."""

import hashlib
import platform
from contextlib import suppress
from importlib import metadata
from typing import Any

import numpy as np

from loop.errors import SolverError
from loop.log.entries import Setup
from loop.log.writer import now
from loop.numerics.ipopt import backend
from loop.numerics.solution import Solution
from loop.problem.protocols import AdjustsLimits, offers
from loop.settings.campaign import CompiledCampaign

PACKAGES = "closed-loop-doe pyomo casadi cyipopt-wheels cyipopt numpy scipy tclab sqlite-utils"
PROBED_OUTPUTS = 12


def versions() -> dict[str, str]:
    found = {"python": platform.python_version(), "ipopt through": backend()}
    for name in PACKAGES.split():
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


def _probe(campaign: CompiledCampaign, settings: list[float]) -> list[float] | None:
    """A few outputs at one setting: they change with the equations, and not with a comment."""
    try:
        outputs = Solution(campaign.problem.model, np.array(settings)).outputs
    except SolverError:
        return None
    return outputs[np.linspace(0, len(outputs) - 1, PROBED_OUTPUTS).astype(int)].tolist()


def _identity(campaign: CompiledCampaign) -> dict[str, Any]:
    problem, model = campaign.problem, campaign.settings.model
    experiment = problem.experiment
    adjustable = experiment.limit_options if offers(experiment, AdjustsLimits) else ()
    return {
        "options": {key: repr(v) for key, v in model.options.items() if key not in adjustable},
        "free parameters": problem.parameters.names,
        "fixed parameters": problem.parameters.fixed,
        "inputs": list(problem.layout.inputs),
        "outputs": list(problem.layout.outputs),
        "size": [
            len(problem.model.inputs),
            len(problem.model.outputs),
            len(problem.model.conditions),
        ],
    }


def _nominal(campaign: CompiledCampaign) -> np.ndarray:
    problem = campaign.problem
    point = np.concatenate([problem.parameters.guess, problem.conditions({})[0]])
    return problem.settings(problem.inputs.nominal, point)


def _aside(campaign: CompiledCampaign) -> np.ndarray:
    """Near the nominal setting, but off the zeros and ones at which different equations agree."""
    problem = campaign.problem

    def moved(values: np.ndarray, lower: np.ndarray, upper: np.ndarray, far: bool) -> np.ndarray:
        size = np.where(values != 0, np.abs(values), 1.0)
        size = np.where(np.isfinite(upper - lower) & far, upper - lower, size)
        step = size * (0.05 + 0.1 * (np.arange(1, len(values) + 1) * 0.618 % 1))
        return np.clip(np.where(values + step <= upper, values + step, values - step), lower, upper)

    inputs, parameters = problem.inputs, problem.parameters
    values = moved(parameters.guess, parameters.lower, parameters.upper, far=False)
    design = inputs.nearest(moved(inputs.nominal, inputs.lower, inputs.upper, far=True))
    return problem.settings(design, np.concatenate([values, problem.conditions({})[0]]))


def design_tag(campaign: CompiledCampaign) -> str:
    """Changes with the design's settings, and with the limits in the model's own code."""
    model = campaign.problem.model
    limits = model.kernel(np.concatenate([model.first_states, _nominal(campaign)]))[0][
        model.limit_rows
    ]
    # Keys that say nothing are left out, so that a waiting design outlives an upgrade.
    silent = {
        name: {"values"} for name, given in campaign.settings.inputs.items() if not given.values
    }
    settings = campaign.settings.model_dump_json(
        include={"model", "inputs", "design"}, exclude={"design": {"max_seconds"}, "inputs": silent}
    )
    return hashlib.sha256(settings.encode() + limits.tobytes()).hexdigest()[:12]


def describe(campaign: CompiledCampaign, simulated: bool) -> Setup:
    problem = campaign.problem
    nominal, aside = _nominal(campaign).tolist(), _aside(campaign).tolist()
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
        },
        inputs=list(problem.layout.inputs),
        outputs=list(problem.layout.outputs if problem.series else problem.outputs.every_name),
        series=problem.series,
        units=dict(problem.layout.units),
        thresholds=campaign.thresholds,
        fixed=problem.parameters.fixed,
        switches=list(problem.switches),
    )


def changed_part(campaign: CompiledCampaign, earlier: Setup) -> str | None:
    """Of the model, since an earlier process described it."""
    for part, value in _identity(campaign).items():
        if earlier.model[part] != value:
            return part
    for probe in ("probe", "probe aside"):  # an older log lacks the second
        settings, before = earlier.model.get(probe, ([], None))
        after = _probe(campaign, settings) if before else None
        rounding = 1e-9 * np.abs(before or 0.0).max()
        if before and not (after and np.allclose(before, after, rtol=1e-7, atol=rounding)):
            return "equations"
    return None
