"""The search finds the best design of any model in any units, or says that it was cut short."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.support import loaded, written
from benchmarks.zoo.catalogue import ZOO
from benchmarks.zoo.checks import check_campaign, check_design
from loop import InputError, SolverError
from tests.support.formula import campaign_on, curve
from tests.support.kit import BOD, KNOWN, values, warned


@pytest.mark.parametrize("name", ["chemostat", "ring_down", "self_heating", "hormesis"])
def test_zoo_designs_match_brute_force(name):
    check = check_design(ZOO[name])
    assert check.gap < 0.05 and check.efficiency > 0.98 and not check.breaks_limits
    assert check.certificate <= check.efficiency


@pytest.mark.parametrize("seed", [4, 7])
def test_a_fast_process_that_the_extreme_designs_hide_is_found(seed):
    assert check_design(ZOO["covalent_inhibitor"], seed).efficiency > 0.999


@pytest.mark.slow
def test_a_zoo_campaign_ends_at_its_truth():
    assert check_campaign(ZOO["two_compartments"]).holds_truth


@pytest.mark.parametrize(
    ("law", "bounds", "best"),
    [
        ("x / (a * 1e-7 + x)", (0, 1000), 1e-7),
        ("x / sqrt(a * 1e-8 + x**2)", (-5, 20), 2**-0.5 * 1e-4),
        ("a * sqrt(1e-4 - (x - 7) ** 2)", (0, 10), 7),
    ],
)
def test_decades_and_slivers(law, bounds, best):
    x = abs(curve(law, {"a": 1}, bounds).design().design["x"])
    assert x == pytest.approx(best, rel=1e-3)


def test_the_highest_of_two_hundred_ripples():
    x = np.linspace(0, 60, 600_001)
    best = 2 * np.log10(np.abs(np.exp(-x / 20) * 12 * x * np.cos(12 * x)).max() / 0.1)
    outcome = curve("exp(-x / 20) * sin(a * 12 * x)", {"a": 1}, (0, 60)).design()
    assert outcome.criteria["D"] == pytest.approx(best, abs=2e-3)


def test_an_optimum_at_the_edge_of_what_can_be_solved():
    outcome = curve("a * x + 1e-9 * sqrt(4 - x)", {"a": 1}).design()
    assert outcome.design["x"] == pytest.approx(4, abs=1e-3)


@pytest.mark.parametrize("starts", [1, 4, 9])
def test_an_explicit_number_of_starts_is_honoured(starts):
    assert loaded(written(f"{BOD}[design]\nstarts = {starts}")).design().solver["starts"] == starts


def test_a_spent_time_budget_is_announced():
    file = written(f'{BOD}[device]\nname = "manual"\n[design]\nmax_seconds = 1e-9')
    for outcome in (loaded(file).design(), loaded(file).run()):
        assert outcome.design and outcome.solver["out_of_time"] and warned(outcome, "time budget")


def test_a_campaign_outlives_its_polishes(monkeypatch):
    def fail(*_, **__):
        raise SolverError("no")

    monkeypatch.setattr("loop.design.polish.minimise", fail)
    outcome = curve("x * exp(-a * x)", {"a": 0.5}).design()
    assert (
        outcome.design["x"] == pytest.approx(4, rel=1e-2) and outcome.solver["status"] != "optimal"
    )


MIXED = """
m.V, m.K = Var(initialize=3), Var(initialize=2)
m.n = Var([0, 1], initialize=1, within=pyo.Integers, bounds=(0, 40))
m.s, m.salt = Var(initialize=1, bounds=(0.1, 4)), Var(initialize=0, within=pyo.Binary)
m.grade = Var(initialize=1)
m.plates = Constraint(expr=m.n[0] + m.n[1] <= 30)
doses = [m.s, 4 - m.salt * 2]
rates = [m.grade * m.V * dose / (m.K + dose) for dose in doses]
m.y = Expression([0, 1], rule=lambda m, k: sqrt(m.n[k]) * rates[k])
return label(m, [m.n, m.s, m.salt, m.grade], [(y, 1) for y in m.y.values()], [m.V, m.K])
"""
GRADES = "[inputs]\ngrade = { values = [0.3, -1.7, 1.1] }\n"


def test_whole_numbers_and_choices_mix_with_continuous_inputs():
    design = campaign_on(MIXED, GRADES).design().design
    assert design == {"n[0]": 15, "n[1]": 15, "s": pytest.approx(1), "salt": 0, "grade": -1.7}


@pytest.mark.slow
def test_a_stepped_input_can_be_on_or_off():
    text = '[model]\nname = "tclab"\noptions.duration = 600\n[parameters]\nCpS.fixed = 0.588\n'
    design = loaded(written(text + "[inputs]\nQ1 = { values = [0, 35, 100] }")).design().design
    assert {0, 100} <= set(design["Q1"]) <= {0, 35, 100}


@pytest.mark.parametrize(
    ("tables", "said"),
    [
        (GRADES + "n = { values = [1, 2.5] }", "2.5 is not in the model's domain"),
        (GRADES + "salt = { fixed = 0.5 }", "salt is discrete"),
        (GRADES + "s = { values = [1], bounds = [0, 2] }", "remove bounds"),
        (
            GRADES + "[[initial]]\ninputs = { n = 2, s = 1, salt = 0, grade = 1 }",
            "grade cannot be 1. The nearest value that it can take is 1.1",
        ),
    ],
)
def test_a_value_that_an_input_cannot_take_is_refused(tables, said):
    with pytest.raises(InputError, match=said):
        campaign_on(MIXED, tables)


def random_model(seed, units, shuffled, widen=1.0):
    """Two saturating stages in series, with an implicit balance, in any units and order."""
    rng = np.random.default_rng(seed)
    guess, truth = np.exp(rng.normal(0, 0.4, 3)), np.exp(rng.normal(0, 0.2, 3))
    highs = rng.uniform(2, 6, 2)
    a, b, c, u, v, z, y, first, second = units
    order = np.random.default_rng(seed if shuffled else 0).permutation if shuffled else list
    lines = [
        f"m.a = Var(initialize={guess[0] * a}, bounds=(0, None))",
        f"m.b = Var(initialize={guess[1] * b}, bounds=(0, None))",
        f"m.c = Var(initialize={guess[2] * c}, bounds=(0, None))",
        f"m.u = Var(initialize={u}, bounds=({0.2 * u / widen}, {highs[0] * u * widen}))",
        f"m.v = Var(initialize={v}, bounds=({0.2 * v / widen}, {highs[1] * v * widen}))",
        f"m.z = Var(initialize={z}, bounds=(0, None))",
        f"m.y = Var(initialize={y})",
    ]
    laws = [
        f"m.first = Constraint(expr={first} * (m.u / {u} - z) == {first} * used)",
        f"m.second = Constraint(expr={second} * m.y / {y} == {second} * z * left)",
    ]
    inputs, parameters = (
        ", ".join(order(names)) for names in (["m.u", "m.v"], ["m.a", "m.b", "m.c"])
    )
    sigmas = ", ".join(order([f"(m.z, {0.02 * z})", f"(m.y, {0.01 * y})"]))
    body = [*order(lines), f"z = m.z / {z}", f"used = m.a / {a} * z / (m.b / {b} + z)"]
    body += [f"left = exp(-m.c / {c} * m.v / {v})", *order(laws)]
    body.append(f"return label(m, [{inputs}], [{sigmas}], [{parameters}])")

    feed, wait = np.array(list(product([0.5, 1.5, 3], [0.3, 1.2]))).T
    capacity, half, rate = guess * truth
    middle = half + capacity - feed
    left = (np.sqrt(middle**2 + 4 * feed * half) - middle) / 2
    noise = rng.normal(size=(2, len(feed)))
    rows = {
        "u": feed * u,
        "v": wait * v,
        "z": (left + 0.02 * noise[0]) * z,
        "y": (left * np.exp(-rate * wait) + 0.01 * noise[1]) * y,
    }
    return campaign_on("\n".join(body), KNOWN if seed % 2 else "", rows).design()


@pytest.mark.slow
@settings(max_examples=6)
@given(seed=st.integers(1, 999), powers=st.lists(st.integers(-9, 9), min_size=9, max_size=9))
def test_neither_units_nor_order_change_the_fit_or_the_design(seed, powers):
    units = [10.0**power for power in powers]
    plain, changed = random_model(seed, [1.0] * 9, False), random_model(seed, units, True)
    fitted = [changed.parameters[name].value for name in "abc"]
    assert np.divide(fitted, units[:3]) == pytest.approx(values(plain), rel=1e-4)
    chosen = [changed.design["u"], changed.design["v"]]
    assert np.divide(chosen, units[3:5]) == pytest.approx(list(plain.design.values()), rel=1e-3)
    assert changed.criteria["D"] == pytest.approx(plain.criteria["D"], abs=1e-3)


@pytest.mark.slow
@settings(max_examples=4)
@given(seed=st.integers(1, 999), power=st.floats(0.1, 6))
def test_wider_bounds_never_give_a_worse_design(seed, power):
    narrow, wide = (random_model(seed, [1.0] * 9, False, widen) for widen in (1, 10**power))
    assert wide.criteria["D"] > narrow.criteria["D"] - 1e-4


PEAK = "a * exp(-(((x - c) / w) ** 2))", {"a": 1, "c": 1613, "w": 2}


def test_a_narrow_peak_is_found_and_not_called_unidentifiable():
    campaign = curve(*PEAK, (400, 4000), "0.01", KNOWN + '[device]\nname = "model-sim"')
    assert campaign.run().status == "converged"
    assert (np.abs(campaign.measurements()["x"] - 1613) < 3).all()


def test_a_design_keeps_clear_of_a_runaway():
    body = """
    m.k, m.x, m.y = Var(initialize=0.1), Var(initialize=1, bounds=(0, 10)), Var(initialize=0)
    m.law = Constraint(expr=m.y == m.k * m.x * exp(m.y))
    return label(m, [m.x], [(m.y, 0.01)], [m.k])
    """
    runaway = 1 / np.e / 0.1
    assert 0.7 * runaway / 1.3 < campaign_on(body).design().design["x"] <= runaway / 1.3
