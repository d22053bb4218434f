"""Solving a compiled model at a stack of settings.

A model that is linear in its states takes one linear solve. Any other is marched, or from a warm
start solved whole by Newton's method, and marched where that strays. Arrays are [member, entry].
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from loop.numerics.compiled import CompiledModel
from loop.numerics.kernel import StackSolver
from loop.numerics.march import Experience, outside

# Stand-ins for a setting of zero, where a form such as 1 / (1 + (K / x)**h) has only a limit.
NEAR_ZERO = (1e-40, 1e-20, 1e-10)
AFRESH = (-2, 0)  # marching where a warm start has failed, as a way in the tally
GRAZING = 0.02  # of the largest value along a course


@dataclass(frozen=True, eq=False)
class Solved:
    """`nonzeros` are those of the rows' Jacobian in w."""

    model: CompiledModel
    w: np.ndarray
    rows: np.ndarray
    nonzeros: np.ndarray
    solver: StackSolver | None = None  # of the states' Jacobian, where solving has left one

    @property
    def states(self) -> np.ndarray:
        return self.w[:, : self.model.size]

    @property
    def finite(self) -> np.ndarray:
        return np.isfinite(self.rows).all(axis=1) & np.isfinite(self.nonzeros).all(axis=1)

    @property
    def doubtful(self) -> np.ndarray:
        """Where Ipopt might yet find a solution within the bounds that marching did not."""
        model = self.model
        if model.linear_in_states:
            return np.zeros(len(self.w), dtype=bool)
        strayed = outside(self.w[:, : model.size], model.state_bounds).any(axis=1)
        return ~self.finite | strayed & (not model.march.steps_in_time)

    def sensitivities(self, columns: np.ndarray) -> np.ndarray:
        """[member, row after the equations, column]: derivatives in some settings, or NaN."""
        model, pattern, n = self.model, self.model.pattern, self.model.size
        count, height = len(self.w), pattern.shape[0]
        direct = np.zeros((count, height, len(columns)))
        for k, column in enumerate(n + columns):
            entries = slice(*pattern.starts[column : column + 2])
            direct[:, pattern.rows[entries], k] = self.nonzeros[:, entries]
        if not n:
            return direct
        solver = self.solver or StackSolver(model.square, self.nonzeros[:, model.in_square])
        states = -solver(direct[:, :n]).reshape(count * n, -1)
        # The later rows' slopes in the states, with one block for each member.
        later, member = model.later_rows, np.arange(count)[:, None]
        places = (later.rows + member * (height - n)).ravel()
        starts = np.append(later.starts[:-1] + member * len(later.rows), len(places))
        slopes = self.nonzeros[:, model.in_later_rows].ravel()
        through = sparse.csc_array(
            (slopes, places, starts), shape=(count * (height - n), count * n)
        )
        return direct[:, n:] + (through @ states).reshape(count, height - n, -1)

    def cause(self, member: int) -> str:
        """Why a member has no solution."""
        hazards, w = self.model.hazards, self.w[member]
        if undefined := hazards and hazards.explain(w):
            return undefined
        if np.isfinite(self.rows[member]).all():
            return "the model's derivatives are not finite"
        if self.model.linear_in_states:
            return "the model's equations are singular"
        return "no solution of the model's equations was found"


def solve(
    model: CompiledModel,
    settings: np.ndarray,
    near: np.ndarray | None = None,
    experience: Experience | None = None,
) -> Solved:
    """`near` holds solved states to start from."""
    with np.errstate(all="ignore"):
        if model.linear_in_states:
            w, solver = _linear_states(model, settings)
        else:
            w, solver = _nonlinear_states(model, settings, near, experience or Experience()), None
        rows, slopes = model.kernel.over(w)
        solved = Solved(model, w, rows, slopes, solver)
        for stand_in in () if solved.finite.all() else NEAR_ZERO:
            lacking = ~np.isfinite(solved.nonzeros).all(axis=1) & (settings == 0).any(axis=1)
            if not len(members := np.flatnonzero(lacking & np.isfinite(solved.rows).all(axis=1))):
                break
            beside = w[members]
            beside[:, model.size :] += stand_in * (settings[members] == 0)
            nonzeros = model.kernel.over(beside)[1]
            mended = np.isfinite(nonzeros).all(axis=1)
            w[members[mended]], solved.nonzeros[members[mended]] = beside[mended], nonzeros[mended]
    return solved


def _linear_states(
    model: CompiledModel, settings: np.ndarray
) -> tuple[np.ndarray, StackSolver | None]:
    n = model.size
    w = np.hstack([np.zeros((len(settings), n)), settings])
    if not n:
        return w, None
    rows, nonzeros = model.kernel.over(w)
    solver = StackSolver(model.square, nonzeros[:, model.in_square])
    w[:, :n] = -solver(rows[:, :n, None])[..., 0]
    return w, solver


def _nonlinear_states(
    model: CompiledModel, settings: np.ndarray, near: np.ndarray | None, experience: Experience
) -> np.ndarray:
    n = model.size
    if near is None:
        hint = model.anchor if experience.hint is None else experience.hint
        return model.march(settings, replace(experience, hint=hint))
    w = np.hstack([model.whole.solve(near, settings), settings])
    # A root that newly leaves the bounds may pass a limit, or be another root. Marching tells.
    strayed = outside(w[:, :n], model.state_bounds) & ~outside(near, model.state_bounds)
    if strayed.any() and model.march.steps_in_time:  # where a course that grazes one is no doubt
        passed = np.abs(w[:, :n] - np.clip(w[:, :n], *model.state_bounds))
        strayed &= passed > GRAZING * model.march.course_sizes(near)
    lost = np.isnan(w[:, 0]) & (not experience.is_futile(AFRESH))
    if len(doubtful := np.flatnonzero(lost | strayed.any(axis=1))):
        w[doubtful] = model.march(settings[doubtful], replace(experience, hint=near[doubtful[0]]))
        experience.tally[AFRESH] += lost.sum() / 4, np.isfinite(w[lost]).all(axis=1).sum()
    return w
