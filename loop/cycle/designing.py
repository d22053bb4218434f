"""The cycle's design: the next experiment, given the fitted models and the experiments so far."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations

import numpy as np

from loop.cycle.estimating import Fit
from loop.cycle.ranking import RankedModel
from loop.cycle.standings import with_ties
from loop.cycle.stopping import experiments_left
from loop.design.contrast import Hypothesis
from loop.design.designer import Designer
from loop.design.discriminator import Discriminator
from loop.errors import SolverError
from loop.estimation.estimate import Estimate
from loop.estimation.identifiability import second_fit
from loop.log.entries import Design, Experiment, Landscape, SolverReport, own_runs
from loop.numerics.rank import inverse_root
from loop.settings.campaign import CompiledCampaign
from loop.settings.rivals import Rival

DISCRIMINATE = "discriminate"
HOPE = 0.15  # the least chance of a decision for which the budget is spent
DECISIVE = 19.0  # odds, between two fits


@dataclass(frozen=True)
class Planned:
    design: Design
    solver: SolverReport
    forecast: int | None = None  # further experiments that the threshold needs
    landscape: Landscape | None = None


Deciding = Callable[[], Planned]  # searches for the design that tells the models apart


class Planner:
    def __init__(self, campaign: CompiledCampaign, seed: int, parallel: bool = True) -> None:
        self.campaign, self.seed, self._parallel = campaign, seed, parallel

    def plan(self, fit: Fit, deciding: Deciding | None) -> Planned:
        criterion = self.next_criterion(fit.experiments, bool(deciding))
        return (
            deciding() if deciding and criterion == DISCRIMINATE else self.refining(fit, criterion)
        )

    def refining(self, fit: Fit, criterion: str) -> Planned:
        designer = self.designer(fit)
        proposal = designer.propose(criterion)
        return Planned(
            fit.rival.problem.inputs.design(proposal.inputs),
            proposal.solver,
            designer.forecast(proposal),
            designer.landscape(proposal),
        )

    def criteria(self) -> Sequence[str]:
        return self.campaign.settings.design.criterion

    def next_criterion(self, experiments: Sequence[Experiment], undecided: bool) -> str:
        """The criteria take turns. Unless it has a turn, discrimination comes first."""
        criteria = self.criteria()
        if undecided and DISCRIMINATE not in criteria:
            return DISCRIMINATE
        criteria = [name for name in criteria if undecided or name != DISCRIMINATE] or ["D"]
        return criteria[len(own_runs(experiments, "designed")) % len(criteria)]

    def contest(self, fit: Fit) -> tuple[Fit, Deciding | None]:
        """The fit with the ties that the budget cannot break, and a design for what it can."""
        ranking = fit.ranking
        if ranking.is_decided or not ranking.challengers:
            return fit, None
        models = [ranking.leader, *ranking.challengers]
        if loose := _loosest(fit, models):
            return fit, partial(self._pinning, fit, loose)
        discriminator = self._discriminator(fit, _hypotheses(models))
        left = max(experiments_left(self.campaign, fit.experiments), 1)
        odds = max(ranking.wanted / (1 - ranking.wanted), 1)
        others = range(1, len(models))
        apart = [k for k in others if discriminator.can_separate((0, k), left, odds, HOPE)]
        tied = [model for k, model in enumerate(models) if k and k not in apart]
        if not apart or sum(m.probability for m in (ranking.leader, *tied)) >= ranking.wanted:
            return replace(fit, summary=with_ties(fit.summary, [m.rival.label for m in tied])), None
        pairs = list(combinations([0, *apart], 2))
        return fit, lambda: _planned(fit.rival, *discriminator.propose(pairs))

    def discriminating(self, fit: Fit) -> Planned:
        """Between the leader and its challengers, or else the best of the others."""
        ranking = fit.ranking
        others = [model for model in ranking.models if model is not ranking.leader]
        if not others:
            return self.refining(fit, "D")
        models = [
            ranking.leader,
            *(ranking.challengers or [max(others, key=lambda m: m.probability)]),
        ]
        if loose := _loosest(fit, models):
            return self._pinning(fit, loose)
        pairs = list(combinations(range(len(models)), 2))
        return _planned(fit.rival, *self._discriminator(fit, _hypotheses(models)).propose(pairs))

    def _pinning(self, fit: Fit, model: RankedModel) -> Planned:
        proposal = self.designer(fit, model).propose("D")
        return _planned(model.rival, proposal.inputs, proposal.solver)

    def tie_break(self, fit: Fit) -> Planned | None:
        """An experiment that would decide against a second fit, if there is one of each."""
        estimate, values = fit.estimate, second_fit(fit.estimate)
        if values is None:
            return None
        with suppress(SolverError):
            fits = estimate, Estimate(estimate.misfit.under(estimate.errors), values)
            hypotheses = [Hypothesis(one, 0.5, inverse_root(one.root)[0]) for one in fits]
            discriminator = self._discriminator(fit, hypotheses)
            if discriminator.can_separate((0, 1), 1, DECISIVE, 0.5):
                inputs, solver = discriminator.propose([(0, 1)])
                solver["status"] = "to separate two fits"
                return replace(_planned(fit.rival, inputs, solver), forecast=1)
        return None

    def designer(self, fit: Fit, model: RankedModel | None = None) -> Designer:
        """For the leader by default, within the limits of every plausible model."""
        ranking = fit.ranking
        model = model or ranking.leader
        return Designer(
            model.estimate,
            self.campaign.settings.design,
            model.rival.goal,
            seed=self._seed(fit),
            candidates=model.rival.candidates,
            previous=_previous(model.rival, fit.experiments),
            surroundings=surroundings(fit),
            parallel=self._parallel,
            rivals=[m.estimate for m in (ranking.leader, *ranking.challengers) if m is not model],
        )

    def _discriminator(self, fit: Fit, hypotheses: Sequence[Hypothesis]) -> Discriminator:
        return Discriminator(
            hypotheses,
            self.campaign.settings.design,
            self._seed(fit),
            fit.rival.candidates,
            _previous(fit.rival, fit.experiments),
            surroundings(fit),
        )

    def _seed(self, fit: Fit) -> list[int]:
        return [self.seed, 1, len(own_runs(fit.experiments, "designed"))]


def _loosest(fit: Fit, models: Sequence[RankedModel]) -> RankedModel | None:
    """A model that could still fit anything predicts nothing, so D must first pin it down."""
    untested = (model for model in models if model.evidence and model.evidence.untested)
    loose = [m for m in untested if len(fit.summary.experiments) < len(m.estimate.values)]
    return max(loose, key=lambda model: len(model.estimate.values), default=None)


def _hypotheses(models: Sequence[RankedModel]) -> list[Hypothesis]:
    return [
        Hypothesis(m.estimate, max(m.probability, 1e-6), m.evidence.spread)
        for m in models
        if m.evidence
    ]


def _planned(rival: Rival, inputs: np.ndarray, solver: SolverReport) -> Planned:
    return Planned(rival.problem.inputs.design(inputs), solver)


def _previous(rival: Rival, experiments: Sequence[Experiment]) -> list[np.ndarray]:
    recalled = (rival.problem.inputs.recalled(e.design) for e in own_runs(experiments))
    return [vector for vector in recalled if vector is not None]


def surroundings(fit: Fit) -> dict[str, float]:
    """The next run meets the room that the device last measured."""
    own = {experiment.number for experiment in own_runs(fit.experiments)}
    measured = [seen.measured for seen in fit.estimate.misfit.observations if seen.number in own]
    return measured[-1] if measured else {}
