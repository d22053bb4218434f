"""The design problem: the information matrix after one more run, and the limits on that run."""

from collections.abc import Mapping

import numpy as np

from loop.design.linear_response import LinearResponse
from loop.design.response import EVERY, Response, excess
from loop.estimation.estimate import Estimate

FEASIBLE = 1e-9
# Relative deviations that the safety margin allows for: in a parameter of which nothing is known,
# and from run to run until several runs have shown the scatter.
UNKNOWN_PARAMETER = 0.10
UNKNOWN_SCATTER = 0.05


class Space:
    def __init__(
        self, estimate: Estimate, margin: float, surroundings: Mapping[str, float]
    ) -> None:
        """`surroundings` are the conditions last measured, such as the room's temperature."""
        problem = estimate.problem
        problem.inputs.require_bounds()
        conditions, _ = problem.conditions(surroundings)
        kind = (
            LinearResponse
            if problem.model.linear_in_inputs and len(problem.inputs.free)
            else Response
        )
        self.response = kind(estimate, conditions, margin * _next_run_uncertainty(estimate))
        self.known = estimate.fim
        self.size = len(problem.inputs.free)
        position = {k: at for at, k in enumerate(problem.inputs.free)}
        self.stepped = [
            np.array(free)
            for members in problem.inputs.signals.values()
            if len(free := [position[k] for k in members if k in position]) > 2
        ]
        # Limits on steps between levels, as step_forms @ [x, 1] <= 0.
        self._steps = problem.inputs.steps
        rises = np.zeros((len(self._steps), len(problem.inputs.lower)))
        for row, (before, after, most) in enumerate(self._steps):
            rises[row, [before, after]] = -1 / most, 1 / most
        changes = np.vstack([rises, -rises])
        self.step_forms = np.column_stack(
            [
                changes[:, problem.inputs.free] * self.response.width,
                changes @ problem.inputs.lower - 1,
            ]
        )

    def passage(self, information: np.ndarray) -> np.ndarray:
        """(I + T N)⁻¹: the share of a run's information N that its own effects T let through."""
        variances = self.response.effects[:, None] ** 2
        identity = np.eye(len(variances))
        return np.linalg.inv(identity + variances * information) if variances.any() else identity

    def gain(self, information: np.ndarray) -> np.ndarray:
        """What one or a stack of runs each add to the information on the parameters."""
        gain = (information @ self.passage(information))[..., : len(self.known), : len(self.known)]
        return (gain + gain.mT) / 2

    def screen(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each point's gain, and its excess over the limits."""
        information, over = self.response.screen(points)
        return self.gain(information), np.maximum(over, self._step_excess(points))

    def _step_excess(self, points: np.ndarray) -> np.ndarray:
        return (points @ self.step_forms[:, :-1].T + self.step_forms[:, -1]).max(
            axis=-1, initial=0.0
        )

    def repair(self, points: np.ndarray) -> np.ndarray:
        """Nearby points that are likelier to keep the limits."""
        points = self.response.repair(points)
        if not self._steps:
            return points
        inputs = np.array([self.response.inputs(x) for x in points])
        # Lowering alone, forwards and then backwards, keeps what the first repair achieved.
        for before, after, most in self._steps:
            inputs[:, after] = np.minimum(inputs[:, after], inputs[:, before] + most)
        for before, after, most in reversed(self._steps):
            inputs[:, before] = np.minimum(inputs[:, before], inputs[:, after] + most)
        return np.clip(self.response.scaled(inputs), 0, 1)

    def gain_at(self, x: np.ndarray) -> np.ndarray:
        return self.gain(self.response.at(x).information)

    def broken_limit(self, x: np.ndarray) -> str | None:
        """The name of the limit that is passed furthest, if any is."""
        over = excess(*self.response.at(x).limits(EVERY))
        if over.max(initial=0.0) > FEASIBLE:
            return self.response.model.limit_names[int(np.argmax(over))]
        return "max_step" if self._step_excess(x) > FEASIBLE else None


def _next_run_uncertainty(estimate: Estimate) -> np.ndarray:
    """A square root of the covariance of the next run's relative parameters and its conditions."""
    problem, free = estimate.problem, len(estimate.values)
    effects = estimate.errors.run_effects(problem)
    variances = (effects[:free] / estimate.scale) ** 2
    if problem.runs_can_differ:
        variances += UNKNOWN_SCATTER**2 * min(1.0, 2 / max(len(estimate.misfit.runs), 1))
    mean = np.linalg.inv(estimate.fim + np.eye(free) / UNKNOWN_PARAMETER**2)
    values, vectors = np.linalg.eigh(mean + np.diag(variances))
    root = np.diag(effects)
    root[:free, :free] = vectors * np.sqrt(np.maximum(values, 0))
    return root
