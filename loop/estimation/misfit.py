"""The weighted residuals of the runs, as functions of the parameters they share."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from loop.errors import SolverError
from loop.estimation.error_model import ErrorModel
from loop.numerics.solution import Solution
from loop.problem.observation import Observation
from loop.problem.problem import Problem

SETTLED = 1e-4  # a move of the run's own effects, in standard deviations
MOST_STEPS = 40


@dataclass(frozen=True, eq=False)
class Tangent:
    """A run's model, linearised at its own parameters and conditions."""

    point: np.ndarray
    solution: Solution
    errors: np.ndarray  # model minus reading
    slopes: np.ndarray


class RunMisfit:
    """One run's term. Its own effects, if it has any, are fitted out at each evaluation."""

    def __init__(
        self,
        problem: Problem,
        observation: Observation,
        errors: ErrorModel,
        near: Tangent | None = None,
    ) -> None:
        self.problem, self.observation = problem, observation
        self.whiten = errors.whitener(observation.slots)
        effects = errors.run_effects(problem, observation.spreads)
        self._loadings = np.diag(effects)[:, effects > 0]
        self.has_effects = bool(effects.any())
        self._directions = problem.directions(observation.model)
        self._tangent = near

    @property
    def tangent(self) -> Tangent:
        assert self._tangent is not None, "evaluate the misfit first"
        return self._tangent

    def __call__(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The residuals, whitened and then those of the effects, and their Jacobian."""
        centre = np.concatenate([values, self.observation.conditions])
        if not self.has_effects:
            tangent = self._move(centre)
            both = self.whiten(np.column_stack([tangent.errors, tangent.slopes[:, : len(values)]]))
        else:
            both = self._settle(centre, len(values))
        return both[:, 0], both[:, 1:]

    def _regress(self, columns: np.ndarray, slopes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        count = self._loadings.shape[1]
        imitation = np.vstack([slopes @ self._loadings, np.eye(count)])
        padded = np.vstack([columns, np.zeros((count, columns.shape[1]))])
        effects = -np.linalg.solve(imitation.T @ imitation, imitation.T @ padded)
        return padded + imitation @ effects, effects

    def _settle(self, centre: np.ndarray, free: int) -> np.ndarray:
        """Damped Gauss-Newton on the run's own effects."""
        tangent = self._tangent or self._move(centre)
        accepted: tuple[np.ndarray, float] | None = None
        for _ in range(MOST_STEPS):
            whitened = self.whiten(np.column_stack([tangent.errors, tangent.slopes]))
            errors, slopes = whitened[:, 0], whitened[:, 1:]
            at_centre = errors + slopes @ (centre - tangent.point)
            both, fitted = self._regress(np.column_stack([at_centre, slopes[:, :free]]), slopes)
            effects = fitted[:, 0]
            move = centre + self._loadings @ effects - tangent.point
            # A move that changes no prediction can still turn the slopes.
            near = (np.abs(move[:free]) <= 1e-5 * np.abs(tangent.point[:free])).all()
            if near and np.linalg.norm(slopes @ move) < SETTLED:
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
        last, seen = self._tangent, self.observation
        if last is None or not np.array_equal(last.point, point):
            settings = self.problem.settings(seen.inputs, point)
            solution = Solution(seen.model, settings, last.solution if last else None)
            slopes = solution.sensitivities(self._directions)[seen.rows]
            self._tangent = Tangent(
                point, solution, solution.outputs[seen.rows] - seen.values, slopes
            )
        return self.tangent


class Misfit:
    """All the runs and the prior, under one error model."""

    def __init__(
        self,
        problem: Problem,
        observations: Sequence[Observation],
        errors: ErrorModel,
        near: "Misfit | None" = None,
    ) -> None:
        self.problem, self.observations, self.errors = problem, observations, errors
        tangents = [run.tangent for run in near.runs] if near else [None] * len(observations)
        self.runs: list[RunMisfit] = [
            RunMisfit(problem, observation, errors, tangent)
            for observation, tangent in zip(observations, tangents, strict=True)
        ]
        self.readings = sum(len(observation.values) for observation in observations)

    def under(self, errors: ErrorModel) -> "Misfit":
        return Misfit(self.problem, self.observations, errors, self)

    def prior(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        weight = self.problem.parameters.prior_weight
        return weight * (values - self.problem.parameters.prior_value), np.diag(weight)

    def __call__(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The runs' residuals, then one for each parameter's prior."""
        terms = [*(run(values) for run in self.runs), self.prior(values)]
        return np.concatenate([r for r, _ in terms]), np.vstack([j for _, j in terms])

    def cost(self, values: np.ndarray) -> float:
        return float(np.sum(self(values)[0] ** 2))
