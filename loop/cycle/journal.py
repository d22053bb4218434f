"""What the cycle writes to the log: each estimate, and each experiment before it is run."""

from dataclasses import replace

from loop.cycle import resuming, stopping
from loop.cycle.designing import Planned, surroundings
from loop.cycle.estimating import Estimator, Fit
from loop.cycle.summary import count, curves
from loop.estimation.prediction import prediction, simulate
from loop.log.entries import Design, Experiment, Iteration, Prediction, SolverReport, probability
from loop.log.writer import Log
from loop.settings.identity import design_tag


class Journal:
    def __init__(self, estimator: Estimator, log: Log) -> None:
        self._campaign, self._log = estimator.campaign, log
        self._with_curves = estimator.thorough

    def begin_design(self, fit: Fit) -> None:
        """A design can take long, so the estimate does not wait for it."""
        if fit.summary.experiments:
            self._log.put_iteration(fit.summary)
        self._log.note("phase", "Designing the next experiment")

    def add_estimate(self, fit: Fit, forecast: int | None = None) -> Iteration:
        return self._add_iteration(fit, replace(fit.summary, forecast=forecast))

    def add_initial(self, design: Design) -> Experiment:
        return self._add_experiment("initial", design)

    def add_designed(self, fit: Fit, planned: Planned) -> Experiment:
        campaign, problem = self._campaign, fit.rival.problem
        solver: SolverReport = {**planned.solver, "settings": design_tag(campaign)}
        doubts = solver.get("warnings", [])
        if not fit.summary.experiments:  # so there is no estimate to log them with
            for doubt in doubts:
                self._log.note("warning", doubt)
        too_dear = stopping.over_budget(campaign, planned.forecast, fit.experiments)
        iteration = replace(
            fit.summary,
            design=planned.design,
            solver=solver,
            forecast=planned.forecast,
            landscape=planned.landscape,
            warnings=fit.summary.warnings + doubts + too_dear,
        )
        self._add_iteration(fit, iteration)
        inputs = problem.inputs.unchecked(planned.design)
        room = surroundings(fit)
        expected = prediction(problem, simulate(problem, inputs, fit.estimate.values, room))
        return self._add_experiment("designed", planned.design, solver, expected)

    def _add_iteration(self, fit: Fit, iteration: Iteration) -> Iteration:
        if iteration.experiments:
            with self._log.atomic():
                self._log.put_iteration(iteration)
                self._log.note("result", _progress(iteration))
                for run in fit.estimate.misfit.runs if self._with_curves else ():
                    self._log.put_curves(run.observation.number, curves(run))
        return iteration

    def _add_experiment(
        self,
        origin: str,
        design: Design,
        solver: SolverReport | None = None,
        expected: Prediction | None = None,
    ) -> Experiment:
        problem = self._campaign.problem
        with self._log.atomic():
            pending = resuming.pending_experiment(self._log, origin, design)
            return pending or self._log.add_experiment(
                origin=origin,
                status="planned",
                design=design,
                solver=solver,
                prediction=expected,
                duration=problem.timetable_of(design).duration if problem.series else None,
            )


def _progress(iteration: Iteration) -> str:
    shown = [
        f"{name} = {p.value:.4g}" + (f" ± {100 * p.relative_ci:.3g} %" if p.relative_ci else " ± ?")
        for name, p in iteration.parameters.items()
    ]
    more = f"; about {iteration.forecast:,} more" if iteration.forecast else ""
    chances = [
        f"{label} {probability(m.probability) if m.parameters else 'unknown'}"
        for label, m in iteration.models.items()
    ]
    models = f"probabilities {', '.join(chances)}; {iteration.model} has " if chances[1:] else ""
    done = count(len(iteration.experiments), "experiment")
    return f"After {done}: {models}{', '.join(shown)}{more}"
