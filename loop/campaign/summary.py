"""An estimate, put into the plain values that the log and the user get."""

from typing import Any

import numpy as np

from loop.design.criteria import all_criteria
from loop.design.designer import Proposal
from loop.estimation.adequacy import lack_of_fit, outlying_runs
from loop.estimation.estimate import Estimate
from loop.estimation.identifiability import Blind, doubts, listed, weakest_direction
from loop.estimation.misfit import RunMisfit
from loop.records.entries import Curves, Iteration, Parameter

TEXTBOOK_LAG1 = 0.3


def _number(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def spectrum_fields(fim: np.ndarray) -> dict[str, Any]:
    values, vectors = np.linalg.eigh(fim)
    # An eigenvector's sign is arbitrary: its largest entry is made positive.
    vectors *= np.sign(vectors[np.abs(vectors).argmax(axis=0), np.arange(len(fim))])
    return {
        "fim": fim.tolist(),
        "eigenvalues": np.maximum(values, 0).tolist(),
        "eigenvectors": vectors.T.tolist(),
        "criteria": all_criteria(fim),
    }


def summarise(
    estimate: Estimate, number: int, blind: Blind | None, fitted: bool = True
) -> Iteration:
    """Without `fitted` the values are only guesses, and their residuals say nothing."""
    names, runs = estimate.problem.parameters.names, estimate.misfit.runs
    parameters = {
        name: Parameter(
            value, _number(std), (value - half, value + half) if np.isfinite(half) else None
        )
        for name, value, std, half in zip(
            names,
            estimate.values.tolist(),
            estimate.std,
            estimate.half_widths.tolist(),
            strict=True,
        )
    }
    noise = _noise(estimate)
    misses, warnings = [], [str(blind)] if blind else []
    if fitted and runs:
        misses = lack_of_fit(estimate)
        warnings = doubts(estimate, blind) + misses + outlying_runs(estimate)
        warnings += _caveats(estimate, noise["lag1"])
    return Iteration(
        number=number,
        experiments=[run.observation.number for run in runs],
        parameters=parameters,
        covariance=[[_number(cell) for cell in row] for row in estimate.covariance],
        textbook_fim=estimate.textbook.fim.tolist(),
        noise=noise,
        weakest=weakest_direction(estimate),
        adequate=not misses,
        warnings=warnings,
        **spectrum_fields(estimate.fim),
    )


def _noise(estimate: Estimate) -> dict[str, Any]:
    problem, errors = estimate.problem, estimate.errors
    outputs, names = problem.outputs, problem.parameters.names
    with np.errstate(invalid="ignore"):
        widening = estimate.half_widths / estimate.textbook.half_widths
    return {
        "model": problem.noise_model,
        "dof": _number(errors.dof),
        "sigma": {
            y: outputs.sigma_of(k) * float(errors.level[k]) for k, y in enumerate(outputs.names)
        },
        "lag1": {
            y: _lag1(estimate, k) for k, y in enumerate(outputs.names) if outputs.is_series[k]
        },
        "scatter": dict(
            zip(names, (errors.scatter / np.abs(estimate.scale)).tolist(), strict=True)
        ),
        "widening": dict(zip(names, map(_number, widening), strict=True)),
    }


def _lag1(estimate: Estimate, signal: int) -> float:
    pieces = [
        run.tangent.errors[run.observation.slots.signal == signal] for run in estimate.misfit.runs
    ]
    return float(sum(e[1:] @ e[:-1] for e in pieces) / (sum(e @ e for e in pieces) + 1e-300))


def _caveats(estimate: Estimate, lag1: dict[str, float]) -> list[str]:
    problem, runs = estimate.problem, estimate.misfit.runs
    found = []
    if problem.runs_can_differ and len(runs) == 1:
        found.append(
            "One run cannot show how much runs differ, so these intervals hold for that run "
            "alone. Expect them to widen with the next."
        )
    chance = 4 / np.sqrt(estimate.misfit.readings / len(problem.outputs.names))
    if problem.noise_model != "auto" and (worst := max(lag1.values(), default=0)) > max(
        TEXTBOOK_LAG1, chance
    ):
        found.append(
            f"The residuals are correlated in time (lag-1 {worst:.2f}), so these intervals are "
            'too narrow. [noise] model = "auto" allows for that.'
        )
    for seen in (run.observation for run in runs):
        if guessed := [seen.model.conditions[k].name for k in np.flatnonzero(seen.spreads)]:
            known = [name for name in guessed if name in problem.layout.conditions]
            remedy = f" If you know it, give constants.{known[0]} in [[data]]." if known else ""
            found.append(
                f"Experiment {seen.number} does not start at rest, so its {listed(guessed)} "
                f"had to be fitted.{remedy}"
            )
    return found


def comparison(estimate: Estimate, proposals: dict[str, Proposal]) -> dict[str, dict[str, Any]]:
    """Each criterion's design, and each past experiment run once more, scored by all criteria."""
    design = estimate.problem.inputs.design
    rows: dict[str, dict[str, Any]] = {
        name: {"design": design(proposal.inputs), "criteria": all_criteria(proposal.fim)}
        for name, proposal in proposals.items()
    }
    for run in estimate.misfit.runs:
        slopes = run(estimate.values)[1] * estimate.scale
        scores = all_criteria(estimate.fim + slopes.T @ slopes)
        rows[f"repeat {run.observation.number}"] = {"design": None, "criteria": scores}
    return rows


def curves(run: RunMisfit) -> Curves:
    solution = run.tangent.solution
    outputs = [float(f"{value:.7g}") for value in solution.outputs.tolist()]
    fitted: dict[str, list[float | None]] = {
        name: [outputs[k] if k >= 0 else None for k in positions.tolist()]
        for name, positions in run.observation.cells.items()
    }
    hidden: dict[str, list[list[float]]] = {}
    for label, position in solution.model.hidden:
        times, values = hidden.setdefault(label.signal, [[], []])
        times.append(round(label.time or 0.0, 3))
        values.append(float(f"{solution.w[position]:.6g}"))
    return Curves(fitted, hidden)
