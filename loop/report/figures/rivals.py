"""The models' probabilities over the campaign, and the experiment that told them apart."""

from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from loop.log.entries import Telling
from loop.log.history import History
from loop.report.figures.chart import (
    GREY,
    INK,
    MARKERS,
    PALETTE,
    Chart,
    Plate,
    counting,
    label,
    legend,
    stacked,
)
from loop.report.wording import with_unit

FEW = 60  # readings, up to which each gets a marker


def rival_plate(history: History) -> Plate:
    setup, last, charts = history.setup, history.iterations[-1], []
    styles = dict(zip(last.models, zip(cycle(PALETTE), cycle(MARKERS)), strict=False))
    if len(last.models) > 1:
        draw = partial(
            _draw_probabilities,
            courses={name: np.array(m.history, dtype=float) for name, m in last.models.items()},
            styles=styles,
            wanted=setup.settings["stop"].get("model_probability", 0.95),
        )
        charts.append(Chart("models", "Probability of each model", draw, 3.3))
    if telling := last.telling:
        name = with_unit(telling["output"], setup.units)
        shared: dict[str, Any] = {"telling": telling, "styles": styles, "name": name}
        draw = partial(_draw_single, **shared, sigma=last.noise["sigma"][telling["output"]])
        if telling["times"]:
            index = with_unit("time", {"time": setup.time_unit}) if setup.series else "index"
            draw = partial(_draw_series, **shared, index=index)
        title = f"What each model makes of experiment {telling['experiment']}"
        charts.append(Chart("models-predictions", title, draw, 4.4 if telling["times"] else 3.3))
    return Plate(
        "Which model the rig obeys",
        "A model wins once its probability is above the dashed line, if it also fits. The second "
        "chart is the experiment that tells the two best apart most, with each model at its own "
        "best fit to all the data.",
        charts,
        "The probabilities are shares among these models alone. The figures below are for "
        f"{last.model}, at the iterations where it led.",
    )


def _draw_probabilities(
    figure: Figure,
    courses: dict[str, np.ndarray],
    styles: dict[str, tuple[str, str]],
    wanted: float,
) -> None:
    axes, entries = figure.subplots(), {}
    numbers = list(range(1, 1 + max(map(len, courses.values()))))
    for name, course in courses.items():
        colour, marker = styles[name]
        entries[name] = axes.plot(numbers[-len(course) :], course, color=colour, marker=marker)[0]
    entries["to win"] = axes.axhline(wanted, color=INK, ls="--", lw=1)
    axes.set_ylim(-0.04, 1.04)
    axes.set_ylabel("probability")
    counting(axes, "iteration", numbers)
    legend(figure, entries)


def _draw_series(
    figure: Figure, telling: Telling, styles: dict[str, tuple[str, str]], name: str, index: str
) -> None:
    (top, bottom), times = stacked(figure, [3, 2]), np.array(telling["times"])
    readings, few = np.array(telling["readings"]), len(times) <= FEW
    entries = {
        "readings": top.plot(times, readings, ".", color=INK if few else GREY, ms=7 if few else 2)[
            0
        ]
    }
    for model, values in telling["predictions"].items():
        colour, marker = styles[model]
        line: dict[str, Any] = {"color": colour, "marker": marker if few else None, "lw": 1}
        entries[model] = top.plot(times, values, **line)[0]
        bottom.plot(times, readings - values, alpha=0.8, **line)
    bottom.axhline(0, color=INK, lw=0.8)
    top.set_ylabel(label(name, 28))
    bottom.set_ylabel("reading − model")
    bottom.set_xlabel(index)
    legend(figure, entries)


def _draw_single(
    figure: Figure, telling: Telling, styles: dict[str, tuple[str, str]], name: str, sigma: float
) -> None:
    axes, predictions = figure.subplots(), telling["predictions"]
    for place, (model, values) in enumerate(predictions.items()):
        axes.plot(values[0], place, styles[model][1], color=styles[model][0], ms=9)
    lines = [axes.axvline(reading, color=INK, lw=1.2) for reading in telling["readings"]]
    axes.set_yticks(range(len(predictions)), [label(model, 16) for model in predictions])
    axes.set_ylim(len(predictions) - 0.5, -0.5)
    axes.margins(x=0.15)
    axes.set_xlabel(label(name, 50))
    centre = np.mean(telling["readings"])
    band = axes.axvspan(centre - sigma, centre + sigma, color=GREY, alpha=0.2, lw=0)
    legend(figure, {"reading": lines[0], "± its noise": band})
