"""The equations that are solved are those that the model holds, or the model is refused."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.dae import DerivativeVar, Integral

from loop import InputError
from loop.numerics.dynamics.trajectory import Trajectory
from tests.support.dynamic import Built, campaign, tank, tank_level, timed

TIMES = [0, 1, 4, 10]


def balance(m, t):
    return m.dx[t] == m.b * m.u[t] - m.k * m.x[t]


def start_in_the_rule(m, t):
    return m.x[0] == 1 if t == 0 else balance(m, t)


def start_through_the_output(m):
    m.x[0].unfix()
    m.first = pyo.Constraint(expr=m.y[0] == 2)


def removed_copy(m):
    m.copy = pyo.Constraint(m.t, rule=balance)
    m.copy[0].deactivate()
    del m.copy[10]


def with_fixed_factor(m):
    m.one = pyo.Var(m.t)
    m.one.fix(1)
    m.ode.deactivate()
    m.scaled = pyo.Constraint(
        m.t, rule=lambda m, t: m.dx[t] == m.b * m.u[t] - m.one[t] * m.k * m.x[t]
    )


@pytest.mark.parametrize(
    "experiment",
    [
        tank(),
        tank(rule=lambda m, t: balance(m, t) if t > 0 else pyo.Constraint.Skip),
        tank(lambda m: m.x[0].unfix(), start_in_the_rule),
        tank(start_through_the_output),
        tank(removed_copy),
        tank(with_fixed_factor),
        tank(rule=lambda m, t: pyo.exp(m.dx[t]) == pyo.exp(m.b * m.u[t] - m.k * m.x[t])),
    ],
)
def test_ways_to_write_one_model(experiment):
    model = experiment.get_labeled_model()
    for _ in range(2):  # an experiment may keep its model
        solved = Trajectory(timed(model, TIMES, [0, 5]), np.array([1, 0.2, 0.4, 2.5]))
        assert solved.outputs[:4] == pytest.approx(tank_level(TIMES, [0, 5], [1, 0.2]), rel=1e-6)


def test_time_stands_in_arithmetic_and_conditions():
    def rule(m, t):
        return m.dx[t] == m.b * pyo.cos(2 * t) + pyo.Expr_if(t <= 3, m.k, 0)

    found = Trajectory(timed(tank(rule=rule).get_labeled_model(), TIMES), np.array([0, 0.4, 2.5]))
    expected = 1 + 1.25 * np.sin(2 * np.array(TIMES)) + 0.4 * np.minimum(TIMES, 3)
    assert found.outputs[:4] == pytest.approx(expected, rel=1e-6)


def reused_name(m):
    most = 3
    m.cap = pyo.Constraint(m.t, rule=lambda m, t: m.x[t] <= most)
    most = 50


def added(name, make):
    return lambda m: m.add_component(name, make(m))


def second_order(m):
    m.ode.deactivate()
    m.ddx = DerivativeVar(m.x, wrt=(m.t, m.t))
    m.newton = pyo.Constraint(m.t, rule=lambda m, t: m.ddx[t] == -m.k * m.x[t])


def budget(m):
    m.used = Integral(m.t, rule=lambda m, t: m.u[t])
    m.budget = pyo.Constraint(expr=m.used <= 3)


def index_two(m):
    m.z = pyo.Var(m.t)
    m.ode.deactivate()
    m.driven = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == m.z[t])
    m.held = pyo.Constraint(m.t, rule=lambda m, t: m.x[t] == m.k * m.b)


def no_start(m):
    m.x[0].unfix()
    m.x[0].set_value(None)


@pytest.mark.parametrize(
    ("experiment", "said"),
    [
        (
            tank(rule=lambda m, t: m.dx[t] == (m.b if 2 < t < 2.01 else m.k)),
            "ode needs time to be a number",
        ),
        (tank(rule=lambda m, t: m.dx[t] == m.b * math.sin(t)), "pyo.sin"),
        (
            tank(rule=lambda m, t: m.dx[t] == m.b * {10: 5}.get(t, 1)),
            r"ode\[10\] is not what one rule",
        ),
        (tank(rule=lambda m, t: m.dx[t] == -m.k * m.x[m.t.last()]), "uses x at another time"),
        (tank(lambda m: m.ode[10].set_value(m.dx[10] == 0)), "must not be edited"),
        (tank(reused_name), r"cap\[10\].*changes later"),
        (tank(added("p", lambda m: pyo.Param(m.t, initialize=1))), "Param p has values at some"),
        (tank(added("part", lambda m: pyo.Block(m.t))), "block part is indexed by t"),
        (
            tank(added("last", lambda m: pyo.Constraint(expr=m.x[10] <= 2))),
            "last uses x at another",
        ),
        (tank(added("again", lambda m: pyo.Constraint(expr=m.x[0] == 5))), "again is one initial"),
        (tank(lambda m: m.x[10].setub(2)), "x is fixed or bounded at some times only"),
        (tank(second_order), "ddx is a higher derivative"),
        (tank(budget), "needs a state of its own"),
        (tank(index_two), r"held\[t\].*index 1"),
        (tank(no_start), r"x\[0\] has no initial condition"),
        ([tank(), tank()], "t is not discretised.*alone"),
    ],
)
def test_what_cannot_be_read_truly_is_refused(experiment, said, tmp_path):
    with pytest.raises(InputError, match=said):
        campaign(tmp_path, experiment).design()


@pytest.mark.parametrize(
    ("tables", "said"),
    [
        ({"timing": {"samples": [5, 20]}}, "20 lies beyond"),
        ({"timing": {"samples": 5, "min_gap": 4}}, "do not fit"),
        ({"timing": {"samples": {"x": 2}}}, "says nothing of y"),
        ({"timing": {"samples": {"z": 2}}}, "'z' is no output"),
        ({"timing": {"samples": 0}}, "no output is read"),
        ({"timing": {"duration": [10, 5]}}, "shortest must come first"),
        ({"timing": {"samples": 2}, "design": {"engine": "pyomo-doe"}}, "cannot design times"),
        (
            {"timing": {"samples": 2}, "initial": [{"inputs": {"u": 1, "sample_times": [3, 2]}}]},
            "must rise",
        ),
    ],
)
def test_faulty_timing_is_refused(tables, said, tmp_path):
    with pytest.raises(InputError, match=said):
        campaign(tmp_path, tank(), **tables).design()


def test_timing_is_refused_for_a_model_that_has_its_own(tmp_path):
    def discretised():
        m = tank().get_labeled_model()
        pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=1, ncp=1)
        return m

    with pytest.raises(InputError, match="sets its own times"):
        campaign(tmp_path, Built(discretised), timing={"steps": 2}).design()
