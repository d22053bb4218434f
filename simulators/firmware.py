"""A TCLab's firmware and sensors: one command line in, one reply line out."""

import re
import time
from collections.abc import Mapping

import numpy as np

from simulators.thermal import WATTS_PER_PERCENT_PER_PWM, ThermalBoard

# By version: the baud rate, the conversions averaged in a reading, and whether Q has a fraction.
VERSIONS = {"2.0.1": (115200, 10, True), "1.4.0": (115200, 1, True), "1.2.2": (9600, 1, False)}
DEGREES_PER_COUNT = 0.3223
COUNT_ZERO = -50.0
NOISE = 0.06
STEP_SECONDS = 0.01
DROP, JUMP, GLITCH_READINGS = -16.0, 3.0, 3


class Firmware:
    """Like the real one, it has no heater timeout and no cut-off. Sensor faults strike T1."""

    def __init__(
        self, version: str, truth: Mapping[str, float], ambient: float, speed: float, seed: int
    ) -> None:
        self.version = version
        self.baud, self._conversions, self._fractions = VERSIONS[version]
        self.physics = ThermalBoard(truth, ambient)
        self.history: list[tuple[float, float, float]] = []
        self.levels = [0.0, 0.0]
        self.powered = True
        self.jumpy = False
        self.frozen: float | None = None
        self._ambient, self._speed = ambient, speed
        self._random = np.random.default_rng(seed)
        self._time = time.monotonic()
        self._offsets: list[float] = []
        self._watts = np.zeros(2)
        self.restart()

    def restart(self) -> None:
        self.powers = [200.0, 100.0]
        self._heaters_off()

    def advance(self) -> None:
        """Bring the temperatures up to the present."""
        while self._time + STEP_SECONDS <= time.monotonic():
            self._time += STEP_SECONDS
            watts = self._watts * self.powered
            self.physics.advance(STEP_SECONDS * self._speed, watts, self._ambient)

    def glitch(self, offset: float) -> None:
        self._offsets = [offset] * GLITCH_READINGS

    def read_sensor(self, index: int) -> float:
        if index == 0 and self.frozen is not None:
            return self.frozen
        offset = self._offsets.pop() if index == 0 and self._offsets else 0.0
        analogue = self._random.normal(
            self.physics.sensors[index] + offset, NOISE, self._conversions
        )
        counts = np.clip(np.round((analogue - COUNT_ZERO) / DEGREES_PER_COUNT), 0, 1023)
        return float(counts.mean()) * DEGREES_PER_COUNT + COUNT_ZERO

    def answer(self, line: str) -> str:
        name, _, argument = line.strip().upper().partition(" ")
        number = re.match(r"\s*-?\d+\.?\d*", argument)
        value = max(float(number[0]), 0.0) if number else 0.0
        index = int(name.endswith("2"))
        match name:
            case "T1" | "T2":
                return self._format(self.read_sensor(index))
            case "Q1" | "Q2":
                self._set_heater(index, min(value if self._fractions else int(value), 100.0))
                return self._format(self.levels[index])
            case "R1" | "R2":
                return self._format(self.levels[index])
            case "P1" | "P2":
                self.powers[index] = min(value, 255.0)
                return f"{self.powers[index]:.2f}"
            case "LED":
                return f"{min(value, 100.0):.2f}"
            case "VER":
                return f"TCLab Firmware {self.version} Emulator"
        self._heaters_off()
        return {"A": "Start", "X": "Stop"}.get(name, name)

    def _format(self, value: float) -> str:
        return f"{value:.3f}" if self._conversions > 1 else f"{value:.2f}"

    def _heaters_off(self) -> None:
        for index in (0, 1):
            self._set_heater(index, 0.0)

    def _set_heater(self, index: int, level: float) -> None:
        pwm = int(level * self.powers[index] / 100)
        self._watts[index] = 100 * WATTS_PER_PERCENT_PER_PWM * pwm
        if level != self.levels[index]:
            self.levels[index] = float(level)
            self.history.append((time.monotonic(), self.levels[0], self.levels[1]))
            if self.jumpy:
                self.glitch(JUMP)
