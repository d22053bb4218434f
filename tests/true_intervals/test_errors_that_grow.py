"""Errors that depend on the reading weigh the fit, the design and the simulator alike."""

import numpy as np
import pytest
from scipy.optimize import least_squares

from benchmarks.support import TCLAB, loaded, written
from loop import InputError
from tests.support.formula import campaign_on, curve
from tests.support.kit import KNOWN, stds, values, warned

DECAY = "a * exp(-k * x)", {"a": 80, "k": 0.4}
TIMES = np.tile(np.linspace(0, 10, 10), 4)


def decay(seed, sigma, relative):
    clean = 100 * np.exp(-0.5 * TIMES)
    return {
        "x": TIMES,
        "y": np.random.default_rng(seed).normal(clean, np.hypot(sigma, relative * clean)),
    }


@pytest.mark.parametrize(
    ("sigma", "tables"),
    [
        ("sqrt(0.1**2 + (0.2 * y) ** 2)", ""),
        ("0.1", "relative = { y = 0.2 }"),
        ("7", "relative = { y = 0.2 }\nsigma = { y = 0.1 }"),
        ("0.2 * y", "relative = { y = 0.2 }\nsigma = { y = 0.1 }"),
    ],
)
def test_weights_come_from_the_predictions(sigma, tables):
    rows, theta = decay(0, 0.1, 0.2), np.array([100, 0.5])
    for _ in range(20):
        deviations = np.hypot(0.1, 0.2 * theta[0] * np.exp(-theta[1] * TIMES))
        fit = least_squares(
            lambda p, by=deviations: (p[0] * np.exp(-p[1] * TIMES) - rows["y"]) / by,
            theta,
            "3-point",
            xtol=1e-14,
            ftol=1e-14,
        )
        theta = fit.x
    outcome = curve(*DECAY, sigma=sigma, tables=KNOWN + tables, rows=rows).estimate()
    assert values(outcome) == pytest.approx(theta, rel=1e-6)
    assert stds(outcome) == pytest.approx(
        np.diag(np.linalg.inv(fit.jac.T @ fit.jac)) ** 0.5, rel=1e-5
    )


def test_the_simulator_and_the_stopping_rule_use_a_relative_error():
    tables = (
        KNOWN + 'relative = { y = 0.1 }\n[device]\nname = "model-sim"\n[stop]\nrelative_ci = 0.05'
    )
    campaign = curve("a * x", {"a": 1000}, (1, 10), "None", tables)
    assert campaign.run().experiments == int(np.ceil((1.96 * 0.1 / 0.05) ** 2))
    readings = campaign.measurements()
    assert np.std(readings["y"] / readings["x"]) == pytest.approx(100, rel=0.5)


def test_auto_learns_a_clear_growth_and_invents_none():
    growing = curve(*DECAY, sigma="1", rows=decay(1, 0, 0.08)).estimate()
    assert growing.noise["relative"]["y"] == pytest.approx(0.08, rel=0.3)
    assert warned(growing, "grow with the reading") and growing.adequate
    assert (np.abs(values(growing) - [100, 0.5]) < 3 * stds(growing)).all()
    for seed in range(3):
        assert not curve(*DECAY, sigma="1", rows=decay(seed, 1, 0)).estimate().noise["relative"]


def test_a_blank_with_a_purely_relative_error_gets_no_weight():
    rows = {"x": [0, 1, 2], "y": [0, 2.2, 3.6]}
    outcome = curve("a * x", {"a": 1}, sigma="0.1 * y", tables=KNOWN, rows=rows).estimate()
    assert values(outcome) == pytest.approx([2]) and stds(outcome) == pytest.approx([0.2 / 2**0.5])


def test_a_design_that_leans_on_a_vanishing_error_warns():
    assert warned(curve(*DECAY, (0, 100), "0.05 * y").design(), "has a floor")


@pytest.mark.parametrize("error", ["{0: 0.1, 1: 0.4}", "[0.1, 0.4]", "m.s"])
def test_an_indexed_output_takes_an_error_for_each_member(error):
    body = f"""
    m.a, m.x = Var(initialize=1), Var(initialize=1, bounds=(0, 1))
    m.s = pyo.Param([0, 1], initialize={{0: 0.1, 1: 0.4}})
    m.y = Expression([0, 1], rule=lambda m, k: m.a * m.x)
    return label(m, [m.x], [(m.y, {error})], [m.a])
    """
    assert campaign_on(body).design().fim == [[pytest.approx(1 / 0.1**2 + 1 / 0.4**2)]]


def test_an_unstated_error_is_not_taken_for_one_in_silence():
    assert warned(curve(*DECAY, sigma="None").design(), "a sigma of 1 stands in")


@pytest.mark.parametrize(
    ("sigma", "tables", "said"),
    [
        ("'5 %'", "", "gives y a str"),
        ("0.1", "[noise]\nsigma = { y = 0 }", "greater than 0, unless relative"),
        ("0.1", "[noise]\nrelative = { y = 5 }", "write 0.05"),
        ("0.1", "[noise]\nrelative = { z = 0.1 }", "has no 'z'"),
    ],
)
def test_an_error_that_cannot_be_used_is_refused(sigma, tables, said):
    with pytest.raises(InputError, match=said):
        curve(*DECAY, sigma=sigma, tables=tables)


def test_a_recording_whose_heater_had_no_effect_is_named():
    readings = np.random.default_rng(0).normal(22, 0.15, 200)
    rows = "Time,Q1,T1\n" + "".join(f"{3 * k},60,{T:.2f}\n" for k, T in enumerate(readings))
    outcome = loaded(written(TCLAB + '[[data]]\nfile = "dead.csv"', dead_csv=rows)).estimate()
    assert warned(outcome, "dead.csv: T1 stays flat") and not warned(outcome, "Widen")
    assert not outcome.adequate
