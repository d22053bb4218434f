"""The equivalence theorem's sensitivity function, with the designs that were chosen."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from loop.log.entries import Sensitivity
from loop.log.history import History
from loop.report import wording
from loop.report.figures.chart import BLUE, GREY, INK, RED, Chart, Plate, in_decades, label, legend

HEIGHT = "sensitivity, over the batch's mean"


def sensitivity_plates(history: History) -> list[Plate]:
    """For the newest batch that has one."""
    first = next((e for e in reversed(history.experiments) if e.sensitivity), None)
    if not (first and first.sensitivity and first.solver):
        return []
    function, count = first.sensitivity, len(first.sensitivity["chosen"])
    names = [label(wording.with_unit(name, history.setup.units), 40) for name in function["inputs"]]
    draw = partial(_draw_surface if names[1:] else _draw_curve, function=function, names=names)
    runs = (
        f"experiments {first.number} to {first.number + count - 1}"
        if count > 1
        else f"experiment {first.number}"
    )
    return [
        Plate(
            "Could another design do better?",
            "The function shows what a small share of the runs would gain if it were moved to "
            "each setting. Where it stays at or below 1, no other design can do better.",
            [Chart("sensitivity", f"Sensitivity for {runs}", draw, 3.6)],
            f"By {wording.choice(first.solver)}. {wording.certificate(first.solver)} It can pass 1 "
            "for the best design too, since a run cannot be split. A gap breaks a limit.",
        )
    ]


def _marked(function: Sensitivity) -> tuple[np.ndarray, np.ndarray]:
    return np.unique(function["chosen"], axis=0, return_counts=True)


def _draw_curve(figure: Figure, function: Sensitivity, names: list[str]) -> None:
    axes = figure.subplots()
    x = np.array(function["axes"][0])
    y = np.array(function["values"], dtype=float)
    places, counts = _marked(function)
    heights = y[np.abs(x - places).argmin(axis=1)]
    axes.plot(x, y, color=BLUE, marker="." if len(x) < 11 else "", ls=":" if len(x) < 11 else "-")
    entries = {"bound of an ideal design": axes.axhline(1, color=GREY, ls="--", lw=1)}
    entries["chosen, with its runs"] = axes.plot(
        places[:, 0], heights, "o", color=RED, ms=6, clip_on=False
    )[0]
    for (place,), height, count in zip(places, heights, counts, strict=True):
        axes.annotate(f"×{count}", (place, height), (0, 6), textcoords="offset points", ha="center")
    in_decades(axes, x)
    axes.set(xlabel=names[0], ylabel=HEIGHT, ylim=(0, 1.15 * np.nanmax([1, *y])))
    legend(figure, entries)


def _draw_surface(figure: Figure, function: Sensitivity, names: list[str]) -> None:
    axes, (x, y) = figure.subplots(), (np.array(line) for line in function["axes"])
    values = np.ma.masked_invalid(
        np.array(function["values"], dtype=float).reshape(len(x), len(y)).T
    )
    shades = axes.pcolormesh(x, y, values, cmap="Blues", vmin=0, shading="nearest", rasterized=True)
    figure.colorbar(shades, label=HEIGHT)
    places, counts = _marked(function)
    marks = axes.plot(*places.T, "o", color=RED, mec="white", ms=7, clip_on=False)[0]
    for place, count in zip(places, counts, strict=True):
        side = np.where(place > [x.mean(), y.mean()], -1, 1)
        box = {"boxstyle": "round,pad=0.15", "fc": "white", "lw": 0, "alpha": 0.8}
        axes.annotate(
            f"×{count}",
            place,
            tuple(11 * side),
            textcoords="offset points",
            ha="center",
            va="center",
            color=INK,
            bbox=box,
        )
    axes.set(xlabel=names[0], ylabel=names[1], xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))
    in_decades(axes, x)
    in_decades(axes, y, "y")
    axes.grid(False)
    legend(figure, {"chosen, with its runs": marks})
