"""The TCLab board: each heater warms its sensor, and loses heat to the room."""

import math
from collections.abc import Mapping
from itertools import compress
from statistics import fmean
from types import SimpleNamespace
from typing import Any, Literal

import numpy as np
import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar

from models.labels import add_suffix, label, parameter
from models.memory import obtainable_bytes
from models.tclab_columns import column_hints
from models.tclab_response import slow_part, time_constants

ALPHA = 0.00016  # W for each percent of each PWM count
RADIATOR = 5.670374e-8 * 12e-4  # W/K⁴: Stefan and Boltzmann's constant times a heater's surface
KELVIN = 273.15
SIGMA = 0.25  # °C
READING_ERROR = 0.3  # °C: how well a first reading gives the room's or the board's temperature
WARM_START = 5.0  # °C above the expected room temperature
HOTTEST_ROOM = 50.0  # °C
AT_REST = 1.0  # °C from the measured room temperature
MOST_SAMPLES = 100_000
MOST_STEPS = 500
MOST_SAMPLES_TIMES_STEPS = 10_000_000


def _design_bytes(heaters: int, samples: float, duration: float, steps: float) -> float:
    """Somewhat over the measured peak: the model, and each step's effect on each of its rows."""
    model = 5000 * samples + 4000 * duration
    return heaters * model + heaters**2 * steps * (70 * samples + 110 * duration)


class OneHeater:
    heaters: tuple[int, ...] = (1,)
    device_options = ("P1", "P2")
    limit_options = ("max_temperature",)
    measured_conditions = ("ambient",)

    def __init__(
        self,
        duration: float = 900,
        hold: float = 30,
        sample_period: float = 1,
        ambient: float = 22,
        max_temperature: float = 80,
        P1: int = 200,
        P2: int = 100,
        parameterisation: Literal["physical", "beta"] = "physical",
        lag: bool = False,
        radiation: bool = False,
    ) -> None:
        if not 0 < duration <= 100_000:
            raise ValueError("duration must be above 0 and at most 100,000 s")
        for key, seconds in (("sample_period", sample_period), ("hold", hold)):
            if not 0 < seconds <= duration:
                raise ValueError(f"{key} must be above 0 and at most duration ({duration:g} s)")
        rows, levels = duration / sample_period, duration / hold
        if rows > MOST_SAMPLES or levels > MOST_STEPS or rows * levels > MOST_SAMPLES_TIMES_STEPS:
            raise ValueError(
                f"an experiment takes at most {MOST_SAMPLES:,} samples and {MOST_STEPS} steps, and "
                f"{MOST_SAMPLES_TIMES_STEPS:,} samples times steps: "
                "shorten duration, or lengthen sample_period or hold"
            )
        needed = _design_bytes(len(self.heaters), rows, duration, levels)
        if needed > (obtainable := obtainable_bytes()):
            raise ValueError(
                f"designing this experiment takes about {needed / 1e9:.1f} GB of memory, and "
                f"{obtainable / 1e9:.1f} GB can be had here: "
                "shorten duration, or lengthen sample_period or hold"
            )
        if not -20 <= ambient <= HOTTEST_ROOM:
            raise ValueError("ambient must be a room temperature in °C")
        if not ambient + 1 < max_temperature <= 85:
            raise ValueError("max_temperature must be above ambient, and at most the board's 85 °C")
        if not (0 < P1 <= 255 and 0 < P2 <= 255):
            raise ValueError("P1 and P2 must be between 1 and 255")
        self.ambient, self.max_temperature = ambient, max_temperature
        self.P1, self.P2, self.parameterisation = P1, P2, parameterisation
        self.lag, self.radiation = lag, radiation
        self.column_hints = column_hints(len(self.heaters))
        samples = math.floor(duration / sample_period + 1e-9)
        self._times = [round(k * float(sample_period), 9) for k in range(samples + 1)]
        steps = math.ceil(self._times[-1] / hold - 1e-9)
        self._switches = [round(k * float(hold), 9) for k in range(steps)]

    def logger_times(self) -> tuple[list[float], list[float]]:
        return self._times, self._switches

    def read_conditions(self, first: Mapping[str, float]) -> dict[str, tuple[float, float]]:
        """Each condition from a run's first readings, and its spread where it is only a guess."""
        readings = {h: first[f"T{h}"] for h in self.heaters if f"T{h}" in first}
        measured = first.get("ambient")
        board = fmean(readings.values()) if readings else first.get("ambient", self.ambient)
        if measured is None:
            warm = board > self.ambient + WARM_START
            conditions = {"ambient": (self.ambient, WARM_START) if warm else (board, 0.0)}
        else:
            warm = abs(board - measured) > AT_REST
            conditions = {"ambient": (measured, 0.0)}
        for h in self.heaters:
            start = readings.get(h, board)
            if measured is not None and abs(start - measured) <= AT_REST:
                start = measured  # the mean over a rest beats one noisy reading
            conditions[f"start{h}"] = (start, 0.0)
            conditions[f"heater_lead{h}"] = (0.0, 10.0 if warm else 0.0)
        return conditions

    def conditions_at_rest(self, first: Mapping[str, float]) -> dict[str, float]:
        """A board that seems warm may only stand in a warm room."""
        readings = [first[f"T{h}"] for h in self.heaters if f"T{h}" in first]
        if "ambient" in first or not readings or max(readings) > HOTTEST_ROOM:
            return {}
        return {"ambient": fmean(readings)} | {f"heater_lead{h}": 0.0 for h in self.heaters}

    def cooling(
        self, values: Mapping[str, float], levels: Mapping[str, np.ndarray], ends: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """Two heaters end up sharing their heat, so the slowest part follows their mean power."""
        gain, slow, fast = self._response(SimpleNamespace(**values), self.ambient)
        powers = {"Q1": 1.0, "Q2": self.P2 / self.P1}
        rises = gain * np.mean([powers[name] * own for name, own in levels.items()], axis=0)
        return slow_part(rises, self._switches, ends, slow, fast), slow

    def _response(self, m: Any, room: Any) -> tuple[Any, Any, Any]:
        """One heater's gain and time constants, for small rises above the room's temperature."""
        CpH, CpS, Ua, Ub, Ub_sensor, _, heating, emissivity = self._coefficients(m)
        loss = Ua + (4 * emissivity * RADIATOR * (room + KELVIN) ** 3 if self.radiation else 0)
        return heating * self.P1 / loss, *time_constants(loss / CpH, Ub / CpH, Ub_sensor / CpS)

    def _add_quantities(self, m: Any) -> None:
        gain, slow, fast = self._response(m, m.ambient)
        m.gain = pyo.Expression(expr=gain, doc="steady rise of T1 for each percent of Q1 [°C/%]")
        m.tau1 = pyo.Expression(expr=slow, doc="slow time constant [s]")
        m.tau2 = pyo.Expression(expr=fast, doc="fast time constant [s]")
        add_suffix(m, "quantities_of_interest", [(q, None) for q in (m.gain, m.tau1, m.tau2)])

    def get_labeled_model(self) -> pyo.ConcreteModel:
        m = pyo.ConcreteModel()
        m.t = ContinuousSet(bounds=(0, self._times[-1]), doc="[s]")
        parameters = self._add_parameters(m)
        CpH, CpS, Ua, Ub, Ub_sensor, Uc, heating, emissivity = self._coefficients(m)
        m.ambient = pyo.Param(initialize=self.ambient, mutable=True, doc="room [°C]")
        conditions = [(m.ambient, READING_ERROR)]

        def add(name: str, component: Any) -> Any:
            m.add_component(name, component)
            return component

        def temperature(name: str, doc: str) -> tuple[Any, Any]:
            bounds = (None, self.max_temperature)
            T = add(name, pyo.Var(m.t, doc=doc, initialize=self.ambient, bounds=bounds))
            return T, add(f"d{name}", DerivativeVar(T))

        Q, TH, TS, T, dTH, dTS, dT = {}, {}, {}, {}, {}, {}, {}
        for h in self.heaters:
            Q[h] = add(f"Q{h}", pyo.Var(m.t, initialize=50, bounds=(0, 100), doc="[%]"))
            TH[h], dTH[h] = temperature(f"TH{h}", "heater [°C]")
            TS[h], dTS[h] = T[h], dT[h] = temperature(f"T{h}", "sensor [°C]")
            start = add(f"start{h}", pyo.Param(initialize=self.ambient, mutable=True))
            lead = add(f"heater_lead{h}", pyo.Param(initialize=0.0, mutable=True))
            add(f"sensor_start{h}", pyo.Constraint(expr=T[h][0] == start))
            add(f"heater_start{h}", pyo.Constraint(expr=TH[h][0] == start + lead))
            conditions += [(start, READING_ERROR), (lead, 0.0)]
            if self.lag:  # the reading follows the sensor's body, which is then ahead of it too
                TS[h], dTS[h] = temperature(f"TS{h}", "sensor's body [°C]")
                ahead = lead * m.tau / (m.tau + CpS / Ub_sensor)
                add(f"body_start{h}", pyo.Constraint(expr=TS[h][0] == start + ahead))

        power = {1: self.P1, 2: self.P2}

        def radiated(hot: Any) -> Any:
            fourth_powers = (hot + KELVIN) ** 4 - (m.ambient + KELVIN) ** 4
            return emissivity * RADIATOR * fourth_powers if self.radiation else 0

        @m.Constraint(self.heaters, m.t)
        def heater(m: Any, h: int, t: float) -> Any:
            return CpH * dTH[h][t] == (
                Ua * (m.ambient - TH[h][t])
                + Ub * (TS[h][t] - TH[h][t])
                + sum(Uc * (TH[other][t] - TH[h][t]) for other in self.heaters if other != h)
                + heating * power[h] * Q[h][t]
                - radiated(TH[h][t])
            )

        @m.Constraint(self.heaters, m.t)
        def sensor(m: Any, h: int, t: float) -> Any:
            return CpS * dTS[h][t] == Ub_sensor * (TH[h][t] - TS[h][t])

        if self.lag:

            @m.Constraint(self.heaters, m.t)
            def reading(m: Any, h: int, t: float) -> Any:
                return m.tau * dT[h][t] == TS[h][t] - T[h][t]

        if len(self.heaters) == 1:
            self._add_quantities(m)
        add_suffix(m, "run_conditions", conditions)
        add_suffix(m, "hidden_states", [(hidden, None) for hidden in TH.values()])
        return label(m, Q.values(), [(read, SIGMA) for read in T.values()], parameters)

    def _coefficients(self, m: Any) -> tuple[Any, ...]:
        """The betas are the same balances, each divided by its heat capacity."""
        if self.parameterisation == "beta":
            coupling, emission = getattr(m, "beta5", None), getattr(m, "beta6", None)
            return 1, 1, m.beta1, m.beta2, m.beta3, coupling, m.beta4 / self.P1, emission
        coupling, emission = getattr(m, "Uc", None), getattr(m, "emissivity", None)
        return m.CpH, m.CpS, m.Ua, m.Ub, m.Ub, coupling, ALPHA, emission

    def _add_parameters(self, m: pyo.ConcreteModel) -> list[pyo.Var]:
        if self.parameterisation == "beta":
            table = {
                "beta1": (0.007, (2e-4, 0.2), "Ua/CpH [1/s]"),
                "beta2": (0.005, (2e-4, 0.1), "Ub/CpH [1/s]"),
                "beta3": (0.05, (0.015, 0.5), "Ub/CpS [1/s]"),
                "beta4": (ALPHA * self.P1 / 5.5, (1e-5, 0.05), "α P1/CpH [K/s for each %]"),
                "beta5": (0.003, (1e-5, 0.1), "Uc/CpH [1/s]"),
                "beta6": (0.16, (0, 1), "emissivity/CpH [K/J]"),
            }
        else:
            table = {
                "Ua": (0.04, (0.005, 0.5), "heater to room [W/K]"),
                "Ub": (0.03, (0.002, 0.3), "heater to sensor [W/K]"),
                # The lower bound shuts out the mirror solution, where heater and sensor swap roles.
                "CpH": (5.5, (2, 20), "heat capacity of the heater [J/K]"),
                "CpS": (0.588, (0.05, 2), "heat capacity of the sensor [J/K]"),
                "Uc": (0.015, (1e-4, 0.3), "heater to heater [W/K]"),
                # Above 1, it also stands for other losses that grow faster than the temperature.
                "emissivity": (0.9, (0, 5), "of the heater's 12 cm²"),
            }
        # Beyond the upper bound, the lag would swap roles with the sensor's own time constant.
        table["tau"] = (3.0, (0.1, 8), "lag of the reading [s]")
        wanted = [True] * 4 + [len(self.heaters) > 1, self.radiation, self.lag]
        names = list(compress(table, wanted))
        for name in names:
            m.add_component(name, parameter(*table[name]))
        return [m.component(name) for name in names]


class TwoHeaters(OneHeater):
    heaters = (1, 2)
