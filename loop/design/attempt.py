"""One start of a search: polished, tidied, and scored."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from loop.design.objective import FEASIBLE, Objective, Scored
from loop.design.polish import UNFINISHED
from loop.design.program import Repeated
from loop.design.space import DesignSpace
from loop.errors import SolverError
from loop.numerics.ipopt import Optimum

SNAP = 2e-3
UNPOLISHED = "best screened"

Polish = Callable[[DesignSpace, Objective, np.ndarray], Optimum]


@dataclass(frozen=True, eq=False)
class ScoredDesign:
    x: np.ndarray
    scored: Scored  # a stack of one
    loss: float
    status: str
    starts: int = 1
    starts_at_best: int = 1
    out_of_time: bool = False
    runner_up: "ScoredDesign | None" = None  # the best of the starts that were polished to the end

    @property
    def finished(self) -> bool:
        return self.status not in (UNFINISHED, UNPOLISHED)


def stacked(designs: Iterable[ScoredDesign]) -> Scored:
    return Scored(*map(np.concatenate, zip(*(one.scored for one in designs), strict=True)))


def _within(
    objective: Objective, x: np.ndarray, scored: Scored, status: str, slack: float = 0.0
) -> ScoredDesign | None:
    kept = scored._replace(over=np.zeros(1))
    if scored.over[0] > FEASIBLE + slack or objective.excess(kept)[0] > FEASIBLE:
        return None
    return ScoredDesign(x, kept, float(objective.loss(kept)[0]), status)


def confirmed(
    space: DesignSpace, objective: Objective, x: np.ndarray, status: str, slack: float = 0.0
) -> ScoredDesign | None:
    """A design as a fresh solve scores it, or None if that fails or passes a limit and `slack`."""
    return _within(objective, x, space.confirm(x[None]), status, slack)


def attempt(
    engine: Polish, space: DesignSpace, objective: Objective, x: np.ndarray
) -> ScoredDesign | int | None:
    """A number stands for that one of the objective's known optima."""
    try:
        optimum = Optimum(x, "optimal") if space.held.all() else engine(space, objective, x)
    except Repeated as repeated:
        return int(repeated.args[0])
    except SolverError:
        return None
    return tidied(space, objective, optimum)


def tidied(space: DesignSpace, objective: Objective, optimum: Optimum) -> ScoredDesign | None:
    """An interior-point method stops a hair inside the bounds."""
    near = space.axes.near(optimum.x)
    lowered = np.where(optimum.x < SNAP * near, 0.0, optimum.x)
    snapped = np.where(lowered > 1 - SNAP * near, 1.0, lowered)
    unit = 10.0 ** (np.floor(np.log10(near)) - 7)
    tidiest_first = [
        np.round(snapped / unit) * unit,
        space.repair(snapped[None])[0],
        lowered,
        optimum.x,
    ]
    options: list[ScoredDesign] = []
    for x in space.allowed(np.array(tidiest_first))[::-1]:
        with suppress(SolverError):
            if not space.broken_limit(x):
                scored = space.costed(x[None], space.gain_at(x)[None], np.zeros(1))
                options += filter(None, [_within(objective, x, scored, optimum.status)])
    least = options[0].loss + 1e-5 * objective.span if options else 0.0
    return next((found for found in options[::-1] if found.loss <= least), None)
