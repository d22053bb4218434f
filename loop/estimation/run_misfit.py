"""The weighted residuals of one run, as functions of the parameters that all runs share.

At the parameters θ [p], a run's term is the least over its own effects a of

    |W (y(θ + L a) − readings)|² + |a|²

where W whitens, and L holds the effects' standard deviations. Its residuals are [reading + effect].
Their Jacobian, [reading + effect, p], has what the effects can imitate projected out, so its Gram
matrix is the run's information on the shared parameters.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from loop.errors import SolverError
from loop.estimation.error_model import ErrorModel, weighable
from loop.numerics.march import HASTE, Experience
from loop.numerics.solving import in_stacks, solution_at, solve
from loop.problem.observation import Observation
from loop.problem.problem import Problem

# A move of the run's own effects, in standard deviations and in shares of the parameters, that the
# tangent may stand in for. Where parameters scatter, their intervals are far wider than that.
SETTLED, ROUGHLY_SETTLED = (1e-4, 1e-5), (0.2, 0.01)
MOST_STEPS = 40


@dataclass(frozen=True, eq=False)
class Tangent:
    """A run's model, linearised at its own parameters and conditions."""

    point: np.ndarray  # [free parameter or condition]
    states: Any
    rows: np.ndarray
    errors: np.ndarray  # [reading]: model minus reading
    slopes: np.ndarray  # [reading, entry of the point]


@dataclass(frozen=True)
class Haste:
    """A fit can step back from where a solve fails, so it gives up on one soon."""

    warm: bool  # whether each solve starts from the last
    experience: Experience = field(default_factory=partial(Experience, HASTE))


class RunMisfit:
    """One run's term. Its own effects, if it has any, are fitted out at each evaluation.

    Errors that vary are weighed once, at the predictions of `near`. Without `haste`, each solve
    is afresh and leaves nothing untried.
    """

    def __init__(
        self,
        problem: Problem,
        observation: Observation,
        errors: ErrorModel,
        near: Tangent | None = None,
        haste: Haste | None = None,
    ) -> None:
        self.problem, self.observation, self._haste = problem, observation, haste
        slots = errors.with_growth(observation.slots)
        self.sigma = weighable(slots.stated(near.rows) if near else _rough_errors(observation))
        self.whiten = errors.whitener(observation.slots, self.sigma)
        self._level = errors.noise_of(observation.slots)[0][observation.slots.signal]
        effects = errors.run_effects(problem, observation.spreads, new_sitting=False)
        self._loadings = np.diag(effects)[:, effects > 0]
        self._settled = ROUGHLY_SETTLED if errors.scatter.any() else SETTLED
        self.height = len(self.sigma) + self._loadings.shape[1]  # of its residuals
        self.has_effects = bool(effects.any())
        self._directions = problem.directions(observation.model)
        self._tangent = near
        self.shift: np.ndarray | float = 0.0  # of its sitting's parameters from the shared ones

    def centre(self, values: np.ndarray) -> np.ndarray:
        """Its parameters and conditions, before any effects of its own."""
        return np.concatenate([values + self.shift, self.observation.conditions])

    def log_volume(self) -> float:
        """The log determinant of the readings' covariance, at the last evaluation."""
        weighed = np.isfinite(self.sigma)
        imitation = self.whiten(self.tangent.slopes @ self._loadings)
        effects = np.linalg.slogdet(np.eye(imitation.shape[1]) + imitation.T @ imitation)[1]
        sizes = (self.sigma * self._level)[weighed]
        return float(2 * np.log(sizes).sum() + self.whiten.log_det + effects)

    @property
    def standardised(self) -> np.ndarray:
        """The errors over their sigmas, before any learnt level."""
        return self.tangent.errors / self.sigma

    @property
    def predicted(self) -> np.ndarray:
        return self.tangent.rows[self.observation.slots.output_row]

    @property
    def tangent(self) -> Tangent:
        assert self._tangent is not None, "evaluate the misfit first"
        return self._tangent

    def __call__(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The residuals, whitened and then those of the effects, and their Jacobian."""
        centre = self.centre(values)
        if not self.has_effects:
            tangent = self._move(centre)
            both = self.whiten(np.column_stack([tangent.errors, tangent.slopes[:, : len(values)]]))
        else:
            both = self._settle(centre, len(values))
        return both[:, 0], both[:, 1:]

    def _regress(
        self, columns: np.ndarray, slopes: np.ndarray, centre: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The columns less what the effects imitate, and the effects. None passes its floor."""
        count, free = self._loadings.shape[1], columns.shape[1] - 1
        imitation = np.vstack([slopes @ self._loadings, np.eye(count)])
        padded = np.vstack([columns, np.zeros((count, columns.shape[1]))])
        normal, moments = imitation.T @ imitation, imitation.T @ padded
        effects = -np.linalg.solve(normal, moments)
        unheld = padded + imitation @ effects
        moved = self._loadings.argmax(axis=0)  # the entry of the point that each effect moves
        sizes, floors = self._loadings.max(axis=0), np.full(len(centre), -np.inf)
        floors[:free] = self.problem.parameters.floors(centre[:free])
        least, held = (floors - centre)[moved] / sizes, np.zeros(count, dtype=bool)
        while (passed := (effects[:, 0] < least) & ~held).any():
            held |= passed
            effects[held] = np.column_stack(
                [least, -np.eye(len(centre), free)[moved] / sizes[:, None]]
            )[held]
            rest = moments[~held] + normal[~held][:, held] @ effects[held]
            effects[~held] = -np.linalg.solve(normal[~held][:, ~held], rest)
        if not held.any():
            return unheld, effects
        # A floor's stiffness is no information. So the slopes are the free ones, bent just enough
        # to give the true gradient.
        both = padded + imitation @ effects
        residuals, bend = both[:, :1], both[:, 1:] - unheld[:, 1:]
        along = residuals @ (residuals.T @ bend) / max(np.sum(residuals**2), 1e-300)
        return np.hstack([residuals, unheld[:, 1:] + along]), effects

    def _settle(self, centre: np.ndarray, free: int) -> np.ndarray:
        """Damped Gauss-Newton on the run's own effects."""
        tangent = self._tangent or self._move(centre)
        accepted: tuple[np.ndarray, float] | None = None
        for _ in range(MOST_STEPS):
            whitened = self.whiten(np.column_stack([tangent.errors, tangent.slopes]))
            errors, slopes = whitened[:, 0], whitened[:, 1:]
            at_centre = errors + slopes @ (centre - tangent.point)
            both, fitted = self._regress(
                np.column_stack([at_centre, slopes[:, :free]]), slopes, centre
            )
            effects = fitted[:, 0]
            move = centre + self._loadings @ effects - tangent.point
            # A move that changes no prediction can still turn the slopes.
            near = (np.abs(move[:free]) <= self._settled[1] * np.abs(tangent.point[:free])).all()
            if near and np.linalg.norm(slopes @ move) < self._settled[0]:
                break
            if accepted is None and np.abs(effects).max() > 3:  # too far to trust the tangent
                plain = self._cost(centre, 0 * effects)
                accepted = 0 * effects, plain
            for _ in range(12):
                cost = self._cost(centre, effects)
                if np.isfinite(cost) and (accepted is None or cost <= accepted[1] * (1 + 1e-12)):
                    break
                effects = (effects + (accepted[0] if accepted else 0)) / 2
            else:
                if accepted is None or np.isinf(accepted[1]):
                    raise SolverError("the model cannot be solved near these parameters")
                self._tangent = tangent
                break
            accepted, tangent = (effects, cost), self.tangent
        return both

    def _cost(self, centre: np.ndarray, effects: np.ndarray) -> float:
        try:
            errors = self._move(centre + self._loadings @ effects).errors
        except SolverError:
            return np.inf
        return float(np.sum(self.whiten(errors[:, None]) ** 2) + effects @ effects)

    def _move(self, point: np.ndarray) -> Tangent:
        self.move_all([self], [point])
        return self.tangent

    @staticmethod
    def move_all(runs: Sequence["RunMisfit"], points: Sequence[np.ndarray]) -> None:
        """Runs that share a compiled model are solved as one stack."""
        groups: dict[tuple[int, bool], list[tuple[RunMisfit, np.ndarray]]] = defaultdict(list)
        for run, point in zip(runs, points, strict=True):
            if run._tangent is None or not np.array_equal(run._tangent.point, point):
                warm = bool(run._haste and run._haste.warm and run._tangent)
                groups[id(run.observation.model), warm].append((run, point))
        for (_, warm), group in groups.items():
            first = group[0][0]
            model, problem = first.observation.model, first.problem
            for stack in in_stacks(model, group):
                settings = np.array([problem.settings(r.observation.inputs, p) for r, p in stack])
                near = [r.tangent.states for r, _ in stack] if warm else None
                solved = solve(
                    model, settings, near, first._haste.experience if first._haste else None
                )
                with np.errstate(all="ignore"):
                    slopes = solved.sensitivities(first._directions)
                usable = solved.finite & np.isfinite(slopes).all(axis=(1, 2))
                rescue = solved.doubtful & (first._haste is None)
                for k, (run, point) in enumerate(stack):
                    if rescue[k]:
                        run._solve_alone(point, settings[k])
                    elif usable[k]:
                        run._adopt(point, solved.states[k], solved.rows[k], slopes[k])
                    else:
                        raise SolverError(f"{run.observation.source}: {solved.cause(k)}")

    def _solve_alone(self, point: np.ndarray, settings: np.ndarray) -> None:
        try:
            solution = solution_at(self.observation.model, settings)
        except SolverError as error:
            raise SolverError(f"{self.observation.source}: {error}") from error
        self._adopt(point, solution.states, solution.rows, solution.sensitivities(self._directions))

    def _adopt(self, point: np.ndarray, states: Any, rows: np.ndarray, slopes: np.ndarray) -> None:
        seen = self.observation
        errors = rows[seen.slots.output_row] - seen.values
        self._tangent = Tangent(point, states, rows, errors, slopes[seen.rows])


def _rough_errors(seen: Observation) -> np.ndarray:
    """Before there is a prediction, the readings stand in for it, to get a first fit."""
    slots, sizes = seen.slots, np.abs(seen.values)
    for signal in np.unique(slots.signal[slots.varying]):
        own = slots.signal == signal
        sizes[own] += 0.03 * sizes[own].max()
    return np.hypot(slots.sigma, np.where(slots.error_row >= 0, 0.1, slots.relative) * sizes)


def reach_of(jacobian: np.ndarray) -> np.ndarray:
    """The change in each parameter alone that the data would notice."""
    with np.errstate(divide="ignore"):
        return np.asarray(1 / np.linalg.norm(jacobian, axis=0))


def stacked(runs: Sequence[RunMisfit], values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Some runs' residuals, end to end, and their Jacobian."""
    plain = [run for run in runs if not run.has_effects]
    RunMisfit.move_all(plain, [run.centre(values) for run in plain])
    terms = [(np.zeros(0), np.zeros((0, len(values)))), *(run(values) for run in runs)]
    return np.concatenate([r for r, _ in terms]), np.vstack([j for _, j in terms])
