"""A global search for the D-optimal first design of a twin.

Differential evolution and random draws give starts. Each is improved by scanning one input at a
time over its whole range, and by SLSQP. The best few then try nearby values of each discrete
input, with the continuous ones polished anew, while that helps. All of it works in the unit cube.
"""

from functools import lru_cache

import numpy as np
from scipy.optimize import differential_evolution, minimize

from benchmarks.zoo.entry import Entry, Input
from benchmarks.zoo.scoring import score
from benchmarks.zoo.solvers import Array

EVOLUTIONS, RANDOM_STARTS, FINALISTS = 4, 16, 4
INFEASIBLE = 1e3  # a loss above that of any feasible design


def _stretched(u: Input, share: Array, decades: float) -> Array:
    if u.choices:
        last = len(u.choices) - 1
        return np.array(u.choices, dtype=float)[np.minimum(share * (last + 1), last).astype(int)]
    folds = np.log(u.high / u.low) if u.low > 0 else decades * np.log(10)
    if folds:
        share = np.expm1(folds * share) / np.expm1(folds)
    return u.low + (u.high - u.low) * share


def designs_at(entry: Entry, points: Array) -> Array:
    shares = zip(entry.inputs, np.clip(points, 0, 1), strict=True)
    return np.array([_stretched(u, share, entry.decades) for u, share in shares])


def _loss(points: Array, entry: Entry) -> Array:
    scores = score(entry, designs_at(entry, points))
    shortfall = np.maximum(-scores.room(), 0).sum(axis=0)
    loss = np.where(shortfall > 1e-7, INFEASIBLE + np.log1p(shortfall), -scores.d)
    return np.where(np.isfinite(loss + shortfall), loss, 2 * INFEASIBLE)


def _best_of(entry: Entry, points: Array) -> Array:
    return points[:, np.argmin(_loss(points, entry))]


def _scanned(entry: Entry, point: Array) -> Array:
    for _ in range(3):
        before = point
        for k in range(len(point)):
            trials = np.tile(point[:, None], 66)
            trials[k, 1:] = np.linspace(0, 1, 65)
            point = _best_of(entry, trials)
        if np.array_equal(point, before):
            break
    return point


def _polished(entry: Entry, point: Array) -> Array:
    free = [k for k, u in enumerate(entry.inputs) if not u.choices]
    if not free:
        return point
    moves = np.eye(len(point))[:, free]

    def placed(shares: Array) -> Array:
        return point + moves @ (shares - point[free])

    @lru_cache(1)
    def linearised(*shares: float) -> tuple[Array, Array]:
        """The loss and then each limit's room, with their gradients."""
        centre = placed(np.array(shares))[:, None]
        up, down = np.minimum(centre + 1e-5 * moves, 1), np.maximum(centre - 1e-5 * moves, 0)
        scores = score(entry, designs_at(entry, np.hstack([centre, up, down])))
        loss = np.nan_to_num(-scores.d, nan=INFEASIBLE)
        rows = np.vstack([loss, np.nan_to_num(scores.room(), nan=-INFEASIBLE)])
        above, below = np.split(rows[:, 1:], 2, axis=1)
        return rows[:, 0], (above - below) / (up - down).sum(axis=0)

    limits = {
        "type": "ineq",
        "fun": lambda shares: linearised(*shares)[0][1:],
        "jac": lambda shares: linearised(*shares)[1][1:].copy(),
    }
    found = minimize(
        lambda shares: linearised(*shares)[0][0],
        point[free],
        jac=lambda shares: linearised(*shares)[1][0].copy(),
        method="SLSQP",
        bounds=[(0, 1)] * len(free),
        constraints=[limits] if entry.slack else [],
        options={"maxiter": 80, "ftol": 1e-8},
    )
    return _best_of(entry, np.column_stack([point, placed(found.x)]))


def _with_best_choices(entry: Entry, point: Array) -> Array:
    for k, u in enumerate(entry.inputs):
        if not u.choices:
            continue
        trials = np.tile(point[:, None], 4)
        trials[k] += np.array([-2, -1, 1, 2]) / len(u.choices)
        polished = [_polished(entry, trial) for trial in trials.T if 0 <= trial[k] <= 1]
        point = _best_of(entry, np.column_stack([point, *polished]))
    return point


def _settled(entry: Entry, point: Array) -> Array:
    while True:
        better = _with_best_choices(entry, _polished(entry, _scanned(entry, point)))
        if _loss(better, entry)[0] > _loss(point, entry)[0] - 1e-6:
            return better
        point = better


def best_point(entry: Entry, seed: int = 0) -> tuple[Array, int]:
    """The best design in the unit cube, and how many of the starts ended within 0.001 of its D."""
    rng, size = np.random.default_rng(seed), len(entry.inputs)
    starts = [
        differential_evolution(
            _loss,
            [(0, 1)] * size,
            args=(entry,),
            strategy=("rand1bin", "best1bin")[k % 2],
            maxiter=150,
            popsize=12,
            tol=1e-5,
            rng=rng,
            polish=False,
            updating="deferred",
            vectorized=True,
        ).x
        for k in range(EVOLUTIONS)
    ]
    starts += [_best_of(entry, rng.random((size, 50))) for _ in range(RANDOM_STARTS)]
    ends = np.column_stack([_polished(entry, _scanned(entry, start)) for start in starts])
    for k in np.argsort(_loss(ends, entry))[:FINALISTS]:
        ends[:, k] = _settled(entry, ends[:, k])
    best = _best_of(entry, ends)
    loss = _loss(best, entry)[0]
    if loss >= INFEASIBLE:
        raise ValueError(f"{entry.name}: no feasible design was found.")
    return best, int(np.sum(_loss(ends, entry) < loss + 1e-3))
