"""A model is solved for the root that its author means, or the user is told why it is not."""

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq, curve_fit

from benchmarks.zoo.catalogue import ZOO
from loop import InputError, SolverError
from loop.estimation.misfit import Misfit
from loop.numerics.compiled import CompiledModel
from loop.numerics.solution import Solution
from loop.numerics.states import solve
from models.labels import label
from tests.support.formula import campaign_on, curve
from tests.support.kit import KNOWN, values, warned


def depletion(bounded, multiplied, backwards):
    """ds/dt = -V s / (K + s) by backward Euler. Each step has a second root, below -K."""
    m, steps = pyo.ConcreteModel(), range(1, 9)
    m.V, m.K, m.start = (pyo.Var(initialize=1) for _ in range(3))
    m.s = pyo.Var(range(9), initialize=1, bounds=(0, None) if bounded else None)
    m.law = pyo.ConstraintList()
    for k in reversed(steps) if backwards else steps:
        used, s = m.s[k - 1] - m.s[k], m.s[k]
        m.law.add(used * (m.K + s) == m.V * s if multiplied else used == m.V * s / (m.K + s))
    m.law.add(m.s[0] == m.start)
    return CompiledModel(label(m, [m.start], [(m.s[k], 1.0) for k in steps], [m.V, m.K]))


@given(
    powers=st.tuples(st.floats(-1, 2), st.floats(-1, 2), st.floats(-3, 0)),
    form=st.sampled_from([(True, True), (True, False), (False, False)]),
    backwards=st.booleans(),
)
def test_a_discretised_model_is_marched_forward(powers, form, backwards):
    level, capacity, half = settings = 10 ** np.array(powers)
    expected = []
    for _ in range(8):
        middle = half + capacity - level
        root = np.sqrt(middle**2 + 4 * level * half)
        expected.append(
            level := 2 * level * half / (middle + root) if middle > 0 else (root - middle) / 2
        )
    outputs = Solution(depletion(*form, backwards), settings).outputs
    assert outputs == pytest.approx(expected, rel=1e-7, abs=1e-14)


EQUILIBRIUM = """
m.K, m.a = Var(initialize=4), Var(initialize=1, bounds=(0.1, 3))
m.z = Var(initialize={start}, bounds=(0, 1))
m.law = Constraint(expr=m.z**2 == m.K * (1 - m.z) * (m.a - m.z))
return label(m, [m.a], [(m.z, 0.01)], [m.K])
"""


def test_a_root_within_the_bounds_is_found_from_the_far_side():
    feeds = np.array([1.0, 1.5, 3.0])
    extents = [brentq(lambda z, a=a: z**2 - 9 * (1 - z) * (a - z), 0, 1) for a in feeds]
    body = EQUILIBRIUM.format(start=1).replace("(0, 1)", "(0, 1.0)")
    assert values(campaign_on(body, KNOWN, {"a": feeds, "z": extents}).estimate()) == pytest.approx(
        [9]
    )


DRAINED = """
m.k, m.q = Var(initialize=1), Var(initialize=1, bounds={bounds})
m.t = ContinuousSet(bounds=(0, 2))
m.h = Var(m.t, initialize=1, bounds=(0, None))
m.dh = DerivativeVar(m.h)
m.law = Constraint(m.t, rule=lambda m, t: m.dh[t] == {rate})
m.h[0].fix(1)
pyo.TransformationFactory("dae.{scheme}").apply_to(m, nfe={nfe})
return label(m, [m.q], [(m.h[{read}], 0.01)], [m.k])
"""


def drained(rate, bounds, nfe=4, read=2, scheme="collocation", rows=None):
    body = DRAINED.format(rate=rate, bounds=bounds, nfe=nfe, read=read, scheme=scheme)
    return campaign_on(body, KNOWN, rows)


@pytest.mark.parametrize("rate", ["-m.k * m.q", "-m.k * m.q**2 / (1 + 0 * m.h[t] ** 2)"])
def test_a_state_that_would_really_go_negative_limits_the_design(rate):
    most = 0.5 if "**" not in rate else 0.5**0.5
    outcome = drained(rate, (0, 3)).design()
    assert outcome.design["q"] == pytest.approx(most, abs=1e-5)
    assert warned(outcome, "right up to the bound h ≥ 0")
    with pytest.raises(SolverError, match="no design keeps the limit h ≥ 0"):
        drained(rate, (2, 3)).design()


def test_a_dip_that_only_the_mesh_makes_is_no_limit():
    outcome = drained("0.001 * m.q - m.k * m.q * m.h[t]", (30, 40)).design()
    assert outcome.status == "designed" and not warned(outcome, "bound")


def test_a_fit_is_not_bound_by_limits_but_says_when_a_state_is_negative():
    outcome = drained("-m.k * m.q", (0, 3), rows={"q": [1, 2], "h[2]": [-1, -3]}).estimate()
    assert values(outcome) == pytest.approx([1]) and warned(outcome, "h falls to -1")


@pytest.mark.parametrize(("nfe", "coarse"), [(2, True), (200, False)])
def test_a_mesh_that_is_too_coarse_is_named(nfe, coarse):
    outcome = drained("-m.k * m.q * m.h[t]", (0.1, 3), nfe, scheme="finite_difference").design()
    q = outcome.design["q"]
    exact = 2 * np.log10(2 * q * np.exp(-2 * q) / 0.01)
    assert (
        warned(outcome, "t is too coarse") == coarse == (abs(outcome.criteria["D"] - exact) > 0.05)
    )
    assert (outcome.solver["efficiency"] is None) == coarse


def test_a_fit_that_a_fresh_solve_does_not_confirm_is_done_again(monkeypatch):
    verdicts = []
    monkeypatch.setattr(Misfit, "is_confirmed", lambda misfit: bool(verdicts.append(misfit)))
    rows = {"a": [1.0], "z": [0.75]}
    outcome = campaign_on(EQUILIBRIUM.format(start=0.5), KNOWN, rows).estimate()
    assert len(verdicts) == 1 and values(outcome) == pytest.approx([9])


def test_a_design_is_scored_on_the_branch_that_a_fresh_solve_gives():
    body = """
    m.k, m.u, m.z = Var(initialize=1), Var(initialize=0, bounds=(-1.5, 0.3)), Var(initialize=-1.5)
    m.law = Constraint(expr=m.z**3 - m.z == m.k * m.u)
    return label(m, [m.u], [(m.z, 0.1)], [m.k])
    """
    outcome = campaign_on(body).design()
    u = outcome.design["u"]
    z = np.roots([1, 0, -1, -u]).real.min() if u > -0.38 else brentq(lambda z: z**3 - z - u, -2, -1)
    assert outcome.criteria["D"] == pytest.approx(2 * np.log10(abs(u) / (3 * z**2 - 1) / 0.1))


DOSES = np.array([0, 0, 0.3, 1, 3, 10])


@pytest.mark.parametrize(
    "law",
    [
        "b + a * (x / K) ** h / (1 + (x / K) ** h)",
        "b + a / (1 + (K / x) ** h)",
        "b + a / (1 + exp(h * (log(K) - log(x))))",
    ],
)
def test_a_blank_dose_is_ordinary_data_in_any_spelling(law):
    def hill(x, b, a, half, h):
        return b + a * x**h / (half**h + x**h)

    readings = hill(DOSES, 1, 5, 2, 0.7) + np.random.default_rng(0).normal(0, 0.02, len(DOSES))
    expected, _ = curve_fit(hill, DOSES, readings, [1, 5, 2, 0.7], xtol=1e-13, ftol=1e-13)
    campaign = curve(
        law, {"b": 0.5, "a": 4, "K": 1, "h": 1}, tables=KNOWN, rows={"x": DOSES, "y": readings}
    )
    assert values(campaign.design()) == pytest.approx(expected, rel=1e-5)


def test_a_blank_makes_a_state_zero_under_a_root():
    body = """
    m.K, m.n = Var(initialize=2), Var(initialize=0.6, bounds=(0.1, 1))
    m.x, m.c = Var(initialize=1, bounds=(0, 10)), Var(initialize=1)
    m.law = Constraint(expr=m.x - m.c == m.K * m.c**m.n)
    return label(m, [m.x], [(m.c, 0.01)], [m.K, m.n])
    """
    left = np.array([0, 0.1, 1, 4])
    outcome = campaign_on(body, KNOWN, {"x": left + 1.5 * left**0.5, "c": left}).estimate()
    assert values(outcome) == pytest.approx([1.5, 0.5])


@pytest.mark.parametrize(
    ("law", "said"),
    [("a * log(x)", r"log\(x\) in y .* x = 0"), ("sqrt(x - 0.5) * a", r"sqrt\(x - 0.5\) in y")],
)
def test_where_a_model_is_undefined_the_row_and_the_expression_are_named(law, said):
    with pytest.raises((SolverError, InputError), match=rf"rows\.csv.* 3: {said}"):
        curve(law, {"a": 1}, rows={"x": [1, 0, 2], "y": [1, 2, 3]}).estimate()


@pytest.mark.parametrize("name", ["flash_recycle", "droop"])
def test_a_singular_start_and_a_depleted_balance_are_solved_afresh(name):
    entry = ZOO[name]
    model = CompiledModel(entry.experiment().get_labeled_model())
    inputs = (
        np.array([u.value for u in model.inputs]) if name != "droop" else np.array([80, 5, 0, 0, 0])
    )
    solved = solve(model, np.concatenate([inputs, entry.guess])[None])
    expected = entry.predict(entry.guess[:, None], inputs[:, None]).ravel()
    by_name = dict(zip(entry.outputs, expected, strict=True))
    assert solved.rows[0, model.output_rows] == pytest.approx(
        [by_name[y.name] for y in model.outputs], abs=0.1
    )


def test_a_substrate_under_a_logarithm_can_be_all_but_used_up():
    body = """
    m.V, m.K = Var(initialize=1.5, bounds=(0.1, 10)), Var(initialize=1, bounds=(0.1, 10))
    m.t, m.y = Var(initialize=1, bounds=(0, 200)), Var(initialize=5)
    m.law = Constraint(expr=m.K * log(10 / m.y) + 10 - m.y == m.V * m.t)
    return label(m, [m.t], [(m.y, 0.1)], [m.V, m.K])
    """
    left = np.array([7, 3, 0.5, 1e-120])
    rows = {"t": (0.8 * np.log(10 / left) + 10 - left) / 2, "y": left}
    assert values(campaign_on(body, KNOWN, rows).estimate()) == pytest.approx([2, 0.8])


@given(biot=st.floats(0.01, 300), start=st.sampled_from([0.1, 1.0, np.pi / 2]))
def test_a_pole_on_a_bound_is_not_taken_for_a_root(biot, start):
    m = pyo.ConcreteModel()
    m.biot, m.z = pyo.Var(initialize=2), pyo.Var(initialize=start, bounds=(0, np.pi / 2))
    m.law = pyo.Constraint(expr=m.z * pyo.tan(m.z) == m.biot)
    (z,) = Solution(CompiledModel(label(m, [], [(m.z, 1.0)], [m.biot])), np.array([biot])).outputs
    assert z == pytest.approx(brentq(lambda z: z - np.arctan2(biot, z), 0, 2))
