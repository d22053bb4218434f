"""One turn of the cycle: estimate, test the stopping rule, design. The log is its only state."""

from dataclasses import replace
from typing import Any

import numpy as np

from loop.cycle import stopping as verdicts
from loop.cycle.estimating import Analysis, own_runs
from loop.cycle.resuming import design_tag
from loop.cycle.summary import curves, summarise
from loop.estimation.estimate import Estimate
from loop.estimation.prediction import prediction, simulate
from loop.log.entries import Experiment, Iteration
from loop.log.writer import Log
from loop.settings.campaign import CompiledCampaign


class Cycle:
    def __init__(self, campaign: CompiledCampaign, log: Log, analysis: Analysis) -> None:
        self._campaign, self._problem, self._log, self._analysis = (
            campaign,
            campaign.problem,
            log,
            analysis,
        )

    def next_experiment(self) -> Experiment | verdicts.Verdict:
        """The experiment to run now, already logged, or why there is none."""
        campaign, log = self._campaign, self._log
        experiments = log.experiments()
        done = own_runs(experiments)
        spent = verdicts.budget_spent(campaign.settings.stop, len(done), experiments)
        initial = len(own_runs(experiments, "initial"))
        if initial < len(campaign.initial) and not spent:
            design = self._problem.inputs.design(campaign.initial[initial])
            return self._planned(experiments, "initial", design=design)

        estimate, iteration, logged = self._estimate(experiments)
        rule = campaign.goal.reached(estimate)
        tie_break = self._analysis.tie_break(estimate, experiments) if rule else None
        if rule and not tie_break:
            self._record(estimate, replace(iteration, forecast=0))
            return verdicts.converged(rule, iteration)
        # A design outlives an interruption, but not a change in what it must obey.
        tag = design_tag(campaign)
        if not spent and logged and logged.solver and logged.solver["settings"] == tag:
            kept = {
                key: getattr(logged, key) for key in ("design", "solver", "landscape", "forecast")
            }
            iteration = replace(iteration, **kept)
        else:
            self._record(estimate, iteration, announce=False)
            log.note("phase", "Designing the next experiment")
            planned = tie_break or self._analysis.plan(estimate, experiments)
            planned["solver"]["settings"] = tag
            iteration = replace(
                iteration, **({"forecast": planned.get("forecast")} if spent else planned)
            )
        iteration.warnings.extend(doubts := (iteration.solver or {}).get("warnings", []))
        if not iteration.experiments:  # so there is no estimate to log them with
            for doubt in doubts:
                log.note("warning", doubt)
        iteration.warnings.extend(
            verdicts.over_budget(campaign.settings.stop, iteration, experiments, len(done))
        )
        self._record(estimate, iteration)
        if spent:
            return verdicts.stopped(campaign, spent, iteration, tied=bool(tie_break))
        assert iteration.design is not None
        inputs = self._problem.inputs.unchecked(iteration.design)
        expected = simulate(self._problem, inputs, estimate.values, self._analysis.surroundings)
        return self._planned(
            experiments,
            "designed",
            design=iteration.design,
            solver=iteration.solver,
            prediction=prediction(self._problem, expected),
        )

    def refit(self) -> None:
        self._record(*self._estimate(self._log.experiments())[:2])

    def _estimate(
        self, experiments: list[Experiment]
    ) -> tuple[Estimate, Iteration, Iteration | None]:
        """The estimate, its summary, and any row already logged for the same data."""
        numbers = [e.number for e in experiments if e.status == "complete"]
        earlier = self._log.last_iterations()
        number = earlier[-1].number + 1 if earlier else 1
        logged = earlier.pop() if earlier and earlier[-1].experiments == numbers else None
        if numbers:
            self._log.note("phase", f"Fitting {verdicts.count(len(numbers), 'experiment')}")
        # Starting from the estimate before keeps a resumed campaign on the same path.
        start = np.array([p.value for p in earlier[-1].parameters.values()]) if earlier else None
        estimate = self._analysis.fit(
            self._analysis.observed(experiments, self._log.measurements), start
        )
        return (
            estimate,
            summarise(
                estimate, logged.number if logged else number, self._analysis.blind(estimate)
            ),
            logged,
        )

    def _record(self, estimate: Estimate, iteration: Iteration, announce: bool = True) -> None:
        if not iteration.experiments:
            return
        with self._log.atomic():
            self._log.put_iteration(iteration)
            if announce:
                self._log.note("result", verdicts.progress(iteration))
                for run in estimate.misfit.runs if self._analysis.thorough else ():
                    self._log.put_curves(run.observation.number, curves(run))

    def _planned(self, experiments: list[Experiment], origin: str, **fields: Any) -> Experiment:
        with self._log.atomic():
            for experiment in experiments:
                if experiment.status in ("planned", "waiting"):
                    if (experiment.origin, experiment.design) == (origin, fields["design"]):
                        return experiment
                    self._log.update_experiment(
                        experiment.number, status="interrupted", note="replaced by a new design"
                    )
            fields["duration"] = self._problem.times[-1] if self._problem.series else None
            number = self._log.add_experiment(origin=origin, status="planned", **fields)
        return Experiment(number, origin, "planned", **fields)
