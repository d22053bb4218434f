"""Where a search looks: spread-out points, pulse trains, and exchanges of switching times."""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from loop.design.space import Space
from loop.problem.parameters import latin_hypercube


def pool(space: Space, rng: np.random.Generator) -> np.ndarray:
    count, size = space.response.pool_size, space.size
    spread = latin_hypercube(count // 4 if space.stepped else count // 2, size, rng)
    corners = rng.integers(0, 2, (count - len(spread), size)).astype(float)
    for steps in space.stepped:
        # From a switch at every other step down to about one in all.
        rates = np.exp(rng.uniform(np.log(1 / len(steps)), np.log(0.5), (len(corners), 1)))
        switches = rng.random((len(corners), len(steps))) < rates
        corners[:, steps] = (switches.cumsum(axis=1) + corners[:, steps[:1]]) % 2
    levels = np.outer([0, 0.5, 1], np.ones(size))
    return np.unique(np.vstack([spread, corners, levels]), axis=0)


def distinct(points: np.ndarray, losses: np.ndarray, count: int, apart: float) -> list[int]:
    """The best points, skipping any that is within `apart` of a better one in every input."""
    chosen: list[int] = []
    available = np.isfinite(losses)
    while available.any() and len(chosen) < count:
        chosen.append(int(np.argmin(np.where(available, losses, np.inf))))
        available &= np.abs(points - points[chosen[-1]]).max(axis=1, initial=0.0) > apart
    return chosen


def exchange(
    space: Space, patterns: np.ndarray, loss: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """Move each pattern to its best neighbour until none is better or the budget is spent."""
    patterns, losses = patterns.copy(), loss(patterns)
    budget = space.response.exchange_budget
    moving = list(np.argsort(losses))
    visited = {patterns[k].tobytes() for k in moving}
    while moving and budget > 0:
        groups: list[np.ndarray] = []
        for k in moving:
            if budget > 0:
                groups.append(_neighbours(patterns[k], space.stepped)[:budget])
                budget -= len(groups[-1])
        scores = np.split(loss(np.vstack(groups)), np.cumsum([len(g) for g in groups])[:-1])
        improved = []
        for k, group, score in zip(moving, groups, scores, strict=False):
            best = int(np.argmin(score))
            if score[best] < losses[k] - 1e-12 and group[best].tobytes() not in visited:
                patterns[k], losses[k] = group[best], score[best]
                visited.add(group[best].tobytes())
                improved.append(k)
        moving = improved
    return patterns


def _neighbours(x: np.ndarray, stepped: list[np.ndarray]) -> np.ndarray:
    """Stretches between switches moved by a step, and one or two adjacent levels flipped."""
    shifted, flips = [], [np.eye(len(x), dtype=bool)]
    for steps in stepped:
        levels = x[steps]
        edges = [1, *(np.flatnonzero(np.diff(levels > 0.5)) + 1).tolist(), len(steps) - 1]
        for i, j in combinations(range(len(edges)), 2):
            if j - i <= 2 or i == 0 or j == len(edges) - 1:
                first, last = edges[i], edges[j]
                earlier, later = x.copy(), x.copy()
                earlier[steps[first - 1 : last]] = levels[first : last + 1]
                later[steps[first : last + 1]] = levels[first - 1 : last]
                shifted += [earlier, later]
        flips.append(flips[0][steps[:-1]] | flips[0][steps[1:]])
    return np.vstack([*shifted, np.where(np.vstack(flips), x <= 0.5, x)])
