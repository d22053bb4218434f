"""An estimate or a design from the data on hand, outside the cycle. Nothing is written."""

from dataclasses import replace

import numpy as np

from loop.cycle.data_on_hand import OnHand
from loop.cycle.designing import Planner, surroundings
from loop.cycle.estimating import Estimator
from loop.cycle.fitted import Fitted
from loop.cycle.summary import comparison, spectrum_fields, summarise
from loop.errors import InputError
from loop.estimation.estimate import Estimate, at_guess
from loop.estimation.profile import profile_intervals
from loop.log.entries import Iteration
from loop.log.outcome import Outcome
from loop.log.writer import logger
from loop.settings.campaign import CompiledCampaign


class Preview:
    def __init__(self, campaign: CompiledCampaign, on_hand: OnHand) -> None:
        self._campaign, self._on_hand, self._estimator = campaign, on_hand, Estimator(campaign)
        self._observations = on_hand.observations(self._estimator)

    def _fit(self, start: np.ndarray | None = None) -> Estimate:
        if not self._observations:
            raise InputError(
                f"[[data]]: there is nothing to fit, here or in {self._on_hand.db}. "
                "List a data file, `run` first, or name another log with --db."
            )
        return self._estimator.fit(self._observations, start, search=start is None)

    def fitted(self) -> Fitted:
        """At the campaign's own estimate, if the log has one for these data."""
        estimate = self._fit(self._on_hand.logged_values())
        for warning in summarise(estimate, 0, self._estimator.blind(estimate)).warnings:
            logger.warning("Warning: %s", warning)
        return Fitted(self._campaign, estimate, surroundings(estimate, self._on_hand.experiments))

    def estimate(self, profile: bool) -> Outcome:
        estimate = self._fit()
        summary = summarise(estimate, 0, self._estimator.blind(estimate))
        rule = self._campaign.goal.reached(estimate)
        reason = f"{rule} is met." if rule else "The stopping rule is not met yet."
        return replace(
            self._outcome("estimated", reason, summary),
            warnings=summary.warnings + self._on_hand.warnings,
            profile=profile_intervals(estimate) if profile else None,
        )

    def design(self, criterion: str | None, guessing: bool, compare: bool) -> Outcome:
        campaign, problem = self._campaign, self._campaign.problem
        if guessing:
            estimate = at_guess(problem, self._observations)
        else:
            estimate = self._estimator.fit(self._observations, search=not problem.series)
        summary = summarise(estimate, 0, self._estimator.blind(estimate), fitted=not guessing)
        planner = Planner(campaign, campaign.settings.seed)
        criterion = criterion or planner.next_criterion(self._on_hand.experiments)
        designer = planner.designer(estimate, self._on_hand.experiments)
        compared = designer.compare() if compare else {}
        proposal = compared.get(criterion) or designer.propose(criterion)
        reason = f"The best next experiment by {proposal.solver['criterion']}."
        if proposal.solver["criterion"] != criterion:
            reason += f" D stands in for {criterion} while the matrix is singular."
        if compare and self._observations:
            reason += " Repeats are scored as they ran, even beyond the limits or their margin."
        warnings = summary.warnings + self._on_hand.warnings + proposal.solver["warnings"]
        return replace(
            self._outcome("designed", reason, summary),
            **spectrum_fields(proposal.fim),
            warnings=list(dict.fromkeys(warnings)),
            design=problem.inputs.design(proposal.inputs),
            solver=proposal.solver,
            forecast=0 if campaign.goal.reached(estimate) else designer.forecast(proposal),
            comparison=comparison(estimate, compared) if compare else None,
        )

    def _outcome(self, status: str, reason: str, summary: Iteration) -> Outcome:
        units, thresholds = dict(self._campaign.problem.layout.units), self._campaign.thresholds
        return Outcome.of(status, reason, summary, units=units, thresholds=thresholds)
