"""The closed loop. Each step reads what it needs from the log, so resuming is calling it again."""

from collections.abc import Callable

from loop.cycle import resuming, stopping
from loop.cycle.designing import Planner
from loop.cycle.estimating import Estimator
from loop.cycle.journal import Journal
from loop.cycle.stopping import Verdict
from loop.log.entries import Experiment
from loop.log.writer import Log


def run_cycle(
    log: Log, estimator: Estimator, planner: Planner, run: Callable[[Experiment], Verdict | None]
) -> Verdict:
    """`run` carries an experiment out and logs its samples, or says why the cycle must pause."""
    campaign, journal = estimator.campaign, Journal(estimator, log)
    for design in resuming.initial_designs_left(campaign, log):
        if pause := run(journal.add_initial(design)):
            return pause

    while True:
        # Estimate, and see whether an experiment could still decide between the models
        fit, deciding = planner.contest(estimator.fit_log(log))
        if not (deciding or fit.ranking.is_decided) and stopping.rule_met(fit):
            fit, deciding = planner.contest(estimator.fit_log(log, last=True))

        # Stop?
        met = None if deciding else stopping.rule_met(fit)
        tie_break = planner.tie_break(fit) if met else None
        if met and not tie_break:
            return stopping.finished(met, journal.add_estimate(fit, forecast=0))
        if spent := stopping.budget_spent(campaign, fit.experiments):
            journal.begin_design(fit)
            last = journal.add_estimate(fit, (tie_break or planner.plan(fit, deciding)).forecast)
            return stopping.stopped(fit, spent, last, bool(deciding), bool(tie_break))

        # Design
        planned = resuming.logged_design(campaign, fit)
        if planned is None:
            journal.begin_design(fit)
            planned = tie_break or planner.plan(fit, deciding)

        # Log, and run
        if pause := run(journal.add_designed(fit, planned)):
            return pause
