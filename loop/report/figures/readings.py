"""One output across the experiments that read it once each."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from loop.log.history import History
from loop.report.figures.chart import (
    BLUE,
    INK,
    RED,
    Chart,
    counting,
    in_decades,
    label,
    legend,
    stacked,
)
from loop.report.figures.traces import LoggedRun
from loop.report.wording import with_unit


def reading_chart(history: History, recordings: list[LoggedRun], name: str, position: int) -> Chart:
    """Against the input where only one was varied, and otherwise in the order run."""
    setup = history.setup
    sigmas = history.iterations[-1].noise["sigma"] if history.iterations else {}
    settings = {u: np.array([found.setting(u) for found in recordings]) for u in setup.inputs}
    varied = [u for u, values in settings.items() if len(settings) == 1 or np.ptp(values) > 0]
    against = varied[0] if len(varied) == 1 else None
    x = settings[against] if against else np.array([r.experiment.number for r in recordings])
    used, fitted, flagged = np.hstack([found.output(name) for found in recordings])
    counts = np.array([found.experiment.status == "complete" for found in recordings])
    ignored: np.ndarray = np.fmax(used, flagged)
    draw = partial(
        _draw,
        x=x,
        used=np.where(counts, used, np.nan),
        fitted=fitted,
        left_out=np.where(counts, flagged, ignored),
        sigma=sigmas.get(name) or 0.0,
        output=with_unit(name, setup.units),
        against=against and with_unit(against, setup.units),
    )
    return Chart(f"output-{position:02d}", f"{name} in each experiment", draw, 3.4)


def _draw(
    figure: Figure,
    x: np.ndarray,
    used: np.ndarray,
    fitted: np.ndarray,
    left_out: np.ndarray,
    sigma: float,
    output: str,
    against: str | None,
) -> None:
    top, bottom = stacked(figure, [2.2, 1])
    entries = {
        "measured": top.plot(x, used, "o", color=BLUE, ms=5, alpha=0.8, mew=0)[0],
        "fit": top.plot(x, fitted, "_", color=INK, ms=11, mew=1.4)[0],
    }
    if np.isfinite(left_out).any():
        entries["left out"] = top.plot(x, left_out, "x", color=RED, ms=5)[0]
    top.set_ylabel(label(output))
    bottom.axhline(0, color=INK, lw=0.8)
    bottom.plot(x, used - fitted, "o", color=BLUE, alpha=0.8, mew=0)
    # Both panels span the noise at least, or a perfect fit's rounding would look like a miss.
    for axes, centres in ((top, fitted), (bottom, 0 * fitted)):
        axes.update_datalim(
            np.column_stack([np.tile(x, 2), np.r_[centres - sigma, centres + sigma]])
        )
        axes.margins(y=0.1)
    bottom.set_ylabel("residual")
    if against:
        in_decades(bottom, x)
        bottom.set_xlabel(label(against, 50))
    else:
        counting(bottom, "experiment", x.tolist())
    legend(figure, entries)
