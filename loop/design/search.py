"""The global search: screen many designs, exchange the best, and polish those."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from loop.design import starts
from loop.design.criteria import CRITERIA, GreyBox
from loop.design.polish import Objective, in_windows, polish
from loop.design.space import FEASIBLE, Space
from loop.errors import SolverError
from loop.numerics.ipopt import Optimum

PATTERNS = 24  # that enter the exchange
PENALTY = 1e3  # on the excess over a limit: such a start is a last resort
SAME_VALUE = 1e-3
SNAP = 2e-3
WORTH_PROCESSES = 8.0  # s of remaining work, since starting the processes takes a few

Polish = Callable[[Space, Objective, np.ndarray], Optimum]


@dataclass(frozen=True, eq=False)
class Found:
    x: np.ndarray
    loss: float
    status: str
    starts: int = 1
    starts_at_best: int = 1


class Search:
    """`extra` points join the pool. With `only_extra` they are the only designs allowed."""

    def __init__(
        self, space: Space, rng: np.random.Generator, extra: np.ndarray, only_extra: bool = False
    ) -> None:
        self.space = space
        self._listed = only_extra or space.size == 0
        self.patterns = extra if only_extra else np.vstack([extra, starts.pool(space, rng)])
        self.points = self.patterns if self._listed else space.repair(self.patterns)
        self.gains, self.over = space.screen(self.points)
        if np.isinf(self.over).all():
            raise SolverError(
                "the model cannot be solved at any design tried. "
                "Check its initial values, the guesses and the bounds in [inputs]."
            )
        matrices = space.known + self.gains
        size = np.einsum("bii->i", matrices) / len(matrices)
        size = np.where(size > 0, size, max(size.max(), 1.0) * 1e-12)
        balance = 1 / np.sqrt(np.outer(size, size))
        self.starts_singular = np.linalg.eigvalsh(space.known * balance)[0] < 1e-12
        self.stays_singular = np.linalg.eigvalsh(matrices * balance)[:, 0].max() < 1e-12
        # A faint prior keeps the criteria finite. Under D it rewards each new direction most.
        ridge = 1e-7 if self.stays_singular else 1e-13 if self.starts_singular else 0.0
        self.base = space.known + ridge * np.diag(size)

    def objective(self, box: GreyBox) -> Objective:
        losses = box.loss(self.base + self.gains)
        losses = losses[np.isfinite(losses)]
        span = np.median(losses) - losses.min() if len(losses) else 0.0
        return Objective(box, self.base, float(np.clip(span, 1e-7, 1.0)) if span > 1e-12 else 1.0)

    def best(
        self, box: GreyBox, count: int, engine: Polish = polish, parallel: bool = False
    ) -> Found:
        if self._listed:
            return self._best_listed(box)
        if in_windows(self.space):  # where a second sweep gains more than another start
            count = (count + 3) // 4
        return self.polished(box, self._starts(box, count), engine, parallel)

    def _losses(self, box: GreyBox, gains: np.ndarray, over: np.ndarray) -> np.ndarray:
        return np.minimum(box.loss(self.base + gains), 1e6) + PENALTY * over

    def _starts(self, box: GreyBox, count: int) -> np.ndarray:
        space, points = self.space, self.points
        losses = self._losses(box, self.gains, self.over)
        if not space.stepped:
            return points[starts.distinct(points, losses, count, apart=0.3)]

        def loss(patterns: np.ndarray) -> np.ndarray:
            return self._losses(box, *space.screen(space.repair(patterns)))

        # What is best by another criterion is often a short way from the best by this one.
        others = [np.argmin(self._losses(GreyBox(c), self.gains, self.over)) for c in CRITERIA]
        wanted = int(np.clip(space.response.exchange_budget / (20 * space.size), 1, PATTERNS))
        chosen = np.union1d(starts.distinct(points, losses, max(wanted, count), apart=0.3), others)
        patterns = starts.exchange(space, self.patterns[chosen], loss)
        points = space.repair(patterns)
        return points[starts.distinct(points, loss(patterns), count, apart=0.3)]

    def _best_listed(self, box: GreyBox) -> Found:
        losses = self._losses(box, self.gains, self.over)
        for k in np.argsort(losses, kind="stable"):
            if self.over[k] <= FEASIBLE and not self.space.broken_limit(self.points[k]):
                ties = int(np.sum(losses <= losses[k] + SAME_VALUE))
                return Found(self.points[k], float(losses[k]), "enumerated", len(losses), ties)
        raise self._no_design("every candidate passes a limit")

    def polished(
        self,
        box: GreyBox,
        points: Sequence[np.ndarray] | np.ndarray,
        engine: Polish,
        parallel: bool,
    ) -> Found:
        objective, began = self.objective(box), time.perf_counter()
        results = [_attempt(engine, self.space, objective, x) for x in points[:1]]
        if parallel and (time.perf_counter() - began) * (len(points) - 1) > WORTH_PROCESSES:
            from joblib import Parallel, cpu_count, delayed

            jobs = [delayed(_attempt)(engine, self.space, objective, x) for x in points[1:]]
            results += Parallel(min(cpu_count(), len(jobs)), max_nbytes=None)(jobs)
        else:
            results += [_attempt(engine, self.space, objective, x) for x in points[1:]]
        solved = [result for result in results if isinstance(result, Found)]
        if not solved:
            raise self._no_design(str(results[0]))
        best = min(solved, key=lambda found: found.loss)
        ties = sum(found.loss <= best.loss + SAME_VALUE * objective.span for found in solved)
        return Found(best.x, best.loss, best.status, len(points), ties)

    def matrix(self, x: np.ndarray) -> np.ndarray:
        return self.base + self.space.gain_at(x)

    def improved(self, box: GreyBox, rival: Found, engine: Polish, starts: int) -> Found:
        """Another criterion's design, polished for this one if that helps."""
        best = Found(rival.x, float(box.loss(self.matrix(rival.x))), rival.status)
        if not self._listed:
            polished = _attempt(engine, self.space, self.objective(box), rival.x)
            if isinstance(polished, Found) and polished.loss < best.loss:
                best = polished
        return Found(best.x, best.loss, best.status, starts)

    def _no_design(self, cause: str) -> SolverError:
        limit = self.space.broken_limit(self.points[np.argmin(self.over)])
        if limit:
            return SolverError(
                f"no design keeps the limit {limit} with its safety margin. Widen the bounds in "
                "[inputs], ease the limit, or lower [design] margin."
            )
        return SolverError(
            f"no design was found ({cause}). Try more [design] starts, or another engine."
        )


def _attempt(
    engine: Polish, space: Space, objective: Objective, x: np.ndarray
) -> Found | SolverError:
    try:
        optimum = engine(space, objective, x)
        # An interior-point method stops a hair inside the bounds.
        lowered = np.where(optimum.x < SNAP, 0.0, optimum.x)
        snapped = np.where(lowered > 1 - SNAP, 1.0, lowered)
        tidiest_first = (np.round(snapped, 7), space.repair(snapped[None])[0], lowered, optimum.x)
        options = [
            Found(x, float(objective.box.loss(objective.base + space.gain_at(x))), optimum.status)
            for x in tidiest_first
            if not space.broken_limit(x)
        ]
    except SolverError as error:
        return error
    if not options:
        return SolverError("the solver's design passes a limit")
    return next(o for o in options if o.loss <= options[-1].loss + 1e-5 * objective.span)
