"""Whether a model's numbers at one design can be trusted: its mesh, and its errors near zero."""

import numpy as np

from loop.errors import SolverError
from loop.estimation.error_model import weighable
from loop.estimation.estimate import Estimate
from loop.estimation.prediction import simulate
from loop.numerics.solving import Model, solution_at
from loop.problem.names import signals

# Halving the elements removes at least half of their error, so these are half of what counts.
D_SHIFT = 0.02
READING_SHIFT = 0.5  # sigmas
VANISHING = 1e-6  # of a signal's largest error


def too_coarse(estimate: Estimate, inputs: np.ndarray, known: np.ndarray | None) -> list[str]:
    """Solve once more with every finite element halved. `known` is what the run would add to."""
    problem = estimate.problem
    coarse, fine = problem.model, problem.refined
    if fine is None:
        return []
    position = {label.name: k for k, label in enumerate(fine.outputs)}
    shared = [k for k, label in enumerate(coarse.outputs) if label.name in position]
    twins = [position[coarse.outputs[k].name] for k in shared]
    point = np.concatenate([estimate.values, problem.conditions({})[0]])
    try:
        rough = simulate(problem, inputs, estimate.values, {})
        exact = solution_at(fine, problem.settings(inputs[_same_inputs(coarse, fine)], point))
    except (SolverError, KeyError):
        return []
    slots = estimate.errors.with_growth(problem.outputs.slots)
    sigma = (weighable(slots.stated(rough.rows)) * estimate.errors.level[slots.signal])[shared]
    shifts = []
    if known is not None:
        logs = []
        for solution, rows in ((rough, shared), (exact, twins)):
            directions = problem.directions(solution.model)[: len(estimate.values)]
            slopes = solution.sensitivities(directions)[rows] * estimate.scale / sigma[:, None]
            logs.append(np.linalg.slogdet(known + slopes.T @ slopes)[1] / np.log(10))
        if (shift := abs(logs[1] - logs[0])) > D_SHIFT:
            shifts.append(f"this design's D by {shift:.2g}")
    moved = np.abs(exact.outputs[twins] - rough.outputs[shared]) / sigma
    if moved.max(initial=0.0) > READING_SHIFT:
        shifts.append(f"{coarse.outputs[shared[moved.argmax()]].name} by {moved.max():.2g} sigma")
    if not shifts:
        return []
    return [
        f"The discretisation of {', '.join(coarse.meshes)} is too coarse: twice as many elements "
        f"change {' and '.join(shifts)}. Raise nfe in the model."
    ]


def _same_inputs(coarse: Model, fine: Model) -> list[int]:
    """An input at a new point of the mesh is that of the element it lies in."""
    position, members = {u.name: k for k, u in enumerate(coarse.inputs)}, signals(coarse.inputs)

    def holding(signal: str, time: float | None) -> int:
        times = [coarse.inputs[k].time or 0.0 for k in members[signal]]
        return int(members[signal][min(int(np.searchsorted(times, time or 0.0)), len(times) - 1)])

    return [
        position[u.name] if u.name in position else holding(u.signal, u.time) for u in fine.inputs
    ]


def coarse_for_data(estimate: Estimate) -> list[str]:
    """The same check on the newest run that shares the mesh."""
    problem = estimate.problem
    if problem.dynamics:  # whose runs each have their own times
        return too_coarse(estimate, problem.inputs.nominal, None)
    seen = [o for o in estimate.misfit.observations if o.model is problem.model]
    return too_coarse(estimate, seen[-1].inputs, None) if seen else []


def vanishing_errors(estimate: Estimate, inputs: np.ndarray) -> list[str]:
    """A purely relative error makes the faintest reading look as good as any."""
    problem, slots = estimate.problem, estimate.problem.outputs.slots
    if not slots.varying.any():
        return []
    try:
        designed, usual = (
            slots.stated(simulate(problem, design, estimate.values, {}).rows)
            for design in (inputs, problem.inputs.nominal)
        )
    except SolverError:
        return []
    largest = np.zeros(len(problem.outputs.names))
    np.maximum.at(largest, slots.signal, np.maximum(designed, usual))
    return [
        f"This design counts on reading {problem.model.outputs[k].name} to ±{designed[k]:.1g}. If "
        "the instrument has a floor, state it in [noise] sigma beside the relative error."
        for k in np.flatnonzero((designed > 0) & (designed < VANISHING * largest[slots.signal]))[:1]
    ]
