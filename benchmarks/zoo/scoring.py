"""What designs are worth at the guess, by the twin alone."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from benchmarks.zoo.entry import Entry, family
from benchmarks.zoo.solvers import Array

MARGIN = 3  # standard deviations of a prediction to keep from each limit
WIDEST_SPREAD, RUN_SCATTER = 0.1, 0.05  # of each parameter, as that margin assumes them
STEP = 1e-4


@dataclass(frozen=True)
class Scores:
    d: Array  # (design,) log10 det M; NaN with no solution or a singular matrix
    slack: Array  # (limit, design)
    spread: Array  # (limit, design) the standard deviation of the slack
    matrices: Array  # (design, parameter, parameter) without the priors

    def room(self, margin: float = MARGIN) -> Array:
        return self.slack - margin * self.spread


def deviations(entry: Entry, outputs: Array) -> Array:
    """The standard deviation of each reading, shaped like `outputs`: (output, case)."""
    sigma = entry.sigma(outputs) if callable(entry.sigma) else np.reshape(entry.sigma, (-1, 1))
    relative = np.array([[entry.relative.get(family(name), 0)] for name in entry.outputs])
    return np.hypot(sigma, relative * outputs)


def prior_information(entry: Entry) -> Array:
    spreads = [entry.priors.get(name, np.inf) for name in entry.parameters]
    return np.diag((entry.guess / spreads) ** 2)


def _margin_covariance(entry: Entry) -> Array:
    identity = np.eye(len(entry.guess))
    longest = max(Counter(map(family, entry.outputs)).values())
    is_series = longest >= 8 and len(entry.outputs) > 2 * len(identity)
    covariance = np.linalg.inv(prior_information(entry) + identity / WIDEST_SPREAD**2)
    return covariance + is_series * RUN_SCATTER**2 * identity


def _with_slopes(rows: Array, count: int) -> tuple[Array, Array]:
    """Values (row, design) and relative slopes (row, parameter, design), from the nudged cases."""
    cases = rows.reshape(len(rows), 2 * count + 1, rows.shape[1] // (2 * count + 1))
    return cases[:, 0], (cases[:, 1 : count + 1] - cases[:, count + 1 :]) / (2 * STEP)


def d_of(matrices: Array) -> Array:
    with np.errstate(all="ignore"):
        sign, logarithm = np.linalg.slogdet(matrices)
    return np.where(sign > 0, logarithm / np.log(10), np.nan)


def score(entry: Entry, designs: Array) -> Scores:
    """`designs` is shaped (input, design), or (input,) for one."""
    designs, count = designs.reshape(len(designs), -1), len(entry.guess)
    nudges = STEP * np.hstack([np.zeros((count, 1)), np.eye(count), -np.eye(count)])
    p = np.repeat(entry.guess[:, None] * (1 + nudges), designs.shape[1], axis=1)
    x = np.tile(designs, 2 * count + 1)
    with np.errstate(all="ignore"):
        y = entry.predict(p, x)
        outputs, slopes = _with_slopes(y, count)
        slack, slack_slopes = _with_slopes(entry.slack(p, x, y) if entry.slack else y[:0], count)
        weighted = slopes / deviations(entry, outputs)[:, None]
        matrix = np.einsum("oid,ojd->dij", weighted, weighted)
        d = d_of(matrix + prior_information(entry))
        covariance = _margin_covariance(entry)
        spread = np.sqrt(np.einsum("lid,ij,ljd->ld", slack_slopes, covariance, slack_slopes))
    return Scores(d, slack, spread, matrix)
