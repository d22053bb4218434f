"""The ways of choosing experiments that a rehearsal compares."""

from collections.abc import Sequence
from typing import get_args

import numpy as np

from loop.cycle.designing import Deciding, Planned, Planner, surroundings
from loop.cycle.estimating import Fit
from loop.design.baseline import random_design
from loop.design.settings import Criterion
from loop.design.space import DesignSpace
from loop.errors import InputError, suggest
from loop.log.entries import own_runs
from loop.settings.campaign import CompiledCampaign

BASELINES = ("random", "fixed")


def require_strategy(strategy: str) -> None:
    for name in [] if strategy in BASELINES else strategy.split(","):
        if name not in get_args(Criterion):
            choices = [*get_args(Criterion), *BASELINES]
            raise InputError(f"'{name}' is not a strategy. {suggest(name, choices)}")


class Strategy(Planner):
    """Chooses designs as told, and leaves out what no decision depends on."""

    def __init__(
        self, campaign: CompiledCampaign, seed: int, name: str, routine: list[np.ndarray]
    ) -> None:
        super().__init__(campaign, seed, parallel=False)
        self._name, self._routine = name, routine
        self.settled_after: int | None = None  # experiments, at the first win or tie

    def contest(self, fit: Fit) -> tuple[Fit, Deciding | None]:
        fit, deciding = super().contest(fit)
        if deciding is None and self.settled_after is None:
            self.settled_after = len(own_runs(fit.experiments))
        return fit, deciding

    def criteria(self) -> Sequence[str]:
        return self._name.split(",")

    def plan(self, fit: Fit, deciding: Deciding | None) -> Planned:
        if self._name not in BASELINES:
            return super().plan(fit, deciding)
        campaign, turn = self.campaign, len(own_runs(fit.experiments, "designed"))
        if self._name == "fixed":
            design = campaign.problem.inputs.design(self._routine[turn % len(self._routine)])
        else:
            others = [model.estimate for model in fit.ranking.challengers]
            space = DesignSpace(
                fit.estimate, campaign.settings.design.margin, surroundings(fit), others
            )
            rng = np.random.default_rng([self.seed, 2, turn])
            design = fit.rival.problem.inputs.design(
                random_design(space, fit.rival.candidates, rng)
            )
        return Planned(design, {"criterion": self._name})

    def refining(self, fit: Fit, criterion: str) -> Planned:
        inputs = self.designer(fit).propose(criterion).inputs
        return Planned(fit.rival.problem.inputs.design(inputs), {"criterion": criterion})


def plain_designs(campaign: CompiledCampaign) -> list[np.ndarray]:
    """What one would run without a designer: a step test, or a sweep across the range."""
    inputs = campaign.problem.inputs
    shares = [0.5] if campaign.problem.series else [0.5, 0.0, 1.0, 0.25, 0.75]
    designs = [inputs.lower + share * (inputs.upper - inputs.lower) for share in shares]
    for design in designs:
        design[inputs.sampling.positions] = np.nan
        inputs.complete_timing(design)
    return campaign.rivals[0].candidates or [inputs.nearest(design) for design in designs]
