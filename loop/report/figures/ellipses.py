"""Joint 95 % regions of pairs of parameters, from iteration to iteration."""

import math
from functools import partial
from itertools import combinations

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from loop.log.entries import Iteration
from loop.log.history import History
from loop.report.figures.chart import INK, Chart, Plate, label, legend
from loop.report.figures.intervals import least_known
from loop.report.wording import with_unit

MOST_PARAMETERS = 5
MOST_ELLIPSES = 6
WIDEST_VIEW = 7  # in sizes of the last ellipse, which must stay visible


def outline(iteration: Iteration, i: int, j: int) -> np.ndarray | None:
    """Two rows of points around the region, or None where it is unbounded."""
    covariance = np.array(iteration.covariance, dtype=float)[np.ix_([i, j], [i, j])]
    estimates, dof = list(iteration.parameters.values()), iteration.noise["dof"]
    if not (estimates[i].interval and estimates[j].interval and np.isfinite(covariance).all()):
        return None
    # Twice the 95 % point of F(2, dof), which has this closed form; chi-square in the limit.
    squared = dof * math.expm1(-2 * math.log(0.05) / dof) if dof else -2 * math.log(0.05)
    deviations = np.sqrt(np.diag(covariance))
    shift = np.arccos(np.clip(covariance[0, 1] / (deviations.prod() or 1), -1, 1))
    angles = np.linspace(0, 2 * np.pi, 121)
    around = math.sqrt(squared) * deviations[:, None] * np.cos([angles, angles + shift])
    return around + np.array([[estimates[i].value], [estimates[j].value]])


def ellipse_plate(history: History) -> Plate:
    last = history.iterations[-1]
    names, shown = list(last.parameters), least_known(last.parameters, MOST_PARAMETERS)
    charts = []
    for first, second in combinations(shown, 2):
        i, j = names.index(first), names.index(second)
        every = [(it.number, outline(it, i, j)) for it in history.leaders_iterations]
        bounded = [(number, points) for number, points in every if points is not None]
        if bounded:
            picked = np.linspace(0, len(bounded) - 1, MOST_ELLIPSES).round().astype(int)
            draw = partial(
                _draw,
                outlines=dict(bounded[k] for k in picked),
                names=[with_unit(name, history.setup.units) for name in (first, second)],
            )
            charts.append(Chart(f"ellipses-{i + 1}-{j + 1}", f"{second} and {first}", draw, 3.3))
    return Plate(
        "Confidence ellipses",
        "Each ellipse holds the pairs of values that the data allowed at one iteration, with 95 % "
        "confidence; a thin, tilted one means that the two parameters can stand in for each other.",
        charts,
        "Early ellipses can be too large to fit in."
        + (f" Only the {len(shown)} least-known parameters are drawn." if shown != names else ""),
    )


def _draw(figure: Figure, outlines: dict[int, np.ndarray], names: list[str]) -> None:
    axes, entries = figure.subplots(), {}
    colours = colormaps["viridis"](np.linspace(0.1, 0.85, len(outlines)))[::-1]
    for (number, points), colour in zip(outlines.items(), colours, strict=True):
        entries[f"iteration {number}"] = axes.plot(*points, color=colour, lw=1.3)[0]
    last = outlines[max(outlines)]
    centre, reach = last[:, :-1].mean(axis=1), WIDEST_VIEW * np.ptp(last, axis=1) / 2
    axes.fill(*last, color=colours[-1], alpha=0.2, lw=0)
    axes.plot(*centre, "+", color=INK, ms=7)
    if reach.all():
        everything = np.transpose([axes.get_xlim(), axes.get_ylim()])
        view = np.clip(everything, centre - reach, centre + reach)
        axes.set(xlim=view[:, 0], ylim=view[:, 1])
    axes.locator_params(nbins=4)
    axes.set(xlabel=label(names[0], 50), ylabel=label(names[1], 28))
    legend(figure, entries)
