"""Results that a person hands in: a file, a frame, or readings by name."""

import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from loop.cycle.answers import Told, answered, sifted
from loop.cycle.data_on_hand import OnHand, store
from loop.errors import InputError, listing
from loop.lab.experiment import check_prediction
from loop.log.entries import Design, Experiment, last_batch
from loop.log.writer import Log, now
from loop.problem.observation import observe
from loop.problem.problem import Problem
from loop.problem.recordings import Recording, read_source, with_bounds_checked
from loop.settings.campaign import CompiledCampaign
from loop.settings.parsing import validated
from loop.tables.assemble import UNMEASURED
from loop.tables.columns.headers import Vocabulary
from loop.tables.frames import frame_of
from loop.tables.run import Run
from loop.tables.source import DataSource

if TYPE_CHECKING:
    import pandas as pd


def read_results(
    problem: Problem, on_hand: OnHand, result: Any, keys: Mapping[str, Any], replicate: bool
) -> Told:
    waiting = [e for e in on_hand.experiments if e.status == "waiting"]
    if is_file := isinstance(result, str | PathLike):
        source = validated(DataSource, {**keys, "file": str(result)}, "tell")
        given = read_source(problem, source, Path())
    else:
        given = _read_frame(problem, result, [_as_asked(problem, e) for e in waiting], keys)
    told = (
        Told(given)
        if replicate and not problem.series
        else sifted(problem, given, on_hand.experiments, is_file)
    )
    if not (told.repeated or (replicate and not problem.series)):
        _require_new(problem, told.results, on_hand)
    # A batch's sheet is meant to come back with empty rows.
    in_parts = len(last_batch(on_hand.experiments)) > 1
    warnings = [w for w in given[0].warnings if not (in_parts and w.endswith(UNMEASURED))]
    checked = [
        with_bounds_checked(problem, replace(item, warnings=warnings) if k == 0 else item)
        for k, item in enumerate(told.results + told.corrections)
    ]
    return Told(checked[: len(told.results)], checked[len(told.results) :], told.repeated)


def log_results(campaign: CompiledCampaign, log: Log, told: Told) -> list[int]:
    """Their numbers: those of the experiments that they answer, or else new ones."""
    experiments, problem = log.experiments(), campaign.problem
    waiting = [e for e in experiments if e.status == "waiting"]
    answers, numbers = answered(problem, waiting, [item.run for item in told.results]), []
    with log.atomic():
        for k, item in enumerate(told.results + told.corrections):
            if asked := answers.get(k):
                number, began = asked.number, datetime.fromisoformat(asked.started or now())
                seconds = (datetime.now().astimezone() - began).total_seconds()
                log.update_experiment(number, seconds=seconds / len(last_batch(experiments)))
                for doubt in _lost_switches(problem, asked, item.run):
                    log.note("warning", doubt, experiment=number)
            else:
                number = log.add_experiment(origin="told", status="complete").number
            store(log, number, item)
            check_prediction(campaign, log, observe(problem, item.run, number))
            numbers.append(number)
    return numbers


def _as_asked(problem: Problem, waiting: Experiment) -> Design:
    """Its design, unless [timing] has changed since, and would put the switches elsewhere."""
    if problem.own_clock:
        inputs = problem.inputs.recalled(waiting.design)
        if inputs is None or problem.timetable(inputs).duration != waiting.duration:
            return {}
    return waiting.design or {}


def _lost_switches(problem: Problem, waiting: Experiment, run: Run) -> list[str]:
    """Without its row, a switch would silently move to the next sample."""
    if not (problem.own_clock and (design := _as_asked(problem, waiting))) or run.times is None:
        return []
    switches, times = np.array(problem.timetable_of(design).switches), run.times
    levels = [own for name in problem.layout.inputs if isinstance(own := design.get(name), list)]
    changes = switches[1:][np.diff(np.reshape(levels, (-1, len(switches)))).any(axis=0)]
    return [
        f"{run.source}: has no row at time {switch:g}, where the design switched. Each level is "
        "taken to hold from its own row. If that is wrong, `exclude` it and tell it again."
        for switch in changes[changes < times[-1]]
        if np.abs(times - switch).min() > 1e-3 * times[-1]
    ][:1]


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
    problem: Problem, result: Any, waiting: Sequence[Design], keys: Mapping[str, Any]
) -> list[Recording]:
    """By way of a file, so that a frame meets every check that a file does.

    Inputs that it leaves out are those of the `waiting` designs, in their order.
    """
    asked = waiting[0] if waiting else {}
    source = validated(DataSource, {**keys, "file": "result"}, "tell")
    vocabulary = Vocabulary(problem.layout)
    if problem.own_clock and isinstance(result, Mapping):
        # A list with a level for each step corrects the design.
        steps = len(problem.timetable_of(asked).switches)
        stepped = {u for u in asked if isinstance(asked[u], list) and u in problem.layout.inputs}
        levels = {
            u: list(result[u]) for u in stepped & result.keys() if np.shape(result[u]) == (steps,)
        }
        asked, result = asked | levels, {k: v for k, v in result.items() if k not in levels}
    frame = _as_frame(vocabulary, result, source)
    meant = {name for header in frame for _, name, _ in vocabulary.meanings(str(header))}
    timed = vocabulary.time in meant | source.columns.keys()
    if (
        problem.series
        and not timed
        and len(frame) == len(times := problem.timetable_of(asked).times)
    ):
        frame[vocabulary.time] = times
    if waiting[1:] and not problem.series and vocabulary.time not in meant:
        frame, asked = _with_inputs(frame, waiting, meant | source.columns.keys()), {}
    with tempfile.TemporaryDirectory() as folder:
        frame.to_csv(Path(folder, source.file), index=False, encoding="utf-8")
        try:
            source = source.model_copy(update={"decimal": "."})
            return read_source(problem, source, Path(folder), asked)
        except InputError as error:
            message = str(error).replace(str(Path(folder, source.file)), "the result")
            if not (asked or waiting[1:]) and "no column holds" in message:
                message = f"No design is waiting, so a result must give every input. {message}"
            raise InputError(message.replace(" [[data]]", " `keys`")) from None


def _with_inputs(
    frame: "pd.DataFrame", waiting: Sequence[Design], given: set[str]
) -> "pd.DataFrame":
    """Those that it lacks, from a batch's designs in turn."""
    varying = {u for u in waiting[0] if any(design[u] != waiting[0][u] for design in waiting)}
    lacking = sorted(varying - given)
    if lacking and (varying & given or len(frame) > len(waiting)):
        raise InputError(
            f"tell: the result gives no {listing(lacking)}. Give every input, or none and a row "
            f"for each of the {len(waiting)} waiting designs in turn."
        )
    rows = [waiting[min(k, len(waiting) - 1)] for k in range(len(frame))]
    return frame.assign(**{u: [design[u] for design in rows] for u in waiting[0] if u not in given})


def _as_frame(vocabulary: Vocabulary, result: Any, source: DataSource) -> "pd.DataFrame":
    try:
        if hasattr(result, "items") and not hasattr(result, "columns"):
            single = vocabulary.by_member(dict(result.items()))
            result = result if any(map(np.ndim, single.values())) else [single]
        frame = frame_of(result).copy()
    except ValueError as error:
        raise InputError(
            f"tell: the result is no table ({error}). Give columns of one length."
        ) from None
    # `groupby` and `set_index` move columns into the index.
    levels = [
        name
        for name in frame.index.names
        if isinstance(name, str) and name not in frame
        if vocabulary.meanings(name) or name in source.columns.values()
    ]
    return frame.reset_index(levels) if levels else frame
