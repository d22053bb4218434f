import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar


class Yeast:
    def get_labeled_model(self):
        m = pyo.ConcreteModel()
        m.t = t = ContinuousSet(bounds=(0, 40))
        m.th = pyo.Var([1, 2, 3, 4], initialize={1: 0.31, 2: 0.18, 3: 0.55, 4: 0.05})
        m.x0, m.u1 = pyo.Var(bounds=(1, 10)), pyo.Var(t, bounds=(0.05, 0.2))
        m.u2, m.x, m.s = (pyo.Var(t, bounds=b) for b in ((5, 35), (0, None), (0, None)))
        m.dx, m.ds, x, s, u1, th = DerivativeVar(m.x), DerivativeVar(m.s), m.x, m.s, m.u1, m.th
        m.r = pyo.Expression(t, rule=lambda m, t: th[1] * s[t] * x[t] / (th[2] + s[t]))
        m.cells = pyo.Constraint(t, rule=lambda m, t: m.dx[t] == m.r[t] - (u1[t] + th[4]) * x[t])
        m.fed = pyo.Expression(t, rule=lambda m, t: u1[t] * (m.u2[t] - s[t]))
        m.sugar = pyo.Constraint(t, rule=lambda m, t: m.ds[t] == m.fed[t] - m.r[t] / th[3])
        m.seeded, m.charged = pyo.Constraint(expr=x[0] == m.x0), pyo.Constraint(expr=s[0] == 0.1)
        m.experiment_inputs, m.experiment_outputs = pyo.Suffix(), pyo.Suffix()
        m.measurement_error, m.unknown_parameters = pyo.Suffix(), pyo.Suffix()
        m.experiment_inputs.update((u, None) for u in (m.x0, u1, m.u2))
        m.experiment_outputs.update((y, None) for y in (x, s))
        m.measurement_error.update((y, 0.2) for y in (x, s))
        m.unknown_parameters[th] = None
        return m
