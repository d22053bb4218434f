"""Scoring designs with none of the product's numerics: the simulators and finite differences."""

from collections.abc import Callable, Sequence

import numpy as np

from devices import Plan
from simulators.membrane import SimulatedCascade
from simulators.thermal import TYPICAL_BOARD, ThermalBoard

Values = dict[str, float]


def board_temperatures(
    values: Values, times: Sequence[float], levels: np.ndarray, start: float = 22.0
) -> np.ndarray:
    """Heater and sensor at each time. `levels` has a row for each time, in percent."""
    board = ThermalBoard(TYPICAL_BOARD | values, start)
    states = [[*board.heaters, *board.sensors]]
    for seconds, level in zip(np.diff(times), levels, strict=False):
        board.advance(seconds, 0.00016 * np.array([200, 100]) * level, start)
        states.append([*board.heaters, *board.sensors])
    return np.array(states)


def designed_temperatures(values: Values, steps: Sequence[float]) -> np.ndarray:
    levels = np.outer(np.repeat(steps, 30), [1, 0])
    return board_temperatures(values, list(range(len(levels) + 1)), levels)[:, [0, 2]]


def _tclab(values: Values, inputs: Sequence[float]) -> np.ndarray:
    return designed_temperatures(values, inputs)[:, 1] / 0.25


def _bod(values: Values, inputs: Sequence[float]) -> np.ndarray:
    return values["theta1"] * (1 - np.exp(-values["theta2"] * np.array(inputs)))


def _membrane(values: Values, inputs: Sequence[float]) -> np.ndarray:
    cascade = SimulatedCascade(values, noise=0)
    readings = cascade.run(Plan(dict(zip(cascade.inputs, map(float, inputs), strict=True)), ()))
    return np.array([value / (2 if name[0] == "q" else 0.1) for name, value in readings.items()])


MODELS: dict[str, Callable[..., np.ndarray]] = {"tclab": _tclab, "bod": _bod, "membrane": _membrane}


def sensitivities(model: str, values: Values, inputs: Sequence[float]) -> np.ndarray:
    step, predict = 1e-4, MODELS[model]
    return np.array(
        [
            predict(values | {name: value * (1 + step)}, inputs)
            - predict(values | {name: value * (1 - step)}, inputs)
            for name, value in values.items()
        ]
    ) / (2 * step)


def information(model: str, values: Values, inputs: Sequence[float]) -> np.ndarray:
    slopes = sensitivities(model, values, inputs)
    return slopes @ slopes.T


def criteria(matrix: np.ndarray) -> dict[str, float]:
    eigenvalues = np.linalg.eigvalsh(matrix)
    plain = {
        "D": np.linalg.det(matrix),
        "A": np.trace(np.linalg.inv(matrix)),
        "E": eigenvalues[0],
        "ME": eigenvalues[-1] / eigenvalues[0],
        "pseudo-A": np.trace(matrix),
    }
    return {name: float(np.log10(value)) for name, value in plain.items()}
