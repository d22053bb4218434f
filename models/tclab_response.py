"""The TCLab's answer to its heater, in closed form: a gain and two time constants.

The arguments are numbers or Pyomo expressions. With the rates a = Ua/CpH, b = Ub/CpH and
c = Ub/CpS, the time constants are the roots of  a c τ² − (a + b + c) τ + 1 = 0.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np


def time_constants(a: Any, b: Any, c: Any) -> tuple[Any, Any]:
    """The slow one first."""
    total = a + b + c
    fastest = (total + (total**2 - 4 * a * c) ** 0.5) / 2
    return fastest / (a * c), 1 / fastest


def slow_part(
    rises: np.ndarray, switches: Sequence[float], ends: np.ndarray, slow: float, fast: float
) -> np.ndarray:
    """Of each run's rise as it ends. `rises` [run, step] is where each level would lead."""
    ages = np.maximum(ends[:, None] - np.array([*switches, np.inf]), 0)
    return np.sum(rises * np.diff(np.exp(-ages / slow)), axis=1) * slow / (slow - fast)
