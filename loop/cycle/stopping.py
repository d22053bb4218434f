"""The stopping rules and the budget, and each verdict in words."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from loop.cycle.estimating import Fit
from loop.cycle.summary import count
from loop.log.entries import Experiment, Iteration, own_runs
from loop.settings.campaign import CompiledCampaign


@dataclass(frozen=True)
class Verdict:
    status: str
    reason: str
    sheet: Path | None = None  # for a person to fill in


def rule_met(campaign: CompiledCampaign, fit: Fit) -> str | None:
    """The key of [stop] by which the campaign has succeeded, if any."""
    return campaign.goal.reached(fit.estimate)


def budget_spent(campaign: CompiledCampaign, experiments: Sequence[Experiment]) -> str | None:
    stop = campaign.settings.stop
    if len(own_runs(experiments)) >= stop.max_experiments:
        return f"max_experiments = {stop.max_experiments}"
    if stop.max_hours is not None and _hours(experiments) >= stop.max_hours:
        return f"max_hours = {stop.max_hours:g}"
    return None


def over_budget(
    campaign: CompiledCampaign, forecast: int | None, experiments: Sequence[Experiment]
) -> list[str]:
    stop, done = campaign.settings.stop, len(own_runs(experiments))
    left: float = stop.max_experiments - done
    if stop.max_hours is not None and (used := _hours(experiments)) and done:
        left = min(left, -((used - stop.max_hours) // (used / done)))
    if forecast is None or not 0 < left < forecast:
        return []
    return [
        f"The threshold needs about {count(forecast, 'more experiment')}, and the budget "
        f"allows {left:.0f}. Raise the budget or ease the threshold in [stop]."
    ]


def _hours(experiments: Sequence[Experiment]) -> float:
    return sum(experiment.seconds for experiment in experiments) / 3600


def _fit_caveat(iteration: Iteration) -> str:
    if iteration.adequate:
        return ""
    return " But the model is inadequate: it does not explain the data, so see the warnings."


def converged(rule: str, iteration: Iteration) -> Verdict:
    met = "every 95 % interval is within its threshold"
    if rule == "min_eigenvalue":
        met = f"the smallest eigenvalue is {iteration.eigenvalues[0]:.4g}"
    after = count(len(iteration.experiments), "experiment")
    return Verdict("converged", f"{rule} is met after {after}: {met}.{_fit_caveat(iteration)}")


def stopped(campaign: CompiledCampaign, spent: str, iteration: Iteration, tied: bool) -> Verdict:
    wide = [
        name
        for name, threshold in campaign.thresholds.items()
        if (width := iteration.parameters[name].relative_ci) is None or width > threshold
    ]
    lacking = "the smallest eigenvalue is still below min_eigenvalue"
    if tied:
        lacking = "a second fit is not yet ruled out"
    elif wide:
        lacking = f"the interval is still too wide for {', '.join(wide)}"
    elif len(iteration.experiments) < campaign.goal.min_experiments:
        lacking = f"convergence takes min_experiments = {campaign.goal.min_experiments}"
    more = (
        f" It needs about {count(iteration.forecast, 'more experiment')}."
        if iteration.forecast
        else ""
    )
    for name in wide:
        if (interval := iteration.parameters[name].interval) and interval[0] < 0 < interval[1]:
            more += (
                f" If {name} may be zero, no relative threshold suits it: leave it out of [stop]."
            )
    return Verdict("stopped", f"{spent} is spent, and {lacking}.{more}{_fit_caveat(iteration)}")
