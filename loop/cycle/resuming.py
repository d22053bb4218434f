"""Carrying on from a log: whether that is allowed, and what need not be done again."""

import tomllib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from loop.cycle.designing import Planned
from loop.cycle.estimating import Fit
from loop.cycle.stopping import budget_spent
from loop.design.goal import Forecast
from loop.errors import InputError, listing
from loop.lab.cost import stated_cost
from loop.log.alarm import PROCESS_ENDED
from loop.log.entries import REPLACED, Design, Experiment, Setup, last_batch, own_runs, still_to_run
from loop.log.writer import Log
from loop.settings.campaign import CompiledCampaign
from loop.settings.identity import changed_part, describe, design_tag
from loop.settings.keys import Settings
from loop.settings.parsing import validated


def initial_designs_left(
    campaign: CompiledCampaign, experiments: Sequence[Experiment]
) -> list[Design]:
    """Unless the budget has ended them."""
    left = campaign.rivals[0].initial[len(own_runs(experiments, "initial")) :]
    return (
        []
        if budget_spent(campaign, experiments)
        else list(map(campaign.problem.inputs.design, left))
    )


def rest_of_batch(
    campaign: CompiledCampaign, experiments: Sequence[Experiment]
) -> list[Experiment]:
    """A batch is finished before the next fit, unless what it must obey has changed. A single
    experiment gives way to a new design as soon as there are other data."""
    batch = last_batch(experiments)
    left = still_to_run(batch)
    if len(batch) < 2 or not left:
        return []
    if left[0].origin == "initial":
        initial = list(map(campaign.problem.inputs.design, campaign.rivals[0].initial))
        stands = all(experiment.design in initial for experiment in left)
    else:
        stands = (left[0].solver or {}).get("settings") == design_tag(campaign)
    if not stands or left[0].status == "waiting":
        return left * stands
    allowed = campaign.settings.stop.max_experiments - len(own_runs(experiments))
    return [] if budget_spent(campaign, experiments) else left[:allowed]


def logged_design(campaign: CompiledCampaign, fit: Fit) -> Planned | None:
    """A design outlives an interruption, but not a change in what it must obey."""
    logged, stop = fit.logged, campaign.settings.stop
    if logged is None or not logged.designs or logged.solver is None:
        return None
    too_many = len(logged.designs) + len(own_runs(fit.experiments)) > stop.max_experiments
    if logged.solver["settings"] != design_tag(campaign) or too_many:
        return None
    forecast = Forecast(logged.forecast, logged.forecast_cost)
    return Planned(logged.designs, logged.solver, forecast, logged.landscape)


def pending_batch(log: Log, origin: str, designs: Sequence[Design]) -> list[Experiment]:
    """The experiments that already wait with these designs. Any others are withdrawn."""
    pending = [e for e in log.experiments() if e.status in ("planned", "waiting")]
    if [(e.origin, e.design) for e in pending] == [(origin, design) for design in designs]:
        return pending
    for experiment in pending:
        log.update_experiment(experiment.number, status="interrupted", note=REPLACED)
    if waiting := [str(e.number) for e in pending if e.status == "waiting"]:
        log.note(
            "warning",
            f"Experiments {listing(waiting)} were waiting, and new designs replace them. If you "
            "have run them already, tell their inputs with their results."
            if waiting[1:]
            else f"Experiment {waiting[0]} was waiting, and a new design replaces it. If you have "
            "run it already, tell its inputs with its result.",
        )
    return []


def take_over(campaign: CompiledCampaign, log: Log, db: Path, simulated: bool | None) -> None:
    """Log this process's start. `simulated` is None when no device takes part, as with `tell`."""
    setups, has_run = log.setups(), bool(own_runs(log.experiments()))
    was_simulated = has_run and bool(setups[-1].model["simulated"])
    if has_run and simulated not in (None, was_simulated):
        raise InputError(
            f"{campaign.place}: [device]: {db} holds {'real' if simulated else 'simulated'} "
            "experiments, and the two kinds must not mix. Start a new log with --db."
        )
    setup = describe(campaign, was_simulated if simulated is None else simulated)
    log.add_setup(setup)
    log.note("start", f"{'Resuming' if setups else 'Starting'} {campaign.name}, logged in {db}")
    for change in _changes(setups[-1], setup) if setups else ():
        log.note("change", change)
    if was_simulated and _truth(setups[-1]) != _truth(setup):
        log.note(
            "warning",
            "The simulator's truth has changed, and the experiments so far are of the old one. "
            "To start again, use a new log.",
        )
    log.end_running("interrupted", PROCESS_ENDED)
    _complete_costs(campaign, log)


def _complete_costs(campaign: CompiledCampaign, log: Log) -> None:
    """Of experiments from before the model, or the log, had any."""
    problem = campaign.problem
    for experiment in log.experiments() if campaign.has_cost else ():
        inputs = problem.inputs.recalled(experiment.design) if experiment.cost is None else None
        if inputs is not None:
            (cost,) = stated_cost(campaign, problem, problem.parameters.guess, {})(inputs[None])
            log.update_experiment(experiment.number, cost=float(cost))


def _truth(setup: Setup) -> object:
    return (setup.settings["device"] or {}).get("truth")


def require_same_model(campaign: CompiledCampaign, earlier: Setup, db: Path) -> None:
    if part := changed_part(campaign, earlier):
        raise InputError(
            f"{campaign.place}: the model has changed in its {part} since {db} was started. "
            "Undo the change, or start a new log with --db. To keep the measurements, write "
            "them out with `export` and list them in [[data]]."
        )


def _changes(earlier: Setup, later: Setup) -> Iterator[str]:
    """The earlier file is read again, so that a key which a release has added is no change."""
    before = validated(Settings, tomllib.loads(earlier.text), earlier.file).model_dump(mode="json")
    return _differences(before, later.settings)


def _differences(before: Any, after: Any, place: str = "") -> Iterator[str]:
    if isinstance(before, dict) and isinstance(after, dict):
        for key in {**before, **after}:
            yield from _differences(before.get(key), after.get(key), f"{place}.{key}".lstrip("."))
    elif before != after:
        simple = not isinstance(before, dict | list) and not isinstance(after, dict | list)
        old, new = ("unset" if value is None else value for value in (before, after))
        yield f"{place} changed from {old} to {new}." if simple else f"{place} changed."
