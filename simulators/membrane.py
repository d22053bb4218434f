"""The diafiltration cascade, solved element by element with its two recycles torn."""

import numpy as np
from scipy.optimize import fsolve

from devices import DeviceError, Plan
from simulators.base import hidden_truth, require_not_negative

ELEMENT_AREA = 30.0  # m²
MOLES_PER_KG = np.array([1 / 0.00694, 1 / 0.05893])
STRENGTH_PER_KG = MOLES_PER_KG * np.array([1, 4]) / 2
PASCAL_PER_MOLE = 8.314 * 298.15
START_UP_SWEEPS = 15
TRUTH = {"Lp": 3e-7, "S1": 1.3, "S2": 0.5, "delta1": 5e-4, "delta2": 1.5e-4}


class SimulatedCascade:
    """A stream is [water, lithium, cobalt] in m³/h and kg/h. `noise` scales the usual sigmas."""

    inputs = ("q_df", "q_ff", "c_ff1", "c_ff2")
    outputs = ("q_pp", "c_pp1", "c_pp2", "q_rp", "c_rp1", "c_rp2")

    def __init__(self, truth: dict[str, float] | None = None, noise: float = 1.0) -> None:
        require_not_negative(noise=noise)
        self.truth = hidden_truth(TRUTH, truth)
        self._sigmas = noise * np.array([2, 0.1, 0.1] * 2)

    def virtual_seconds(self, plan: Plan) -> float:
        return 3600.0

    def run(self, plan: Plan) -> dict[str, float]:
        water, flow, lithium, cobalt = (plan.level(name) for name in self.inputs)
        feed, wash = flow * np.array([1, lithium, cobalt]), np.array([water, 0, 0])

        def sweep(torn: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            into_first, back_from_third = torn[:3], torn[3:]
            concentrate = self._elements(into_first, 10)
            into_second = into_first - concentrate + back_from_third
            from_second = self._elements(into_second, 10)
            into_third = into_second - from_second + wash
            from_third = self._elements(self._elements(into_third, 9) + feed, 1)
            products = np.array([into_third + feed - from_third, concentrate])
            return np.concatenate([from_second, from_third]), products

        # The equations have unphysical roots too. Letting the plant start up leads to the true one.
        torn = np.tile(2 * feed, 2)
        with np.errstate(all="ignore"):
            for _ in range(START_UP_SWEEPS):
                torn = sweep(torn)[0]
            torn, _, found, _ = fsolve(
                lambda x: sweep(x)[0] - x, torn, xtol=1e-11, full_output=True
            )
            products = sweep(torn)[1]
        if found != 1 or not (np.append(torn[::3], products[:, 0]) > 0).all():
            raise DeviceError(
                "The simulated cascade runs dry. Raise the flows, or lower Lp in truth."
            )
        products[:, 1:] /= products[:, :1]
        readings = np.random.default_rng(plan.seed).normal(products.ravel(), self._sigmas)
        return dict(zip(self.outputs, readings.tolist(), strict=True))

    def _elements(self, stream: np.ndarray, count: int) -> np.ndarray:
        truth = self.truth
        q, first, second = stream[0], stream[1] / stream[0], stream[2] / stream[0]
        (moles1, moles2), (strength1, strength2) = MOLES_PER_KG.tolist(), STRENGTH_PER_KG.tolist()
        for _ in range(count):
            strength = strength1 * first + strength2 * second
            held1 = 1 - truth["S1"] - truth["delta1"] * strength
            held2 = 1 - truth["S2"] + truth["delta2"] * strength
            # Newton's method on the water that passes.
            passed, conductance = 0.0, ELEMENT_AREA * truth["Lp"]
            for _ in range(50):
                left1, left2 = q - (1 + held1) * passed, q - (1 + held2) * passed
                out1, out2 = first * (q - passed) / left1, second * (q - passed) / left2
                osmotic = PASCAL_PER_MOLE * (held1 * out1 * moles1 + held2 * out2 * moles2)
                rise = (
                    moles1 * first * (held1 / left1) ** 2 + moles2 * second * (held2 / left2) ** 2
                )
                step = (conductance * (1e6 - osmotic) - passed) / (
                    1 + conductance * PASCAL_PER_MOLE * q * rise
                )
                passed += step
                if abs(step) < 1e-13:
                    break
            q, first, second = q - passed, out1, out2
        return q * np.array([1, first, second])
