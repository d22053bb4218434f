"""Intervals closing on the threshold."""

import math
from functools import partial

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from loop.log.entries import Parameter
from loop.log.history import History
from loop.report.figures.chart import (
    BLUE,
    GREEN,
    GREY,
    INK,
    MARKERS,
    PALETTE,
    Chart,
    Plate,
    counting,
    label,
    legend,
    logarithmic,
)
from loop.report.wording import with_unit

WIDEST_VIEW = 8  # in half-widths of the last interval, or of the threshold


def least_known(parameters: dict[str, Parameter], count: int) -> list[str]:
    """Those with the widest relative intervals, in their usual order."""
    widest = sorted(parameters, key=lambda name: -(parameters[name].relative_ci or math.inf))
    return [name for name in parameters if name in widest[:count]]


def interval_plate(history: History) -> Plate:
    setup, iterations = history.setup, history.leaders_iterations
    aimed = [name for name in iterations[-1].quantities if name in setup.thresholds]
    unknown = dict.fromkeys(aimed, Parameter(math.nan, None, None))
    estimates = [unknown | it.parameters | it.quantities for it in iterations]
    numbers, names = [it.number for it in iterations], [*iterations[-1].parameters, *aimed]
    named = least_known({name: estimates[-1][name] for name in names}, len(PALETTE))
    widths = {
        name: 100 * np.array([one[name].relative_ci or np.nan for one in estimates])
        for name in names
    }
    charts = []
    if np.isfinite(list(widths.values())).any():
        draw = partial(
            _draw_widths, numbers=numbers, widths=widths, named=named, thresholds=setup.thresholds
        )
        charts.append(Chart("intervals", "Width of each 95 % interval", draw, 3.3))
    for name in named:
        found = [one[name] for one in estimates]
        if not any(p.interval for p in found):
            continue
        draw = partial(
            _draw_estimates,
            numbers=numbers,
            values=np.array([p.value for p in found]),
            ends=np.array([p.interval or (np.nan, np.nan) for p in found]),
            threshold=setup.thresholds.get(name),
            name=with_unit(name, setup.units),
        )
        charts.append(Chart(f"estimate-{names.index(name) + 1}", f"Estimate of {name}", draw, 3.3))
    return Plate(
        "Intervals closing on the threshold",
        "A parameter is known well enough once its width has dropped below the dashed threshold, "
        "which is when its error bar fits inside the green band.",
        charts,
        f"Only the {len(named)} least-known parameters are named." if named != names else "",
    )


def _draw_widths(
    figure: Figure,
    numbers: list[int],
    widths: dict[str, np.ndarray],
    named: list[str],
    thresholds: dict[str, float],
) -> None:
    axes, entries = figure.subplots(), {}
    for name in (name for name in widths if name not in named):
        axes.plot(numbers, widths[name], ".-", color=GREY, lw=0.6, alpha=0.5)
    shared = len(set(thresholds.values())) == 1 and thresholds.keys() == widths.keys()
    for name, colour, marker in zip(named, PALETTE, MARKERS, strict=False):
        entries[name] = axes.plot(numbers, widths[name], color=colour, marker=marker)[0]
        if name in thresholds:
            axes.axhline(100 * thresholds[name], color=INK if shared else colour, ls="--", lw=1)
    if thresholds:
        entries["threshold"] = Line2D([], [], color=INK, ls="--", lw=1)
    logarithmic(axes)
    axes.set_ylabel("± % of the estimate")
    counting(axes, "iteration", numbers)
    legend(figure, entries)


def _draw_estimates(
    figure: Figure,
    numbers: list[int],
    values: np.ndarray,
    ends: np.ndarray,
    threshold: float | None,
    name: str,
) -> None:
    axes = figure.subplots()
    entries = {
        "estimate": axes.plot(numbers, values, "o", color=BLUE, zorder=3)[0],
        "95 % interval": axes.vlines(numbers, *ends.T, color=BLUE, lw=1.5),
    }
    if (unbounded := np.isnan(ends[:, 0])).any():
        entries["undetermined"] = axes.plot(
            np.array(numbers)[unbounded],
            values[unbounded],
            "o",
            color=GREY,
            mfc="w",
            ms=6,
            zorder=4,
        )[0]
    last, allowed = values[-1], abs(values[-1]) * (threshold or 0)
    if allowed:
        entries["threshold"] = axes.axhspan(
            last - allowed, last + allowed, color=GREEN, alpha=0.15, lw=0
        )
    # Early intervals can be a thousand times wider, and would flatten the rest.
    reach = WIDEST_VIEW * np.maximum(allowed, ends[-1, 1] - last)
    if reach > 0:
        low, high = axes.get_ylim()
        axes.set_ylim(max(low, last - reach), min(high, last + reach))
    axes.set_ylabel(label(name, 28))
    counting(axes, "iteration", numbers)
    legend(figure, entries)
