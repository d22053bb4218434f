"""A rig that follows the twin at the truth."""

import numpy as np

from benchmarks.zoo.entry import Entry, family
from benchmarks.zoo.scoring import deviations
from loop import DeviceError, Plan


class TwinDevice:
    def __init__(self, entry: Entry) -> None:
        self._entry = entry
        self.truth = {name: entry.truth[name] for name in entry.parameters}

    def virtual_seconds(self, plan: Plan) -> float:
        return 3600

    def run(self, plan: Plan) -> dict[str, float | list[float]]:
        entry, truth = self._entry, np.array(list(self.truth.values()), dtype=float)
        with np.errstate(all="ignore"):
            outputs = entry.predict(truth[:, None], entry.vector(plan.inputs)[:, None])
        if not np.isfinite(outputs).all():
            raise DeviceError(f"the true system has no solution at {dict(plan.inputs)}")
        noisy = np.random.default_rng(plan.seed).normal(outputs, deviations(entry, outputs))
        readings = dict(zip(entry.outputs, noisy.ravel().tolist(), strict=True))
        if not plan.times:
            return readings
        return {y: [v for name, v in readings.items() if family(name) == y] for y in plan.outputs}
