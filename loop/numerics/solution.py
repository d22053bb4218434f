"""The solved model at one setting, and its exact derivatives from one LU factorisation."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property

import casadi as ca
import numpy as np

from loop.errors import SolverError
from loop.numerics.compiled import CompiledModel
from loop.numerics.ipopt import minimise
from loop.numerics.kernel import factorise
from loop.numerics.symbolic import SymbolicProgram

NEWTON_STEPS = 50
SMALLEST_DAMPING = 1e-4


class Solution:
    """`settings` are the inputs, parameters and conditions. `near` is a solution to start from."""

    def __init__(
        self, model: CompiledModel, settings: np.ndarray, near: "Solution | None" = None
    ) -> None:
        self.model = model
        with np.errstate(all="ignore"):
            self.w, self.rows, nonzeros, self._solve = _solve(model, settings, near)
        if not (np.isfinite(self.rows).all() and np.isfinite(nonzeros).all()):
            raise SolverError("the model's outputs or their derivatives are not finite")
        self._nonzeros = nonzeros

    @property
    def outputs(self) -> np.ndarray:
        return self.rows[self.model.output_rows]

    @cached_property
    def jacobian(self) -> np.ndarray:
        return self.model.pattern(self._nonzeros)

    def tangents(self, columns: np.ndarray) -> np.ndarray:
        """How w moves with each of some settings, the equations staying solved."""
        n = self.model.size
        tangents = np.zeros((len(self.w), len(columns)))
        tangents[n + columns, np.arange(len(columns))] = 1
        tangents[:n] = -self._solve((self.jacobian @ tangents)[:n])
        return tangents

    def sensitivities(self, columns: np.ndarray) -> np.ndarray:
        """The outputs' derivatives in some settings."""
        return (self.jacobian @ self.tangents(columns))[self.model.output_rows]

    def adjoint(self, weights: np.ndarray, source: np.ndarray | float = 0.0) -> np.ndarray:
        """Add weights on the equations, so that the weighted rows do not move with the states."""
        n = self.model.size
        complete = weights.copy()
        complete[:n] = -self._solve((self.jacobian.T @ weights)[:n] + source, True)
        return complete

    def settle(self, forcing: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How the states answer a forcing of the rows, and the rows' total change."""
        n = self.model.size
        change = np.zeros((len(self.w), forcing.shape[1]))
        change[:n] = -self._solve(forcing[:n])
        return change, forcing + self.jacobian @ change


class Expansion:
    """The rows' sensitivities along `directions`, and how rows and sensitivities move with inputs.

    Arrays of sensitivities are indexed [row, direction] or [row, direction, input].
    """

    def __init__(self, solution: Solution, directions: np.ndarray, inputs: np.ndarray) -> None:
        self.solution, self._inputs = solution, inputs
        self._moving = solution.model.size + len(solution.model.inputs)
        self._directions = solution.tangents(directions)
        self.sensitivities = solution.jacobian @ self._directions

    @cached_property
    def _steps(self) -> np.ndarray:
        return self.solution.tangents(self._inputs)

    @cached_property
    def slopes(self) -> np.ndarray:
        return self.solution.jacobian @ self._steps

    @cached_property
    def _turning(self) -> list[np.ndarray]:
        curvature = self.solution.model.curvature
        return [curvature.jacobian_along(self.solution.w, v) for v in self._directions.T]

    @cached_property
    def _mixed(self) -> tuple[np.ndarray, np.ndarray]:
        steps = self._steps[: self._moving]
        moved, rows = self.solution.settle(np.hstack([turn @ steps for turn in self._turning]))
        shape = (-1, len(self._turning), len(self._inputs))
        return moved.reshape(shape), rows.reshape(shape)

    @property
    def sensitivity_slopes(self) -> np.ndarray:
        return self._mixed[1]

    def hessian(self, row_weights: np.ndarray, sensitivity_weights: np.ndarray) -> np.ndarray:
        """The Hessian in the inputs of a weighted sum of rows and sensitivities, by adjoints."""
        solution, moving = self.solution, self._moving
        curvature, steps = solution.model.curvature, self._steps[:moving]
        adjoints = solution.adjoint(sensitivity_weights)
        source = np.zeros(moving)
        half = np.zeros((len(self._inputs), len(self._inputs)))
        for k, turn in enumerate(self._turning):
            second, third = curvature.hessians(solution.w, adjoints[:, k], self._directions[:, k])
            half += steps.T @ (second @ self._mixed[0][:moving, k] + third @ steps / 2)
            source += turn.T @ adjoints[:, k]
        adjoint = solution.adjoint(row_weights, source[: solution.model.size])
        second, _ = curvature.hessians(solution.w, adjoint, self._directions[:, 0])
        return half + half.T + steps.T @ (second @ steps)


Solved = tuple[np.ndarray, np.ndarray, np.ndarray, Callable[..., np.ndarray]]


def _solve(model: CompiledModel, settings: np.ndarray, near: Solution | None) -> Solved:
    if model.linear_in_states:
        w = np.concatenate([model.first_states, settings])
        rows, nonzeros = model.kernel(w)
        solve = factorise(model.square(nonzeros[model.in_square]))
        w[: model.size] -= solve(rows[: model.size])
        rows, nonzeros = model.kernel(w)
        return w, rows, nonzeros, solve
    if near is not None:
        with suppress(SolverError):
            return _newton(model, near.w[: model.size], settings)
    try:
        return _newton(model, model.first_states, settings)
    except SolverError:
        if near is not None or model.w is None:
            raise
    return _newton(model, _interior_point(model, settings), settings)


def _newton(model: CompiledModel, states: np.ndarray, settings: np.ndarray) -> Solved:
    """Damped by the size of the next step, which no scaling of the equations can distort."""
    n = model.size
    w = np.concatenate([states, settings])
    rows, nonzeros = model.kernel(w)
    previous = np.inf
    for _ in range(NEWTON_STEPS):
        solve = factorise(model.square(nonzeros[model.in_square]))
        step = solve(rows[:n])
        scale = np.abs(w[:n]) + np.abs(step)
        scale += 1e-4 * scale.max() + 1e-300
        size = float(np.linalg.norm(step / scale))
        if size < 1e-12 or previous < 1e-7:
            return w, rows, nonzeros, solve
        damping = 1.0
        while True:
            trial = w.copy()
            trial[:n] -= damping * step
            rows, nonzeros = model.kernel(trial)
            if size < 1e-7 or np.linalg.norm(solve(rows[:n]) / scale) < (1 - damping / 4) * size:
                break
            damping /= 2
            if damping < SMALLEST_DAMPING:
                raise SolverError("the model's equations have no solution near their start")
        w, previous = trial, size
    raise SolverError("the model's equations did not converge")


def _interior_point(model: CompiledModel, settings: np.ndarray) -> np.ndarray:
    """Slower than Newton's method, but it keeps to the states' bounds and restores feasibility."""
    n = model.size
    program = SymbolicProgram(
        model.w[:n], model.w[n:], ca.SX(0), model.rows[:n], lambda _: settings
    )
    try:
        ranges = np.zeros(n), np.zeros(n)
        return minimise(program, model.first_states, model.state_bounds, ranges, max_iter=200).x
    except SolverError as error:
        raise SolverError(f"the model's equations could not be solved ({error})") from error
