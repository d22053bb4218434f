"""A chart, its house style, and its rendering.

Charts are narrow, so that their text stays readable on a phone. Wider pages set them side by side.
"""

import io
import textwrap
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
from matplotlib import font_manager, style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from loop.report.wording import printable

WIDTH, LEGEND_LINE = 4.6, 0.19  # inches
# Okabe and Ito's palette, which colour-blind readers can tell apart.
PALETTE = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#cc79a7",
    "#e69f00",
    "#56b4e9",
)
BLUE, RED, GREEN, PINK = PALETTE[:4]
INK, GREY, FAINT = "#1f2933", "#7b8794", "#e4e7eb"
MARKERS = "osD^vP"
FALLBACK_FONTS = ("Noto Sans CJK JP", "Microsoft YaHei", "Hiragino Sans", "Arial Unicode MS")
_UNDATED: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
_DRAWING = threading.Lock()  # matplotlib's settings are global


@dataclass(frozen=True)
class Chart:
    """`draw` holds plain data only, so two charts that pickle alike look alike."""

    name: str  # the stem of its files
    title: str
    draw: partial[None]  # takes the figure
    height: float  # in inches, before a long legend adds to it


@dataclass(frozen=True)
class Plate:
    """Charts that are read the same way, with the sentence that says how."""

    title: str
    guide: str
    charts: list[Chart]
    note: str = ""


@cache
def _style() -> dict[str, Any]:
    installed = font_manager.get_font_names()
    fallbacks = [name for name in FALLBACK_FONTS if name in installed]
    return {
        "text.parse_math": False,
        "font.family": ["sans-serif", *fallbacks],
        "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
        "font.size": 9,
        "text.color": INK,
        "axes.labelcolor": INK,
        "axes.edgecolor": GREY,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.grid": True,
        "axes.axisbelow": True,
        "axes.formatter.useoffset": False,
        "axes.formatter.limits": (-4, 6),
        "grid.color": FAINT,
        "grid.linewidth": 0.6,
        "xtick.color": GREY,
        "ytick.color": GREY,
        "xtick.labelcolor": INK,
        "ytick.labelcolor": INK,
        "lines.linewidth": 1.5,
        "lines.markersize": 4,
        "legend.frameon": False,
        "legend.handlelength": 1.6,
        "legend.columnspacing": 1.2,
        "legend.borderpad": 0.1,
        "svg.fonttype": "none",  # small files, and the browser's fonts for any script
        "svg.hashsalt": "loop",
        "pdf.fonttype": 42,
    }


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """For a notebook in which pyplot, which usually sees to this, has not been used."""
        file = io.BytesIO()
        self.savefig(file, format="png", dpi=110)
        return file.getvalue()


@contextmanager
def _drawn(chart: Chart) -> Iterator[Figure]:
    with _DRAWING, style.context(["default", _style()]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure = _Figure((WIDTH, chart.height), layout="constrained")
        figure.suptitle(label(chart.title, 46), fontsize=10, fontweight="bold")
        chart.draw(figure)
        yield figure


def render(chart: Chart, kind: str) -> bytes:
    """The chart as an svg, png or pdf file."""
    file, dots = io.BytesIO(), 150 if kind == "svg" else 200
    with _drawn(chart) as figure:
        figure.savefig(file, format=kind, dpi=dots, metadata=_UNDATED.get(kind))
    return file.getvalue()


def as_figure(chart: Chart) -> Figure:
    with _drawn(chart) as figure:
        figure.draw_without_rendering()  # ticks take the style that holds when they are first drawn
    return figure


def label(text: str, width: int = 22) -> str:
    """Users' names can be of any length, and a chart has room for about three lines."""
    lines = textwrap.wrap(printable(text), width)
    return "\n".join(lines[:3]) + ("…" if lines[3:] else "")


def legend(figure: Figure, entries: dict[str, Any]) -> None:
    """Below the axes. The figure grows by each further line, so the axes keep their room."""
    names = [label(name, 50) for name in entries]
    lines = [line for name in names for line in name.splitlines()]
    columns = max(1, min(len(names), 66 // (max(map(len, lines), default=0) + 6)))
    figure.set_figheight(figure.get_figheight() + LEGEND_LINE * ((len(lines) - 1) // columns))
    made = figure.legend(
        list(entries.values()),
        ["x"] * len(names),  # set below, since a label that starts with _ would be dropped
        loc="outside lower center",
        ncols=columns,
    )
    for text, name in zip(made.get_texts(), names, strict=True):
        text.set_text(name)


def stacked(figure: Figure, heights: Sequence[float]) -> list[Axes]:
    """Axes above each other that share their horizontal axis."""
    grid = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)
    for axes in grid[:, 0]:
        axes.locator_params(axis="y", nbins=4)
    figure.align_ylabels()
    return list(grid[:, 0])


def in_decades(axes: Axes, x: np.ndarray, along: str = "x") -> None:
    """Give an axis a log scale if an even one would heap half of the values near zero."""
    sizes = np.unique(np.abs(x[np.isfinite(x) & (x != 0)]))
    if len(sizes) < 3 or np.median(sizes) > sizes[-1] / 20:
        return
    axis, rescale = (axes.xaxis, axes.set_xscale) if along == "x" else (axes.yaxis, axes.set_yscale)
    if x.min() > 0:
        rescale("log")
    else:
        rescale("symlog", linthresh=10 ** np.floor(np.log10(sizes[0])))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter("")


def counting(axes: Axes, name: str, numbers: Sequence[float]) -> None:
    """A horizontal axis of whole numbers."""
    axes.set_xlabel(name)
    margin = 0.3 + 0.02 * (max(numbers) - min(numbers))
    axes.set_xlim(min(numbers) - margin, max(numbers) + margin)
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))


def logarithmic(axes: Axes) -> None:
    """A vertical log scale. Its ticks are plain text, because mathtext is off."""
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, high / 5), high)
    axis = axes.yaxis
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,), numticks=9))
    axis.set_major_formatter(FuncFormatter(lambda value, _: _power(value)))
    axis.set_minor_formatter(NullFormatter())


def _power(value: float) -> str:
    if 1e-3 <= value < 1e4:
        return f"{value:g}"
    factor, exponent = f"{value:.0e}".split("e")
    raised = str(int(exponent)).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
    return f"{factor}×10{raised}".removeprefix("1×")
