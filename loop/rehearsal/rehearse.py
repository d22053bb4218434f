"""Running a campaign many times on a simulator, before any lab time is spent."""

import threading
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from pathlib import Path

from loop.errors import InputError
from loop.rehearsal.scorecard import Rehearsal, Replicate, score
from loop.rehearsal.simulated_campaign import SimulatedCampaign
from loop.rehearsal.strategies import BASELINES, require_strategy
from loop.settings.campaign import CompiledCampaign

# Ipopt's linear solver and Pyomo's registry are not safe across a Dask worker's threads.
_ONE_AT_A_TIME = threading.Lock()
_simulations: dict[str, SimulatedCampaign] = {}

Job = tuple[str, Path, str, str, int]


def _replicate(job: Job) -> Replicate:
    """Each worker compiles the campaign once a rehearsal."""
    token, path, text, strategy, repeat = job
    with _ONE_AT_A_TIME:
        if token not in _simulations:
            _simulations.clear()
            _simulations[token] = SimulatedCampaign(CompiledCampaign(path, text))
        return _simulations[token].replicate(strategy, repeat)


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
    if repeats < 2:
        raise InputError("a rehearsal needs at least 2 repeats.")
    simulation = SimulatedCampaign(campaign)  # refuses a faulty campaign before any worker starts
    token = uuid.uuid4().hex
    jobs = [
        (token, campaign.path.resolve(), campaign.text, s, k)
        for k in range(repeats)
        for s in strategies
    ]
    replicates = []
    for replicate in _on_cluster(jobs, scheduler) if scheduler else _on_all_cores(jobs):
        replicates.append(replicate)
        if progress:
            progress(len(replicates), len(jobs))
    replicates.sort(key=lambda replicate: replicate.repeat)
    scores = {
        s: score([t for t in replicates if t.strategy == s], simulation.truth) for s in strategies
    }
    return Rehearsal(repeats, simulation.device_name, simulation.truth, scores)


def _on_all_cores(jobs: list[Job]) -> Iterator[Replicate]:
    from joblib import Parallel, delayed

    yield from Parallel(n_jobs=-1, return_as="generator_unordered")(map(delayed(_replicate), jobs))


def _on_cluster(jobs: list[Job], address: str) -> Iterator[Replicate]:
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. Install it with: pip install "dask[distributed]"'
        ) from None
    try:
        client = Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {address}: {error}. Check that a scheduler runs there."
        ) from None
    with closing(client):
        for future in as_completed(client.map(_replicate, jobs, pure=False)):
            yield future.result()
