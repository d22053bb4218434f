"""What an earlier estimate expects of a run, and how the run's data compare.

With slopes S [reading, p], the errors e have the covariance Σ + S C Sᵀ, where C is that of the
estimate plus the scatter between runs. The surprise is their mean square in that metric.
"""

from collections.abc import Mapping

import numpy as np
from scipy.special import chdtrc, fdtrc

from loop.log.entries import Iteration, Noise, Prediction, Surprise
from loop.numerics.dynamics.model import DynamicModel
from loop.numerics.rank import root_of, widened_axes
from loop.numerics.solution import Linearised
from loop.numerics.solving import solution_at
from loop.problem.observation import Observation
from loop.problem.outputs import Slots
from loop.problem.problem import Problem


def simulate(
    problem: Problem, inputs: np.ndarray, values: np.ndarray, first: Mapping[str, float]
) -> Linearised:
    point = np.concatenate([values, problem.conditions(first)[0]])
    return solution_at(problem.model, problem.settings(inputs, point))


def prediction(problem: Problem, solution: Linearised) -> Prediction:
    """A time series has a value of each output at each time, be it read then or not."""
    outputs, model = solution.outputs, problem.model
    if not problem.series:
        values = {y.name: [float(v)] for y, v in zip(model.outputs, outputs, strict=True)}
        return {"times": [], "values": values}
    times = problem.timetable(solution.settings).times
    read = model.output_times(solution.settings) if isinstance(model, DynamicModel) else None
    values = {}
    for name, own in problem.outputs.positions.items():
        course = outputs[own] if read is None else np.interp(times, read[own], outputs[own])
        values[name] = [float(f"{value:.6g}") for value in course.tolist()]
    return {"times": list(times), "values": values}


def _variances(problem: Problem, noise: Noise, slots: Slots, rows: np.ndarray) -> np.ndarray:
    """Of some readings, by the errors as they were logged."""
    names, outputs = problem.outputs.names, problem.outputs
    levels = noise.get("level") or {  # not in every log
        name: noise["sigma"][name] / (outputs.sigma_of(k) or 1) for k, name in enumerate(names)
    }
    level = np.array([levels.get(name, 1.0) for name in names])[slots.signal]
    shares = np.array([noise.get("relative", {}).get(name, 0.0) for name in names])[slots.signal]
    relative = np.maximum(shares, level * slots.relative)
    return (level * slots.base(rows)) ** 2 + (relative * rows[slots.output_row]) ** 2


def surprise(problem: Problem, before: Iteration, seen: Observation) -> Surprise | None:
    """The data against the estimate logged before them, at the settings that really applied."""
    covariance = np.array(before.covariance, dtype=float)
    if not np.isfinite(covariance).all():
        return None
    values = np.array([parameter.value for parameter in before.parameters.values()])
    for scatter in filter(None, (before.noise["scatter"], before.noise.get("sitting_scatter"))):
        covariance += np.diag((values * np.array(list(scatter.values()))) ** 2)
    solution = solution_at(
        seen.model, problem.settings(seen.inputs, np.concatenate([values, seen.conditions]))
    )
    slopes = solution.sensitivities(problem.directions(seen.model)[: len(values)])[seen.rows]
    errors = solution.outputs[seen.rows] - seen.values
    variances = _variances(problem, before.noise, seen.slots, solution.rows)
    errors, slopes, variances = (part[variances > 0] for part in (errors, slopes, variances))
    if not len(errors):
        return None
    if problem.series_in(seen.slots).any():
        # Errors along a time series move together, so they count as one.
        count = 1
        mean_square = np.mean(
            errors**2 / (variances + np.sum(slopes @ covariance * slopes, axis=1))
        )
    else:
        count = len(errors)
        basis, spread = widened_axes(slopes @ root_of(covariance).T / np.sqrt(variances)[:, None])
        mean_square = np.mean((errors / np.sqrt(variances) @ basis) ** 2 / spread)
    dof = before.noise["dof"]
    chance = chdtrc(count, count * mean_square) if dof is None else fdtrc(count, dof, mean_square)
    return {
        "rmse": float(np.sqrt(np.mean(errors**2))),
        "ratio": float(np.sqrt(mean_square)),
        "p_value": float(chance),
    }
