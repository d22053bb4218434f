"""The cycle's estimate: which runs are fitted, by which models, from where, and how widely."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from loop.cycle.ranking import RankedModel, Ranking, rank
from loop.cycle.standings import summary_of
from loop.cycle.summary import count
from loop.design.brief import Brief
from loop.design.designer import Designer
from loop.errors import InputError, SolverError
from loop.estimation.estimate import Estimate, at_guess, fit, searched
from loop.estimation.identifiability import Blind, blind_directions
from loop.estimation.rest import runs_at_rest
from loop.estimation.starts import screenable
from loop.log.entries import Experiment, Iteration, Measurement
from loop.log.writer import Log
from loop.problem.observation import Observation, observe
from loop.problem.recordings import logged_run
from loop.settings.campaign import CompiledCampaign
from loop.settings.rivals import Rival

SCARCE_READINGS = 4  # for each parameter
EARLY_RUNS = 6
PLENTY = 1000  # readings


@dataclass(frozen=True, eq=False)
class Fit:
    ranking: Ranking
    summary: Iteration
    experiments: list[Experiment]  # all that the log held, fitted or not
    logged: Iteration | None = None  # what an earlier process made of the same data

    @property
    def estimate(self) -> Estimate:
        return self.ranking.leader.estimate

    @property
    def rival(self) -> Rival:
        return self.ranking.leader.rival


class Estimator:
    """Compiles each run once. Only a `thorough` one searches widely while runs are few.

    Observations that come in and go out are [model]'s.
    """

    def __init__(self, campaign: CompiledCampaign, thorough: bool = True) -> None:
        self.campaign, self.thorough = campaign, thorough
        self._observations: dict[int, Observation] = {}
        self._by_rivals: dict[tuple[Rival, Observation], Observation] = {}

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

    def seen_by(self, rival: Rival, observations: Sequence[Observation]) -> list[Observation]:
        if rival.problem is self.campaign.problem:
            return list(observations)
        for seen in observations:
            if (rival, seen) not in self._by_rivals:
                self._by_rivals[rival, seen] = observe(rival.problem, seen.run, seen.number)
        return [self._by_rivals[rival, seen] for seen in observations]

    def fit_log(self, log: Log, last: bool = False) -> Fit:
        experiments, earlier = log.experiments(), log.last_iterations()
        numbers = [e.number for e in experiments if e.status == "complete"]
        logged = earlier.pop() if earlier and earlier[-1].experiments == numbers else None
        number = logged.number if logged else earlier[-1].number + 1 if earlier else 1
        if numbers:
            log.note("phase", f"Fitting {count(len(numbers), 'experiment')}")
        # Starting from the estimate before keeps a resumed campaign on the same path.
        before = earlier[-1] if earlier else None
        ranking = self.fit(self.observed(experiments, log.measurements), before, last=last)
        return Fit(ranking, self.summary(ranking, number, before), experiments, logged)

    def summary(
        self,
        ranking: Ranking,
        number: int = 0,
        before: Iteration | None = None,
        fitted: bool = True,
    ) -> Iteration:
        blind = self.blind(ranking.leader)
        return summary_of(ranking, self.campaign.rivals, number, blind, before, fitted)

    def guess(self, observations: Sequence[Observation]) -> Ranking:
        def guessed(rival: Rival) -> Estimate:
            return at_guess(rival.problem, self.seen_by(rival, observations))

        return rank(*self._each(guessed), self.campaign.settings.stop.model_probability, False)

    def fit(
        self,
        observations: Sequence[Observation],
        before: Iteration | None = None,
        search: bool = True,
        last: bool = False,
    ) -> Ranking:
        """Each model starts from its estimate in the iteration `before`, if it has one there.

        `last` says that the campaign may end though no model has won.
        """
        readings = sum(len(seen.values) for seen in observations)
        early = search and self.thorough and len(observations) <= EARLY_RUNS
        unsearched, at_rest = set[Rival](), list[set[int]]()

        def fitted(rival: Rival) -> Estimate:
            problem, start = rival.problem, self._start(rival, before)
            # Once the data are plenty, the estimate before is start enough.
            few = readings <= SCARCE_READINGS * len(problem.parameters)
            wide = search and (start is None or few or (early and readings <= PLENTY))
            if not wide and start is not None:
                unsearched.add(rival)
            seen = self.seen_by(rival, observations)
            if not at_rest:  # the first model decides for all, or they would fit other data
                estimate = fit(problem, seen, start, wide, wary=early)
                at_rest.append(runs_at_rest(estimate))
                if not at_rest[0]:
                    return estimate
            seen = [one.rested() if one.number in at_rest[0] else one for one in seen]
            return fit(problem, seen, start, wide, wary=early)

        estimates, failures = self._each(fitted)
        ranking = rank(estimates, failures, self.campaign.settings.stop.model_probability)
        settled = last or ranking.is_decided
        if not (settled and ranking.leader.rival.goal.reached(ranking.leader.estimate)):
            return ranking
        # Before a campaign ends on them, look once more for a better fit or a second as good.
        again = {}
        for rival, estimate in estimates.items():
            if rival in unsearched and (early or screenable(estimate.misfit)):
                with suppress(SolverError):
                    again[rival] = searched(estimate)
        return rank(estimates | again, failures, ranking.wanted) if again else ranking

    def _each(
        self, estimate: Callable[[Rival], Estimate]
    ) -> tuple[dict[Rival, Estimate], dict[str, str]]:
        """A model may fail, as long as another does not."""
        estimates, failures = {}, dict[str, Exception]()
        for rival in self.campaign.rivals:
            try:
                estimates[rival] = estimate(rival)
            except (InputError, SolverError) as error:
                failures[rival.label] = error
        if not estimates:
            raise next(iter(failures.values()))
        return estimates, {label: str(error) for label, error in failures.items()}

    def _start(self, rival: Rival, before: Iteration | None) -> np.ndarray | None:
        if before is None:
            return None
        parameters = rival.problem.parameters
        only = len(before.models) < 2 and rival is self.campaign.rivals[0]
        entry = before.models.get(rival.label)
        found = before.parameters if only else entry.parameters if entry else {}
        if list(found) != parameters.names:
            return None
        values = np.array([p.value for p in found.values()])
        # A term that the data did without may have drifted to where nothing would call it back.
        lost = [(p.relative_ci or np.inf) > 10 for p in found.values()]
        return np.where(lost, parameters.guess, values) if self.campaign.rivals[1:] else values

    def blind(self, model: RankedModel) -> Blind | None:
        """The parameters that no allowed experiment can tell apart."""
        rival, estimate, settings = model.rival, model.estimate, self.campaign.settings
        blind = blind_directions(estimate, rival.candidates)
        if blind and not (rival.candidates or estimate.problem.model.linear_in_inputs):
            # Random designs can all miss a narrow peak, which the search would find.
            with suppress(InputError, SolverError):
                designer = Designer(
                    estimate, rival.goal, Brief(settings.design.plain, [settings.seed, 1, 0])
                )
                return blind_directions(estimate, designer.telling_designs())
        return blind
