"""How many experiments each strategy needed in a rehearsal."""

from collections import Counter
from functools import partial

from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from loop.rehearsal.scorecard import Rehearsal
from loop.report.figures.chart import BLUE, INK, Chart, label, legend


def strategy_chart(rehearsal: Rehearsal) -> Chart:
    return Chart(
        "rehearsal",
        f"Experiments used in {rehearsal.repeats} rehearsals",
        partial(_draw, rehearsal=rehearsal),
        1.6 + 0.45 * len(rehearsal.strategies),
    )


def _draw(figure: Figure, rehearsal: Rehearsal) -> None:
    axes, scores = figure.subplots(), rehearsal.strategies
    for row, score in enumerate(scores.values()):
        counts = Counter(score.experiment_counts)
        areas = [8 + 160 * count / rehearsal.repeats for count in counts.values()]
        axes.scatter(list(counts), [row] * len(counts), areas, BLUE, alpha=0.45, lw=0)
        axes.hlines(row + 0.25, *score.experiments.interval, color=INK)
        axes.plot(score.experiments.value, row + 0.25, "D", color=INK)
    axes.set_yticks(
        range(len(scores)),
        [f"{label(name)}\n{score.converged.value:.0%} converged" for name, score in scores.items()],
    )
    axes.set(ylim=(len(scores) - 0.4, -0.5), xlabel="experiments; further left is better")
    axes.set_xlim(left=0)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.grid(False, axis="y")
    entries = {
        "campaigns": Line2D([], [], marker="o", ls="", color=BLUE, alpha=0.45, ms=7, mew=0),
        "mean, 95 % interval": Line2D([], [], marker="D", color=INK),
    }
    legend(figure, entries)
