"""One experiment along its time axis: data and fit, then inputs, then residuals."""

from collections.abc import Sequence
from functools import partial
from itertools import cycle
from typing import Any, TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from loop.log.entries import Experiment
from loop.report.figures.chart import (
    GREY,
    INK,
    PALETTE,
    PINK,
    RED,
    Chart,
    label,
    legend,
    stacked,
)
from loop.report.figures.traces import Line, Output, Traces

DENSE = 60  # more points than this are drawn small, and stored as a bitmap
MOST_UNITS = 3
MOST_LINES = len(PALETTE)

AnyLine = TypeVar("AnyLine", bound=Line)


def course_chart(experiment: Experiment, traces: Traces) -> Chart:
    criterion = (experiment.solver or {}).get("criterion")
    about = f"designed by {criterion}" if criterion else experiment.source or experiment.origin
    state = "" if experiment.status == "complete" else f" ({experiment.status})"
    return Chart(
        f"experiment-{experiment.number:03d}",
        f"Experiment {experiment.number}{state}: {about}",
        partial(_draw, traces=traces),
        0.9 + sum(_panel_heights(traces)),
    )


def _by_unit(lines: Sequence[AnyLine]) -> list[list[AnyLine]]:
    groups: dict[str, list[AnyLine]] = {}
    for line in lines[:MOST_LINES]:
        groups.setdefault(line.unit, []).append(line)
    return list(groups.values())[:MOST_UNITS]


def is_crowded(traces: Traces) -> bool:
    """Whether its chart leaves a signal out."""
    every: tuple[Sequence[Line], ...] = (traces.inputs, traces.outputs)
    return any(sum(map(len, _by_unit(lines))) < len(lines) for lines in every)


def _fitted(outputs: Sequence[Output]) -> bool:
    return any(np.isfinite(output.fitted).any() for output in outputs)


def _panel_heights(traces: Traces) -> list[float]:
    groups = _by_unit(traces.outputs)
    small = len(_by_unit(traces.inputs)) + sum(map(_fitted, groups))
    return [1.9] * len(groups) + [0.8] * small


def _axis_label(lines: Sequence[Line], width: int, name: str = "") -> str:
    names = label(name or ", ".join(line.name for line in lines), width)
    return f"{names}\n({label(lines[0].unit, width)})" if lines[0].unit else names


def _dots(axes: Axes, x: np.ndarray, y: np.ndarray, colour: str) -> None:
    dense = len(x) > DENSE
    size, alpha = (2.6, 0.4) if dense else (4.5, 0.9)
    axes.plot(x, y, "o", color=colour, ms=size, mew=0, alpha=alpha, rasterized=dense)


def _curve(axes: Axes, x: np.ndarray, y: np.ndarray, **look: Any) -> Line2D:
    known = np.isfinite(y)
    return axes.plot(x[known], y[known], **look)[0]


def _draw(figure: Figure, traces: Traces) -> None:
    every = stacked(figure, _panel_heights(traces))
    panels, groups = iter(every), _by_unit(traces.outputs)
    colours = dict(zip((output.name for output in traces.outputs), cycle(PALETTE)))
    entries: dict[str, Any] = {}
    for outputs in groups:
        axes = next(panels)
        entries |= _outputs(axes, outputs, colours, traces.hidden) | _model_lines(
            axes, outputs, traces
        )
    for inputs in _by_unit(traces.inputs):
        entries |= _inputs(next(panels), inputs, traces.outputs[0].x[-1])
    for outputs in filter(_fitted, groups):
        axes = next(panels)
        for output in outputs:
            _dots(axes, output.x, output.y - output.fitted, colours[output.name])
        axes.axhline(0, color=INK, lw=0.8)
        axes.set_ylabel(_axis_label(outputs, 11, "residual"))
    every[-1].set_xlabel(traces.axis)
    legend(figure, entries)


def _outputs(
    axes: Axes, outputs: list[Output], colours: dict[str, str], courses: list[Line]
) -> dict[str, Any]:
    """Where readings are few, the fit between them is among the `courses`."""
    entries, marks = {}, {}
    for output in outputs:
        colour = colours[output.name]
        _dots(axes, output.x, output.y, colour)
        entries[f"{output.name} measured"] = Line2D([], [], marker="o", ls="", color=colour)
        if _fitted([output]):
            x, y = next(
                ((c.x, c.y) for c in courses if c.name == output.name), (output.x, output.fitted)
            )
            marks["fit"] = _curve(axes, x, y, color=INK, lw=0.9, zorder=3)
        if np.isfinite(output.flagged).any():
            marks["left out"] = _curve(axes, output.x, output.flagged, color=RED, ls="", marker="x")
    axes.set_ylabel(_axis_label(outputs, 24))
    return entries | marks


def _model_lines(axes: Axes, outputs: list[Output], traces: Traces) -> dict[str, Any]:
    """The hidden states and predictions that share these outputs' unit."""
    entries, unit = {}, outputs[0].unit
    read = {output.name for output in traces.outputs}
    hidden = [line for line in traces.hidden if line.unit == unit and line.name not in read][
        :MOST_LINES
    ]
    for line, colour in zip(hidden, cycle(PALETTE if len(outputs) > 1 else [RED, PINK, GREY])):
        entries[f"{line.name} hidden"] = _curve(axes, line.x, line.y, color=colour, ls="--", lw=1)
    for line in traces.predicted:
        if any(output.name == line.name for output in outputs):
            entries["predicted"] = _curve(axes, line.x, line.y, color=GREY, ls=":", lw=1.2)
    return entries


def _inputs(axes: Axes, inputs: list[Line], end: float) -> dict[str, Any]:
    entries = {}
    for line, colour in zip(inputs, PALETTE if len(inputs) > 1 else [GREY], strict=False):
        known = np.isfinite(line.y)
        x, y = np.append(line.x[known], max(end, line.x[-1])), line.y[known]
        if not len(y):
            continue
        corners = np.flatnonzero(np.diff(y, prepend=np.nan) != 0)
        edges, floor = np.append(x[corners], x[-1]), 0.0
        if y.max() / 2 < y.min() < y.max():  # a zero far below would flatten the steps
            floor = y.min()
        axes.stairs(y[corners], edges, baseline=floor, color=colour, fill=True, alpha=0.15)
        entries[line.name] = axes.stairs(y[corners], edges, baseline=None, color=colour, lw=1.3)
    axes.use_sticky_edges = False
    axes.margins(y=0.1)
    axes.set_ylabel(_axis_label(inputs, 11))
    return entries if len(inputs) > 1 else {}
