"""An outcome, a rehearsal and a running campaign, as HTML for a notebook's cell."""

from loop.log.history import History
from loop.log.outcome import Outcome, outcome_of
from loop.rehearsal.scorecard import Rehearsal
from loop.report import text_tables
from loop.report.activity import Activity, activity
from loop.report.figures.chart import Chart
from loop.report.figures.experiments import running_chart
from loop.report.figures.strategies import strategy_chart
from loop.report.page import embedded, fill


def outcome_html(outcome: Outcome, now: Activity | None = None, chart: Chart | None = None) -> str:
    makers = (text_tables.model_table, text_tables.profile_table, text_tables.comparison_table)
    tables = (make(outcome) for make in makers)
    shown = {"outcome": outcome, "tables": list(filter(None, tables)), "now": now, "chart": chart}
    return str(fill("cell_outcome.html", **shown, picture=embedded))


def running_html(history: History) -> str:
    """A simulated run is over before its chart could be drawn."""
    chart = None if history.setup.model["simulated"] else running_chart(history)
    return outcome_html(outcome_of(history), activity(history), chart)


def rehearsal_html(rehearsal: Rehearsal) -> str:
    page = fill(
        "cell_rehearsal.html",
        rehearsal=rehearsal,
        tables=text_tables.rehearsal_tables(rehearsal),
        warnings=text_tables.rehearsal_warnings(rehearsal),
        chart=strategy_chart(rehearsal),
        picture=embedded,
    )
    return str(page)
