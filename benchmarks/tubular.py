"""A tubular reactor with axial dispersion and a second-order reaction, in either form."""

from typing import Any

import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar

STEPS, DURATION = 4, 4.0


class Tube:
    """With 50 cells and 100 points in time, its concentrations are 5,000 states."""

    def __init__(self, cells: int = 50, discretised: bool = False) -> None:
        self.cells, self.discretised = cells, discretised

    def get_labeled_model(self) -> Any:
        m, cells, samples = pyo.ConcreteModel(), range(self.cells), [k / 5 for k in range(1, 21)]
        m.t = ContinuousSet(initialize=[0, *samples])
        m.D = pyo.Var(initialize=0.05, bounds=(0.005, 0.5))
        m.k = pyo.Var(initialize=1.5, bounds=(0.1, 10))
        m.area = pyo.Var(initialize=1, bounds=(0.3, 3))
        m.flow = pyo.Var(initialize=1, bounds=(0.5, 2))
        m.feed = pyo.Var(range(STEPS) if self.discretised else m.t, initialize=1, bounds=(0.1, 2))
        m.c = pyo.Var(cells, m.t, initialize=0.3)
        m.dc = DerivativeVar(m.c, wrt=m.t)

        def flux(m: Any, face: int, t: float) -> Any:
            speed = m.flow / m.area
            if face == 0:
                return speed * m.feed[max(int(t - 1e-9), 0) if self.discretised else t]
            if face == self.cells:
                return speed * m.c[face - 1, t]
            before, after = m.c[face - 1, t], m.c[face, t]
            return speed * (before + after) / 2 - m.D * (after - before) * self.cells

        @m.Constraint(cells, m.t)
        def balance(m: Any, i: int, t: float) -> Any:
            net = (flux(m, i, t) - flux(m, i + 1, t)) * self.cells
            return m.dc[i, t] == net - m.k * m.c[i, t] ** 2

        if self.discretised:
            pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=20, ncp=5)
        m.c[:, 0].fix(0)
        outputs = [m.c[i, t] for i in (self.cells // 2, self.cells - 1) for t in samples]
        for name, entries in {
            "experiment_inputs": [(m.flow, None), (m.feed, None)],
            "experiment_outputs": [(y, None) for y in outputs],
            "measurement_error": [(y, 0.01) for y in outputs],
            "unknown_parameters": [(p, p.value) for p in (m.D, m.k, m.area)],
        }.items():
            m.add_component(name, pyo.Suffix(direction=pyo.Suffix.LOCAL))
            m.component(name).update(entries)
        return m
