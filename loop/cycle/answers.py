"""Which of the experiments that wait a person's results answer."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment

from loop.errors import InputError
from loop.lab.by_hand import SEVERAL
from loop.log.entries import Experiment
from loop.problem.problem import Problem
from loop.problem.recordings import Recording
from loop.tables.assemble import UNMEASURED
from loop.tables.run import Run

NEAR = 0.1  # of an input's range
ROUNDED = 5e-3  # of a setting


@dataclass(frozen=True)
class Told:
    results: list[Recording]
    corrections: list[Recording] = field(default_factory=list)  # of excluded ones: no answers
    repeated: int = 0  # rows that had been told before


def sifted(
    problem: Problem, given: list[Recording], experiments: Sequence[Experiment], is_file: bool
) -> Told:
    """A batch's sheet may come back with more rows filled in, or with one corrected."""
    earlier = _told_of_batch(given, experiments)
    new, missing = list(given), []
    for old in earlier:
        same = [item for item in new if _repeats(problem, old, item)]
        if same:
            new.remove(min(same, key=lambda item: _place(item.run.source) != _place(old.source)))
        else:
            missing.append(old)
    name = _place(given[0].run.source)[0]
    from_here = [old for old in missing if is_file and _place(old.source)[0] == name]
    has_gaps = any(warning.endswith(UNMEASURED) for warning in given[0].warnings)
    if len(new) == len(given) and not (has_gaps and from_here):
        return Told(given)
    corrections = []
    for old in missing:
        changed = [item for item in new if _same_readings(problem, old, item.run)]
        changed += [
            item
            for item in new
            if old in from_here and _place(item.run.source) == _place(old.source)
        ]
        if changed and old.status == "complete":
            raise InputError(
                f"{changed[0].run.source}: was told as experiment {old.number}, with other values. "
                f"To correct it, use `exclude {old.number}` and tell this again."
            )
        if changed:
            corrections.append(changed[0])
            new.remove(changed[0])
    # Another file that has only some of the rows told may hold a replicate that came out equal.
    is_partial = any(old.status == "complete" for old in missing) and not has_gaps
    if (is_partial and not corrections) or not (new or corrections):
        return Told(given)
    return Told(new, corrections, len(given) - len(new) - len(corrections))


def _told_of_batch(
    given: Sequence[Recording], experiments: Sequence[Experiment]
) -> list[Experiment]:
    """The results, extras included, of the batch whose sheet this is, or else of the last one."""
    name = _place(given[0].run.source)[0]
    own = [
        e.batch
        for e in experiments
        if e.batch and name in (e.facts.get("sheet"), _place(e.source)[0])
    ]
    firsts = sorted({e.batch for e in experiments if e.batch})
    if not firsts:
        return []
    first = own[-1] if own and SEVERAL in name else firsts[-1]
    if sum(e.batch == first for e in experiments) < 2:
        return []
    end = min((later for later in firsts if later > first), default=len(experiments) + 1)
    return [
        e
        for e in experiments[first - 1 :]
        if e.source and e.origin != "data" and (e.number < end or _place(e.source)[0] == name)
    ]


def _place(source: str) -> tuple[str, str]:
    """The file's name, and the line."""
    file, found, line = source.rpartition(" line ")
    return (Path(file).name, line) if found else (Path(source).name, "")


def _same_readings(problem: Problem, old: Experiment, run: Run) -> bool:
    given = old.facts.get("given", {})
    outputs = set(problem.layout.outputs) - set(problem.layout.inputs)
    read = [(given.get(name, np.nan), run.columns[name][0]) for name in run.columns_of(outputs)]
    before, now = np.transpose(read)
    return not problem.series and np.allclose(before, now, rtol=1e-9, atol=0, equal_nan=True)


def _repeats(problem: Problem, old: Experiment, item: Recording) -> bool:
    """A spreadsheet may have rounded the settings."""
    if old.fingerprint == item.fingerprint:
        return True
    given, run = old.facts.get("given", {}), item.run
    return _same_readings(problem, old, run) and all(
        np.isclose(run.columns[name][0], given.get(name, np.nan), rtol=ROUNDED, atol=0)
        for name in problem.layout.inputs
    )


def answered(
    problem: Problem, waiting: Sequence[Experiment], runs: Sequence[Run]
) -> dict[int, Experiment]:
    """By the position of the run: the nearest in its inputs, and of equals the one in its row.
    One that is far from all is an extra, unless the results are enough to answer everything."""
    if not (waiting and runs):
        return {}
    gaps = np.array([[_gap(problem, experiment, run) for experiment in waiting] for run in runs])
    places = [_place(run.source) for run in runs]
    lines = [int(line) - 2 if line.isdecimal() else 0 for _, line in places]  # below the header
    own = [
        (e.place or 1) - 1 if e.facts.get("sheet") == places[0][0] else j
        for j, e in enumerate(waiting)
    ]
    order = np.subtract.outer(lines, own) ** 2
    rows, columns = linear_sum_assignment(np.sqrt(gaps) + 1e-12 * order)
    whole = len(runs) >= len(waiting)
    return {
        int(k): waiting[j]
        for k, j in zip(rows, columns, strict=True)
        if whole or gaps[k, j] <= NEAR
    }


def _gap(problem: Problem, experiment: Experiment, run: Run) -> float:
    """The largest difference in an input, as a share of its range."""
    inputs, asked = problem.inputs, problem.inputs.recalled(experiment.design)
    if problem.series and Path(run.source).name == experiment.facts.get("sheet"):
        return 0.0
    if asked is None:
        return 1.0
    gaps = [1e-6 * problem.series]  # a sheet's own name goes first
    for k in inputs.free.tolist():
        label, width = inputs.labels[k], inputs.upper[k] - inputs.lower[k]
        if run.times is None:
            gaps.append(abs(run.columns[label.name][0] - asked[k]) / width)
        elif k in inputs.sampling.positions or label.signal not in run.columns:
            gaps.append(np.abs(run.times - asked[k]).min() / width)
        else:
            stretch = float(inputs.sampling.durations(asked)[0]) / inputs.sampling.usual
            if (time := (label.time or 0.0) * stretch * (1 + 1e-9)) < run.times[-1]:
                row = np.searchsorted(run.times, time, side="right") - 1
                gaps.append(abs(run.columns[label.signal][row] - asked[k]) / width)
    return float(np.nan_to_num(max(gaps)))
