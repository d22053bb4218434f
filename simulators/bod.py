"""A bottle of water whose oxygen demand is read after some days."""

import numpy as np

from devices import Plan
from simulators.base import hidden_truth, require_not_negative


class SimulatedBottle:
    inputs, outputs = ("day",), ("bod",)

    def __init__(self, truth: dict[str, float] | None = None, sigma: float = 1.0) -> None:
        require_not_negative(sigma=sigma)
        self.truth = hidden_truth({"theta1": 19.1426, "theta2": 0.53109}, truth)
        self._sigma = sigma

    def virtual_seconds(self, plan: Plan) -> float:
        return plan.level("day") * 86400

    def run(self, plan: Plan) -> dict[str, float]:
        consumed = -np.expm1(-self.truth["theta2"] * plan.level("day"))
        error = np.random.default_rng(plan.seed).normal(0, self._sigma)
        return {"bod": float(self.truth["theta1"] * consumed + error)}
