"""The weighted residuals of all the runs and the prior, under one error model."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from loop.errors import SolverError
from loop.estimation.error_model import ErrorModel
from loop.estimation.run_misfit import Haste, RunMisfit, Tangent, reach_of
from loop.estimation.sitting_misfit import SittingMisfit
from loop.numerics.rank import span
from loop.problem.observation import Observation
from loop.problem.problem import Problem


class Misfit:
    def __init__(
        self,
        problem: Problem,
        observations: Sequence[Observation],
        errors: ErrorModel,
        near: "Misfit | None" = None,
        haste: Haste | None = None,
    ) -> None:
        self.problem, self.observations, self.errors = problem, observations, errors
        self._haste = haste
        tangents = [run.tangent for run in near.runs] if near else [None] * len(observations)
        self.runs: list[RunMisfit] = [
            RunMisfit(problem, observation, errors, tangent, haste)
            for observation, tangent in zip(observations, tangents, strict=True)
        ]
        self.readings = sum(int(np.isfinite(run.sigma).sum()) for run in self.runs)
        for run, before in zip(self.runs, near.runs if near else (), strict=False):
            run.shift = before.shift * (np.asarray(errors.sitting_scatter) > 0)

    @property
    def sittings(self) -> list[list[RunMisfit]]:
        """The runs of each. Those whose sitting is unknown count as one."""
        found: dict[str, list[RunMisfit]] = {}
        for run in self.runs:
            found.setdefault(run.observation.run.sitting, []).append(run)
        return list(found.values())

    @property
    def terms(self) -> list[SittingMisfit]:
        """One for each sitting, or one for all unless they differ."""
        scatter = self.errors.sitting_scatter * np.ones(len(self.problem.parameters))
        return [
            SittingMisfit(runs, scatter)
            for runs in (self.sittings if scatter.any() else [self.runs])
        ]

    @cached_property
    def is_series(self) -> np.ndarray:
        """By signal. A recording can be one, though the runs to be designed have few samples."""
        recorded = [self.problem.series_in(seen.slots) for seen in self.observations]
        return np.any([self.problem.outputs.is_series, *recorded], axis=0)

    @cached_property
    def runs_can_differ(self) -> bool:
        problem = self.problem
        return problem.runs_can_differ or (
            problem.noise_model == "auto"
            and problem.own_clock
            and any(problem.is_rich(seen.slots) for seen in self.observations)
        )

    def under(self, errors: ErrorModel) -> "Misfit":
        """Errors that vary are weighed anew, at the predictions of the last evaluation."""
        return Misfit(self.problem, self.observations, errors, self, self._haste)

    def roughly(self, enough: float = np.inf) -> "Misfit":
        """With the same weights, on models that are solved sooner, and on as few of the newest runs
        as have `enough` readings. Itself, if there are no such models."""
        if self.problem.dynamics is None:
            return self
        rough = copy.copy(self)
        rough.runs, rough.readings = [], 0
        for run in map(copy.copy, reversed(self.runs)):
            if rough.readings < enough:
                run.observation = replace(run.observation, model=run.observation.model.roughly())
                rough.runs.append(run)
                rough.readings += int(np.isfinite(run.sigma).sum())
        return rough

    @property
    def weights_vary(self) -> bool:
        return any(self.errors.with_growth(seen.slots).varying.any() for seen in self.observations)

    @property
    def solved(self) -> list[Tangent | None]:
        """Where the runs stand, to come back to. From None a run is solved afresh."""
        return [run._tangent for run in self.runs]

    @solved.setter
    def solved(self, tangents: list[Tangent | None]) -> None:
        for run, tangent in zip(self.runs, tangents, strict=True):
            run._tangent = tangent

    def solve_afresh(self, values: np.ndarray | None = None) -> None:
        """Every run at some parameters, or else at its own, with nothing left untried."""
        runs = [run for run in self.runs if not run.observation.model.linear_in_states]
        fresh = [RunMisfit(self.problem, run.observation, self.errors) for run in runs]
        points = [
            run.tangent.point if values is None else np.append(values, run.observation.conditions)
            for run in runs
        ]
        RunMisfit.move_all(fresh, points)
        for run, again in zip(runs, fresh, strict=True):
            run._tangent = again.tangent

    def is_confirmed(self) -> bool:
        """Whether solving afresh gives the predictions that warm starts have led to."""
        before = [run.predicted for run in self.runs]
        try:
            self.solve_afresh()
        except SolverError:
            return False
        return all(
            np.allclose(run.predicted, warm, 1e-6, 1e-6 * np.abs(warm).max())
            for run, warm in zip(self.runs, before, strict=True)
        )

    def reach(self, values: np.ndarray) -> np.ndarray:
        return reach_of(self(values)[1])

    def scale(self, values: np.ndarray) -> np.ndarray:
        return self.problem.parameters.scale(values, self.reach(values))

    def prior(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        weight = self.problem.parameters.prior_weight
        return weight * (values - self.problem.parameters.prior_value), np.diag(weight)

    def __call__(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The runs' residuals, then one for each parameter's prior."""
        terms = [*(term(values) for term in self.terms), self.prior(values)]
        return np.concatenate([r for r, _ in terms]), np.vstack([j for _, j in terms])

    def influences(self, values: np.ndarray) -> dict[RunMisfit, tuple[np.ndarray, np.ndarray]]:
        """Each run's residuals, and a square root of its block of the hat matrix."""
        residuals, jacobian = self(values)
        fitted, start = span(jacobian), 0
        found: dict[RunMisfit, tuple[np.ndarray, np.ndarray]] = {}
        for term in self.terms:
            shifts = term.imitated(values)
            end = start + len(shifts)
            roots = np.hstack([fitted[start:end], shifts])
            edges = np.cumsum([run.height for run in term.runs])
            parts = zip(np.split(residuals[start:end], edges), np.split(roots, edges), strict=True)
            found |= dict(zip(term.runs, parts, strict=False))
            start = end
        return found

    def by_signal(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The readings' whitened squares, and the degrees of freedom that the fit leaves them."""
        squares, dofs = np.zeros((2, len(self.errors.level)))
        for run, (residuals, root) in self.influences(values).items():
            read = np.flatnonzero(np.isfinite(run.sigma))
            signal = run.observation.slots.signal[read]
            np.add.at(squares, signal, residuals[read] ** 2)
            np.add.at(dofs, signal, 1 - np.sum(root[read] ** 2, axis=1))
        return squares, np.maximum(dofs, 0)

    def cost(self, values: np.ndarray) -> float:
        return float(np.sum(self(values)[0] ** 2))
