"""Steady heat transfer."""

import numpy as np
import pyomo.environ as pyo
from scipy.special import exprel

from benchmarks.zoo.entry import Entry
from benchmarks.zoo.modelling import Model, Term, arrhenius, label, listed, readings
from benchmarks.zoo.solvers import Array, bisect, thermal_factor


class Pasteuriser:
    """A counterflow plate exchanger, whose milk enters at 20 °C and must leave at 72 to 76 °C."""

    def get_labeled_model(self) -> Model:
        m = Model()
        m.h_water = pyo.Var(initialize=6, bounds=(1, 30), doc="at 1 kg/s [kW/m²/K]")
        m.h_milk = pyo.Var(initialize=4, bounds=(1, 30), doc="at 1 kg/s [kW/m²/K]")
        m.fouling = pyo.Var(initialize=0.15, bounds=(0.01, 1), doc="[m² K/kW]")
        m.water = pyo.Var(initialize=2, bounds=(0.1, 3), doc="[kg/s]")
        m.milk = pyo.Var(initialize=0.5, bounds=(0.1, 2), doc="[kg/s]")
        m.water_in = pyo.Var(initialize=77, bounds=(60, 98), doc="[°C]")
        m.plates = pyo.Var(initialize=22, bounds=(5, 40), within=pyo.Integers)
        m.water_out = pyo.Var(initialize=65, doc="[°C]")
        m.milk_out = pyo.Var(initialize=73, doc="[°C]")
        m.duty = pyo.Var(initialize=100, bounds=(1, None), doc="[kW]")
        resistance = 1 / (m.h_water * m.water**0.8) + 1 / (m.h_milk * m.milk**0.8) + m.fouling
        hot_end, cold_end = m.water_in - m.milk_out, m.water_out - 20
        m.cooling = pyo.Constraint(expr=m.duty == 4.18 * m.water * (m.water_in - m.water_out))
        m.heating = pyo.Constraint(expr=m.duty == 3.9 * m.milk * (m.milk_out - 20))
        m.log_mean = pyo.Constraint(
            expr=m.duty * pyo.log(hot_end / cold_end)
            == 0.2 * m.plates / resistance * (hot_end - cold_end)
        )
        m.pasteurised = pyo.Constraint(expr=pyo.inequality(72, m.milk_out, 76))
        inputs = [m.water, m.milk, m.water_in, m.plates]
        errors = [(m.water_out, 0.1), (m.milk_out, 0.1)]
        return label(m, [m.h_water, m.h_milk, m.fouling], inputs, errors)


def pasteuriser(p: Array, x: Array) -> Array:
    """By effectiveness and transfer units, in a form that holds for balanced streams too."""
    water, milk, supply, plates = x
    conductance = plates / 5 / (water**-0.8 / p[0] + milk**-0.8 / p[1] + p[2])
    units, ratio = conductance / (3.9 * milk), 3.9 * milk / (4.18 * water)
    reach = units * exprel(units * (ratio - 1))
    rise = (supply - 20) * reach / (1 + ratio * reach)
    return np.array([supply - ratio * rise, 20 + rise])


class SelfHeating:
    """Semenov's heat balance for baskets of powder in two ovens. Too hot a basket runs away."""

    def get_labeled_model(self) -> Model:
        m = Model()
        m.release = pyo.Var(initialize=0.4, bounds=(0.02, 4), doc="over h, at 400 K [K/cm]")
        m.energy = pyo.Var(initialize=100, bounds=(40, 200), doc="[kJ/mol]")
        m.oven = listed([385, 400], (350, 450), doc="[K]")
        m.side = listed([10, 5], (2.5, 30), doc="[cm]")
        m.rise = pyo.Var(range(2), initialize=1, bounds=(0, 6), doc="[K]")

        @m.Constraint(range(2))
        def balance(m: Model, i: int) -> Term:
            heating = m.release * arrhenius(m.energy, m.oven[i] + m.rise[i], 400)
            return m.rise[i] == m.side[i] * heating

        return label(m, [m.release, m.energy], [m.oven, m.side], readings(m.rise, 0.1))


def self_heating(p: Array, x: Array) -> Array:
    """The stable root lies below the rise at which the loss line would be a tangent."""
    release, energy = p
    oven, side, scale = x[:2], x[2:], energy / 8.314e-3
    tangent = scale / 2 * (1 - np.sqrt(1 - 4 * oven / scale)) - oven
    return bisect(
        lambda rise: rise / side - release * thermal_factor(energy, oven + rise, 400), 0, tangent
    )


ENTRIES = [
    Entry(
        "pasteuriser",
        "a feasible sliver; a log-mean with a false root; an integer input; priors",
        Pasteuriser,
        pasteuriser,
        sigma=0.1,
        truth={"h_water": 7.5, "h_milk": 3.1, "fouling": 0.19},
        slack=lambda p, x, y: np.array([y[1] - 72, 76 - y[1], 3.9 * x[1] * (y[1] - 20) - 1]),
        priors={"h_water": 2.4, "h_milk": 1.6, "fouling": 0.06},
    ),
    Entry(
        "self_heating",
        "an unstable second root, and no steady state beyond ignition",
        SelfHeating,
        self_heating,
        sigma=0.1,
        truth={"release": 0.27, "energy": 120},
        slack=lambda p, x, y: 6 - y,
    ),
]
