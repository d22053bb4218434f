"""Refusing, before any lab time is spent, a campaign that cannot succeed or is unsafe."""

from collections.abc import Sequence

import numpy as np

from loop.cycle.estimating import Estimator
from loop.errors import InputError, SolverError
from loop.estimation.estimate import at_guess
from loop.estimation.prediction import simulate
from loop.problem.observation import Observation


def require_feasible(
    estimator: Estimator, observations: Sequence[Observation], initial_done: int
) -> None:
    campaign, problem = estimator.campaign, estimator.campaign.problem
    problem.require_designable()
    try:
        guessed = at_guess(problem, observations)
    except SolverError:  # the fit tries other starts
        guessed = at_guess(problem, [])
    blind = estimator.blind(guessed)
    aimed = campaign.thresholds.keys()
    if blind and (not aimed or aimed & set(blind.names)):
        raise InputError(f"[stop]: the threshold can never be met. {blind}")
    initial = campaign.initial[initial_done:]
    if initial and observations and problem.model.guarded.any():
        guessed = estimator.fit(observations)
    for k, inputs in enumerate(initial, initial_done + 1):
        try:
            over = simulate(problem, inputs, guessed.values, {}).rows[problem.model.limit_rows]
        except SolverError:
            continue
        if (over := over * problem.model.guarded).max(initial=0.0) > 1e-9:
            raise InputError(
                f"[[initial]] number {k}: would pass the limit "
                f"{problem.model.limits[int(np.argmax(over))].name}. Choose gentler inputs."
            )
