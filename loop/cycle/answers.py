"""Which of the experiments that wait a person's results answer."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment

from loop.log.entries import Experiment
from loop.problem.problem import Problem
from loop.problem.recordings import Recording
from loop.tables.run import Run

NEAR = 0.1  # of an input's range


def not_told_before(
    results: Sequence[Recording], experiments: Sequence[Experiment]
) -> list[Recording]:
    """A batch's sheet may come back with more rows filled in, and all those told so far."""
    sizes = Counter(e.batch for e in experiments if e.batch and e.origin != "told")
    batches = {e.batch for e in experiments if e.status == "waiting" and sizes[e.batch or 0] > 1}
    told = [e for e in experiments if e.batch in batches and e.fingerprint]
    given = Counter(item.fingerprint for item in results)
    if Counter(e.fingerprint for e in told if e.status == "complete") - given:
        return list(results)
    left, new = Counter(e.fingerprint for e in told), []
    for item in results:
        left[item.fingerprint] -= 1
        if left[item.fingerprint] < 0:
            new.append(item)
    return new or list(results)


def answered(
    problem: Problem, waiting: Sequence[Experiment], runs: Sequence[Run]
) -> dict[int, Experiment]:
    """By the position of the run: the nearest in its inputs, and of equals the first. One that is
    far from all is an extra, unless the results are enough to answer everything."""
    if not (waiting and runs):
        return {}
    gaps = np.array([[_gap(problem, experiment, run) for experiment in waiting] for run in runs])
    order = np.abs(np.subtract.outer(np.arange(len(runs)), np.arange(len(waiting)))) ** 2
    rows, columns = linear_sum_assignment(np.sqrt(gaps) + 1e-9 * order)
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
