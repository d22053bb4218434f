"""Proposing the experiment that best tells some hypotheses apart, and whether any could."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from loop.design.attempt import ScoredDesign
from loop.design.contrast import ContrastSpace, Hypothesis, Separation
from loop.design.designer import solver_report
from loop.design.pool import Pool
from loop.design.search import Effort, Search
from loop.design.settings import DesignSettings
from loop.design.space import FEASIBLE
from loop.log.entries import SolverReport

STARTS = 2
PLANNED = 20  # experiments that an outlook picks one by one; beyond, it repeats their mix
OPTIONS = 200  # screened designs that it picks from


class Discriminator:
    """Inputs are in the order of the first hypothesis's model."""

    def __init__(
        self,
        hypotheses: Sequence[Hypothesis],
        settings: DesignSettings,
        seed: Sequence[int],
        candidates: Sequence[np.ndarray],
        previous: Sequence[np.ndarray],
        surroundings: Mapping[str, float],
    ) -> None:
        self._began = time.perf_counter()
        self._space = space = ContrastSpace(hypotheses, settings.margin, surroundings)
        extra = np.array(
            candidates or [hypotheses[0].estimate.problem.inputs.nominal, *previous[-2:]]
        )
        scaled = np.clip(space.response.scaled(extra), 0, 1)
        self._rng = np.random.default_rng(seed)
        self._pool = Pool(space, self._rng, scaled, bool(candidates))
        self._pool.base = space.known  # which needs no ridge
        self._effort = Effort(STARTS, settings.time_budget)
        self._box = Separation("discriminate", hypotheses=hypotheses)
        self._found: dict[tuple[tuple[int, int], ...], ScoredDesign] = {}

    def _best(self, pairs: Sequence[tuple[int, int]]) -> ScoredDesign:
        if (key := tuple(pairs)) not in self._found:
            box = replace(self._box, pairs=pairs)
            self._found[key] = Search(self._space, self._pool, box, self._effort, self._rng).best()
        return self._found[key]

    def propose(self, pairs: Sequence[tuple[int, int]]) -> tuple[np.ndarray, SolverReport]:
        found = self._best(pairs)
        solver = solver_report(self._box.criterion, found, self._effort, self._began)
        return self._space.response.as_reported(found.x), solver

    def can_separate(self, pair: tuple[int, int], runs: int, odds: float, hope: float) -> bool:
        """Whether so many runs have that much `hope` of giving the true one of two such odds."""
        feasible = self._pool.gains[self._pool.over <= FEASIBLE]
        screened = feasible[:: 1 + len(feasible) // OPTIONS]
        if len(screened) and self._outlook(pair, screened, runs, odds) >= hope:
            return True
        return (
            self._outlook(pair, np.array([self._best([pair]).gain, *screened]), runs, odds) >= hope
        )

    def _outlook(self, pair: tuple[int, int], gains: np.ndarray, runs: int, odds: float) -> float:
        base, box = self._pool.base, replace(self._box, pairs=[pair])
        added, planned = np.zeros_like(base), min(runs, PLANNED)
        for _ in range(planned):
            added = added + gains[np.argmin(box.loss(base + added + gains))]
        matrix = base + added * runs / planned
        return max(box.chance_to_win(matrix, i, j, odds) for i, j in (pair, pair[::-1]))
