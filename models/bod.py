"""Biochemical oxygen demand of a water sample after some days of incubation."""

import pyomo.environ as pyo

from models.labels import add_suffix, label, parameter


class OxygenDemand:
    def get_labeled_model(self) -> pyo.ConcreteModel:
        m = pyo.ConcreteModel()
        m.theta1 = parameter(20.0, (1, 200), "ultimate demand [mg/L]")
        m.theta2 = parameter(0.5, (0.01, 5), "rate constant [1/day]")
        m.day = pyo.Var(initialize=3.0, bounds=(1, 10), doc="incubation time [day]")
        m.bod = pyo.Var(initialize=15.0, doc="oxygen demand [mg/L]")

        m.uptake = pyo.Constraint(expr=m.bod == m.theta1 * (1 - pyo.exp(-m.theta2 * m.day)))
        add_suffix(m, "experiment_cost", [(m.day, None)])
        return label(m, [m.day], [(m.bod, 1.0)], [m.theta1, m.theta2])
