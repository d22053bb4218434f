"""Files for models that are not time series: one experiment a row, or one long table."""

import sys
from dataclasses import replace

import numpy as np
import pytest

from loop.errors import InputError
from loop.limits import MAX_ROW_EXPERIMENTS
from loop.tables.columns import units
from loop.tables.reader import read_runs
from loop.tables.run import Layout
from loop.tables.source import DataSource

BOD = Layout(("day",), ("bod",), units={"day": "d", "bod": "mg/L"})
REACTOR = Layout(("CA[0]", "T[0]", "T[0.5]"), ("CA[0]", "CA[0.5]", "CA[1]"), units={"T[0]": "K"})
REACTED = {"CA[0]": 5, "T[0]": 300, "T[0.5]": 350, "CA[0.5]": 3, "CA[1]": 1}


@pytest.fixture
def read(tmp_path):
    def read(text, layout, **keys):
        (tmp_path / "data.csv").write_text(text, encoding="utf-8")
        runs, warnings = read_runs(DataSource(file="data.csv", **keys), tmp_path, layout)
        return [{n: c.item() for n, c in run.columns.items()} for run in runs], " ".join(warnings)

    return read


def test_each_row_is_a_run_that_knows_its_line(tmp_path):
    (tmp_path / "bod.csv").write_text("Day,BOD (MG/L)\n1,8.3\n\n2,\n1,9\n")
    runs, warnings = read_runs(DataSource(file="bod.csv"), tmp_path, BOD)
    assert [(run.source, run.times, run.columns["bod"].item()) for run in runs] == [
        ("bod.csv line 2", None, 8.3),
        ("bod.csv line 5", None, 9),
    ]
    assert warnings == ["bod.csv: line(s) 4 hold no measurement and are left out."]


def test_any_unit_of_the_right_kind_is_converted(read):
    [run], _ = read("day (h),bod (kg/m3)\n36,0.008\n", BOD)
    assert run == pytest.approx({"day": 1.5, "bod": 8})


def test_milli_is_not_mega(read):
    [run], _ = read("x,P (MW)\n1,2\n", Layout(("x",), ("P",), units={"P": "mW"}))
    assert run["P"] == pytest.approx(2e9)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ('day,bod\n1,"1,234.5"\n', {}),
        ("day;bod\n1;1.234,5\n", {}),
        ("day;bod\n1;1\u00a0234,5\n", {}),
        ("Trial A\n1;1234,5\n", {"columns": {"day": 1, "bod": 2}}),
        ("bod\n1234.5\n", {"constants": {"day": 1}}),
        ("day,bod,lux,pH\n1,1234.5,3,7\n", {"ignore": "*"}),
    ],
)
def test_other_ways_to_write_a_row(read, text, keys):
    assert read(text, BOD, **keys) == ([{"day": 1, "bod": 1234.5}], "")


@pytest.mark.parametrize(
    ("text", "layout", "message"),
    [
        ("day,bod\n1,8\n,9\n", BOD, "line 3: the input day has no value"),
        ("day,bod\n1,8,3\n", BOD, "line 2.*decimal commas"),
        ("day;bod\n1;1.234\n", BOD, "line 2.*`decimal"),
        ("day,bod\n" + "1,8\n" * (MAX_ROW_EXPERIMENTS + 1), BOD, "limit is 5,000"),
        ("dya,bod\n1,8\n", replace(BOD, defaults={"day": 5}), '`columns.day = "dya"`'),
        ("x,ca\n1,2\n", Layout(("x",), ("CA", "Ca")), "'ca' is unknown"),
        ("CA,T\n5,300\n", REACTOR, "no column holds time"),
        ("t,CA,T\n0,5,300\n1,1,300\n0,5,350\n", REACTOR, "line 4: time restarts"),
        ("t,CA,T\n0,5,300\n1,1,300\n1,2,300\n", REACTOR, "line 4: repeats a time"),
        ("CA[0],T[0],T[0.5],CA[1]\n5,300,350,\n", REACTOR, "no measurement"),
        ("CA[0],T[0],T[0.5],CA[2]\n5,300,350,1\n", REACTOR, r"'CA\[2\]' is unknown"),
        ("day,bod\n1,8\n", replace(BOD, hints={"bod": {"header": []}}), "Did you mean 'headers'"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_refusals(read, text, layout, message):
    with pytest.raises(InputError, match=message):
        read(text, layout)


def test_a_unit_needs_one_in_the_model_to_be_converted_to(read):
    with pytest.raises(InputError, match="states no unit for y"):
        read("x,y\n1,2\n", Layout(("x",), ("y",)), units={"y": "K"})


def test_a_default_input_is_used_and_mentioned(read):
    runs, warnings = read("bod\n8\n", replace(BOD, defaults={"day": 5}))
    assert runs == [{"day": 5, "bod": 8}]
    assert "day = 5" in warnings


def test_names_may_differ_by_case_alone_or_look_like_time(read):
    layout = Layout(("time", "t", "T"), ("x[-1]", "x[1]"))
    runs, _ = read("T,X[1],t,Time,X[-1]\n1,2,3,4,5\n", layout)
    assert runs == [{"T": 1, "x[1]": 2, "t": 3, "time": 4, "x[-1]": 5}]


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("CA[0],T[0],T[0.5],CA[0.5],CA[1]\n5,300,350,3,1\n", {}),
        ("ca[0.0],T[0] (°C),T[.5],CA[0.50] [M],CA[1.0]\n5,26.85,350,3,1\n", {}),
        ("time,CA,T\n0,5,300\n0.5,3,350\n1,1,350\n", {}),
        ("t,CA,T [K]\n0,5,300\n0.25,,300\n0.5001,3,350\n1,1,\n", {}),
        ("h,conc,T\n0,5,300\n0.5,3,350\n1,1,\n", {"columns": {"time": "h", "CA": "conc"}}),
        ("time,CA,T\n0,,300\n0.5,3,350\n1,1,\n", {"constants": {"CA[0]": 5}}),
    ],
)
def test_wide_and_long_files_give_the_same_experiment(read, text, keys):
    assert read(text, REACTOR, **keys) == ([pytest.approx(REACTED)], "")


def test_a_long_file_says_which_times_it_cannot_use(read):
    [run], warnings = read("time,CA\n0,5\n0.7,2\n1,1\n", REACTOR, constants={"T": 300})
    assert (run["T[0.5]"], run["CA[1]"]) == (300, 1)
    assert np.isnan(run["CA[0.5]"])
    assert "no CA at time 0.7" in warnings


def test_a_long_file_may_hold_an_input_called_time(read):
    layout = Layout(("time",), ("y[1]", "y[2]"))
    assert read("t,time,y\n1,9,3\n2,,4\n", layout)[0] == [{"time": 9, "y[1]": 3, "y[2]": 4}]
    with pytest.raises(InputError, match="line 3: time changes"):
        read("t,time,y\n1,9,3\n2,8,4\n", layout)


def test_the_nist_files_are_read_in_place(shared_data):
    files = sorted((shared_data / "nist").glob("*.dat"))
    assert files
    for file in files:
        source = DataSource(file=file.name, rows=[61], columns={"y": 1, "x": 2})
        runs, warnings = read_runs(source, file.parent, Layout(("x",), ("y",)))
        found = [[run.columns["y"].item(), run.columns["x"].item()] for run in runs]
        assert (found, warnings) == (np.loadtxt(file, skiprows=60).tolist(), [])


def test_a_broken_pint_is_not_blamed_on_the_unit(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "pint", None)
    monkeypatch.setattr(units, "_registry", units._registry.__wrapped__)
    with pytest.raises(InputError, match="Pint, which converts units, cannot be loaded"):
        read("x,P (kW)\n1,2\n", Layout(("x",), ("P",), units={"P": "W"}))
