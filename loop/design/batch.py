"""The search for several designs that are best together.

Fedorov's exchange picks a batch from a list of options, and may pick one several times. Ipopt
polishes its designs together, and they join the list. So do the optima of a search for one member
anew, beside the others. This goes on in rounds, for as long as they pay.
"""

import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from loop.design.attempt import UNPOLISHED, ScoredDesign, confirmed, stacked, tidied
from loop.design.criteria import GreyBox
from loop.design.objective import FEASIBLE, Objective, Scored
from loop.design.polish import polish_together
from loop.design.pool import Pool
from loop.design.search import POLISHES, ROUGH_SLACK, Effort, Search, starts_of_round
from loop.design.space import DesignSpace
from loop.errors import SolverError
from loop.numerics.ipopt import Optimum

SHORTLIST = 240  # options from the pool
SHAKES = 12  # of an exchange's result
MOST_TOGETHER = 130  # inputs in one polish
WORTH_A_ROUND = 1e-3  # a gain in efficiency, in decades
MOST_IDLE_ROUNDS = 8
SAME_DESIGN = 2e-3

Members = list[ScoredDesign]  # a replicate stands there again


@dataclass(frozen=True, eq=False)
class Batch:
    members: Members
    loss: float

    @classmethod
    def of(cls, members: Members, objective: Objective) -> "Batch":
        return cls(members, float(objective.penalised(stacked(members).total())[0]))

    def beside(self, objective: Objective, member: ScoredDesign) -> Objective:
        """For whatever would take the place of one run of a member."""
        rest = np.arange(len(self.members)) != self.members.index(member)
        return objective.beside(stacked(self.members).take(rest))

    def replaced(self, objective: Objective, old: ScoredDesign, new: ScoredDesign) -> "Batch":
        return Batch.of([new if member is old else member for member in self.members], objective)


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
        self._space, self._pool, self._effort, self._rng, self._size = (
            space,
            pool,
            effort,
            rng,
            size,
        )
        self._objective, self._used = objective, np.zeros(len(pool.points), dtype=bool)
        self.options: Members = []
        self._polished: set[frozenset[tuple[ScoredDesign, int]]] = set()
        self._attempts = 0
        self._worth = WORTH_A_ROUND * (
            1.0 if objective.progress else objective.box.degree(objective.base.shape[-1]) or 1.0
        )

    def best(self) -> Batch:
        if self._size == 1:
            search = self._search(self._objective, self._effort)
            found, self.options = search.best(), search.found
            return Batch([found], found.loss)
        leader, idle, turn = self._improved(self._first_batch()), 0, 0
        while not (self._pool.is_complete or self._is_done(idle)):
            distinct = list(dict.fromkeys(leader.members))
            member, turn = distinct[turn % len(distinct)], turn + 1
            objective, used = (
                leader.beside(self._objective, member),
                starts_of_round(turn, self._used, self._rng),
            )
            search = Search(
                self._space,
                self._pool,
                objective,
                replace(self._effort, starts=POLISHES),
                self._rng,
                used,
            )
            search.starting_from(member).explore()
            self._attempts += POLISHES
            self._adopt(search.found[1:])
            before, leader = (
                leader.loss,
                self._improved(leader) if search.found[1:] or not idle else leader,
            )
            idle = 0 if leader.loss < before - self._worth else idle + 1
        return self._finished(self._split(leader))

    def restarted(self, rival: Batch, starts: int) -> Batch:
        """From another criterion's batch."""
        self._objective = replace(self._objective, deadline=np.inf)
        self._size = len(rival.members)
        if self._size > 1:
            return self._finished(self._improved(rival))
        found = self._search(self._objective, self._effort).improved(rival.members[0], starts)
        return Batch([found], found.loss)

    def with_options(self, leader: Batch, found: Members) -> Batch:
        """A better batch, if further designs allow one."""
        self._adopt(found)
        batch = self._exchanged(leader)
        return (
            self._finished(self._improved(batch))
            if batch.loss < leader.loss - self._worth
            else leader
        )

    def _search(self, objective: Objective, effort: Effort) -> Search:
        return Search(self._space, self._pool, objective, effort, self._rng, self._used)

    def _is_late(self) -> bool:
        return time.time() > self._objective.deadline

    def _is_done(self, idle: int) -> bool:
        if self._effort.starts:
            return self._is_late() or self._attempts >= self._effort.starts
        return self._is_late() or idle >= min(1 + 2 * self._space.size, MOST_IDLE_ROUNDS)

    def _confirmed(self, x: np.ndarray, status: str) -> ScoredDesign | None:
        return confirmed(
            self._space, self._objective, x, status, ROUGH_SLACK * self._space.is_rough
        )

    def _adopt(self, found: Members) -> None:
        self.options += filter(None, (self._confirmed(one.x, one.status) for one in found))

    def _first_batch(self) -> Batch:
        """Greedily by D. The options are the best designs of each step, and the cheapest."""
        pool, space = self._pool, self._space
        feasible = np.flatnonzero(self._objective.excess(pool.scored) <= FEASIBLE)
        if not len(feasible):  # a search may yet find one, or says why not
            self.options = [
                self._search(
                    replace(self._objective, box=GreyBox("D"), base=pool.faint), self._effort
                ).best()
            ]
            return Batch.of(self.options * self._size, self._objective)
        scored, steps = pool.scored.take(feasible), 2 * space.known.shape[-1] + 4
        objectives = [
            Objective(GreyBox("D"), pool.faint),
            replace(self._objective, base=pool.faint),
        ]
        listed, picks = {int(scored.costs.argmin())}, list[int]()
        for _ in range(steps):
            orders = [np.argsort(one.beside(scored.take(picks)).loss(scored)) for one in objectives]
            listed.update(
                np.ravel([order[: SHORTLIST // steps // 2 + 1] for order in orders]).tolist()
            )
            picks.append(int(orders[0][0]))
        status = "enumerated" if pool.is_complete else UNPOLISHED
        options = {
            k: ScoredDesign(pool.points[feasible[k]], scored.take([k]), np.inf, status)
            for k in (
                range(len(feasible))
                if len(feasible) <= SHORTLIST or pool.is_complete
                else sorted(listed)
            )
        }
        self.options = list(options.values())
        return Batch.of([options[k] for k in np.resize(picks, self._size)], self._objective)

    def _exchanged(self, start: Batch) -> Batch:
        return self._exchanges(start)[0]

    def _exchanges(self, start: Batch) -> list[Batch]:
        """The local optima of the exchange from a batch and from shaken copies, the best first."""
        options = list(dict.fromkeys([*start.members, *self.options]))
        scored, ends = stacked(options), dict[tuple[int, ...], float]()
        best = [options.index(member) for member in start.members]
        few = self._pool.is_complete and len(options) <= SHORTLIST  # and no round will follow
        for shake in range(SHAKES * (4 if few else 1)):
            picks = np.array(best)
            anew = self._rng.permutation(self._size)[: min(shake, 1 + shake % 4)]
            picks[anew] = self._rng.integers(len(options), size=len(anew))
            picks, loss = _fedorov(self._objective, scored, picks)
            ends[tuple(sorted(picks.tolist()))] = loss
            best = list(min(ends, key=ends.__getitem__))
            if self._is_late():
                break
        return [
            Batch([options[k] for k in picks], ends[picks])
            for picks in sorted(ends, key=ends.__getitem__)
        ]

    def _improved(self, leader: Batch) -> Batch:
        """The best of the exchanges, or of their polishes."""
        batches = self._exchanges(leader)
        new = [
            one
            for one in batches
            if _key(one) not in self._polished and one.loss < batches[0].loss + 30 * self._worth
        ]
        for batch in new[:2]:
            polished = self._together(batch, list(Counter(batch.members).items()))
            self._polished |= {_key(batch), _key(polished)}
            self.options += dict.fromkeys(m for m in polished.members if m not in batch.members)
            batches.append(polished)
        return min(
            batches,
            key=lambda batch: (
                batch.loss - 1e-3 * self._worth * all(m.finished for m in batch.members)
            ),
        )

    def _together(
        self, batch: Batch, groups: list[tuple[ScoredDesign, int]], jitter: float = 0.0
    ) -> Batch:
        """Each group is a design and its number of runs. As many as Ipopt can take move at once."""
        space = self._space
        if self._pool.is_complete or space.held.all() or space.windows() or not space.is_smooth:
            return batch
        groups, most = list(groups), max(MOST_TOGETHER // space.size, 1)
        for first in range(0, len(groups), most):
            moving = np.arange(len(groups))[first : first + most]
            still = np.repeat(~np.isin(np.arange(len(groups)), moving), [n for _, n in groups])
            objective = self._objective.beside(stacked(_members(groups)).take(still))
            with suppress(SolverError):
                groups[first : first + most] = self._moved(
                    groups[first : first + most], objective, jitter
                )
        polished = Batch.of(self._merged(_members(groups)), self._objective)
        return polished if polished.loss < batch.loss + 1e-3 * self._worth else batch

    def _moved(
        self, groups: list[tuple[ScoredDesign, int]], objective: Objective, jitter: float
    ) -> list[tuple[ScoredDesign, int]]:
        spaces = [self._space.started_at(member.x) for member, _ in groups]
        starts = np.array([member.x for member, _ in groups])
        moves = jitter * self._rng.normal(size=starts.shape) * self._space.axes.near(starts)
        starts = np.clip(starts + moves * ~np.array([space.held for space in spaces]), 0, 1)
        counts, objective = (
            [n for _, n in groups],
            replace(objective, span=min(100 * self._worth, 1.0)),
        )
        self._attempts += 1
        optimum = polish_together(spaces, objective, starts.ravel(), counts)
        points = optimum.x.reshape(starts.shape)
        gains = np.array([space.gain_at(x) for space, x in zip(spaces, points, strict=True)])
        scored, moved = self._space.costed(points, gains, np.zeros(len(points))), []
        for k, (space, x) in enumerate(zip(spaces, points, strict=True)):
            others = np.repeat(np.arange(len(points)), counts - (np.arange(len(points)) == k))
            tidy = tidied(space, objective.beside(scored.take(others)), Optimum(x, optimum.status))
            member = tidy and self._confirmed(tidy.x, tidy.status)
            moved.append((member or groups[k][0], counts[k]))
        return moved

    def _merged(self, members: Members) -> Members:
        """Designs that all but meet become replicates."""
        places = self._space.axes.even(np.array([member.x for member in members]))
        return [
            members[int(np.argmax(np.abs(places - own).max(axis=1, initial=0.0) < SAME_DESIGN))]
            for own in places
        ]

    def _split(self, batch: Batch) -> Batch:
        """Replicates can do better a little apart, though neither gains by moving alone."""
        if (
            len(set(batch.members)) == self._size
            or self._size * self._space.size > MOST_TOGETHER / 2
        ):
            return batch
        apart = self._together(batch, [(member, 1) for member in batch.members], jitter=0.01)
        return apart if apart.loss < batch.loss - 0.1 * self._worth else batch

    def _finished(self, batch: Batch) -> Batch:
        """Each design confirmed at full accuracy, and with the search's record."""
        record = {
            "starts": max(self._attempts, 1),
            "starts_at_best": 1,
            "out_of_time": self._is_late(),
        }
        for member in dict.fromkeys(batch.members):
            search = self._search(objective := batch.beside(self._objective, member), self._effort)
            sure = confirmed(
                self._space, objective, member.x, member.status, ROUGH_SLACK * self._space.is_rough
            )
            sure = search.sharpened(sure) if sure else search.best()
            batch = batch.replaced(self._objective, member, replace(sure, **record))  # type: ignore[arg-type]
        return batch


def _members(groups: list[tuple[ScoredDesign, int]]) -> Members:
    return [member for member, count in groups for _ in range(count)]


def _key(batch: Batch) -> frozenset[tuple[ScoredDesign, int]]:
    return frozenset(Counter(batch.members).items())


def _fedorov(objective: Objective, options: Scored, picks: np.ndarray) -> tuple[np.ndarray, float]:
    """Each run in turn gives way to the best option beside the others, until none does."""
    picks, settled = picks.copy(), set[int]()
    loss = float(objective.penalised(options.take(picks).total())[0])
    while waiting := [j for j, pick in enumerate(picks.tolist()) if pick not in settled]:
        for j in waiting:
            if picks[j] not in settled:
                losses = objective.beside(options.take(np.delete(picks, j))).penalised(options)
                if losses.min() < loss - 1e-9:
                    picks[j], loss, settled = losses.argmin(), float(losses.min()), set()
                settled.add(int(picks[j]))
    return picks, loss
