"""Profiles, sample times and durations are designed, and what is claimed of them is true."""

from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet, DerivativeVar
from scipy.integrate import solve_ivp

from benchmarks.support import loaded, shipped
from benchmarks.zoo.catalogue import ZOO
from benchmarks.zoo.checks import check_design
from tests.support.dynamic import Built, campaign, labelled, tank, tank_level
from tests.support.monod import Yeast


def worth(outputs, values, sigma):
    """D, by differences."""
    steps = 1e-5 * np.diag(values)
    slopes = np.array([outputs(values + step) - outputs(values - step) for step in steps]) / 2e-5
    return np.log10(np.linalg.det(slopes @ slopes.T / sigma**2))


def compartments(limit=None):
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 48))
    m.a, m.b, m.c = (pyo.Var(initialize=value) for value in (4.29, 0.0589, 21.8))
    m.dose = pyo.Var(initialize=1, bounds=(0, 1))
    m.gut, m.y = pyo.Var(m.t), pyo.Var(m.t, bounds=(None, limit))
    m.dgut, m.dy = DerivativeVar(m.gut), DerivativeVar(m.y)
    m.out = pyo.Constraint(m.t, rule=lambda m, t: m.dgut[t] == -m.a * m.gut[t])
    m.into = pyo.Constraint(
        m.t, rule=lambda m, t: m.dy[t] == m.c * (m.a - m.b) * m.gut[t] - m.b * m.y[t]
    )
    m.given = pyo.Constraint(expr=m.gut[0] == m.dose)
    m.y[0].fix(0)
    return labelled(m, [m.a, m.b, m.c], [m.dose], [m.y], sigma=1)


def test_the_compartment_models_three_times(tmp_path):
    found = campaign(tmp_path, Built(compartments), timing={"samples": 3}, design={}).design()
    assert found.design["sample_times"] == pytest.approx([0.229, 1.390, 18.40], rel=1e-3)
    assert found.criteria["D"] == pytest.approx(6.1226, abs=1e-4)


@pytest.mark.parametrize("samples", [[0.2, 12, 30], 3], ids=["linear path", "designed times"])
def test_a_peak_between_the_samples_keeps_its_limit(samples, tmp_path):
    tables = {"timing": {"samples": samples}, "design": {"margin": 0}}
    dose = campaign(tmp_path, Built(lambda: compartments(10)), **tables).design().design["dose"]
    top = np.log(4.29 / 0.0589) / (4.29 - 0.0589)
    assert 9.999 < dose * 21.8 * (np.exp(-0.0589 * top) - np.exp(-4.29 * top)) <= 10


@pytest.mark.parametrize("samples", [[2, 10], 2], ids=["linear path", "designed times"])
def test_a_course_may_start_on_its_limit(samples, tmp_path):
    def dipping(m, t):
        return m.dx[t] == m.b * m.u[t] * t - m.k

    tables = {"timing": {"samples": samples}, "design": {"margin": 0}}
    found = campaign(tmp_path, tank(lambda m: m.x.setub(1), dipping), **tables).design()
    assert found.solver["status"] == "optimal"
    assert 0.02999 < found.design["u"][0] <= 0.03  # which is back at 1 in the end


@pytest.mark.slow
def test_a_course_may_come_to_rest_on_its_limit(tmp_path):
    def converted(m, t):
        return m.dx[t] == (m.b + 50 * m.k * m.u[t]) * (2 - m.x[t])

    tables = {"timing": {"samples": 2, "steps": 2}, "design": {"margin": 0, "starts": 2}}
    free, bounded = (
        campaign(tmp_path, tank(change, converted), **tables).design()
        for change in (None, lambda m: m.x.setub(2))
    )
    assert bounded.criteria["D"] == pytest.approx(free.criteria["D"], abs=1e-3)


def test_counts_for_each_output_a_gap_and_a_duration_beat_a_grid(tmp_path):
    timing = {"duration": [2, 12], "steps": 2, "samples": {"x": 2, "y": 1}, "min_gap": 1.5}
    found = campaign(tmp_path, tank(), timing=timing, design={}).design()

    def d(levels, duration, of_x, of_y):
        def outputs(p):
            level = tank_level([*of_x, *of_y], [0, duration / 2], levels, *p)
            return level * [1, 1, 2]

        return worth(outputs, np.array([0.3, 2]), 0.1)

    levels, duration, of_x, of_y = (
        found.design[key] for key in ("u", "duration", "sample_times[x]", "sample_times[y]")
    )
    assert found.criteria["D"] == pytest.approx(d(levels, duration, of_x, of_y), abs=1e-5)
    assert of_x[1] - of_x[0] >= 1.5 - 1e-9 and max(*of_x, *of_y) <= duration <= 12
    grid = np.arange(1.5, 12.1, 1.5)
    with np.errstate(all="ignore"):
        others = [
            d(levels, 12, pair, [last])
            for levels in ([1, 0], [1, 1], [0, 1])
            for pair in combinations_with_replacement(grid, 2)
            for last in grid
            if pair[0] < pair[1]
        ]
    assert found.criteria["D"] >= np.nanmax(others) - 1e-6


def test_a_design_allows_for_an_unknown_start(tmp_path):
    tables = {"timing": {"samples": [0, 2, 10]}, "inputs": {"u": {"fixed": 1}}}
    found = campaign(tmp_path, tank(lambda m: m.x[0].unfix()), **tables).design()

    def outputs(p):
        return np.outer([1, 2], tank_level([0, 2, 10], [0], [1], *p)).ravel()

    of_start = 2 * np.log10(np.linalg.norm(outputs([0.3, 0, 1])) / 0.1)
    assert found.criteria["D"] == pytest.approx(
        worth(outputs, np.array([0.3, 2, 1]), 0.1) - of_start, abs=1e-3
    )
    assert "x[0] is taken as unknown" in found.warnings[0]


def monod_worth(design):
    times = np.array(design.get("sample_times", range(4, 41, 4)))

    def outputs(th):
        def change(_, y, u1, u2):
            growth = th[0] * y[1] * y[0] / (th[1] + y[1])
            return [growth - (u1 + th[3]) * y[0], u1 * (u2 - y[1]) - growth / th[2]]

        state, read = [design["x0"], 0.1], []
        for k, levels in enumerate(zip(design["u1"], design["u2"], strict=True)):
            course = solve_ivp(
                change,
                (0, 8),
                state,
                "LSODA",
                args=levels,
                dense_output=True,
                rtol=1e-11,
                atol=1e-13,
            )
            state = course.y[:, -1]
            read += [course.sol(t - 8 * k) for t in times[(times > 8 * k) & (times <= 8 * k + 8)]]
        return np.ravel(read)

    return worth(outputs, np.array([0.31, 0.18, 0.55, 0.05]), 0.2)


@pytest.mark.slow
@pytest.mark.parametrize("timing", [{}, {"samples": 10}], ids=["fixed times", "free times"])
def test_the_monod_reactors_claim_is_its_worth(timing, tmp_path):
    found = campaign(tmp_path, Yeast(), timing={"steps": 5, **timing}).design()
    assert found.criteria["D"] == pytest.approx(monod_worth(found.design), abs=1e-3)
    assert not timing or found.criteria["D"] > 15.48  # the best known with fixed times


def test_the_stock_engine_finds_the_same_design(tmp_path):
    tables = {"timing": {"steps": 2, "samples": [3, 10]}}
    ours = campaign(tmp_path, tank(), **tables).design()
    stock = campaign(
        tmp_path, tank(), **tables, design={"engine": "pyomo-doe", "starts": 2}
    ).design()
    assert stock.solver["engine"] == "pyomo-doe"
    assert stock.design["u"] == pytest.approx(ours.design["u"], abs=1e-3)


def test_a_coarse_mesh_in_space_is_noticed():
    assert check_design(replace(ZOO["consolidation"], continuous=True)).told_too_coarse


@pytest.mark.slow
def test_the_bioreactor_finds_its_simulators_truth():
    outcome = loaded(shipped("bioreactor")).run()
    assert outcome.status == "converged" and outcome.adequate
    for found, true in zip(outcome.parameters.values(), (0.48, 1.4, 0.44, 0.03), strict=True):
        assert abs(found.value - true) < 3 * found.std
