"""The states over one run, as polynomials on a mesh. Time is a share of the run's duration."""

from dataclasses import dataclass, replace

import numpy as np

from loop.numerics.dynamics import radau


def leaps(before: np.ndarray, nodes: np.ndarray, negligible: np.ndarray) -> np.ndarray:
    """Whether an algebraic variable starts an element far from where it was, and so on another
    root. `nodes` is [..., variable, node]."""
    after = nodes @ radau.AT_START
    gap = np.abs(after - before) - negligible
    return np.asarray((gap > 0.05 * np.abs(nodes).max(axis=-1)).any(axis=-1))


@dataclass(frozen=True, eq=False)
class Course:
    """The differential states come first. `start` ends with their initial values."""

    edges: np.ndarray  # [element + 1]
    steps: np.ndarray  # [element]: which level of the stepped inputs holds
    start: np.ndarray  # the unknowns of the initial conditions
    nodes: np.ndarray  # [element, state, node]
    differential: int
    first_count: int  # of elements, before any was split
    floor: float = np.inf  # of the error's scale, where the outputs have needed a lower one

    @property
    def entering(self) -> np.ndarray:
        """[element, differential state]"""
        first = self.start[len(self.start) - self.differential :]
        return np.vstack([first, self.nodes[:-1, : self.differential, -1]])

    def element_at(self, times: np.ndarray) -> np.ndarray:
        """A time on an edge belongs to the element that ends there, even after rounding."""
        found = np.searchsorted(self.edges, times * (1 - 1e-14)) - 1
        return np.clip(found, 0, len(self.steps) - 1)

    def at(self, elements: np.ndarray, theta: np.ndarray) -> np.ndarray:
        """[element, state, point], for `theta` [element, point] in each one's own time."""
        held, count = self.nodes[elements], self.differential
        whole = np.concatenate([self.entering[elements, :, None], held[:, :count]], axis=2)
        differential = whole @ np.stack(radau.differential(theta), axis=1)
        algebraic = held[:, count:] @ np.stack(radau.algebraic(theta), axis=1)
        return np.concatenate([differential, algebraic], axis=1)

    def differential_at(self, times: np.ndarray) -> np.ndarray:
        """[time, differential state]"""
        elements = self.element_at(times)
        theta = (times - self.edges[elements]) / np.diff(self.edges)[elements]
        return self.at(elements, theta[:, None])[:, : self.differential, 0]

    def split(self, parts: np.ndarray) -> "Course":
        """The same polynomials, with each element cut into some equal parts."""
        parent = np.repeat(np.arange(len(parts)), parts)
        place = np.arange(len(parent)) - np.repeat(np.cumsum(parts) - parts, parts)
        nodes = self.at(parent, (place[:, None] + radau.NODES) / parts[parent, None])
        edges = self.edges[parent] + np.diff(self.edges)[parent] * place / parts[parent]
        return replace(self, edges=np.append(edges, 1.0), steps=self.steps[parent], nodes=nodes)
