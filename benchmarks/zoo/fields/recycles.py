"""Flowsheets with a recycle, each run at two steady states."""

import numpy as np
import pyomo.environ as pyo

from benchmarks.zoo.entry import Entry
from benchmarks.zoo.modelling import POSITIVE, Model, Term, arrhenius, label, listed, readings
from benchmarks.zoo.solvers import Array, bisect, thermal_factor


class Snowball:
    """A reactor and a column that returns all of A. The recycle grows without end with the feed."""

    def get_labeled_model(self) -> Model:
        m, runs, holdup = Model(), range(2), 1000
        m.k = pyo.Var(initialize=0.2, bounds=(0.02, 2), doc="at 340 K [1/h]")
        m.energy = pyo.Var(initialize=60, bounds=(20, 150), doc="[kJ/mol]")
        m.purity = pyo.Var(initialize=0.75, bounds=(0.4, 1), doc="of A in the distillate")
        m.feed = listed([40, 120], (10, 600), doc="[kmol/h]")
        m.T = listed([335, 350], (320, 360), doc="[K]")
        m.z = pyo.Var(runs, initialize=0.3, bounds=(0, 1), doc="A in the reactor")
        m.recycle = pyo.Var(runs, initialize=50, bounds=(0, 600), doc="[kmol/h]")
        m.effluent = pyo.Var(runs, initialize=150, bounds=POSITIVE, doc="[kmol/h]")
        m.balances = pyo.ConstraintList()
        for i in runs:
            reacted = m.k * arrhenius(m.energy, m.T[i], 340) * holdup * m.z[i]
            returned = m.recycle[i] * m.purity
            m.balances.add(m.effluent[i] == m.feed[i] + m.recycle[i])
            m.balances.add(m.feed[i] + returned == m.effluent[i] * m.z[i] + reacted)
            m.balances.add(m.effluent[i] * m.z[i] == returned)
        errors = readings(m.z, 0.01) + readings(m.recycle, 3)
        return label(m, [m.k, m.energy, m.purity], [m.feed, m.T], errors)


def snowball(p: Array, x: Array) -> Array:
    k, energy, purity = p
    fraction = x[:2] / (1000 * k * thermal_factor(energy, x[2:], 340))
    fraction = np.where(fraction < purity, fraction, np.nan)
    return np.vstack([fraction, x[:2] / (purity / fraction - 1)])


class PurgeLoop:
    """A gas loop whose product condenses, and whose inert leaves only with the purge."""

    def get_labeled_model(self) -> Model:
        m, runs = Model(), range(2)
        m.k = pyo.Var(initialize=60, bounds=(5, 500), doc="at 100 bar of reactant [kmol/h]")
        m.order = pyo.Var(initialize=1.5, bounds=(0.5, 3))
        m.impurity = pyo.Var(initialize=0.02, bounds=(0.002, 0.1), doc="inert in the feed")
        m.feed = listed([20, 40], (5, 100), doc="[kmol/h]")
        m.purge = listed([0.01, 0.02], (1e-4, 0.5), doc="share of the gas")
        m.bar = listed([100, 140], (50, 150))
        m.gas = pyo.Var(runs, initialize=100, bounds=POSITIVE, doc="after the condenser [kmol/h]")
        m.recycle = pyo.Var(runs, initialize=100, bounds=(50, 200), doc="compressor [kmol/h]")
        m.inert = pyo.Var(runs, initialize=0.4, bounds=(0, 1))
        m.product = pyo.Var(runs, initialize=25, bounds=POSITIVE, doc="[kmol/h]")
        m.balances, m.economy = pyo.ConstraintList(), pyo.ConstraintList()
        for i in runs:
            inert_fed = m.feed[i] * m.impurity + m.recycle[i] * m.inert[i]
            m.balances.add(m.product[i] == m.k * (m.bar[i] / 100 * (1 - m.inert[i])) ** m.order)
            m.balances.add(m.feed[i] + m.recycle[i] == m.gas[i] + m.product[i])
            m.balances.add(inert_fed == m.gas[i] * m.inert[i])
            m.balances.add(m.recycle[i] == (1 - m.purge[i]) * m.gas[i])
            m.economy.add(m.product[i] >= 0.9 * m.feed[i])
        errors = readings(m.recycle, 2) + readings(m.inert, 0.005)
        return label(m, [m.k, m.order, m.impurity], [m.feed, m.purge, m.bar], errors)


def purge_loop(p: Array, x: Array) -> Array:
    k, order, impurity = p
    feed, purge, bar = np.split(x, 3)

    def surplus(vented: Array) -> Array:
        return (
            vented + k * (bar / 100 * np.maximum(1 - feed * impurity / vented, 0)) ** order - feed
        )

    vented = bisect(surplus, feed * impurity, feed)
    return np.vstack([vented * (1 / purge - 1), feed * impurity / vented])


def purge_loop_slack(p: Array, x: Array, y: Array) -> Array:
    (feed, purge, _), (recycle, inert) = np.split(x, 3), np.split(y, 2)
    vented = recycle * purge / (1 - purge)
    return np.vstack([recycle / 50 - 1, 1 - recycle / 200, 1 - inert, 0.1 - vented / feed])


class FlashRecycle:
    """A turns into a lighter B in a heavy solvent. A flash returns its liquid, less a purge."""

    def get_labeled_model(self) -> Model:
        m, fresh = Model(), {"A": 0.9, "B": 0, "solvent": 0.1}
        species = list(fresh)
        m.kV = pyo.Var(initialize=20, bounds=(3, 150), doc="rate constant × holdup [kmol/h]")
        m.vapour_A = pyo.Var(initialize=1, bounds=(0.3, 2), doc="pressure [bar]")
        m.vapour_B = pyo.Var(initialize=4, bounds=(2.1, 12), doc="pressure [bar]")
        m.feed = listed([10, 15], (2, 40), doc="[kmol/h]")
        m.pressure = listed([1.6, 1.4], (0.2, 10), doc="[bar]")
        m.purge = listed([0.3, 0.4], (0.02, 0.6))
        volatility = {"A": m.vapour_A, "B": m.vapour_B, "solvent": 0.05}

        @m.Block(range(2))
        def run(b: Term, i: int) -> None:
            b.reactor, b.flash = pyo.Block(), pyo.Block()
            reactor, flash = b.reactor, b.flash
            reactor.flow = pyo.Var(initialize=20, bounds=POSITIVE)
            reactor.z = pyo.Var(species, initialize=1 / 3, bounds=POSITIVE)
            flash.x = pyo.Var(species, initialize=1 / 3, bounds=POSITIVE)
            flash.y = pyo.Var(species, initialize=1 / 3, bounds=POSITIVE)
            flash.vapour = pyo.Var(initialize=10, bounds=POSITIVE)
            flash.liquid = pyo.Var(initialize=10, bounds=POSITIVE)
            returned = (1 - m.purge[i]) * flash.liquid
            made = {"A": -m.kV * reactor.z["A"], "B": m.kV * reactor.z["A"], "solvent": 0}
            b.balances = pyo.ConstraintList()
            for s in species:
                leaving = reactor.flow * reactor.z[s]
                b.balances.add(leaving == m.feed[i] * fresh[s] + returned * flash.x[s] + made[s])
                b.balances.add(leaving == flash.vapour * flash.y[s] + flash.liquid * flash.x[s])
                b.balances.add(flash.y[s] * m.pressure[i] == volatility[s] * flash.x[s])
            for fractions in (reactor.z, flash.x, flash.y):
                b.balances.add(sum(fractions.values()) == 1)
            b.pump = pyo.Constraint(expr=(0.5, flash.liquid, 60))  # it must not run dry
            b.product = pyo.Constraint(expr=flash.vapour >= 0.3 * m.feed[i])

        flashes = [b.flash for b in m.run.values()]
        errors = [(f.liquid, 1.0) for f in flashes] + [(f.y["B"], 0.01) for f in flashes]
        return label(m, [m.kV, m.vapour_A, m.vapour_B], [m.feed, m.pressure, m.purge], errors)


def flash_recycle(p: Array, x: Array) -> Array:
    """The liquid flow fixes the vapour by the overall balance, and then each species in turn."""
    (kv, vapour_a, vapour_b), (feed, pressure, purge) = p, x.reshape(3, 2, -1)
    ka, kb, ks = vapour_a / pressure, vapour_b / pressure, 0.05 / pressure

    def in_liquid(liquid: Array) -> tuple[Array, Array, Array]:
        bled = purge * liquid
        vapour = feed - bled
        reacting = kv * (vapour * ka + liquid) / (vapour + liquid)
        a = 0.9 * feed / (vapour * ka + bled + reacting)
        return a, reacting * a / (vapour * kb + bled), 0.1 * feed / (vapour * ks + bled)

    def rachford_rice(liquid: Array) -> Array:
        a, b, solvent = in_liquid(liquid)
        return (ka - 1) * a + (kb - 1) * b + (ks - 1) * solvent

    two_phases = rachford_rice(0 * feed) < 0
    liquid = np.where(two_phases, bisect(rachford_rice, 0, feed / purge), np.nan)
    return np.vstack([liquid, kb * in_liquid(liquid)[1]])


ENTRIES = [
    Entry(
        "snowball",
        "no solution once the feed outruns the reactor, next to the best design",
        Snowball,
        snowball,
        sigma=[0.01] * 2 + [3] * 2,
        truth={"k": 0.27, "energy": 48, "purity": 0.92},
        slack=lambda p, x, y: np.vstack([1 - y[:2], 1 - y[2:] / 600]),
    ),
    Entry(
        "purge_loop",
        "a feasible sliver of inputs that span decades; a fractional power in a loop",
        PurgeLoop,
        purge_loop,
        sigma=[2] * 2 + [0.005] * 2,
        truth={"k": 78, "order": 1.2, "impurity": 0.026},
        slack=purge_loop_slack,
    ),
    Entry(
        "flash_recycle",
        "nested Blocks of bilinear balances, with no solution outside the two-phase region",
        FlashRecycle,
        flash_recycle,
        sigma=[1, 1, 0.01, 0.01],
        truth={"kV": 25, "vapour_A": 0.85, "vapour_B": 4.3},
        slack=lambda p, x, y: np.vstack([y[:2] - 0.5, 60 - y[:2], 0.7 * x[:2] - x[4:] * y[:2]]),
    ),
]
