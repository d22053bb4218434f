"""The cycle's estimate: which runs are fitted, from where, and how widely."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from loop.cycle.summary import count, summarise
from loop.design.designer import Designer
from loop.errors import InputError, SolverError
from loop.estimation.estimate import Estimate, fit, searched
from loop.estimation.identifiability import Blind, blind_directions
from loop.estimation.starts import screenable
from loop.log.entries import Experiment, Iteration, Measurement
from loop.log.writer import Log
from loop.problem.observation import Observation, observe
from loop.problem.recordings import logged_run
from loop.settings.campaign import CompiledCampaign

SCARCE_READINGS = 4  # for each parameter
EARLY_RUNS = 6
PLENTY = 1000  # readings


@dataclass(frozen=True, eq=False)
class Fit:
    estimate: Estimate
    summary: Iteration
    experiments: list[Experiment]  # all that the log held, fitted or not
    logged: Iteration | None  # what an earlier process made of the same data


class Estimator:
    """Compiles each run once. Only a `thorough` one searches widely while runs are few."""

    def __init__(self, campaign: CompiledCampaign, thorough: bool = True) -> None:
        self.campaign, self.thorough = campaign, thorough
        self._observations: dict[int, Observation] = {}

    def remember(self, seen: Observation) -> None:
        self._observations[seen.number] = seen

    def observed(
        self, experiments: Sequence[Experiment], read: Callable[[int], list[Measurement]]
    ) -> list[Observation]:
        problem = self.campaign.problem
        complete = [e for e in experiments if e.status == "complete"]
        for experiment in complete:
            if experiment.number not in self._observations:
                run = logged_run(problem, experiment, read)
                self.remember(observe(problem, run, experiment.number))
        return [self._observations[e.number] for e in complete]

    def fit_log(self, log: Log) -> Fit:
        experiments, earlier = log.experiments(), log.last_iterations()
        numbers = [e.number for e in experiments if e.status == "complete"]
        logged = earlier.pop() if earlier and earlier[-1].experiments == numbers else None
        number = logged.number if logged else earlier[-1].number + 1 if earlier else 1
        if numbers:
            log.note("phase", f"Fitting {count(len(numbers), 'experiment')}")
        # Starting from the estimate before keeps a resumed campaign on the same path.
        start = np.array([p.value for p in earlier[-1].parameters.values()]) if earlier else None
        estimate = self.fit(self.observed(experiments, log.measurements), start)
        return Fit(estimate, summarise(estimate, number, self.blind(estimate)), experiments, logged)

    def fit(
        self,
        observations: Sequence[Observation],
        start: np.ndarray | None = None,
        search: bool = True,
    ) -> Estimate:
        problem = self.campaign.problem
        # Once the data are plenty, the estimate before is start enough.
        readings = sum(len(seen.values) for seen in observations)
        few = readings <= SCARCE_READINGS * len(problem.parameters)
        early = search and self.thorough and len(observations) <= EARLY_RUNS
        search = search and (start is None or few or (early and readings <= PLENTY))
        estimate = fit(problem, observations, start, search, wary=early)
        if (
            not search
            and start is not None
            and self.campaign.goal.reached(estimate)
            and (early or screenable(estimate.misfit))
        ):
            # Before a campaign ends on it, look once more for a better fit or a second as good.
            return searched(estimate)
        return estimate

    def blind(self, estimate: Estimate) -> Blind | None:
        """The parameters that no allowed experiment can tell apart."""
        campaign, settings = self.campaign, self.campaign.settings
        blind = blind_directions(estimate, campaign.candidates)
        if blind and not (campaign.candidates or estimate.problem.model.linear_in_inputs):
            # Random designs can all miss a narrow peak, which the search would find.
            with suppress(InputError, SolverError):
                designer = Designer(estimate, settings.design, campaign.goal, [settings.seed, 1, 0])
                return blind_directions(estimate, designer.telling_designs())
        return blind
