"""The cycle's design: the next experiment, given the estimate and the experiments so far."""

from collections.abc import Sequence
from dataclasses import dataclass

from loop.cycle.estimating import Fit
from loop.design.designer import Designer
from loop.estimation.estimate import Estimate
from loop.estimation.identifiability import second_fit
from loop.log.entries import Design, Experiment, Landscape, SolverReport, own_runs
from loop.settings.campaign import CompiledCampaign


@dataclass(frozen=True)
class Planned:
    design: Design
    solver: SolverReport
    forecast: int | None = None  # further experiments that the threshold needs
    landscape: Landscape | None = None


class Planner:
    def __init__(self, campaign: CompiledCampaign, seed: int, parallel: bool = True) -> None:
        self.campaign, self.seed, self._parallel = campaign, seed, parallel

    def plan(self, fit: Fit) -> Planned:
        designer = self.designer(fit.estimate, fit.experiments)
        proposal = designer.propose(self.next_criterion(fit.experiments))
        return Planned(
            self.campaign.problem.inputs.design(proposal.inputs),
            proposal.solver,
            designer.forecast(proposal),
            designer.landscape(proposal),
        )

    def tie_break(self, fit: Fit) -> Planned | None:
        """An experiment that would decide against a second fit, if there is one of each."""
        rival = second_fit(fit.estimate)
        if rival is None:
            return None
        proposal = self.designer(fit.estimate, fit.experiments).separate(rival)
        if proposal is None:
            return None
        return Planned(self.campaign.problem.inputs.design(proposal.inputs), proposal.solver, 1)

    def next_criterion(self, experiments: Sequence[Experiment]) -> str:
        """The criteria take turns."""
        criteria = self.campaign.settings.design.criterion
        return criteria[len(own_runs(experiments, "designed")) % len(criteria)]

    def designer(self, estimate: Estimate, experiments: Sequence[Experiment]) -> Designer:
        campaign, inputs = self.campaign, self.campaign.problem.inputs
        designed = own_runs(experiments, "designed")
        return Designer(
            estimate,
            campaign.settings.design,
            campaign.goal,
            seed=[self.seed, 1, len(designed)],
            candidates=campaign.candidates,
            previous=[
                vector for e in designed[-2:] if (vector := inputs.recalled(e.design)) is not None
            ],
            surroundings=surroundings(estimate, experiments),
            parallel=self._parallel,
        )


def surroundings(estimate: Estimate, experiments: Sequence[Experiment]) -> dict[str, float]:
    """The next run meets the room that the device last measured."""
    own = {experiment.number for experiment in own_runs(experiments)}
    measured = [seen.measured for seen in estimate.misfit.observations if seen.number in own]
    return measured[-1] if measured else {}
