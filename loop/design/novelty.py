"""Among designs that are about equally good, the one least like those already run.

Where runs differ, a long run tells little more than which parameters it had, so many designs add
almost the same. Repeating one would let a wrong model go on fitting it.
"""

from dataclasses import replace

import numpy as np

from loop.design.attempt import ScoredDesign, confirmed
from loop.design.criteria import LN10
from loop.design.exchange import exchange, wide_moves
from loop.design.objective import FEASIBLE, Objective, Scored
from loop.design.pool import Pool
from loop.design.space import DesignSpace

SACRIFICE = 0.04  # of what the best design gains in the criterion
UNLIKE = 0.6  # the root mean square difference, in ranges of the inputs, that is enough
WORTH_A_CHANGE = 0.05
NOVEL = "as good, and unlike earlier runs"


def unlike_earlier(
    space: DesignSpace,
    pool: Pool,
    objective: Objective,
    best: ScoredDesign,
    earlier: np.ndarray,
    rng: np.random.Generator,
) -> ScoredDesign:
    # A loss per cost is the logarithm of the gain already.
    gained = (
        1 / LN10 if objective.progress else float(objective.box.loss(objective.base)) - best.loss
    )
    if not (len(earlier) and space.size and 0 < gained < np.inf):
        return best
    allowed, places = best.loss + SACRIFICE * gained, space.axes.even(earlier)

    def likeness(points: np.ndarray, scored: Scored) -> np.ndarray:
        gaps = np.sqrt(np.mean((space.axes.even(points)[:, None] - places) ** 2, axis=2))
        good = (objective.loss(scored) <= allowed) & (objective.excess(scored) <= FEASIBLE)
        return np.where(good, -np.minimum(gaps.min(axis=1), UNLIKE), np.inf)

    def loss(patterns: np.ndarray) -> np.ndarray:
        points = space.repair(patterns)
        return likeness(points, space.screen(points))

    own = float(likeness(best.x[None], best.scored)[0])
    points, losses = pool.points, likeness(pool.points, pool.scored)
    if not pool.is_complete:
        starts = np.vstack(
            [best.x, pool.patterns[np.argsort(losses)[: min(3, np.isfinite(losses).sum())]]]
        )
        moved, found = exchange(starts, wide_moves(space, 5, rng), loss, space.exchange_budget // 4)
        points, losses = np.vstack([points, space.repair(moved)]), np.concatenate([losses, found])
    for k in np.argsort(losses, kind="stable")[:8]:
        if losses[k] >= own - WORTH_A_CHANGE:
            break
        if new := confirmed(space.sharpened(), objective, points[k], NOVEL):
            return replace(new, starts=best.starts, out_of_time=best.out_of_time)
    return best
