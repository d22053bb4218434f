"""Any model as its own simulator, with normal noise."""

from collections.abc import Iterator, Mapping
from typing import Protocol

import numpy as np

from devices import Plan, Sample
from simulators.base import Scatter, require_not_negative


class Predictor(Protocol):
    def complete(self, truth: Mapping[str, float]) -> dict[str, float]:
        """All the parameters, with the model's own values for those not given."""

    def readings(
        self, truth: Mapping[str, float], plan: Plan, rng: np.random.Generator, noise: float
    ) -> list[tuple[float | None, dict[str, float]]]:
        """The outputs at each sample time, with `noise` times their stated errors."""

    def seconds(self, plan: Plan) -> float:
        """How long the run would take."""


class SimulatedModel:
    def __init__(
        self,
        predictor: Predictor,
        truth: dict[str, float] | None = None,
        noise: float = 1.0,
        scatter: dict[str, float] | None = None,
        sitting_scatter: dict[str, float] | None = None,
    ) -> None:
        require_not_negative(noise=noise)
        self.truth = predictor.complete(truth or {})
        self._scatter = Scatter(self.truth, scatter, sitting_scatter)
        self._predictor, self._noise = predictor, noise

    def virtual_seconds(self, plan: Plan) -> float:
        return self._predictor.seconds(plan)

    def run(self, plan: Plan) -> Iterator[Sample]:
        own = self._scatter.of_run(plan, np.random.default_rng([plan.seed, 2]))
        rng = np.random.default_rng(plan.seed)
        for time, readings in self._predictor.readings(own, plan, rng, self._noise):
            yield Sample(readings, time)
