"""The stopping rules and the budget, and each verdict in words."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from loop.cycle.estimating import Fit
from loop.cycle.standings import tie_in_words
from loop.cycle.summary import count
from loop.design.goal import Forecast
from loop.log.entries import (
    Experiment,
    Iteration,
    amount,
    cost_so_far,
    forecast_in_words,
    hours,
    own_runs,
    probability,
)
from loop.settings.campaign import CompiledCampaign


@dataclass(frozen=True)
class Verdict:
    status: str
    reason: str
    sheet: Path | None = None  # for a person to fill in


def rule_met(fit: Fit) -> str | None:
    """The key of [stop] by which the campaign has succeeded, if any."""
    return fit.rival.goal.reached(fit.estimate)


def budget_spent(campaign: CompiledCampaign, experiments: Sequence[Experiment]) -> str | None:
    stop = campaign.settings.stop
    if len(own_runs(experiments)) >= stop.max_experiments:
        return f"max_experiments = {stop.max_experiments} is spent"
    if stop.max_hours is not None and hours(experiments) >= stop.max_hours:
        return f"max_hours = {stop.max_hours:g} is spent"
    if cost_left(campaign, experiments) <= 0:
        return f"max_cost = {stop.max_cost:g} is spent"
    return None


def cost_left(campaign: CompiledCampaign, experiments: Sequence[Experiment]) -> float:
    most = campaign.settings.stop.max_cost
    return math.inf if most is None else most - cost_so_far(experiments, campaign.has_cost)


def experiments_left(campaign: CompiledCampaign, experiments: Sequence[Experiment]) -> int:
    stop, done = campaign.settings.stop, len(own_runs(experiments))
    left = stop.max_experiments - done
    if stop.max_hours is not None and (used := hours(experiments)) and done:
        left = min(left, math.ceil((stop.max_hours - used) / (used / done)))
    if stop.max_cost is not None and (used := cost_so_far(experiments, campaign.has_cost)) and done:
        left = min(left, math.ceil((stop.max_cost - used) / (used / done)))
    return left


def over_budget(
    campaign: CompiledCampaign, forecast: Forecast, experiments: Sequence[Experiment]
) -> list[str]:
    left, funds = experiments_left(campaign, experiments), cost_left(campaign, experiments)
    if forecast.cost and 0 < funds < forecast.cost:
        allowed = amount(funds, campaign.cost_unit)
    elif forecast.experiments and 0 < left < forecast.experiments:
        allowed = f"{left} of them" if forecast.cost else str(left)
    else:
        return []
    needed = forecast_in_words(forecast.experiments, forecast.cost, campaign.cost_unit)
    return [
        f"The threshold needs {needed}, and the budget allows {allowed}. Raise the budget or ease "
        "the threshold in [stop]."
    ]


def caveats(iteration: Iteration) -> str:
    """Which model the intervals belong to, whether it fits, and what they hold for."""
    if not iteration.experiments:
        return ""
    found, label = [], iteration.model
    leader, standings = iteration.models[label], {m.standing for m in iteration.models.values()}
    chance = f"a probability of {probability(leader.probability)}"
    if leader.standing == "winner":
        found.append(f"Of the models, {label} wins, with {chance}.")
    elif "tied" in standings:
        found.append(tie_in_words(iteration))
    elif standings == {"leading", "failed"}:
        found.append(f"Only {label} could be solved, so no model has won.")
    elif leader.standing != "only":
        found.append(f"Of the models, {label} leads, with {chance}, and is no winner.")
    if not iteration.adequate:
        found.append(
            "But the model is inadequate: it does not explain the data, so see the warnings."
        )
    if iteration.sittings == 1 and iteration.noise["across"] == "runs":
        found.append("All runs come from one sitting, so the intervals hold for that sitting.")
    return "".join(f" {sentence}" for sentence in found)


def finished(rule: str, iteration: Iteration) -> Verdict:
    """Among rivals, the choice of a model is part of the goal, and a bad fit is no choice."""
    met = "every 95 % interval is within its threshold"
    if rule == "min_eigenvalue":
        met = f"the smallest eigenvalue is {iteration.eigenvalues[0]:.4g}"
    after = count(len(iteration.experiments), "experiment")
    status = "converged" if iteration.adequate or len(iteration.models) == 1 else "stopped"
    return Verdict(status, f"{rule} is met after {after}: {met}.{caveats(iteration)}")


def stopped(
    campaign: CompiledCampaign,
    fit: Fit,
    spent: str | None,
    iteration: Iteration,
    undecided: bool,
    tied: bool,
) -> Verdict:
    """Unless a budget is `spent`, what is left of max_cost is too little."""
    spent = spent or f"max_cost = {campaign.settings.stop.max_cost:g} allows no further experiment"
    goal, found = fit.rival.goal, iteration.parameters | iteration.quantities
    wide = [
        name
        for name, threshold in fit.rival.thresholds.items()
        if name not in found or (width := found[name].relative_ci) is None or width > threshold
    ]
    lacking = "the smallest eigenvalue is still below min_eigenvalue"
    if undecided:
        lacking = f"no model has reached model_probability = {fit.ranking.wanted:g}"
    elif tied:
        lacking = "a second fit is not yet ruled out"
    elif (iteration.sittings or 0) < goal.min_sittings:
        lacking = f'across = "sittings" takes at least {goal.min_sittings} of them'
    elif wide:
        lacking = f"the interval is still too wide for {', '.join(wide)}"
    elif len(iteration.experiments) < (fewest := goal.fewest_runs(fit.estimate)):
        lacking = f"convergence takes min_experiments = {fewest}"
    needed = forecast_in_words(iteration.forecast, iteration.forecast_cost, campaign.cost_unit)
    more = f" It needs {needed}." if needed else ""
    for name in (name for name in wide if name in found):
        if (interval := found[name].interval) and interval[0] < 0 < interval[1]:
            more += (
                f" If {name} may be zero, no relative threshold suits it: leave it out of [stop]."
            )
    return Verdict(
        "stopped",
        f"{spent}, and {lacking}.{more}{caveats(iteration)}",
    )
