"""Each criterion over the design space, with the point that was chosen."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from loop.design.criteria import CRITERIA, SENSE
from loop.log.entries import Design, Setup
from loop.log.history import History
from loop.report.figures.chart import (
    BLUE,
    GREY,
    INK,
    RED,
    Chart,
    Plate,
    in_decades,
    label,
    legend,
    stacked,
)
from loop.report.wording import with_unit


def landscape_plates(history: History) -> list[Plate]:
    """For the newest design. Only those with a few inputs have a landscape in the log."""
    setup = history.setup
    found = next((it for it in reversed(history.iterations) if it.landscape), None)
    if not (found and found.landscape and found.design and found.solver):
        return []
    criterion, charts = found.solver["criterion"], []
    for position, (name, along) in enumerate(found.landscape.items(), 1):
        signal, chosen = _chosen(setup, found.design, name)
        draw = partial(
            _draw,
            along={key: np.array(values, dtype=float) for key, values in along.items()},
            chosen=chosen,
            criterion=criterion,
            name=with_unit(signal, setup.units).replace(signal, name, 1),
        )
        charts.append(Chart(f"criteria-{position}", f"The criteria along {name}", draw, 5.0))
    held = ", with the other inputs as chosen" if len(charts) > 1 else ""
    return [
        Plate(
            "Why the latest design was chosen",
            "Each curve is the score that one more experiment would bring at that setting, so "
            "stars that do not line up show criteria that would choose differently.",
            charts,
            f"Scores are log10 values at iteration {found.number}{held}. A gap is a setting that "
            "breaks a limit or leaves the matrix singular.",
        )
    ]


def _chosen(setup: Setup, design: Design, name: str) -> tuple[str, float]:
    """A step of a time series is named like `Q1[30.0]`, and designed under its signal's name."""
    signal, step = name, 0
    if name not in design:
        base, _, index = name.removesuffix("]").rpartition("[")
        others, _, moment = index.rpartition(",")
        signal = f"{base}[{others}]" if others else base
        step = int(np.abs(np.array(setup.switches) - float(moment)).argmin())
    return signal, float(np.take(design[signal], step, mode="clip"))


def _draw(
    figure: Figure, along: dict[str, np.ndarray], chosen: float, criterion: str, name: str
) -> None:
    panels, entries = stacked(figure, [1] * len(CRITERIA)), {}
    for axes, key in zip(panels, CRITERIA, strict=True):
        x, scores = along["x"], along[key]
        axes.plot(x, scores, color=BLUE if key == criterion else GREY)
        entries[f"chosen by {criterion}"] = axes.axvline(chosen, color=RED, ls="--", lw=1.2)
        if np.isfinite(scores).any():
            best = np.nanargmin(SENSE[key] * scores)
            entries["best on the curve"] = axes.plot(x[best], scores[best], "*", color=INK, ms=8)[0]
        else:
            axes.set_yticks([])
        axes.margins(y=0.2)
        axes.locator_params(axis="y", nbins=3)
        axes.set_ylabel(f"{key}\n({'min' if SENSE[key] > 0 else 'max'})")
    in_decades(panels[-1], along["x"])
    panels[-1].set_xlabel(label(name, 50))
    legend(figure, entries)
