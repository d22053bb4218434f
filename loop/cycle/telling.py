"""Results that a person hands in: a file, a frame, or readings by name."""

import tempfile
from collections.abc import Mapping, Sequence
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from loop.cycle.data_on_hand import OnHand, store
from loop.errors import InputError
from loop.lab.experiment import check_prediction
from loop.log.entries import Design
from loop.log.writer import Log, now
from loop.problem.observation import observe
from loop.problem.problem import Problem
from loop.problem.recordings import Recording, read_source, with_bounds_checked
from loop.settings.campaign import CompiledCampaign
from loop.settings.parsing import validated
from loop.tables.frames import frame_of
from loop.tables.source import DataSource


def read_results(
    problem: Problem, on_hand: OnHand, result: Any, keys: Mapping[str, Any], replicate: bool
) -> list[Recording]:
    if isinstance(result, str | PathLike):
        source = validated(DataSource, {**keys, "file": str(result)}, "tell")
        results = read_source(problem, source, Path())
    else:
        asked = next((e.design for e in on_hand.experiments if e.status == "waiting"), None)
        results = _read_frame(problem, result, asked or {}, keys)
    if not replicate or problem.series:
        _require_new(problem, results, on_hand)
    return [with_bounds_checked(problem, item) for item in results]


def log_results(campaign: CompiledCampaign, log: Log, results: Sequence[Recording]) -> list[int]:
    """Their numbers. The first answers the experiment that is waiting, if one is."""
    waiting = [e for e in log.experiments() if e.status == "waiting"]
    numbers = []
    with log.atomic():
        for item in results:
            if waiting:
                asked = waiting.pop()
                number, began = asked.number, datetime.fromisoformat(asked.started or now())
                seconds = (datetime.now().astimezone() - began).total_seconds()
                log.update_experiment(number, seconds=seconds)
            else:
                number = log.add_experiment(origin="told", status="complete").number
            store(log, number, item)
            check_prediction(campaign, log, observe(campaign.problem, item.run, number))
            numbers.append(number)
    return numbers


def _require_new(problem: Problem, results: Sequence[Recording], on_hand: OnHand) -> None:
    complete = (e for e in on_hand.experiments if e.status == "complete")
    known = {e.fingerprint: f"experiment {e.number}" for e in complete}
    known |= {item.fingerprint: item.run.source for item in on_hand.unlogged}
    remedy = " Tell only new rows, or add --replicate for a new, equal result."
    for item in results:
        if item.fingerprint in known:
            raise InputError(
                f"{item.run.source}: holds the same data as {known[item.fingerprint]}."
                + ("" if problem.series else remedy)
            )


def _read_frame(
    problem: Problem, result: Any, asked: Design, keys: Mapping[str, Any]
) -> list[Recording]:
    """By way of a file, so that a frame meets every check that a file does."""
    if hasattr(result, "items") and not any(np.ndim(value) for _, value in result.items()):
        result = [dict(result.items())]
    try:
        frame = frame_of(result).copy()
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
