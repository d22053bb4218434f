"""One-line models of one input, x, and one output, y."""

import pyomo.environ as pyo
from small import label

FREE = (None, None)
# name: law, x's bounds, sigma, and each parameter's guess and bounds
CASES = {
    "wide": (
        lambda m: m.Emax * m.x**m.h / (m.EC50**m.h + m.x**m.h),
        (0.001, 1000),
        0.2,
        {"Emax": (5, (0, 50)), "EC50": (0.1, (1e-4, 100)), "h": (1, (0.3, 5))},
    ),
    "hill": (
        lambda m: m.E0 + m.Emax * m.x**m.h / (m.EC50**m.h + m.x**m.h),
        (0, 100),
        0.2,
        {"E0": (1, FREE), "Emax": (5, (0, 50)), "EC50": (5, (0.1, 100)), "h": (1, (0.3, 5))},
    ),
    "root": (
        lambda m: m.b + pyo.sqrt(m.D * m.x),
        (0, 10),
        0.1,
        {"D": (1, (0, 50)), "b": (0.1, FREE)},
    ),
    "offset": (
        lambda m: m.c + m.a * pyo.exp(-m.k * m.x),
        (0, 10),
        0.1,
        {"a": (1, (0, 10)), "k": (1, (0, 5)), "c": (0.5, (0, 5))},
    ),
    "flat": (lambda m: m.a + m.b * m.x, (20, 60), 0.1, {"a": (1, FREE), "b": (1, FREE)}),
    "arrhenius": (
        lambda m: m.A * pyo.exp(-m.E / (8.314 * m.x)),
        (300, 360),
        0.0002,
        {"A": (1e12, (0, None)), "E": (9e4, (0, None))},
    ),
}


class Formula:
    def __init__(self, case):
        self.case = case

    def get_labeled_model(self):
        law, bounds, sigma, parameters = CASES[self.case]
        m = pyo.ConcreteModel()
        for name, (guess, limits) in parameters.items():
            m.add_component(name, pyo.Var(initialize=guess, bounds=limits))
        m.x = pyo.Var(initialize=min(max(5, bounds[0]), bounds[1]), bounds=bounds)
        m.y = pyo.Var(initialize=1)
        m.law = pyo.Constraint(expr=m.y == law(m))
        return label(m, [m.x], [(m.y, sigma)], [m.component(name) for name in parameters])
