"""A fed vessel of cells, followed in grams and litres, from which samples are drawn."""

from collections.abc import Iterator

import numpy as np
from scipy.integrate import solve_ivp

from devices import DeviceError, Plan, Sample
from simulators.base import hidden_truth, require_not_negative

FEED, INOCULUM, FILLED, VESSEL = 40.0, 0.5, 1.0, 2.0  # g/L, g, L, L
SIGMAS = {"X": 0.2, "S": 0.3}  # g/L


class SimulatedCulture:
    inputs, outputs = ("feed", "S0"), ("X", "S")

    def __init__(self, truth: dict[str, float] | None = None, noise: float = 1.0) -> None:
        require_not_negative(noise=noise)
        self.truth = hidden_truth({"mu_max": 0.48, "Ks": 1.4, "Y": 0.44, "kd": 0.03}, truth)
        self._noise = noise

    def virtual_seconds(self, plan: Plan) -> float:
        return 3600 * max(plan.duration, plan.times[-1])

    def run(self, plan: Plan) -> Iterator[Sample]:
        rng, now = np.random.default_rng(plan.seed), 0.0
        held = np.array([INOCULUM, plan.level("S0") * FILLED, FILLED])
        for row, time in enumerate(plan.times):
            for stop in sorted({time, *(s for s in plan.switches if now < s < time)} - {now}):
                pump = plan.level("feed", (now + stop) / 2)
                course = solve_ivp(
                    self._change, (now, stop), held, "LSODA", args=(pump,), rtol=1e-9, atol=1e-12
                )
                held, now = course.y[:, -1], stop
            if held[2] > VESSEL * 1.001:
                raise DeviceError("The vessel has overflowed. Feed less.")
            true = dict(zip(self.outputs, held[:2] / held[2], strict=True))
            due = plan.due[row] if plan.due else self.outputs
            yield Sample({y: rng.normal(true[y], self._noise * SIGMAS[y]) for y in due}, time)

    def _change(self, _: float, held: np.ndarray, pump: float) -> list[float]:
        (cells, sugar, litres), truth = held, self.truth
        born = truth["mu_max"] * cells * sugar / (truth["Ks"] * litres + abs(sugar))
        return [born - truth["kd"] * cells, pump * FEED - born / truth["Y"], pump]
