"""Two small dynamic models."""

import pyomo.environ as pyo
from small import label


class Reactor:
    """A -> B -> C in closed form, with 8 temperature steps."""

    def get_labeled_model(self):
        m = pyo.ConcreteModel()
        m.p = pyo.Var(range(4), initialize=dict(enumerate([84.79, 371.72, 7.78, 15.05])))
        m.A0 = pyo.Var(initialize=3, bounds=(1, 5))
        m.T = pyo.Var(range(8), initialize=500, bounds=(300, 700))
        m.A, m.B, m.C = (pyo.Var(range(8)) for _ in range(3))
        m.law, a, b = pyo.ConstraintList(), m.A0, 0
        for i in range(8):
            k1, k2 = (m.p[j] * pyo.exp(-m.p[j + 2] / 8.314e-3 / m.T[i]) / 8 for j in (0, 1))
            m.law.add(m.A[i] == a * pyo.exp(-k1))
            m.law.add(
                m.B[i] == b * pyo.exp(-k2) + a * k1 / (k2 - k1) * (pyo.exp(-k1) - pyo.exp(-k2))
            )
            m.law.add(m.C[i] == m.A0 - m.A[i] - m.B[i])
            a, b = m.A[i], m.B[i]
        return label(m, [m.A0, m.T], [(y, 0.01) for y in (m.A, m.B, m.C)], m.p.values())


class Heater:
    """A heater and a sensor, by backward Euler in 30 s steps."""

    def get_labeled_model(self):
        m, times = pyo.ConcreteModel(), range(30, 901, 30)
        m.Ua, m.Ub, m.c = (pyo.Var(initialize=v, bounds=(0, 1e4)) for v in (0.042, 0.009, 1 / 6.03))
        m.Q = pyo.Var(times, initialize=50, bounds=(0, 100))
        m.H, m.S = pyo.Var(times, initialize=22.2), pyo.Var(times, initialize=22.2)
        m.law, h, s = pyo.ConstraintList(), 22.2, 22.2
        for t in times:
            flow = m.Ub * (m.H[t] - m.S[t])
            m.law.add((m.H[t] - h) / 30 == m.c * (m.Ua * (22.2 - m.H[t]) - flow + 0.032 * m.Q[t]))
            m.law.add((m.S[t] - s) / 30 == 8 * m.c * flow)
            h, s = m.H[t], m.S[t]
        return label(m, [m.Q], [(m.S, 0.25)], [m.Ua, m.Ub, m.c])
