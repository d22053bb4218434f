"""Continuous and fed-batch cultures."""

import numpy as np
import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar

from benchmarks.zoo.entry import Entry
from benchmarks.zoo.modelling import POSITIVE, Dynamic, Model, Term, label, listed, readings
from benchmarks.zoo.solvers import Array, march


class Chemostat:
    """Two vessels at steady state, with Monod growth and Pirt's maintenance."""

    def get_labeled_model(self) -> Model:
        m, vessels = Model(), range(2)
        m.mu_max = pyo.Var(initialize=0.5, bounds=(0.1, 2), doc="[1/h]")
        m.Ks = pyo.Var(initialize=0.8, bounds=(0.05, 10), doc="[g/L]")
        m.Y = pyo.Var(initialize=0.5, bounds=(0.1, 1))
        m.upkeep = pyo.Var(initialize=0.04, bounds=(0.001, 0.5), doc="[g/g/h]")
        m.D = listed([0.1, 0.25], (0.02, 1), doc="dilution [1/h]")
        m.feed = listed([10, 10], (1, 20), doc="[g/L]")
        m.S = pyo.Var(vessels, initialize=1, bounds=POSITIVE)
        m.X = pyo.Var(vessels, initialize=3, bounds=(0.2, None), doc="not washed out [g/L]")
        m.mu = pyo.Expression(vessels, rule=lambda m, i: m.mu_max * m.S[i] / (m.Ks + m.S[i]))
        m.cells = pyo.Constraint(vessels, rule=lambda m, i: (m.mu[i] - m.D[i]) * m.X[i] == 0)

        @m.Constraint(vessels)
        def substrate(m: Model, i: int) -> Term:
            return m.D[i] * (m.feed[i] - m.S[i]) == (m.mu[i] / m.Y + m.upkeep) * m.X[i]

        errors = readings(m.S, 0.05) + readings(m.X, 0.1)
        return label(m, [m.mu_max, m.Ks, m.Y, m.upkeep], [m.D, m.feed], errors)


def chemostat(p: Array, x: Array) -> Array:
    fastest, saturation, true_yield, upkeep = p
    dilution, feed = x[:2], x[2:]
    survives = dilution * (saturation + feed) < fastest * feed
    left = np.where(survives, saturation * dilution / (fastest - dilution), feed)
    return np.vstack([left, (feed - left) / (1 / true_yield + upkeep / dilution)])


class HaldaneFedBatch(Dynamic):
    """Growth that its own substrate inhibits, with four feed rates and a vessel of 2.5 L."""

    steps = 4

    def get_labeled_model(self) -> Model:
        m, samples = Model(), range(2, 17, 2)
        m.mu_max = pyo.Var(initialize=0.5, bounds=(0.1, 1.5), doc="[1/h]")
        m.Ks = pyo.Var(initialize=2, bounds=(0.3, 10), doc="[g/L]")
        m.Ki = pyo.Var(initialize=20, bounds=(3, 200), doc="[g/L]")
        m.Y = pyo.Var(initialize=0.5, bounds=(0.1, 1))
        m.S0 = pyo.Var(initialize=15, bounds=(0.5, 20), doc="[g/L]")
        m.t = ContinuousSet(initialize=[0, *samples])
        m.F = self.stepped(m, [0.03, 0.05, 0.1, 0.15], (0, 0.25), doc="of 40 g/L [L/h]")
        m.X = pyo.Var(m.t, initialize=1, bounds=POSITIVE)
        m.S = pyo.Var(m.t, initialize=10, bounds=POSITIVE)
        m.V = pyo.Var(m.t, initialize=1, bounds=(0, 2.5))
        m.dX, m.dS, m.dV = DerivativeVar(m.X), DerivativeVar(m.S), DerivativeVar(m.V)
        m.D = pyo.Expression(m.t, rule=lambda m, t: self.held(m.F, t) / m.V[t])

        @m.Expression(m.t)
        def growth(m: Model, t: float) -> Term:
            return m.mu_max * m.S[t] / (m.Ks + m.S[t] + m.S[t] ** 2 / m.Ki) * m.X[t]

        @m.Constraint(m.t)
        def substrate(m: Model, t: float) -> Term:
            return m.dS[t] == m.D[t] * (40 - m.S[t]) - m.growth[t] / m.Y

        m.cells = pyo.Constraint(m.t, rule=lambda m, t: m.dX[t] == m.growth[t] - m.D[t] * m.X[t])
        m.volume = pyo.Constraint(m.t, rule=lambda m, t: m.dV[t] == self.held(m.F, t))
        m.charge = pyo.Constraint(expr=m.S[0] == m.S0)
        m.X[0].fix(1)
        m.V[0].fix(1)
        self.collocate(m, 64)
        errors = readings(m.X, 0.1, samples) + readings(m.S, 0.2, samples)
        return label(m, [m.mu_max, m.Ks, m.Ki, m.Y], [m.S0, m.F], errors)


def haldane_fed_batch(p: Array, x: Array) -> Array:
    fastest, saturation, inhibition, cell_yield = p

    def in_grams(interval: int, state: Array) -> Array:
        cells, sugar, litres = state
        level, flow = sugar / litres, x[1 + interval // 2]
        born = cells * fastest * level / (saturation + level * (1 + level / inhibition))
        return np.array([born, 40 * flow - born / cell_yield, flow])

    cells, sugar, litres = march(in_grams, [1, x[0], 1], range(2, 17, 2), substeps=20)
    return np.vstack([cells / litres, sugar / litres])


class Droop(Dynamic):
    """Algae store nitrate and grow on their store, for nine days under three dilution rates."""

    steps = 3

    def get_labeled_model(self) -> Model:
        m, days = Model(), range(1, 10)
        m.mu_max = pyo.Var(initialize=1.2, bounds=(0.3, 4), doc="[1/d]")
        m.least_quota = pyo.Var(initialize=1.8, bounds=(0.5, 2.9), doc="[µmol/mm³]")
        m.uptake_max = pyo.Var(initialize=5, bounds=(1, 20), doc="[µmol/mm³/d]")
        m.Ks = pyo.Var(initialize=8, bounds=(1, 40), doc="[µmol/L]")
        m.medium = pyo.Var(initialize=40, bounds=(20, 80), doc="nitrate [µmol/L]")
        m.inoculum = pyo.Var(initialize=1, bounds=(0.1, 5), doc="[mm³/L]")
        m.t = ContinuousSet(initialize=[0, *days])
        m.dilution = self.stepped(m, [0.4, 0.6, 0.3], (0, 1.2), doc="[1/d]")
        m.algae = pyo.Var(m.t, initialize=1)
        m.quota = pyo.Var(m.t, initialize=3)
        m.nitrate, m.mu, m.uptake = pyo.Var(m.t), pyo.Var(m.t), pyo.Var(m.t)
        m.dalgae, m.dquota = DerivativeVar(m.algae), DerivativeVar(m.quota)

        @m.Constraint(m.t)
        def growth_law(m: Model, t: float) -> Term:
            return m.mu[t] * m.quota[t] == m.mu_max * (m.quota[t] - m.least_quota)

        @m.Constraint(m.t)
        def uptake_law(m: Model, t: float) -> Term:
            return m.uptake[t] * (m.Ks + m.nitrate[t]) == m.uptake_max * m.nitrate[t]

        @m.Constraint(m.t)
        def algae_balance(m: Model, t: float) -> Term:
            return m.dalgae[t] == (m.mu[t] - self.held(m.dilution, t)) * m.algae[t]

        @m.Constraint(m.t)
        def quota_balance(m: Model, t: float) -> Term:
            return m.dquota[t] == m.uptake[t] - m.mu[t] * m.quota[t]

        @m.Constraint(m.t)
        def nitrogen(m: Model, t: float) -> Term:
            """The vessel starts with as much as the medium holds, so the total never changes."""
            return m.nitrate[t] + m.quota[t] * m.algae[t] == m.medium

        m.seeded = pyo.Constraint(expr=m.algae[0] == m.inoculum)
        m.quota[0].fix(3)
        self.collocate(m, 18)
        errors = readings(m.algae, 0.4, days) + readings(m.nitrate, 0.8, days)
        parameters = [m.mu_max, m.least_quota, m.uptake_max, m.Ks]
        return label(m, parameters, [m.medium, m.inoculum, m.dilution], errors)


def droop(p: Array, x: Array) -> Array:
    (mu_max, least_quota, uptake_max, ks), (medium, inoculum) = p, x[:2]

    def rate(day: int, state: Array) -> Array:
        (algae, nitrate), dilution = state, x[2 + day // 3]
        stored = medium - nitrate
        growth = mu_max * (1 - least_quota * algae / stored)
        taken = uptake_max * algae * nitrate / (ks + nitrate)
        return np.array([(growth - dilution) * algae, dilution * stored - taken])

    return np.vstack(march(rate, [inoculum, medium - 3 * inoculum], range(1, 10), substeps=16))


ENTRIES = [
    Entry(
        "chemostat",
        "a washed-out root everywhere, and no other beyond a critical dilution",
        Chemostat,
        chemostat,
        sigma=[0.05] * 2 + [0.1] * 2,
        truth={"mu_max": 0.62, "Ks": 1.1, "Y": 0.41, "upkeep": 0.055},
        slack=lambda p, x, y: y[2:] - 0.2,
    ),
    Entry(
        "haldane_fed_batch",
        "collocation with negative roots once the substrate runs out; a stepped feed",
        HaldaneFedBatch,
        haldane_fed_batch,
        sigma=[0.1] * 8 + [0.2] * 8,
        truth={"mu_max": 0.62, "Ks": 2.7, "Ki": 14, "Y": 0.41},
        slack=lambda p, x, y: 1.5 - 4 * x[1:].sum(axis=0, keepdims=True),
    ),
    Entry(
        "droop",
        "algebraic rates multiplied through, with no bounds and no initial values",
        Droop,
        droop,
        sigma=[0.4] * 9 + [0.8] * 9,
        truth={"mu_max": 1.45, "least_quota": 2.2, "uptake_max": 4.1, "Ks": 10.5},
    ),
]
