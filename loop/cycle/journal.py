"""What the cycle writes to the log: each estimate, and each batch before it is run."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from loop.cycle import resuming, stopping
from loop.cycle.designing import Planned, Planner, surroundings
from loop.cycle.estimating import Estimator, Fit
from loop.cycle.summary import count, curves
from loop.design.goal import Forecast
from loop.estimation.prediction import prediction, simulate
from loop.lab.cost import stated_cost
from loop.log.entries import (
    Design,
    Experiment,
    Iteration,
    SolverReport,
    amount,
    own_runs,
    probability,
)
from loop.log.writer import Log
from loop.settings.identity import design_tag

REPEATED = ("origin", "design", "solver", "prediction", "duration", "batch", "place", "cost")


class Journal:
    def __init__(self, estimator: Estimator, log: Log) -> None:
        self._campaign, self._log = estimator.campaign, log
        self._with_curves = estimator.thorough

    def begin_design(self, fit: Fit) -> None:
        """A design can take long, so the estimate does not wait for it."""
        if fit.summary.experiments:
            self._log.put_iteration(fit.summary)
        self._log.note("phase", "Designing the next experiment")

    def add_estimate(self, fit: Fit, forecast: Forecast) -> Iteration:
        summary = replace(fit.summary, warnings=fit.summary.warnings + self._skipped(fit))
        return self._add_iteration(fit, _with_forecast(summary, forecast))

    def add_refit(self, fit: Fit) -> None:
        """Outside the cycle, where nothing is planned."""
        self._add_iteration(fit, _with_forecast(fit.summary, Forecast()))

    def add_unfinished(self) -> list[Experiment]:
        """The rest of the last batch. A broken run stays logged, and a new one takes its place."""
        log = self._log
        with log.atomic():
            return [
                e
                if e.status in ("planned", "waiting")
                else log.add_experiment(
                    status="planned", **{key: getattr(e, key) for key in REPEATED}
                )
                for e in resuming.rest_of_batch(self._campaign, log.experiments())
            ]

    def add_initial(self, planner: Planner) -> list[Experiment]:
        experiments = self._log.experiments()
        designs = resuming.initial_designs_left(self._campaign, experiments)[
            : planner.batch_size(experiments)
        ]
        designs = designs[: planner.affordable(designs, experiments)]
        return self._add_batch("initial", designs) if designs else []

    def add_designed(self, fit: Fit, planned: Planned) -> list[Experiment]:
        solver: SolverReport = {**planned.solver, "settings": design_tag(self._campaign)}
        doubts = solver.get("warnings", [])
        too_dear = stopping.over_budget(self._campaign, planned.forecast, fit.experiments)
        if not fit.summary.experiments:  # so there is no estimate to log them with
            for doubt in doubts:
                self._log.note("warning", doubt)
        iteration = replace(
            _with_forecast(fit.summary, planned.forecast),
            design=planned.designs[0],
            designs=planned.designs,
            solver=solver,
            landscape=planned.landscape,
            warnings=fit.summary.warnings + doubts + too_dear + self._skipped(fit),
        )
        self._add_iteration(fit, iteration)
        batch = self._add_batch("designed", planned.designs, solver, fit)
        if planned.sensitivity:
            self._log.update_experiment(batch[0].number, sensitivity=planned.sensitivity)
        return batch

    def _add_iteration(self, fit: Fit, iteration: Iteration) -> Iteration:
        if iteration.experiments:
            with self._log.atomic():
                self._log.put_iteration(iteration)
                self._log.note("result", _progress(iteration, self._campaign.cost_unit))
                for run in fit.estimate.misfit.runs if self._with_curves else ():
                    self._log.put_curves(run.observation.number, curves(run))
        return iteration

    def _skipped(self, fit: Fit) -> list[str]:
        """The cycle gets past the initial experiments only when it cannot afford the next."""
        first = len(own_runs(fit.experiments, "initial")) + 1
        left = len(self._campaign.rivals[0].initial) - first + 1
        if left <= 0 or self._campaign.settings.stop.max_cost is None:
            return []
        return [
            f"max_cost does not allow [[initial]] number {first}, so it is not run"
            f"{', nor any after it' * (left > 1)}. Raise the budget, or remove it."
        ]

    def _add_batch(
        self,
        origin: str,
        designs: Sequence[Design],
        solver: SolverReport | None = None,
        fit: Fit | None = None,
    ) -> list[Experiment]:
        campaign, log = self._campaign, self._log
        problem, room = (fit.rival.problem, surroundings(fit)) if fit else (campaign.problem, {})
        values = fit.estimate.values if fit else problem.parameters.guess
        inputs = np.array([problem.inputs.unchecked(design) for design in designs])
        costs = (
            stated_cost(campaign, problem, values, room)(inputs).tolist()
            if campaign.has_cost
            else [None] * len(designs)
        )
        expected = [
            fit and prediction(problem, simulate(problem, own, values, room)) for own in inputs
        ]
        with log.atomic():
            first = len(log.experiments()) + 1
            return resuming.pending_batch(log, origin, designs) or [
                log.add_experiment(
                    origin=origin,
                    status="planned",
                    design=design,
                    solver=solver,
                    prediction=expected[k],
                    duration=problem.timetable_of(design).duration if problem.series else None,
                    batch=first,
                    place=k + 1,
                    cost=costs[k],
                )
                for k, design in enumerate(designs)
            ]


def _with_forecast(iteration: Iteration, forecast: Forecast) -> Iteration:
    return replace(iteration, forecast=forecast.experiments, forecast_cost=forecast.cost)


def _progress(iteration: Iteration, cost_unit: str) -> str:
    shown = [
        f"{name} = {p.value:.4g}" + (f" ± {100 * p.relative_ci:.3g} %" if p.relative_ci else " ± ?")
        for name, p in iteration.parameters.items()
    ]
    more = f"; about {iteration.forecast:,} more" if iteration.forecast else ""
    more += f" ({amount(iteration.forecast_cost, cost_unit)})" if iteration.forecast_cost else ""
    chances = [
        f"{label} {probability(m.probability) if m.parameters else 'unknown'}"
        for label, m in iteration.models.items()
    ]
    models = f"probabilities {', '.join(chances)}; {iteration.model} has " if chances[1:] else ""
    done = count(len(iteration.experiments), "experiment")
    return f"After {done}: {models}{', '.join(shown)}{more}"
