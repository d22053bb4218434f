"""Some designs of one batch as a nonlinear program, with exact second derivatives.

The variables are the inputs x alone. At each sample, a run's information N(x) is [direction,
direction], and its slopes Nᵢ are [direction, direction, input]. With T the variances of the run's
own effects and P = (I + T N)⁻¹, the criterion sees M = base + Σ count (N P)[:p, :p], summed over
the members. In that leading block, for one run,

    Mᵢ = Pᵀ Nᵢ P        Mᵢⱼ = Pᵀ (Nᵢⱼ − Nᵢ P T Nⱼ − Nⱼ P T Nᵢ) P

Each limit is g + |s| ≤ 0, where s [limit, direction] is its spread under the safety margin. The
response supplies the second derivatives of N, g and s, already weighted and summed. A cost may be
any function, so its derivatives are differences.
"""

import time
from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag

from loop.design.objective import Objective
from loop.design.space import DesignSpace
from loop.errors import SolverError
from loop.numerics.ipopt import Structure

ARRIVED = 0.03
MOST_FAILURES = 12  # points without a solution, before a polish is given up
COST_STEP, MOST_MIXED = 1e-3, 40  # of an input's scale; inputs whose mixed differences are taken


class GivenUp(Exception):
    """Not a SolverError, from which Ipopt would step back and try again."""


class Repeated(Exception):
    """A polish has as good as reached the known optimum whose number this carries."""


class Member:
    """One design, which is run `count` times. Ipopt sees its inputs in units of `scale`, and only
    the limits in `rows`. Derivatives here are in x itself."""

    def __init__(
        self, space: DesignSpace, rows: np.ndarray, scale: np.ndarray, count: int = 1
    ) -> None:
        self.space, self.rows, self.scale, self.count = space, rows, scale, count
        self._forms = space.linear_forms
        self.pattern = np.vstack([space.dependence(rows), self._forms[:, :-1] != 0])

    def move(self, x: np.ndarray) -> None:
        space, self.x = self.space, x
        self._local = local = space.at(x)
        if not (np.abs(local.information) < 1e150).all():
            raise SolverError("the information is not finite")
        self._passage = np.broadcast_to(space.passage(local.information), local.information.shape)
        self.gain = self.count * space.gain(local.information, self._passage)
        self._through = self._passage[..., : self.gain.shape[-1]]
        limits, self._spread = local.limits(self.rows)
        self._margin = np.sqrt(np.sum(self._spread**2, axis=1) + 1e-20)
        self.constraints = np.concatenate([limits + self._margin, self._forms @ np.append(x, 1.0)])

    def _costs(self, points: np.ndarray) -> np.ndarray:
        assert self.space.cost is not None
        costs = self.count * self.space.cost(self.space.response.inputs(points))
        if not np.isfinite(costs).all():
            raise SolverError("the cost is undefined")
        return costs

    def cost(self) -> float:
        return float(self._costs(self.x[None])[0])

    def cost_slopes(self, mixed: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """The gradient and Hessian, from points within the bounds."""
        free = np.flatnonzero(~self.space.held)
        steps, centre = COST_STEP * self.scale[free], self.x.copy()
        centre[free] = np.clip(centre[free], steps, 1 - steps)
        moves = np.eye(len(centre))[free] * steps[:, None]
        i, j = np.triu_indices(len(free) * (mixed and len(free) <= MOST_MIXED), 1)
        costs = self._costs(centre + np.vstack([0 * centre, moves, -moves, moves[i] + moves[j]]))
        (middle,), up, down, both = np.split(costs, np.cumsum([1, len(free), len(free)]))
        bends = np.diag(up + down - 2 * middle)
        bends[i, j] = bends[j, i] = both - up[i] - up[j] + middle
        gradient, hessian = np.zeros(len(centre)), np.zeros((len(centre), len(centre)))
        hessian[np.ix_(free, free)] = bends / np.outer(steps, steps)
        gradient[free] = (up - down) / (2 * steps)
        return gradient + np.diag(hessian) * (self.x - centre), hessian

    def _on_information(self, on_matrix: np.ndarray) -> np.ndarray:
        """Weights on the gain, taken back through the run's own effects."""
        return np.asarray(self.count * self._through @ on_matrix @ self._through.mT)

    def gradient(self, on_matrix: np.ndarray) -> np.ndarray:
        slopes = self._local.information_slopes.reshape(-1, len(self.x))
        return np.asarray(self._on_information(on_matrix).ravel() @ slopes)

    def _margin_slopes(self, spread_slopes: np.ndarray) -> np.ndarray:
        return np.einsum("rk,rku->ru", self._spread / self._margin[:, None], spread_slopes)

    def jacobian(self) -> np.ndarray:
        if not len(self.rows):
            return self._forms[:, :-1]
        slopes, spread_slopes = self._local.limit_slopes(self.rows)
        return np.vstack([slopes + self._margin_slopes(spread_slopes), self._forms[:, :-1]])

    def second_order(
        self, on_matrix: np.ndarray, multipliers: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The slopes of the gain [sample, input, p, p], and the Hessian of all that is linear in
        the gain and the constraints."""
        size, on_limits = len(self.x), multipliers[: len(self.rows)]
        through = self._through[:, None]
        pushed = np.moveaxis(self._local.information_slopes, -1, 1) @ through
        weights = on_limits / self._margin
        hessian = self._local.hessian(
            self._on_information(on_matrix), self.rows, on_limits, weights[:, None] * self._spread
        )
        if (saturation := self._passage * self.space.response.effects**2).any():
            lost = saturation[:, None] @ pushed @ on_matrix[:, None]
            hessian -= 2 * self.count * np.tensordot(pushed, lost, ((0, 2, 3), (0, 2, 3)))
        if len(self.rows):
            spread_slopes = self._local.limit_slopes(self.rows)[1]
            along = self._margin_slopes(spread_slopes)
            weighted = (spread_slopes * weights[:, None, None]).reshape(-1, size)
            hessian += weighted.T @ spread_slopes.reshape(-1, size) - (along.T * weights) @ along
        return self.count * through.mT @ pushed, hessian


class DesignProgram:
    """The members' inputs stand end to end, as do their constraints. A budget's comes last."""

    def __init__(
        self, members: Sequence[Member], objective: Objective, sharpness: float = np.inf
    ) -> None:
        self._members = members
        self._objective = objective
        self._box = objective.box.smoothed(sharpness)
        self.scale = np.concatenate([member.scale for member in members])
        self._budgeted = objective.budget < np.inf
        patterns = _blocks([member.pattern for member in members])
        self.pattern = np.vstack([patterns, np.ones((int(self._budgeted), len(self.scale)))]) > 0
        self._entries, self._lower = np.nonzero(self.pattern), np.tril_indices(len(self.scale))
        self._upper = np.triu_indices(objective.base.shape[-1])
        self._edges = np.cumsum([len(member.pattern) for member in members])
        self._failures, self._x = 0, b""
        self._gradients: np.ndarray = np.zeros(0)
        self.best: tuple[float, np.ndarray] | None = None  # of the points that keep those limits

    def _move(self, x: np.ndarray) -> None:
        if x.tobytes() == self._x:
            return
        self._x, objective, members = b"", self._objective, self._members
        if self._failures > MOST_FAILURES or time.time() > objective.deadline:
            raise GivenUp
        try:
            for member, own in zip(
                members, (x * self.scale).reshape(len(members), -1), strict=True
            ):
                member.move(own)
            self._cost = sum(member.cost() for member in members) if objective.counts_cost else 0.0
        except SolverError:
            self._failures += 1
            raise
        self._matrices = objective.base + sum(member.gain for member in members)
        self._criterion = self._box.expanded(self._matrices)
        self._value = float(objective.priced(self._criterion.value, self._cost)) / objective.span
        # In the grey box's loss and in the cost.
        slopes = np.array([1.0, 0.0]), np.zeros(2)
        if objective.progress:
            slopes = objective.progress.slopes(self._criterion.value, objective.spent + self._cost)
        self._first, self._second = (part / objective.span for part in slopes)
        self._x, self._gradients = x.tobytes(), np.zeros(0)
        if (self.constraints(x) <= 0).all() and (self.best is None or self._value < self.best[0]):
            self.best = self._value, x * self.scale

    def _slopes(self) -> np.ndarray:
        """[2, variable]: of the grey box's loss, and of the cost."""
        if not len(self._gradients):
            gradients = np.zeros((2, len(self.scale)))
            gradients[0] = np.concatenate(
                [m.gradient(self._criterion.gradient) for m in self._members]
            )
            if self._objective.counts_cost:
                gradients[1] = np.concatenate([member.cost_slopes()[0] for member in self._members])
            self._gradients = gradients
        return self._gradients

    def smoothing(self, x: np.ndarray) -> float:
        """By how much of the span the smoothed loss differs from the true one."""
        self._move(x)
        return abs(self._value - self._true_loss() / self._objective.span)

    def _true_loss(self) -> float:
        return float(self._objective.priced(self._objective.box.loss(self._matrices), self._cost))

    def objective(self, x: np.ndarray) -> float:
        self._move(x)
        return self._value

    def gradient(self, x: np.ndarray) -> np.ndarray:
        self._move(x)
        self._leave_if_known(x)
        return _finite(self._first @ self._slopes() * self.scale)

    def _leave_if_known(self, x: np.ndarray) -> None:
        """Ipopt asks for a gradient only at the points that it accepts."""
        if self._objective.known:
            here = self._members[0].space.axes.even(x * self.scale)
            for number, (place, least) in enumerate(self._objective.known):
                if np.abs(here - place).max() < ARRIVED and self._true_loss() >= least:
                    raise Repeated(number)

    def constraints(self, x: np.ndarray) -> np.ndarray:
        self._move(x)
        over = [(self._objective.spent + self._cost) / self._objective.budget - 1] * self._budgeted
        return np.concatenate([*(member.constraints for member in self._members), over])

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        self._move(x)
        slopes = _blocks([member.jacobian() for member in self._members])
        if self._budgeted:
            slopes = np.vstack([slopes, self._slopes()[1] / self._objective.budget])
        return _finite((slopes * self.scale)[self._entries])

    def hessian(self, x: np.ndarray, multipliers: np.ndarray, factor: float) -> np.ndarray:
        self._move(x)
        on_loss, on_cost = factor * self._first
        members = self._members
        cost = self._members[0].space.cost
        *own, on_budget = np.split(multipliers, self._edges)
        on_matrix = on_loss * self._criterion.gradient
        slopes, blocks = zip(
            *(m.second_order(on_matrix, on) for m, on in zip(members, own, strict=True)),
            strict=True,
        )
        upper = np.concatenate(slopes, axis=1)[..., *self._upper]
        hessian = _blocks(blocks) + on_loss * np.sum(
            upper @ self._criterion.curvature @ upper.mT, axis=0
        )
        if cost and self._objective.counts_cost:
            hessian += factor * (self._slopes().T * self._second) @ self._slopes()
            bends = _blocks([member.cost_slopes(cost.is_quick)[1] for member in members])
            hessian += (on_cost + on_budget.sum() / self._objective.budget) * bends
        return _finite((hessian * np.outer(self.scale, self.scale))[self._lower])

    def jacobianstructure(self) -> Structure:
        return self._entries[0], self._entries[1]

    def hessianstructure(self) -> Structure:
        return self._lower[0], self._lower[1]


def _blocks(parts: Sequence[np.ndarray]) -> np.ndarray:
    return parts[0] if len(parts) == 1 else np.asarray(block_diag(*parts))


def _finite(derivatives: np.ndarray) -> np.ndarray:
    """Ipopt's linear solver can crash on anything else."""
    if not np.isfinite(derivatives).all():
        raise GivenUp
    return derivatives
