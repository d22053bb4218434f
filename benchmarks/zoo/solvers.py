"""Numerics for the twins. The last axis of every array runs over independent cases.

Steps and iteration counts are fixed, so that results are smooth enough to be differenced.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

Array = np.ndarray
Rate = Callable[[Array], Array]


def thermal_factor(energy: Array, kelvin: Array, reference: float) -> Array:
    """Arrhenius' law about a reference temperature, for an energy in kJ/mol."""
    return np.exp(1000 * energy * (kelvin - reference) / (8.314 * kelvin * reference))


def runge_kutta(rate: Rate, state: Array, step: float) -> Array:
    a = rate(state)
    b = rate(state + step / 2 * a)
    c = rate(state + step / 2 * b)
    d = rate(state + step * c)
    return state + step / 6 * (a + 2 * (b + c) + d)


def extrapolated_euler(rate: Rate, state: Array, step: float) -> Array:
    """Third order and fit for stiff systems: linearly implicit Euler in 1, 2 and 3 parts."""
    identity = np.eye(len(state))
    columns = [rate(state + 1e-30j * unit[:, None]).imag * 1e30 for unit in identity]
    jacobian = np.transpose(columns, (2, 1, 0))
    result = np.zeros_like(state)
    for parts, weight in ((1, 0.5), (2, -4.0), (3, 4.5)):
        inverse, end = np.linalg.inv(identity * parts / step - jacobian), state
        for _ in range(parts):
            end = end + np.einsum("cij,jc->ic", inverse, rate(end))
        result += weight * end
    return result


def march(
    rate: Callable[[int, Array], Array],
    start: Sequence[Array | float],
    times: Sequence[float] | Array,
    substeps: int,
    method: Callable[[Rate, Array, float], Array] = runge_kutta,
) -> Array:
    """States, shaped (state, time, case), at the times after 0. `rate` is told the interval."""
    state, path = np.array(np.broadcast_arrays(*start), dtype=float), []
    for interval, span in enumerate(np.diff(times, prepend=0)):
        for _ in range(substeps):
            state = method(partial(rate, interval), state, span / substeps)
        path.append(state)
    return np.stack(path, axis=1)


def first_state_left(matrix: Sequence[Sequence[Array]], times: Array) -> Array:
    """The top left entry of exp(matrix × time), shaped (time, case), for real eigenvalues."""
    rates, modes = np.linalg.eig(np.moveaxis(np.array(matrix), -1, 0))
    weights = modes[:, 0, :] * np.linalg.inv(modes)[:, :, 0]
    return (weights * np.exp(rates * times[..., None])).sum(axis=-1).real


def bisect(rising: Rate, low: Array | float, high: Array) -> Array:
    """The root of a function that crosses zero upwards, or NaN if it is negative at `high`."""
    bracketed = rising(high) >= 0
    for _ in range(60):
        middle = (low + high) / 2
        above = rising(middle) > 0
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return np.where(bracketed, high, np.nan)
