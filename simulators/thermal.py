"""The heat flows of a TCLab board, stepped exactly with the matrix exponential."""

from collections.abc import Mapping

import numpy as np
from scipy.linalg import expm

WATTS_PER_PERCENT_PER_PWM = 0.00016
TYPICAL_BOARD = {"Ua": 0.0413, "Ub": 0.0328, "CpH": 5.59, "CpS": 0.588, "Uc": 0.0}


class ThermalBoard:
    """Two heaters, each with its sensor. With Uc = 0 they do not feel each other.

    With a `lag`, the power takes that time constant to soak from each transistor into its heater.
    """

    def __init__(self, truth: Mapping[str, float], temperature: float, lag: float = 0.0) -> None:
        ua, ub, uc, heater, sensor = (truth[name] for name in ("Ua", "Ub", "Uc", "CpH", "CpS"))
        conductance = np.array(
            [
                [-ua - ub - uc, uc, ub, 0],
                [uc, -ua - ub - uc, 0, ub],
                [ub, 0, -ub, 0],
                [0, ub, 0, -ub],
            ]
        )
        # After the temperatures: the heat soaking in, then the power and the room's share, which
        # are constant over a step.
        self._rates = np.zeros((9, 9))
        self._rates[:4, :4] = conductance / np.array([[heater], [heater], [sensor], [sensor]])
        self._rates[:2, 8] = ua / heater
        self._rates[[0, 1], [4, 5] if lag else [6, 7]] = 1 / heater
        if lag:
            self._rates[4:6, 4:8] = np.hstack([-np.eye(2), np.eye(2)]) / lag
        self._step = (0.0, np.eye(9)[:6])
        self._state = np.array([*[float(temperature)] * 4, 0, 0])
        self._heat_capacity = heater

    @property
    def heaters(self) -> np.ndarray:
        return self._state[:2]

    @property
    def sensors(self) -> np.ndarray:
        return self._state[2:4]

    def advance(self, seconds: float, watts: np.ndarray, ambient: float) -> None:
        if seconds != self._step[0]:
            self._step = (seconds, expm(self._rates * seconds)[:6])
        self._state = self._step[1] @ np.concatenate([self._state, watts, [ambient]])

    def lose(self, joules: np.ndarray) -> None:
        """Heat that leaves the heaters by another way."""
        self._state[:2] -= joules / self._heat_capacity
