"""Small textbook models that once got a confident wrong answer, with their right values."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from benchmarks.support import data_tables
from loop import Campaign, InputError
from tests.support.kit import KNOWN, stds, values, warned

CASES = Path(__file__).with_name("cases")
YEAST = np.array([0.31, 0.18, 0.55, 0.05])


@pytest.fixture
def case(tmp_path):
    shutil.copytree(CASES, tmp_path, dirs_exist_ok=True)

    def campaign(name, extra="", **beside):
        for stem, text in beside.items():
            (tmp_path / f"{stem}.py").write_text(text)
        with (tmp_path / f"{name}.toml").open("a") as file:
            file.write(extra)
        return Campaign(tmp_path / f"{name}.toml", tmp_path / f"{name}.db")

    return campaign


def yeast_worth(design, contois):
    """D by direct integration."""

    def readings(th):
        state, found = [design["x0"], 0.1], []
        for k in range(5):

            def slopes(_, z, rate=design[f"u1[{k}]"], feed=design[f"u2[{k}]"]):
                growth = th[0] * z[1] / (th[1] * (z[0] if contois else 1) + z[1])
                return (growth - rate - th[3]) * z[0], rate * (feed - z[1]) - growth * z[0] / th[2]

            course = solve_ivp(slopes, (0, 8), state, "LSODA", [4, 8], rtol=1e-9, atol=1e-11).y
            state, found = course[:, -1], [*found, *course.ravel()]
        return np.array(found)

    moves = 1e-4 * np.eye(4)
    slopes = np.array([readings(YEAST * (1 + e)) - readings(YEAST * (1 - e)) for e in moves]) / 2e-4
    return np.log10(np.linalg.det(slopes @ slopes.T / 0.2**2))


@pytest.mark.parametrize(("name", "best"), [("monod", 15.48), ("contois", 15.373)])
@pytest.mark.slow
def test_a_fed_batch_design_is_worth_what_it_claims(case, name, best):
    outcome = case(name).design()
    worth = yeast_worth(outcome.design, name == "contois")
    assert outcome.criteria["D"] == pytest.approx(worth, abs=0.02) and worth > best - 0.02


@pytest.mark.slow
def test_a_fed_batch_campaign_finds_its_truth(case):
    outcome = case("monod", "[design]\nstarts = 2").run()
    assert outcome.adequate and (np.abs(values(outcome) - YEAST) < 4 * stds(outcome)).all()
    assert values(outcome) == pytest.approx(YEAST, rel=0.1)


def test_the_search_goes_on_past_starts_that_agree(case):
    assert case("reactor").design().criteria["D"] > 19.431


def test_wider_bounds_never_do_worse(case):
    wide, narrow = (case(name).design().criteria["D"] for name in ("feed", "feed-narrow"))
    assert wide > narrow - 1e-4 > 10.43


def test_a_dose_is_found_among_six_decades(case):
    outcome = case("wide").design()
    assert outcome.design["x"] == pytest.approx(0.282, abs=1e-3)
    gain = np.linalg.det(outcome.fim) / np.linalg.det(outcome.textbook_fim)
    assert gain == pytest.approx(3.29, abs=0.01)
    finished = case("wide-run").run()
    assert finished.status == "converged" and finished.experiments <= 9


@pytest.mark.parametrize("criterion", ["D", "E"])
def test_an_estimate_of_zero_leaves_the_design_sound(case, criterion):
    offset, flat = case("offset").design(criterion), case("flat").design(criterion)
    assert warned(offset, "c is at its lower bound") and offset.design["x"] == 10
    assert warned(flat, "b is as good as zero") and flat.design["x"] in (20, 60)
    assert None not in (*offset.criteria.values(), *flat.criteria.values())


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("hill", [1.9987, 9.7723, 7.9122, 1.6588]),
        ("root", [1.8853, 0.6479]),
        ("arrhenius", [3.550e13, 100508]),
    ],
)
def test_fits_with_a_blank_row_or_a_long_valley(case, name, expected):
    outcome = case(name).estimate()
    assert values(outcome) == pytest.approx(expected, rel=1e-4) and not outcome.warnings


def test_under_a_wrong_model_auto_fits_no_worse_than_least_squares(case, shared_data):
    text = '[model]\nname = "series.py:Heater"\n'
    text += data_tables("tclab_30s_sine.csv", "tclab_30s_step.csv")
    auto, known = case("auto", text).estimate(), case("known", text + KNOWN).estimate()
    assert values(auto) == pytest.approx(values(known), rel=1e-3) and not auto.adequate
    assert warned(auto, "4.3 times the stated sigma") and not warned(auto, "No experiment")
    assert auto.parameters["Ua"].std > 10 * known.parameters["Ua"].std


@pytest.mark.parametrize(
    ("name", "design", "value"),
    [
        ("relative", [0.05, 2], 4.9055),
        ("param_sigma", [1 / 3, 2], 15.4185),
        ("integer", [1, 9], 7.7015),
    ],
)
def test_stated_errors_and_domains_are_honoured(case, name, design, value):
    outcome = case(name).design()
    assert sorted(outcome.design.values()) == pytest.approx(design, abs=1e-4)
    assert outcome.criteria["D"] == pytest.approx(value, abs=1e-4)


def test_an_output_that_is_an_input_needs_no_sigma(case):
    outcome = case("echo").run()
    assert outcome.status == "converged" and not outcome.warnings


def test_no_textbook_is_quoted_where_nobody_stated_a_sigma(case):
    assert set(case("no_sigma").estimate().noise["widening"].values()) == {None}


ROWS = """
import csv, pathlib
import pyomo.environ as pyo
from small import Small

class Row(Small):
    def __init__(self, case, s, y):
        self.case, self.s, self.y = case, float(s), float(y)

    def get_labeled_model(self):
        m = super().get_labeled_model()
        if self.case == "parmest":
            m.s.fix(self.s)
        else:
            m.y.set_value(m.V * self.s / (m.K + self.s))
        m.experiment_outputs[m.y] = self.y
        return m

def experiments(case):
    lines = pathlib.Path(__file__).with_name("mm.csv").read_text().split()
    return [Row(case, **row) for row in csv.DictReader(lines)]
"""


@pytest.mark.parametrize("name", ["parmest", "immutable"])
def test_experiments_without_inputs_fit_as_a_list(case, name):
    with pytest.raises(InputError, match="return a list"):
        case(name)
    text = f'[model]\nname = "rows.py:experiments"\noptions.case = "{name}"\n'
    campaign = case("listed", text, rows=ROWS)
    assert values(campaign.estimate()) == pytest.approx([202.06, 0.5108], rel=1e-4)
    with pytest.raises(InputError, match="`estimate` fits the list"):
        campaign.design()


def test_a_limit_on_designing_does_not_stop_a_fit(case):
    campaign, levels = case("many_inputs"), np.linspace(0, 2, 501)
    readings = {f"y[{k}]": 150 * u / (0.4 + u) for k, u in enumerate(levels)}
    campaign.tell({f"u[{k}]": u for k, u in enumerate(levels)} | readings)
    assert values(campaign.estimate()) == pytest.approx([150, 0.4])
    with pytest.raises(InputError, match="501 inputs are to be designed"):
        campaign.design()
