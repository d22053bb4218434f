"""The values of the parameters that a design must serve, and those that only its limits must."""

from dataclasses import dataclass, field
from itertools import product

import numpy as np

from loop.errors import SolverError
from loop.estimation.estimate import Estimate
from loop.estimation.identifiability import random_inputs
from loop.estimation.plausible import Ranges, information_at, plausible_values, quasi_random
from loop.numerics.solving import in_stacks, solve
from loop.problem.problem import Problem

MANY, SOME, FEW = 32, 16, 8  # samples: for one or two parameters, for more, and once they are near
NEAR = 0.15  # the relative deviation up to which they count as that
TRIED, MOST_EXTREMES = 64, 6
PROBING_DESIGNS = 4
PASSED = 1e-3  # beyond the error of a rough solve


@dataclass(frozen=True, eq=False)
class Samples:
    """Arrays are [sample, p]. `known` is what each already has, with its columns times `units`."""

    values: np.ndarray
    units: np.ndarray
    known: np.ndarray
    extremes: np.ndarray  # where the limits are likeliest to be passed
    is_local: bool = False
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def local(cls, estimate: Estimate) -> "Samples":
        none = np.zeros((0, len(estimate.values)))
        return cls(estimate.values[None], estimate.scale[None], estimate.fim[None], none, True)

    @classmethod
    def plausible(cls, estimate: Estimate) -> "Samples":
        problem, free, has_data = estimate.problem, len(estimate.values), bool(estimate.misfit.runs)
        values = plausible_values(estimate, quasi_random(MANY if free <= 2 else SOME, free))
        near = has_data and (values.std(axis=0) < NEAR * np.abs(estimate.scale)).all()
        if near:
            values = plausible_values(estimate, quasi_random(FEW, free))
        designs = random_inputs(problem, np.random.default_rng(0))
        designs = np.vstack([problem.inputs.nominal, designs[:: len(designs) // PROBING_DESIGNS]])
        # A parameter that may change its sign keeps the estimate's scale.
        signed = ~Ranges.of(problem.parameters).in_logs & (problem.parameters.lower < 0)
        units = np.where(signed | (values == 0), estimate.scale, values)
        known = information_at(estimate, values, units)
        kept = np.isfinite(known).all(axis=(1, 2))
        kept &= np.isfinite(rows_at(problem, values, designs)).all(axis=2).any(axis=1)
        if 2 * kept.sum() < len(kept):
            raise SolverError("the model has no solution at most of the plausible values.")
        warnings = [
            f"The model has no solution at {len(kept) - kept.sum()} of {len(kept)} plausible "
            "values of the parameters, which this design ignores. Narrow their bounds."
        ]
        guarded = problem.model.guarded.any() and not near
        extremes = _extremes(estimate, designs) if guarded else values[:0]
        return cls(
            values[kept], units[kept], known[kept], extremes, False, warnings * (not kept.all())
        )


def rows_at(problem: Problem, values: np.ndarray, designs: np.ndarray) -> np.ndarray:
    """[member, design, row] for a stack of the free parameters. NaN without a solution."""
    conditions, model, rows = problem.conditions({})[0], problem.model.roughly(), []
    settings = [problem.settings(u, np.append(own, conditions)) for own in values for u in designs]
    for stack in in_stacks(model, np.array(settings)):
        solved = solve(model, stack)
        rows.append(np.where(solved.finite[:, None], solved.rows, np.nan))
    return np.concatenate(rows).reshape(len(values), len(designs), -1)


def passed_between(estimate: Estimate, design: np.ndarray) -> list[str]:
    """A limit that peaks within the range can hold at every sample and corner, and not between."""
    model = estimate.problem.model
    if not model.guarded.any():
        return []
    values = plausible_values(estimate, quasi_random(2 * TRIED, len(estimate.values), seed=1))
    passed = (
        rows_at(estimate.problem, values, design[None])[:, 0, model.limit_rows] * model.guarded
        > PASSED
    )
    return [
        f"This design passes the limit {model.limits[int(passed.sum(axis=0).argmax())].name} at "
        f"{passed.any(axis=1).sum()} of {len(values)} further plausible values of the parameters. "
        "Narrow their bounds, or those of the inputs."
    ] * bool(passed.any())


def _extremes(estimate: Estimate, designs: np.ndarray) -> np.ndarray:
    """For each limit and design, the worst corner of the ranges, or the worst of many draws."""
    model, free = estimate.problem.model, len(estimate.values)
    unit = quasi_random(TRIED, free)
    if not estimate.misfit.runs:
        unit = (
            np.array(list(product([0.0, 1.0], repeat=free))) if 2**free <= TRIED else unit.round()
        )
    values = plausible_values(estimate, unit)
    over = np.nan_to_num(
        rows_at(estimate.problem, values, designs)[..., model.limit_rows], nan=-np.inf
    )
    names = np.array([limit.name.partition("[")[0] for limit in model.limits])
    worst = np.hstack(
        [
            over[..., model.guarded & (names == name)].max(axis=2)
            for name in dict.fromkeys(names[model.guarded])
        ]
    )
    order = [
        k
        for k in np.argsort(-worst.max(axis=0), kind="stable")
        if np.ptp(np.maximum(worst[:, k], -1e300))
    ]
    return values[list(dict.fromkeys(worst.argmax(axis=0)[order].tolist()))[:MOST_EXTREMES]]
