"""Radau collocation on a mesh that follows the input's switches, not the sampling.

pyomo.dae needs a finite element for each sample and one degree throughout. Here samples are read
off each element's polynomial, so 900 samples of 30 heater levels take 180 collocation points.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.polynomial import Legendre
from pyomo.core.expr import LinearExpression, MonomialTermExpression

# The longest element (s) for each degree. Errors stay near 0.001 °C for time constants over 10 s.
LONGEST_ELEMENT = {2: 2.5, 3: 7.0, 4: 14.0, 5: 22.0, 6: 32.0}


@cache
def _basis(degree: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Nodes on [0, 1], their Lagrange polynomials' coefficients, and slopes at the nodes."""
    radau = (Legendre.basis(degree) - Legendre.basis(degree - 1)).roots().real
    nodes = np.concatenate([[0.0], (radau + 1) / 2])
    powers = np.vander(nodes, increasing=True)
    coefficients = np.linalg.inv(powers)
    slopes = (powers[:, :-1] * np.arange(1, degree + 1)) @ coefficients[1:]
    return nodes, coefficients, slopes


class Stencil:
    """A weighted sum of a state's values at the nodes of one element."""

    def __init__(self, nodes: list[float], weights: np.ndarray) -> None:
        self._terms = list(zip(weights.tolist(), nodes, strict=True))

    def __call__(self, state: Any) -> LinearExpression:
        return LinearExpression([MonomialTermExpression((w, state[t])) for w, t in self._terms])


class Mesh:
    def __init__(self, switches: Sequence[float], end: float) -> None:
        self._elements: list[tuple[float, list[float]]] = []
        for switch, following in pairwise([*switches, end]):
            count = math.ceil((following - switch) / max(LONGEST_ELEMENT.values()))
            for left, right in pairwise(np.linspace(switch, following, count + 1).tolist()):
                degree = next((d for d, most in LONGEST_ELEMENT.items() if right - left <= most), 6)
                inner = (left + (right - left) * _basis(degree)[0][1:-1]).tolist()
                self._elements.append((switch, [left, *inner, right]))
        self.nodes = [switches[0], *(t for _, nodes in self._elements for t in nodes[1:])]

    def points(self) -> Iterator[tuple[float, float, Stencil]]:
        """Each collocation time, the switch in force then, and d/dt there."""
        for switch, nodes in self._elements:
            slopes = _basis(len(nodes) - 1)[2] / (nodes[-1] - nodes[0])
            for t, weights in zip(nodes[1:], slopes[1:], strict=True):
                yield t, switch, Stencil(nodes, weights)

    def interpolators(self, times: Sequence[float]) -> Iterator[Stencil]:
        """The value of a state at each of some rising times."""
        ends = [nodes[-1] for _, nodes in self._elements[:-1]]
        groups = np.split(np.asarray(times), np.searchsorted(times, ends, side="right"))
        for (_, nodes), inside in zip(self._elements, groups, strict=True):
            local = (inside - nodes[0]) / (nodes[-1] - nodes[0])
            powers = local[:, None] ** np.arange(len(nodes))
            for weights in powers @ _basis(len(nodes) - 1)[1]:
                yield Stencil(nodes, weights)
