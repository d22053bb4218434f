"""Damped Newton's method on a stack of systems that share their equations.

A step is halved until the next one is shorter (Deuflhard's natural monotonicity test, which no
scaling of the equations can distort), and until no denominator changes sign. Beyond such a pole lie
the roots that no modeller means, as a negative substrate in s / (K + s).
"""

import casadi as ca
import numpy as np

from loop.numerics.kernel import Kernel, Pattern, StackSolver

MOST_STEPS = 50
MOST_HALVINGS = 16
MOST_STEPS_ON_A_BOUND = 12
CONVERGED = 1e-9  # the relative size of a last correction


class System:
    """Square equations in x, given some other values. Arrays are [member, entry]."""

    def __init__(
        self, x: ca.SX, given: ca.SX, equations: ca.SX, jacobian: ca.SX, denominators: ca.SX
    ) -> None:
        values = ca.densify(ca.vertcat(equations, denominators, ca.vec(jacobian.nz[:])))
        self._kernel = Kernel([ca.vertcat(x, given)], [values])
        self._pattern = pattern = Pattern(jacobian)
        self._size, self._poles_end = x.numel(), x.numel() + denominators.numel()
        self._by_row = np.argsort(pattern.rows, kind="stable")
        self._row_starts = np.searchsorted(pattern.rows[self._by_row], np.arange(self._size))

    def solve(
        self,
        start: np.ndarray,
        given: np.ndarray,
        bounds: tuple[np.ndarray, np.ndarray] | None = None,
        cross_poles: bool = False,
    ) -> np.ndarray:
        """The roots, with NaN for a member that has none within reach."""
        n = self._size
        poles = slice(n, n if cross_poles else self._poles_end)
        roots = np.full(start.shape, np.nan)
        members, held = np.arange(len(start)), np.zeros(len(start), dtype=int)
        points = np.hstack([start, given])
        (values,) = self._kernel.over(points)
        for _ in range(MOST_STEPS):
            x, every = points[:, :n], np.arange(len(members))
            nonzeros = values[:, self._poles_end :]
            solve = StackSolver(self._pattern, nonzeros)
            step = solve(values[:, :n, None], every)[..., 0]
            step[~values[:, :n].any(axis=1)] = 0  # a root is one even where it is singular
            scale = self._scale(np.abs(x) + np.abs(step), nonzeros)
            scale += 1e-10 * np.abs(start[members]) + 1e-300
            size = np.abs(step / scale).max(axis=1)
            sides, going = np.sign(values[:, poles]), np.zeros(len(members), dtype=bool)
            origin, trying, damping = x.copy(), np.flatnonzero(np.isfinite(size)), 1.0
            for _ in range(MOST_HALVINGS):
                if not len(trying):
                    break
                trial = origin[trying] - damping * step[trying]
                if bounds is not None:
                    inside = np.clip(trial, *bounds)
                    held[members[trying]] += (inside != trial).any(axis=1) & (damping == 1)
                    trial = inside
                points[trying, :n] = trial
                values[trying] = found = self._kernel.over(points[trying])[0]
                following = solve(found[:, :n, None], trying)[..., 0]
                following[~found[:, :n].any(axis=1)] = 0
                left = np.abs(following / scale[trying]).max(axis=1)
                same_side = (found[:, poles] * sides[trying] >= 0).all(axis=1)
                # Near the root, rounding can keep the steps from shrinking.
                done = same_side & ((left < CONVERGED) | (size[trying] < 1e-7) & (left < 1e-7))
                roots[members[trying[done]]] = (trial - following)[done]
                better = same_side & (left < (1 - damping / 4) * size[trying])
                going[trying[better & ~done]] = True
                trying, damping = trying[~(better | done)], damping / 2
            going &= held[members] <= MOST_STEPS_ON_A_BOUND
            if not going.any():
                break
            members, points, values = members[going], points[going], values[going]
        return roots

    def _scale(self, sizes: np.ndarray, nonzeros: np.ndarray) -> np.ndarray:
        """An unknown near zero is measured against the size at which an equation would feel it."""
        slopes, pattern = np.abs(nonzeros), self._pattern
        terms = (slopes * sizes[:, pattern.columns])[:, self._by_row]
        rows = np.add.reduceat(terms, self._row_starts, axis=1)
        felt = np.minimum.reduceat(
            np.where(slopes > 0, rows[:, pattern.rows] / slopes, np.inf), pattern.starts[:-1], 1
        )
        return sizes + 1e-2 * np.where(np.isfinite(felt), felt, 0)
