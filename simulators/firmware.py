"""A TCLab's firmware and sensors: one command line in, one reply line out."""

import re
import time
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from simulators.thermal import WATTS_PER_PERCENT_PER_PWM, ThermalBoard


@dataclass(frozen=True)
class Version:
    baud: int = 115200
    conversions: int = 1  # Averaged in one reading.
    fractions: bool = True  # Whether a heater level may have one.
    complete: bool = True  # Without, there is no P1 or R1, and an unknown command is ignored.
    decimals: int = 2


VERSIONS = {
    "2.0.1": Version(conversions=10, decimals=3),
    "1.4.0": Version(),
    "1.2.2": Version(fractions=False),
    "1.2.1": Version(baud=9600, fractions=False),
    "1.01": Version(baud=9600, conversions=10, complete=False),  # APMonitor's
}
FIRST_COMMANDS = ("T1", "T2", "Q1", "Q2", "LED", "VER", "X")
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
        self._traits = VERSIONS[version]
        self.baud = self._traits.baud
        self.physics = ThermalBoard(truth, ambient)
        self.history: list[tuple[float, float, float]] = []
        self.levels = [0.0, 0.0]
        self.counts = np.zeros(2)
        self.powered = True
        self.jumpy = False
        self.frozen: float | None = None
        self._ambient, self._speed = ambient, speed
        self._random = np.random.default_rng(seed)
        self._time = time.monotonic()
        self._offsets: list[float] = []
        self.restart()

    def restart(self) -> None:
        self.powers = [200.0, 100.0]
        self._heaters_off()

    def advance(self) -> None:
        """Bring the temperatures up to the present."""
        while self._time + STEP_SECONDS <= time.monotonic():
            self._time += STEP_SECONDS
            watts = 100 * WATTS_PER_PERCENT_PER_PWM * self.counts * self.powered
            self.physics.advance(STEP_SECONDS * self._speed, watts, self._ambient)

    def glitch(self, offset: float) -> None:
        self._offsets = [offset] * GLITCH_READINGS

    def read_sensor(self, index: int) -> float:
        if index == 0 and self.frozen is not None:
            return self.frozen
        offset = self._offsets.pop() if index == 0 and self._offsets else 0.0
        analogue = self._random.normal(
            self.physics.sensors[index] + offset, NOISE, self._traits.conversions
        )
        counts = np.clip(np.round((analogue - COUNT_ZERO) / DEGREES_PER_COUNT), 0, 1023)
        return float(counts.mean()) * DEGREES_PER_COUNT + COUNT_ZERO

    def answer(self, line: str) -> str | None:
        name, _, argument = line.strip().upper().partition(" ")
        if not (self._traits.complete or name in FIRST_COMMANDS):
            return None
        number = re.match(r"\s*-?\d+\.?\d*", argument)
        value = max(float(number[0]), 0.0) if number else 0.0
        index = int(name.endswith("2"))
        match name:
            case "T1" | "T2":
                return self._format(self.read_sensor(index))
            case "Q1" | "Q2":
                self._set_heater(index, min(value if self._traits.fractions else int(value), 100.0))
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
        return f"{value:.{self._traits.decimals}f}"

    def _heaters_off(self) -> None:
        for index in (0, 1):
            self._set_heater(index, 0.0)

    def _set_heater(self, index: int, level: float) -> None:
        # Truncated to whole counts, in the Arduino's single precision.
        self.counts[index] = int(np.float32(level) * np.float32(self.powers[index]) / 100)
        if level != self.levels[index]:
            self.levels[index] = float(level)
            self.history.append((time.monotonic(), self.levels[0], self.levels[1]))
            if self.jumpy:
                self.glitch(JUMP)
