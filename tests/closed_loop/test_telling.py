"""What is told is what is logged. The waiting design fills in only what the result leaves out."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.support import loaded, written
from loop import InputError
from tests.support.formula import campaign_on
from tests.support.kit import BOD, KNOWN, SHORT_TCLAB, edit, warned

STEPPED = """
m.k = Var(initialize=1)
m.u = Var([0, 2], initialize=1, bounds=(0, 5))
m.T = Var(initialize=300, bounds=(280, 360), doc="[K]")
m.x = Expression([1, 2, 3], rule=lambda m, t: m.k * m.T * m.u[0 if t < 3 else 2])
return label(m, [m.u, m.T], [(x, 0.1) for x in m.x.values()], [m.k])
"""
WIDE = {"x[1]": 7, "x[2]": 8, "x[3]": 9}
LONG = pd.DataFrame({"time": [0, 1, 2, 3], "u": [1, 1, 2, 2], "x": [None, 7, 8, 9]})
IN_CELSIUS = {"units": {"T": "degC"}}


@pytest.fixture
def waiting():
    campaign = campaign_on(STEPPED, KNOWN)
    assert campaign.ask().design == {"u[0]": 5, "u[2]": 5, "T": 360}
    return campaign


@pytest.mark.parametrize(
    ("result", "keys", "inputs"),
    [
        (LONG, None, [1, 2, 360]),
        (LONG.set_index("time"), None, [1, 2, 360]),
        ({"u": [1, 2], "x": np.array([7, 8, 9])}, None, [1, 2, 360]),
        ({"u": 1, **WIDE}, None, [1, 1, 360]),
        (pd.DataFrame([{"T": 300, **WIDE}]).set_index("T"), None, [5, 5, 300]),
        ({"T (degC)": 20, **WIDE}, None, [5, 5, 293.15]),
        (WIDE, IN_CELSIUS, [5, 5, 360]),
        (WIDE, {"constants": {"T": 300.0}}, [5, 5, 300]),
    ],
)
def test_the_design_gives_only_what_is_not_told(waiting, result, keys, inputs):
    waiting.tell(result, keys)
    logged = waiting.measurements().iloc[0]
    assert list(logged[["u[0]", "u[2]", "T", *WIDE]]) == pytest.approx([*inputs, 7, 8, 9])


def test_an_input_that_cannot_be_read_is_not_replaced_by_the_design(waiting):
    with pytest.raises(InputError, match=r"no column holds u\[0\]"):
        waiting.tell(pd.DataFrame([{"u": 1, **WIDE}]))
    assert warned(waiting.tell({"Temp": 300, **WIDE}), "T taken as designed")
    with pytest.raises(InputError, match="No design is waiting"):
        waiting.tell(WIDE)


def test_a_time_series_takes_the_designed_levels_at_its_own_times():
    campaign = loaded(written(SHORT_TCLAB))
    levels = campaign.ask().design["Q1"]
    minutes = np.arange(20) / 4
    campaign.tell(pd.DataFrame({"time (min)": minutes, "T1": 22 + 3 * minutes}))
    assert list(campaign.measurements().Q1) == list(np.repeat(levels, 2))


def test_a_device_may_answer_with_lists_and_is_told_of_a_misspelt_input():
    class Rig:
        def run(self, plan):
            return pd.Series({"x": [1800, 1800, 1800], "t": 359})

    outcome = campaign_on(STEPPED, KNOWN).run(Rig())
    assert outcome.parameters["k"].value == pytest.approx(1)
    assert warned(outcome, "reported t, but T is taken as designed")


def test_a_number_from_a_frame_excludes_its_experiment(waiting):
    waiting.tell(WIDE)
    assert waiting.exclude(waiting.experiments().experiment.max()).experiments == 0


def test_a_replaced_design_and_a_changed_truth_are_announced():
    file = written(
        f'{BOD}[device]\nname = "bod-sim"\ntruth.theta1 = 20\n[stop]\nmax_experiments = 1'
    )
    loaded(file).ask()
    edit(file, "[stop]", "[inputs]\nday.bounds = [1, 2]\n[stop]")
    assert warned(loaded(file).run(), "Experiment 1 was waiting")
    edit(file, "theta1 = 20", "theta1 = 40")
    assert warned(loaded(file).run(), "truth has changed")
