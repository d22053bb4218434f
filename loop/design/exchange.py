"""Improving many designs at once without derivatives, by moving each to its best neighbour.

Scanning one input over its whole range is the coordinate exchange of Meyer and Nachtsheim. It leaps
between basins, and is as much at home with whole numbers, kinks and regions with no solution.
"""

import time
from collections.abc import Callable, Sequence
from functools import partial
from itertools import combinations, permutations

import numpy as np

from loop.design.objective import Objective
from loop.design.space import DesignSpace
from loop.problem.sampling import MOST_ENDS

MOST_TRADES = 400
NUDGES = 0.1 * 0.4 ** np.arange(16)

Move = Callable[[np.ndarray], np.ndarray]  # from a design to a stack of its neighbours
Loss = Callable[[np.ndarray], np.ndarray]


def exchange(
    patterns: np.ndarray, moves: Sequence[Move], loss: Loss, budget: int, gain: float = 1e-12
) -> tuple[np.ndarray, np.ndarray]:
    """The patterns and their losses, once no move brings `gain` or `budget` designs are tried."""
    patterns, losses = patterns.copy(), loss(patterns)
    moving = np.argsort(losses).tolist()
    visited = {patterns[k].tobytes() for k in moving}
    while moving and budget > 0:
        before = losses.copy()
        for move in moves:
            groups: list[np.ndarray] = []
            for k in moving:
                if budget > 0:
                    groups.append(move(patterns[k])[:budget])
                    budget -= len(groups[-1])
            if not sum(map(len, groups)):
                continue
            scores = np.split(loss(np.vstack(groups)), np.cumsum([len(g) for g in groups])[:-1])
            for k, group, score in zip(moving, groups, scores, strict=False):
                if not len(group) or score[best := np.argmin(score)] >= losses[k] - 1e-12:
                    continue
                if (key := group[best].tobytes()) not in visited:
                    patterns[k], losses[k] = group[best], score[best]
                    visited.add(key)
        moving = [k for k in moving if losses[k] < before[k] - gain]
    return patterns, losses


def wide_moves(space: DesignSpace, levels: int, rng: np.random.Generator) -> list[Move]:
    """Those that can reach another basin. A scan tries about `levels` values."""
    on_off = space.is_linear and space.stepped and not (space.held & ~space.ending).any()
    moves: list[Move] = [partial(_switched, space)] if space.stepped else []
    if on_off:
        return moves + [
            partial(_scanned, space, k, MOST_ENDS, rng)
            for k in np.flatnonzero(space.ending).tolist()
        ]
    scanned = [k for k in rng.permutation(space.size) if space.held[k] or not space.timed[k]]
    moves += [partial(_scanned, space, k, levels, rng) for k in scanned]
    return moves + [partial(_traded, space, rng)] * bool(space.held.any())


def loss_in(space: DesignSpace, objective: Objective, patterns: np.ndarray) -> np.ndarray:
    """Of the designs that some patterns become, with a penalty for what they pass. Infinite once
    time is up."""
    if time.time() > objective.deadline:
        return np.full(len(patterns), np.inf)
    return objective.penalised(space.screen(space.repair(patterns)))


def refined(space: DesignSpace, objective: Objective, x: np.ndarray, gain: float) -> np.ndarray:
    """By small moves, for as long as they bring this share of the span."""
    budget, loss = max(space.exchange_budget, 100 * space.size), partial(loss_in, space, objective)
    points, _ = exchange(x[None], fine_moves(space), loss, budget, gain * objective.span)
    return np.asarray(space.repair(points)[0])


def fine_moves(space: DesignSpace) -> list[Move]:
    return [partial(_nudged, space, k) for k in np.flatnonzero(~space.held).tolist()]


def _scanned(
    space: DesignSpace, k: int, levels: int, rng: np.random.Generator, x: np.ndarray
) -> np.ndarray:
    if len(choices := space.levels(k, levels + 6)):
        points = np.tile(x, (len(choices), 1))
        points[:, k] = choices
        points = space.allowed(points) if space.ending[k] else points
    else:
        inner = (np.arange(levels - 2) + rng.random()) / (levels - 2)
        points = space.along(x, k, np.concatenate([[0, 1], inner]))
    return points[points[:, k] != x[k]]


def _nudged(space: DesignSpace, k: int, x: np.ndarray) -> np.ndarray:
    return space.along(x, k, space.axes.even(x)[k] + np.concatenate([NUDGES, -NUDGES]))


def _traded(space: DesignSpace, rng: np.random.Generator, x: np.ndarray) -> np.ndarray:
    """A discrete input a level up or down, or two at once, as a budget or a ridge may demand."""
    up, down = space.next_levels(x)
    single = np.eye(len(x), dtype=bool)[space.held]
    pairs = np.array(list(permutations(range(len(single)), 2)), dtype=int).reshape(-1, 2)
    pairs = pairs[rng.permutation(len(pairs))[:MOST_TRADES]]
    traded = np.where(single[pairs[:, 0]], up, np.where(single[pairs[:, 1]], down, x))
    both = single[pairs[pairs[:, 0] < pairs[:, 1]]].any(axis=1)
    return np.vstack([*(np.where(np.vstack([single, both]), to, x) for to in (up, down)), traded])


def _switched(space: DesignSpace, x: np.ndarray) -> np.ndarray:
    """Stretches between switches moved by a step, and one or two adjacent levels flipped."""
    shifted, flips = [], [np.eye(len(x), dtype=bool)]
    for steps in space.stepped:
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
    return space.allowed(np.vstack([*shifted, np.where(np.vstack(flips), x <= 0.5, x)]))
