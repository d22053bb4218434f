"""Spreading a rehearsal's campaigns over all cores, or over a Dask cluster."""

import pickle
import sys
import threading
import uuid
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace

from loop.errors import InputError
from loop.imports import importing_from
from loop.log.entries import Setup
from loop.log.writer import logger
from loop.rehearsal.scorecard import Replicate
from loop.rehearsal.simulated_campaign import SimulatedCampaign, Turn
from loop.settings.campaign import CompiledCampaign
from loop.settings.identity import changed_part
from loop.settings.plugins import is_the_users, users_code
from loop.settings.source import Source

# Ipopt's linear solver and Pyomo's registry are not safe across a Dask worker's threads.
_ONE_AT_A_TIME = threading.Lock()
_compiled: dict[str, SimulatedCampaign] = {}  # this process's, by its parcel's token


@dataclass(frozen=True)
class _Parcel:
    """What a worker needs to compile the campaign again."""

    token: str
    source: Source  # without its objects, which must be unpickled in the user's folder
    objects: bytes
    setup: Setup

    def opened(self) -> SimulatedCampaign:
        with users_code("model", self.source.folder):
            experiment, rivals = pickle.loads(self.objects)
            source = replace(self.source, experiment=experiment, rivals=rivals)
        campaign = CompiledCampaign(source)
        if part := changed_part(campaign, self.setup):
            raise InputError(
                f"{source.place}: the model has changed in its {part} since this Campaign was "
                "made. Make the Campaign again."
            )
        return SimulatedCampaign(campaign)


Job = tuple[_Parcel, Turn]


def replicated(
    simulation: SimulatedCampaign, turns: Sequence[Turn], scheduler: str | None
) -> Iterator[Replicate]:
    """A campaign for each strategy and repeat, in any order."""
    source = simulation.source
    try:
        objects = _by_value(source)
    except Exception as error:  # a port, a lock or a generator can fail in any way
        cause = f"model: cannot be sent to other processes ({error})"
        if scheduler:
            raise InputError(f"{cause}. Rehearse without a scheduler.") from None
        logger.warning("%s, so it is rehearsed on one core.", cause)
        yield from map(simulation.replicate, turns)
        return
    elsewhere = replace(source, folder=source.folder.resolve(), experiment=None, rivals={})
    parcel = _Parcel(uuid.uuid4().hex, elsewhere, objects, simulation.setup)
    jobs = [(parcel, turn) for turn in turns]
    # With one core the jobs run here, where unpickling would rebind the user's own class.
    _compiled[parcel.token] = simulation
    try:
        yield from _on_cluster(jobs, scheduler) if scheduler else _on_all_cores(jobs)
    finally:
        _compiled.pop(parcel.token, None)


def _by_value(source: Source) -> bytes:
    """Its objects, with their code, which a worker may lack, or have from before an edit."""
    import cloudpickle

    models = source.experiment, *source.rivals.values()
    members = [m for one in models for m in (one if isinstance(one, list | tuple) else [one])]
    names = {kind.__module__ for member in members for kind in type(member).__mro__}
    with ExitStack() as stack:
        for name in names - cloudpickle.list_registry_pickle_by_value():
            module = sys.modules.get(name)
            if is_the_users(getattr(module, "__file__", None) or "<none>"):
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        return cloudpickle.dumps((source.experiment, dict(source.rivals)))


def _replicate(job: Job) -> Replicate:
    """Each worker compiles the campaign once a rehearsal."""
    parcel, turn = job
    with _ONE_AT_A_TIME, importing_from(parcel.source.folder):
        if parcel.token not in _compiled:
            _compiled.clear()
            _compiled[parcel.token] = parcel.opened()
        return _compiled[parcel.token].replicate(turn)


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
