"""A fed-batch culture that grows on one substrate by Monod's law, and slowly dies."""

import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar

from models.labels import label, parameter

FEED = 40.0  # g/L of substrate


class FedBatch:
    def get_labeled_model(self) -> pyo.ConcreteModel:
        m = pyo.ConcreteModel()
        m.t = ContinuousSet(bounds=(0, 24), doc="[h]")
        m.mu_max = parameter(0.4, (0.05, 1.5), "fastest growth [1/h]")
        m.Ks = parameter(2.0, (0.1, 20), "substrate at half of that [g/L]")
        m.Y = parameter(0.5, (0.1, 1), "cells from substrate [g/g]")
        m.kd = parameter(0.02, (0.001, 0.2), "death [1/h]")
        m.S0 = pyo.Var(initialize=10, bounds=(1, 20), doc="substrate at the start [g/L]")
        m.feed = pyo.Var(m.t, initialize=0.03, bounds=(0, 0.12), doc="[L/h]")
        m.X = pyo.Var(m.t, bounds=(0, None), doc="cells [g/L]")
        m.S = pyo.Var(m.t, bounds=(0, None), doc="substrate [g/L]")
        m.V = pyo.Var(m.t, bounds=(None, 2), doc="volume [L]")
        m.dX, m.dS, m.dV = DerivativeVar(m.X), DerivativeVar(m.S), DerivativeVar(m.V)
        m.mu = pyo.Expression(m.t, rule=lambda m, t: m.mu_max * m.S[t] / (m.Ks + m.S[t]))
        m.D = pyo.Expression(m.t, rule=lambda m, t: m.feed[t] / m.V[t])

        m.cells = pyo.Constraint(
            m.t, rule=lambda m, t: m.dX[t] == (m.mu[t] - m.kd - m.D[t]) * m.X[t]
        )
        m.substrate = pyo.Constraint(
            m.t, rule=lambda m, t: m.dS[t] == m.D[t] * (FEED - m.S[t]) - m.mu[t] * m.X[t] / m.Y
        )
        m.volume = pyo.Constraint(m.t, rule=lambda m, t: m.dV[t] == m.feed[t])
        m.charge = pyo.Constraint(expr=m.S[0] == m.S0)
        m.X[0].fix(0.5)
        m.V[0].fix(1)
        return label(m, [m.S0, m.feed], [(m.X, 0.2), (m.S, 0.3)], [m.mu_max, m.Ks, m.Y, m.kd])
