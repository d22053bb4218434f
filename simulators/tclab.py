"""A TCLab board on virtual time, from ideal to as unruly as the real ones."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from devices import DeviceError, Plan, Sample
from devices.tclab.settling import Settling, passing_excess
from simulators.base import Scatter, hidden_truth, require_not_negative
from simulators.thermal import TYPICAL_BOARD, WATTS_PER_PERCENT_PER_PWM, ThermalBoard

LONGEST_REST = 1800  # s, after which the real driver gives up
CHECKED_EVERY = 4  # s of a rest
KELVIN = 273.15
STEFAN_BOLTZMANN = 5.670374e-8
HEATER_AREA = 12e-4  # m²
# With the sensor's steps, the ideal board's white noise comes to the textbook 0.25 °C.
IDEAL = {"sigma": 0.232, "correlated_sigma": 0.0, "ambient_drift": 0.0, "lag": 0.0}
# Sized from real recordings: see docs/method.md.
REALISTIC = {"sigma": 0.06, "correlated_sigma": 0.18, "ambient_drift": 0.3, "lag": 3.0}
REALISTIC_SCATTER = {"Ua": 0.06, "Ub": 0.11, "CpH": 0.07}


class SimulatedBoard:
    """`realistic` sets the defaults of sigma, correlated_sigma, ambient_drift, lag and scatter.

    `emissivity`, `lag` and `dead_time` add physics that the paper's model lacks.
    """

    inputs, outputs = ("Q1", "Q2"), ("T1", "T2")

    def __init__(
        self,
        truth: dict[str, float] | None = None,
        realistic: bool = False,
        sigma: float | None = None,
        correlated_sigma: float | None = None,
        correlation_seconds: float = 110.0,
        ambient: float = 22.0,
        ambient_drift: float | None = None,
        scatter: dict[str, float] | None = None,
        resolution: float = 0.32,
        emissivity: float = 0.0,
        dead_time: float = 0.0,
        trip_temperature: float = 85.0,
        P1: int = 200,
        P2: int = 100,
        lag: float | None = None,
        sitting_scatter: dict[str, float] | None = None,
        rest_seconds: float = 120.0,
    ) -> None:
        given = {
            "sigma": sigma,
            "correlated_sigma": correlated_sigma,
            "ambient_drift": ambient_drift,
            "lag": lag,
        }
        self._noise = (REALISTIC if realistic else IDEAL) | {
            name: value for name, value in given.items() if value is not None
        }
        require_not_negative(
            **self._noise,
            correlation_seconds=correlation_seconds,
            resolution=resolution,
            emissivity=emissivity,
            dead_time=dead_time,
            rest_seconds=rest_seconds,
        )
        self._board = hidden_truth(TYPICAL_BOARD, truth)
        self.truth = self._board | {"tau": self._noise["lag"], "emissivity": emissivity}
        scatter = REALISTIC_SCATTER if realistic and scatter is None else scatter
        self._scatter = Scatter(self._board, scatter, sitting_scatter)
        self._memory, self._ambient, self._resolution = correlation_seconds, ambient, resolution
        self._radiation = emissivity * STEFAN_BOLTZMANN * HEATER_AREA
        self._dead_time, self._trip, self._rest = dead_time, trip_temperature, rest_seconds
        self._watts = WATTS_PER_PERCENT_PER_PWM * np.array([P1, P2])

    def virtual_seconds(self, plan: Plan) -> float:
        """The run, and then the cooling until the real driver would find the board steady."""
        end, waits = plan.times[-1], np.arange(LONGEST_REST + 1.0)
        switches = [time for time in plan.switches if time < end]
        levels = {q: [*(plan.level(q, time) for time in switches), 0.0] for q in plan.inputs}
        cooling = replace(plan, inputs=levels, times=(0, *(end + waits)), switches=(*switches, end))
        readings, settling = self._readings(cooling)[1:], Settling(self._rest)
        back = np.maximum(np.arange(len(waits)) - round(self._rest), 0)
        # The rule is slow, so it is not asked while the board is plainly still cooling.
        asked = (np.abs(readings - readings[back]).max(axis=1) < 3) & (waits % CHECKED_EVERY == 0)
        for wait, temperatures, due in zip(waits.tolist(), readings.tolist(), asked, strict=True):
            settling.add(wait, temperatures)
            if due and settling.resting():
                return end + wait
        return end + LONGEST_REST

    def settling(self, time_constant: float) -> tuple[float, float]:
        return self._rest, passing_excess(self._rest, time_constant)

    def _readings(self, plan: Plan) -> np.ndarray:
        rng = np.random.default_rng(plan.seed)
        readings = self._temperatures(plan, rng) + self._errors(np.array(plan.times), rng)
        if self._resolution:
            readings = np.round(readings / self._resolution) * self._resolution
        return readings.round(6)

    def run(self, plan: Plan) -> Iterator[Sample]:
        for time, (first, second) in zip(plan.times, self._readings(plan).tolist(), strict=True):
            at_rest = {"ambient": self._ambient} if time == plan.times[0] else {}
            yield Sample({"T1": first, "T2": second, **at_rest}, time)
            if max(first, second) >= self._trip:
                raise DeviceError(
                    f"The simulated board tripped at {self._trip:g} °C. "
                    "Lower max_temperature in [model] options."
                )

    def _temperatures(self, plan: Plan, rng: np.random.Generator) -> np.ndarray:
        own = self._scatter.of_run(plan, rng)
        felt = np.array(plan.switches) + self._dead_time
        moments = np.union1d(plan.times, felt[felt < plan.times[-1]])
        levels = [[0, *np.broadcast_to(plan.inputs.get(q, 0), len(felt))] for q in self.inputs]
        watts = np.array(levels).T[np.searchsorted(felt, moments, side="right")] * self._watts
        # The room wanders by `ambient_drift` in 900 s, and has since the middle of the rest.
        spans = np.diff(moments, prepend=-60.0)
        room = self._ambient + np.cumsum(
            rng.normal(0, self._noise["ambient_drift"] * np.sqrt(spans / 900))
        )
        board = ThermalBoard(own, room[0], self._noise["lag"])
        sensors = [board.sensors]
        for seconds, heat, air in zip(spans[1:].round(9).tolist(), watts, room, strict=False):
            for span in self._substeps(seconds):
                self._radiate(board, span / 2, air)
                board.advance(span, heat, air)
                self._radiate(board, span / 2, air)
            sensors.append(board.sensors)
        return np.array(sensors)[np.isin(moments, plan.times)]

    def _substeps(self, seconds: float) -> list[float]:
        """Radiation is taken apart from the other flows, which only short steps allow."""
        count = math.ceil(seconds) if self._radiation else 1
        return [seconds / count] * count

    def _radiate(self, board: ThermalBoard, seconds: float, air: float) -> None:
        if self._radiation:
            watts = self._radiation * ((board.heaters + KELVIN) ** 4 - (air + KELVIN) ** 4)
            board.lose(seconds * watts)

    def _errors(self, times: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        white, shocks = rng.normal(size=(2, len(times), 2))
        kept = np.exp(-np.diff(times) / max(self._memory, 1e-9))
        for k, share in enumerate(kept.tolist() if self._noise["correlated_sigma"] else ()):
            shocks[k + 1] = share * shocks[k] + (1 - share**2) ** 0.5 * shocks[k + 1]
        return self._noise["sigma"] * white + self._noise["correlated_sigma"] * shocks
