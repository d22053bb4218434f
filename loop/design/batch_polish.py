"""Polishing a batch's designs together, as many at once as Ipopt can take."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from loop.design.attempt import ScoredDesign, stacked, tidied
from loop.design.batch import Groups, Members
from loop.design.objective import Objective
from loop.design.polish import polish_together
from loop.design.space import DesignSpace
from loop.errors import SolverError
from loop.numerics.ipopt import Optimum

MOST_TOGETHER = 130  # inputs
SAME_DESIGN = 2e-3

Confirm = Callable[[np.ndarray, str], ScoredDesign | None]


def polished(
    space: DesignSpace, objective: Objective, groups: Groups, confirm: Confirm, jitter: np.ndarray
) -> Members:
    """Each group starts `jitter` [group, input] from its design, and stays there if it fails."""
    groups, most = list(groups), max(MOST_TOGETHER // space.size, 1)
    for first in range(0, len(groups), most):
        moving = slice(first, first + most)
        still = _members([*groups[:first], *groups[first + most :]])
        rest = objective.beside(stacked(still)) if still else objective
        with suppress(SolverError):
            groups[moving] = _moved(space, rest, groups[moving], confirm, jitter[moving])
    return _merged(space, _members(groups))


def _members(groups: Groups) -> Members:
    return [member for member, count in groups for _ in range(count)]


def _moved(
    space: DesignSpace, objective: Objective, groups: Groups, confirm: Confirm, jitter: np.ndarray
) -> Groups:
    starts, counts = np.array([member.x for member, _ in groups]), [count for _, count in groups]
    spaces = [space.started_at(x) for x in starts]
    moves = jitter * space.axes.near(starts) * ~np.array([own.held for own in spaces])
    optimum = polish_together(spaces, objective, np.clip(starts + moves, 0, 1).ravel(), counts)
    points, numbers = optimum.x.reshape(starts.shape), np.arange(len(groups))
    gains = np.array([own.gain_at(x) for own, x in zip(spaces, points, strict=True)])
    scored, moved = space.costed(points, gains, np.zeros(len(points))), []
    for k, (before, count) in enumerate(groups):
        others = scored.take(np.repeat(numbers, counts - (numbers == k)))
        tidy = tidied(spaces[k], objective.beside(others), Optimum(points[k], optimum.status))
        moved.append(((tidy and confirm(tidy.x, tidy.status)) or before, count))
    return moved


def _merged(space: DesignSpace, members: Members) -> Members:
    """Designs that all but meet become replicates."""
    places = space.axes.even(np.array([member.x for member in members]))
    gaps = np.abs(places[:, None] - places).max(axis=2)
    return [members[k] for k in np.argmax(gaps < SAME_DESIGN, axis=1).tolist()]
