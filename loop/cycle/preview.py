"""An estimate or a design from the data on hand, outside the cycle. Nothing is written."""

from dataclasses import replace

import numpy as np

from loop.cycle import stopping
from loop.cycle.data_on_hand import OnHand
from loop.cycle.designing import DISCRIMINATE, Planned, Planner, surroundings
from loop.cycle.estimating import Estimator, Fit
from loop.cycle.fitted import Fitted
from loop.cycle.ranking import Ranking
from loop.cycle.summary import comparison, spectrum_fields
from loop.design.space import DesignSpace
from loop.errors import InputError
from loop.estimation.profile import profile_intervals
from loop.log.entries import Iteration
from loop.log.outcome import Outcome
from loop.log.writer import logger
from loop.settings.campaign import CompiledCampaign


class Preview:
    def __init__(self, campaign: CompiledCampaign, on_hand: OnHand) -> None:
        self._campaign, self._on_hand, self._estimator = campaign, on_hand, Estimator(campaign)
        self._observations = on_hand.observations(self._estimator)

    def _summarised(self, ranking: Ranking, fitted: bool = True) -> Fit:
        summary = self._estimator.summary(ranking, fitted=fitted)
        return Fit(ranking, summary, self._on_hand.experiments)

    def _fit(self, logged: Iteration | None = None) -> Fit:
        if not self._observations:
            raise InputError(
                f"[[data]]: there is nothing to fit, here or in {self._on_hand.db}. "
                "List a data file, `run` first, or name another log with --db."
            )
        return self._summarised(self._estimator.fit(self._observations, logged, logged is None))

    def fitted(self) -> Fitted:
        """At the campaign's own estimate, if the log has one for these data."""
        fit = self._fit(self._on_hand.logged_estimate())
        for warning in fit.summary.warnings:
            logger.warning("Warning: %s", warning)
        if not fit.ranking.is_decided:
            logger.warning(
                "Warning: this is %s, which has not won against its rivals.", fit.rival.label
            )
        return Fitted(self._campaign, fit.rival, fit.estimate, surroundings(fit))

    def estimate(self, profile: bool) -> Outcome:
        fit = self._fit()
        rule = stopping.rule_met(fit)
        reason = f"{rule} is met." if rule else "The stopping rule is not met yet."
        return replace(
            self._outcome("estimated", reason + stopping.caveats(fit.summary), fit),
            warnings=fit.summary.warnings + self._on_hand.warnings,
            profile=profile_intervals(fit.estimate) if profile else None,
        )

    def design(self, criterion: str | None, guessing: bool, compare: bool) -> Outcome:
        campaign, estimator = self._campaign, self._estimator
        if guessing:
            ranking = estimator.guess(self._observations)
        else:
            ranking = estimator.fit(self._observations, search=not campaign.problem.series)
        fit, planner = (
            self._summarised(ranking, not guessing),
            Planner(campaign, campaign.settings.seed),
        )
        deciding = None
        if criterion is None:
            fit, deciding = planner.contest(fit)
            criterion = planner.next_criterion(fit.experiments, bool(deciding))
        designer = planner.designer(fit) if compare else None
        compared = designer.compare() if designer else {}
        if criterion == DISCRIMINATE:
            planned = deciding() if deciding else planner.discriminating(fit)
            fim = _information_with(fit, planned)
        else:
            designer = designer or planner.designer(fit)
            proposal = compared.get(criterion) or designer.propose(criterion)
            forecast = 0 if stopping.rule_met(fit) else designer.forecast(proposal)
            design, fim = fit.rival.problem.inputs.design(proposal.inputs), proposal.fim
            planned = Planned(design, proposal.solver, forecast)
        reason = f"The best next experiment by {planned.solver['criterion']}."
        if planned.solver["criterion"] != criterion:
            reason += f" D stands in for {criterion} while the matrix is singular."
        if compare and self._observations:
            reason += " Repeats are scored as they ran, even beyond the limits or their margin."
        warnings = fit.summary.warnings + self._on_hand.warnings + planned.solver["warnings"]
        return replace(
            self._outcome("designed", reason, fit),
            **spectrum_fields(fim),
            warnings=list(dict.fromkeys(warnings)),
            design=planned.design,
            solver=planned.solver,
            forecast=planned.forecast,
            comparison=comparison(fit.estimate, compared) if compare else None,
        )

    def _outcome(self, status: str, reason: str, fit: Fit) -> Outcome:
        units = {**self._campaign.problem.layout.units, **fit.rival.problem.layout.units}
        return Outcome.of(status, reason, fit.summary, units=units, thresholds=fit.rival.thresholds)


def _information_with(fit: Fit, planned: Planned) -> np.ndarray:
    """The leader's, with a design that was made for another end."""
    space = DesignSpace(fit.estimate, 0.0, surroundings(fit))
    x = space.response.scaled(fit.rival.problem.inputs.unchecked(planned.design))
    return np.asarray(space.known + space.confirm(x[None])[0][0])
