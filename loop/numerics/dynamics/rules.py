"""Whether the equations that were read at one moment are those that the model holds at all others.

They come from calling the rules again. That goes wrong if a member was edited, if a rule looks time
up, or if it uses a Python variable that has changed since. So the held and the new expressions are
both evaluated, with the same arbitrary values for each quantity.
"""

import math
import random
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import pyomo.environ as pyo
from pyomo.dae import DerivativeVar, Integral

from loop.errors import InputError

if TYPE_CHECKING:
    from loop.numerics.dynamics.timeline import Timeline


def require_faithful(timeline: "Timeline") -> None:
    with _arbitrary_values(timeline):
        for component in timeline.components(pyo.Expression, Integral, pyo.Constraint):
            for member in component.values():
                time = timeline.when(member)
                if not time or time == timeline.now:
                    continue
                timeline.clock.value = timeline.now
                read = timeline.at(member, timeline.now)
                timeline.clock.value = time
                if not _agree(_numbers(member), _numbers(read)):
                    raise InputError(
                        f"{member.name} is not what one rule for all times gives. Its rule must "
                        "not look time up or use a Python variable that changes later, and its "
                        "members must not be edited."
                    )


@contextmanager
def _arbitrary_values(timeline: "Timeline") -> Iterator[None]:
    rng, drawn, held = random.Random(0), dict[object, float](), []
    kinds = pyo.Var, DerivativeVar
    variables = timeline.model.component_data_objects(kinds)
    stepped = (member for own in timeline.components(pyo.Param) for member in own.values())
    for member in (*variables, *stepped):
        quantity = timeline.quantity(member) if timeline.when(member) else id(member)
        if quantity not in drawn:
            drawn[quantity] = (member(exception=False) or 1.0) * rng.uniform(0.9, 0.99)
        held.append((member, member._value))
        member._value = drawn[quantity]
    try:
        yield
    finally:
        timeline.clock.value = timeline.now
        for member, value in held:
            member._value = value


def _numbers(member: Any) -> list[float]:
    """What an expression comes to, or how far each side of a constraint is from holding."""
    if member is None or not getattr(member, "active", True):
        return []
    try:
        if member.ctype is not pyo.Constraint:
            return [_number(member.expr)]
        low, body, high = member.to_bounded_expression()
        sides = [(sign, side) for sign, side in ((-1, low), (1, high)) if side is not None]
        return sorted(sign * (_number(body) - _number(side)) for sign, side in sides)
    except (ArithmeticError, ValueError, TypeError):  # undefined at these values
        return [math.nan]


def _number(expression: Any) -> float:
    return float(expression() if callable(expression) else expression)


def _agree(one: list[float], other: list[float]) -> bool:
    return len(one) == len(other) and all(
        math.isclose(a, b, rel_tol=1e-7) or (math.isnan(a) and math.isnan(b))
        for a, b in zip(one, other, strict=True)
    )
