"""A model's inequalities and its states' bounds, as rows that hold where they are at most 0."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from loop.numerics.meshes import rate_of
from loop.numerics.tape import ONE, Form, Tape, combine

# A lower bound up to this only keeps a quantity positive, and needs no safety margin.
SIGN_BOUND = 1e-3


@dataclass(frozen=True)
class Limit:
    """One side of an inequality or of a state's bounds."""

    name: str
    guarded: bool  # whether it takes a safety margin
    # A row is divided by its bound. Where that is near 0, the rows of one family share a size.
    family: str | None
    # Collocation can dip below zero where the solution never does. The equations give that away,
    # by pushing the state back up: this is the position of its rate among the states, or -1.
    rate: int = -1


def is_sign_bound(lower: Any) -> Any:
    return (lower >= 0) & (lower <= SIGN_BOUND)


def read_limits(tape: Tape, constraints: list[Any]) -> Iterator[tuple[Form, Limit]]:
    for constraint in constraints:
        if not constraint.equality:
            for form, _, value in _sides(tape, constraint, *constraint.to_bounded_expression()):
                family = constraint.name if abs(value) <= SIGN_BOUND else None
                yield form, Limit(constraint.name, True, family)
    position = {id(state): k for k, state in enumerate(tape.variables)}
    for state in list(tape.variables):
        for form, relation, value in _sides(tape, state, state.lb, state, state.ub):
            name = f"{state.parent_component().name} {relation} {value:g}"
            sign = relation == "≥" and is_sign_bound(value)
            family = name if abs(value) <= SIGN_BOUND else None
            yield (
                form,
                Limit(name, not sign, family, position.get(id(rate_of(state)), -1) if sign else -1),
            )


def _sides(
    tape: Tape, owner: Any, low: Any, body: Any, high: Any
) -> Iterator[tuple[Form, str, float]]:
    for sign, bound, relation in ((-1, low, "≥"), (1, high, "≤")):
        if bound is not None and abs(value := pyo.value(bound, exception=False) or 0) < np.inf:
            weight = sign if abs(value) <= SIGN_BOUND else sign / abs(value)
            terms = (weight, tape.read(body, owner)), (-weight, tape.read(bound, owner))
            yield combine(*terms, (0, {ONE: 1})), relation, value
