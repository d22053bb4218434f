"""Diffusion equations, discretised in space and time."""

import numpy as np
import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar

from benchmarks.zoo.entry import Entry
from benchmarks.zoo.modelling import Dynamic, Model, Term, central_differences, label, readings
from benchmarks.zoo.solvers import Array


class AngstromRod(Dynamic):
    """Ångström's method: one end of a 20 cm rod follows ten steps, and the other stays ambient."""

    steps = 10

    def get_labeled_model(self) -> Model:
        m, samples = Model(), range(15, 301, 15)
        m.alpha = pyo.Var(initialize=1, bounds=(0.2, 4), doc="[cm²/s]")
        m.loss = pyo.Var(initialize=0.03, bounds=(0.003, 0.3), doc="from the sides [1/s]")
        m.contact = pyo.Var(initialize=0.7, bounds=(0.2, 1), doc="share that reaches the end")
        m.x = ContinuousSet(initialize=range(21))
        m.t = ContinuousSet(initialize=[0, *samples])
        m.block = self.stepped(
            m, [20, 20, 5, 5, 20, 20, 5, 5, 20, 20], (0, 40), doc="over ambient [K]"
        )
        m.T = pyo.Var(m.x, m.t, initialize=0)
        m.dT = DerivativeVar(m.T, wrt=m.t)
        m.curvature = DerivativeVar(m.T, wrt=(m.x, m.x))

        @m.Constraint(m.x, m.t)
        def conduction(m: Model, x: float, t: float) -> Term:
            if t == 0 or x == 20:
                return m.T[x, t] == 0
            if x == 0:
                return m.T[x, t] == m.contact * self.held(m.block, t)
            return m.dT[x, t] == m.alpha * m.curvature[x, t] - m.loss * m.T[x, t]

        central_differences(m, 20)
        self.collocate(m, 20)
        m.near = pyo.Expression(m.t, rule=lambda m, t: m.T[4, t])
        m.far = pyo.Expression(m.t, rule=lambda m, t: m.T[10, t])
        errors = readings(m.near, 0.1, samples) + readings(m.far, 0.1, samples)
        return label(m, [m.alpha, m.loss, m.contact], [m.block], errors)


def angstrom_rod(p: Array, x: Array) -> Array:
    """The steady profile of the present level, less sine modes that each switch has excited."""
    alpha, loss, contact = p
    sensors, waves = np.array([[4], [10]]), np.pi / 20 * np.arange(1, 17)[:, None]
    rates, fin = alpha * waves**2 + loss, np.sqrt(loss / alpha)
    steady = np.sinh(fin * (20 - sensors)) / np.sinh(fin * 20)
    shares, decay, shapes = (
        alpha * waves / (10 * rates),
        np.exp(-15 * rates),
        np.sin(sensors * waves.T),
    )
    modes, before, path = 0, 0, []
    for level in np.repeat(contact * x, 2, axis=0):
        modes, before = (modes + (level - before) * shares) * decay, level
        path.append(level * steady - shapes @ modes)
    return np.vstack(np.stack(path, axis=1))


class Consolidation(Dynamic):
    """Terzaghi's clay sample, drained at both faces, on a mesh that is far too coarse."""

    def get_labeled_model(self) -> Model:
        m, samples = Model(), range(20, 121, 20)
        m.cv = pyo.Var(initialize=2, bounds=(0.2, 20), doc="[mm²/min]")
        m.mv = pyo.Var(initialize=3e-4, bounds=(3e-5, 3e-3), doc="[1/kPa]")
        m.pressure = pyo.Var(initialize=100, bounds=(25, 200), doc="[kPa]")
        m.height = pyo.Var(initialize=20, bounds=(10, 30), doc="[mm]")
        m.x = ContinuousSet(bounds=(0, 1))
        m.t = ContinuousSet(initialize=[0, *samples])
        m.u = pyo.Var(m.x, m.t, initialize=0, doc="pore pressure [kPa]")
        m.du = DerivativeVar(m.u, wrt=m.t)
        m.curvature = DerivativeVar(m.u, wrt=(m.x, m.x))

        @m.Constraint(m.x, m.t)
        def drainage(m: Model, x: float, t: float) -> Term:
            if x in (0, 1):
                return m.u[x, t] == 0
            if t == 0:
                return m.u[x, t] == m.pressure
            return m.du[x, t] == m.cv / m.height**2 * m.curvature[x, t]

        central_differences(m, 4)
        self.backward_euler(m, 6)

        @m.Expression(m.t)
        def settlement(m: Model, t: float) -> Term:
            return m.mv * m.height * (m.pressure - sum(m.u[x, t] for x in m.x) / 4)

        return label(m, [m.cv, m.mv], [m.pressure, m.height], readings(m.settlement, 0.01, samples))


def consolidation(p: Array, x: Array) -> Array:
    (cv, mv), (pressure, height) = p, x
    squares = (np.pi * np.arange(1, 40, 2)[:, None, None]) ** 2
    fourier = np.outer(range(20, 121, 20), cv / height**2)
    return mv * height * pressure * (1 - (8 / squares * np.exp(-squares * fourier)).sum(axis=0))


class ScratchAssay:
    """Fisher's equation for cells that close a scratch, in 12 strips of 60 µm from its middle."""

    def get_labeled_model(self) -> Model:
        m, strips, steps = Model(), range(12), range(9)
        m.D = pyo.Var(initialize=600, bounds=(50, 3000), doc="[µm²/h]")
        m.growth = pyo.Var(initialize=0.05, bounds=(0.01, 0.15), doc="[1/h]")
        m.crowded = pyo.Var(initialize=1700, bounds=(800, 4000), doc="[1/mm²]")
        m.seeded = pyo.Var(initialize=600, bounds=(50, 1500), doc="[1/mm²]")
        m.edge = pyo.Var(initialize=250, bounds=(100, 500), doc="half the scratch [µm]")
        m.duration = pyo.Var(initialize=24, bounds=(8, 72), doc="[h]")
        m.cells = pyo.Var(strips, steps, initialize=0)

        def change(i: int, n: int) -> Term:
            left, here, right = (m.cells[j, n] for j in (max(i - 1, 0), i, min(i + 1, 11)))
            spreading = m.D * (left - 2 * here + right) / 60**2
            return spreading + m.growth * here * (1 - here / m.crowded)

        @m.Constraint(strips, steps)
        def crank_nicolson(m: Model, i: int, n: int) -> Term:
            if n == 0:
                return m.cells[i, 0] == m.seeded / (1 + pyo.exp((m.edge - 60 * i - 30) / 40))
            mean_change = (change(i, n - 1) + change(i, n)) / 2
            return m.cells[i, n] == m.cells[i, n - 1] + m.duration / 8 * mean_change

        counts = [m.cells[i, n] for n in (4, 8) for i in (0, 5, 10)]
        errors = [(count, pyo.sqrt(100 + 2 * count)) for count in counts]
        return label(m, [m.D, m.growth, m.crowded], [m.seeded, m.edge, m.duration], errors)


def scratch_assay(p: Array, x: Array) -> Array:
    """The model's own steps, each iterated from the last with only its diffusion inverted."""
    (diffusivity, growth, crowded), (seeded, edge, duration) = p, x
    waves, centres = np.pi * np.arange(12)[:, None] / 12, np.arange(12) + 0.5
    modes = np.cos(waves * centres)
    modes /= np.linalg.norm(modes, axis=1, keepdims=True)
    half_step = duration / 16
    damping = half_step * diffusivity * (np.sin(waves / 2) / 30) ** 2

    def born(cells: Array) -> Array:
        return modes @ (half_step * growth * cells * (1 - cells / crowded))

    cells, path = seeded / 2 * (1 + np.tanh((60 * centres[:, None] - edge) / 80)), []
    for _ in range(8):
        known = (1 - damping) * (modes @ cells) + born(cells)
        for _ in range(16):
            cells = modes.T @ ((known + born(cells)) / (1 + damping))
        path.append(cells[::5])
    return np.vstack(path[3::4])


ENTRIES = [
    Entry(
        "angstrom_rod",
        "thousands of states; an on-off profile with many local optima",
        AngstromRod,
        angstrom_rod,
        sigma=0.1,
        truth={"alpha": 1.25, "loss": 0.021, "contact": 0.85},
    ),
    Entry(
        "consolidation",
        "finite differences that are too coarse, on purpose",
        Consolidation,
        consolidation,
        sigma=0.01,
        truth={"cv": 1.45, "mv": 3.9e-4},
        coarse=True,
    ),
    Entry(
        "scratch_assay",
        "hand-written Crank-Nicolson steps with unbounded states; counting noise",
        ScratchAssay,
        scratch_assay,
        sigma=lambda y: np.sqrt(100 + 2 * y),
        truth={"D": 790, "growth": 0.039, "crowded": 2050},
    ),
]
