"""The ways of choosing experiments that a rehearsal compares."""

from typing import get_args

import numpy as np

from loop.cycle.designing import Deciding, Planned, Planner, surroundings
from loop.cycle.estimating import Fit
from loop.cycle.stopping import budget_spent
from loop.design.baseline import random_design
from loop.design.settings import Criterion, DesignSettings
from loop.design.space import DesignSpace
from loop.errors import InputError, suggest
from loop.log.entries import Design, own_runs
from loop.registry import Device
from loop.settings.campaign import CompiledCampaign

BASELINES = ("random", "fixed")
SWITCHES: dict[str, dict[str, object]] = {
    "per_cost": {"per_cost": True},
    "per_run": {"per_cost": False},
    "robust": {"robust": True},
    "local": {"robust": False},
}


def settings_of(campaign: CompiledCampaign, strategy: str) -> DesignSettings:
    """A strategy is criteria or a baseline, and switches, joined by +. The file says the rest."""
    changes: dict[str, object] = {}
    for part in strategy.replace(" ", "").split("+"):
        key, _, size = part.partition("=")
        if key == "batch" and size.isdecimal():
            changes["batch"] = int(size)
        elif part in SWITCHES:
            if any(changes.get(key, on) != on for key, on in SWITCHES[part].items()):
                raise InputError(f"strategy {strategy}: {part} contradicts the rest. Remove one.")
            changes |= SWITCHES[part]
        elif part not in BASELINES:
            changes["criterion"] = names = part.split(",")
            if "ME" in names:  # which has no form per cost
                changes.setdefault("per_cost", False)
            for name in names:
                if name not in get_args(Criterion):
                    choices = [*get_args(Criterion), *BASELINES, *SWITCHES, "batch=N"]
                    raise InputError(f"'{name}' is not a strategy. {suggest(name, choices)}")
                campaign.require_rivals_for(name, "strategy")
    return campaign.design_settings(f"strategy {strategy}", **changes)


def usual_strategies(campaign: CompiledCampaign, own: str, plausible: bool) -> list[str]:
    """The file's own, the same without each of its options, and the plain choices."""
    design = campaign.settings.design
    switches = {"per_run": design.per_cost, "local": design.robust, "batch=1": design.batch > 1}
    switches["robust"] = plausible and not design.robust and design.engine == "native"
    return [
        own,
        *(f"{own}+{name}" for name in switches if switches[name]),
        "D",
        "A",
        "E",
        *BASELINES,
    ]


class Strategy(Planner):
    """Chooses designs as told, and leaves out what no decision depends on.

    Before any data all repeats are alike, so they share the `first_plans`, by strategy.
    """

    thorough = False

    def __init__(
        self,
        campaign: CompiledCampaign,
        seed: int,
        device: Device,
        name: str,
        routine: list[np.ndarray],
        first_plans: dict[str, Planned],
    ) -> None:
        super().__init__(campaign, seed, device, settings_of(campaign, name))
        self._name, self._routine, self._first_plans = name, routine, first_plans
        self._baseline = next(
            (part for part in name.replace(" ", "").split("+") if part in BASELINES), None
        )
        self.settled_after: int | None = None  # experiments, at the first win or tie

    def contest(self, fit: Fit) -> tuple[Fit, Deciding | None]:
        fit, deciding = super().contest(fit)
        if deciding is None and self.settled_after is None:
            self.settled_after = len(own_runs(fit.experiments))
        return fit, deciding

    def _seed(self, fit: Fit) -> list[int]:
        return super()._seed(fit) if fit.experiments else [self.campaign.settings.seed, 1, 0]

    def plan(self, fit: Fit, deciding: Deciding | None) -> Planned:
        if budget_spent(self.campaign, fit.experiments):  # so it would only serve the forecast
            return Planned([], {})
        if self._baseline:
            return Planned(self._thoughtless(fit), {"criterion": self._baseline})
        if fit.experiments:
            return super().plan(fit, deciding)
        if self._name not in self._first_plans:
            self._first_plans[self._name] = super().plan(fit, deciding)
        return self._first_plans[self._name]

    def _thoughtless(self, fit: Fit) -> list[Design]:
        campaign, first = self.campaign, len(own_runs(fit.experiments, "designed"))
        turns = range(first, first + self.batch_size(fit.experiments))
        if self._baseline == "fixed":
            return [
                campaign.problem.inputs.design(self._routine[turn % len(self._routine)])
                for turn in turns
            ]
        others = [model.estimate for model in fit.ranking.challengers]
        space = DesignSpace(fit.estimate, self.settings.margin, surroundings(fit), others)
        rngs = (np.random.default_rng([self.seed, 2, turn]) for turn in turns)
        return [
            fit.rival.problem.inputs.design(random_design(space, fit.rival.candidates, rng))
            for rng in rngs
        ]

    def refining(self, fit: Fit, criterion: str) -> Planned:
        return Planned.of(fit.rival, self.designer(fit).propose(criterion))


def plain_designs(campaign: CompiledCampaign) -> list[np.ndarray]:
    """What one would run without a designer: a step test, or a sweep across the range."""
    inputs = campaign.problem.inputs
    shares = [0.5] if campaign.problem.series else [0.5, 0.0, 1.0, 0.25, 0.75]
    designs = [inputs.lower + share * (inputs.upper - inputs.lower) for share in shares]
    for design in designs:
        design[inputs.sampling.positions] = np.nan
        if inputs.sampling.end is not None:
            design[inputs.sampling.end] = np.nan
        inputs.complete_timing(design)
    return campaign.rivals[0].candidates or [inputs.nearest(design) for design in designs]
