"""Radau IIA collocation on one element, whose own time θ runs from 0 to 1.

A differential state is the polynomial through its value at 0 and at the `NODES`. An algebraic one
may jump at 0, so its polynomial passes through the nodes alone. The equations hold at the nodes,
and what they miss by at the `CHECKS` measures the error.
"""

from typing import Any

import numpy as np
from numpy.polynomial import Legendre

DEGREE = 5
NODES = ((Legendre.basis(DEGREE) - Legendre.basis(DEGREE - 1)).roots().real + 1) / 2
NODES[-1] = 1.0
# The first is where a polynomial misses most, and leaves no room for a jump to hide in.
CHECKS = np.concatenate([[1e-7], (NODES[1:] + NODES[:-1]) / 2])
CHECK_WEIGHTS = np.array([0.25] + [1.0] * (DEGREE - 1))  # since the miss falls steeply from there
_WITH_START = np.concatenate([[0.0], NODES])


def _lagrange(nodes: np.ndarray, theta: Any) -> list[Any]:
    """Each weight is the product of the gaps to the nodes before it, and to those after it."""
    gaps, before, after = [theta - node for node in nodes.tolist()], [1.0], [1.0]
    for gap, last in zip(gaps[:-1], gaps[:0:-1], strict=True):
        before.append(before[-1] * gap)
        after.insert(0, after[0] * last)
    scales = (nodes[:, None] - nodes + np.eye(len(nodes))).prod(axis=1).tolist()
    weights = [one * other / scale for one, other, scale in zip(before, after, scales, strict=True)]
    return (
        [round(w, 14) for w in weights] if isinstance(theta, float) and theta in nodes else weights
    )


def differential(theta: Any) -> list[Any]:
    """The weights of the start and of each node, at a number, an array or a symbol."""
    return _lagrange(_WITH_START, theta)


def algebraic(theta: Any) -> list[Any]:
    return _lagrange(NODES, theta)


def slopes(theta: Any) -> list[Any]:
    """For d/dθ, the weights of each node's rise over the start."""
    return [
        sum(weight * slope for weight, slope in zip(algebraic(theta), column, strict=True))
        for column in _SLOPES.T.tolist()
    ]


def _slopes_at_nodes() -> np.ndarray:
    """[node, node], from the barycentric weights."""
    gaps = _WITH_START[:, None] - _WITH_START + np.eye(DEGREE + 1)
    products = gaps.prod(axis=1)
    matrix = products[:, None] / products / gaps - np.eye(DEGREE + 1)
    return (matrix - np.diag(matrix.sum(axis=1)))[1:, 1:]


_SLOPES = _slopes_at_nodes()
AT_START = np.array(algebraic(0.0))
