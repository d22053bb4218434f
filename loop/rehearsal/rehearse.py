"""Running a campaign many times on a simulator, before any lab time is spent."""

from collections.abc import Callable, Sequence

from loop.errors import InputError
from loop.rehearsal.scorecard import Rehearsal, score
from loop.rehearsal.simulated_campaign import SimulatedCampaign, Turn
from loop.rehearsal.strategies import settings_of, usual_strategies
from loop.rehearsal.workers import replicated
from loop.settings.campaign import CompiledCampaign


def rehearse(
    campaign: CompiledCampaign,
    repeats: int,
    strategies: Sequence[str],
    scheduler: str | None,
    progress: Callable[[int, int], None] | None,
    plausible: bool,
) -> Rehearsal:
    for strategy in strategies:
        settings_of(campaign, strategy)
    if repeats < 2:
        raise InputError("a rehearsal needs at least 2 repeats.")
    simulation = SimulatedCampaign(campaign)  # refuses a faulty campaign before any worker starts
    own = ",".join(simulation.planner("batch=1", 0).criteria())
    strategies = list(dict.fromkeys(strategies or usual_strategies(campaign, own, plausible)))
    for strategy in strategies:
        simulation.planner(strategy, 0)
    truths = simulation.plausible_truths(repeats) if plausible else [{}] * repeats
    turns = [Turn(strategy, *repeat) for repeat in enumerate(truths) for strategy in strategies]
    replicates = []
    for replicate in replicated(simulation, turns, scheduler):
        replicates.append(replicate)
        if progress:
            progress(len(replicates), len(turns))
    replicates.sort(key=lambda replicate: replicate.repeat)
    scores = {
        s: score([t for t in replicates if t.strategy == s], simulation.truth) for s in strategies
    }
    return Rehearsal(
        repeats, simulation.device_name, simulation.truth, scores, campaign.cost_unit, plausible
    )
