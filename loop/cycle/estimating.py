"""Fitting and designing for one campaign, with each experiment compiled once."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from loop.cycle.data_on_hand import logged_run
from loop.design.designer import Designer
from loop.errors import InputError, SolverError
from loop.estimation.estimate import Estimate, at_guess, fit
from loop.estimation.identifiability import Blind, blind_directions, second_fit
from loop.estimation.prediction import simulate
from loop.estimation.starts import screenable
from loop.log.entries import Experiment, Measurement
from loop.log.outcome import UNFINISHED
from loop.problem.observation import Observation, observe
from loop.settings.campaign import CompiledCampaign

SCARCE_READINGS = 4  # for each parameter
EARLY_RUNS = 6


def own_runs(experiments: Sequence[Experiment], *origins: str) -> list[Experiment]:
    """The finished experiments that the loop asked for. Excluding one does not refund it."""
    origins = origins or ("initial", "designed")
    return [e for e in experiments if e.origin in origins and e.status not in UNFINISHED]


class Analysis:
    thorough = True  # whether to log fitted curves, look for second fits, and use every core

    def __init__(self, campaign: CompiledCampaign, seed: int) -> None:
        self.campaign, self.seed = campaign, seed
        self.surroundings: dict[str, float] = {}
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
                self.remember(
                    observe(problem, logged_run(problem, experiment, read), experiment.number)
                )
        # The next run meets the room that the device last measured.
        for experiment in own_runs(complete)[-1:]:
            self.surroundings = self._observations[experiment.number].measured
        return [self._observations[e.number] for e in complete]

    def fit(
        self,
        observations: Sequence[Observation],
        start: np.ndarray | None = None,
        search: bool = True,
    ) -> Estimate:
        # Once the data are plenty, the estimate before is start enough.
        readings = sum(len(seen.values) for seen in observations)
        few = readings <= SCARCE_READINGS * len(self.campaign.problem.parameters)
        early = self.thorough and len(observations) <= EARLY_RUNS
        search = search and (start is None or few or early)
        estimate = fit(self.campaign.problem, observations, start, search)
        if (
            not search
            and start is not None
            and self.campaign.goal.reached(estimate)
            and screenable(estimate.misfit)
        ):
            # Before a campaign ends on it, look once more for a better fit or a second as good.
            return fit(self.campaign.problem, observations, start, search=True)
        return estimate

    def blind(self, estimate: Estimate) -> Blind | None:
        blind = blind_directions(estimate, self.campaign.candidates)
        if blind and not (self.campaign.candidates or estimate.problem.model.linear_in_inputs):
            # Random designs can all miss a narrow peak, which the search would find.
            with suppress(InputError, SolverError):
                return blind_directions(estimate, self.designer(estimate, []).telling_designs())
        return blind

    def tie_break(
        self, estimate: Estimate, experiments: Sequence[Experiment]
    ) -> dict[str, Any] | None:
        """The plan for an experiment that would decide against a second fit, if one is needed."""
        rival = second_fit(estimate)
        proposal = None if rival is None else self.designer(estimate, experiments).separate(rival)
        if proposal is None:
            return None
        design = self.campaign.problem.inputs.design(proposal.inputs)
        return {"design": design, "solver": proposal.solver, "forecast": 1}

    def designer(self, estimate: Estimate, experiments: Sequence[Experiment]) -> Designer:
        campaign, inputs = self.campaign, self.campaign.problem.inputs
        designed = own_runs(experiments, "designed")
        return Designer(
            estimate,
            campaign.settings.design,
            campaign.goal,
            seed=[self.seed, 1, len(designed)],
            candidates=campaign.candidates,
            previous=[inputs.unchecked(e.design) for e in designed[-2:] if e.design],
            surroundings=self.surroundings,
            parallel=self.thorough,
        )

    def next_criterion(self, experiments: Sequence[Experiment]) -> str:
        """The criteria take turns."""
        criteria = self.campaign.settings.design.criterion
        return criteria[len(own_runs(experiments, "designed")) % len(criteria)]

    def plan(self, estimate: Estimate, experiments: Sequence[Experiment]) -> dict[str, Any]:
        """The fields of an Iteration that look ahead."""
        designer = self.designer(estimate, experiments)
        proposal = designer.propose(self.next_criterion(experiments))
        return {
            "design": self.campaign.problem.inputs.design(proposal.inputs),
            "solver": proposal.solver,
            "forecast": designer.forecast(proposal),
            "landscape": designer.landscape(proposal),
        }

    def require_feasible(self, observations: Sequence[Observation], initial_done: int) -> None:
        """Refuse, before any lab time is spent, a campaign that cannot succeed or is unsafe."""
        campaign, problem = self.campaign, self.campaign.problem
        problem.require_designable()
        try:
            guessed = at_guess(problem, observations)
        except SolverError:  # the fit tries other starts
            guessed = at_guess(problem, [])
        blind = self.blind(guessed)
        aimed = campaign.thresholds.keys()
        if blind and (not aimed or aimed & set(blind.names)):
            raise InputError(f"[stop]: the threshold can never be met. {blind}")
        initial = campaign.initial[initial_done:]
        if initial and observations and problem.model.guarded.any():
            guessed = self.fit(observations)
        for k, inputs in enumerate(initial, initial_done + 1):
            try:
                over = simulate(problem, inputs, guessed.values, {}).rows[problem.model.limit_rows]
            except SolverError:
                continue
            if (over := over * problem.model.guarded).max(initial=0.0) > 1e-9:
                raise InputError(
                    f"[[initial]] number {k}: would pass the limit "
                    f"{problem.model.limits[int(np.argmax(over))].name}. Choose gentler inputs."
                )
