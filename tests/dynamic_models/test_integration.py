"""Undiscretised models are solved to their tolerance, with exact derivatives."""

import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo.dae import ContinuousSet, DerivativeVar
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.optimize import brentq

from benchmarks.tubular import Tube
from loop import SolverError
from loop.numerics.compiled import CompiledModel
from loop.numerics.dynamics.dynamics import Dynamics
from loop.numerics.dynamics.model import DynamicModel, Timing
from loop.numerics.dynamics.trajectory import Trajectory
from loop.numerics.solution import Expansion, Solution
from loop.problem.sampling import designed_timing
from loop.problem.settings import TimingSettings
from tests.support.dynamic import labelled, tank, tank_level, timed

TIGHT = {"method": "LSODA", "rtol": 1e-12, "atol": 1e-22}


def require_agreement(model, values, reference):
    """Outputs to 1e-6 of each, and sensitivities to 1e-4 of each output's largest."""
    solved, unit = Trajectory(model, values), np.eye(len(values))
    assert solved.outputs == pytest.approx(reference(values), rel=1e-6, abs=0)
    nudged = [reference(values * (1 + 1e-4 * e)) - reference(values * (1 - 1e-4 * e)) for e in unit]
    expected = np.transpose(nudged) / 2e-4
    found = solved.sensitivities(np.arange(len(values))) * values
    assert (np.abs(found - expected).max(axis=1) < 1e-4 * np.abs(expected).max(axis=1)).all()


@pytest.mark.parametrize("as_dae", [False, True])
def test_robertsons_stiff_kinetics(as_dae):
    def rates(k, y):
        a, b, c = k[0] * y[0], k[1] * y[1] * y[2], k[2] * y[1] ** 2
        return [b - a, a - b - c, c]

    m, times = pyo.ConcreteModel(), 4 * 10.0 ** np.arange(-3, 7)
    m.t, m.k = ContinuousSet(bounds=(0, 1)), pyo.Var(range(3), initialize=1)
    m.y = pyo.Var(range(3), m.t, initialize=0, bounds=(0, None))
    m.dy = DerivativeVar(m.y)

    @m.Constraint(range(3), m.t)
    def balance(m, i, t):
        y = [m.y[j, t] for j in range(3)]
        return sum(y) == 1 if as_dae and i == 2 else m.dy[i, t] == rates(m.k, y)[i]

    for i in range(3):
        m.y[i, 0].fix(float(i == 0))

    def reference(k):
        span = (0, times[-1])
        return solve_ivp(lambda _, y: rates(k, y), span, [1, 0, 0], t_eval=times, **TIGHT).y.ravel()

    model = timed(labelled(m, [m.k], [], [m.y]), times)
    require_agreement(model, np.array([0.04, 1e4, 3e7]), reference)


def test_a_dae_with_an_implicit_variable_that_starts_at_a_steady_state():
    m, times = pyo.ConcreteModel(), [0.01, 0.7, 1.0, 1.3, 4.0]
    m.t = ContinuousSet(bounds=(0, 4))
    m.k, m.K, m.u = pyo.Var(initialize=1), pyo.Var(initialize=1), pyo.Var(m.t, initialize=1)
    m.total, m.free = pyo.Var(m.t, initialize=1), pyo.Var(m.t, initialize=1, bounds=(0, None))
    m.dtotal = DerivativeVar(m.total)
    m.loss = pyo.Constraint(m.t, rule=lambda m, t: m.dtotal[t] == m.u[t] - m.k * m.free[t])
    m.bound = pyo.Constraint(m.t, rule=lambda m, t: m.total[t] == m.free[t] + m.K * m.free[t] ** 3)
    m.dtotal[0].fix(0)

    def reference(values):
        first, second, k, K = values

        def free(total):
            return brentq(lambda f: f + K * f**3 - total, 0, 100, xtol=1e-15, rtol=1e-15)

        start = first / k + K * (first / k) ** 3
        later = solve_ivp(
            lambda _, y: second - k * free(y[0]), (1, 4), [start], t_eval=times[3:], **TIGHT
        )
        return np.array([free(total) for total in (start, start, start, *later.y[0])])

    model = timed(labelled(m, [m.k, m.K], [m.u], [m.free]), times, [0, 1])
    require_agreement(model, np.array([2, 0.1, 1.5, 0.7]), reference)


def test_a_large_model_agrees_with_its_discretised_self():
    values = np.array([2, 0.1, 2, 0.5, 1.2, 0.05, 1.5, 1])
    solved = Trajectory(timed(Tube(12).get_labeled_model(), np.arange(1, 21) / 5, range(4)), values)
    theirs = Solution(
        CompiledModel(Tube(12, True).get_labeled_model()), values[[4, 0, 1, 2, 3, 5, 6, 7]]
    )
    assert solved.outputs == pytest.approx(theirs.outputs, abs=2e-4)


@settings(max_examples=15)
@given(
    seed=st.integers(0, 10**6), size=st.sampled_from([1, 3, 11]), steps=st.sampled_from([1, 4, 30])
)
def test_random_linear_systems_over_six_decades_of_speed(seed, size, steps):
    rng = np.random.default_rng(seed)
    flows = 10 ** rng.uniform(-2, 4, (size, size)) * (rng.random((size, size)) < 0.5)
    matrix = flows - np.diag(flows.sum(axis=0) + 10 ** rng.uniform(-2, 1, size))
    m = pyo.ConcreteModel()
    m.t, m.gain = ContinuousSet(bounds=(0, 1)), pyo.Var(initialize=1)
    m.u, m.x = pyo.Var(m.t, initialize=1), pyo.Var(range(size), m.t)
    m.dx = DerivativeVar(m.x)

    @m.Constraint(range(size), m.t)
    def balance(m, i, t):
        return m.dx[i, t] == sum(a * m.x[j, t] for j, a in enumerate(matrix[i])) + m.gain * m.u[t]

    m.x[:, 0].fix(1)
    times = np.sort(np.append(10 ** rng.uniform(-5, 1, 12), 10))
    switches, levels = np.sort(np.append(0, rng.uniform(0, 10, steps - 1))), rng.random(steps)
    model = timed(labelled(m, [m.gain], [m.u], [m.x]), times, switches)
    rest = np.linalg.solve(matrix, -np.ones(size))
    expected = [
        expm(matrix * t) @ np.ones(size)
        + sum(
            rise * (rest - expm(matrix * (t - s)) @ rest)
            for s, rise in zip(switches, np.diff(levels, prepend=0), strict=True)
            if s < t
        )
        for t in times
    ]
    found = Trajectory(model, np.append(levels, 1)).outputs
    assert found == pytest.approx(np.transpose(expected).ravel(), rel=1e-6, abs=1e-9)


def test_the_mesh_follows_parameters_that_make_the_model_stiffer():
    times = [1e-4, 1e-2, 1, 5.001, 10]
    model, near = timed(tank().get_labeled_model(), times, [0, 5]), None
    for k in (0.1, 3, 100, 1e5, 0.1):
        solved = Trajectory(model, np.array([1, 0.2, k, 2]), near)
        near = solved.states
        assert solved.outputs[:5] == pytest.approx(
            tank_level(times, [0, 5], [1, 0.2], k, 2), rel=1e-6
        )


def test_a_sensitivity_is_resolved_where_the_state_rests():
    def unknown_start(m):
        m.x[0].unfix()

    model = timed(tank(unknown_start).get_labeled_model(), [0.01, 0.05, 10])
    slopes = Trajectory(model, np.array([1, 40, 40, 1])).sensitivities(np.array([3]))
    assert slopes[:2, 0] == pytest.approx(np.exp([-0.4, -2]), rel=1e-4)


@pytest.mark.parametrize("decades", [3, 12, 22])
def test_a_logarithm_is_accurate_over_many_decades(decades):
    def counted(m):
        m.del_component(m.y)
        m.y = pyo.Expression(m.t, rule=lambda m, t: pyo.log10(m.x[t]))

    times, k = np.linspace(0.3, 10, 9), decades * np.log(10) / 10
    model = timed(tank(counted).get_labeled_model(), times)
    for solved, error in ((model, 1e-6), (model.roughly(), 1e-3)):
        found = Trajectory(solved, np.array([0, k, 1]))
        assert found.outputs[9:] == pytest.approx(-decades * times / 10, abs=error)
        slopes = found.sensitivities(np.array([1]))[9:, 0]
        assert slopes == pytest.approx(-times / np.log(10), rel=30 * error)


def test_a_titration_finds_the_root_within_its_bounds():
    """The balance is a quadratic in the protons, which fall by eleven decades."""
    m, times = pyo.ConcreteModel(), np.array([0, 0.5, 0.999, 1.002, 1.5, 2])
    m.t, m.rate = ContinuousSet(bounds=(0, 2)), pyo.Var(initialize=0.1)
    m.acid, m.H = pyo.Var(m.t), pyo.Var(m.t, initialize=0.01, bounds=(0, None))
    m.dacid = DerivativeVar(m.acid)
    m.dosing = pyo.Constraint(m.t, rule=lambda m, t: m.dacid[t] == -m.rate)
    m.charge = pyo.Constraint(m.t, rule=lambda m, t: m.H[t] - 1e-14 / m.H[t] == m.acid[t])
    m.pH = pyo.Expression(m.t, rule=lambda m, t: -pyo.log10(m.H[t]))
    m.acid[0].fix(0.1)
    found = Trajectory(timed(labelled(m, [m.rate], [], [m.pH]), times), np.array([0.1])).outputs
    assert found == pytest.approx(7 - np.arcsinh((1 - times) * 5e5) / np.log(10), abs=1e-5)


def test_a_substrate_that_runs_out_does_not_pass_through_its_pole():
    model = tank(rule=lambda m, t: m.dx[t] == -m.b * m.x[t] / (m.k + m.x[t])).get_labeled_model()
    found = Trajectory(timed(model, [0.25, 10]), np.array([0, 1e-8, 2])).outputs
    assert found[:2] == pytest.approx([0.5, 0], abs=1e-6)


@pytest.mark.parametrize("smoothing", [0, 1e-6])
def test_a_tank_may_drain_under_its_root(smoothing):
    def drained(m, t):
        root = m.x[t] / pyo.sqrt(m.x[t] + smoothing) if smoothing else pyo.sqrt(m.x[t])
        return m.dx[t] == -m.k * root

    model = tank(lambda m: m.x.setlb(0), drained).get_labeled_model()
    found = Trajectory(timed(model, [1, 10]), np.array([0, 0.5, 1])).outputs
    assert found[:2] == pytest.approx([0.75**2, 0], abs=1e-6)


@pytest.mark.parametrize(
    ("rule", "said"),
    [
        (lambda m, t: m.dx[t] == m.b * m.x[t] ** 2, "no solution beyond t = 0.5"),
        (lambda m, t: m.dx[t] == pyo.log(m.x[t] - m.b), "at t = 0, log"),
        (lambda m, t: m.dx[t] == pyo.Expr_if(t > m.b, 1, 0) - m.k * m.x[t], "jump"),
        (lambda m, t: m.dx[t] == m.b - abs(m.x[t] - 3) / (m.x[t] - 3) * m.k, "jump|no solution"),
    ],
)
def test_what_cannot_be_followed_is_said(rule, said):
    with pytest.raises(SolverError, match=said):
        Trajectory(timed(tank(rule=rule).get_labeled_model(), [10]), np.array([0, 0.3, 2]))


@pytest.mark.parametrize("cells", [3, 12])
def test_a_designs_derivatives_match_differences_in_any_process(cells):
    """In the levels, a constant, the duration and the sample times."""
    dynamics = Dynamics(Tube(cells).get_labeled_model())
    timing = designed_timing(dynamics, TimingSettings(duration=(2, 6), steps=2, samples=2))
    model = pickle.loads(pickle.dumps(DynamicModel(dynamics, timing)))
    values, rng = np.array([2, 0.3, 1.2, 3, 0.9, 2.4, 0.05, 1.5, 1]), np.random.default_rng(0)
    on_rows, on_slopes = rng.normal(size=model.height), rng.normal(size=(model.height, 3))
    near = Trajectory(model, values).states

    def expanded(at):
        solved = Trajectory(model, at, near)
        found = Expansion(solved, np.arange(6, 9), np.arange(6))
        value = on_rows @ solved.rows + np.sum(on_slopes * found.sensitivities)
        return (
            value,
            on_rows @ found.slopes + np.tensordot(on_slopes, found.sensitivity_slopes, 2),
            found,
        )

    _, gradient, found = expanded(values)
    hessian = found.hessian(on_rows, on_slopes)
    for k, step in enumerate(1e-4 * np.eye(9)[:6]):
        above, below = expanded(values + step), expanded(values - step)
        assert gradient[k] == pytest.approx((above[0] - below[0]) / 2e-4, rel=1e-3, abs=1e-4)
        assert hessian[k] == pytest.approx(
            (above[1] - below[1]) / 2e-4, abs=2e-3 * np.abs(hessian).max()
        )


def test_a_limit_is_taken_at_its_peak_between_the_samples():
    def wave(m, t):
        return m.dx[t] == m.b * pyo.cos(m.k * t)

    dynamics = Dynamics(tank(lambda m: m.x.setub(2), wave).get_labeled_model())
    model = DynamicModel(dynamics, Timing(10, [0], {"x": [10]}))
    rows = Trajectory(model, np.array([0, 7.3, 2])).rows[model.limit_rows]
    assert 2 * (1 + rows.max()) == pytest.approx(1 + 2 / 7.3, rel=1e-6)
