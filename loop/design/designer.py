"""Proposing the next experiments from an estimate."""

import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from loop.design.attempt import stacked
from loop.design.batch import Batch
from loop.design.batch_search import BatchSearch
from loop.design.brief import Brief
from loop.design.caution import expecting_scatter
from loop.design.certificate import Certificate
from loop.design.criteria import CRITERIA, GreyBox
from loop.design.goal import Forecast, Goal
from loop.design.landscape import landscape
from loop.design.novelty import unlike_earlier
from loop.design.objective import Objective, Scored
from loop.design.polish import polish
from loop.design.proposer import Proposal, Proposer, robustly, samples_for
from loop.design.pyomo_doe import polish_with_stock
from loop.design.retiming import Retiming
from loop.design.search import POLISHES
from loop.design.space import DesignSpace
from loop.errors import InputError
from loop.estimation.estimate import Estimate
from loop.log.entries import Landscape

FORECAST_OPTIONS = 100
SCATTERED = 0.05  # a robust design's efficiency, below which its samples are in doubt
MOST_PATIENCE = 4  # rounds of a certificate's search


class Designer(Proposer):
    """All criteria share one screened pool, so a second criterion costs less than the first."""

    def __init__(
        self, estimate: Estimate, goal: Goal, brief: Brief, rivals: Sequence[Estimate] = ()
    ) -> None:
        """The limits of the `rivals` hold too."""
        began, settings, model = time.perf_counter(), brief.settings, estimate.problem.model
        self._goal, self._rivals = goal, rivals
        estimate = expecting_scatter(estimate) if settings.per_cost else estimate
        run_before = [
            o.inputs
            for o in estimate.misfit.observations
            if o.model is model and not model.linear_in_inputs
        ]
        with robustly(brief):
            space = DesignSpace(
                estimate,
                settings.margin,
                brief.surroundings,
                rivals,
                samples_for(estimate, brief),
                brief.counted_cost,
            )
            super().__init__(estimate, brief, space, run_before[-20:], began)
        pool = self._pool
        pool.regularise(self._size)
        if space.timed.any():
            self._effort = replace(self._effort, retiming=Retiming(estimate, space))
        # Pyomo.DoE's criteria fail on a singular matrix, so the first designs are ours.
        if settings.engine == "pyomo-doe" and not pool.stays_singular:
            stock = partial(polish_with_stock, estimate, pool.points[np.argmin(pool.over)])
            self._effort = replace(self._effort, engine=stock, parallel=False)

    def _box(self, criterion: str) -> GreyBox:
        """Until the matrix can have full rank, only D tells designs apart by what they add. But
        `target` needs only that its own aims can be determined."""
        pool, samples = self._pool, self.space.samples
        box, best = GreyBox(criterion), pool.best_with(self._size)
        if criterion == "target":
            if self._brief.settings.engine != "native" or not self._goal.is_aimed:
                raise InputError(
                    'criterion "target" needs [stop] relative_ci and the native engine.'
                )
            if not self._goal.can_guide(self._estimate):
                return GreyBox("D")
            box = GreyBox(
                criterion,
                weights=self._goal.aims(self._estimate.problem, samples.values, samples.units),
            )
            fainter = samples.known + (pool.base - samples.known) / 100
            if (
                pool.stays_singular
                and box.loss(fainter + best).min() - box.loss(pool.base + best).min() < 0.1
            ):
                return box
        if pool.stays_singular or (
            criterion == "pseudo-A" and pool.starts_singular and self._size == 1
        ):
            return GreyBox("D")
        return box if np.isfinite(box.loss(pool.base + best)).any() else GreyBox("D")

    def _aiming(self, criterion: str) -> Objective:
        box = self._box(criterion)
        return self._objective(box, self._goal.enough(self._estimate, box.criterion, self._size))

    def propose(self, criterion: str) -> Proposal:
        objective = self._aiming(criterion)
        return self._completed(objective, *self._best_batch(objective), vary=True)

    def _completed(
        self, objective: Objective, batch: Batch, search: BatchSearch, vary: bool = False
    ) -> Proposal:
        certificate = self._certificate(objective, batch, search)
        if certificate and certificate.found and self._size > 1:
            batch = search.with_options(batch, certificate.found)
        if (
            vary
            and self._size == 1
            and self._estimate.errors.scatter.any()
            and not self._pool.starts_singular
        ):
            previous = np.reshape(self._brief.previous, (-1, len(self.space.response.lower)))
            earlier = np.clip(self.space.response.scaled(previous), 0, 1)
            found = unlike_earlier(
                self.space, self._pool, objective, batch.members[0], earlier, self._rng(2)
            )
            batch = Batch([found], found.loss)
        proposal = self._proposal(objective, batch := self._cautious(objective, batch))
        if certificate is None or proposal.is_coarse:
            return proposal
        solver, inputs = proposal.solver, self._estimate.problem.inputs
        enumerated = (
            self._pool.is_complete and self._size == 1 and batch.members[0].status == "enumerated"
        )
        solver["efficiency"] = 1.0 if enumerated else certificate.efficiency(batch.members)
        solver["efficiency_over"] = "allowed" if self._pool.is_complete else "examined"
        solver["examined"] = certificate.examined
        if not self.space.samples.is_local and (solver["efficiency"] or 0.0) < SCATTERED:
            solver["warnings"].append(
                "The plausible values call for very different designs, so this one may be far from "
                "the best. Check that the parameters' bounds hold no absurd values, such as a pole."
            )
        names = [inputs.labels[k].name for k in inputs.free.tolist()]
        drawn = None if self._brief.candidates else certificate.sensitivity(batch.members, names)
        return replace(proposal, sensitivity=drawn)

    def _certificate(
        self, objective: Objective, batch: Batch, search: BatchSearch
    ) -> Certificate | None:
        """ME is not concave, nor is a ratio to the cost. A search cut short proves too little."""
        box, late = objective.box, any(member.out_of_time for member in batch.members)
        singular = self._pool.stays_singular and box.criterion != "target"
        if (
            not self._brief.certify
            or objective.progress
            or box.criterion == "ME"
            or singular
            or late
        ):
            return None
        if not np.isfinite(box.loss(objective.base + stacked(batch.members).gains.sum(axis=0))):
            return None
        certificate = Certificate(self.space, self._pool, objective, batch.members, search.options)
        # A single run's own search has been over the same ground.
        thorough = self._size > 1 and not self._effort.starts
        few = 1 if self.space.windows() else 2  # as a polish in windows takes seconds
        starts = POLISHES if thorough else min(self._effort.starts or POLISHES, few)
        effort = replace(self._effort, starts=starts, engine=polish)
        certificate.search(
            effort, self._rng(4), min(self.space.size, MOST_PATIENCE) if thorough else 1
        )
        return certificate if time.time() <= objective.deadline else None

    def telling_designs(self) -> list[np.ndarray]:
        return list(self.space.response.inputs(self._pool.most_telling()))

    def compare(self) -> dict[str, Proposal]:
        """Each criterion's batch. One beaten at its own measure restarts from the winner."""
        aimed = self._brief.settings.engine == "native" and self._goal.is_aimed
        objectives, searches, found = {}, {}, {}
        for name in (*CRITERIA, *(["target"] if aimed else [])):
            objectives[name] = self._aiming(name)
            found[name], searches[name] = self._best_batch(objectives[name])
        # Each has had its time.
        objectives = {name: replace(one, deadline=np.inf) for name, one in objectives.items()}
        for _ in objectives:
            before = dict(found)
            for name, objective in objectives.items():
                rival = min(
                    (Batch.of(one.members, objective) for one in before.values()),
                    key=lambda one: one.loss,
                )
                if rival.loss < found[name].loss - 1e-9:
                    found[name] = searches[name].restarted(rival, found[name].members[0].starts + 1)
            if found == before:
                break
        return {
            name: self._completed(objectives[name], found[name], searches[name]) for name in found
        }

    def forecast(self, proposal: Proposal) -> Forecast:
        """At the estimate itself."""
        brief, pool, response = self._brief, self._pool, self.space.response
        others = pool.some_feasible(FORECAST_OPTIONS)
        designs = response.inputs(
            np.vstack([*(m.x for m in proposal.batch.members), *pool.points[others]])
        )
        designer, options = self, stacked(proposal.batch.members).joined(pool.scored.take(others))
        if not self.space.samples.is_local:
            settings = brief.settings.model_copy(update={"robust": False})
            designer = Designer(
                self._estimate,
                self._goal,
                replace(brief, settings=settings, candidates=list(designs)),
                self._rivals,
            )
            options = designer._pool.scored
        return designer._forecast(proposal, options, designs)

    def _forecast(self, proposal: Proposal, options: Scored, designs: np.ndarray) -> Forecast:
        size, base, cost = len(proposal.designs), self._pool.base, self._brief.cost
        objective = self._aiming(proposal.solver["criterion"])
        runs = self._goal.runs_needed(
            self._estimate, objective, base, options, size, self._brief.settings.batch
        )
        if runs is None:
            return Forecast()
        used = np.flatnonzero(runs)
        return Forecast(
            round(runs.sum()), float(runs[used] @ cost(designs[used])) if cost else None
        )

    def landscape(self, proposal: Proposal) -> Landscape | None:
        """It explains only a single local design that takes no account of cost."""
        if self._size > 1 or self._brief.settings.per_cost or not self.space.samples.is_local:
            return None
        return landscape(self.space, self._estimate.problem.inputs, proposal.batch.members[0].x)
