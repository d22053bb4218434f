"""How readings stray from the model. The fit, the design and the stopping rule all use this.

A reading's standard deviation is level × √(stated² + (growth × prediction)²). In time, two errors
are correlated by share × exp(−gap / memory). Each run's parameters scatter about its sitting's,
and those about the shared ones.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import ndtri, stdtrit

from loop.estimation.whitening import CrossWhitener, SerialWhitener, Whitener
from loop.problem.outputs import Slots
from loop.problem.problem import Problem


@dataclass(frozen=True, eq=False)
class ErrorModel:
    """Arrays are by signal, but `scatter` is by parameter."""

    level: np.ndarray  # noise over the stated sigma
    share: np.ndarray  # of the variance that is correlated in time
    memory: np.ndarray  # the time over which that part forgets, by a factor of e
    scatter: np.ndarray  # from run to run, in the parameters' units
    growth: np.ndarray  # a relative error beyond the stated ones, to which `level` applies too
    condition_level: float = 0.0  # error of a run's conditions over the model's figure for it
    dof: float = np.inf
    correlation: np.ndarray | None = None  # between outputs read at the same time
    # Level, share and memory of the runs long enough to show their own; the above are typical.
    own: dict[Slots, np.ndarray] = field(default_factory=dict)
    sitting_scatter: np.ndarray | float = 0.0  # from sitting to sitting, as `scatter` is
    # By parameter: where sittings agree better than their runs foretold, the share of the variance
    # that they bear out. It is never less than taking runs as independent would give.
    borne_out: np.ndarray | float = 1.0

    @classmethod
    def textbook(cls, problem: Problem) -> "ErrorModel":
        ones = np.ones(len(problem.outputs.names))
        scatter = np.zeros(len(problem.parameters))
        return cls(ones, 0 * ones, ones, scatter, 0 * ones, correlation=problem.outputs.correlation)

    @property
    def total_scatter(self) -> np.ndarray:
        return np.hypot(self.scatter, self.sitting_scatter)

    def run_effects(
        self, problem: Problem, spreads: np.ndarray | float = 0.0, new_sitting: bool = True
    ) -> np.ndarray:
        """The standard deviation of a run's own parameters, then of its conditions."""
        conditions = np.hypot(self.condition_level * problem.condition_errors, spreads)
        return np.concatenate([self.total_scatter if new_sitting else self.scatter, conditions])

    def with_growth(self, slots: Slots) -> Slots:
        return replace(slots, relative=np.hypot(slots.relative, self.growth[slots.signal]))

    def noise_of(self, slots: Slots) -> np.ndarray:
        """[level, share or memory; signal], for the run with these readings."""
        return self.own.get(slots, np.array([self.level, self.share, self.memory]))

    def whitener(self, slots: Slots, sigma: np.ndarray) -> Whitener:
        level, share, memory = self.noise_of(slots)
        weights = 1 / (sigma * level[slots.signal])
        if self.correlation is not None:
            return CrossWhitener(weights, self.correlation, slots)
        if not share.any():
            return Whitener(weights)
        gaps = np.diff(slots.time, prepend=0.0)
        gaps[np.diff(slots.signal, prepend=-1) != 0] = np.inf
        return SerialWhitener(weights, gaps, share[slots.signal], memory[slots.signal])


def weighable(sigma: np.ndarray) -> np.ndarray:
    """A purely relative error vanishes with its prediction, and such a reading gets no weight."""
    return np.where(sigma > 0, sigma, np.inf)


def quantile(dof: float) -> float:
    """The half-width of a 95 % interval in standard deviations."""
    if dof <= 0:
        return np.inf
    return float(ndtri(0.975) if np.isinf(dof) else stdtrit(dof, 0.975))
