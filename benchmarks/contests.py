"""Rival models of one rig, as campaigns in which each is true in turn."""

from dataclasses import dataclass, field
from pathlib import Path

import pyomo.environ as pyo
import tomli_w
from pyomo.dae import ContinuousSet, DerivativeVar

from benchmarks.support import written
from models.labels import label, parameter

WIDE = (1e-3, 1e3)


class Enzyme:
    def __init__(self, inhibited: bool = False) -> None:
        self.inhibited = inhibited

    def get_labeled_model(self) -> pyo.ConcreteModel:
        m = pyo.ConcreteModel()
        m.Vmax, m.Km = parameter(8, WIDE, "[µM/s]"), parameter(1, WIDE, "[mM]")
        m.S = pyo.Var(initialize=5, bounds=(0.1, 50), doc="[mM]")
        unknown, crowding = [m.Vmax, m.Km], 0
        if self.inhibited:
            m.Ki = parameter(50, (1, 1e6), "[mM]")
            unknown, crowding = [*unknown, m.Ki], m.S**2 / m.Ki
        m.rate = pyo.Expression(expr=m.Vmax * m.S / (m.Km + m.S + crowding), doc="[µM/s]")
        return label(m, [m.S], [(m.rate, 0.25)], unknown)


class Culture:
    """A batch whose growth is limited as Monod has it, or as Contois does."""

    def __init__(self, contois: bool = False) -> None:
        self.contois = contois

    def get_labeled_model(self) -> pyo.ConcreteModel:
        m = pyo.ConcreteModel()
        m.t = ContinuousSet(bounds=(0, 10), doc="[h]")
        m.mu, m.Y = parameter(0.3, (0.01, 3), "[1/h]"), parameter(0.5, (0.05, 2), "")
        m.K = parameter(2, (0.05, 50), "")
        m.X0 = pyo.Var(initialize=0.5, bounds=(0.1, 1), doc="[g/L]")
        m.S0 = pyo.Var(initialize=10, bounds=(2, 20), doc="[g/L]")
        m.X, m.S = (pyo.Var(m.t, initialize=1, doc="[g/L]") for _ in range(2))
        m.dX, m.dS = DerivativeVar(m.X), DerivativeVar(m.S)
        m.inoculum, m.medium = (
            pyo.Constraint(expr=m.X[0] == m.X0),
            pyo.Constraint(expr=m.S[0] == m.S0),
        )

        @m.Constraint(m.t)
        def growth(m, t):
            half = m.K * m.X[t] if self.contois else m.K
            return m.dX[t] == m.mu * m.S[t] / (half + m.S[t]) * m.X[t]

        @m.Constraint(m.t)
        def uptake(m, t):
            return m.Y * m.dS[t] == -m.dX[t]

        return label(m, [m.X0, m.S0], [(m.X, 0.3), (m.S, 0.6)], [m.mu, m.K, m.Y])


class Catalyst:
    """A + B on a surface: both adsorbed, one adsorbed, or an empirical power law."""

    def __init__(self, law: str) -> None:
        self.law = law

    def get_labeled_model(self) -> pyo.ConcreteModel:
        m = pyo.ConcreteModel()
        m.A, m.B = (pyo.Var(initialize=1, bounds=(0.05, 3), doc="[bar]") for _ in range(2))
        m.k = parameter(5, WIDE, "")
        if self.law == "power":
            m.a, m.b = (parameter(0.5, (0.01, 3), "") for _ in range(2))
            rate, unknown = m.k * m.A**m.a * m.B**m.b, [m.a, m.b]
        else:
            m.KA, m.KB = (parameter(0.5, WIDE, "[1/bar]") for _ in range(2))
            sites = 2 if self.law == "Langmuir-Hinshelwood" else 1
            rate, unknown = m.k * m.A * m.B / (1 + m.KA * m.A + m.KB * m.B) ** sites, [m.KA, m.KB]
        m.rate = pyo.Expression(expr=rate)
        return label(m, [m.A, m.B], [(m.rate, 0.1)], [m.k, *unknown])


class Decay:
    """Ten readings of a first-order decay, whose rate may depend on the dose."""

    def __init__(self, saturating: bool = False) -> None:
        self.saturating = saturating

    def get_labeled_model(self) -> pyo.ConcreteModel:
        m = pyo.ConcreteModel()
        m.A, m.k = parameter(8, WIDE, ""), parameter(0.2, WIDE, "[1/h]")
        m.dose = pyo.Var(initialize=1, bounds=(0.5, 2))
        unknown, rate = [m.A, m.k], m.k
        if self.saturating:
            m.c = parameter(0.1, (0, 10), "")
            unknown, rate = [*unknown, m.c], m.k / (1 + m.c * m.dose)
        m.y = pyo.Expression(range(10), rule=lambda m, t: m.A * m.dose * pyo.exp(-rate * t))
        return label(m, [m.dose], [(m.y, 0.05)], unknown)


@dataclass(frozen=True)
class Contest:
    """`models` holds each label's options and truth."""

    factory: str
    models: dict[str, tuple[dict, dict[str, float]]]
    relative_ci: float | dict[str, float]
    tables: str = ""
    device: dict = field(default_factory=dict)

    def campaign(self, true: str, only_to_decide: bool = False, **device: object) -> Path:
        """With `only_to_decide`, the intervals ask for nothing."""
        name = f"benchmarks.contests:{self.factory}"
        first, *rivals = (
            {"label": label, "name": name, "options": options}
            for label, (options, _) in self.models.items()
        )
        rule = {"min_eigenvalue": 1e-12} if only_to_decide else {"relative_ci": self.relative_ci}
        settings = {
            "model": first,
            "rivals": rivals,
            "device": {"name": "model-sim", "model": true, "truth": self.models[true][1]}
            | self.device
            | device,
            "stop": {**rule, "max_experiments": 60},
        }
        return written(tomli_w.dumps(settings) + self.tables)


CONTESTS = {
    "enzyme": Contest(
        "Enzyme",
        {
            "Michaelis-Menten": ({}, {"Vmax": 10, "Km": 2}),
            "inhibition": ({"inhibited": True}, {"Vmax": 10, "Km": 2, "Ki": 350}),
        },
        {"Vmax": 0.1, "Km": 0.2},
    ),
    "culture": Contest(
        "Culture",
        {
            "Monod": ({}, {"mu": 0.35, "K": 1.5, "Y": 0.45}),
            "Contois": ({"contois": True}, {"mu": 0.35, "K": 0.8, "Y": 0.45}),
        },
        {"mu": 0.15, "Y": 0.1},
        "[timing]\nsamples = [5, 10]\n[design]\nstarts = 1\n",
    ),
    "catalyst": Contest(
        "Catalyst",
        {
            "Langmuir-Hinshelwood": (
                {"law": "Langmuir-Hinshelwood"},
                {"k": 6, "KA": 0.4, "KB": 0.25},
            ),
            "Eley-Rideal": ({"law": "Eley-Rideal"}, {"k": 6, "KA": 1.2, "KB": 0.6}),
            "power": ({"law": "power"}, {"k": 2.2, "a": 0.55, "b": 0.75}),
        },
        {"k": 0.25},
    ),
    # The added term shows only between runs, where the scatter imitates it.
    "decay": Contest(
        "Decay",
        {
            "first order": ({}, {"A": 10, "k": 0.3}),
            "saturating": ({"saturating": True}, {"A": 10, "k": 0.3, "c": 0.3}),
        },
        {"A": 0.15},
        device={"scatter": {"A": 0.05, "k": 0.1}},
    ),
}
