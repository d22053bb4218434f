"""The cycle's design: the next experiment, given the fitted models and the experiments so far."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import combinations

import numpy as np

from loop.cycle.estimating import Fit
from loop.cycle.ranking import RankedModel
from loop.cycle.standings import with_ties
from loop.cycle.stopping import cost_left, experiments_left
from loop.design.brief import Brief
from loop.design.contrast import Hypothesis
from loop.design.designer import Designer
from loop.design.discriminator import Discriminator
from loop.design.goal import Forecast
from loop.design.proposer import Proposal
from loop.design.settings import DesignSettings
from loop.errors import SolverError
from loop.estimation.estimate import Estimate
from loop.estimation.identifiability import second_fit
from loop.lab.cost import Costing
from loop.log.entries import Design, Experiment, Landscape, Sensitivity, SolverReport, own_runs
from loop.numerics.rank import inverse_root
from loop.registry import Device
from loop.settings.campaign import CompiledCampaign
from loop.settings.rivals import Rival

DISCRIMINATE = "discriminate"
HOPE = 0.15  # the least chance of a decision for which the budget is spent
DECISIVE = 19.0  # odds, between two fits


@dataclass(frozen=True)
class Planned:
    designs: list[Design]  # in the order in which to run them
    solver: SolverReport
    forecast: Forecast = field(default_factory=Forecast)
    landscape: Landscape | None = None
    sensitivity: Sensitivity | None = None

    @classmethod
    def of(cls, rival: Rival, proposal: Proposal) -> "Planned":
        designs = [rival.problem.inputs.design(inputs) for inputs in proposal.designs]
        return cls(designs, proposal.solver, sensitivity=proposal.sensitivity)


Deciding = Callable[[], Planned]  # searches for the designs that tell the models apart


class Planner:
    """The `device` is only asked how long a run would take."""

    thorough = True  # so it uses all cores, and certifies its designs

    def __init__(
        self,
        campaign: CompiledCampaign,
        seed: int,
        device: Device | None,
        settings: DesignSettings | None = None,
    ) -> None:
        self.campaign = campaign
        self.seed = seed
        self.settings = settings or campaign.settings.design
        self._costing = Costing(campaign, device, self.settings.per_cost)
        if self.settings.per_cost:
            self._costing.require_known("[design] per_cost")

    def plan(self, fit: Fit, deciding: Deciding | None) -> Planned:
        criterion = self.next_criterion(fit.experiments, bool(deciding))
        return (
            deciding() if deciding and criterion == DISCRIMINATE else self.refining(fit, criterion)
        )

    def refining(self, fit: Fit, criterion: str) -> Planned:
        designer = self.designer(fit)
        proposal = designer.propose(criterion)
        planned = replace(Planned.of(fit.rival, proposal), forecast=designer.forecast(proposal))
        return replace(planned, landscape=designer.landscape(proposal))

    def criteria(self) -> Sequence[str]:
        """Unless one is named, progress per cost is measured by the stopping rule itself."""
        if not self.settings.per_cost or "criterion" in self.settings.model_fields_set:
            return self.settings.criterion
        return ["target" if all(rival.goal.is_aimed for rival in self.campaign.rivals) else "E"]

    def batch_size(self, experiments: Sequence[Experiment]) -> int:
        left = self.campaign.settings.stop.max_experiments - len(own_runs(experiments))
        return min(self.settings.batch, max(left, 1))

    def affordable(
        self, designs: Sequence[Design], experiments: Sequence[Experiment], fit: Fit | None = None
    ) -> int:
        """How many of these designs, in turn, max_cost still allows."""
        problem = (fit.rival if fit else self.campaign).problem
        left = cost_left(self.campaign, experiments)
        values = fit.estimate.values if fit else problem.parameters.guess
        cost = left < np.inf and self._costing.of(
            problem, values, surroundings(fit) if fit else {}, experiments
        )
        if not (cost and designs):
            return len(designs)
        totals = np.cumsum(cost(np.array([problem.inputs.unchecked(design) for design in designs])))
        return int(np.sum(totals <= left * (1 + 1e-8)))

    def within_budget(self, fit: Fit, planned: Planned) -> Planned:
        """With as many of its designs as max_cost allows, which may be none."""
        allowed = self.affordable(planned.designs, fit.experiments, fit)
        return replace(planned, designs=planned.designs[:allowed])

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
        models = ranking.contenders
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
        return fit, lambda: Planned.of(fit.rival, discriminator.propose(pairs))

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
        return Planned.of(fit.rival, self._discriminator(fit, _hypotheses(models)).propose(pairs))

    def _pinning(self, fit: Fit, model: RankedModel) -> Planned:
        return Planned.of(model.rival, self.designer(fit, model).propose("D"))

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
                planned = Planned.of(fit.rival, discriminator.propose([(0, 1)]))
                planned.solver["status"] = "to separate two fits"
                return replace(planned, forecast=Forecast(len(planned.designs)))
        return None

    def designer(self, fit: Fit, model: RankedModel | None = None) -> Designer:
        """For the leader by default, within the limits of every plausible model."""
        model = model or fit.ranking.leader
        others = [other.estimate for other in fit.ranking.contenders if other is not model]
        return Designer(model.estimate, model.rival.goal, self._brief(fit, model), others)

    def _discriminator(self, fit: Fit, hypotheses: Sequence[Hypothesis]) -> Discriminator:
        return Discriminator(hypotheses, self._brief(fit, fit.ranking.leader))

    def _brief(self, fit: Fit, model: RankedModel) -> Brief:
        rival, room, done = model.rival, surroundings(fit), fit.experiments
        cost = self._costing.of(rival.problem, model.estimate.values, room, done)
        left = cost_left(self.campaign, done)
        return Brief(
            self._settings_for(fit, rival),
            self._seed(fit),
            rival.candidates,
            _previous(rival, done),
            room,
            parallel=self.thorough,
            size=self.batch_size(done),
            cost=cost,
            budget=left if cost and left > 0 else np.inf,
            certify=self.thorough,
        )

    def _settings_for(self, fit: Fit, rival: Rival) -> DesignSettings:
        """With ranges and no guesses, the first design is robust by default. But limits over a
        wide range could rule every design out."""
        settings, limited = (
            self.settings,
            any(r.problem.model.guarded.any() for r in self.campaign.rivals),
        )
        is_open = "robust" not in settings.model_fields_set and settings.engine == "native"
        if (
            is_open
            and rival.problem.parameters.only_ranged
            and not (limited or fit.summary.experiments)
        ):
            return settings.model_copy(update={"robust": True})
        return settings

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


def _previous(rival: Rival, experiments: Sequence[Experiment]) -> list[np.ndarray]:
    recalled = (rival.problem.inputs.recalled(e.design) for e in own_runs(experiments))
    return [vector for vector in recalled if vector is not None]


def surroundings(fit: Fit) -> dict[str, float]:
    """The next run meets the room that the device last measured."""
    own = {experiment.number for experiment in own_runs(fit.experiments)}
    measured = [seen.measured for seen in fit.estimate.misfit.observations if seen.number in own]
    return measured[-1] if measured else {}
