"""The paper's three problems give the reference values."""

import logging
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyomo.contrib.doe import DesignOfExperiments

from benchmarks import evaluator
from benchmarks.search import BEST_KNOWN
from benchmarks.support import TCLAB, loaded, reference, written
from devices import Plan
from loop.design.criteria import SENSE
from loop.design.pyomo_doe import StockExperiment
from loop.design.space import DesignSpace
from loop.estimation.estimate import at_guess
from loop.numerics import ipopt
from loop.numerics.compiled import CompiledModel
from loop.numerics.dynamics.trajectory import Trajectory
from loop.numerics.pyomo_solver import InProcessIpopt
from loop.numerics.solution import Solution
from loop.settings.campaign import CompiledCampaign
from loop.settings.source import Source
from models.membrane import MembraneCascade
from models.tclab import TwoHeaters
from simulators.membrane import SimulatedCascade
from tests.support.dynamic import timed
from tests.support.kit import BOD, BOD_CSV, BOD_DATA, KNOWN, stds, values


@pytest.fixture(params=["cyipopt", "casadi"])
def either_ipopt(request, monkeypatch):
    if request.param == "cyipopt":
        pytest.importorskip("cyipopt")
    monkeypatch.setattr(ipopt, "backend", lambda: request.param)


def test_bod_fits(either_ipopt):
    six = loaded(written(BOD + KNOWN + BOD_DATA, bod_csv=BOD_CSV)).estimate()
    assert values(six) == pytest.approx([19.1426, 0.53109], rel=1e-5)
    assert values(loaded(reference("bod")).estimate()) == pytest.approx(
        [20.3141, 0.52523], rel=1e-5
    )


def test_bod_covariance():
    outcome = loaded(reference("bod")).design(at_guess=True)
    relative = np.array(outcome.covariance) / np.outer(values(outcome), values(outcome))
    assert relative == pytest.approx(np.array([[4.03e-3, -8.27e-3], [-8.27e-3, 4.28e-2]]), rel=1e-3)


BOD_DAYS = {"D": 10, "A": 1.334, "E": 1.304, "ME": 0.944, "pseudo-A": 10}


@pytest.mark.parametrize("engine", ["native", "pyomo-doe"])
@pytest.mark.parametrize("criterion", BOD_DAYS)
def test_bod_designs(either_ipopt, criterion, engine):
    extra = f'[inputs]\nday = {{ bounds = [0.5, 10] }}\n[design]\nengine = "{engine}"\nstarts = 2'
    outcome = loaded(reference("bod", extra)).design(criterion, at_guess=True)
    assert outcome.design["day"] == pytest.approx(BOD_DAYS[criterion], abs=2e-3)
    assert outcome.solver["engine"] == engine
    if criterion == "D":
        assert outcome.criteria["D"] == pytest.approx(4.3471, abs=1e-4)


def test_membrane_outputs_from_the_model_and_from_the_simulator():
    expected = dict(
        zip(
            SimulatedCascade.outputs, [88.086, 1.6584, 2.8084, 41.914, 0.57066, 34.657], strict=True
        )
    )
    model = CompiledModel(MembraneCascade().get_labeled_model())
    solved = Solution(model, np.array([30, 100, 1.7, 17, 3e-7, 1.3, 0.5, 5e-4, 1.5e-4])).outputs
    assert {y.name: v for y, v in zip(model.outputs, solved, strict=True)} == pytest.approx(
        expected, rel=3e-5
    )
    plan = Plan({"q_df": 30, "q_ff": 100, "c_ff1": 1.7, "c_ff2": 17}, ())
    assert SimulatedCascade(noise=0).run(plan) == pytest.approx(expected, rel=3e-5)


def test_membrane_model_and_simulator_agree_across_the_inputs():
    model, cascade = CompiledModel(MembraneCascade().get_labeled_model()), SimulatedCascade(noise=0)
    for inputs in product([27, 30, 33], [90, 110], [1.5, 2], [15, 20]):
        solved = Solution(model, np.array([*inputs, *cascade.truth.values()])).outputs
        simulated = cascade.run(Plan(dict(zip(cascade.inputs, inputs, strict=True)), ()))
        assert solved == pytest.approx([simulated[y.name] for y in model.outputs], rel=1e-8)


def test_membrane_fit_and_design(shared_data, either_ipopt):
    outcome = loaded(reference("membrane")).design("E")
    assert values(outcome) == pytest.approx(
        [2.9741e-7, 1.3286, 0.49104, 5.140e-4, 1.3375e-4], rel=1e-4
    )
    assert stds(outcome) == pytest.approx([3.244e-9, 0.1146, 0.01970, 1.578e-4, 3.297e-5], rel=1e-3)
    assert outcome.criteria["E"] >= 1.44


def test_tclab_fit_and_designs(shared_data, either_ipopt):
    outcome = loaded(reference("tclab")).design(compare=True)
    assert values(outcome) == pytest.approx([0.04131, 0.03283, 5.587], rel=2e-4)
    assert stds(outcome) / values(outcome) == pytest.approx([0.00024, 0.0041, 0.00113], rel=0.02)
    theta = dict(zip(outcome.parameters, values(outcome), strict=True))
    rows = outcome.comparison
    for name, best in BEST_KNOWN.items():
        steps = rows[name]["design"]["Q1"]
        matrix = np.array(outcome.textbook_fim) + evaluator.information("tclab", theta, steps)
        assert SENSE[name] * (evaluator.criteria(matrix)[name] - best) < 0.01
        assert rows[name]["criteria"] == pytest.approx(evaluator.criteria(matrix), abs=1e-3)
        assert evaluator.designed_temperatures(theta, steps).max() <= 80
        assert all(
            SENSE[name] * (rows[name]["criteria"][name] - row["criteria"][name]) < 1e-8
            for row in rows.values()
        )
    assert rows["repeat 2"]["criteria"]["D"] == pytest.approx(18.73, abs=0.01)
    assert rows["repeat 2"]["criteria"]["E"] == pytest.approx(4.797, abs=0.002)


@given(
    seed=st.integers(0, 10**6),
    period=st.sampled_from([0.5, 1, 3, 11, 47]),
    switching=st.floats(0.02, 1),
)
def test_the_tclab_is_within_a_ten_thousandth_of_a_degree(seed, period, switching):
    rng = np.random.default_rng(seed)
    times = np.concatenate([[0], np.cumsum(rng.uniform(0.3, 1.7, 40) * period)])
    rows = np.flatnonzero((rng.random(40) < switching) | (np.arange(40) == 0))
    steps = rng.choice([0.0, 100.0], (len(rows), 2))
    theta = {"Ua": 0.04, "Ub": 0.03, "CpH": 5.5, "CpS": 0.588, "Uc": 0.015}
    theta = {name: value * rng.uniform(0.7, 1.4) for name, value in theta.items()}
    model = timed(TwoHeaters().get_labeled_model(), times, times[rows])
    settings = np.concatenate([steps.T.ravel(), list(theta.values()), [22, 22, 0, 22, 0]])
    ours = Trajectory(model, settings).outputs
    levels = steps[np.searchsorted(rows, np.arange(40), side="right") - 1]
    exact = evaluator.board_temperatures(theta, times, levels)[:, 2:]
    assert np.abs(ours - exact.T.ravel()).max() < 1e-4


@pytest.mark.parametrize("text", [BOD, '[model]\nname = "membrane"\n', TCLAB])
def test_stock_pyomo_doe_computes_the_same_matrix(text):
    file = written(text + KNOWN)
    estimate = at_guess(CompiledCampaign(Source.of(file)).problem, [])
    space = DesignSpace(estimate, 0, {})
    x = np.random.default_rng(1).uniform(0.1, 0.7, space.size)
    stock = DesignOfExperiments(
        StockExperiment(estimate, space.response.inputs(x)),
        scale_nominal_param_value=True,
        solver=InProcessIpopt(tol=1e-10),
        logger_level=logging.ERROR,
    )
    assert stock.compute_FIM() == pytest.approx(space.gain_at(x)[0], rel=1e-4)
