"""Carrying on from a log: whether that is allowed, and what need not be done again."""

import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from loop.cycle.designing import Planned
from loop.cycle.estimating import Fit
from loop.cycle.stopping import budget_spent
from loop.errors import InputError
from loop.log.alarm import PROCESS_ENDED
from loop.log.entries import Design, Experiment, Setup, own_runs
from loop.log.writer import Log
from loop.settings.campaign import CompiledCampaign
from loop.settings.identity import changed_part, describe, design_tag
from loop.settings.keys import Settings
from loop.settings.parsing import validated


def initial_designs_left(campaign: CompiledCampaign, log: Log) -> Iterator[Design]:
    """The log is asked again for each, and the budget can end them."""
    while not budget_spent(campaign, experiments := log.experiments()):
        done = len(own_runs(experiments, "initial"))
        if done >= len(initial := campaign.rivals[0].initial):
            return
        yield campaign.problem.inputs.design(initial[done])


def logged_design(campaign: CompiledCampaign, fit: Fit) -> Planned | None:
    """A design outlives an interruption, but not a change in what it must obey."""
    logged = fit.logged
    if logged is None or logged.design is None or logged.solver is None:
        return None
    if logged.solver["settings"] != design_tag(campaign):
        return None
    return Planned(logged.design, logged.solver, logged.forecast, logged.landscape)


def pending_experiment(log: Log, origin: str, design: Design) -> Experiment | None:
    """The experiment that already waits with this design. Any other is withdrawn."""
    for experiment in log.experiments():
        if experiment.status in ("planned", "waiting"):
            if (experiment.origin, experiment.design) == (origin, design):
                return experiment
            log.update_experiment(
                experiment.number, status="interrupted", note="replaced by a new design"
            )
            if experiment.status == "waiting":
                log.note(
                    "warning",
                    f"Experiment {experiment.number} was waiting, and a new design replaces it. "
                    "If you have run it already, tell its inputs with its result.",
                )
    return None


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
