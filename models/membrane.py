"""Three-stage diafiltration that separates lithium (ion 1) from cobalt (ion 2)."""

from typing import Any

import pyomo.environ as pyo

from models.labels import label, parameter

STAGES = (1, 2, 3)
ELEMENTS = range(1, 11)
FEED_ELEMENT = 10  # of stage 3
IONS = (1, 2)
AREA = 1.5 * 20  # m² an element
PRESSURE = 1e6  # Pa
RT = 8.314 * 298.15  # J/mol
CHARGE = {1: 1, 2: 2}
MOLAR_MASS = {1: 0.00694, 2: 0.05893}  # kg/mol


class MembraneCascade:
    def get_labeled_model(self) -> pyo.ConcreteModel:
        m = pyo.ConcreteModel()
        m.Lp = parameter(1e-7, (1e-8, 1e-6), "hydraulic permeability [m/(h Pa)]")
        m.S1 = parameter(1.0, (0.3, 3), "sieving coefficient of lithium")
        m.S2 = parameter(0.4, (0.1, 1), "sieving coefficient of cobalt")
        m.delta1 = parameter(8e-4, (1e-6, 3e-3), "rise of S1 with ionic strength [m³/mol]")
        m.delta2 = parameter(4e-4, (1e-6, 6e-4), "fall of S2 with ionic strength [m³/mol]")

        m.q_df = pyo.Var(initialize=30, bounds=(27, 33), doc="diafiltrate flow [m³/h]")
        m.q_ff = pyo.Var(initialize=100, bounds=(90, 110), doc="feed flow [m³/h]")
        m.c_ff1 = pyo.Var(initialize=1.7, bounds=(1.5, 2), doc="lithium in the feed [kg/m³]")
        m.c_ff2 = pyo.Var(initialize=17, bounds=(15, 20), doc="cobalt in the feed [kg/m³]")

        _add_elements(m)
        _add_products(m)
        flows = [(flow, 2.0) for flow in (m.q_pp, m.q_rp)]
        concentrations = [(c, 0.1) for c in (m.c_pp1, m.c_pp2, m.c_rp1, m.c_rp2)]
        return label(
            m,
            [m.q_df, m.q_ff, m.c_ff1, m.c_ff2],
            flows + concentrations,
            [m.Lp, m.S1, m.S2, m.delta1, m.delta2],
        )


def _add_elements(m: pyo.ConcreteModel) -> None:
    last = ELEMENTS[-1]
    m.q_out = pyo.Var(STAGES, ELEMENTS, initialize=80, bounds=(0, None), doc="retentate [m³/h]")
    m.c_out = pyo.Var(STAGES, ELEMENTS, IONS, initialize=lambda m, s, e, i: 1.5 if i == 1 else 15)
    m.q_perm = pyo.Var(STAGES, initialize=60, bounds=(0, None), doc="permeate [m³/h]")
    m.ion_perm = pyo.Var(STAGES, IONS, initialize=150, doc="ions in the permeate [kg/h]")

    # A stream is its flow of water (m³/h), then its flow of each ion (kg/h).
    def retentate(s: int, e: int) -> list[Any]:
        return [m.q_out[s, e], *(m.q_out[s, e] * m.c_out[s, e, i] for i in IONS)]

    def permeate(s: int) -> list[Any]:
        return [m.q_perm[s], *(m.ion_perm[s, i] for i in IONS)]

    def mix(*streams: list[Any]) -> list[Any]:
        return [sum(parts) for parts in zip(*streams, strict=True)]

    feed = [m.q_ff, m.q_ff * m.c_ff1, m.q_ff * m.c_ff2]
    inlet = {
        1: retentate(2, last),
        2: mix(permeate(1), retentate(3, last)),
        3: mix(permeate(2), [m.q_df, 0, 0]),
    }
    m.water_balance = pyo.Constraint(STAGES, ELEMENTS)
    m.ion_balance = pyo.Constraint(STAGES, ELEMENTS, IONS)
    m.stage_balance = pyo.Constraint(STAGES, (0, *IONS))
    for s in STAGES:
        for e in ELEMENTS:
            inflow = inlet[s] if e == 1 else retentate(s, e - 1)
            if (s, e) == (3, FEED_ELEMENT):
                inflow = mix(inflow, feed)
            q, q_out = inflow[0], m.q_out[s, e]
            c = {i: inflow[i] / q for i in IONS}
            c_out = {i: m.c_out[s, e, i] for i in IONS}

            ionic_strength = 0.5 * sum(CHARGE[i] ** 2 * c[i] / MOLAR_MASS[i] for i in IONS)
            sieving = {1: m.S1 + m.delta1 * ionic_strength, 2: m.S2 - m.delta2 * ionic_strength}
            osmotic = RT * sum((1 - sieving[i]) * c_out[i] / MOLAR_MASS[i] for i in IONS)
            flux = m.Lp * (PRESSURE - osmotic)

            m.water_balance[s, e] = q_out == q - flux * AREA
            for i in IONS:
                rejected = flux * AREA * (1 - sieving[i]) * c_out[i]
                m.ion_balance[s, e, i] = (c_out[i] - c[i]) * q_out == rejected

        entering = mix(inlet[s], feed) if s == 3 else inlet[s]
        for k, leaving in enumerate(mix(retentate(s, last), permeate(s))):
            m.stage_balance[s, k] = entering[k] == leaving


def _add_products(m: pyo.ConcreteModel) -> None:
    last = ELEMENTS[-1]
    m.q_pp = pyo.Expression(expr=m.q_perm[3], doc="permeate product [m³/h]")
    m.c_pp1 = pyo.Expression(expr=m.ion_perm[3, 1] / m.q_perm[3], doc="its lithium [kg/m³]")
    m.c_pp2 = pyo.Expression(expr=m.ion_perm[3, 2] / m.q_perm[3], doc="its cobalt [kg/m³]")
    m.q_rp = pyo.Expression(expr=m.q_out[1, last], doc="retentate product [m³/h]")
    m.c_rp1 = pyo.Expression(expr=m.c_out[1, last, 1], doc="its lithium [kg/m³]")
    m.c_rp2 = pyo.Expression(expr=m.c_out[1, last, 2], doc="its cobalt [kg/m³]")
