"""From one start to a local optimum, by Ipopt on the grey box with exact second derivatives.

The variables are the inputs x alone. A run's information N(x) is [direction, direction], and its
slopes Nᵢ are [direction, direction, input]. With T the variances of the run's own effects and
P = (I + T N)⁻¹, the criterion sees M = base + (N P)[:p, :p]. In that leading block,

    Mᵢ = Pᵀ Nᵢ P        Mᵢⱼ = Pᵀ (Nᵢⱼ − Nᵢ P T Nⱼ − Nⱼ P T Nᵢ) P

Each limit is g + |s| ≤ 0, where s [limit, direction] is its spread under the safety margin. The
response supplies the second derivatives of N, g and s, already weighted and summed.
"""

import time
from dataclasses import dataclass, replace

import numpy as np

from loop.design.criteria import SENSE, GreyBox, triangle_basis
from loop.design.exchange import exchange, fine_moves
from loop.design.local import Local
from loop.design.response import CLEARANCE
from loop.design.space import FEASIBLE, PENALTY, DesignSpace
from loop.errors import SolverError
from loop.numerics.ipopt import Optimum, Structure, minimise

SHARPNESS = (40.0, 400.0, 4000.0)
MOST_ROUNDS = 12
ARRIVED = 0.03
UNFINISHED = "improved"
MOST_FAILURES = 12  # points without a solution, before a polish is given up
# A small barrier keeps Ipopt in the basin that the search chose.
_IPOPT = {
    "tol": 1e-6,
    "acceptable_tol": 1e-4,
    "acceptable_constr_viol_tol": 1e-7,
    "constr_viol_tol": 1e-7,
    "mu_init": 1e-4,
    "bound_push": 1e-3,
    "bound_frac": 1e-3,
    "bound_mult_init_method": "mu-based",
    "bound_relax_factor": 0.0,
    "nlp_scaling_method": "none",
    "max_iter": 200,
    "mumps_pivot_order": 0,
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mumps_mem_percent": 100,
    "min_refinement_steps": 0,
}
_ROUGHLY = {"tol": 1e-3, "acceptable_tol": 1e-2, "acceptable_iter": 4, "max_iter": 60}


@dataclass(frozen=True, eq=False)
class Objective:
    """The grey box's loss at `base` plus a run's gain. `span` is how much designs differ in it."""

    box: GreyBox
    base: np.ndarray
    span: float = 1.0
    deadline: float = np.inf  # as time.time(), which other processes share
    known: tuple[tuple[np.ndarray, float], ...] = ()  # optima on the search's scale, with losses


class _GivenUp(Exception):
    """Not a SolverError, from which Ipopt would step back and try again."""


class Repeated(Exception):
    """A polish has as good as reached the known optimum whose number this carries."""


class DesignProgram:
    """Ipopt sees only the inputs, in units of `scale`, and only the limits in `rows`."""

    def __init__(
        self,
        space: DesignSpace,
        objective: Objective,
        rows: np.ndarray,
        scale: np.ndarray | float = 1.0,
    ) -> None:
        self._scale = scale * np.ones(space.size)
        self._failures = 0
        self.best: tuple[float, np.ndarray] | None = None  # of the points that keep those limits
        self._space, self._objective, self._rows = space, objective, rows
        self._factor = SENSE[objective.box.criterion] / objective.span
        self._upper = np.triu_indices(len(objective.base))
        self._lower = np.tril_indices(space.size)
        forms = space.linear_forms
        self._steps, self._step_offsets = forms[:, :-1], forms[:, -1]
        self._entries = np.nonzero(np.vstack([space.dependence(rows), self._steps]))
        self._x = b""

    def _move(self, x: np.ndarray) -> None:
        if x.tobytes() != self._x:
            self._x = b""
            self._local = self._solved(x * self._scale)
            free = len(self._objective.base)
            self._passage = self._space.passage(self._local.information)
            gain = self._space.gain(self._local.information, self._passage)
            self._matrix = matrix = self._objective.base + gain
            self._criterion = self._objective.box.derivatives(matrix[self._upper])
            # The gradient as a symmetric matrix, taken back through the run's own effects.
            basis = triangle_basis(free)
            self._on_matrix = np.tensordot(self._criterion[1] / basis.sum(axis=(1, 2)), basis, 1)
            self._through = self._passage[:, :free]
            self._on_information = self._through @ self._on_matrix @ self._through.T
            self._limits, self._spread = self._local.limits(self._rows)
            self._margin = np.sqrt(np.sum(self._spread**2, axis=1) + 1e-20)
            self._x = x.tobytes()
            value = self.objective(x)
            if (self.constraints(x) <= 0).all() and (self.best is None or value < self.best[0]):
                self.best = value, x * self._scale

    def _solved(self, x: np.ndarray) -> Local:
        if self._failures > MOST_FAILURES or time.time() > self._objective.deadline:
            raise _GivenUp
        try:
            local = self._space.at(x)
            if not (np.abs(local.information) < 1e150).all():
                raise SolverError("the information is not finite")
        except SolverError:
            self._failures += 1
            raise
        return local

    def objective(self, x: np.ndarray) -> float:
        self._move(x)
        return self._factor * self._criterion[0]

    def gradient(self, x: np.ndarray) -> np.ndarray:
        self._move(x)
        self._leave_if_known(x)
        slopes = self._local.information_slopes.reshape(-1, len(x))
        return _finite(self._factor * (self._on_information.ravel() @ slopes) * self._scale)

    def _leave_if_known(self, x: np.ndarray) -> None:
        """Ipopt asks for a gradient only at the points that it accepts."""
        here = self._space.axes.even(x * self._scale)
        loss = self._objective.box.loss(self._matrix)
        for number, (place, least) in enumerate(self._objective.known):
            if loss >= least and np.abs(here - place).max() < ARRIVED:
                raise Repeated(number)

    def constraints(self, x: np.ndarray) -> np.ndarray:
        self._move(x)
        steps = self._steps @ (x * self._scale) + self._step_offsets
        return np.concatenate([self._limits + self._margin, steps])

    def _margin_slopes(self, spread_slopes: np.ndarray) -> np.ndarray:
        return np.einsum("rk,rku->ru", self._spread / self._margin[:, None], spread_slopes)

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        self._move(x)
        slopes, spread_slopes = self._local.limit_slopes(self._rows)
        slopes = np.vstack([slopes + self._margin_slopes(spread_slopes), self._steps])
        return _finite((slopes * self._scale)[self._entries])

    def hessian(self, x: np.ndarray, multipliers: np.ndarray, factor: float) -> np.ndarray:
        self._move(x)
        factor, on_limits = factor * self._factor, multipliers[: len(self._rows)]
        pushed = self._local.information_slopes.transpose(2, 0, 1) @ self._through
        upper = (self._through.T @ pushed)[:, *self._upper]
        hessian = factor * upper @ self._criterion[2] @ upper.T
        saturation = self._passage * self._space.response.effects**2
        if saturation.any():
            lost = (saturation @ pushed @ self._on_matrix).reshape(len(x), -1)
            hessian -= 2 * factor * pushed.reshape(len(x), -1) @ lost.T

        weights = on_limits / self._margin
        on_spread = weights[:, None] * self._spread
        hessian += self._local.hessian(
            factor * self._on_information, self._rows, on_limits, on_spread
        )
        if len(self._rows):
            spread_slopes = self._local.limit_slopes(self._rows)[1]
            along = self._margin_slopes(spread_slopes)
            weighted = (spread_slopes * weights[:, None, None]).reshape(-1, len(x))
            hessian += weighted.T @ spread_slopes.reshape(-1, len(x)) - (along.T * weights) @ along
        return _finite((hessian * np.outer(self._scale, self._scale))[self._lower])

    def jacobianstructure(self) -> Structure:
        return self._entries[0], self._entries[1]

    def hessianstructure(self) -> Structure:
        return self._lower[0], self._lower[1]


def _finite(derivatives: np.ndarray) -> np.ndarray:
    """Ipopt's linear solver can crash on anything else."""
    if not np.isfinite(derivatives).all():
        raise _GivenUp
    return derivatives


def polish(space: DesignSpace, objective: Objective, start: np.ndarray) -> Optimum:
    if not space.is_smooth:
        return _nudged(space, objective, start)
    windows = space.windows()
    if not windows:
        return _polish_whole(space, objective, start)
    x, objective = start.copy(), replace(objective, known=())
    for window in windows:
        x[window] = _polish_whole(space.within(x, window), objective, x[window]).x
    return Optimum(x, "optimal in each window")


def _nudged(space: DesignSpace, objective: Objective, start: np.ndarray) -> Optimum:
    def loss(patterns: np.ndarray) -> np.ndarray:
        gains, over = space.screen(space.repair(patterns))
        return np.asarray(objective.box.loss(objective.base + gains) + PENALTY * over)

    budget = max(space.exchange_budget, 100 * space.size)
    points, _ = exchange(start[None], fine_moves(space), loss, budget, 1e-3 * objective.span)
    return Optimum(space.repair(points)[0], "refined by exchanges")


def _polish_whole(space: DesignSpace, objective: Objective, start: np.ndarray) -> Optimum:
    """Limits join the program as they are passed, and a smoothed criterion sharpens as needed."""
    moving = ~space.held
    rows = np.union1d(space.likely_limits(), _passed_limits(space, start))
    sharpness, options = list(SHARPNESS), _IPOPT | (_ROUGHLY if space.is_rough else {})
    for _ in range(MOST_ROUNDS):
        box, scale = replace(objective.box, sharpness=sharpness[0]), space.axes.near(start)
        program = DesignProgram(space, replace(objective, box=box), rows, scale)
        low, high = (np.where(moving, edge, start) / scale for edge in space.bounds)
        # A limit on discrete inputs alone may be met exactly, and no polish can ease it.
        movable = np.vstack([space.dependence(rows), space.linear_forms[:, :-1] != 0])
        highest = np.where(movable[:, moving].any(axis=1), -CLEARANCE, np.inf)
        try:
            with np.errstate(all="ignore"):
                ranges = np.full(len(highest), -np.inf), highest
                optimum = minimise(program, start / scale, (low, high), ranges, **options)
        except (SolverError, _GivenUp) as error:
            if program.best is None:
                raise SolverError(str(error) or "the polish was given up") from error
            return Optimum(program.best[1], UNFINISHED)
        start = np.where(moving, optimum.x * scale, start)
        if len(passed := np.setdiff1d(_passed_limits(space, start), rows)):
            rows = np.union1d(rows, passed)
            continue
        matrix = objective.base + space.gain_at(start)
        smoothed = SENSE[box.criterion] * box.derivatives(matrix[np.triu_indices(len(matrix))])[0]
        smoothing = abs(smoothed - box.loss(matrix)) / objective.span
        if smoothing < 1e-4 or len(sharpness) == 1:
            return Optimum(start, optimum.status)
        sharpness.pop(0)
    raise SolverError("the limits did not settle")


def _passed_limits(space: DesignSpace, x: np.ndarray) -> np.ndarray:
    over = space.excess_at(x)
    # Where a solve is dear, another round costs more than any number of rows.
    most = space.size + (10 if space.is_linear else 200)
    return np.argsort(-over)[: min(np.sum(over > FEASIBLE), most)]
