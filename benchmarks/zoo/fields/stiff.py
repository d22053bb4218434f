"""Systems whose time scales lie decades apart."""

import numpy as np
import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar

from benchmarks.zoo.entry import Entry
from benchmarks.zoo.modelling import POSITIVE, Model, Term, collocate, label, listed, readings
from benchmarks.zoo.solvers import Array, extrapolated_euler, first_state_left, march


class Robertson:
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
        collocate(m, len(m.t) - 1)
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
]
