"""Refusing, before any lab time is spent, a campaign that cannot succeed or is unsafe."""

from collections.abc import Sequence

import numpy as np

from loop.cycle.estimating import Estimator
from loop.cycle.ranking import RankedModel
from loop.errors import InputError, SolverError
from loop.estimation.prediction import simulate
from loop.problem.observation import Observation


def require_feasible(
    estimator: Estimator, observations: Sequence[Observation], initial_done: int
) -> None:
    campaign = estimator.campaign
    campaign.problem.require_designable()
    try:
        guessed = estimator.guess(observations)
    except SolverError:  # the fit tries other starts
        guessed = estimator.guess([])
    for model in guessed.models:
        blind, aimed = estimator.blind(model), model.rival.thresholds.keys()
        if blind and (not aimed or aimed & {*blind.names, *blind.quantities}):
            whose = "" if model.rival is campaign.rivals[0] else f" by {model.rival.place}"
            remedy = str(blind).replace("[parameters]", "its parameters") if whose else blind
            if blind.unaffected:
                remedy = f"{remedy} To aim at those alone, name only them in relative_ci."
            raise InputError(f"[stop]: the threshold can never be met{whose}. {remedy}")
    guarded = any(rival.problem.model.guarded.any() for rival in campaign.rivals)
    if campaign.rivals[0].initial[initial_done:] and observations and guarded:
        guessed = estimator.fit(observations)
    for model in guessed.contenders:
        whose = f" of {model.rival.label}" if campaign.rivals[1:] else ""
        for k, inputs in enumerate(model.rival.initial[initial_done:], initial_done + 1):
            if limit := _passed_limit(model, inputs):
                raise InputError(
                    f"[[initial]] number {k}: would pass the limit {limit}{whose}. "
                    "Choose gentler inputs."
                )


def _passed_limit(model: RankedModel, inputs: np.ndarray) -> str | None:
    problem = model.rival.problem
    try:
        over = simulate(problem, inputs, model.estimate.values, {}).rows[problem.model.limit_rows]
    except SolverError:
        return None
    over = over * problem.model.guarded
    return problem.model.limits[int(np.argmax(over))].name if over.max(initial=0.0) > 1e-9 else None
