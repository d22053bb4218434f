"""Exported tables and bench sheets read back in, and hold no formulas."""

import csv
from types import SimpleNamespace

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from loop.errors import InputError
from loop.log.entries import Experiment, Measurement, Parameter
from loop.tables.export import export, write_sheet
from loop.tables.reader import read_runs
from loop.tables.run import Layout
from loop.tables.source import DataSource
from models.tclab_columns import column_hints

UNITS = {"Q1": "%", "T1": "°C", "ambient": "°C", "day": "d", "bod": "mg/(L s)", "k": "1/d"}
BOARD = Layout(("Q1",), ("T1",), True, ("ambient",), units=UNITS, hints=column_hints(1))
BOD = Layout(("day",), ("bod",), units=UNITS)
FORMULAS = ["=1+1", "+A1", "-A1", "@SUM(A1)", "a;=1+1"]

both_formats = pytest.mark.parametrize("format", ["csv", "xlsx"])


def history_of(layout, *runs, iterations=()):
    """What `export` asks of a History. A run is its status, its samples and other fields."""
    return SimpleNamespace(
        setup=layout,
        experiments=[
            Experiment(number, "designed", status, **dict(*fields))
            for number, (status, _, *fields) in enumerate(runs, 1)
        ],
        iterations=iterations,
        measurements=lambda number: runs[number - 1][1],
    )


def bottle(day, bod, /, **flags):
    return [Measurement(None, {"day": day, "bod": bod}, flags)]


def read_back(path, layout):
    return read_runs(DataSource(file=path.name), path.parent, layout)[0]


def frame(path):
    return pd.read_csv(path) if path.suffix == ".csv" else pd.read_excel(path)


@both_formats
def test_a_series_reads_back_with_its_flags(tmp_path, format):
    samples = [
        Measurement(0, {"Q1": 50, "Q2": 0, "T1": 21.1, "T2": 20, "ambient": 20.5}, {}),
        Measurement(1 / 3, {"Q1": 50, "Q2": 0, "T1": 499, "T2": 0}, {"T1": "-spike", "T2": ""}),
        Measurement(2, {"Q1": 0.1 + 0.2, "Q2": 0}, {}),
    ]
    files = export(history_of(BOARD, ("complete", samples)), tmp_path, format)
    assert [path.stem for path in files] == ["measurements_001", "parameters", "experiments"]
    [run] = read_back(files[0], BOARD)
    assert_array_equal(run.times, [0, 1 / 3, 2])
    assert_array_equal(run.columns["Q1"], [50, 50, 0.1 + 0.2])
    assert_array_equal(run.columns["T1"], [21.1, 499, np.nan])
    assert (run.columns["ambient"][0], run.flags) == (20.5, {(1, "T1"): "-spike"})
    assert frame(files[0]).loc[1, ["T2", "T2 flag"]].tolist() == [0, "flagged"]


@both_formats
@settings(max_examples=12)
@given(pairs=st.lists(st.tuples(*[st.floats(-1e300, 1e300)] * 2), min_size=1, max_size=4))
def test_rows_read_back_to_the_last_digit(tmp_path_factory, format, pairs):
    history = history_of(BOD, *(("complete", bottle(*pair)) for pair in pairs))
    runs = read_back(export(history, tmp_path_factory.mktemp("out"), format)[0], BOD)
    assert [(run.columns["day"].item(), run.columns["bod"].item()) for run in runs] == pairs


def test_awkward_names_read_back(tmp_path):
    layout = Layout(("experiment", "time", "c[0]"), ("c[0]", "c[0.5]", "C[0.5]", "x[1,a]"))
    values = {name: n for n, name in enumerate(dict.fromkeys(layout.inputs + layout.outputs))}
    history = history_of(layout, ("complete", [Measurement(None, values, {"C[0.5]": "odd"})]))
    [run] = read_back(export(history, tmp_path, "csv")[0], layout)
    assert {name: column.item() for name, column in run.columns.items()} == values
    assert run.flags == {(0, "C[0.5]"): "odd"}


def test_an_input_that_the_rig_does_not_report_is_as_designed(tmp_path):
    run = ("complete", [Measurement(None, {"bod": 8}, {})], {"design": {"day": 2.5}})
    [run] = read_back(export(history_of(BOD, run), tmp_path, "csv")[0], BOD)
    assert run.columns["day"] == 2.5


@both_formats
def test_runs_that_are_not_complete_stay_apart(tmp_path, format):
    runs = [("complete", bottle(1, 8)), ("failed", bottle(2, 99)), ("waiting", [])]
    fitted, apart, *_ = export(history_of(BOD, *runs), tmp_path, format)
    assert [run.columns["bod"].item() for run in read_back(fitted, BOD)] == [8]
    assert apart.parent.name == "not_fitted"
    assert frame(apart)["experiment"].tolist() == [2]

    runs[0] = ("excluded", bottle(1, 8))
    export(history_of(BOD, *runs), tmp_path, format)
    assert not fitted.exists()
    assert frame(apart)["experiment"].tolist() == [1, 2]


@both_formats
def test_parameters_and_experiments_are_tidy(tmp_path, format):
    estimates = {"k": Parameter(2, 0.1, (1.5, 2.5)), "m": Parameter(3, None, None)}
    iteration = SimpleNamespace(
        number=1, experiments=[1], parameters=estimates, model="", models={}, quantities={}
    )
    run = ("planned", [], {"design": {"Q1": [0, 100]}, "solver": {"criterion": "D"}})
    files = export(history_of(BOARD, run, iterations=[iteration]), tmp_path, format)
    parameters, experiments = map(frame, files)
    assert parameters.iloc[0].tolist() == [1, 1, "k", 2, "1/d", 0.1, 1.5, 2.5, 0.25]
    assert parameters.iloc[1].dropna().tolist() == [1, 1, "m", 3]
    wanted = ["status", "criterion", "designed Q1 step 2"]
    assert experiments.loc[0, wanted].tolist() == ["planned", "D", 100]


@both_formats
def test_no_text_is_a_formula(tmp_path, format):
    runs = [("complete", bottle(1, -8, bod=text), {"note": f"\t{text}\x07"}) for text in FORMULAS]
    files = export(history_of(BOD, *runs), tmp_path, format)
    for path in files:
        if format == "xlsx":
            cells = [cell for row in openpyxl.load_workbook(path).active for cell in row]
            assert {cell.data_type for cell in cells} <= {"s", "n"}
        else:
            rows = csv.reader(path.read_text("utf-8-sig").splitlines())
            parts = {part.strip() for row in rows for cell in row for part in cell.split(";")}
            assert {part for part in parts if part.startswith(tuple("=+-@"))} <= {"-8"}
    assert [run.flags[0, "bod"] for run in read_back(files[0], BOD)] == FORMULAS


def test_a_file_of_the_user_is_not_replaced(tmp_path):
    (tmp_path / "measurements.csv").write_text("day,bod\n1,8\n")
    with pytest.raises(InputError, match="not from an earlier export"):
        export(history_of(BOD, ("complete", bottle(1, 8))), tmp_path, "csv")
    assert (tmp_path / "measurements.csv").read_text() == "day,bod\n1,8\n"


def test_a_folder_that_cannot_be_made_is_named(tmp_path):
    (tmp_path / "out").touch()
    with pytest.raises(InputError, match="cannot be written"):
        export(history_of(BOD), tmp_path / "out" / "tables", "xlsx")
    with pytest.raises(InputError, match="is a file"):
        export(history_of(BOD), tmp_path / "out", "xlsx")


@pytest.mark.parametrize(
    ("layout", "design", "moments", "expected"),
    [
        (BOD, {"day": 1.25}, (), {"day": [1.25], "bod": [21]}),
        (
            BOARD,
            {"Q1": [10, 80]},
            ((0, 10, 20), (0, 15)),
            {"Q1": [10, 10, 80, 80], "T1": [21] * 4},
        ),
        (Layout(("c[0]",), ("c[0]", "c[1]")), {"c[0]": 5}, (), {"c[0]": [5], "c[1]": [21]}),
    ],
)
def test_a_sheet_is_refused_empty_and_read_once_filled(tmp_path, layout, design, moments, expected):
    path = tmp_path / "sheet.csv"
    write_sheet(path, layout, [design], *moments)
    with pytest.raises(InputError, match="Fill in the readings"):
        read_back(path, layout)
    sheet = frame(path)
    sheet[next(column for column in sheet if sheet[column].isna().all())] = 21
    sheet.to_csv(path, index=False)
    [run] = read_back(path, layout)
    assert {name: column.tolist() for name, column in run.columns.items()} == expected
