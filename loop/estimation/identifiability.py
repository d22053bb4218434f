"""What the experiments cannot tell, and what they have not told yet.

The sensitivities of the data and of many possible designs are stacked, as [reading, p]. A direction
in their null space is blind. One that only the data's leave open awaits more experiments.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from loop.estimation.error_model import weighable
from loop.estimation.estimate import Estimate
from loop.estimation.fitting import AS_GOOD
from loop.estimation.quantities import linearised
from loop.numerics.rank import invert, triangular, variances_along
from loop.numerics.solving import in_stacks, solve
from loop.problem.problem import Problem


@dataclass(frozen=True)
class Blind:
    """Parameters that can move together with no effect on any experiment within the bounds."""

    names: list[str]
    directions: int
    quantities: tuple[str, ...] = ()  # those that move with them
    unaffected: tuple[str, ...] = ()

    def __str__(self) -> str:
        if len(self.names) == self.directions:
            cause = f"No experiment within the bounds depends on {listed(self.names)}."
            remedy = "Fix it" if self.directions == 1 else "Fix them"
        else:
            cause = f"{listed(self.names)} cannot be separated by any experiment within the bounds."
            remedy = f"Fix {'one' if self.directions == 1 else self.directions} of them"
        example = self.names[-1] if self.names[-1].isidentifier() else f'"{self.names[-1]}"'
        spared = f" That is not needed for {listed(self.unaffected)}." if self.unaffected else ""
        return (
            f"{cause} {remedy} in [parameters], as in {example} = {{ fixed = … }}, or give a prior."
            + spared
        )


def listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def blind_directions(estimate: Estimate, candidates: Sequence[np.ndarray] = ()) -> Blind | None:
    """The null space left by the data, the priors and a spread of possible experiments."""
    if np.isfinite(np.diag(estimate.covariance)).all() or not estimate.problem.takes_experiments:
        return None
    problem, rng = estimate.problem, np.random.default_rng(0)
    parameters = problem.parameters
    found = []
    for values in (estimate.values, estimate.nudged(rng)):
        designs = candidates or random_inputs(problem, rng)
        blocks = sensitivities_at(problem, values, designs)
        if 4 * len(blocks) < len(designs):  # too few would make any parameter look blind
            return None
        informed = (
            estimate.textbook.root
            if values is estimate.values
            else np.diag(parameters.prior_weight)
        )
        stacked = np.vstack([*blocks, informed]) * estimate.scale
        lengths = np.linalg.norm(stacked, axis=0)
        stacked[:, lengths < 1e-12 * lengths.max()] = 0
        root, slopes = triangular(stacked), linearised(problem, values[None])[1][0] * estimate.scale
        unseen = np.isinf(variances_along(root, slopes, np.ones(len(values))))
        found.append((invert(root)[1], unseen))
    blind = min((rows for rows, _ in found), key=len)
    if not len(blind):
        return None
    involved = np.flatnonzero(np.linalg.norm(blind, axis=0) > 1e-5)
    lost = np.any([unseen for rows, unseen in found if len(rows) == len(blind)], axis=0)
    moved, spared = (tuple(compress(problem.quantities.names, which)) for which in (lost, ~lost))
    return Blind([parameters.names[k] for k in involved], len(blind), moved, spared)


def random_inputs(problem: Problem, rng: np.random.Generator) -> np.ndarray:
    inputs = problem.inputs
    reach = np.maximum(np.abs(inputs.nominal), 1) / 2
    low = np.where(np.isfinite(inputs.lower), inputs.lower, inputs.nominal - reach)
    high = np.where(np.isfinite(inputs.upper), inputs.upper, inputs.nominal + reach)
    count = 3 + 4 * len(problem.parameters) // min(len(problem.outputs.slots), 12)
    # Half are drawn towards the lower bounds, where an input that spans decades may do its work.
    shares = rng.random((2 * count, len(low)))
    shares[count:] *= 10 ** rng.uniform(-6, 0, (count, 1))
    return inputs.nearest(low + shares * (high - low))


def sensitivities_at(
    problem: Problem,
    values: np.ndarray,
    designs: Sequence[np.ndarray] | np.ndarray,
    rough: bool = False,
) -> list[np.ndarray]:
    """[reading, p] over the stated errors, for each of the designs that can be solved."""
    model, slots = problem.model.roughly() if rough else problem.model, problem.outputs.slots
    point = np.concatenate([values, problem.conditions({})[0]])
    blocks: list[np.ndarray] = []
    for stack in in_stacks(model, np.array([problem.settings(u, point) for u in designs])):
        solved = solve(model, stack)
        with np.errstate(all="ignore"):
            slopes = solved.sensitivities(problem.directions(model)[: len(values)])[:, : len(slots)]
            slopes /= weighable(slots.stated(solved.rows))[..., None]
        blocks += list(slopes[solved.finite & np.isfinite(slopes).all(axis=(1, 2))])
    return blocks


def doubts(estimate: Estimate, blind: Blind | None) -> list[str]:
    """Reasons not to take the estimate at face value."""
    parameters, values = estimate.problem.parameters, estimate.values
    found = [str(blind)] if blind else []
    open_names = [
        name
        for name, std in zip(parameters.names, estimate.std, strict=True)
        if np.isinf(std) and not (blind and name in blind.names)
    ]
    if estimate.problem.across_sittings and len(estimate.misfit.sittings) == 1:
        found.append(
            "One sitting cannot show how much sittings differ, so intervals await another."
        )
    elif open_names:
        found.append(
            f"The data so far do not determine {listed(open_names)}. More experiments will."
        )
    if estimate.unfinished:
        found.append(
            f"parmest could not confirm this optimum ({estimate.unfinished}). The fit has met a "
            "kink, or the edge of where the model has a solution, so do not rely on it. Rewrite "
            "that part of the model, or leave out the experiments that reach it."
        )
    found += [
        f"{bound}, so its interval is unreliable. Widen the bounds in [parameters] if values "
        "beyond are possible."
        for bound in at_bounds(estimate)
    ]
    for k in np.flatnonzero(estimate.scale != values):
        found.append(
            f"{parameters.names[k]} is as good as zero, so the information matrix is relative to "
            f"{estimate.scale[k]:.3g} for it. No relative threshold suits it: fix it in "
            "[parameters], or leave it out of [stop]."
        )
    if (rival := second_fit(estimate)) is not None:
        other = ", ".join(f"{n} = {v:.4g}" for n, v in zip(parameters.names, rival, strict=True))
        found.append(
            f"A second fit is as good: {other}. If no experiment can tell the two apart, narrow "
            "the bounds in [parameters] to the one that makes physical sense."
        )
    return found


def at_bounds(estimate: Estimate) -> list[str]:
    parameters = estimate.problem.parameters
    near = 1e-3 * np.minimum(estimate.std, np.abs(estimate.scale))
    return [
        f"{parameters.names[k]} is at its {side} bound, {bounds[k]:g}"
        for side, bounds in (("lower", parameters.lower), ("upper", parameters.upper))
        for k in np.flatnonzero(np.abs(estimate.values - bounds) <= near)
    ]


def second_fit(estimate: Estimate) -> np.ndarray | None:
    """Another local optimum of the plain fit, as deep as the best and outside its intervals."""
    if len(estimate.optima) < 2 or np.isinf(estimate.std).any():
        return None
    (least, best), *others = estimate.optima
    noise = max(
        least / max(estimate.misfit.readings - len(best), 1), estimate.errors.level.min() ** 2
    )
    apart = np.maximum(1.5 * estimate.half_widths, 0.01 * np.abs(estimate.scale))
    for cost, values in others:
        if cost < least + AS_GOOD * noise and (np.abs(values - best) > apart).any():
            return values
    return None


def weakest_direction(estimate: Estimate) -> str:
    """The eigenvector of the smallest eigenvalue, in words."""
    vector = np.linalg.eigh(estimate.fim)[1][:, 0]
    names, (main, *others) = estimate.problem.parameters.names, np.argsort(-np.abs(vector))
    shown = [k for k in others[:3] if abs(vector[k]) > 0.1]
    parts = [f"mostly {names[main]}"]
    for word, sign in (("with", 1), ("against", -1)):
        if group := [names[k] for k in shown if sign * vector[k] * vector[main] > 0]:
            parts.append(f"{word} {listed(group)}")
    return ", ".join(parts)
