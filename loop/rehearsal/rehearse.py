"""Running a campaign many times on a simulator, before any lab time is spent."""

from collections.abc import Callable, Sequence

from loop.errors import InputError
from loop.rehearsal.scorecard import Rehearsal, score
from loop.rehearsal.simulated_campaign import SimulatedCampaign
from loop.rehearsal.strategies import BASELINES, require_strategy
from loop.rehearsal.workers import replicated
from loop.settings.campaign import CompiledCampaign


def rehearse(
    campaign: CompiledCampaign,
    repeats: int,
    strategies: Sequence[str],
    scheduler: str | None,
    progress: Callable[[int, int], None] | None,
) -> Rehearsal:
    own = ",".join(campaign.settings.design.criterion)
    strategies = list(dict.fromkeys(strategies or [own, "D", "A", "E", *BASELINES]))
    for strategy in strategies:
        require_strategy(strategy)
        for name in strategy.split(","):
            campaign.require_rivals_for(name, "strategy")
    if repeats < 2:
        raise InputError("a rehearsal needs at least 2 repeats.")
    simulation = SimulatedCampaign(campaign)  # refuses a faulty campaign before any worker starts
    jobs = [(strategy, repeat) for repeat in range(repeats) for strategy in strategies]
    replicates = []
    for replicate in replicated(simulation, jobs, scheduler):
        replicates.append(replicate)
        if progress:
            progress(len(replicates), len(jobs))
    replicates.sort(key=lambda replicate: replicate.repeat)
    scores = {
        s: score([t for t in replicates if t.strategy == s], simulation.truth) for s in strategies
    }
    return Rehearsal(repeats, simulation.device_name, simulation.truth, scores)
