"""Several designs that are run together, and Fedorov's exchange among a list of options."""

import time
from collections import Counter
from dataclasses import dataclass
from typing import Self

import numpy as np

from loop.design.attempt import ScoredDesign, stacked
from loop.design.objective import Objective, Scored

Members = list[ScoredDesign]  # a replicate stands there again
Groups = list[tuple[ScoredDesign, int]]  # designs, with their numbers of runs


@dataclass(frozen=True, eq=False)
class Batch:
    members: Members
    loss: float

    @classmethod
    def of(cls, members: Members, objective: Objective) -> Self:
        return cls(members, float(objective.penalised(stacked(members).total())[0]))

    @property
    def groups(self) -> Groups:
        return list(Counter(self.members).items())

    def beside(self, objective: Objective, member: ScoredDesign) -> Objective:
        """For whatever would take the place of one run of a member."""
        rest = np.arange(len(self.members)) != self.members.index(member)
        return objective.beside(stacked(self.members).take(rest))

    def replaced(self, objective: Objective, old: ScoredDesign, new: ScoredDesign) -> Self:
        return self.of([new if member is old else member for member in self.members], objective)


def exchanged(
    start: Batch, options: Members, objective: Objective, shakes: int, rng: np.random.Generator
) -> list[Batch]:
    """The local optima from a batch and from shaken copies of the best, with the best first."""
    options, size = list(dict.fromkeys([*start.members, *options])), len(start.members)
    scored, ends = stacked(options), dict[tuple[int, ...], float]()
    best = [options.index(member) for member in start.members]
    for shake in range(shakes):
        picks, anew = np.array(best), rng.permutation(size)[: min(shake, 1 + shake % 4)]
        picks[anew] = rng.integers(len(options), size=len(anew))
        picks, loss = _fedorov(objective, scored, picks)
        ends[tuple(sorted(picks.tolist()))] = loss
        best = list(min(ends, key=ends.__getitem__))
        if time.time() > objective.deadline:
            break
    ranked = sorted(ends, key=ends.__getitem__)
    return [Batch([options[k] for k in picks], ends[picks]) for picks in ranked]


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
