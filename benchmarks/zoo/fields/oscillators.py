"""Linear and nonlinear oscillators."""

import numpy as np
import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar

from benchmarks.zoo.entry import Entry
from benchmarks.zoo.modelling import POSITIVE, Dynamic, Model, Term, label, listed, readings
from benchmarks.zoo.solvers import Array, march


class RingDown:
    """A damped spring is let go from rest, and photographed at four chosen times."""

    def get_labeled_model(self) -> Model:
        m = Model()
        m.amplitude = pyo.Var(initialize=10, bounds=(2, 30), doc="[mm]")
        m.omega = pyo.Var(initialize=4, bounds=(2, 7), doc="undamped [rad/s]")
        m.zeta = pyo.Var(initialize=0.04, bounds=(0.005, 0.3))
        m.time = listed([1, 2.5, 4, 7], (0.5, 20), doc="[s]")
        # Two early frames are always taken, so that the frequency cannot be aliased.
        times = [0.3, 0.9, *m.time.values()]
        damped = m.omega * pyo.sqrt(1 - m.zeta**2)

        @m.Expression(range(6))
        def position(m: Model, i: int) -> Term:
            phase, decay = damped * times[i], m.zeta * m.omega
            swing = pyo.cos(phase) + decay / damped * pyo.sin(phase)
            return m.amplitude * pyo.exp(-decay * times[i]) * swing

        return label(m, [m.amplitude, m.omega, m.zeta], [m.time], readings(m.position, 0.2))


def ring_down(p: Array, x: Array) -> Array:
    amplitude, omega, zeta = p
    times = np.vstack([np.outer([0.3, 0.9], np.ones_like(omega)), x])
    pole = omega * np.exp(1j * np.arccos(-zeta))
    return amplitude * (pole.conj() * np.exp(pole * times)).imag / -pole.imag


class PredatorPrey(Dynamic):
    """Lotka and Volterra's populations over twelve years, with four levels of fishing."""

    steps = 4

    def get_labeled_model(self) -> Model:
        m, years = Model(), range(1, 13)
        m.birth = pyo.Var(initialize=1, bounds=(0.4, 2))
        m.predation = pyo.Var(initialize=0.5, bounds=(0.2, 1.2))
        m.death = pyo.Var(initialize=0.8, bounds=(0.3, 2))
        m.conversion = pyo.Var(initialize=0.4, bounds=(0.15, 1))
        m.stock = listed([2.5, 1.5], (1, 4), doc="prey and predators at the start")
        m.t = ContinuousSet(initialize=[0, *years])
        m.fishing = self.stepped(m, [0.2, 0.4, 0.1, 0.3], (0, 1))
        m.prey = pyo.Var(m.t, initialize=2, bounds=POSITIVE)
        m.predators = pyo.Var(m.t, initialize=2, bounds=POSITIVE)
        m.dprey, m.dpredators = DerivativeVar(m.prey), DerivativeVar(m.predators)

        @m.Constraint(m.t)
        def prey_balance(m: Model, t: float) -> Term:
            loss = m.predation * m.predators[t] + 0.4 * self.held(m.fishing, t)
            return m.dprey[t] == (m.birth - loss) * m.prey[t]

        @m.Constraint(m.t)
        def predator_balance(m: Model, t: float) -> Term:
            gain = m.conversion * m.prey[t] - m.death
            return m.dpredators[t] == (gain - 0.2 * self.held(m.fishing, t)) * m.predators[t]

        m.first_prey = pyo.Constraint(expr=m.prey[0] == m.stock[0])
        m.first_predators = pyo.Constraint(expr=m.predators[0] == m.stock[1])
        self.collocate(m, 48)
        errors = readings(m.prey, 0.15, years) + readings(m.predators, 0.15, years)
        parameters = [m.birth, m.predation, m.death, m.conversion]
        return label(m, parameters, [m.stock, m.fishing], errors)


def predator_prey(p: Array, x: Array) -> Array:
    birth, predation, death, conversion = p
    coupling = np.array([-predation, conversion])
    alone = [np.array([birth - 0.4 * effort, -death - 0.2 * effort]) for effort in x[2:]]

    def in_logarithms(year: int, state: Array) -> Array:
        return alone[year // 3] + coupling * np.exp(state[::-1])

    return np.vstack(np.exp(march(in_logarithms, np.log(x[:2]), range(1, 13), substeps=8)))


class VanDerPol(Dynamic):
    """Van der Pol's circuit, driven by a sine wave that may or may not entrain it."""

    def get_labeled_model(self) -> Model:
        m, samples = Model(), range(1, 16)
        m.mu = pyo.Var(initialize=0.8, bounds=(0.1, 2))
        m.omega = pyo.Var(initialize=1, bounds=(0.5, 1.8))
        m.gain = pyo.Var(initialize=1, bounds=(0.3, 3))
        m.drive = pyo.Var(initialize=0.5, bounds=(0, 1.5))
        m.frequency = pyo.Var(initialize=1.3, bounds=(0.2, 3))
        m.start = pyo.Var(initialize=1, bounds=(-2, 2))
        m.t = ContinuousSet(initialize=[k / 2 for k in range(31)])
        m.x, m.v = pyo.Var(m.t), pyo.Var(m.t)
        m.dx, m.dv = DerivativeVar(m.x), DerivativeVar(m.v)
        m.velocity = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == m.v[t])

        @m.Constraint(m.t)
        def acceleration(m: Model, t: float) -> Term:
            force = m.gain * m.drive * pyo.sin(m.frequency * t)
            return m.dv[t] - m.mu * (1 - m.x[t] ** 2) * m.v[t] + m.omega**2 * m.x[t] == force

        m.released = pyo.Constraint(expr=m.x[0] == m.start)
        m.v[0].fix(0)
        self.collocate(m, 30, scheme="LAGRANGE-LEGENDRE")
        inputs = [m.drive, m.frequency, m.start]
        return label(m, [m.mu, m.omega, m.gain], inputs, readings(m.x, 0.1, samples))


def van_der_pol(p: Array, x: Array) -> Array:
    (mu, omega, gain), (drive, frequency, start) = p, x

    def lienard(_: int, state: Array) -> Array:
        position, momentum, phase = state
        force = gain * drive * np.sin(phase) - omega**2 * position
        return np.array([momentum + mu * position * (1 - position**2 / 3), force, frequency])

    at_rest = [start, -mu * start * (1 - start**2 / 3), 0]
    return march(lienard, at_rest, range(1, 16), substeps=10)[0]


ENTRIES = [
    Entry(
        "ring_down",
        "a criterion that oscillates in every input",
        RingDown,
        ring_down,
        sigma=0.2,
        truth={"amplitude": 12.5, "omega": 4.8, "zeta": 0.029},
    ),
    Entry(
        "predator_prey",
        "collocation over two cycles; a stepped profile and a fit with local optima",
        PredatorPrey,
        predator_prey,
        sigma=0.15,
        truth={"birth": 1.2, "predation": 0.64, "death": 0.62, "conversion": 0.31},
    ),
    Entry(
        "van_der_pol",
        "Lagrange-Legendre collocation with no initial values; narrow optima in the drive",
        VanDerPol,
        van_der_pol,
        sigma=0.1,
        truth={"mu": 0.62, "omega": 1.15, "gain": 1.25},
    ),
]
