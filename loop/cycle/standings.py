"""A ranking, put into the plain values that the log and the user get."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from loop.cycle.ranking import RankedModel, Ranking
from loop.cycle.summary import parameters_of, summarise
from loop.estimation.adequacy import adequacy_of
from loop.estimation.identifiability import Blind, at_bounds, listed
from loop.log.entries import Iteration, ModelResult, Telling
from loop.numerics.rank import span
from loop.settings.rivals import Rival

MOST_POINTS = 1000
SURE = 0.95  # for a winner, where model_probability asks for no decision
HELD_BACK = 4.0  # the squares that a fit would gain beyond its bounds
ALIKE = 0.05  # sigmas between two predictions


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
    aimed = {name for r in rivals for name in r.problem.quantities.names if name in r.thresholds}
    unchecked = [
        f"The leading model {leader.rival.label} has no quantity {name}, so that threshold is not "
        "checked. Add it to that model's quantities_of_interest."
        for name in sorted(aimed - leader.rival.thresholds.keys())
    ]
    return replace(
        summary,
        model=leader.rival.label,
        models=models,
        telling=_telling(ranking) if fitted and ranking.models[1:] else None,
        warnings=failures + unchecked + (_held_back(ranking) if fitted else []) + summary.warnings,
    )


def _standing(ranking: Ranking, model: RankedModel, adequate: bool) -> str:
    if model is not ranking.leader:
        return "plausible" if model in ranking.challengers else "unlikely"
    sure = model.probability >= (ranking.wanted if ranking.wanted > 0.5 else SURE)
    return "winner" if sure and adequate and ranking.models[1:] else "leading"


def _held_back(ranking: Ranking) -> list[str]:
    """A model may lose only because of a bound that was meant for another."""
    found = []
    for model in (model for model in ranking.models if model is not ranking.leader):
        residuals, slopes = model.estimate.misfit(model.estimate.values)
        if np.sum((residuals @ span(slopes)) ** 2) > HELD_BACK:
            found += [
                f"In {model.rival.label}, {bound}, which counts against that model. If values "
                "beyond are possible, widen its bounds before you trust the probabilities."
                for bound in at_bounds(model.estimate)
            ]
    return found


def with_ties(summary: Iteration, tied: Sequence[str]) -> Iteration:
    if not tied:
        return summary
    models = {k: replace(m, standing="tied") if k in tied else m for k, m in summary.models.items()}
    summary = replace(summary, models=models)
    return replace(summary, warnings=[tie_in_words(summary), *summary.warnings])


def tie_in_words(summary: Iteration) -> str:
    tied = {label: model for label, model in summary.models.items() if model.standing == "tied"}
    sizes = [len(model.parameters) for model in tied.values()]
    which = "the simpler" if len(summary.parameters) < max(sizes) else "which is no less likely"
    return (
        f"No experiment within the budget can separate {summary.model} from {listed(list(tied))}, "
        f"so the campaign goes on with {summary.model}, {which}."
    )


def _telling(ranking: Ranking) -> Telling | None:
    """Against the runner-up, if it predicts anything else."""
    leader = ranking.leader
    second = max((m for m in ranking.models if m is not leader), key=lambda m: _merit(m)[0])
    turn = int(np.argmax(_merit(second)[1] - _merit(leader)[1]))
    runs = {model.rival.label: model.estimate.misfit.runs[turn] for model in ranking.models}

    def by_output(label: str, values: np.ndarray) -> dict[str, np.ndarray]:
        names, signal = runs[label].problem.outputs.names, runs[label].observation.slots.signal
        order = np.argsort(runs[label].observation.slots.time, kind="stable")
        return {names[k]: values[order][signal[order] == k] for k in np.unique(signal)}

    own, run = leader.rival.label, runs[leader.rival.label]
    predicted = {label: by_output(label, one.predicted) for label, one in runs.items()}
    sigma, other = by_output(own, run.sigma), predicted[second.rival.label]
    output = max(sigma, key=lambda y: np.sum(((predicted[own][y] - other[y]) / sigma[y]) ** 2))
    if (np.abs(predicted[own][output] - other[output]) < ALIKE * sigma[output]).all():
        return None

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


def _merit(model: RankedModel) -> tuple[float, np.ndarray]:
    assert model.evidence is not None
    return -model.evidence.deviance, model.evidence.by_run
