"""An enzyme's rate law. Replace the equations with your own, and keep the four labels."""

import pyomo.environ as pyo


class Enzyme:
    def __init__(self, most_substrate: float = 10.0) -> None:  # from [model] options
        self.most_substrate = most_substrate

    def get_labeled_model(self) -> pyo.ConcreteModel:
        m = pyo.ConcreteModel()
        m.Vmax = pyo.Var(initialize=1.0, bounds=(0.01, 100), doc="top rate [mM/min]")
        m.Km = pyo.Var(initialize=1.0, bounds=(0.01, 100), doc="half-rate substrate [mM]")
        m.substrate = pyo.Var(initialize=1.0, bounds=(0.05, self.most_substrate), doc="[mM]")
        m.rate = pyo.Var(initialize=1.0, doc="[mM/min]")

        m.rate_law = pyo.Constraint(expr=m.rate == m.Vmax * m.substrate / (m.Km + m.substrate))

        m.experiment_inputs = pyo.Suffix(direction=pyo.Suffix.LOCAL)
        m.experiment_inputs[m.substrate] = None
        m.experiment_outputs = pyo.Suffix(direction=pyo.Suffix.LOCAL)
        m.experiment_outputs[m.rate] = None
        m.measurement_error = pyo.Suffix(direction=pyo.Suffix.LOCAL)
        m.measurement_error[m.rate] = 0.04  # a standard deviation
        m.unknown_parameters = pyo.Suffix(direction=pyo.Suffix.LOCAL)
        m.unknown_parameters.update((p, p.value) for p in (m.Vmax, m.Km))
        return m
