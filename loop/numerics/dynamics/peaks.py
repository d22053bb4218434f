"""Where each limit comes nearest to being passed, in each window of a run.

A limit's row is its value there. The peak's own movement changes that only to second order, so
derivatives are taken as at a fixed time.
"""

from dataclasses import dataclass

import numpy as np

from loop.numerics.dynamics import radau
from loop.numerics.dynamics.collocation import TOLERANCE, Collocation

SCAN = np.array([radau.CHECKS[0], 0.2, 0.4, 0.6, 0.8, 1.0])  # on each element
ZOOM, ZOOMS = np.linspace(0, 1, 9), 3
CONTENDING = 0.03  # of a limit's range, from its highest value
CLOSE = 1e-4  # of the same, from a bound of zero
NOISE = 0.2  # of the tolerance: by so much a course that rests on a limit may seem to pass it
AT_THE_START = 1e-5  # a course may begin on a limit, and no design can give it room there


@dataclass(frozen=True, eq=False)
class Peaks:
    """Arrays are [group of limits, window]."""

    elements: np.ndarray
    shares: np.ndarray
    members: np.ndarray
    allowance: np.ndarray


def peaks(solved: Collocation, windows: int) -> Peaks:
    course, dynamics = solved.course, solved.dynamics
    function, edges = dynamics.element.limits, np.arange(windows + 1) / windows
    borders = np.concatenate([edges[1:-1], edges[1:-1] * (1 + 1e-12)])
    own = course.edges[:-1, None] + np.diff(course.edges)[:, None] * SCAN
    shares = np.sort(np.concatenate([own.ravel(), borders]))
    elements = course.element_at(shares)
    values = np.nan_to_num(solved.values(function, shares, elements), nan=np.inf)
    worst = np.column_stack([values[:, group].max(axis=1) for group in dynamics.groups])
    firsts = np.searchsorted(shares, edges * (1 + 1e-13), side="right")
    firsts[0] = 0
    spans = list(zip(firsts[:-1].tolist(), firsts[1:].tolist(), strict=True))
    at = np.column_stack([first + worst[first:end].argmax(axis=0) for first, end in spans])
    members = np.array(
        [
            group[values[own][:, group].argmax(axis=1)]
            for group, own in zip(dynamics.groups, at, strict=True)
        ]
    )
    found, highest, lowest = shares[at], worst.max(axis=0), worst.min(axis=0)

    contending = values[at, members] > (highest - CONTENDING * (highest - lowest))[:, None]
    unguarded = np.array([not limit.guarded for limit in dynamics.moving])
    contending &= ~unguarded[:, None] | (
        np.abs(values[at, members]) < CLOSE * (highest - lowest)[:, None]
    )
    if contending.any():
        low = shares[np.maximum(at - 1, firsts[:-1])][contending]
        high = shares[np.minimum(at + 1, firsts[1:] - 1)][contending]
        each, heights = np.arange(len(low)), values[at, members][contending]
        best = found[contending]
        for _ in range(ZOOMS if solved.frame.tolerance <= TOLERANCE else 1):
            tried = low[:, None] + (high - low)[:, None] * ZOOM
            there = solved.values(function, tried.ravel()).reshape(*tried.shape, -1)
            there = there[each, :, members[contending]]
            top = there.argmax(axis=1)
            best = np.where(there[each, top] > heights, tried[each, top], best)
            heights = np.fmax(heights, there[each, top])
            low, high = (tried[each, np.clip(top + k, 0, len(ZOOM) - 1)] for k in (-1, 1))
        found[contending] = best
    sizes = np.array([np.abs(values[:, group]).max() for group in dynamics.groups])
    sizes[[limit.family is None for limit in dynamics.moving]] = 1  # those are over their bound
    noise = NOISE * solved.frame.tolerance + AT_THE_START * (found < 1e-6)
    return Peaks(course.element_at(found), found, members, noise * sizes[:, None])
