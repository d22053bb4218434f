"""A campaign made of a mapping and an object behaves as one made of files."""

import threading
import tomllib
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.support import ROOT
from loop import Campaign, InputError
from loop.settings.source import Source
from models.labels import label
from tests.support.kit import values

SIMULATED = {"device": {"name": "model-sim", "truth": {"a": 2.5}}, "stop": {"relative_ci": 0.2}}


class Power:
    """It keeps its model, as parmest's experiments do."""

    def __init__(self, exponent=1):
        self.exponent, self.model = exponent, None

    def get_labeled_model(self):
        if self.model is None:
            m = pyo.ConcreteModel()
            m.a, m.x = pyo.Var(initialize=2), pyo.Var(initialize=1, bounds=(0, 3))
            m.y = pyo.Expression(expr=m.a * m.x**self.exponent)
            self.model = label(m, [m.x], [(m.y, 0.5)], [m.a])
        return self.model


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_mapping_gives_what_its_file_gives():
    file = ROOT / "campaigns" / "bod.toml"
    table = tomllib.loads(file.read_text(encoding="utf-8"))
    table["stop"]["max_experiments"] = 3
    by_mapping = Campaign(table, "a.db").run()
    Path("bod.toml").write_text(Source.of(table).text, encoding="utf-8")
    assert by_mapping.parameters == Campaign(file="bod.toml").run().parameters
    assert by_mapping.experiments == 3


plain = st.recursive(
    st.one_of(st.booleans(), st.integers(-99, 99), st.floats(allow_nan=False), st.text()),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
    max_leaves=8,
)


@given(st.dictionaries(st.text(), plain, max_size=3))
def test_any_plain_mapping_is_logged_as_it_was_given(table):
    assert tomllib.loads(Source.of(table).text) == table


def test_numpy_paths_tuples_and_none_are_taken():
    Path("rows.csv").write_text("x,y\n1,2\n2,4.2\n3,5.8\n", encoding="utf-8")
    settings = {
        "seed": np.int64(3),
        "name": None,
        "data": ({"file": Path("rows.csv")},),
        "inputs": {"x": {"values": np.arange(1, 4)}},
    }
    campaign = Campaign(settings, model=Power())
    assert values(campaign.estimate()) == pytest.approx([27.8 / 14])
    assert campaign.db == Path("runs/Power.db")


def test_it_resumes_with_an_equal_object_and_refuses_a_changed_one():
    first = Campaign({**SIMULATED, "stop": {"max_experiments": 1}}, "a.db", Power())
    samples = first.run() and first.measurements()
    again = Campaign(SIMULATED, "a.db", Power())
    assert again.run().status == "converged" and again.measurements()[:1].equals(samples)
    # At the model's own x = 1 the two agree.
    with pytest.raises(InputError, match=r"settings: the model has changed in its equations.*`db="):
        Campaign(SIMULATED, "a.db", Power(exponent=2)).run()


def test_later_changes_to_the_object_do_not_reach_the_campaign():
    experiment = Power()
    campaign = Campaign(SIMULATED, model=experiment)
    experiment.exponent = 2
    (a,) = values(campaign.run())
    assert pyo.value(campaign.fitted_model({"x": 2}).y) == pytest.approx(2 * a)
    assert experiment.model is None


@pytest.mark.slow
def test_a_rehearsal_is_the_same_on_all_cores_and_on_one(caplog):
    tied = Power()
    tied.lock = threading.Lock()
    spread, alone = (Campaign(SIMULATED, model=one).rehearse(3, ["D"]) for one in (Power(), tied))
    assert spread == alone and caplog.text.count("on one core") == 1


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (({},), r"\[model\]: is missing. Add it, or pass an experiment"),
        (({"model": {"name": "bod"}}, None, Power()), "would be ignored"),
        (({}, None, Power), r"is a class. Pass an instance: Power\("),
        (({}, None, Power().get_labeled_model()), "a ConcreteModel is no experiment"),
        (({}, None, []), "must return 1 to"),
        ((Power(),), "An experiment goes in `model=`"),
        (({}, Power()), "db: is a Power"),
        (({"stop": {"relative_c": 0.1}}, None, Power()), r"settings: \[stop\].*'relative_ci'"),
        (({"device": Power()},), r"\[device\]: is a Power.*a device to `run`"),
        (({"inputs": {"x": {"bounds": [0, None]}}},), r"\[inputs\] x bounds number 2: is None"),
    ],
)
def test_a_slip_gets_its_place_and_remedy(arguments, said):
    with pytest.raises(InputError, match=said):
        Campaign(*arguments)


def test_report_export_and_figures_are_methods():
    campaign = Campaign({**SIMULATED, "name": "<b>$x$</b>"}, model=Power())
    outcome = campaign.run()
    page = campaign.report("a.html").read_text(encoding="utf-8")
    assert "made in Python" in page and "python -m loop" not in page and "<b>$x" not in page
    assert campaign.report() == Path("runs/-b-x-b-.html")
    measurements, *_ = campaign.export("tables")
    assert len(measurements.read_text(encoding="utf-8").splitlines()) == 1 + outcome.experiments
    (line, *_) = campaign.figures()["estimate-1"].axes[0].lines
    assert line.get_ydata()[-1] == pytest.approx(values(outcome)[0])
    with pytest.raises(InputError, match="'pdf' is not a format"):
        campaign.export(format="pdf")
