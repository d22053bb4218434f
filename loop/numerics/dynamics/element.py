"""A model's equations on one element of a mesh, compiled once for all meshes and runs.

Every function here takes the same arguments, in the order of `Arguments`. With T the duration, an
element spans T × [begin, begin + width], and a reading lies at moment + T × share.
"""

from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from loop.numerics.dynamics import radau
from loop.numerics.dynamics.equations import Equations
from loop.numerics.dynamics.pointwise import Pointwise
from loop.numerics.dynamics.sweep import Chain
from loop.numerics.kernel import Kernel, Pattern
from loop.numerics.limit_rows import is_sign_bound
from loop.numerics.pyomo_solver import limits

BARELY_POSITIVE = 1e-30
FIXED = 3  # last arguments, in which no derivative is taken


class Arguments(NamedTuple):
    nodes: Any  # [state × node]
    entering: Any  # [differential state]
    levels: Any
    duration: Any
    moment: Any
    constants: Any  # those that are `used`
    begin: Any
    width: Any
    share: Any


class Element:
    def __init__(self, equations: Equations) -> None:
        self.size, self.differential = equations.states.numel(), equations.differential
        self.unknowns = self.size * radau.DEGREE
        rows = ca.vertcat(
            equations.residual_rows,
            equations.output_rows,
            equations.hidden_rows,
            equations.limit_rows,
            equations.every_row,
        )
        self.used = np.flatnonzero(ca.which_depends(rows, equations.constants, 1, False))
        constants = equations.constants[self.used.tolist(), 0]
        self._given = (
            equations.rates,
            equations.states,
            equations.clock,
            equations.levels,
            constants,
        )
        sizes = self.unknowns, self.differential, equations.levels.numel(), 1, 1, len(self.used)
        self._own = own = Arguments(*(ca.SX.sym("a", size) for size in (*sizes, 1, 1, 1)))
        self.arguments = ca.vertcat(*own)
        self.moment = sum(sizes[:4])
        self.moving = self.arguments.numel() - FIXED
        self._steered = sum(sizes[:-1]) + int(np.sum(self.used < equations.steered))
        self.positive = is_sign_bound(limits([v.bounds for v in equations.variables])[0])
        floors = np.where(self.positive, BARELY_POSITIVE, -np.inf)
        self.floor = np.full(self.arguments.numel(), -np.inf)
        self.floor[: sum(sizes[:2])] = [*np.repeat(floors, radau.DEGREE), *floors[: sizes[1]]]
        self.is_partial = equations.has_roots

        self.residuals = self._balances(equations, radau.NODES)
        weights = np.tile(radau.CHECK_WEIGHTS, (self.size, 1))
        weights[self.differential :] = 1
        self.defects = self._balances(equations, radau.CHECKS) * weights.ravel()
        self.balances = self._pointwise(self.residuals)
        self.slopes = self.balances.jacobian[:, : self.unknowns]
        ends = radau.DEGREE * np.arange(self.differential) + radau.DEGREE - 1
        self.chain = Chain(
            Pattern(self.slopes),
            Pattern(self.balances.jacobian[:, self.unknowns : sum(sizes[:2])]),
            ends,
        )
        self.on_constants = Pattern(self.balances.jacobian[:, sum(sizes[:-1]) :])
        self._cuts = self.balances.pattern.starts[np.cumsum([0, *sizes])].tolist()
        self.is_linear = not ca.depends_on(self.slopes, ca.vertcat(own.nodes, own.entering))
        self.crossing = self._crossing(equations.pole_rows)
        direction = ca.SX.sym("direction", self.arguments.numel())
        along = ca.densify(ca.jtimes(self.defects, self.arguments, direction))
        self.checks = Kernel(
            [self.arguments, direction], [self.defects, along, self.crossing], tight=True
        )
        self.state_checks = Kernel([self.arguments], [self.defects, self.crossing], tight=True)
        self._equations: Equations | None = equations
        self.outputs = self._read(equations.output_rows)
        self.limits = self._read(equations.limit_rows, clipped=False)

    @cached_property
    def timed_outputs(self) -> Pointwise:
        """With slopes in their moment and in the duration, which are dearer than all others."""
        assert self._equations
        return self._read(self._equations.output_rows, self._own.moment / self._own.duration)

    @cached_property
    def hidden(self) -> Pointwise:
        assert self._equations
        return self._read(self._equations.hidden_rows)

    @cached_property
    def every(self) -> Pointwise:
        """The value of each of the model's variables."""
        assert self._equations
        return self._read(self._equations.every_row)

    def steered(self, duration: bool, moment: bool) -> np.ndarray:
        """The arguments that a design moves."""
        still = [self.moment - 1] * (not duration) + [self.moment] * (not moment)
        return np.delete(np.arange(self._steered), still)

    def by_argument(self, nonzeros: np.ndarray) -> list[np.ndarray]:
        """The balances' slopes in each of the `Arguments` that has any."""
        return [nonzeros[:, first:end] for first, end in pairwise(self._cuts)]

    def _pointwise(self, rows: ca.SX) -> Pointwise:
        return Pointwise(self.arguments, rows, self.moving, self.floor)

    def states_at(self, theta: Any) -> ca.SX:
        own, count = self._own, self.differential
        nodes = ca.reshape(own.nodes, radau.DEGREE, self.size).T
        whole = ca.horzcat(own.entering, nodes[:count, :])
        return ca.vertcat(
            whole @ _weights(radau.differential(theta)),
            nodes[count:, :] @ _weights(radau.algebraic(theta)),
        )

    def _at(self, rows: ca.SX, theta: Any, clipped: bool = False) -> ca.SX:
        """Between its nodes, a polynomial can dip below a bound of 0, where there is no root."""
        own, states = self._own, self.states_at(theta)
        if clipped and self.is_partial:
            states = ca.if_else((states < 0) * self.positive.astype(float), 0, states)
        nodes = ca.reshape(own.nodes, radau.DEGREE, self.size).T[: self.differential, :]
        rises = nodes - ca.repmat(own.entering, 1, radau.DEGREE)
        rates = rises @ _weights(radau.slopes(theta)) / (own.width * own.duration)
        clock = own.duration * (own.begin + own.width * theta)
        values = ca.vertcat(rates, states, clock, own.levels, own.constants)
        return ca.substitute(rows, ca.vertcat(*self._given), values)

    def _balances(self, equations: Equations, points: np.ndarray) -> ca.SX:
        """[state × point]. A differential equation is taken over the element's length."""
        scale = ca.SX.ones(self.size)
        scale[: self.differential] = self._own.width * self._own.duration
        columns = [
            scale * self._at(equations.residual_rows, theta, points is radau.CHECKS)
            for theta in points.tolist()
        ]
        return ca.densify(ca.vec(ca.horzcat(*columns).T))

    def _crossing(self, poles: ca.SX) -> ca.SX:
        """Whether a denominator changes sign. Beyond a pole lie courses that no modeller means."""
        moving = ca.which_depends(poles, self._given[1], 1, True)
        poles = poles[np.flatnonzero(moving).tolist(), 0]
        first = ca.sign(self._at(poles, float(radau.CHECKS[0])))
        changes = [first * self._at(poles, theta) < 0 for theta in radau.NODES.tolist()]
        return ca.densify(ca.sum1(ca.vertcat(0, *changes)))

    def _read(self, rows: ca.SX, later: Any = 0, clipped: bool = True) -> Pointwise:
        own = self._own
        theta = (later + own.share - own.begin) / own.width
        return self._pointwise(self._at(rows, theta, clipped))

    def __getstate__(self) -> dict[str, Any]:
        """Other processes get the kernels. CasADi's symbols cannot be pickled."""
        symbolic = ("_given", "_own", "_equations", "arguments", "residuals", "defects", "slopes")
        return {**vars(self), **dict.fromkeys((*symbolic, "crossing"))}


def _weights(weights: list[Any]) -> ca.SX:
    return ca.sparsify(ca.SX(ca.vertcat(*weights)))
