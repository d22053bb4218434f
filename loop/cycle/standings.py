"""A ranking, put into the plain values that the log and the user get."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from loop.cycle.ranking import RankedModel, Ranking
from loop.cycle.summary import parameters_of, summarise
from loop.estimation.adequacy import adequacy_of
from loop.estimation.identifiability import Blind, listed
from loop.log.entries import Iteration, ModelResult, Telling
from loop.settings.rivals import Rival

MOST_POINTS = 1000


def summary_of(
    ranking: Ranking,
    rivals: Sequence[Rival],
    number: int,
    blind: Blind | None,
    before: Iteration | None,
    fitted: bool,
) -> Iteration:
    """The leader's estimate, and how each model stands."""
    leader = ranking.leader
    summary = summarise(leader.estimate, number, blind, fitted)
    fitted = fitted and bool(summary.experiments)
    ranked, models = {model.rival: model for model in ranking.models}, {}
    for rival in rivals:
        result = ModelResult(0.0, False, {}, "failed")
        if model := ranked.get(rival):
            adequate = summary.adequate
            if fitted and model is not leader:
                with np.errstate(all="ignore"):
                    adequate = adequacy_of(model.estimate).adequate
            standing = _standing(ranking, model, adequate and fitted) if rivals[1:] else "only"
            result = ModelResult(
                model.probability, adequate, parameters_of(model.estimate), standing
            )
        earlier = before.models.get(rival.label) if before else None
        history = earlier.history if earlier else []
        history = (
            [None] * (number - 1 - len(history)) + history + [result.probability if model else None]
        )
        fixed = rival.problem.parameters.fixed
        models[rival.label] = replace(result, fixed=fixed, history=history if rivals[1:] else [])
    failures = [
        f"The model {label} could not be solved, so it is left out of the comparison, and is not "
        f"ruled out: {cause.rstrip('.')}."
        for label, cause in ranking.failures.items()
    ]
    return replace(
        summary,
        model=leader.rival.label,
        models=models,
        telling=_telling(ranking) if fitted and ranking.models[1:] else None,
        warnings=failures + summary.warnings,
    )


def _standing(ranking: Ranking, model: RankedModel, adequate: bool) -> str:
    if model is not ranking.leader:
        return "plausible" if model in ranking.challengers else "unlikely"
    compared = len(ranking.models) > 1 and model.probability > 0.5
    return "winner" if compared and ranking.is_decided and adequate else "leading"


def with_ties(summary: Iteration, tied: Sequence[str]) -> Iteration:
    if not tied:
        return summary
    models = {k: replace(m, standing="tied") if k in tied else m for k, m in summary.models.items()}
    summary = replace(summary, models=models)
    return replace(summary, warnings=[tie_in_words(summary), *summary.warnings])


def tie_in_words(summary: Iteration) -> str:
    tied = {label: model for label, model in summary.models.items() if model.standing == "tied"}
    sizes = [len(model.parameters) for model in tied.values()]
    which = "simpler" if len(summary.parameters) < max(sizes) else "likelier"
    return (
        f"No experiment within the budget can separate {summary.model} from {listed(list(tied))}, "
        f"so the campaign goes on with {summary.model}, the {which}."
    )


def _telling(ranking: Ranking) -> Telling:
    """Against the runner-up."""
    leader = ranking.leader
    second = max((m for m in ranking.models if m is not leader), key=lambda m: _evidence(m)[0])
    turn = int(np.argmax(_evidence(second)[1] - _evidence(leader)[1]))
    runs = {model.rival.label: model.estimate.misfit.runs[turn] for model in ranking.models}

    def by_output(label: str, values: np.ndarray) -> dict[str, np.ndarray]:
        names, signal = runs[label].problem.outputs.names, runs[label].observation.slots.signal
        order = np.argsort(runs[label].observation.slots.time, kind="stable")
        return {names[k]: values[order][signal[order] == k] for k in np.unique(signal)}

    own, run = leader.rival.label, runs[leader.rival.label]
    predicted = {label: by_output(label, one.predicted) for label, one in runs.items()}
    sigma, other = by_output(own, run.sigma), predicted[second.rival.label]
    output = max(sigma, key=lambda y: np.sum(((predicted[own][y] - other[y]) / sigma[y]) ** 2))

    def shown(values: np.ndarray) -> list[float]:
        return [float(f"{v:.6g}") for v in values[:: 1 + (len(values) - 1) // MOST_POINTS]]

    times = by_output(own, run.observation.slots.time)[output]
    return {
        "experiment": run.observation.number,
        "output": output,
        "times": shown(times) if np.ptp(times) else None,
        "readings": shown(by_output(own, run.observation.values)[output]),
        "predictions": {label: shown(values[output]) for label, values in predicted.items()},
    }


def _evidence(model: RankedModel) -> tuple[float, np.ndarray]:
    assert model.evidence is not None
    return -model.evidence.deviance, model.evidence.by_run
