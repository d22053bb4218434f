"""One start of a search: polished, tidied, and scored."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from loop.design.polish import UNFINISHED, Objective, Repeated
from loop.design.space import FEASIBLE, DesignSpace
from loop.errors import SolverError
from loop.numerics.ipopt import Optimum

SNAP = 2e-3
UNPOLISHED = "best screened"

Polish = Callable[[DesignSpace, Objective, np.ndarray], Optimum]


@dataclass(frozen=True, eq=False)
class ScoredDesign:
    x: np.ndarray
    gain: np.ndarray
    loss: float
    status: str
    starts: int = 1
    starts_at_best: int = 1
    out_of_time: bool = False
    runner_up: "ScoredDesign | None" = None  # the best of the starts that were polished to the end

    @property
    def finished(self) -> bool:
        return self.status not in (UNFINISHED, UNPOLISHED)


def confirmed(
    space: DesignSpace, objective: Objective, x: np.ndarray, status: str, slack: float = 0.0
) -> ScoredDesign | None:
    """A design as a fresh solve scores it, or None if that fails or passes a limit and `slack`."""
    (gain,), (over,) = space.confirm(x[None])
    loss = min(float(objective.box.loss(objective.base + gain)), 1e6)
    return ScoredDesign(x, gain, loss, status) if over <= FEASIBLE + slack else None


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
    # An interior-point method stops a hair inside the bounds.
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
    options = []
    for x in space.allowed(np.array(tidiest_first))[::-1]:
        with suppress(SolverError):
            if not space.broken_limit(x):
                gain = space.gain_at(x)
                loss = min(float(objective.box.loss(objective.base + gain)), 1e6)
                options.append(ScoredDesign(x, gain, loss, optimum.status))
    least = options[0].loss + 1e-5 * objective.span if options else 0.0
    return next((found for found in options[::-1] if found.loss <= least), None)
