"""The search for several designs that are best together.

An exchange picks a batch from a list of options, and may pick one several times. Ipopt polishes its
designs together, and they join the list. So do the optima of a search for one member anew, beside
the others. This goes on in rounds, for as long as they pay.
"""

import time
from dataclasses import replace

import numpy as np

from loop.design.attempt import UNPOLISHED, ScoredDesign, confirmed
from loop.design.batch import Batch, Groups, Members, exchanged
from loop.design.batch_polish import MOST_TOGETHER, polished
from loop.design.criteria import GreyBox
from loop.design.objective import FEASIBLE, Objective
from loop.design.pool import Pool
from loop.design.search import POLISHES, ROUGH_SLACK, Effort, Search, starts_of_round
from loop.design.space import DesignSpace

SHORTLIST = 240  # options from the pool
SHAKES = 12  # of an exchange's result
WORTH_A_ROUND = 1e-3  # a gain in efficiency, in decades
WORTH_A_POLISH, ROUNDING = 30, 1e-3  # times that: how far behind a batch may be, and a tie
MOST_IDLE_ROUNDS = 8
JITTER = 0.01


class BatchSearch:
    def __init__(
        self,
        space: DesignSpace,
        pool: Pool,
        objective: Objective,
        effort: Effort,
        rng: np.random.Generator,
        size: int,
    ) -> None:
        self._space, self._pool, self._effort, self._rng = space, pool, effort, rng
        self._objective, self._size, self._attempts = objective, size, 0
        self._used = np.zeros(len(pool.points), dtype=bool)
        self.options: Members = []
        self._polished: set[frozenset[tuple[ScoredDesign, int]]] = set()
        degree = objective.box.degree(objective.base.shape[-1])
        self._worth = WORTH_A_ROUND * (degree if degree and not objective.progress else 1.0)

    def best(self) -> Batch:
        if self._size == 1:
            search = self._search(self._objective)
            found, self.options = search.best(), search.found
            return Batch([found], found.loss)
        leader, idle, turn = self._improved(self._first_batch()), 0, 0
        while not (self._pool.is_complete or self._is_done(idle)):
            before, turn = leader.loss, turn + 1
            self._adopt(optima := self._in_place_of_one(leader, turn))
            if optima or not idle:
                leader = self._improved(leader)
            idle = 0 if leader.loss < before - self._worth else idle + 1
        return self._finished(self._split(leader))

    def restarted(self, rival: Batch, starts: int) -> Batch:
        """From another criterion's batch."""
        self._objective, self._size = replace(self._objective, deadline=np.inf), len(rival.members)
        if self._size > 1:
            return self._finished(self._improved(rival))
        found = self._search(self._objective).improved(rival.members[0], starts)
        return Batch([found], found.loss)

    def with_options(self, leader: Batch, found: Members) -> Batch:
        """A better batch, if further designs allow one."""
        self._adopt(found)
        batch = self._exchanged(leader)[0]
        is_better = batch.loss < leader.loss - self._worth
        return self._finished(self._improved(batch)) if is_better else leader

    def _search(self, objective: Objective) -> Search:
        return Search(self._space, self._pool, objective, self._effort, self._rng, self._used)

    def _in_place_of_one(self, leader: Batch, turn: int) -> Members:
        """The optima that a round of the search finds. The members take turns."""
        member, _ = leader.groups[(turn - 1) % len(leader.groups)]
        objective, effort = (
            leader.beside(self._objective, member),
            replace(self._effort, starts=POLISHES),
        )
        used = starts_of_round(turn, self._used, self._rng)
        search = Search(self._space, self._pool, objective, effort, self._rng, used)
        search.starting_from(member).explore()
        self._attempts += POLISHES
        return search.found[1:]

    def _is_late(self) -> bool:
        return time.time() > self._objective.deadline

    def _is_done(self, idle: int) -> bool:
        if self._effort.starts:
            return self._is_late() or self._attempts >= self._effort.starts
        return self._is_late() or idle >= min(1 + 2 * self._space.size, MOST_IDLE_ROUNDS)

    def _confirmed(
        self, x: np.ndarray, status: str, objective: Objective | None = None
    ) -> ScoredDesign | None:
        slack = ROUGH_SLACK * self._space.is_rough
        return confirmed(self._space, objective or self._objective, x, status, slack)

    def _adopt(self, found: Members) -> None:
        self.options += filter(None, (self._confirmed(one.x, one.status) for one in found))

    def _first_batch(self) -> Batch:
        """Greedily by D. The options are the best designs of each step, and the cheapest."""
        pool, own = self._pool, replace(self._objective, base=self._pool.faint)
        by_d = Objective(GreyBox("D"), pool.faint, deadline=own.deadline)
        feasible = np.flatnonzero(own.excess(pool.scored) <= FEASIBLE)
        if not len(feasible):  # a search may yet find one, or says why not
            self.options = [self._search(replace(by_d, budget=own.budget / self._size)).best()]
            return Batch.of(self.options * self._size, self._objective)
        scored, steps = pool.scored.take(feasible), 2 * pool.faint.shape[-1] + 4
        listed, picks, each = {int(scored.costs.argmin())}, list[int](), SHORTLIST // steps // 2 + 1
        for _ in range(steps):
            orders = [one.beside(scored.take(picks)).loss(scored).argsort() for one in (by_d, own)]
            listed.update(k for order in orders for k in order[:each].tolist())
            picks.append(int(orders[0][0]))
        if pool.is_complete or len(feasible) <= SHORTLIST:
            listed = set(range(len(feasible)))
        status = "enumerated" if pool.is_complete else UNPOLISHED
        options = {
            k: ScoredDesign(pool.points[feasible[k]], scored.take([k]), np.inf, status)
            for k in sorted(listed)
        }
        self.options = list(options.values())
        return Batch.of([options[k] for k in np.resize(picks, self._size)], self._objective)

    def _exchanged(self, start: Batch) -> list[Batch]:
        few = self._pool.is_complete and len(self.options) <= SHORTLIST  # and no round will follow
        return exchanged(
            start, self.options, self._objective, SHAKES * (4 if few else 1), self._rng
        )

    def _improved(self, leader: Batch) -> Batch:
        """The best of the exchanges, or of their polishes."""
        batches = self._exchanged(leader)
        hopeful = batches[0].loss + WORTH_A_POLISH * self._worth
        new = [b for b in batches if b.loss < hopeful and frozenset(b.groups) not in self._polished]
        for batch in new[:2]:
            batches.append(better := self._together(batch, batch.groups))
            self._polished |= {frozenset(batch.groups), frozenset(better.groups)}
            self.options += (member for member, _ in better.groups if member not in batch.members)
        tie = ROUNDING * self._worth
        return min(batches, key=lambda one: one.loss - tie * all(m.finished for m in one.members))

    def _together(self, batch: Batch, groups: Groups, jitter: float = 0.0) -> Batch:
        space, objective = self._space, replace(self._objective, span=min(100 * self._worth, 1.0))
        if self._pool.is_complete or space.held.all() or space.windows() or not space.is_smooth:
            return batch
        self._attempts += 1
        moves = jitter * self._rng.normal(size=(len(groups), space.size))
        better = Batch.of(polished(space, objective, groups, self._confirmed, moves), objective)
        return better if better.loss < batch.loss + ROUNDING * self._worth else batch

    def _split(self, batch: Batch) -> Batch:
        """Replicates can do better a little apart, though neither gains by moving alone."""
        if len(batch.groups) == self._size or 2 * self._size * self._space.size > MOST_TOGETHER:
            return batch
        apart = self._together(batch, [(member, 1) for member in batch.members], JITTER)
        return apart if apart.loss < batch.loss - 0.1 * self._worth else batch

    def _finished(self, batch: Batch) -> Batch:
        """Each design confirmed at full accuracy, and with the search's record."""
        starts, late = max(self._attempts, 1), self._is_late()
        for member, _ in batch.groups:
            search = self._search(objective := batch.beside(self._objective, member))
            sure = self._confirmed(member.x, member.status, objective)
            sure = search.sharpened(sure) if sure else search.best()
            sure = replace(sure, starts=starts, starts_at_best=1, out_of_time=late)
            batch = batch.replaced(self._objective, member, sure)
        return batch
