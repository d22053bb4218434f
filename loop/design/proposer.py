"""From a space and an objective to a proposal: the search, its precautions and its report."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace

import numpy as np

from loop.design.attempt import stacked
from loop.design.batch import Batch
from loop.design.batch_search import BatchSearch
from loop.design.brief import Brief
from loop.design.caution import off_the_edge
from loop.design.criteria import GreyBox
from loop.design.objective import FEASIBLE, Objective, Progress
from loop.design.polish import polish
from loop.design.pool import Pool
from loop.design.samples import Samples, passed_between
from loop.design.search import Effort
from loop.design.space import DesignSpace
from loop.errors import InputError, SolverError
from loop.estimation.accuracy import too_coarse, vanishing_errors
from loop.estimation.estimate import Estimate
from loop.log.entries import Sensitivity, SolverReport

# Step by step, the worst of several numbers would stall where two are equal.
STEPWISE_SHARPNESS = 12.0
AHEAD = 0.25  # of a typical run
BATCH_POOL = 600
BINDING = 0.95  # of the budget
NOTICEABLE = 0.01  # a difference in the loss
MOST_CHECKED = 4  # designs of a batch, for warnings


@dataclass(frozen=True, eq=False)
class Proposal:
    designs: np.ndarray  # [run, input], in random order
    solver: SolverReport
    batch: Batch
    is_coarse: bool  # so the model's numbers at these designs are in doubt
    sensitivity: Sensitivity | None = None


@contextmanager
def robustly(brief: Brief) -> Iterator[None]:
    """Under `robust`, a refusal is as a rule due to the range of the parameters."""
    try:
        yield
    except SolverError as error:
        if not brief.settings.robust:
            raise
        raise SolverError(
            f"{error} A robust design must serve across the plausible values of the parameters: "
            "narrow their bounds, give priors, or set [design] robust = false."
        ) from error


def samples_for(estimate: Estimate, brief: Brief) -> Samples:
    return Samples.plausible(estimate) if brief.settings.robust else Samples.local(estimate)


class Proposer:
    """`extra` designs join the pool, unless the brief has candidates."""

    def __init__(
        self,
        estimate: Estimate,
        brief: Brief,
        space: DesignSpace,
        extra: Sequence[np.ndarray],
        began: float,
    ) -> None:
        self._estimate, self._brief, self.space, self._began = estimate, brief, space, began
        designs = np.array(
            brief.candidates or [estimate.problem.inputs.nominal, *brief.previous[-2:], *extra]
        )
        scaled = np.clip(space.response.scaled(designs), 0, 1)
        if brief.size > 1 and not brief.settings.exact_starts:  # more is at stake
            space.pool_size = max(space.pool_size, min(3 * space.pool_size, BATCH_POOL))
            space.most_listed = max(space.most_listed, 16 * min(space.pool_size, BATCH_POOL))
        self._pool = Pool(space, np.random.default_rng(brief.seed), scaled, bool(brief.candidates))
        self._size, self._budget = self._affordable()
        # A device and a user's experiment cannot be sent to another process.
        self._effort = Effort(
            brief.settings.exact_starts, polish, brief.parallel and not space.cost
        )

    def _affordable(self) -> tuple[int, float]:
        """The batch's size, and the budget if it can bind. If nothing is affordable, a design
        is proposed all the same."""
        brief, pool = self._brief, self._pool
        costs = pool.scored.costs[pool.usable]
        if costs.min() < 0 or (brief.settings.per_cost and costs.min() == 0):
            inputs = self.space.response.as_reported(pool.points[pool.usable][costs.argmin()])
            design = self._estimate.problem.inputs.design(inputs)
            raise InputError(
                f"[design]: the cost is {costs.min():g} at {str(design)[:80]}, not above 0. "
                "Add what any run costs to the model's experiment_cost."
            )
        allowed = brief.budget * (1 + FEASIBLE)
        size = int(np.sum(costs.min() * np.arange(1, brief.size + 1) <= allowed))
        # The pool need not hold the dearest design, unless all cost the same.
        is_slack = size * costs.max() * (2 if np.ptp(costs) else 1) <= allowed
        return max(size, 1), np.inf if is_slack else brief.budget

    def _objective(self, box: GreyBox, enough: float = -np.inf) -> Objective:
        """`enough` is the loss that meets the stopping rule."""
        pool, settings = self._pool, self._brief.settings
        objective = Objective(
            box, pool.base, budget=self._budget, deadline=time.time() + settings.time_budget
        )
        if settings.per_cost and (degree := box.degree(pool.base.shape[-1])):
            box = box.smoothed(STEPWISE_SHARPNESS)
            base = pool.faint if pool.starts_singular else pool.base
            if pool.stays_singular:  # from nothing, the cheapest run would be endless progress
                base = base + AHEAD * pool.scored.gains[pool.usable].mean(axis=0)
                enough = -np.inf
            progress = Progress(float(box.loss(base)), degree, enough)
            objective = replace(objective, box=box, base=base, progress=progress)
        return pool.spanned(objective)

    def _rng(self, purpose: int) -> np.random.Generator:
        return np.random.default_rng([*self._brief.seed, purpose])

    def _search(self, objective: Objective, size: int | None = None) -> BatchSearch:
        return BatchSearch(
            self.space, self._pool, objective, self._effort, self._rng(1), size or self._size
        )

    def _best_batch(self, objective: Objective) -> tuple[Batch, BatchSearch]:
        """Where the budget binds, fewer runs may do more with it."""
        with robustly(self._brief):
            batch = last = (search := self._search(objective)).best()
            paid = False
            while len(last.members) > 1 and (paid or self._is_pinched(objective, last)):
                last = (fewer := self._search(objective, len(last.members) * 4 // 5)).best()
                if paid := last.loss < batch.loss:
                    batch, search = last, fewer
        return batch, search

    def _is_pinched(self, objective: Objective, batch: Batch) -> bool:
        """Whether it takes the whole budget, or only the budget keeps a better design out."""
        if objective.budget == np.inf:
            return False
        if stacked(batch.members).costs.sum() > BINDING * objective.budget:
            return True
        options = self._pool.scored.take(self._pool.usable)
        return any(
            batch.beside(objective, member).loss(options).min() < batch.loss - NOTICEABLE
            for member, _ in batch.groups
        )

    def _cautious(self, objective: Objective, batch: Batch) -> Batch:
        for member in dict.fromkeys(batch.members):
            safe = off_the_edge(
                self._estimate, self.space, self._pool, batch.beside(objective, member), member
            )
            batch = batch if safe is member else batch.replaced(objective, member, safe)
        return batch

    def _proposal(self, objective: Objective, batch: Batch) -> Proposal:
        settings, members, samples = self._brief.settings, batch.members, self.space.samples
        first = min(members, key=lambda member: member.finished)
        checked = list(dict.fromkeys(members))[:MOST_CHECKED]
        coarse = [
            doubt for one in checked for doubt in self._coarse(batch.beside(objective, one), one.x)
        ]
        others = [doubt for one in checked for doubt in self._doubts(one.x)]
        # The same doubt about several designs is said once.
        doubts = {doubt[:30]: doubt for doubt in coarse + others}
        late = (
            f"The search's time budget of {settings.time_budget:g} s ended it, so a better design "
            "may exist. Raise [design] max_seconds."
        )
        solver: SolverReport = {
            "criterion": objective.box.criterion,
            "engine": "native" if self._effort.engine is polish else settings.engine,
            "status": first.status,
            "starts": first.starts,
            "starts_at_best": first.starts_at_best,
            "singular": self._pool.stays_singular,
            "out_of_time": first.out_of_time,
            "seconds": round(time.perf_counter() - self._began, 3),
            "warnings": [*samples.warnings, *doubts.values(), *[late] * first.out_of_time],
            "efficiency": None,
            "per_cost": objective.progress is not None,
            "samples": len(samples.values),
        }
        designs = np.array([self.space.response.as_reported(member.x) for member in members])
        return Proposal(self._rng(3).permutation(designs), solver, batch, bool(coarse))

    def _coarse(self, objective: Objective, x: np.ndarray) -> list[str]:
        known = objective.base[0] if self.space.is_smooth and self.space.samples.is_local else None
        return too_coarse(self._estimate, self.space.response.as_reported(x), known)

    def _doubts(self, x: np.ndarray) -> list[str]:
        estimate, response = self._estimate, self.space.response
        design = response.as_reported(x)
        found = vanishing_errors(estimate, design)
        if self._brief.certify and not self.space.samples.is_local:
            found += passed_between(estimate, design)
        if self._brief.settings.margin and not estimate.problem.model.guarded.all():
            with suppress(SolverError):
                if limit := response.started_at(x).solve(x).unguarded_limit():
                    found.append(
                        f"This design goes right up to the bound {limit}, which takes no safety "
                        "margin. If passing it would spoil the run, state it as an inequality too."
                    )
        return found
