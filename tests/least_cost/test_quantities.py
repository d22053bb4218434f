"""Quantities of interest: their intervals, and designs that aim at them."""

import numpy as np
import pytest

from benchmarks.support import loaded, written
from loop import InputError
from simulators.thermal import TYPICAL_BOARD
from tests.support.formula import campaign_on, rival_curves
from tests.support.kit import KNOWN, SHORT_TCLAB, values

LISTED = """
m.quantities_of_interest = pyo.Suffix(direction=pyo.Suffix.LOCAL)
m.quantities_of_interest[m.q] = None
"""
PRODUCT = (
    """
m.a, m.b, m.c = Var(initialize=2), Var(initialize=3), Var(initialize=1)
m.x, m.y = Var(initialize=20, bounds=(0, 10)), Var(initialize=1)
m.law = Constraint(expr=m.y == {law})
m.q = Expression(expr={quantity}, doc="[kg]")
"""
    + LISTED
    + "return label(m, [m.x], [(m.y, 0.1)], [{parameters}])"
)
DECAY = (
    """
m.t = ContinuousSet(bounds=(0, 4))
m.k, m.c = Var(initialize=0.4), Var(m.t, initialize=1)
m.dc = DerivativeVar(m.c)
m.balance = Constraint(m.t, rule=lambda m, t: m.dc[t] == -m.k * m.c[t])
m.c[0].fix(1)
m.q = Expression(expr=1 - m.c[4] / m.c[0])
"""
    + LISTED
    + "return label(m, [], [(m.c, 0.01)], [m.k])"
)
ROWS = {"x": [1, 4, 9], "y": [7.1, 24.9, 55.2]}


def line(quantity, tables="", rows=None):
    return campaign_on(
        PRODUCT.format(law="m.a * m.x + m.c", quantity=quantity, parameters="m.a, m.c"),
        KNOWN + tables,
        rows,
    )


def product(tables, rows=None):
    body = PRODUCT.format(
        law="m.a * m.b * m.x + m.c", quantity="m.a * m.b", parameters="m.a, m.b, m.c"
    )
    return campaign_on(body, KNOWN + tables, rows)


def test_a_formula_and_a_state_get_the_delta_methods_interval():
    """The state is taken at the model's own input, 20, which lies beyond the bounds."""
    for quantity in ("20 * m.a + m.c", "m.y"):
        outcome = line(quantity, rows=ROWS).estimate()
        found, slopes = outcome.quantities["q"], np.array([20, 1])
        assert found.value == pytest.approx(slopes @ values(outcome))
        assert found.std == pytest.approx(np.sqrt(slopes @ outcome.covariance @ slopes))
        assert found.interval[1] == pytest.approx(found.value + 1.959964 * found.std)
        assert outcome.units["q"] == "kg"


def test_a_quantity_may_hold_a_state_at_some_time():
    outcome = campaign_on(DECAY, KNOWN, {"time": [1, 2], "c": [0.6, 0.37]}).estimate()
    k, found = outcome.parameters["k"], outcome.quantities["q"]
    assert found.value == pytest.approx(1 - np.exp(-4 * k.value), rel=1e-5)
    assert found.std == pytest.approx(4 * np.exp(-4 * k.value) * k.std, rel=1e-4)


def test_target_finds_hoel_and_levines_design_for_extrapolation():
    """To predict at 20 from [0, 10], a third of the runs go to 0."""
    outcome = line("m.y", "[stop]\nrelative_ci = { q = 0.001 }\n").design("target", batch=6)
    assert sorted(design["x"] for design in outcome.designs) == [0, 0, 10, 10, 10, 10]
    assert outcome.solver["efficiency"] > 0.99


def test_a_product_is_known_and_aimed_at_though_its_factors_are_not():
    tables = '[device]\nname = "model-sim"\ntruth.a = 2.5\n[design]\ncriterion = "target"\n'
    campaign = product(tables + "[stop]\nrelative_ci = { q = 0.002 }\n")
    outcome, x = campaign.run(), campaign.measurements()["x"]
    assert outcome.status == "converged"
    assert outcome.parameters["a"].interval is None
    assert outcome.quantities["q"].std == pytest.approx(0.1 / np.sqrt(np.sum((x - x.mean()) ** 2)))
    assert outcome.quantities["q"].value == pytest.approx(7.5, rel=0.005)
    assert set(x) == {0, 10}
    assert campaign.status().quantities == outcome.quantities
    assert 'id="quantities"' in campaign.report().read_text(encoding="utf-8")
    assert "quantities.csv" in [path.name for path in campaign.export()]


def test_what_no_experiment_determines_gets_no_interval_and_no_campaign():
    body = PRODUCT.format(law="m.a * m.b * m.x", quantity="m.a + m.b", parameters="m.a, m.b")
    campaign = campaign_on(body, KNOWN + "[stop]\nrelative_ci = { q = 0.1 }\n", ROWS)
    assert campaign.estimate().quantities["q"].interval is None
    with pytest.raises(InputError, match="can never be met"):
        campaign.ask()
    with pytest.raises(InputError, match="not needed for q"):
        product("").ask()


@pytest.mark.parametrize("form", ["physical", "beta"])
def test_the_boards_gain_and_time_constants_need_nothing_fixed(form):
    ua, ub, heater, sensor = (TYPICAL_BOARD[name] for name in ("Ua", "Ub", "CpH", "CpS"))
    rates = np.linalg.eigvals([[-(ua + ub) / heater, ub / heater], [ub / sensor, -ub / sensor]])
    truth = dict(zip(("gain", "tau2", "tau1"), [0.032 / ua, *np.sort(-1 / rates)], strict=True))
    model = SHORT_TCLAB.partition("[parameters]")[0].replace(
        "300", f'300, parameterisation = "{form}"'
    )
    tables = '[device]\nname = "tclab-sim"\n[design]\ncriterion = "target"\n'
    tables += "[stop]\nrelative_ci = { gain = 0.01, tau1 = 0.02, tau2 = 0.05 }\n"
    outcome = loaded(written(model + KNOWN + tables)).run()
    assert outcome.status == "converged"
    for name, true in truth.items():
        assert (
            abs(outcome.quantities[name].value - true)
            < 4 * outcome.quantities[name].std
            < 0.11 * true
        )


@pytest.mark.parametrize("quantity", ["m.a + m.b", "m.a**2 + m.b**2"])
def test_equal_guesses_do_not_make_a_quantity_look_determined(quantity):
    """Along a b = const, these are at their least where a = b, so their slope is no guide."""
    body = PRODUCT.format(law="m.a * m.b * m.x", quantity=quantity, parameters="m.a, m.b")
    body = body.replace("initialize=3", "initialize=2")
    campaign = campaign_on(body, KNOWN + "[stop]\nrelative_ci = { q = 0.1 }\n", ROWS)
    outcome = campaign.estimate()
    assert values(outcome)[0] == pytest.approx(values(outcome)[1])
    assert outcome.quantities["q"].interval is None
    with pytest.raises(InputError, match="can never be met"):
        campaign.ask()


def test_a_quantity_at_its_peak_is_not_known_exactly():
    rows = {"x": [1, 3], "y": [3, 3]}
    outcome = line("pyo.cos(10 * m.a)", rows=rows).estimate()
    lowest = np.cos(10 * outcome.parameters["a"].interval[1])
    assert outcome.quantities["q"].interval[0] == pytest.approx(lowest)


def test_a_curved_valley_does_not_widen_what_it_leaves_alone():
    body = PRODUCT.format(law="m.a * m.b * m.x", quantity="m.a * m.b", parameters="m.a, m.b")
    found = campaign_on(
        body, KNOWN + "[parameters]\na.prior = { value = 2, std = 0.5 }\n", ROWS
    ).estimate()
    lower, upper = found.quantities["q"].interval
    assert (upper - lower) / 2 == pytest.approx(1.96 * 0.1 / np.linalg.norm(ROWS["x"]), rel=1e-3)


@pytest.mark.parametrize("duration", ["2", "9", "[1, 3]"])
def test_a_quantity_keeps_its_time_whatever_the_length_of_the_runs(duration):
    timing = f"[timing]\nduration = {duration}\nsamples = 2\n"
    outcome = campaign_on(DECAY, KNOWN + timing, {"time": [1, 2], "c": [0.6, 0.37]}).estimate()
    k = outcome.parameters["k"].value
    assert outcome.quantities["q"].value == pytest.approx(1 - np.exp(-4 * k), rel=1e-5)


def test_target_does_not_repeat_a_run_that_only_seems_to_determine_its_aim():
    """At c = 0 the quantity has no slope in c, and x = 0 tells of a alone."""
    body = PRODUCT.format(
        law="m.a + (m.c - 1) * m.x", quantity="sqrt(m.a**2 + (m.c - 1)**2)", parameters="m.a, m.c"
    )
    tables = '[device]\nname = "model-sim"\ntruth.c = 3\n[design]\ncriterion = "target"\n'
    outcome = campaign_on(body, KNOWN + tables + "[stop]\nrelative_ci = { q = 0.1 }\n").run()
    assert (outcome.status, outcome.experiments) == ("converged", 2)
    assert outcome.quantities["q"].value == pytest.approx(8**0.5, rel=0.1)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("quantity", ["log(-m.a)", "0 * m.a", "1 / (m.a - m.a)"])
def test_nothing_is_forecast_for_a_quantity_without_a_size(quantity):
    outcome = line(quantity, "[stop]\nrelative_ci = { q = 0.1 }\n", ROWS).design("target")
    assert (outcome.forecast, outcome.solver["criterion"]) == (None, "D")


def test_a_threshold_that_the_leader_cannot_have_is_not_dropped_in_silence():
    laws = {"line": ("a * x + c", {"a": 1, "c": 1}), "square": ("a * x**2", {"a": 1})}
    tables = KNOWN + "[stop]\nrelative_ci = { a = 0.1, q = 0.1 }\n"
    more = {"square": ["m.q = Expression(expr=2 * a)", *LISTED.strip().splitlines()]}
    outcome = rival_curves(laws, tables, ROWS, more).estimate()
    assert "line has no quantity q" in " ".join(outcome.warnings)
