"""What each strategy cost in a rehearsal, or else how many experiments it needed."""

from collections import Counter
from functools import partial

from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from loop.rehearsal.scorecard import Rehearsal
from loop.report.figures.chart import BLUE, INK, Chart, label, legend
from loop.report.wording import with_unit


def strategy_chart(rehearsal: Rehearsal) -> Chart:
    scores = rehearsal.strategies.values()
    prices = [
        cost / n for s in scores for cost, n in zip(s.costs, s.experiment_counts, strict=True) if n
    ]
    by_cost = max(prices, default=0) > 1.001 * min(prices, default=0)
    return Chart(
        "rehearsal",
        f"{'Cost of' if by_cost else 'Experiments used in'} {rehearsal.repeats} rehearsals",
        partial(_draw, rehearsal=rehearsal, by_cost=by_cost),
        1.6 + 0.45 * len(rehearsal.strategies),
    )


def _draw(figure: Figure, rehearsal: Rehearsal, by_cost: bool) -> None:
    axes, scores = figure.subplots(), rehearsal.strategies
    for row, score in enumerate(scores.values()):
        used, each = (
            (score.cost, score.costs) if by_cost else (score.experiments, score.experiment_counts)
        )
        counts = Counter(each)
        areas = [8 + 160 * count / rehearsal.repeats for count in counts.values()]
        axes.scatter(list(counts), [row] * len(counts), areas, BLUE, alpha=0.45, lw=0)
        axes.hlines(row + 0.25, *used.interval, color=INK)
        axes.plot(used.value, row + 0.25, "D", color=INK)
    axes.set_yticks(
        range(len(scores)),
        [f"{label(name)}\n{score.converged.value:.0%} converged" for name, score in scores.items()],
    )
    name = with_unit("cost", {"cost": rehearsal.cost_unit}) if by_cost else "experiments"
    axes.set(ylim=(len(scores) - 0.4, -0.5), xlabel=f"{label(name)}; further left is better")
    axes.set_xlim(left=0)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=not by_cost))
    axes.grid(False, axis="y")
    entries = {
        "campaigns": Line2D([], [], marker="o", ls="", color=BLUE, alpha=0.45, ms=7, mew=0),
        "mean, 95 % interval": Line2D([], [], marker="D", color=INK),
    }
    legend(figure, entries)
