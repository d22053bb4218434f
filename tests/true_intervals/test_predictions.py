"""Predictions and their bands agree with closed forms, and the fitted model with its equations."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy import stats
from scipy.linalg import expm

from benchmarks.support import loaded, written
from loop import Campaign, InputError, SolverError
from models.labels import label
from tests.support.formula import campaign_on, curve
from tests.support.kit import KNOWN, SHORT_TCLAB, values

SCALED = '[noise]\nmodel = "scaled"\n'
ROWS = {"x": [1, 2, 3, 4, 6], "y": [2.9, 5.2, 6.8, 9.3, 12.9]}


def test_bands_are_those_of_linear_regression():
    x, y, new = np.array(ROWS["x"]), np.array(ROWS["y"]), np.array([0, 3.5, 50])
    line = stats.linregress(x, y)
    sigma = np.sqrt(np.sum((y - line.intercept - line.slope * x) ** 2) / 3)
    leverage = 1 / 5 + (new - x.mean()) ** 2 / np.sum((x - x.mean()) ** 2)
    found = curve("a + b * x", {"a": 1, "b": 1}, tables=SCALED, rows=ROWS).predict({"x": new})
    half = stats.t.ppf(0.975, 3) * sigma
    assert list(found.value) == pytest.approx(line.intercept + line.slope * new)
    assert list(found.upper - found.value) == pytest.approx(half * np.sqrt(leverage))
    assert list(found.value - found.reading_lower) == pytest.approx(half * np.sqrt(1 + leverage))
    assert list(found.within_limits) == [True, True, False]


def test_only_what_the_data_determine_has_a_finite_band():
    rows = {"x": [2, 2], "y": [4.9, 5.1]}
    found = curve("a + b * x", {"a": 1, "b": 1}, tables=KNOWN, rows=rows).predict({"x": [2, 3]})
    assert list(found.upper) == pytest.approx([5 + 1.959964 * 0.1 / 2**0.5, np.inf])


def test_equal_guesses_do_not_make_a_prediction_look_determined():
    law, rows = "a * b * (1 - x) + (a + b) * x", {"x": [0, 0], "y": [3.9, 4.1]}
    found = curve(law, {"a": 1, "b": 1}, tables=KNOWN, rows=rows).predict({"x": [0, 1]})
    assert list(found.upper) == pytest.approx([4 + 1.959964 * 0.1 / 2**0.5, np.inf])


def test_a_prediction_follows_new_data():
    campaign = curve("a * x", {"a": 1}, tables=KNOWN)
    for reading, mean in ((2.0, 2.0), (2.2, 2.1)):
        campaign.tell({"x": 1, "y": reading})
        assert campaign.predict({"x": 1}).value[0] == pytest.approx(mean)


TANKS = """
m.k = Var(initialize=1, bounds=(0, 9))
m.feed = Var([0, 1], initialize=1, bounds=(0, 5))
m.time = pyo.Param(initialize=1, mutable=True)
m.c = Var([0, 1], initialize=1, bounds=(0, 3))
used = [m.k * m.time * c**2 for c in m.c.values()]
m.balance = Constraint([0, 1], rule=lambda m, i: sqrt(m.feed[i]) == m.c[i] + used[i])
return label(m, [m.feed, m.time], [(c, 0.01) for c in m.c.values()], [m.k])
"""


@pytest.fixture(scope="module")
def tanks():
    rows = {"feed[0]": [1], "feed[1]": [4], "time": [1], "c[0]": [0.5], "c[1]": [0.7808]}
    return campaign_on(TANKS, "[inputs]\ntime.bounds = [0, 9]\n" + KNOWN, rows)


def test_inputs_come_as_a_mapping_a_frame_or_a_list(tanks):
    rows = [{"feed[0]": 1, "feed[1]": 4, "time": time} for time in (1, 3)]
    found = tanks.predict({"feed": [1, 4], "time": [1, 3]})
    assert found.equals(tanks.predict(rows)) and found.equals(tanks.predict(pd.DataFrame(rows)))
    assert list(found.value) == pytest.approx([0.5, 0.7808, 1 / 3, 0.5], rel=1e-3)
    assert (list(found["input time"]), list(found.time)) == ([1, 1, 3, 3], [0, 1, 0, 1])


def test_the_fitted_model_is_solved_and_ones_own(tanks):
    m = tanks.fitted_model({"feed": 4, "time": 3})
    assert m.k.fixed and m.feed[0].fixed and not m.c[0].fixed and m.time.value == 3
    assert m.k.value == m.unknown_parameters[m.k] == pytest.approx(2, rel=1e-3)
    assert all(abs(row.slack()) < 1e-9 for row in m.balance.values())
    assert m.c[0].value == pytest.approx(0.5, rel=1e-3)
    assert tanks.fitted_model() is not m and m.time.value == 3


@pytest.mark.parametrize(
    ("inputs", "error", "said"),
    [
        ({"feed": 1}, InputError, "no value for time"),
        ({"fed": 1}, InputError, "Did you mean 'feed'"),
        ({"feed": [1, 2, 3], "time": 1}, InputError, "3 levels for 2 steps"),
        ({"feed": 1, "time": "soon"}, InputError, "time must be a finite number"),
        ({"feed[0]": [1, 2], "feed[1]": 1, "time": [1, 2, 3]}, InputError, "differ in length"),
        (None, InputError, "is None. Give values by name"),
        ({"feed": 1, "time": pd.to_timedelta([1], "min")}, InputError, "time has a unit"),
        ({"feed": 1, "time": pyo.units.pint_registry("3 min")}, InputError, "time has a unit"),
        ([{"feed": 1, "time": 1}, {"feed": -1, "time": 1}], SolverError, "row 2.*sqrt"),
    ],
)
def test_bad_inputs_are_refused(tanks, inputs, error, said):
    with pytest.raises(error, match=said):
        tanks.predict(inputs)


def test_a_model_whose_code_has_changed_under_it_is_not_handed_back(tmp_path):
    class Reading:
        def get_labeled_model(self):
            m = pyo.ConcreteModel()
            m.a, m.x = pyo.Var(initialize=2), pyo.Var(initialize=0, bounds=(0, 3))
            m.y = pyo.Expression(expr=dose * m.a * m.x)
            return label(m, [m.x], [(m.y, 0.5)], [m.a])

    dose = 1
    campaign = Campaign(db=tmp_path / "a.db", model=Reading())
    campaign.tell({"x": 1, "y": 3})
    dose = 2
    with pytest.raises(InputError, match="has changed since this Campaign was made"):
        campaign.fitted_model()


def test_a_time_series_is_predicted_at_any_times_and_switches():
    tables = (
        '[device]\nname = "tclab-sim"\n[stop]\nmax_experiments = 1\n[[initial]]\ninputs.Q1 = 60'
    )
    campaign = loaded(written(SHORT_TCLAB + tables))
    Ua, Ub, CpH = values(campaign.run())
    rates = np.array([[-Ua - Ub, Ub, 0.032], [Ub, -Ub, 0], [0, 0, 0]]) / [[CpH], [0.588], [1]]
    heated = expm(rates * 700.5) @ [0, 0, 100]
    cooled = expm(rates * 99.5) @ [*heated[:2], 0]
    inputs = {"time": [17, 700.5, 800], "Q1": [100, 0, 0], "ambient": 25}
    found = campaign.predict(inputs)
    assert list(found.time) == inputs["time"] and list(found.Q1) == inputs["Q1"]
    assert list(found.value[1:]) == pytest.approx([25 + heated[1], 25 + cooled[1]], abs=0.01)
    assert not found.within_limits.any() and campaign.predict({"Q1": 30}).within_limits.all()
    samples = campaign.measurements()
    assert np.std(campaign.predict(samples).value - samples.T1) < 0.3
    assert pyo.value(campaign.fitted_model(inputs).T1[800]) == pytest.approx(found.value[2])
