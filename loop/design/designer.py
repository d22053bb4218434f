"""Proposing the next experiment from an estimate."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from loop.design.criteria import CRITERIA, GreyBox, all_criteria
from loop.design.goal import Goal
from loop.design.polish import polish
from loop.design.pyomo_doe import polish_with_stock
from loop.design.search import Found, Polish, Search
from loop.design.settings import DesignSettings
from loop.design.space import FEASIBLE, Space
from loop.errors import InputError
from loop.estimation.estimate import Estimate

LANDSCAPE_INPUTS = 6
LANDSCAPE_POINTS = 37


@dataclass(frozen=True, eq=False)
class Proposal:
    inputs: np.ndarray
    fim: np.ndarray  # with this experiment included
    solver: dict[str, Any]


class Designer:
    """All criteria share one screened pool, so a second criterion costs less than the first."""

    def __init__(
        self,
        estimate: Estimate,
        settings: DesignSettings,
        goal: Goal,
        seed: Sequence[int],
        candidates: Sequence[np.ndarray] = (),
        previous: Sequence[np.ndarray] = (),
        surroundings: Mapping[str, float] | None = None,
        parallel: bool = True,
    ) -> None:
        self._began = time.perf_counter()
        self._estimate, self._settings, self._goal = estimate, settings, goal
        self._parallel = parallel and settings.engine == "native"
        inputs = estimate.problem.inputs
        self.space = Space(estimate, settings.margin, surroundings or {})
        extra = np.array(candidates or [inputs.nominal, *previous])
        scaled = np.clip(self.space.response.scaled(extra), 0, 1)
        self._search = Search(self.space, np.random.default_rng(seed), scaled, bool(candidates))
        self._engine: Polish = polish
        # Pyomo.DoE's criteria fail on a singular matrix, so the first designs are ours.
        if settings.engine == "pyomo-doe" and not self._search.stays_singular:
            refuge = self._search.points[np.argmin(self._search.over)]
            self._engine = partial(polish_with_stock, estimate, refuge)

    def _box(self, criterion: str) -> GreyBox:
        """Until the matrix can have full rank, only D tells designs apart by what they add."""
        search = self._search
        if search.stays_singular or (criterion == "pseudo-A" and search.starts_singular):
            return GreyBox("D")
        if criterion == "target":
            if self._settings.engine != "native" or np.isinf(self._goal.thresholds).all():
                raise InputError(
                    'criterion "target" needs [stop] relative_ci and the native engine.'
                )
            return GreyBox(criterion, weights=1 / self._goal.thresholds)
        return GreyBox(criterion)

    def propose(self, criterion: str) -> Proposal:
        box = self._box(criterion)
        found = self._search.best(box, self._settings.starts, self._engine, self._parallel)
        return self._proposal(box, found)

    def compare(self) -> dict[str, Proposal]:
        """Each criterion's design. One beaten at its own measure restarts from the winner."""
        search, settings = self._search, self._settings
        aimed = settings.engine == "native" and np.isfinite(self._goal.thresholds).any()
        boxes = {name: self._box(name) for name in (*CRITERIA, *(["target"] if aimed else []))}
        found = {
            name: search.best(box, settings.starts, self._engine, self._parallel)
            for name, box in boxes.items()
        }
        for _ in boxes:
            before = dict(found)
            matrices = np.array([search.matrix(rival.x) for rival in before.values()])
            for name, box in boxes.items():
                losses = box.loss(matrices)
                if losses.min() < found[name].loss - 1e-9:
                    rival = list(before.values())[int(np.argmin(losses))]
                    found[name] = search.improved(box, rival, self._engine, found[name].starts + 1)
            if found == before:
                break
        return {name: self._proposal(boxes[name], found[name]) for name in boxes}

    def _proposal(self, box: GreyBox, found: Found) -> Proposal:
        inputs = self._estimate.problem.inputs
        chosen = np.clip(self.space.response.inputs(found.x), inputs.lower, inputs.upper)
        chosen = np.array([float(f"{value:.12g}") for value in chosen])
        solver = {
            "criterion": box.criterion,
            "engine": "native" if self._engine is polish else self._settings.engine,
            "status": found.status,
            "starts": found.starts,
            "starts_at_best": found.starts_at_best,
            "singular": bool(self._search.stays_singular),
            "seconds": round(time.perf_counter() - self._began, 3),
        }
        return Proposal(
            np.clip(chosen, inputs.lower, inputs.upper),
            self.space.known + self.space.gain_at(found.x),
            solver,
        )

    def forecast(self, proposal: Proposal) -> int | None:
        search = self._search
        gains = [
            proposal.fim - self.space.known,
            *search.gains[search.over <= FEASIBLE][:: 1 + len(search.gains) // 100],
        ]
        box = self._box(proposal.solver["criterion"])
        return self._goal.forecast(self._estimate, box, search.base, np.array(gains))

    def landscape(self, proposal: Proposal) -> dict[str, dict[str, list[float | None]]] | None:
        """Every criterion along each input in turn, the others staying as proposed."""
        space, inputs = self.space, self._estimate.problem.inputs
        if not 0 < space.size <= LANDSCAPE_INPUTS:
            return None
        slices = {}
        for k, position in enumerate(inputs.free.tolist()):
            points = np.tile(space.response.scaled(proposal.inputs), (LANDSCAPE_POINTS, 1))
            points[:, k] = np.linspace(0, 1, LANDSCAPE_POINTS)
            gains, over = space.screen(points)
            scores = [all_criteria(space.known + gain) for gain in gains]
            along: dict[str, list[float | None]] = {
                name: [
                    s[name] if o <= FEASIBLE else None for s, o in zip(scores, over, strict=True)
                ]
                for name in CRITERIA
            }
            along["x"] = [float(space.response.inputs(x)[position]) for x in points]
            slices[inputs.labels[position].name] = along
        return slices
