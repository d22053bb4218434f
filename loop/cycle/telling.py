"""pandas frames, in and out, for notebooks."""

import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from loop.cycle.data_on_hand import Recording, read_source
from loop.errors import InputError
from loop.log.entries import Design
from loop.log.history import History
from loop.problem.problem import Problem
from loop.settings.keys import validated
from loop.tables.source import DataSource

if TYPE_CHECKING:
    import pandas as pd


def _frame(rows: Any) -> "pd.DataFrame":
    import pandas as pd  # slow to import, and most commands never need it

    return pd.DataFrame(rows)


def read_frame(
    problem: Problem, result: Any, asked: Design, keys: dict[str, Any]
) -> list[Recording]:
    """By way of a file, so that a frame meets every check that a file does."""
    if hasattr(result, "items") and not any(np.ndim(value) for _, value in result.items()):
        result = [dict(result.items())]
    try:
        frame = _frame(result).copy()
    except ValueError as error:
        raise InputError(
            f"tell: the result is no table ({error}). Give columns of one length."
        ) from None
    if problem.series and "time" not in frame and len(frame) == len(problem.times):
        frame["time"] = frame.get("Time", problem.times)
        frame = frame.drop(columns="Time", errors="ignore")
    given = {str(name).casefold() for name in frame} | {
        name.casefold() for name in keys.get("columns", {})
    }
    for name, levels in asked.items():
        if name.casefold() in given:
            continue
        if not isinstance(levels, list):
            frame[name] = levels
        elif "time" in frame:
            step = np.searchsorted(problem.switches, frame["time"], side="right") - 1
            frame[name] = np.array(levels)[np.maximum(step, 0)]
    source = validated(DataSource, {**keys, "file": "result"}, "tell")
    with tempfile.TemporaryDirectory() as folder:
        frame.to_csv(Path(folder, source.file), index=False, encoding="utf-8")
        try:
            return read_source(problem, source.model_copy(update={"decimal": "."}), Path(folder))
        except InputError as error:
            raise InputError(
                str(error).replace(str(Path(folder, source.file)), "the result")
            ) from None


def iterations(history: History) -> "pd.DataFrame":
    rows = []
    for iteration in history.iterations:
        row: dict[str, Any] = {
            "iteration": iteration.number,
            "experiments": len(iteration.experiments),
        }
        for name, p in iteration.parameters.items():
            row |= {name: p.value, f"{name} std": p.std, f"{name} relative_ci": p.relative_ci}
        scores = {f"{name} criterion": score for name, score in iteration.criteria.items()}
        rows.append(row | scores | {"forecast": iteration.forecast})
    return _frame(rows)


def experiments(history: History) -> "pd.DataFrame":
    shown = ("origin", "status", "source", "started", "seconds", "note", "design")
    return _frame(
        [
            {"experiment": e.number} | {key: getattr(e, key) for key in shown}
            for e in history.experiments
        ]
    )


def measurements(history: History) -> "pd.DataFrame":
    return _frame(
        [
            {"experiment": e.number, "time": sample.time}
            | sample.readings
            | {f"{name} flag": why for name, why in sample.flags.items()}
            for e in history.experiments
            for sample in history.measurements(e.number)
        ]
    )
