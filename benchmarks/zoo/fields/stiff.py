"""Systems whose time scales lie decades apart."""

import numpy as np
import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar

from benchmarks.zoo.entry import Entry
from benchmarks.zoo.modelling import POSITIVE, Dynamic, Model, Term, label, listed, readings
from benchmarks.zoo.solvers import Array, extrapolated_euler, first_state_left, march


class Robertson(Dynamic):
    """Robertson's three reactions, read at 1, 10, 100 and 1000 ticks of a chosen length."""

    def get_labeled_model(self) -> Model:
        m, samples = Model(), [1, 10, 100, 1000]
        m.k1 = pyo.Var(initialize=0.04, bounds=(0.004, 0.4))
        m.k2 = pyo.Var(initialize=3e7, bounds=(3e6, 3e8))
        m.k3 = pyo.Var(initialize=1e4, bounds=(1e3, 1e5))
        m.A0 = pyo.Var(initialize=0.5, bounds=(0.05, 1))
        m.tick = pyo.Var(initialize=0.01, bounds=(0.001, 10), doc="[s]")
        m.t = ContinuousSet(initialize=[0, *(round(10 ** (k / 4), 6) for k in range(-16, 13))])
        m.A = pyo.Var(m.t, initialize=0.5, bounds=POSITIVE)
        m.B = pyo.Var(m.t, initialize=1e-5, bounds=POSITIVE)
        m.C = pyo.Var(m.t, initialize=0, bounds=POSITIVE)
        m.dA, m.dB = DerivativeVar(m.A), DerivativeVar(m.B)
        m.net = pyo.Expression(m.t, rule=lambda m, t: m.k1 * m.A[t] - m.k3 * m.B[t] * m.C[t])
        m.reactant = pyo.Constraint(m.t, rule=lambda m, t: m.dA[t] == -m.tick * m.net[t])

        @m.Constraint(m.t)
        def radical(m: Model, t: float) -> Term:
            return m.dB[t] == m.tick * (m.net[t] - m.k2 * m.B[t] ** 2)

        m.total = pyo.Constraint(m.t, rule=lambda m, t: m.A[t] + m.B[t] + m.C[t] == m.A0)
        m.charge = pyo.Constraint(expr=m.A[0] == m.A0)
        m.B[0].fix(0)
        self.collocate(m, len(m.t) - 1)
        errors = readings(m.B, 5e-7, samples) + readings(m.C, 0.005, samples)
        return label(m, [m.k1, m.k2, m.k3], [m.A0, m.tick], errors)


def robertson(p: Array, x: Array) -> Array:
    k1, k2, k3 = p * x[1]

    def rate(_: int, state: Array) -> Array:
        b, c = state
        formed = k2 * b * b
        return np.array([k1 * (x[0] - b - c) - k3 * b * c - formed, formed])

    per_decade = 12
    ticks = np.logspace(-5, 3, 8 * per_decade + 1)
    path = march(rate, [0 * k1, 0], ticks, substeps=1, method=extrapolated_euler)
    return np.vstack(path[:, 5 * per_decade :: per_decade])


class CovalentInhibitor:
    """E + I ⇌ EI → EI*, in milliseconds and then minutes. Photons from free E are counted."""

    def get_labeled_model(self) -> Model:
        m = Model()
        m.k_on = pyo.Var(initialize=5, bounds=(0.5, 50), doc="[1/µM/s]")
        m.k_off = pyo.Var(initialize=50, bounds=(5, 500), doc="[1/s]")
        m.k_inact = pyo.Var(initialize=0.01, bounds=(0.001, 0.1), doc="[1/s]")
        m.brightness = pyo.Var(initialize=5000, bounds=(500, 5e4))
        m.inhibitor = pyo.Var(initialize=10, bounds=(0.1, 1000), doc="in excess [µM]")
        m.delay = listed([0.002, 0.01, 1, 50, 300], (0.001, 3600), doc="[s]")
        binding = m.k_on * m.inhibitor
        total = binding + m.k_off + m.k_inact
        m.fast = pyo.Expression(expr=(total + pyo.sqrt(total**2 - 4 * binding * m.k_inact)) / 2)
        m.slow = pyo.Expression(expr=binding * m.k_inact / m.fast)

        @m.Expression(range(5))
        def photons(m: Model, i: int) -> Term:
            burst = (binding - m.slow) / (m.fast - m.slow)
            free = burst * pyo.exp(-m.fast * m.delay[i]) + (1 - burst) * pyo.exp(
                -m.slow * m.delay[i]
            )
            return m.brightness * free

        errors = [(count, pyo.sqrt(100 + count)) for count in m.photons.values()]
        parameters = [m.k_on, m.k_off, m.k_inact, m.brightness]
        return label(m, parameters, [m.inhibitor, m.delay], errors)


def covalent_inhibitor(p: Array, x: Array) -> Array:
    on, off, inactivation, brightness = p
    return brightness * first_state_left(
        [[-on * x[0], off], [on * x[0], -off - inactivation]], x[1:]
    )


class Chapman(Dynamic):
    """Chapman's ozone cycle in a lit cell of oxygen, in molecules per cm³ and seconds."""

    def get_labeled_model(self) -> Model:
        m, samples = Model(), [10, 100, 1000, 10000]
        m.j1 = pyo.Var(initialize=1e-8, bounds=(1e-9, 1e-7))
        m.k2 = pyo.Var(initialize=6e-34, bounds=(6e-35, 6e-33))
        m.j3 = pyo.Var(initialize=0.01, bounds=(0.001, 0.1))
        m.k4 = pyo.Var(initialize=8e-15, bounds=(8e-16, 8e-14))
        m.O2 = pyo.Var(initialize=3e17, bounds=(3e16, 3e18))
        m.lamp = pyo.Var(initialize=1, bounds=(0.01, 5))
        m.spike = pyo.Var(initialize=1e13, bounds=(0, 1e14), doc="ozone at the start")
        m.t = ContinuousSet(initialize=[0, *(round(10 ** (k / 4), 6) for k in range(-12, 17))])
        m.atoms = pyo.Var(m.t, initialize=1e9, within=pyo.NonNegativeReals)
        m.ozone = pyo.Var(m.t, initialize=1e13, within=pyo.NonNegativeReals)
        m.datoms, m.dozone = DerivativeVar(m.atoms), DerivativeVar(m.ozone)
        m.lost = pyo.Expression(m.t, rule=lambda m, t: m.k4 * m.atoms[t] * m.ozone[t])

        @m.Expression(m.t)
        def formed(m: Model, t: float) -> Term:
            return m.k2 * m.O2**2 * m.atoms[t] - m.lamp * m.j3 * m.ozone[t]

        @m.Constraint(m.t)
        def atom_balance(m: Model, t: float) -> Term:
            return m.datoms[t] == 2 * m.lamp * m.j1 * m.O2 - m.formed[t] - m.lost[t]

        m.ozone_balance = pyo.Constraint(
            m.t, rule=lambda m, t: m.dozone[t] == m.formed[t] - m.lost[t]
        )
        m.spiked = pyo.Constraint(expr=m.ozone[0] == m.spike)
        m.atoms[0].fix(0)
        self.collocate(m, len(m.t) - 1)
        errors = readings(m.atoms, 1e9, samples) + readings(m.ozone, 5e11, samples)
        return label(m, [m.j1, m.k2, m.j3, m.k4], [m.O2, m.lamp, m.spike], errors)


def chapman(p: Array, x: Array) -> Array:
    (j1, k2, j3, k4), (oxygen, lamp, spike) = p, x
    source, capture, photolysis = 2 * lamp * j1 * oxygen, k2 * oxygen**2, lamp * j3

    def rate(_: int, state: Array) -> Array:
        atoms, ozone = state
        gained = (capture - k4 * ozone) * atoms - photolysis * ozone
        return np.array([source - 2 * k4 * atoms * ozone - gained, gained])

    seconds = np.concatenate([np.logspace(-3, 0, 6, endpoint=False), np.logspace(0, 4, 41)])
    path = march(rate, [0, spike], seconds, substeps=1, method=extrapolated_euler)
    return np.vstack(path[:, 16::10])


ENTRIES = [
    Entry(
        "robertson",
        "stiff collocation on a graded mesh, with a negative root; states near 1e-5",
        Robertson,
        robertson,
        sigma=[5e-7] * 4 + [0.005] * 4,
        truth={"k1": 0.052, "k2": 2.2e7, "k3": 1.35e4},
    ),
    Entry(
        "covalent_inhibitor",
        "times over six decades; shot noise as a square root of the output",
        CovalentInhibitor,
        covalent_inhibitor,
        sigma=lambda y: np.sqrt(100 + y),
        truth={"k_on": 3.7, "k_off": 66, "k_inact": 0.0135, "brightness": 6100},
    ),
    Entry(
        "chapman",
        "stiff collocation in raw units, from 1e-34 to 1e18; [noise] relative on two outputs",
        Chapman,
        chapman,
        sigma=[1e9] * 4 + [5e11] * 4,
        truth={"j1": 1.3e-8, "k2": 4.7e-34, "j3": 0.0078, "k4": 1.05e-14},
        relative={"atoms": 0.05, "ozone": 0.02},
        decades=3,
    ),
]
