"""Isotherms and uptake."""

import numpy as np
import pyomo.environ as pyo

from benchmarks.zoo.entry import Entry
from benchmarks.zoo.modelling import POSITIVE, Model, Term, label, listed, readings
from benchmarks.zoo.solvers import Array, bisect


class DualSiteLangmuir:
    """Four bottles come to equilibrium with whole tablets of adsorbent, each 0.5 g/L."""

    def get_labeled_model(self) -> Model:
        m = Model()
        m.q_strong = pyo.Var(initialize=20, bounds=(2, 100), doc="[mg/g]")
        m.b_strong = pyo.Var(initialize=2, bounds=(0.2, 30), doc="[L/mg]")
        m.q_weak = pyo.Var(initialize=100, bounds=(10, 500), doc="[mg/g]")
        m.b_weak = pyo.Var(initialize=0.02, bounds=(0.001, 0.15), doc="[L/mg]")
        m.C0 = listed([10, 50, 150, 400], (0.1, 500), doc="[mg/L]")
        m.tablets = listed([2, 3, 3, 4], (1, 30), within=pyo.Integers)
        m.C = pyo.Var(range(4), initialize=1, bounds=POSITIVE, doc="[mg/L]")

        @m.Constraint(range(4))
        def balance(m: Model, i: int) -> Term:
            strong = m.q_strong * m.b_strong * m.C[i] / (1 + m.b_strong * m.C[i])
            weak = m.q_weak * m.b_weak * m.C[i] / (1 + m.b_weak * m.C[i])
            return m.C0[i] - m.C[i] == 0.5 * m.tablets[i] * (strong + weak)

        parameters = [m.q_strong, m.b_strong, m.q_weak, m.b_weak]
        return label(m, parameters, [m.C0, m.tablets], readings(m.C, 0.01))


def dual_site_langmuir(p: Array, x: Array) -> Array:
    def excess(free: Array) -> Array:
        loading = sum(
            capacity * free / (1 / affinity + free) for capacity, affinity in (p[:2], p[2:])
        )
        return free + x[4:] / 2 * loading - x[:4]

    return bisect(excess, 0, x[:4])


class SphereUptake:
    """Four weighings of beads of radius 0.5 mm, by the short-time law of diffusion in a sphere."""

    def get_labeled_model(self) -> Model:
        m, radius = Model(), 5e-4
        m.dry = pyo.Var(initialize=50, bounds=(10, 200), doc="[mg]")
        m.capacity = pyo.Var(initialize=12, bounds=(1, 50), doc="[mg]")
        m.D = pyo.Var(initialize=1e-11, bounds=(1e-12, 3e-11), doc="[m²/s]")
        m.time = listed([60, 600, 1800, 3000], (0, 3600), doc="[s]")

        @m.Expression(range(4))
        def mass(m: Model, i: int) -> Term:
            fourier = m.D * m.time[i] / radius**2
            return m.dry + m.capacity * (6 * pyo.sqrt(fourier / np.pi) - 3 * fourier)

        return label(m, [m.dry, m.capacity, m.D], [m.time], readings(m.mass, 0.05))


def sphere_uptake(p: Array, x: Array) -> Array:
    dry, capacity, diffusivity = p
    depth = 2000 * np.sqrt(diffusivity * np.maximum(x, 0))
    return dry + 3 * capacity * depth * (2 / np.sqrt(np.pi) - depth)


class IdealAdsorbedSolution:
    """Myers and Prausnitz's theory for CO₂ and N₂. A balance weighs both together, four times."""

    def get_labeled_model(self) -> Model:
        m, grams = Model(), {"CO2": 44, "N2": 28}
        gases = list(grams)
        m.capacity = pyo.Var(gases, initialize={"CO2": 5, "N2": 3}, bounds=(1, 12), doc="[mmol/g]")
        m.b = pyo.Var(gases, initialize={"CO2": 20, "N2": 0.15}, bounds=(0.01, 200), doc="[1/bar]")
        m.pressure = listed([0.2, 2, 3, 8], (0.001, 20), doc="[bar]")
        m.share = listed([0.3, 0.5, 0.02, 0.01], (4e-4, 0.9), doc="of CO₂ in the gas")

        @m.Block(range(4))
        def point(b: Term, i: int) -> None:
            y = {"CO2": m.share[i], "N2": 1 - m.share[i]}
            b.x = pyo.Var(gases, initialize=0.5, bounds=POSITIVE)
            b.pure = pyo.Var(gases, initialize=1, bounds=POSITIVE, doc="[bar]")
            b.total = pyo.Var(initialize=1, doc="[mmol/g]")
            filled = {g: m.b[g] * b.pure[g] for g in gases}
            spreading = {g: m.capacity[g] * pyo.log(1 + filled[g]) for g in gases}
            alone = {g: m.capacity[g] * filled[g] / (1 + filled[g]) for g in gases}
            b.raoult = pyo.Constraint(
                gases, rule=lambda b, g: m.pressure[i] * y[g] == b.x[g] * b.pure[g]
            )
            b.equal_spreading = pyo.Constraint(expr=spreading["CO2"] == spreading["N2"])
            b.closure = pyo.Constraint(expr=sum(b.x.values()) == 1)
            b.mixing = pyo.Constraint(expr=1 / b.total == sum(b.x[g] / alone[g] for g in gases))
            b.gain = pyo.Expression(expr=b.total * sum(grams[g] * b.x[g] for g in gases))

        errors = [(b.gain, 0.5) for b in m.point.values()]
        return label(m, [*m.capacity.values(), *m.b.values()], [m.pressure, m.share], errors)


def ideal_adsorbed_solution(p: Array, x: Array) -> Array:
    capacity, affinity = p[:2, None], p[2:, None]
    drive = affinity * x[:4] * np.array([x[4:], 1 - x[4:]])

    def fractions(spreading: Array) -> Array:
        return drive / np.expm1(spreading / capacity)

    spreading = bisect(lambda s: 1 - fractions(s).sum(axis=0), 0, np.full_like(drive[0], 100))
    adsorbed, alone = fractions(spreading), -capacity * np.expm1(-spreading / capacity)
    return (44 * adsorbed[0] + 28 * adsorbed[1]) / (adsorbed / alone).sum(axis=0)


ENTRIES = [
    Entry(
        "dual_site_langmuir",
        "a cubic with two negative roots; integer inputs; [noise] relative",
        DualSiteLangmuir,
        dual_site_langmuir,
        sigma=0.01,
        truth={"q_strong": 26, "b_strong": 1.4, "q_weak": 78, "b_weak": 0.027},
        relative={"C": 0.02},
    ),
    Entry(
        "sphere_uptake",
        "a best time of zero in a square root; a parameter near 1e-11",
        SphereUptake,
        sphere_uptake,
        sigma=0.05,
        truth={"dry": 61, "capacity": 9, "D": 1.35e-11},
    ),
    Entry(
        "ideal_adsorbed_solution",
        "logarithms and reciprocals in Blocks, whose states lie decades from their initial values",
        IdealAdsorbedSolution,
        ideal_adsorbed_solution,
        sigma=0.5,
        truth={"capacity[CO2]": 4.2, "capacity[N2]": 3.6, "b[CO2]": 27, "b[N2]": 0.11},
    ),
]
