"""Proposing the experiments that best tell some hypotheses apart, and whether any could."""

import time
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

from loop.design.batch import Batch
from loop.design.brief import Brief
from loop.design.contrast import ContrastSpace, Hypothesis, Separation
from loop.design.objective import Objective, Scored
from loop.design.proposer import Proposal, Proposer, robustly, samples_for

STARTS = 2
PLANNED = 20  # experiments that an outlook picks one by one; beyond, it repeats their mix
OPTIONS = 200  # screened designs that it picks from

Pair = tuple[int, int]


class Discriminator(Proposer):
    """Inputs are in the order of the first hypothesis's model."""

    def __init__(self, hypotheses: Sequence[Hypothesis], brief: Brief) -> None:
        began, first = time.perf_counter(), hypotheses[0].estimate
        with robustly(brief):
            space = ContrastSpace(hypotheses, brief, samples_for(first, brief))
            super().__init__(first, brief, space, (), began)
        self._effort = replace(self._effort, starts=STARTS * self._size, parallel=False)
        self._box = Separation("discriminate", hypotheses=hypotheses)
        self._found: dict[tuple[tuple[Pair, ...], int], tuple[Objective, Batch]] = {}

    def _best(self, pairs: Sequence[Pair], size: int) -> tuple[Objective, Batch]:
        if (key := (tuple(pairs), size)) not in self._found:
            objective = self._objective(replace(self._box, pairs=pairs))
            with robustly(self._brief):
                self._found[key] = objective, self._search(objective, size).best()
        return self._found[key]

    def propose(self, pairs: Sequence[Pair]) -> Proposal:
        objective, batch = self._best(pairs, self._size)
        return self._proposal(objective, self._cautious(objective, batch))

    def can_separate(self, pair: Pair, runs: int, odds: float, hope: float) -> bool:
        """Whether so many runs have that much `hope` of giving the true one of two such odds."""
        screened = self._pool.scored.take(self._pool.some_feasible(OPTIONS))
        if len(screened.gains) and self._outlook(pair, screened, runs, odds) >= hope:
            return True
        best = self._best([pair], 1)[1].members[0]
        return self._outlook(pair, best.scored.joined(screened), runs, odds) >= hope

    def _outlook(self, pair: Pair, options: Scored, runs: int, odds: float) -> float:
        base, box = self._pool.base, replace(self._box, pairs=[pair])
        picks = list(islice(Objective(box, base).greedy(options), min(runs, PLANNED)))
        (matrix,) = base + runs * options.gains[picks].mean(axis=0)
        return max(box.chance_to_win(matrix, i, j, odds) for i, j in (pair, pair[::-1]))
