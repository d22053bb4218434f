"""Drug levels in the blood."""

import numpy as np
import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar

from benchmarks.zoo.entry import Entry
from benchmarks.zoo.modelling import POSITIVE, Dynamic, Model, Term, label, listed, readings
from benchmarks.zoo.solvers import Array, first_state_left, march


class TwoCompartments:
    """Five samples after a bolus of 500 mg, with an assay whose error grows with the level."""

    def get_labeled_model(self) -> Model:
        m = Model()
        m.CL = pyo.Var(initialize=5, bounds=(0.5, 50), doc="[L/h]")
        m.V1 = pyo.Var(initialize=12, bounds=(2, 100), doc="[L]")
        m.Q = pyo.Var(initialize=20, bounds=(1, 200), doc="[L/h]")
        m.V2 = pyo.Var(initialize=45, bounds=(5, 400), doc="[L]")
        m.hour = listed([0.1, 0.5, 2, 8, 24], (0.02, 168), doc="[h]")
        k10, k12, k21 = m.CL / m.V1, m.Q / m.V1, m.Q / m.V2
        total = k10 + k12 + k21
        m.alpha = pyo.Expression(expr=(total + pyo.sqrt(total**2 - 4 * k10 * k21)) / 2)
        m.beta = pyo.Expression(expr=total - m.alpha)
        m.C = pyo.Var(range(5), initialize=5, bounds=POSITIVE, doc="[mg/L]")

        @m.Constraint(range(5))
        def disposition(m: Model, i: int) -> Term:
            early = (m.alpha - k21) * pyo.exp(-m.alpha * m.hour[i])
            late = (k21 - m.beta) * pyo.exp(-m.beta * m.hour[i])
            return m.C[i] == 500 / m.V1 * (early + late) / (m.alpha - m.beta)

        errors = [(level, 0.02 + 0.06 * level) for level in m.C.values()]
        return label(m, [m.CL, m.V1, m.Q, m.V2], [m.hour], errors)


def two_compartments(p: Array, x: Array) -> Array:
    clearance, central, exchange, peripheral = p
    matrix = [
        [-(clearance + exchange) / central, exchange / central],
        [exchange / peripheral, -exchange / peripheral],
    ]
    return 500 / central * first_state_left(matrix, x)


class SaturableElimination(Dynamic):
    """Michaelis-Menten elimination under six infusion rates. Above 20 mg/L the drug is toxic."""

    steps = 6

    def get_labeled_model(self) -> Model:
        m, samples = Model(), range(2, 25, 2)
        m.Vmax = pyo.Var(initialize=70, bounds=(10, 300), doc="[mg/h]")
        m.Km = pyo.Var(initialize=4, bounds=(0.3, 40), doc="[mg/L]")
        m.V = pyo.Var(initialize=40, bounds=(10, 150), doc="[L]")
        m.t = ContinuousSet(initialize=[0, *samples])
        m.infusion = self.stepped(m, [100, 60, 0, 40, 80, 0], (0, 250), doc="[mg/h]")
        m.C = pyo.Var(m.t, initialize=1, bounds=(0, 20), doc="[mg/L]")
        m.dC = DerivativeVar(m.C)

        @m.Constraint(m.t)
        def balance(m: Model, t: float) -> Term:
            return m.V * m.dC[t] == self.held(m.infusion, t) - m.Vmax * m.C[t] / (m.Km + m.C[t])

        m.C[0].fix(0)
        self.backward_euler(m, 384)
        return label(m, [m.Vmax, m.Km, m.V], [m.infusion], readings(m.C, 0.2, samples))


def saturable_elimination(p: Array, x: Array) -> Array:
    capacity, half, litres = p

    def in_milligrams(interval: int, amount: Array) -> Array:
        return x[interval // 2] - capacity * amount / (half * litres + amount)

    return march(in_milligrams, [0 * litres], range(2, 25, 2), substeps=6)[0] / litres


class TargetMediated:
    """An antibody is cleared with its target. Whole vials are given thrice, a fortnight apart."""

    def get_labeled_model(self) -> Model:
        m = Model()
        m.k_el = pyo.Var(initialize=0.06, bounds=(0.01, 0.3), doc="of the free drug [1/d]")
        m.k_int = pyo.Var(initialize=0.5, bounds=(0.1, 3), doc="of the complex [1/d]")
        m.target = pyo.Var(initialize=12, bounds=(2, 60), doc="[nM]")
        m.KD = pyo.Var(initialize=1.5, bounds=(0.1, 15), doc="[nM]")
        m.vials = listed([2, 4, 6], (0, 15), within=pyo.Integers, doc="each adds 20 nM")

        @m.Block(range(1, 43))
        def day(b: Term, d: int) -> None:
            b.free, b.bound = pyo.Var(initialize=0), pyo.Var(initialize=0)
            b.binding = pyo.Constraint(expr=m.KD * b.bound == b.free * (m.target - b.bound))

        @m.Constraint(range(1, 43))
        def implicit_euler(m: Model, d: int) -> Term:
            now = m.day[d]
            before = m.day[d - 1].free + m.day[d - 1].bound if d > 1 else 0
            dose = 20 * m.vials[d // 14] if d % 14 == 1 else 0
            return now.free + now.bound - before == dose - m.k_el * now.free - m.k_int * now.bound

        m.level = pyo.Expression(range(2, 43, 4), rule=lambda m, d: m.day[d].free)
        m.course = pyo.Constraint(expr=sum(m.vials.values()) <= 18)
        parameters = [m.k_el, m.k_int, m.target, m.KD]
        return label(m, parameters, [m.vials], readings(m.level, 0.05))


def target_mediated(p: Array, x: Array) -> Array:
    """The model's daily steps, each by the positive root of its quadratic."""
    k_el, k_int, target, kd = p
    total, path = 0, []
    for day in range(42):
        total = total + (20 * x[day // 14] if day % 14 == 0 else 0)
        linear = (1 + k_el) * kd + (1 + k_int) * target - total
        free = 2 * total * kd / (linear + np.sqrt(linear**2 + 4 * (1 + k_el) * total * kd))
        total = free * (1 + target / (kd + free))
        path.append(free)
    return np.array(path[1::4])


ENTRIES = [
    Entry(
        "two_compartments",
        "an error that is an expression of the output; times over four decades",
        TwoCompartments,
        two_compartments,
        sigma=lambda y: 0.02 + 0.06 * y,
        truth={"CL": 6.6, "V1": 9, "Q": 15, "V2": 58},
    ),
    Entry(
        "saturable_elimination",
        "backward Euler with a spurious root; a stepped profile against a state's bound",
        SaturableElimination,
        saturable_elimination,
        sigma=0.2,
        truth={"Vmax": 88, "Km": 5.5, "V": 31},
        # The level is monotonic within a step, so it peaks at a sample.
        slack=lambda p, x, y: 20 - y,
    ),
    Entry(
        "target_mediated",
        "hand-written implicit steps in Blocks, each with a negative root; only integer inputs",
        TargetMediated,
        target_mediated,
        sigma=0.05,
        truth={"k_el": 0.047, "k_int": 0.62, "target": 9.3, "KD": 2.1},
        slack=lambda p, x, y: 18 - x.sum(axis=0, keepdims=True),
        relative={"level": 0.08},
    ),
]
