"""Small models, one for each finding. y = V s / (K + s) unless said otherwise."""

import pyomo.environ as pyo


def label(m, inputs, outputs, parameters):
    for n in ["experiment_inputs", "experiment_outputs", "measurement_error", "unknown_parameters"]:
        setattr(m, n, pyo.Suffix(direction=pyo.Suffix.LOCAL))
    m.experiment_inputs.update((u, None) for u in inputs)
    m.experiment_outputs.update((y, None) for y, _ in outputs)
    m.measurement_error.update(outputs)
    m.unknown_parameters.update((p, p.value) for p in parameters)
    return m


class Small:
    def __init__(self, case):
        self.case = case

    def get_labeled_model(self):
        m, case = pyo.ConcreteModel(), self.case
        m.V = pyo.Var(initialize=200, bounds=(1, 1e3))
        m.K = pyo.Var(initialize=0.5, bounds=(0.01, 5))
        if case == "integer":  # a count of plates, and a catalyst that is in or out
            m.n = pyo.Var([0, 1], initialize=1, within=pyo.Integers, bounds=(0, 9))
            m.y = pyo.Expression([0, 1], rule=lambda m, i: m.V * m.n[i] / (m.K + m.n[i]))
            return label(m, [m.n], [(y, 1) for y in m.y.values()], [m.V, m.K])
        if case == "many_inputs":
            m.u = pyo.Var(range(501), initialize=1, bounds=(0, 2))
            m.y = pyo.Expression(range(501), rule=lambda m, i: m.V * m.u[i] / (m.K + m.u[i]))
            return label(m, [m.u], [(y, 1) for y in m.y.values()], [m.V, m.K])
        if case in ("relative", "param_sigma", "zero"):
            m.s = pyo.Var([0, 1], initialize=1, bounds=(0.05, 2))
            m.b = pyo.Var(initialize=0.0)
            m.b.fix()
            m.y = pyo.Expression([0, 1], rule=lambda m, i: m.b + m.V * m.s[i] / (m.K + m.s[i]))
            m.sigma = pyo.Param(initialize=0.01, mutable=True)
            error = {
                "relative": lambda y: 0.05 * y,
                "param_sigma": lambda y: m.sigma,
                "zero": lambda y: 1,
            }[case]
            free = [m.V, m.K] + [m.b] * (case == "zero")
            return label(m, [m.s], [(y, error(y)) for y in m.y.values()], free)
        m.s = (
            pyo.Param(initialize=1.0)
            if case == "immutable"
            else pyo.Var(initialize=1, bounds=(0.05, 2))
        )
        m.y = pyo.Expression(expr=m.V * m.s / (m.K + m.s))
        outputs = [(m.y, None if case == "no_sigma" else 1.0)] + [(m.s, None)] * (case == "echo")
        label(m, [m.s], outputs, [m.V, m.K])
        if case == "parmest":
            m.del_component(m.experiment_inputs)
        return m
