"""The global search for one criterion's design, in rounds.

A round takes the best unused designs of the pool, and shaken copies of the best found so far.
Exchanges improve them all, and Ipopt polishes the few that might still win. A result leads once
a fresh solve confirms it. The search ends when rounds stop paying: the more optima it has met, the
more such rounds that takes, and a polish that fails is no evidence.
"""

import time
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from loop.design import starts
from loop.design.attempt import UNPOLISHED, Polish, ScoredDesign, attempt, confirmed
from loop.design.criteria import CRITERIA, GreyBox
from loop.design.exchange import exchange, loss_in, refined, wide_moves
from loop.design.objective import FEASIBLE, PENALTY, Objective
from loop.design.polish import UNFINISHED, polish
from loop.design.pool import Pool
from loop.design.retiming import Retiming
from loop.design.space import DesignSpace
from loop.errors import SolverError
from loop.problem.parameters import distinct

PATTERNS = 24  # that enter a round's exchange
POLISHES = 4  # in a round
MOST_IDLE_ROUNDS = 5
SCATTERED = 8  # designs of the pool, for a round that starts anywhere
RUGGED, RUGGED_IDLE_ROUNDS = 5, 12  # optima, and the patience while a far better one is likely
WORTH_A_POLISH = 1e-2  # an expected gain, as a share of the criterion's span
SAME_VALUE = 1e-3  # of the criterion's span
WORTH_HAVING = 4e-3  # of the same
ROUGH_SLACK = 3e-3  # by which a roughly solved design may pass a limit until its last polish
SAME_PLACE = 0.05
WORTH_PROCESSES = 8.0  # s of remaining work, since starting the processes takes a few


@dataclass(frozen=True)
class Effort:
    starts: int | None = None  # exactly so many polishes, or else as many as help
    engine: Polish = polish
    parallel: bool = False
    retiming: Retiming | None = None  # where sample times are designed


def starts_of_round(number: int, used: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The `used` for one of a series of searches. Every other one sees only a few of the pool's
    designs, since a narrow optimum need not lie near any that is good."""
    return rng.random(len(used)) * len(used) > SCATTERED if number % 2 == 0 else used


class Search:
    def __init__(
        self,
        space: DesignSpace,
        pool: Pool,
        objective: Objective,
        effort: Effort,
        rng: np.random.Generator,
        used: np.ndarray | None = None,
    ) -> None:
        """`used` marks the pool's designs that have been starts. Searches may share it."""
        self._space, self._pool, self._effort, self._rng = space, pool, effort, rng
        self._objective = pool.spanned(objective)
        self._used = np.zeros(len(pool.points), dtype=bool) if used is None else used
        # Designs that exchanges have reached, with their losses, and the places already polished.
        self._reached, self._losses = pool.points, objective.penalised(pool.scored)
        self._waiting = np.zeros(len(self._losses), dtype=bool)
        self._visited = np.zeros((0, space.size))
        self._found: list[ScoredDesign] = []
        self._tie = 1e-5 * self._objective.span
        self._attempts, self._most_gained = 0, 0.0

    @property
    def found(self) -> list[ScoredDesign]:
        """Every local optimum so far."""
        return list(dict.fromkeys(self._found))

    def starting_from(self, design: ScoredDesign) -> "Search":
        self._found = [replace(design, loss=float(self._objective.loss(design.scored)[0]))]
        return self

    def offer(self, patterns: np.ndarray) -> None:
        """Further designs that may be starts."""
        if len(patterns):
            self._reach(patterns, self._loss(patterns))

    def best(self) -> ScoredDesign:
        if self._pool.is_complete:
            best = self._best_screened("enumerated")
            ties = int(np.sum(self._losses <= best.loss + SAME_VALUE))
            return replace(best, starts=len(self._losses), starts_at_best=ties)
        self.explore()
        late = self._is_late()
        return replace(self._winner(), out_of_time=late)

    def explore(self) -> None:
        wanted = self._effort.starts or (1 if self._space.windows() else None)
        idle, least = 0.0, np.inf
        while self._attempts < wanted if wanted else idle < self._patience():
            if self._is_late():
                break
            self._exchange()
            chosen = self._next_starts(wanted)
            results = self._polish(self._reached[chosen])
            for before, found in zip(self._losses[chosen], results, strict=True):
                self._most_gained = max(self._most_gained, before - found.loss if found else 0.0)
            now = min(self._losses.min(), *(found.loss for found in self._found), np.inf)
            evidence = max(1 - results.count(None) / (len(results) or 1), 1 / POLISHES)
            idle = 0 if now < least - WORTH_HAVING * self._objective.span else idle + evidence
            least = min(least, now)

    def improving(self, design: ScoredDesign) -> "Search":
        """From another objective's design, and from its polish for this one."""
        self.starting_from(design)
        if not self._pool.is_complete:
            self._found[0] = replace(self._found[0], status=UNPOLISHED)  # so it is no known optimum
            self._polish(design.x[None])
            self._found[0], self._attempts = replace(self._found[0], status=design.status), 0
        return self

    def improved(self, rival: ScoredDesign, starts: int) -> ScoredDesign:
        """Another criterion's design, polished for this one if that helps."""
        return replace(
            self.sharpened(self.improving(rival)._leader()), starts=starts, starts_at_best=1
        )

    def _is_late(self) -> bool:
        return time.time() > self._objective.deadline

    def _leader(self) -> ScoredDesign:
        """A later result must beat an earlier one by more than rounding, and be confirmed."""
        leader = self._found[0]
        for found in self._found:
            leader = found if found.loss < leader.loss - self._tie else leader
        return leader

    def _patience(self) -> int:
        if self._space.is_linear and self._found:  # tens of thousands were screened
            return 1
        losses = np.sort([found.loss for found in self._found]) / self._objective.span
        optima = np.split(losses, np.flatnonzero(np.diff(losses) > WORTH_HAVING) + 1)
        if len(optima) >= RUGGED:
            # A polish meets a new optimum as often as those met once (Good and Turing). That one
            # is as likely to be the best as any other, and by about as much.
            new = sum(len(met) == 1 for met in optima) / len(losses)
            lead = min(optima[len(optima) // 2][0] - losses[0], 1.0)
            if new * lead / (len(optima) + 1) > WORTH_A_POLISH:
                return RUGGED_IDLE_ROUNDS
        return min(1 + len(optima) // 2 + self._space.size // 6, MOST_IDLE_ROUNDS)

    def _loss(self, patterns: np.ndarray) -> np.ndarray:
        return loss_in(self._space, self._objective, patterns)

    def _exchange(self) -> None:
        space, pool, budget = self._space, self._pool, self._space.exchange_budget
        count = int(np.clip(budget / (20 * space.size), POLISHES, PATTERNS))
        shaken = count // 2 if self._found else 0
        unused = np.where(self._used, np.inf, self._losses[: len(self._used)])
        chosen = distinct(space.axes.even(pool.points), unused, count - shaken, 0.3)
        if not self._attempts and space.stepped:
            # What is best by another criterion is often a short way from the best by this one.
            others = (Objective(GreyBox(name), pool.base) for name in CRITERIA)
            chosen += [int(np.argmin(other.penalised(pool.scored))) for other in others]
        self._used[chosen] = True
        patterns = pool.patterns[np.unique(chosen).astype(int)]
        if self._found:
            patterns = np.vstack([patterns, self._around(self._leader().x, shaken)])
        if not len(patterns):
            patterns = starts.pool(space, self._rng, count)
        levels = int(np.clip(budget / (3 * len(patterns) * space.size), 3, 64))
        gain = 1e-12 if space.is_linear else SAME_VALUE * self._objective.span
        moves = wide_moves(space, levels, self._rng)
        if budget < 3 * len(patterns) * space.size and not space.is_linear:
            moves = moves if space.held.any() else []  # polishing is the better use of the time
        if self._effort.retiming:
            leading = [self._leader().x] if self._found else []
            patterns = np.array([self._retimed(x) for x in (*patterns, *leading)])
        self._reach(*exchange(patterns, moves, self._loss, budget, gain))

    def _reach(self, patterns: np.ndarray, losses: np.ndarray) -> None:
        self._reached = np.vstack([self._reached, self._space.repair(patterns)])
        self._losses = np.concatenate([self._losses, losses])
        self._waiting = np.concatenate([self._waiting, np.isfinite(losses)])

    def _retimed(self, x: np.ndarray) -> np.ndarray:
        retiming, box, base = self._effort.retiming, self._objective.box, self._objective.base
        if retiming is None or self._is_late():
            return x
        both = np.array([x, retiming(x, lambda gains: box.loss(base + gains[:, None]))])
        return both[np.argmin(self._loss(both))]

    def _around(self, x: np.ndarray, count: int) -> np.ndarray:
        """The best of some shaken copies, and roundings of the optimum with nothing discrete."""
        space = self._space
        copies = starts.shaken(space, x, 8 * count, self._rng)
        objective, scored = self._objective, space.screen(copies)
        losses = objective.loss(scored) + objective.span * objective.excess(scored)
        losses[np.abs(space.axes.even(copies) - space.axes.even(x)).max(axis=1) < 0.2] = np.inf
        copies = copies[distinct(space.axes.even(copies), losses, count, 0.2)]
        if not (space.held & ~space.ending).any():
            return copies
        with suppress(SolverError):
            between = polish(space.started_at(x).relaxed(), self._objective, x).x
            up, down = space.next_levels(nearest := space.allowed(between))
            other = np.where(between > nearest, up, down)
            picks = self._rng.random((count, len(x))) < 0.4
            copies = np.vstack([copies, nearest, np.where(picks & space.held, other, nearest)])
        return copies

    def _next_starts(self, wanted: int | None) -> list[int]:
        even, span = self._space.axes.even(self._reached), self._objective.span
        for place in self._visited:
            self._waiting &= np.abs(even - place).max(axis=1) > SAME_PLACE
        losses = np.where(self._waiting, self._losses, np.inf)
        if self._found and not wanted:
            # A start is hopeless if twice the most that a polish has gained would not do.
            hopeless = losses - 2 * self._most_gained > self._leader().loss - WORTH_HAVING * span
            losses[hopeless & (losses < self._leader().loss + PENALTY * 1e-2)] = np.inf
        count = min(POLISHES, wanted - self._attempts) if wanted else POLISHES
        chosen = distinct(even, losses, count, 0.3 if self._space.is_linear else 0.1)
        if wanted and not chosen:  # every basin has had its turn
            solvable = np.flatnonzero(np.isfinite(self._losses))
            chosen = self._rng.choice(solvable, count).tolist()
        self._waiting[chosen] = False
        return chosen

    def _polish(self, points: np.ndarray) -> list[ScoredDesign | None]:
        """Each start's result. If the first proves slow, the others go to all cores."""
        began = time.perf_counter()
        results = [self._kept(attempt(*self._job(x))) for x in points[:1]]
        rest, spent = points[1:], time.perf_counter() - began
        if self._effort.parallel and len(rest) and spent * len(rest) > WORTH_PROCESSES:
            from joblib import Parallel, cpu_count, delayed

            jobs = [delayed(attempt)(*self._job(x)) for x in rest]
            results += map(self._kept, Parallel(min(cpu_count(), len(jobs)), max_nbytes=None)(jobs))
        else:
            results += [self._kept(attempt(*self._job(x))) for x in rest]
        self._attempts += len(points)
        ends = [*points, *(found.x for found in results if found)]
        self._visited = np.vstack([self._visited, *map(self._space.axes.even, ends)])
        return results

    def _job(self, x: np.ndarray) -> tuple[Polish, DesignSpace, Objective, np.ndarray]:
        known = tuple(
            (self._space.axes.even(found.x), found.loss if found.finished else np.inf)
            for found in self._found
        )
        return (
            self._effort.engine,
            self._space.started_at(x),
            replace(self._objective, known=known),
            x,
        )

    def _kept(self, result: ScoredDesign | int | None) -> ScoredDesign | None:
        found = self._found[result] if isinstance(result, int) else result
        if found and (not self._found or found.loss < self._leader().loss - self._tie):
            # A polish solves each point from the one before, and may have followed another root.
            slack = ROUGH_SLACK * self._space.is_rough
            found = confirmed(self._space, self._objective, found.x, found.status, slack)
        if found:
            self._found.append(found)
        return found

    def _winner(self) -> ScoredDesign:
        """A design that Ipopt could not finish is refined without derivatives."""
        space, near = self._space, SAME_VALUE * self._objective.span
        if not self._found or self._losses.min() < self._leader().loss - near:
            try:
                self._found.append(self._best_screened(UNPOLISHED))
            except SolverError:
                if not self._found:
                    raise
        if not self._leader().finished:
            x = refined(space, self._objective, self._leader().x, SAME_VALUE / 10)
            self._found += filter(None, [confirmed(space, self._objective, x, UNFINISHED)])
        best = self.sharpened(self._leader())
        ties = sum(found.loss <= best.loss + near for found in self._found)
        finished = min((f for f in self._found if f.finished), key=lambda f: f.loss, default=None)
        ties = min(ties, self._attempts)
        return replace(best, starts=self._attempts, starts_at_best=ties, runner_up=finished)

    def sharpened(self, found: ScoredDesign) -> ScoredDesign:
        """A last polish at full accuracy, where the search has done with less."""
        if not self._space.needs_sharpening(found.x):
            return found
        space, objective = self._space.sharpened(), replace(self._objective, deadline=np.inf)
        again = attempt(polish, space.started_at(found.x), objective, found.x)
        tried = [found, *([again] if isinstance(again, ScoredDesign) else [])]
        options = [confirmed(space, objective, one.x, one.status) for one in reversed(tried)]
        if not any(options):
            return self._best_screened(UNPOLISHED, space)
        return min(filter(None, options), key=lambda one: one.loss - self._tie * one.finished)

    def _best_screened(self, status: str, space: DesignSpace | None = None) -> ScoredDesign:
        order = np.argsort(self._losses, kind="stable")
        screened_as_feasible = np.isin(
            order, np.flatnonzero(self._objective.excess(self._pool.scored) <= FEASIBLE)
        )
        worth_trying = (np.arange(len(order)) < 10) & np.isfinite(self._losses[order])
        for k in order[worth_trying | screened_as_feasible]:
            if found := confirmed(space or self._space, self._objective, self._reached[k], status):
                return found
        nearest = self._reached[order[0]]
        if failure := self._space.failure(nearest):
            raise SolverError(
                f"no design could be confirmed by solving it afresh ({failure}). Give the model "
                "better initial values, or narrow the bounds in [inputs]."
            )
        limit = (space or self._space).started_at(nearest).broken_limit(nearest) or "max_cost"
        raise SolverError(
            f"no design keeps the limit {limit} with its safety margin. "
            "Widen the bounds in [inputs], ease the limit, or lower [design] margin."
        )
