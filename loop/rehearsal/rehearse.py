"""Running a campaign many times on a simulator, before any lab time is spent."""

import threading
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import get_args

from loop.design.settings import Criterion
from loop.errors import InputError, suggest
from loop.rehearsal.scorecard import Rehearsal, Trial, score
from loop.rehearsal.simulated_campaign import BASELINES, Stage
from loop.settings.campaign import Study

# Ipopt's linear solver and Pyomo's registry are not safe across a Dask worker's threads.
_ONE_AT_A_TIME = threading.Lock()
_stages: dict[str, Stage] = {}

Job = tuple[str, Path, str, str, int]


def _trial(job: Job) -> Trial:
    """Each worker compiles the campaign once a rehearsal."""
    token, path, text, strategy, repeat = job
    with _ONE_AT_A_TIME:
        if token not in _stages:
            _stages.clear()
            _stages[token] = Stage(Study(path, text))
        return _stages[token].trial(strategy, repeat)


def rehearse(
    study: Study,
    repeats: int,
    strategies: Sequence[str],
    scheduler: str | None,
    progress: Callable[[int, int], None] | None,
) -> Rehearsal:
    own = ",".join(study.spec.design.criterion)
    strategies = list(dict.fromkeys(strategies or [own, "D", "A", "E", *BASELINES]))
    for strategy in strategies:
        for name in [] if strategy in BASELINES else strategy.split(","):
            if name not in get_args(Criterion):
                choices = [*get_args(Criterion), *BASELINES]
                raise InputError(f"'{name}' is not a strategy. {suggest(name, choices)}")
    if repeats < 2:
        raise InputError("a rehearsal needs at least 2 repeats.")
    stage = Stage(study)  # refuses a faulty campaign before any worker starts
    token = uuid.uuid4().hex
    jobs = [
        (token, study.path.resolve(), study.text, s, k) for k in range(repeats) for s in strategies
    ]
    trials = []
    for trial in _on_cluster(jobs, scheduler) if scheduler else _on_all_cores(jobs):
        trials.append(trial)
        if progress:
            progress(len(trials), len(jobs))
    trials.sort(key=lambda trial: trial.repeat)
    scores = {s: score([t for t in trials if t.strategy == s], stage.truth) for s in strategies}
    return Rehearsal(repeats, stage.device_name, stage.truth, scores)


def _on_all_cores(jobs: list[Job]) -> Iterator[Trial]:
    from joblib import Parallel, delayed

    yield from Parallel(n_jobs=-1, return_as="generator_unordered")(map(delayed(_trial), jobs))


def _on_cluster(jobs: list[Job], address: str) -> Iterator[Trial]:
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
        for future in as_completed(client.map(_trial, jobs, pure=False)):
            yield future.result()
