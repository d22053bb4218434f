"""Fed-batch Monod/Contois yeast, 5 feed steps, 10 samples. States are bounded at 0."""

import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar


class Yeast:
    def __init__(self, contois=False):
        self.contois = contois

    def get_labeled_model(self):
        m = pyo.ConcreteModel()
        m.th = pyo.Var(
            [1, 2, 3, 4], initialize={1: 0.31, 2: 0.18, 3: 0.55, 4: 0.05}, bounds=(0.01, 0.98)
        )
        m.x0 = pyo.Var(initialize=5, bounds=(1, 10))
        m.u1 = pyo.Var(range(5), initialize=0.1, bounds=(0.05, 0.2))
        m.u2 = pyo.Var(range(5), initialize=15, bounds=(5, 35))
        m.t = ContinuousSet(initialize=range(0, 41, 4))
        m.x = pyo.Var(m.t, initialize=5, bounds=(0, None))
        m.s = pyo.Var(m.t, initialize=0.1, bounds=(0, None))
        m.dx, m.ds = DerivativeVar(m.x), DerivativeVar(m.s)
        pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=40, ncp=3)
        m.ode = pyo.ConstraintList()
        for t in list(m.t)[1:]:
            k = int((t - 1e-9) / 8)
            r = m.th[1] * m.s[t] / (m.th[2] * (m.x[t] if self.contois else 1) + m.s[t])
            m.ode.add(m.dx[t] == (r - m.u1[k] - m.th[4]) * m.x[t])
            m.ode.add(m.ds[t] == -r * m.x[t] / m.th[3] + m.u1[k] * (m.u2[k] - m.s[t]))
        m.ode.add(m.x[0] == m.x0)
        m.s[0].fix(0.1)
        for n in [
            "experiment_inputs",
            "experiment_outputs",
            "measurement_error",
            "unknown_parameters",
        ]:
            setattr(m, n, pyo.Suffix(direction=pyo.Suffix.LOCAL))
        m.experiment_inputs.update((u, None) for u in (m.x0, m.u1, m.u2))
        for y in (v[t] for v in (m.x, m.s) for t in range(4, 41, 4)):
            m.experiment_outputs[y], m.measurement_error[y] = None, 0.2
        m.unknown_parameters.update((p, p.value) for p in m.th.values())
        return m
