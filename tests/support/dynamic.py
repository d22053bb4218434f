"""Undiscretised models for the tests, each from a few lines of equations."""

import numpy as np
import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar

from loop import Campaign
from loop.numerics.dynamics.dynamics import Dynamics
from loop.numerics.dynamics.model import DynamicModel, Timing

LABELS = ["experiment_inputs", "experiment_outputs", "measurement_error", "unknown_parameters"]


def labelled(m, parameters, inputs, outputs, sigma=0.1):
    entries = (inputs, None), (outputs, None), (outputs, sigma), (parameters, None)
    for name, (components, entry) in zip(LABELS, entries, strict=True):
        m.add_component(name, pyo.Suffix(direction=pyo.Suffix.LOCAL))
        m.component(name).update((component, entry) for component in components)
    return m


class Built:
    def __init__(self, build):
        self.get_labeled_model = build


def tank(change=None, rule=lambda m, t: m.dx[t] == m.b * m.u[t] - m.k * m.x[t], unit="[h]"):
    """x' = b u − k x from x = 1, and y = 2 x. `change` edits the model before it is labelled."""

    def build():
        m = pyo.ConcreteModel()
        m.t = ContinuousSet(bounds=(0, 10), doc=unit)
        m.k = pyo.Var(initialize=0.3, bounds=(0.01, 5))
        m.b = pyo.Var(initialize=2, bounds=(0.1, 20))
        m.u = pyo.Var(m.t, initialize=0.5, bounds=(0, 1))
        m.x = pyo.Var(m.t, initialize=1)
        m.dx = DerivativeVar(m.x)
        m.y = pyo.Expression(m.t, rule=lambda m, t: 2 * m.x[t])
        m.ode = pyo.Constraint(m.t, rule=rule)
        m.x[0].fix(1)
        if change:
            change(m)
        return labelled(m, [m.k, m.b], [m.u], [m.x, m.y])

    return Built(build)


def tank_level(times, switches, levels, k=0.4, b=2.5, start=1.0):
    """In closed form."""
    times = np.asarray(times, dtype=float)
    since = np.maximum(times[:, None] - switches, 0)
    return start * np.exp(-k * times) + b / k * -np.expm1(-k * since) @ np.diff(levels, prepend=0)


def timed(model, times, switches=(0.0,)):
    dynamics = Dynamics(model)
    read = dict.fromkeys((y.name for y in dynamics.outputs), tuple(times))
    return DynamicModel(dynamics, Timing(max(times), list(switches), read))


def campaign(folder, experiment, **tables):
    quick = {"noise": {"model": "known"}, "design": {"starts": 2}}
    return Campaign(quick | tables, db=folder / "log.db", model=experiment)
