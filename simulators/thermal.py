"""The heat flows of a TCLab board, stepped exactly with the matrix exponential."""

from collections.abc import Mapping

import numpy as np
from scipy.linalg import expm

WATTS_PER_PERCENT_PER_PWM = 0.00016
TYPICAL_BOARD = {"Ua": 0.0413, "Ub": 0.0328, "CpH": 5.59, "CpS": 0.588, "Uc": 0.0}


class ThermalBoard:
    """Two heaters, each with its sensor. With Uc = 0 they do not feel each other."""

    def __init__(self, truth: Mapping[str, float], temperature: float) -> None:
        ua, ub, uc, heater, sensor = (truth[name] for name in ("Ua", "Ub", "Uc", "CpH", "CpS"))
        conductance = np.array(
            [
                [-ua - ub - uc, uc, ub, 0],
                [uc, -ua - ub - uc, 0, ub],
                [ub, 0, -ub, 0],
                [0, ub, 0, -ub],
            ]
        )
        # The last two states are the heat fed to each heater, constant over a step.
        self._rates = np.zeros((6, 6))
        self._rates[:4, :4] = conductance / np.array([[heater], [heater], [sensor], [sensor]])
        self._rates[0, 4] = self._rates[1, 5] = 1 / heater
        self._ua = ua
        self._step = (0.0, np.eye(6)[:4])
        self._temperatures = np.full(4, float(temperature))

    @property
    def heaters(self) -> np.ndarray:
        return self._temperatures[:2]

    @property
    def sensors(self) -> np.ndarray:
        return self._temperatures[2:]

    def advance(self, seconds: float, watts: np.ndarray, ambient: float) -> None:
        if seconds != self._step[0]:
            self._step = (seconds, expm(self._rates * seconds)[:4])
        state = np.concatenate([self._temperatures, watts + self._ua * ambient])
        self._temperatures = self._step[1] @ state
