"""The solved model at one setting, and its exact derivatives from one LU factorisation.

The rows r(w) begin with the n equations F, and w with the n states. J = ∂r/∂w is [row, entry], and
A is its leading n × n block. By the implicit function theorem, a setting's tangent v [entry] is 1
at that setting and −A⁻¹ ∂F/∂setting at the states, and the rows move by J v. Row weights may take
any multiple of F, which is 0. Their adjoint takes the one that makes Jᵀλ vanish at the states.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from loop.errors import SolverError
from loop.numerics.compiled import CompiledModel
from loop.numerics.curvature import Curvature
from loop.numerics.kernel import Matrix
from loop.numerics.march import Experience
from loop.numerics.states import solve


class Linearised:
    """A solved model. Its first `unseen` rows are its own affair, and `rows` holds the others."""

    model: Any
    settings: np.ndarray
    states: Any  # to start another solve from
    w: np.ndarray
    rows: np.ndarray
    size: int
    moving: int  # the leading entries of w that `curvature` covers
    unseen = 0
    _solve: Callable[..., np.ndarray]

    @property
    def outputs(self) -> np.ndarray:
        return self.rows[self.model.output_rows]

    @cached_property
    def jacobian(self) -> Matrix:
        raise NotImplementedError

    @cached_property
    def curvature(self) -> Any:
        raise NotImplementedError

    def tangents(self, columns: np.ndarray) -> np.ndarray:
        """[entry, column]: how w moves with each of some settings, the equations staying solved."""
        n = self.size
        tangents = np.zeros((len(self.w), len(columns)))
        tangents[n + columns, np.arange(len(columns))] = 1
        tangents[:n] = -self._solve((self.jacobian @ tangents)[:n])
        return tangents

    def sensitivities(self, columns: np.ndarray) -> np.ndarray:
        """[output, column]: the outputs' derivatives in some settings."""
        return (self.jacobian @ self.tangents(columns))[self.model.output_rows]

    def adjoint(self, weights: np.ndarray, source: np.ndarray | float = 0.0) -> np.ndarray:
        """`weights` [row] or [row, column], with those of F set so that Jᵀλ + source is 0 at the
        states."""
        n = self.size
        complete = weights.copy()
        complete[:n] = -self._solve((self.jacobian.T @ weights)[:n] + source, True)
        return complete

    def settle(self, forcing: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For a forcing [row, column]: how w answers, and the rows' total change."""
        n = self.size
        change = np.zeros((len(self.w), forcing.shape[1]))
        change[:n] = -self._solve(forcing[:n])
        return change, forcing + self.jacobian @ change


class Solution(Linearised):
    """`settings` are the inputs, parameters and conditions.

    `near` holds solved states to start from. Without them the solve is afresh, and Ipopt tries
    where Newton's method fails.
    """

    def __init__(
        self,
        model: CompiledModel,
        settings: np.ndarray,
        near: np.ndarray | None = None,
        experience: Experience | None = None,
    ) -> None:
        self.model, self.settings = model, settings
        self.size, self.moving = model.size, model.size + len(model.inputs)
        solved = solve(model, settings[None], None if near is None else near[None], experience)
        if near is None and solved.doubtful[0] and (states := model.by_ipopt(settings)) is not None:
            rescued = solve(model, settings[None], states[None])
            solved = rescued if rescued.finite[0] else solved
        self.w, self.rows, self.nonzeros = solved.w[0], solved.rows[0], solved.nonzeros[0]
        if not solved.finite[0]:
            raise SolverError(solved.cause(0))
        self.states = self.w[: self.size]
        self._solve = model.square.factorise(self.nonzeros[model.in_square])

    @cached_property
    def jacobian(self) -> Matrix:
        return self.model.pattern(self.nonzeros)

    @cached_property
    def curvature(self) -> Curvature:
        return self.model.curvature


class Expansion:
    """The rows' sensitivities along `directions`, and how rows and sensitivities move with inputs.

    With vₖ the tangents of the directions and tᵢ those of the inputs, and r″ and r‴ the rows'
    derivatives in w:

        sensitivities       J vₖ                    [row, direction]
        slopes              J tᵢ                    [row, input]
        _turning            r″[vₖ, ·]               for each direction, [row, state or input]
        _mixed[0]           mₖᵢ = −A⁻¹ F″[vₖ, tᵢ]   [entry, direction, input], which is ∂vₖ/∂uᵢ
        sensitivity_slopes  r″[vₖ, tᵢ] + J mₖᵢ      [row, direction, input]
    """

    def __init__(self, solution: Linearised, directions: np.ndarray, inputs: np.ndarray) -> None:
        self.solution, self._inputs = solution, inputs
        self._moving, self._seen = solution.moving, slice(solution.unseen, None)
        self._directions = solution.tangents(directions)
        self.sensitivities = (solution.jacobian @ self._directions)[self._seen]

    @cached_property
    def _steps(self) -> np.ndarray:
        return self.solution.tangents(self._inputs)

    @cached_property
    def slopes(self) -> np.ndarray:
        return (self.solution.jacobian @ self._steps)[self._seen]

    @cached_property
    def _turning(self) -> list[np.ndarray]:
        curvature = self.solution.curvature
        return [curvature.jacobian_along(self.solution.w, v) for v in self._directions.T]

    @cached_property
    def _mixed(self) -> tuple[np.ndarray, np.ndarray]:
        steps = self._steps[: self._moving]
        moved, rows = self.solution.settle(np.hstack([turn @ steps for turn in self._turning]))
        shape = (-1, len(self._turning), len(self._inputs))
        return moved.reshape(shape), rows.reshape(shape)

    @property
    def sensitivity_slopes(self) -> np.ndarray:
        return self._mixed[1][self._seen]

    def hessian(self, row_weights: np.ndarray, sensitivity_weights: np.ndarray) -> np.ndarray:
        """[input, input]: the Hessian of aᵀr + Σₖ bₖᵀ J vₖ, for a [row] and b [row, direction].

        With λₖ the adjoint of bₖ, the second derivatives of vₖ drop out. Those of w drop out with
        μ, the adjoint of a for the source Σₖ λₖᵀ r″[vₖ, ·]. That leaves

            Hᵢⱼ = μᵀ r″[tᵢ, tⱼ] + Σₖ λₖᵀ (r″[tᵢ, mₖⱼ] + r″[tⱼ, mₖᵢ] + r‴[vₖ, tᵢ, tⱼ])
        """
        solution, moving = self.solution, self._moving
        curvature, steps = solution.curvature, self._steps[:moving]
        row_weights, sensitivity_weights = (
            np.concatenate([np.zeros((solution.unseen, *weights.shape[1:])), weights])
            for weights in (row_weights, sensitivity_weights)
        )
        adjoints = solution.adjoint(sensitivity_weights)
        source = np.zeros(moving)
        half = np.zeros((len(self._inputs), len(self._inputs)))
        for k, turn in enumerate(self._turning):
            second, third = curvature.hessians(solution.w, adjoints[:, k], self._directions[:, k])
            half += steps.T @ (second @ self._mixed[0][:moving, k] + third @ steps / 2)
            source += turn.T @ adjoints[:, k]
        adjoint = solution.adjoint(row_weights, source[: solution.size])
        second, _ = curvature.hessians(solution.w, adjoint, self._directions[:, 0])
        return half + half.T + steps.T @ (second @ steps)
