"""The collocation equations of a whole course: Newton's method on them, and their error.

Their unknowns are w = [start, nodes], followed by the settings. An element's error is Aₑ⁻¹ times
what the equations miss by between its nodes. The same is measured for the sensitivities, which
can be lively where the states rest.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from loop.errors import SolverError
from loop.numerics.dynamics import radau
from loop.numerics.dynamics.course import Course, leaps
from loop.numerics.dynamics.dynamics import Dynamics
from loop.numerics.dynamics.pointwise import Placed, Pointwise

TOLERANCE = 5e-7
SENSITIVITIES = 30  # times the tolerance
KINDRED = 1e-3  # of the largest state of one Var: the least size that its others count as having
MOST_STEPS = 14  # of Newton's


@dataclass(frozen=True, eq=False)
class Frame:
    """Where a run's settings enter the equations. Arrays of integers index the settings."""

    switches: np.ndarray  # as shares of the duration
    levels: np.ndarray  # [step, stepped input]
    later: np.ndarray  # the constants that are settings
    checked: np.ndarray  # those whose sensitivities must be accurate
    duration: float
    duration_input: int | None = None
    tolerance: float = TOLERANCE
    floor: float = 1e-5  # of a state's largest value: below that, its error counts as absolute


class Unresolved(SolverError):
    """Another mesh or another start may do better."""


class Collocation:
    """The equations at one course, which need not solve them."""

    def __init__(
        self, dynamics: Dynamics, frame: Frame, settings: np.ndarray, course: Course
    ) -> None:
        self.dynamics, self.frame, self.settings, self.course = dynamics, frame, settings, course
        element, first, count = dynamics.element, dynamics.start_size, len(course.steps)
        self.size = n = first + course.nodes.size
        self.w = np.concatenate([course.start, course.nodes.ravel(), settings])
        # After w stand the numbers that no derivative is taken in.
        widths, fixed = np.diff(course.edges), len(self.w)
        self.source = np.concatenate([self.w, [frame.duration, 0.0], course.edges[:-1], widths])
        own = self._rows = first + np.arange(course.nodes.size).reshape(count, -1)
        self._x0 = np.arange(dynamics.start_unknowns, first)
        constants = np.concatenate([np.arange(dynamics.start_unknowns), n + frame.later])
        self._constants = constants[element.used]
        duration = fixed if frame.duration_input is None else n + frame.duration_input
        begins, zero = fixed + 2 + np.arange(count)[:, None], np.full((count, 1), fixed + 1)
        self.columns = np.hstack(
            [
                own,
                np.vstack([self._x0, own[:-1, element.chain.ends]]),
                n + frame.levels[course.steps],
                np.full((count, 1), duration),
                zero,
                np.broadcast_to(self._constants, (count, len(element.used))),
                begins,
                begins + count,
                zero,
            ]
        )
        self.start_columns = np.concatenate([np.arange(first), n + frame.later])[None]
        self.start = Placed(dynamics.start, self.w, self.start_columns, np.arange(first)[None])
        square = dynamics.start_square
        self._solve_start = square.factorise(self.start.nonzeros[0, : len(square.rows)])
        self._linearise()

    def _linearise(self, factorise: bool = True) -> None:
        element = self.dynamics.element
        self.balances = Placed(element.balances, self.source, self.columns, self._rows)
        nonzeros = self.balances.nonzeros
        if not np.isfinite(nonzeros.sum() + self.balances.values.sum() + self.start.nonzeros.sum()):
            raise Unresolved("the model's derivatives are not finite")
        on_nodes, self._on_entering, *_, self._on_constants = element.by_argument(nonzeros)
        if factorise:
            self.sweep = element.chain.factorised(on_nodes, self._on_entering)

    def solve(self, right: np.ndarray, transposed: bool = False) -> np.ndarray:
        """With the equations' Jacobian in the unknowns, for `right` [unknown] or [unknown, k]."""
        element, first = self.dynamics.element, self.dynamics.start_size
        columns = right.reshape(len(right), -1)
        start, rest = (
            columns[:first],
            columns[first:].reshape(len(self.columns), -1, columns.shape[1]),
        )
        entering = element.chain.coupling(self._on_entering[0])
        own = self._constants < first
        through = element.on_constants.stacked(self._on_constants)[..., own] if own.any() else None
        if transposed:
            rest, start = self.sweep.backward(rest), start.copy()
            start[self._x0] -= entering.T @ rest[0]
            if through is not None:
                start[self._constants[own]] -= np.tensordot(through, rest, ((0, 1), (0, 1)))
            start = self._solve_start(start, True)
        else:
            start = self._solve_start(start)
            rest = rest.copy() if through is None else rest - through @ start[self._constants[own]]
            rest[0] -= entering @ start[self._x0]
            rest = self.sweep.forward(rest)
        return np.vstack([start, rest.reshape(-1, columns.shape[1])]).reshape(right.shape)

    def tangents(self, columns: np.ndarray) -> np.ndarray:
        """[entry of w, column], for settings that hold for the whole run."""
        element, wanted = self.dynamics.element, self.size + columns
        start = self.dynamics.start.pattern(self.start.nonzeros[0])
        right = [
            start @ (wanted == self.start_columns.T),
            element.on_constants.stacked(self._on_constants) @ (self._constants[:, None] == wanted),
        ]
        moved = -self.solve(np.vstack([part.reshape(-1, len(columns)) for part in right]))
        return np.vstack([moved, np.arange(len(self.settings))[:, None] == columns])

    def reading(
        self, elements: np.ndarray, shares: np.ndarray, moments: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The source and columns of some points in time. `moments` index the source."""
        columns = self.columns[elements]
        columns[:, -1] = len(self.source) + np.arange(len(shares))
        if moments is not None:
            columns[:, self.dynamics.element.moment] = moments
        return np.concatenate([self.source, shares]), columns

    def values(
        self, function: Pointwise, shares: np.ndarray, elements: np.ndarray | None = None
    ) -> np.ndarray:
        """[point, row], at some shares of the duration."""
        elements = self.course.element_at(shares) if elements is None else elements
        source, columns = self.reading(elements, shares)
        return function.values(source[columns])

    def scales(self, nodes: np.ndarray, locally: bool = True) -> np.ndarray:
        """[element, state]: what an error is measured against."""
        sizes = np.abs(nodes).max(axis=2)
        largest, families = sizes.max(axis=0), np.zeros(len(self.dynamics.state_names))
        np.maximum.at(families, self.dynamics.families, largest)
        largest = (
            largest
            + max(KINDRED, 10 * self.frame.tolerance) * families[self.dynamics.families]
            + 1e-290
        )
        return sizes + self.frame.floor * largest if locally else largest[None]

    def rounding(self, values: np.ndarray) -> np.ndarray:
        """[element, state]: how far rounding alone moves each. `values` are [element, argument]."""
        terms = self.balances.terms(values)
        return 1e-14 * self._by_state(self.sweep.each(terms[..., None]))[..., 0]

    def _by_state(self, errors: np.ndarray) -> np.ndarray:
        return np.abs(errors).reshape(len(errors), -1, radau.DEGREE, errors.shape[2]).max(axis=2)

    @cached_property
    def checked(self) -> np.ndarray:
        """The tangents of the frame's `checked` settings."""
        return self.tangents(self.frame.checked)

    def _mixture(self) -> tuple[np.ndarray, np.ndarray]:
        """One sum of all those tangents, as [element, argument], and its size in each state."""
        nodes, first = self.course.nodes, self.dynamics.start_size
        moved = np.abs(self.checked[first : self.size]).reshape(*nodes.shape, -1).max(axis=(0, 2))
        sizes = self.scales(nodes, locally=False).T
        reach = (moved / np.where(sizes > 1e-200, sizes, 1.0)).max(axis=0)
        # These weights are unlikely to cancel.
        weights = (1 + np.arange(len(reach)) * 0.618 % 1) / np.where(reach > 0, reach, np.inf)
        direction = np.zeros(len(self.source))
        direction[: len(self.w)] = self.checked @ weights
        return direction[self.columns], self.scales((moved @ weights)[None, :, None], locally=False)

    def errors(self) -> np.ndarray:
        """[element], over the tolerance. A rough solve answers for its states alone."""
        element, tolerance = self.dynamics.element, self.frame.tolerance
        kernel, values = element.state_checks, [self.balances.arguments]
        allowed = [tolerance * self.scales(self.course.nodes)]
        if tolerance <= TOLERANCE:
            along, sizes = self._mixture()
            kernel, values = element.checks, [*values, along]
            allowed.append(SENSITIVITIES * tolerance * sizes)
        *defects, crossing = element.balances.mended(kernel, *values)
        errors = np.moveaxis(self._by_state(self.sweep.each(np.stack(defects, axis=2))), 2, 0)
        worst = np.zeros(len(crossing))
        for error, most, own in zip(errors, allowed, values, strict=True):
            ratios = error / (most if (error <= most).all() else most + self.rounding(own))
            worst = np.maximum(worst, ratios.max(axis=1))
        if element.differential < element.size:
            own, steps = self.course.nodes[:, element.differential :], self.course.steps
            negligible = 100 * allowed[0].min(axis=0)[element.differential :]
            worst[1:][leaps(own[:-1, :, -1], own[1:], negligible) & (steps[1:] == steps[:-1])] = (
                np.inf
            )
        return np.where((crossing[:, 0] > 0) | np.isnan(worst), np.inf, worst)

    def converge(self) -> None:
        """Move the course to the solution, by Newton's method. A Jacobian is kept while the steps
        shrink fast."""
        element, unknowns = self.dynamics.element, slice(self.dynamics.start_size, self.size)
        residuals, before, is_fresh = self.balances.values, np.inf, True
        for count in range(MOST_STEPS):
            step = self.sweep.forward(residuals[..., None])
            nodes = self.course.nodes - step.reshape(self.course.nodes.shape)
            self.course = replace(self.course, nodes=nodes)
            self.source[unknowns] = self.w[unknowns] = nodes.ravel()
            if element.is_linear and self.frame.tolerance > TOLERANCE:
                self._linearise(factorise=False)
                return
            size = self._size_of(step, before if is_fresh else np.inf)
            if size <= 1 and is_fresh:
                return
            if not size < (before if is_fresh and count > 2 else np.inf):
                break
            rate, before = size / before, size
            if is_fresh := size * max(rate, 0.01) <= 1 or rate > 0.1 or element.is_linear:
                self._linearise(factorise=not element.is_linear)
                residuals = self.balances.values
            else:
                residuals = element.balances.values(self.source[self.columns])
        raise Unresolved("no solution of the model's equations was found")

    def _size_of(self, step: np.ndarray, before: float) -> float:
        """Over what is small enough. Steps that stop shrinking may be only rounding."""
        nodes, moved = self.course.nodes, self._by_state(step)[..., 0]
        enough = 0.01 * np.sqrt(TOLERANCE * self.frame.tolerance) * self.scales(nodes)
        if self.dynamics.element.is_partial:
            # Where a state runs down to 0 under a root, the steps go to and fro around it.
            resting = 0.1 * TOLERANCE * self.scales(nodes, locally=False)
            enough += resting * (np.abs(nodes).min(axis=2) < resting)
        if (moved / enough).max() > max(1, 0.1 * before):
            enough += self.rounding(self.balances.arguments)
        return float((moved / enough).max())
