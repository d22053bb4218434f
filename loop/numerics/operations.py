"""Pyomo's operations in CasADi's terms."""

import operator
from collections.abc import Callable
from typing import Any

import casadi as ca


def _power(base: ca.SX, exponent: ca.SX | float) -> ca.SX:
    """A base of 0, such as a blank dose, gets the slope 0 where the plain rule gives 0 × ∞."""
    if isinstance(exponent, float) and exponent.is_integer():
        return base**exponent
    zero = ca.eq(base, 0)
    at_zero = ca.eq(exponent, 0) + ca.eq(exponent, 1) * base + ca.if_else(exponent < 0, ca.inf, 0)
    return ca.if_else(zero, at_zero, (base + zero) ** exponent)


def _root(x: ca.SX) -> ca.SX:
    zero = ca.eq(x, 0)
    return ca.sqrt(x + zero) * (1 - zero)


_INTRINSICS = "exp log log10 sin cos asin acos atan sinh cosh tanh asinh acosh atanh ceil floor"
OPERATIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(ca, name) for name in _INTRINSICS.split()},
    "sqrt": _root,
    # No float is exactly π/2, yet the tangent's pole must be one, or it would pass for a root.
    "tan's cos": lambda x: ca.cos(x) * (ca.fabs(ca.cos(x)) > 1e-14),
    "abs": ca.fabs,
    "max": ca.fmax,
    "min": ca.fmin,
    "if": ca.if_else,
    "*": operator.mul,
    "/": operator.truediv,
    "**": _power,
    "<": operator.lt,
    "<=": operator.le,
    "==": ca.eq,
}
# Those that can turn finite numbers into none.
PARTIAL = {"/", "**", "sqrt", "log", "log10", "exp", "asin", "acos", "acosh", "atanh"}
