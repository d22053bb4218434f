"""An estimate or a design from the data on hand, outside the cycle. Nothing is written."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from loop.cycle import stopping
from loop.cycle.data_on_hand import OnHand
from loop.cycle.designing import DISCRIMINATE, Planned, Planner, surroundings
from loop.cycle.estimating import Estimator, Fit
from loop.cycle.fitted import Fitted
from loop.cycle.ranking import Ranking
from loop.cycle.summary import comparison, spectrum_fields
from loop.design.goal import Forecast
from loop.design.space import DesignSpace
from loop.errors import InputError
from loop.estimation.profile import profile_intervals
from loop.lab.cost import timed_device
from loop.log.entries import Design, Experiment, Iteration, cost_so_far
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

    def design(
        self, criterion: str | None, guessing: bool, compare: bool, batch: int | None
    ) -> Outcome:
        campaign, estimator = self._campaign, self._estimator
        local = guessing and not campaign.settings.design.robust
        settings = campaign.design_settings(batch=batch, robust=False if local else None)
        planner = _Unbounded(
            campaign,
            campaign.settings.seed,
            timed_device(campaign),
            settings,
        )
        if guessing:
            ranking = estimator.guess(self._observations)
        else:
            ranking = estimator.fit(self._observations, search=not campaign.problem.series)
        fit, deciding = self._summarised(ranking, not guessing), None
        if criterion is None:
            fit, deciding = planner.contest(fit)
            criterion = planner.next_criterion(fit.experiments, bool(deciding))
        designer = planner.designer(fit) if compare or criterion != DISCRIMINATE else None
        compared = designer.compare() if designer and compare else {}
        if designer and criterion != DISCRIMINATE:
            proposal = compared.get(criterion) or designer.propose(criterion)
            forecast = Forecast(0, 0.0) if stopping.rule_met(fit) else designer.forecast(proposal)
            planned = replace(Planned.of(fit.rival, proposal), forecast=forecast)
        else:
            planned = deciding() if deciding else planner.discriminating(fit)
        size, chosen = len(planned.designs), planned.solver["criterion"]
        reason = (
            f"The best next {'experiment' if size == 1 else f'{size} experiments'} by {chosen}."
        )
        if chosen != criterion:
            flat = ", or an aim has no slope" * (criterion == "target")
            reason += f" D stands in for {criterion} while the matrix is singular{flat}."
        if compare and self._observations:
            reason += " Repeats are scored as they ran, even beyond the limits or their margin."
        if not planner.within_budget(fit, planned).designs:
            reason += " What is left of max_cost allows no experiment."
        warnings = fit.summary.warnings + self._on_hand.warnings + planned.solver["warnings"]
        with_designs = partial(
            _information_with, fit, DesignSpace(fit.estimate, 0.0, surroundings(fit))
        )
        batches = {name: Planned.of(fit.rival, one).designs for name, one in compared.items()}
        rows = {name: (designs, with_designs(designs)) for name, designs in batches.items()}
        return replace(
            self._outcome("designed", reason, fit),
            **spectrum_fields(with_designs(planned.designs)),
            warnings=list(dict.fromkeys(warnings)),
            design=planned.designs[0],
            designs=planned.designs,
            solver=planned.solver,
            forecast=planned.forecast.experiments,
            forecast_cost=planned.forecast.cost,
            comparison=comparison(fit.estimate, rows) if compare else None,
        )

    def _outcome(self, status: str, reason: str, fit: Fit) -> Outcome:
        campaign = self._campaign
        return Outcome.of(
            status,
            reason,
            fit.summary,
            units={**campaign.problem.layout.units, **fit.rival.problem.layout.units},
            thresholds=fit.rival.thresholds,
            cost=cost_so_far(fit.experiments, campaign.has_cost),
            cost_unit=campaign.cost_unit,
        )


class _Unbounded(Planner):
    """A proposal has the size that was asked for, whatever max_experiments would leave."""

    def batch_size(self, experiments: Sequence[Experiment]) -> int:
        return self.settings.batch


def _information_with(fit: Fit, space: DesignSpace, designs: Sequence[Design]) -> np.ndarray:
    """The leader's, at its estimate, whatever the designs were chosen for."""
    inputs = np.array([fit.rival.problem.inputs.unchecked(design) for design in designs])
    points, counts = np.unique(space.response.scaled(inputs), axis=0, return_counts=True)
    return np.asarray(space.known + np.tensordot(counts, space.confirm(points).gains, 1))[0]
