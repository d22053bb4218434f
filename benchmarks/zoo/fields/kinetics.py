"""Chemical and enzyme kinetics."""

import numpy as np
import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar

from benchmarks.zoo.entry import Entry
from benchmarks.zoo.modelling import (
    POSITIVE,
    Dynamic,
    Model,
    Term,
    arrhenius,
    label,
    listed,
    readings,
)
from benchmarks.zoo.solvers import Array, thermal_factor


class Dimerisation(Dynamic):
    """2 A ⇌ B in a batch, under six temperature steps of ten minutes."""

    steps = 6

    def get_labeled_model(self) -> Model:
        m, samples = Model(), range(5, 61, 5)
        m.k = pyo.Var(initialize=0.05, bounds=(0.005, 0.5), doc="at 330 K [L/mol/min]")
        m.energy = pyo.Var(initialize=50, bounds=(10, 120), doc="[kJ/mol]")
        m.K = pyo.Var(initialize=4, bounds=(0.5, 40), doc="at 330 K [L/mol]")
        m.heat = pyo.Var(initialize=40, bounds=(5, 100), doc="released [kJ/mol]")
        m.A0 = pyo.Var(initialize=1, bounds=(0.2, 2), doc="[mol/L]")
        m.t = ContinuousSet(initialize=[0, *samples])
        m.T = self.stepped(m, [320, 330, 340, 350, 335, 325], (300, 360), doc="[K]")
        m.A = pyo.Var(m.t, initialize=1, bounds=POSITIVE)
        m.B = pyo.Var(m.t, initialize=0, bounds=POSITIVE)
        m.dA, m.dB = DerivativeVar(m.A), DerivativeVar(m.B)

        @m.Expression(m.t)
        def rate(m: Model, t: float) -> Term:
            kelvin = self.held(m.T, t)
            equilibrium = m.K * arrhenius(-m.heat, kelvin, 330)
            return m.k * arrhenius(m.energy, kelvin, 330) * (m.A[t] ** 2 - m.B[t] / equilibrium)

        m.monomer = pyo.Constraint(m.t, rule=lambda m, t: m.dA[t] == -2 * m.rate[t])
        m.dimer = pyo.Constraint(m.t, rule=lambda m, t: m.dB[t] == m.rate[t])
        m.charge = pyo.Constraint(expr=m.A[0] == m.A0)
        m.B[0].fix(0)
        self.collocate(m, 48)
        return label(m, [m.k, m.energy, m.K, m.heat], [m.A0, m.T], readings(m.A, 0.01, samples))


def dimerisation(p: Array, x: Array) -> Array:
    """At one temperature this is Riccati's equation, with a stable and an unstable root."""
    k, energy, constant, heat = p
    monomer, path = x[0], []
    for kelvin in np.repeat(x[1:], 2, axis=0):
        half = thermal_factor(heat, kelvin, 330) / (4 * constant)
        width = np.sqrt(half**2 + 2 * half * x[0])
        stable, unstable = width - half, -width - half
        decay = np.exp(-4 * k * thermal_factor(energy, kelvin, 330) * width * 5)
        ratio = decay * (monomer - stable) / (monomer - unstable)
        monomer = (stable - ratio * unstable) / (1 - ratio)
        path.append(monomer)
    return np.array(path)


class InhibitedEnzyme:
    """Initial rates under mixed inhibition, in five tubes. The inhibitor comes in four stocks."""

    def get_labeled_model(self) -> Model:
        m = Model()
        m.Vmax = pyo.Var(initialize=12, bounds=(1, 100), doc="[µM/min]")
        m.Km = pyo.Var(initialize=0.4, bounds=(0.01, 20), doc="[mM]")
        m.Kic = pyo.Var(initialize=3, bounds=(0.1, 100), doc="competitive [µM]")
        m.Kiu = pyo.Var(initialize=14, bounds=(0.5, 500), doc="uncompetitive [µM]")
        m.S = listed([0.1, 0.5, 5, 0.5, 20], (0.005, 50), doc="[mM]")
        m.inhibitor = listed([0, 0, 0, 5, 25], (0, 100), doc="[µM]")

        @m.Expression(range(5))
        def v(m: Model, i: int) -> Term:
            apparent = m.Km * (1 + m.inhibitor[i] / m.Kic)
            return m.Vmax * m.S[i] / (apparent + m.S[i] * (1 + m.inhibitor[i] / m.Kiu))

        return label(m, [m.Vmax, m.Km, m.Kic, m.Kiu], [m.S, m.inhibitor], readings(m.v, 0.15))


def inhibited_enzyme(p: Array, x: Array) -> Array:
    top, michaelis, competitive, uncompetitive = p
    bound, inhibitor = x[:5] / michaelis, x[5:]
    return top * bound / (1 + bound + inhibitor / competitive + bound * inhibitor / uncompetitive)


class HougenWatson:
    """Pentane isomerises on a catalyst in four runs below 35 bar. Hydrogen keeps off coke."""

    def get_labeled_model(self) -> Model:
        m, runs = Model(), range(4)
        m.k = pyo.Var(initialize=36, bounds=(5, 300), doc="[1/h]")
        m.K = pyo.Var(
            ["hydrogen", "normal", "iso"],
            bounds=(0.02, 30),
            initialize={"hydrogen": 1, "normal": 0.55, "iso": 2.4},
            doc="[1/bar]",
        )
        m.hydrogen = listed([8, 20, 12, 10], (1, 30), doc="[bar]")
        m.normal = listed([3, 6, 10, 8], (0, 20), doc="[bar]")
        m.iso = listed([0.5, 1, 0.5, 6], (0, 10), doc="[bar]")
        m.rate = pyo.Var(runs, doc="negative beyond equilibrium [1/h]")

        @m.Constraint(runs)
        def law(m: Model, i: int) -> Term:
            sites = 1 + sum(m.K[gas] * m.component(gas)[i] for gas in m.K)
            return m.rate[i] * sites == m.k * m.K["normal"] * (m.normal[i] - m.iso[i] / 1.632)

        pentanes = [m.normal[i] + m.iso[i] for i in runs]
        m.vessel = pyo.Constraint(runs, rule=lambda m, i: m.hydrogen[i] + pentanes[i] <= 35)
        m.no_coke = pyo.Constraint(runs, rule=lambda m, i: pentanes[i] <= 2 * m.hydrogen[i])
        errors = [(rate, pyo.sqrt(0.02**2 + (0.01 * rate) ** 2)) for rate in m.rate.values()]
        return label(m, [m.k, *m.K.values()], [m.hydrogen, m.normal, m.iso], errors)


def hougen_watson(p: Array, x: Array) -> Array:
    held_per_free_site = p[1:, None] * x.reshape(3, 4, -1)
    coverage = held_per_free_site / (1 + held_per_free_site.sum(axis=0))
    return p[0] * (coverage[1] - coverage[2] * p[2] / (1.632 * p[3]))


def hougen_watson_slack(p: Array, x: Array, y: Array) -> Array:
    hydrogen, pentanes = x[:4], x[4:8] + x[8:]
    return np.vstack([35 - hydrogen - pentanes, 2 * hydrogen - pentanes])


ENTRIES = [
    Entry(
        "dimerisation",
        "collocation with spurious roots; a stepped profile with many local optima",
        Dimerisation,
        dimerisation,
        sigma=0.01,
        truth={"k": 0.036, "energy": 61, "K": 5.4, "heat": 31},
    ),
    Entry(
        "inhibited_enzyme",
        "listed values mixed with inputs over four decades",
        InhibitedEnzyme,
        inhibited_enzyme,
        sigma=0.15,
        truth={"Vmax": 15, "Km": 0.55, "Kic": 2.1, "Kiu": 19},
        values={"inhibitor": [0, 5, 25, 100]},
    ),
    Entry(
        "hougen_watson",
        "a rate law multiplied through; nearly collinear parameters; limits among twelve inputs",
        HougenWatson,
        hougen_watson,
        sigma=lambda y: np.hypot(0.02, 0.01 * y),
        truth={"k": 29, "K[hydrogen]": 0.75, "K[normal]": 0.7, "K[iso]": 1.9},
        slack=hougen_watson_slack,
    ),
]
