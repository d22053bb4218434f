"""Dose-response curves."""

import numpy as np
import pyomo.environ as pyo

from benchmarks.zoo.entry import Entry
from benchmarks.zoo.modelling import POSITIVE, Model, Term, label, listed, readings
from benchmarks.zoo.solvers import Array, bisect


class Hormesis:
    """Brain and Cousens' curve in six wells: a small dose stimulates, and a large one kills."""

    def get_labeled_model(self) -> Model:
        m = Model()
        m.floor = pyo.Var(initialize=10, bounds=(0, 50))
        m.control = pyo.Var(initialize=100, bounds=(50, 200))
        m.boost = pyo.Var(initialize=15, bounds=(0, 100))
        m.midpoint = pyo.Var(initialize=6, bounds=(0.5, 100))
        m.slope = pyo.Var(initialize=2.2, bounds=(1.1, 6))
        m.dose = listed([0.1, 1, 5, 15, 50, 2000], (0, 1e4), doc="[µg/L]")

        @m.Expression(range(6))
        def growth(m: Model, i: int) -> Term:
            span = m.control - m.floor + m.boost * m.dose[i]
            return m.floor + span / (1 + (m.dose[i] / m.midpoint) ** m.slope)

        parameters = [m.floor, m.control, m.boost, m.midpoint, m.slope]
        return label(m, parameters, [m.dose], readings(m.growth, 0.5))


def hormesis(p: Array, x: Array) -> Array:
    floor, control, boost, midpoint, slope = p
    surviving = midpoint**slope / (midpoint**slope + np.maximum(x, 0) ** slope)
    return (control + boost * x) * surviving + floor * (1 - surviving)


class Antagonist:
    """Gaddum and Schild's shift, in five baths that each hold 0.1 µM of antagonist or none."""

    def get_labeled_model(self) -> Model:
        m = Model()
        m.Emax = pyo.Var(initialize=100, bounds=(20, 300))
        m.EC50 = pyo.Var(initialize=3e-8, bounds=(1e-9, 1e-6), doc="[mol/L]")
        m.hill = pyo.Var(initialize=1.2, bounds=(0.4, 4))
        m.KB = pyo.Var(initialize=2e-9, bounds=(1e-10, 1e-7), doc="[mol/L]")
        m.agonist = listed([1e-8, 1e-7, 1e-5, 1e-6, 1e-5], (1e-10, 1e-3), doc="[mol/L]")
        m.blocked = listed([0, 0, 0, 1, 1], (0, 1), within=pyo.Binary)
        m.effect = pyo.Var(range(5), initialize=50, bounds=POSITIVE)

        @m.Constraint(range(5))
        def response(m: Model, i: int) -> Term:
            shifted = m.EC50 * (1 + 1e-7 * m.blocked[i] / m.KB)
            drive = m.agonist[i] ** m.hill
            return m.effect[i] == m.Emax * drive / (drive + shifted**m.hill)

        parameters = [m.Emax, m.EC50, m.hill, m.KB]
        return label(m, parameters, [m.agonist, m.blocked], readings(m.effect, 2))


def antagonist(p: Array, x: Array) -> Array:
    top, potency, hill, affinity = p
    log_distance = np.log(x[:5] / potency) - np.log1p(x[5:] * 1e-7 / affinity)
    return top / 2 * (1 + np.tanh(hill * log_distance / 2))


class Synergy:
    """Greco's surface for two drugs in five wells. The second drug may be left out."""

    def get_labeled_model(self) -> Model:
        m, wells = Model(), range(5)
        m.IC50_a = pyo.Var(initialize=0.02, bounds=(0.001, 0.5), doc="[µM]")
        m.IC50_b = pyo.Var(initialize=15, bounds=(1, 300), doc="[µM]")
        m.slope_a = pyo.Var(initialize=1.1, bounds=(0.4, 4))
        m.slope_b = pyo.Var(initialize=2, bounds=(0.4, 5))
        m.alpha = pyo.Var(initialize=2, bounds=(0, 20), doc="0 if the drugs only add")
        m.a = listed([0.01, 0.06, 0.001, 0.002, 0.008], (1e-4, 10), doc="[µM]")
        m.b = listed([0.5, 0.5, 8, 25, 5], (0, 1000), doc="[µM]")
        m.survival = pyo.Var(wells, initialize=50, bounds=POSITIVE, doc="[%]")

        @m.Constraint(wells)
        def loewe(m: Model, i: int) -> Term:
            odds = m.survival[i] / (100 - m.survival[i])
            a, b = m.a[i] / m.IC50_a, m.b[i] / m.IC50_b
            together = m.alpha * a * b * odds ** (0.5 / m.slope_a + 0.5 / m.slope_b)
            return a * odds ** (1 / m.slope_a) + b * odds ** (1 / m.slope_b) + together == 1

        parameters = [m.IC50_a, m.IC50_b, m.slope_a, m.slope_b, m.alpha]
        return label(m, parameters, [m.a, m.b], readings(m.survival, 2))


def synergy(p: Array, x: Array) -> Array:
    doses, slopes, alpha = x.reshape(2, 5, -1) / p[:2, None], p[2:4, None], p[4]

    def excess(logit: Array) -> Array:
        a, b = doses * np.exp(logit / slopes)
        return a + b + alpha * np.sqrt(a * b * doses[0] * doses[1]) - 1

    return 100 / (1 + np.exp(-bisect(excess, -40, np.full_like(doses[0], 40))))


ENTRIES = [
    Entry(
        "hormesis",
        "a blank dose in x**h; doses over many decades; [noise] relative",
        Hormesis,
        hormesis,
        sigma=0.5,
        truth={"floor": 13, "control": 82, "boost": 20, "midpoint": 4.4, "slope": 2.7},
        relative={"growth": 0.03},
        decades=6,
    ),
    Entry(
        "antagonist",
        "binary inputs mixed with molar doses over seven decades",
        Antagonist,
        antagonist,
        sigma=2,
        truth={"Emax": 82, "EC50": 4.2e-8, "hill": 0.95, "KB": 1.4e-9},
    ),
    Entry(
        "synergy",
        "an implicit response, undefined beyond 0 and 100; doses over five decades or zero",
        Synergy,
        synergy,
        sigma=2,
        truth={"IC50_a": 0.027, "IC50_b": 11.5, "slope_a": 1.35, "slope_b": 1.6, "alpha": 3.1},
        decades=5,
    ),
]
