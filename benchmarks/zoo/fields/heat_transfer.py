"""Steady and transient heat transfer."""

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


class QuenchedSlab:
    """A plate of stock thickness, 80 K over its bath, cools by five terms of Fourier's series."""

    def get_labeled_model(self) -> Model:
        m, terms = Model(), range(5)
        m.h = pyo.Var(initialize=300, bounds=(30, 3000), doc="[W/m²/K]")
        m.k = pyo.Var(initialize=1.4, bounds=(0.3, 6), doc="[W/m/K]")
        m.thickness = pyo.Var(initialize=20, bounds=(4, 40), doc="[mm]")
        m.position = pyo.Var(initialize=0.5, bounds=(0, 0.9), doc="0 mid-plane, 1 at the face")
        m.time = listed([30, 100, 300], (20, 3600), doc="[s]")
        m.root = pyo.Var(
            terms,
            initialize=lambda m, n: n * np.pi + 0.1,
            bounds=lambda m, n: (n * np.pi, (n + 0.5) * np.pi),
        )
        half = m.thickness / 2000

        @m.Constraint(terms)
        def eigenvalue(m: Model, n: int) -> Term:
            return m.root[n] * pyo.tan(m.root[n]) == m.h * half / m.k

        @m.Expression(range(3))
        def excess(m: Model, i: int) -> Term:
            fourier = m.k / 1.9e6 * m.time[i] / half**2
            weights = [(z, 4 * pyo.sin(z) / (2 * z + pyo.sin(2 * z))) for z in m.root.values()]
            return 80 * sum(
                w * pyo.exp(-(z**2) * fourier) * pyo.cos(z * m.position) for z, w in weights
            )

        return label(m, [m.h, m.k], [m.thickness, m.position, m.time], readings(m.excess, 0.3))


def slab_roots(p: Array, x: Array, count: int) -> tuple[Array, Array]:
    """Each branch's multiple of π, and how far beyond it the eigenvalue lies."""
    biot, starts = p[0] * x[0] / (2000 * p[1]), np.pi * np.arange(count)[:, None]
    quarter_turn = np.full((count, len(biot)), np.pi / 2)
    return starts, bisect(
        lambda beyond: beyond - np.arctan2(biot, starts + beyond), 0, quarter_turn
    )


def quenched_slab(p: Array, x: Array) -> Array:
    roots = np.add(*slab_roots(p, x, 10))[:, None]
    shapes = np.sinc(roots / np.pi) * np.cos(roots * x[1]) * 2 / (1 + np.sinc(2 * roots / np.pi))
    return 80 * (shapes * np.exp(-p[1] / 1.9 * x[2:] * (2 * roots / x[0]) ** 2)).sum(axis=0)


def quenched_slab_slack(p: Array, x: Array, y: Array) -> Array:
    _, beyond = slab_roots(p, x, 5)
    return np.vstack([beyond, np.pi / 2 - beyond])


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
    Entry(
        "quenched_slab",
        "eigenvalues between the poles of a tangent, told apart by bounds; listed values",
        QuenchedSlab,
        quenched_slab,
        sigma=0.3,
        truth={"h": 390, "k": 1.1},
        slack=quenched_slab_slack,
        values={"thickness": [4, 6, 10, 20, 40]},
    ),
]
