"""Every derivative agrees with finite differences."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks import evaluator
from benchmarks.support import written
from loop.design.brief import Cost
from loop.design.criteria import CRITERIA, GreyBox
from loop.design.objective import Objective, Progress
from loop.design.program import DesignProgram, Member
from loop.design.response import Response
from loop.design.samples import Samples
from loop.design.space import DesignSpace
from loop.estimation.estimate import Estimate, at_guess
from loop.estimation.whitening import SerialWhitener
from loop.numerics.compiled import CompiledModel
from loop.numerics.solution import Solution
from loop.settings.campaign import CompiledCampaign
from loop.settings.source import Source
from models.labels import label
from tests.support.kit import BOD, SHORT_TCLAB


def differences(function, x, step=1e-6):
    moves = step * np.eye(len(x))
    return np.array([(function(x + move) - function(x - move)) / (2 * step) for move in moves])


def assert_close(exact, estimated, tolerance=1e-5):
    assert np.abs(exact - estimated).max() <= tolerance * np.abs(exact).max() + 1e-9


def matrix_with(eigenvalues, rng):
    vectors = np.linalg.qr(rng.normal(size=(len(eigenvalues),) * 2))[0]
    return vectors * eigenvalues @ vectors.T


def check_box(box, matrix):
    upper = matrix[np.triu_indices(len(matrix))]
    _, gradient, hessian = box.derivatives(upper)
    assert_close(gradient, differences(lambda x: box.derivatives(x)[0], upper))
    assert_close(hessian, differences(lambda x: box.derivatives(x)[1], upper))


@pytest.mark.parametrize("size", range(2, 11))
@pytest.mark.parametrize("criterion", [*CRITERIA, "target"])
def test_criteria_on_random_matrices(criterion, size):
    rng = np.random.default_rng(size)
    matrix = matrix_with(np.cumsum(rng.uniform(0.3, 2, size)), rng)
    weights = rng.normal(size=(1, 3, size))
    target = np.log10(max(np.diag(weights[0] @ np.linalg.inv(matrix) @ weights[0].T))) / 2
    expected = (evaluator.criteria(matrix) | {"target": target})[criterion]
    exact = GreyBox(criterion, weights=weights)
    assert exact.score(matrix) == pytest.approx(expected)
    assert exact.derivatives(matrix[np.triu_indices(size)])[0] == pytest.approx(expected)
    check_box(exact, matrix)
    check_box(smooth := replace(exact, sharpness=10), matrix)
    assert smooth.loss(matrix[None]) == pytest.approx(smooth.expanded(matrix[None]).value)


@pytest.mark.parametrize("eigenvalues", [[1, 1, 3], [1, 3, 3], [2, 2, 2, 2]])
@pytest.mark.parametrize("criterion", CRITERIA)
def test_criteria_are_smooth_at_repeated_eigenvalues(criterion, eigenvalues):
    matrix = matrix_with(np.array(eigenvalues, dtype=float), np.random.default_rng(0))
    check_box(GreyBox(criterion, sharpness=40), matrix)
    upper = matrix[np.triu_indices(len(matrix))]
    assert all(np.isfinite(part).all() for part in GreyBox(criterion).derivatives(upper))


LIMITED_MEMBRANE = """
import pyomo.environ as pyo
from models.membrane import MembraneCascade

class Limited(MembraneCascade):
    def get_labeled_model(self):
        m = super().get_labeled_model()
        m.purity = pyo.Constraint(expr=m.c_pp2 <= 3)
        return m

class Uneven(Limited):
    def get_labeled_model(self):
        m = super().get_labeled_model()
        m.measurement_error[m.c_pp1] = 0.03 * m.c_pp2 * pyo.sqrt(m.c_ff1)
        m.measurement_error[m.c_rp2] = 0.01 * m.q_df
        m.balance = pyo.Constraint(expr=m.q_pp - 3 * m.q_rp <= 0)
        return m
"""


@pytest.mark.parametrize(
    ("text", "general"),
    [
        (BOD, True),
        ('[model]\nname = "m.py:Limited"', True),
        ('[model]\nname = "m.py:Uneven"\n[noise]\nrelative = { q_pp = 0.04, c_pp1 = 0.1 }', True),
        (SHORT_TCLAB + "[noise]\nrelative = { T1 = 0.01 }", True),
        (SHORT_TCLAB, False),
        (SHORT_TCLAB, True),
    ],
)
@pytest.mark.parametrize("counts", [[1], [2, 1]], ids=["local", "robust batch per cost"])
def test_the_design_program_with_margins_memory_and_run_effects(text, general, counts, monkeypatch):
    if general:
        monkeypatch.setattr("loop.design.space.LinearResponse", Response)
    file = written(text, m_py=LIMITED_MEMBRANE)
    plain = at_guess(CompiledCampaign(Source.of(file)).problem, [])
    errors = replace(plain.errors, scatter=0.02 * plain.values, condition_level=1.0)
    if plain.problem.series:
        errors = replace(errors, share=np.array([0.7]), memory=np.array([40.0]))
    estimate, rng = Estimate(plain.misfit.under(errors), plain.values), np.random.default_rng(0)
    free, guarded = len(plain.values), np.flatnonzero(plain.problem.model.guarded)
    rows = guarded[len(guarded) // 3 :: 1 + len(guarded) // 8]
    space = DesignSpace(estimate, 2, {})
    objective = Objective(GreyBox("A"), 30 * np.eye(free)[None])
    if counts[1:]:
        values = plain.values * rng.uniform(0.9, 1.1, (2, free))
        base = np.tile(objective.base, (2, 1, 1))
        samples, nominal = Samples(values, values, base, values[:0]), plain.problem.inputs.nominal
        space = DesignSpace(
            estimate, 2, {}, (), samples, Cost(lambda u: 1 + (u / nominal).sum(axis=1) ** 2)
        )
        before = float(objective.box.loss(base))
        objective = replace(
            objective, base=base, progress=Progress(before, 1, before - 0.3), budget=900
        )
        rows = np.append(rows, rows[:2] + 2 * space.response.limit_count)
    members = [
        Member(space.started_at(np.zeros(space.size)), rows, rng.uniform(0.5, 1, space.size), n)
        for n in counts
    ]
    program = DesignProgram(members, objective)
    x = rng.uniform(0.2, 0.8, len(program.scale))
    multipliers = rng.uniform(1, 2, len(program.pattern))

    def jacobian(x):
        dense = np.zeros(program.pattern.shape)
        dense[program.jacobianstructure()] = program.jacobian(x)
        return dense

    assert_close(program.gradient(x), differences(program.objective, x, 1e-5))
    if len(multipliers):
        assert_close(jacobian(x), differences(program.constraints, x, 1e-5).T)
    curvature = differences(lambda x: 3 * program.gradient(x) + multipliers @ jacobian(x), x, 1e-5)
    assert_close(program.hessian(x, multipliers, 3), curvature[program.hessianstructure()])


FUNCTIONS = "exp log log10 sqrt sin cos tan asin acos atan sinh cosh tanh asinh atanh ceil floor"


@given(x=st.floats(0.1, 0.45), k=st.floats(0.55, 0.9))
def test_pyomo_expressions_keep_their_values_and_slopes(x, k):
    m = pyo.ConcreteModel()
    m.x, m.k = pyo.Var(initialize=x), pyo.Param(initialize=k, mutable=True)
    terms = [getattr(pyo, name)(m.k * m.x) for name in FUNCTIONS.split()]
    terms += [pyo.acosh(1 + m.k), abs(m.x - m.k), m.x**m.k, 2**m.k, -(m.k**3) / (1 + m.x), 1 / m.k]
    terms += [pyo.Expr_if(m.x <= m.k, m.k**2, 0), pyo.Expr_if(pyo.inequality(0, m.k, m.x), 1, m.k)]
    m.y = pyo.Expression(range(len(terms)), initialize=dict(enumerate(terms)))
    model = CompiledModel(label(m, [m.x], [(y, 1.0) for y in m.y.values()], [m.k]))

    def by_pyomo(at):
        m.x.value, m.k.value = map(float, at)
        return np.array([pyo.value(y) for y in m.y.values()])

    at = np.array([x, k])
    solution = Solution(model, at)
    assert solution.outputs == pytest.approx(by_pyomo(at))
    assert_close(solution.sensitivities(np.arange(2)), differences(by_pyomo, at).T)


@given(seed=st.integers(0, 999), share=st.floats(0, 0.99), memory=st.floats(0.5, 100))
def test_serial_whitening_inverts_the_covariance(seed, share, memory):
    times = np.cumsum(np.random.default_rng(seed).uniform(0.2, 5, 30))
    covariance = share * np.exp(-np.abs(times - times[:, None]) / memory) + (1 - share) * np.eye(30)
    whiten = SerialWhitener(np.ones(30), np.diff(times, prepend=-np.inf), share, memory)
    assert whiten.transposed(whiten(covariance)) == pytest.approx(np.eye(30), abs=1e-8)
    assert whiten.log_det == pytest.approx(np.linalg.slogdet(covariance)[1], abs=1e-8)


def test_whitening_no_columns_never_reaches_lapack(monkeypatch):
    whiten = SerialWhitener(np.ones(30), np.diff(np.arange(30.0), prepend=-np.inf), 0.5, 10)
    monkeypatch.delattr("scipy.linalg.lapack.dtbtrs")
    assert whiten(np.zeros((30, 0))).shape == whiten.transposed(np.zeros((30, 0))).shape == (30, 0)
