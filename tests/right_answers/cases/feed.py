"""A -> B -> C with a feed whose bounds are ten times wider than the limits allow."""

import pyomo.environ as pyo
from small import label


class Feed:
    def get_labeled_model(self):
        m, steps = pyo.ConcreteModel(), range(20)
        m.p = pyo.Var(range(4), initialize=dict(enumerate([14, 90, 27000, 45000])), bounds=(1, 1e5))
        m.T = pyo.Var([0, 1], initialize=320, bounds=(288, 432))
        m.F1, m.F2 = (pyo.Var(initialize=f, bounds=(0, 0.05)) for f in (0.05, 0))
        m.A, m.B, m.C = (pyo.Var(steps, initialize=0, bounds=(0, 25)) for _ in range(3))
        m.law, a, b, c = pyo.ConstraintList(), 0, 0, 0
        for i in steps:
            k1, k2 = (m.p[j] * pyo.exp(-m.p[j + 2] / 8.314 / m.T[i // 10]) for j in (0, 1))
            m.law.add(m.A[i] - a == 1080 * ((m.F1, m.F2)[i // 10] - k1 * m.A[i]))
            m.law.add(m.B[i] - b == 1080 * (k1 * m.A[i] - k2 * m.B[i]))
            m.law.add(m.C[i] - c == 1080 * k2 * m.B[i])
            a, b, c = m.A[i], m.B[i], m.C[i]
        return label(m, [m.T, m.F1, m.F2], [(y, 0.2) for y in (m.A, m.B, m.C)], m.p.values())
