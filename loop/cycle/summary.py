"""An estimate, put into the plain values that the log and the user get."""

from itertools import compress
from typing import TypedDict

import numpy as np

from loop.design.criteria import all_criteria
from loop.errors import listing
from loop.estimation.accuracy import coarse_for_data
from loop.estimation.adequacy import Adequacy, adequacy_of
from loop.estimation.estimate import Estimate
from loop.estimation.identifiability import Blind, doubts, listed, weakest_direction
from loop.estimation.outliers import differing_sittings, outlying_runs
from loop.estimation.plausibility import negative_states, unresponsive
from loop.estimation.quantities import quantities_of
from loop.estimation.run_misfit import RunMisfit
from loop.log.entries import (
    Comparison,
    Criteria,
    Curves,
    Design,
    Iteration,
    Matrix,
    Noise,
    Parameter,
)

TEXTBOOK_LAG1 = 0.3


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _number(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


class Spectrum(TypedDict):
    fim: Matrix
    eigenvalues: list[float]
    eigenvectors: Matrix
    criteria: Criteria


def spectrum_fields(fim: np.ndarray) -> Spectrum:
    values, vectors = np.linalg.eigh(fim)
    # An eigenvector's sign is arbitrary: its largest entry is made positive.
    vectors *= np.sign(vectors[np.abs(vectors).argmax(axis=0), np.arange(len(fim))])
    return {
        "fim": fim.tolist(),
        "eigenvalues": np.maximum(values, 0).tolist(),
        "eigenvectors": vectors.T.tolist(),
        "criteria": all_criteria(fim),
    }


@np.errstate(all="ignore")
def parameters_of(estimate: Estimate) -> dict[str, Parameter]:
    return _estimates(
        estimate.problem.parameters.names, estimate.values, estimate.std, estimate.half_widths
    )


def _estimates(
    names: list[str], values: np.ndarray, stds: np.ndarray, halves: np.ndarray
) -> dict[str, Parameter]:
    return {
        name: Parameter(
            value, _number(std), (value - half, value + half) if np.isfinite(half) else None
        )
        for name, value, std, half in zip(
            names, values.tolist(), stds, halves.tolist(), strict=True
        )
        if not np.isnan(value)
    }


@np.errstate(all="ignore")
def summarise(
    estimate: Estimate, number: int, blind: Blind | None, fitted: bool = True
) -> Iteration:
    """Without `fitted` the values are only guesses, and their residuals say nothing."""
    runs, noise = estimate.misfit.runs, _noise(estimate)
    adequacy, warnings = Adequacy(True, {}, []), [str(blind)] if blind else []
    if fitted and runs:
        # A run that did not respond, or a fit that is stuck, is why all else looks wrong.
        unmoved = unresponsive(estimate)
        adequacy = Adequacy(False, {}, []) if unmoved else adequacy_of(estimate)
        warnings = unmoved or doubts(estimate, blind)
        if not (unmoved or estimate.unfinished):
            warnings += adequacy.warnings + outlying_runs(estimate) + differing_sittings(estimate)
        warnings += negative_states(estimate) + coarse_for_data(estimate)
        warnings += _caveats(estimate, noise["lag1"])
    warnings += _on_starts(estimate) + _on_errors(
        estimate, noise, fitted and bool(runs), adequacy.adequate
    )
    derived = quantities_of(estimate)
    warnings += [
        f"The quantity {name} is undefined at this estimate. Check its expression."
        for name in compress(estimate.problem.quantities.names, np.isnan(derived.values))
    ]
    return Iteration(
        number=number,
        experiments=[run.observation.number for run in runs],
        parameters=parameters_of(estimate),
        quantities=_estimates(
            estimate.problem.quantities.names, derived.values, derived.std, derived.half_widths
        ),
        covariance=[[_number(cell) for cell in row] for row in estimate.covariance],
        textbook_fim=estimate.textbook.fim.tolist(),
        noise=noise,
        weakest=weakest_direction(estimate),
        adequate=adequacy.adequate,
        miss=adequacy.miss,
        sittings=len(estimate.misfit.sittings)
        if all(r.observation.run.sitting for r in runs) and runs
        else None,
        warnings=warnings,
        **spectrum_fields(estimate.fim),
    )


def _noise(estimate: Estimate) -> Noise:
    problem, errors = estimate.problem, estimate.errors
    outputs, names = problem.outputs, problem.parameters.names
    signals, relative = list(enumerate(outputs.names)), errors.growth.copy()
    relative[outputs.slots.signal] = errors.with_growth(outputs.slots).relative
    widening = np.full(len(names), np.nan)  # without a stated sigma the textbook claims nothing
    if outputs.sigma_is_stated:
        with np.errstate(invalid="ignore"):
            widening = estimate.half_widths / estimate.textbook.half_widths

    def shares(scatter: np.ndarray | float) -> dict[str, float]:
        return dict(zip(names, (scatter / np.abs(estimate.scale)).tolist(), strict=True))

    return {
        "model": problem.noise_model,
        "dof": _number(errors.dof),
        "sigma": {y: _mean_sigma(estimate, k) * float(errors.level[k]) for k, y in signals},
        "relative": {y: float(relative[k] * errors.level[k]) for k, y in signals if relative[k]},
        "level": {y: float(errors.level[k]) for k, y in signals},
        "lag1": {
            y: _lag1(estimate, k)
            for k, y in enumerate(outputs.names)
            if estimate.misfit.is_series[k]
        },
        "across": "sittings" if problem.across_sittings else "runs",
        "scatter": shares(errors.scatter),
        "sitting_scatter": shares(errors.sitting_scatter) if problem.across_sittings else {},
        "widening": dict(zip(names, map(_number, widening), strict=True)),
    }


def _mean_sigma(estimate: Estimate, signal: int) -> float:
    """Without its relative part. An error that is an expression is taken at the readings."""
    varying = [
        slots.base(run.tangent.rows)[own]
        for run in estimate.misfit.runs
        if (
            own := ((slots := run.observation.slots).signal == signal) & (slots.error_row >= 0)
        ).any()
    ]
    return (
        float(np.concatenate(varying).mean())
        if varying
        else estimate.problem.outputs.sigma_of(signal)
    )


def _on_errors(estimate: Estimate, noise: Noise, fitted: bool, adequate: bool) -> list[str]:
    """Wherever the errors in use are not the ones stated."""
    problem, outputs = estimate.problem, estimate.problem.outputs
    advice = "which you can state in [noise]" if adequate else "but that may be only the miss"
    found = [
        f"The errors of {name} grow with the reading. They are taken as sigma = "
        f"{noise['sigma'][name]:.2g} with relative = {noise['relative'][name]:.2g}, {advice}."
        for name, growth in zip(outputs.names, estimate.errors.growth, strict=True)
        if growth
    ]
    learnt = fitted and (problem.noise_model == "auto" or not outputs.stated.any())
    if outputs.unstated and not (learnt and estimate.errors.dof > 0):
        found.append(
            f"No error is stated for {listing(outputs.unstated)}, so a sigma of 1 stands in. "
            "Give it in measurement_error, or in [noise] sigma."
        )
    return found


def _on_starts(estimate: Estimate) -> list[str]:
    """An initial condition may simply have been forgotten."""
    problem, seen = estimate.problem, estimate.misfit.observations
    spreads = np.max([run.spreads for run in seen], axis=0) if seen else problem.start_spreads
    names = [c.name for c, spread in zip(problem.model.conditions, spreads, strict=True) if spread]
    if not (names and problem.unknown_starts):
        return []
    return [
        f"Each run's {listed(names)} is taken as unknown, and fitted. Where you know it, give it "
        "in the data, or fix it in the model."
    ]


def _lag1(estimate: Estimate, signal: int) -> float:
    pieces = [
        run.tangent.errors[run.observation.slots.signal == signal] for run in estimate.misfit.runs
    ]
    return float(sum(e[1:] @ e[:-1] for e in pieces) / (sum(e @ e for e in pieces) + 1e-300))


def _caveats(estimate: Estimate, lag1: dict[str, float]) -> list[str]:
    problem, runs = estimate.problem, estimate.misfit.runs
    found = []
    if estimate.misfit.runs_can_differ and len(runs) == 1 and not problem.across_sittings:
        found.append(
            "One run cannot show how much runs differ, so these intervals hold for that run "
            "alone. Expect them to widen with the next."
        )
    chance = 4 / np.sqrt(max(estimate.misfit.readings, 1) / len(problem.outputs.names))
    if problem.noise_model != "auto" and (worst := max(lag1.values(), default=0)) > max(
        TEXTBOOK_LAG1, chance
    ):
        found.append(
            f"The residuals are correlated in time (lag-1 {worst:.2f}), so these intervals are "
            'too narrow. [noise] model = "auto" allows for that.'
        )
    for seen in () if problem.unknown_starts else estimate.misfit.observations:
        if guessed := [seen.model.conditions[k].name for k in np.flatnonzero(seen.spreads)]:
            known = [name for name in guessed if name in problem.layout.conditions]
            remedy = f" If you know it, give constants.{known[0]} in [[data]]." if known else ""
            unproven = "" if seen.at_rest is None else ", or its data cannot show that it does"
            found.append(
                f"Experiment {seen.number} does not start at rest{unproven}, so its "
                f"{listed(guessed)} had to be fitted.{remedy}"
            )
    return found


def comparison(
    estimate: Estimate, proposals: dict[str, tuple[list[Design], np.ndarray]]
) -> dict[str, Comparison]:
    """Each criterion's design, and each past experiment run once more, scored by all criteria."""
    rows: dict[str, Comparison] = {
        name: {"design": designs[0], "designs": designs, "criteria": all_criteria(fim)}
        for name, (designs, fim) in proposals.items()
    }
    for run in estimate.misfit.runs:
        slopes = run(estimate.values)[1] * estimate.scale
        scores = all_criteria(estimate.fim + slopes.T @ slopes)
        rows[f"repeat {run.observation.number}"] = {
            "design": None,
            "designs": [],
            "criteria": scores,
        }
    return rows


def curves(run: RunMisfit) -> Curves:
    model, tangent = run.observation.model, run.tangent
    outputs = [float(f"{value:.7g}") for value in tangent.rows[model.output_rows].tolist()]
    fitted: dict[str, list[float | None]] = {
        name: [outputs[k] if k >= 0 else None for k in positions.tolist()]
        for name, positions in run.observation.cells.items()
    }
    settings = run.problem.settings(run.observation.inputs, tangent.point)
    hidden = {
        name: [[float(f"{value:.6g}") for value in row] for row in course.tolist()]
        for name, course in model.hidden_courses(tangent.states, settings).items()
    }
    return Curves(fitted, hidden)
