"""Choosing a design's sample times anew, its other inputs staying as they are.

One solve gives what a reading would tell at each time of a grid. Each sample in turn then moves to
the best place that the others leave it. The grid is dense after the start and after each switch,
where fast processes show. Correlation between readings is left out, so the result is only a start.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from loop.design.space import DesignSpace
from loop.errors import SolverError
from loop.estimation.error_model import weighable
from loop.estimation.estimate import Estimate
from loop.numerics.dynamics.model import DynamicModel
from loop.numerics.solving import solution_at

EVEN, AFTER_START, AFTER_SWITCHES = 80, 48, 24  # points of the grid
MOST_SWEEPS = 4

Loss = Callable[[np.ndarray], np.ndarray]  # of a stack of gains at the estimate, [design, p, p]


class Retiming:
    def __init__(self, estimate: Estimate, space: DesignSpace) -> None:
        self._space, problem, model = space, estimate.problem, space.response.model
        assert isinstance(model, DynamicModel)
        self._inputs, self._sampling = problem.inputs, problem.inputs.sampling
        edges = np.array(self._sampling.edges)
        early = 0.5 ** np.arange(2, 2 + AFTER_SWITCHES // (len(edges) - 1))
        later = edges[1:-1, None] + np.diff(edges)[1:, None] * early
        first = np.geomspace(1e-7, 0.1, AFTER_START)
        self._shares = np.unique([*np.linspace(0, 1, EVEN + 1), *first, *later.ravel(), *edges])
        grids = dict.fromkeys(model.timing.designed, self._shares.tolist())
        timing = replace(model.timing, shares=grids, designed={})
        self._model = DynamicModel(model.dynamics, timing, with_limits=False).roughly()
        self._slots = estimate.errors.with_growth(problem.outputs.slots_of(self._model))
        self._level = estimate.errors.level[self._slots.signal]
        signals = np.array([y.signal for y in self._model.outputs])
        self._fixed = ~np.isin(signals, list(grids))
        self._rows = [  # for each group, [output, time]
            np.array(
                [
                    np.flatnonzero(signals == name)
                    for name, own in model.timing.designed.items()
                    if model.first_timing + own[0] == group[0]
                ]
            )
            for group in self._sampling.groups
        ]

    def __call__(self, x: np.ndarray, loss: Loss) -> np.ndarray:
        response = self._space.response
        settings = response.settings_at(x)
        try:
            solution = solution_at(self._model, settings)
        except SolverError:
            return x
        sigma = weighable(self._slots.stated(solution.rows)) * self._level
        slopes = solution.sensitivities(response.directions) * response.units / sigma[:, None]
        slopes = np.nan_to_num(slopes, posinf=0, neginf=0)
        told = [np.einsum("oti,otj->tij", slopes[rows], slopes[rows]) for rows in self._rows]
        inputs = response.inputs(x)
        times = self._shares * self._sampling.durations(inputs)
        groups = self._sampling.groups
        places = [np.abs(times[:, None] - inputs[group]).argmin(axis=0) for group in groups]
        fixed = slopes[self._fixed].T @ slopes[self._fixed]
        lower, upper = self._inputs.lower, self._inputs.upper
        for _ in range(MOST_SWEEPS):
            before = np.concatenate(places)
            for group, own, at in zip(groups, told, places, strict=True):
                for j in np.flatnonzero(lower[group] < upper[group]).tolist():
                    others, k = np.delete(inputs[group], j), group[j]
                    nearest = np.abs(times[:, None] - others).min(axis=1, initial=np.inf)
                    free = (
                        (nearest >= self._sampling.gap) & (lower[k] <= times) & (times <= upper[k])
                    )
                    options = np.append(at[j], np.flatnonzero(free))
                    held = [np.delete(p, j) if p is at else p for p in places]
                    rest = fixed + sum(t[p].sum(axis=0) for t, p in zip(told, held, strict=True))
                    best = options[np.argmin(loss(self._space.gain(rest + own[options])))]
                    if best != at[j]:
                        at[j], inputs[k] = best, times[best]
            if np.array_equal(before, np.concatenate(places)):
                break
        return self._space.allowed(response.scaled(inputs))
