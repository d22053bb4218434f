"""Damped Newton's method on a stack of systems that share their equations.

A step is cut until the next one is shorter (Deuflhard's natural monotonicity test, which no
scaling of the equations can distort), and until no denominator changes sign. Beyond such a pole lie
the roots that no modeller means, as a negative substrate in s / (K + s).
"""

import casadi as ca
import numpy as np

from loop.numerics.kernel import EVERY, Kernel, Members, Pattern, StackSolver

MOST_STEPS = 50
DAMPINGS = (1.0, 0.5, 0.25, 0.1, 0.03, 5e-3, 5e-4, 3e-5)
CRAWLING = 0.03
MOST_HELD_STEPS = 12  # that crawl, or that a bound holds back
CONVERGED = 1e-12  # the relative error that a last correction is expected to leave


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
        roots, members = np.full(start.shape, np.nan), np.arange(len(start))
        points, held = np.hstack([start, given]), np.zeros(len(start), dtype=int)
        (values,) = self._kernel.over(points)
        sides = np.sign(values[:, poles])
        for count in range(MOST_STEPS):
            origin, nonzeros = points[:, :n].copy(), values[:, self._poles_end :].copy()
            solver = StackSolver(self._pattern, nonzeros)
            step = _correction(solver, values[:, :n], EVERY)
            scale = np.abs(origin) + np.abs(step)
            if count % 4 == 0:
                least = 1e-2 * self._felt(scale, nonzeros) + 1e-300
            scale += least
            size = _largest(step / scale)
            going = np.zeros(len(members), dtype=bool)
            trying: Members = EVERY
            for damping in DAMPINGS:
                trial = origin[trying] - damping * step[trying]
                if damping == CRAWLING:
                    held[trying] += 1
                if bounds is not None:
                    inside = np.clip(trial, *bounds)
                    held[trying] += (inside != trial).any(axis=1) & (damping == 1)
                    trial = inside
                points[trying, :n] = trial
                values[trying] = found = self._kernel.over(points[trying])[0]
                bent = np.isnan(found[:, :n]).any(axis=1) & (damping == 1)
                if bent.any():
                    self._bend(points, found, origin, bent, start[members])
                    trial, values[:] = points[:, :n], found
                following = _correction(solver, found[:, :n], trying)
                left, before = _largest(following / scale[trying]), size[trying]
                left[np.logical_or.reduce(found[:, poles] * sides[trying] < 0, axis=1)] = np.inf
                done = _has_converged(before, left) & (~bent | (left == 0))
                better = left < np.where(bent, 1, 1 - damping / 4) * before
                if damping == 1 and (stuck := ~(better | done) & (left < np.inf)).any():
                    # A small difference of large terms never settles, though it holds to rounding.
                    # Beside a pole the slopes are huge, so the lesser of two points' slopes count.
                    slopes = np.minimum(np.abs(nonzeros), np.abs(found[:, self._poles_end :]))
                    terms = self._terms(np.abs(trial) + 1e-2 * np.abs(start[members]), slopes)
                    done |= (exact := stuck & (np.abs(found[:, :n]) <= 1e-13 * terms).all(axis=1))
                    following[exact] = 0
                going[trying] = better & ~done
                if done.any():
                    last = np.where(trial * (trial - following) > 0, following, 0)
                    roots[members[trying][done]] = (trial - last)[done]
                if not (rejected := ~(better | done) & (before < np.inf)).any():
                    break
                trying = np.arange(len(members))[trying][rejected]
            going &= held <= MOST_HELD_STEPS
            if not going.all():
                members, points, values = members[going], points[going], values[going]
                sides, held, least = sides[going], held[going], least[going]
                if not len(members):
                    break
        return roots

    def _bend(
        self,
        points: np.ndarray,
        values: np.ndarray,
        origin: np.ndarray,
        undefined: np.ndarray,
        start: np.ndarray,
    ) -> None:
        """Under a root or a logarithm, an unknown that turned negative steps in its logarithm.

        Once it is negligible, 0 itself is tried first. `points` and `values` change in place.
        """
        trial = points[:, : self._size]
        crossing = undefined[:, None] & (origin >= 0) & (trial < 0)
        shrunk = origin * np.exp(np.clip((trial - origin) / (origin + 1e-300), -600, -7))
        for instead in (np.where(origin < 1e-18 * np.abs(start), 0, shrunk), shrunk):
            again = crossing & ~np.isfinite(values[:, : self._size]).all(axis=1, keepdims=True)
            trial[again], rows = instead[again], again.any(axis=1)
            values[rows] = self._kernel.over(points[rows])[0]

    def _terms(self, sizes: np.ndarray, nonzeros: np.ndarray) -> np.ndarray:
        """The size of each equation's terms in the unknowns."""
        terms = (np.abs(nonzeros) * sizes[:, self._pattern.columns])[:, self._by_row]
        return np.add.reduceat(terms, self._row_starts, axis=1)

    def _felt(self, sizes: np.ndarray, nonzeros: np.ndarray) -> np.ndarray:
        """The size at which some equation would feel each unknown: a measure for one near zero."""
        slopes, pattern, rows = np.abs(nonzeros), self._pattern, self._terms(sizes, nonzeros)
        felt = np.fmin.reduceat(rows[:, pattern.rows] / slopes, pattern.starts[:-1], axis=1)
        return np.where(felt < np.inf, felt, 0)


def _correction(solver: StackSolver, residuals: np.ndarray, members: Members) -> np.ndarray:
    """A root is one even where the equations are singular."""
    step = solver(residuals[..., None], members)[..., 0]
    return np.where(np.logical_or.reduce(residuals, axis=1, keepdims=True), step, 0.0)


def _has_converged(step: np.ndarray, following: np.ndarray) -> np.ndarray:
    """By two steps' relative sizes. Near the root, rounding can keep them from shrinking."""
    quadratic = (following * following <= CONVERGED * step) & (following < 1e-6)
    return quadratic | (np.maximum(step, following) < 1e-7)


def _largest(values: np.ndarray) -> np.ndarray:
    return np.maximum.reduce(np.abs(values), axis=1)
