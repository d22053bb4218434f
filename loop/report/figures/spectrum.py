"""The information matrix's eigenvalues, and its least-known direction."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from loop.design.criteria import SINGULAR
from loop.log.history import History
from loop.report.figures.chart import (
    BLUE,
    GREY,
    INK,
    RED,
    Chart,
    Plate,
    counting,
    label,
    legend,
    logarithmic,
)

MOST_BARS = 8
SPECTRUM_TITLE = "The information matrix"


def spectrum_plate(history: History) -> Plate:
    iterations, last = history.leaders_iterations, history.iterations[-1]
    values = np.array([it.eigenvalues for it in iterations], dtype=float)
    values[values <= SINGULAR * values[:, -1:]] = np.nan
    charts = []
    if np.isfinite(values).any():
        draw = partial(
            _draw_eigenvalues,
            numbers=[it.number for it in iterations],
            values=values,
            goal=history.setup.settings["stop"]["min_eigenvalue"],
        )
        charts.append(Chart("eigenvalues", "Eigenvalues by iteration", draw, 3.3))
    if len(last.parameters) > 1:
        shares = zip(last.parameters, last.eigenvectors[0], strict=True)
        largest = dict(sorted(shares, key=lambda share: -abs(share[1]))[:MOST_BARS])
        draw = partial(_draw_direction, shares=largest)
        charts.append(Chart("least-known", "The least-known direction", draw, 3.3))
    return Plate(
        SPECTRUM_TITLE,
        "Each eigenvalue is the information about one combination of the parameters, its "
        "eigenvector, so the smallest marks what is known least, and four times the information "
        "halves an uncertainty.",
        charts,
        "An eigenvalue of zero, where nothing is known yet, is not drawn."
        if np.isnan(values).any()
        else "",
    )


def _draw_eigenvalues(
    figure: Figure, numbers: list[int], values: np.ndarray, goal: float | None
) -> None:
    axes = figure.subplots()
    entries = {"smallest": axes.plot(numbers, values[:, 0], "o-", color=RED, zorder=3)[0]}
    if values.shape[1] > 2:
        entries["others"] = axes.plot(numbers, values[:, 1:-1], ".-", color=GREY, lw=0.9)[0]
    if values.shape[1] > 1:
        entries["largest"] = axes.plot(numbers, values[:, -1], "s-", color=BLUE)[0]
    if goal:
        entries["threshold"] = axes.axhline(goal, color=INK, ls="--", lw=1)
    logarithmic(axes)
    axes.set_ylabel("eigenvalue")
    counting(axes, "iteration", numbers)
    legend(figure, entries)


def _draw_direction(figure: Figure, shares: dict[str, float]) -> None:
    axes, rows = figure.subplots(), range(len(shares))
    axes.barh(rows, list(shares.values()), 0.6, color=RED)
    axes.axvline(0, color=INK, lw=0.8)
    axes.set_yticks(rows, [label(name, 20) for name in shares])
    axes.set(xlim=(-1.05, 1.05), xlabel="entry of the eigenvector")
    axes.locator_params(axis="x", nbins=5)
    axes.invert_yaxis()
    axes.grid(False, axis="y")
