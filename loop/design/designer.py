"""Proposing the next experiment from an estimate."""

import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from loop.design.attempt import ScoredDesign
from loop.design.caution import off_the_edge
from loop.design.criteria import CRITERIA, GreyBox, all_criteria
from loop.design.goal import Goal
from loop.design.novelty import unlike_earlier
from loop.design.polish import polish
from loop.design.pool import Pool
from loop.design.pyomo_doe import polish_with_stock
from loop.design.retiming import Retiming
from loop.design.search import Effort, Search
from loop.design.settings import DesignSettings
from loop.design.space import FEASIBLE, DesignSpace
from loop.errors import InputError, SolverError
from loop.estimation.accuracy import too_coarse, vanishing_errors
from loop.estimation.estimate import Estimate
from loop.log.entries import Landscape, SolverReport

LANDSCAPE_INPUTS = 6
LANDSCAPE_POINTS = 37
FEWEST_LANDSCAPE_POINTS = 13  # for a model that is slow to solve


@dataclass(frozen=True, eq=False)
class Proposal:
    inputs: np.ndarray
    fim: np.ndarray  # with this experiment included
    solver: SolverReport


def solver_report(
    criterion: str, found: ScoredDesign, effort: Effort, began: float
) -> SolverReport:
    late = (
        f"The search's time budget of {effort.seconds:g} s ended it, so a better design may "
        "exist. Raise [design] max_seconds."
    )
    return {
        "criterion": criterion,
        "engine": "native",
        "status": found.status,
        "starts": found.starts,
        "starts_at_best": found.starts_at_best,
        "singular": False,
        "out_of_time": found.out_of_time,
        "seconds": round(time.perf_counter() - began, 3),
        "warnings": [late] * found.out_of_time,
    }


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
        rivals: Sequence[Estimate] = (),
    ) -> None:
        """`previous` are the designs already run. The limits of the `rivals` hold too."""
        self._began = time.perf_counter()
        self._estimate, self._settings, self._goal = estimate, settings, goal
        inputs = estimate.problem.inputs
        self.space = DesignSpace(estimate, settings.margin, surroundings or {}, rivals)
        model = estimate.problem.model
        run_before = (
            []
            if model.linear_in_inputs
            else [o.inputs for o in estimate.misfit.observations if o.model is model]
        )
        extra = np.array(candidates or [inputs.nominal, *previous[-2:], *run_before[-20:]])
        scaled = np.clip(self.space.response.scaled(extra), 0, 1)
        self._seed, self._previous = seed, np.reshape(previous, (len(previous), len(inputs.labels)))
        self._pool = pool = Pool(self.space, np.random.default_rng(seed), scaled, bool(candidates))
        retiming = Retiming(estimate, self.space) if self.space.timed.any() else None
        self._effort = Effort(
            settings.exact_starts, settings.time_budget, polish, parallel, retiming
        )
        # Pyomo.DoE's criteria fail on a singular matrix, so the first designs are ours.
        if settings.engine == "pyomo-doe" and not pool.stays_singular:
            stock = partial(polish_with_stock, estimate, pool.points[np.argmin(pool.over)])
            self._effort = replace(self._effort, engine=stock, parallel=False)

    def _search(self, box: GreyBox) -> Search:
        rng = np.random.default_rng([*self._seed, 1])
        return Search(self.space, self._pool, box, self._effort, rng)

    def _box(self, criterion: str) -> GreyBox:
        """Until the matrix can have full rank, only D tells designs apart by what they add."""
        pool = self._pool
        if pool.stays_singular or (criterion == "pseudo-A" and pool.starts_singular):
            return GreyBox("D")
        if criterion == "target":
            if self._settings.engine != "native" or np.isinf(self._goal.thresholds).all():
                raise InputError(
                    'criterion "target" needs [stop] relative_ci and the native engine.'
                )
            return GreyBox(criterion, weights=1 / self._goal.thresholds)
        return GreyBox(criterion if pool.can_score(GreyBox(criterion)) else "D")

    def propose(self, criterion: str) -> Proposal:
        box = self._box(criterion)
        found = self._search(box).best()
        if self._estimate.errors.scatter.any() and not self._pool.starts_singular:
            earlier = np.clip(self.space.response.scaled(self._previous), 0, 1)
            rng, objective = np.random.default_rng([*self._seed, 2]), self._pool.objective(box)
            found = unlike_earlier(self.space, self._pool, objective, found, earlier, rng)
        return self._proposal(box, found)

    def telling_designs(self) -> list[np.ndarray]:
        return list(self.space.response.inputs(self._pool.most_telling()))

    def compare(self) -> dict[str, Proposal]:
        """Each criterion's design. One beaten at its own measure restarts from the winner."""
        aimed = self._settings.engine == "native" and np.isfinite(self._goal.thresholds).any()
        boxes = {name: self._box(name) for name in (*CRITERIA, *(["target"] if aimed else []))}
        found = {name: self._search(box).best() for name, box in boxes.items()}
        for _ in boxes:
            before = dict(found)
            matrices = self._pool.base + np.array([rival.gain for rival in before.values()])
            for name, box in boxes.items():
                losses = box.loss(matrices)
                if losses.min() < found[name].loss - 1e-9:
                    rival = list(before.values())[int(np.argmin(losses))]
                    found[name] = self._search(box).improved(rival, found[name].starts + 1)
            if found == before:
                break
        return {name: self._proposal(boxes[name], found[name]) for name in boxes}

    def _proposal(self, box: GreyBox, found: ScoredDesign) -> Proposal:
        found = off_the_edge(
            self._estimate, self.space, self._pool, self._pool.objective(box), found
        )
        estimate, design = self._estimate, self.space.response.as_reported(found.x)
        solver = solver_report(box.criterion, found, self._effort, self._began)
        solver["engine"] = "native" if self._effort.engine is polish else self._settings.engine
        solver["singular"] = self._pool.stays_singular
        warnings = too_coarse(estimate, design, self._pool.base) + vanishing_errors(
            estimate, design
        )
        if self._settings.margin and not estimate.problem.model.guarded.all():
            with suppress(SolverError):
                if (
                    limit := self.space.response.started_at(found.x)
                    .solve(found.x)
                    .unguarded_limit()
                ):
                    warnings.append(
                        f"This design goes right up to the bound {limit}, which takes no safety "
                        "margin. If passing it would spoil the run, state it as an inequality too."
                    )
        solver["warnings"] = warnings + solver["warnings"]
        return Proposal(design, self.space.known + found.gain, solver)

    def forecast(self, proposal: Proposal) -> int | None:
        pool = self._pool
        feasible = pool.gains[pool.over <= FEASIBLE]
        gains = [proposal.fim - self.space.known, *feasible[:: 1 + len(feasible) // 100]]
        box = self._box(proposal.solver["criterion"])
        return self._goal.forecast(self._estimate, box, pool.base, np.array(gains))

    def landscape(self, proposal: Proposal) -> Landscape | None:
        """Every criterion along each input in turn, the others staying as proposed."""
        space, inputs = self.space, self._estimate.problem.inputs
        sampling = inputs.sampling
        if (
            not 0 < space.size <= LANDSCAPE_INPUTS
            or sampling.groups
            or sampling.duration is not None
        ):
            return None
        slices = {}
        count = np.clip(space.pool_size // space.size, FEWEST_LANDSCAPE_POINTS, LANDSCAPE_POINTS)
        x, places = space.response.scaled(proposal.inputs), np.linspace(0, 1, count)
        lines = [np.unique(space.along(x, k, places), axis=0) for k in range(space.size)]
        edges = np.cumsum([len(line) for line in lines])[:-1]
        screened = (np.split(part, edges) for part in space.screen(np.vstack(lines)))
        for position, points, gains, over in zip(inputs.free, lines, *screened, strict=True):
            scores = [all_criteria(space.known + gain) for gain in gains]
            along: dict[str, list[float | None]] = {
                name: [
                    s[name] if o <= FEASIBLE else None for s, o in zip(scores, over, strict=True)
                ]
                for name in CRITERIA
            }
            along["x"] = space.response.inputs(points)[:, position].tolist()
            slices[inputs.labels[position].name] = along
        return slices
