"""The closed loop. Each step reads what it needs from the log, so resuming is calling it again."""

from collections.abc import Callable

from loop.cycle import resuming, stopping
from loop.cycle.designing import Planner
from loop.cycle.estimating import Estimator
from loop.cycle.journal import Journal
from loop.cycle.stopping import Verdict
from loop.design.goal import Forecast
from loop.log.entries import Experiment
from loop.log.writer import Log

Run = Callable[[list[Experiment]], Verdict | None]


def run_cycle(log: Log, estimator: Estimator, planner: Planner, run: Run) -> Verdict:
    """`run` carries out at least the first of a batch and logs its samples, or says why the cycle
    must pause."""
    campaign, journal = estimator.campaign, Journal(estimator, log)
    while True:
        # The rest of a batch, and the initial experiments
        while batch := journal.add_unfinished() or journal.add_initial(planner):
            if pause := run(batch):
                return pause

        # Estimate, and see whether an experiment could still decide between the models
        fit, deciding = planner.contest(estimator.fit_log(log))
        if not (deciding or fit.ranking.is_decided) and stopping.rule_met(fit):
            fit, deciding = planner.contest(estimator.fit_log(log, last=True))

        # Stop?
        met = None if deciding else stopping.rule_met(fit)
        tie_break = planner.tie_break(fit) if met else None
        if met and not tie_break:
            return stopping.finished(met, journal.add_estimate(fit, Forecast(0, 0.0)))

        # Design
        spent = stopping.budget_spent(campaign, fit.experiments)
        planned = None if spent else resuming.logged_design(campaign, fit)
        if planned is None or planner.within_budget(fit, planned) != planned:
            journal.begin_design(fit)
            planned = planner.within_budget(fit, tie_break or planner.plan(fit, deciding))
        if spent or not planned.designs:
            last = journal.add_estimate(fit, planned.forecast)
            return stopping.stopped(campaign, fit, spent, last, bool(deciding), bool(tie_break))

        # Log, and run
        if pause := run(journal.add_designed(fit, planned)):
            return pause
