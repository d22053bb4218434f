"""However a recording was saved, it reads to the same numbers or is refused with the remedy."""

import re
import subprocess
import sys
import tomllib
import zipfile
from dataclasses import replace
from datetime import datetime, time, timedelta

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from loop.errors import InputError
from loop.limits import MAX_SAMPLES
from loop.tables.reader import read_runs
from loop.tables.run import Layout
from loop.tables.source import DataSource
from models.tclab_columns import column_hints

UNITS = {"Q1": "%", "Q2": "%", "T1": "°C", "T2": "°C", "ambient": "°C"}
ONE = Layout(("Q1",), ("T1",), True, ("ambient",), units=UNITS, hints=column_hints(1))
TWO = replace(ONE, inputs=("Q1", "Q2"), outputs=("T1", "T2"), hints=column_hints(2))

HEAD = "time,Q1,T1\n"
BODY = "0,0,20.5\n6,60,25\n12,100,30.5\n"
CLEAN = HEAD + BODY
CELLS = [["time", "Q1", "T1"], [0, 0, 20.5], [6, 60, 25], [12, 100, 30.5]]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """Read text, bytes, or a workbook given as rows by sheet."""
    folder = tmp_path_factory.mktemp("data")

    def read(content, layout=ONE, **keys):
        path = folder / ("run.xlsx" if isinstance(content, dict) else "run.csv")
        if isinstance(content, dict):
            workbook = openpyxl.Workbook()
            workbook.remove(workbook.active)
            for name, rows in content.items():
                sheet = workbook.create_sheet(name)
                for row in rows:
                    sheet.append(row)
            workbook.save(path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        [run], warnings = read_runs(DataSource(file=path.name, **keys), folder, layout)
        return run, " ".join(warnings)

    return read


def assert_clean(run):
    assert list(run.columns) == ["Q1", "T1"]
    assert_allclose(run.times, [0, 6, 12])
    assert_allclose(run.columns["Q1"], [0, 60, 100])
    assert_allclose(run.columns["T1"], [20.5, 25, 30.5])


def timed(*stamps, header="time"):
    rest = ("0,20.5", "60,25", "100,30.5")
    return f"{header},Q1,T1\n" + "".join(f"{a},{b}\n" for a, b in zip(stamps, rest, strict=True))


def retimed(*stamps):
    rows = ([stamp, *row[1:]] for stamp, row in zip(stamps, CELLS[1:], strict=True))
    return {"a": [CELLS[0], *rows]}


DEGREES = "Time (s),Heater 1 (%),Temperature 1 (°C)\n" + BODY
ORDINARY = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", " "),
    "aligned": "Time (s)   Heater 1 (%)   Temperature 1\n" + BODY.replace(",", "    "),
    "spaces and units": "Time (s) Q1 (%) T1 [degC]\n" + BODY.replace(",", " "),
    "numpy": "# time Q1 T1\n" + BODY.replace(",", " "),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": EUROPEAN,
    "tabs and decimal commas": EUROPEAN.replace(";", "\t"),
    "quoted decimal commas": HEAD + '0,0,"20,5"\n6,60,25\n12,100,"30,5"\n',
    "separator line": "sep=;\n" + EUROPEAN,
    **{code: DEGREES.encode(code) for code in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be")},
    "cp1252": DEGREES.encode("cp1252"),
    "cp1251": ("Опыт 1\n" + DEGREES).encode("cp1251"),
    **{f"line ends {end!r}": CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n")},
    "case and spacing": " TIME , q 1,t_1 \n" + BODY,
    "U1 and TC1": "t,U1,TC1\n" + BODY,
    "unit endings": "time_s,Q1 %,T1/°C\n" + BODY,
    "units row": HEAD + "s,%,degC\n" + BODY,
    "row of dashes": HEAD + ",-,-\n" + BODY,
    "units in cells": HEAD + "0 s,0%,20.5 °C\n6 s,60%,25 °C\n12 s,100%,30.5 °C\n",
    "title rows": "Step test, board 3\n\nTime,14:00\nambient,22\n\n" + CLEAN,
    "quote in the title": '"Board" 3\n' + CLEAN,
    "blank rows": "\n" + CLEAN.replace("\n", "\n \n,,\n"),
    "comments": CLEAN.replace("\n6", "\n# lid closed\n6"),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "pandas index": ",Unnamed: 0,time,Q1,T1\n0,0,0,0,20.5\n1,1,6,60,25\n2,2,12,100,30.5\n",
    "harmless columns": "T2,Set Point 1 (degC),Q2," + HEAD + re.sub("(?m)^(?=.)", "9,9,0,", BODY),
    "exponents": HEAD + "0.00E+00,0e0,2.05E+01\n6.,+60,25\n12,1E2,30.5\n",
    "stated fahrenheit": "time,Q1,T1 (°F)\n0,0,68.9\n6,60,77\n12,100,86.9\n",
    "stated minutes": timed(0, 0.1, 0.2, header="Time [min]"),
    "late start": timed(1700000000.1, 1700000006.1, 1700000012.1),
    "clock": timed("9:59:55", "10:00:01", "10:00:07"),
    "clock at noon": timed("11:59:55 AM", "12:00:01 PM", "12:00:07 PM"),
    "stopwatch": timed("00:55.5", "01:01.5", "01:07.5"),
    "iso": timed("2025-02-28T23:59:55Z", "2025-03-01T00:00:01Z", "2025-03-01T00:00:07Z"),
    "dotted dates": timed("28.02.2025 23:59:55", "01.03.2025 00:00:01", "01.03.2025 00:00:07"),
    "one day": timed("1/2/25 10:00:00", "1/2/25 10:00:06", "1/2/25 10:00:12"),
    "date column": timed(
        "2025-01-01,23:59:55", "2025-01-02,00:00:01", "2025-01-02,00:00:07", header="Date,Time"
    ),
    "xlsx": {"a": CELLS},
    "xlsx with title": {"notes": [["Board", 3]], "a": [["Test"], [], *([None, *r] for r in CELLS)]},
    "xlsx clock": retimed(*(time(9, 0, s) for s in (0, 6, 12))),
    "xlsx dates": retimed(*(datetime(2025, 1, 1, 0, 0, s) for s in (0, 6, 12))),
    "xlsx durations": retimed(*(timedelta(seconds=s) for s in (58, 64, 70))),
}


@pytest.mark.parametrize("form", ORDINARY)
def test_an_ordinary_file_reads_like_a_clean_one(read, form):
    run, warnings = read(ORDINARY[form])
    assert_clean(run)
    assert not warnings


# The file, words of the cause, and keys that the message offers and that settle it.
DOUBTFUL = {
    "no header": (BODY, "no header", "columns.time = 1\ncolumns.Q1 = 2\ncolumns.T1 = 3"),
    "unknown header": ("time,Q1,probe\n" + BODY, "'probe' is unknown", 'columns.T1 = "probe"'),
    "same header twice": (
        "time,Q1,T1,T1\n" + BODY.replace("\n", ",1\n"),
        "could both be T1",
        "columns.T1 = 3",
    ),
    "kelvin": (HEAD + "0,0,293.65\n6,60,298.15\n12,100,303.65", "kelvin", 'units.T1 = "K"'),
    "fahrenheit": (HEAD + "0,0,68.9\n6,60,77\n12,100,86.9", "°F", 'units.T1 = "degF"'),
    "kelvin under a Celsius header": (
        "time,Q1,T1 (degC)\n0,0,293.65\n6,60,298.15\n12,100,303.65",
        "kelvin",
        'units.T1 = "K"',
    ),
    "pwm": (HEAD + "0,0,20.5\n6,153,25\n12,255,30.5", "PWM", 'units.Q1 = "pwm"'),
    "fraction": (HEAD + "0,0,20.5\n6,0.6,25\n12,1,30.5", "fraction", 'units.Q1 = "fraction"'),
    "milliseconds": (timed(0, 6000, 12000), "milliseconds", 'units.time = "ms"'),
    "foreign unit": ("time,Q1 (V),T1\n" + BODY, "'V' cannot be converted", 'units.Q1 = "%"'),
    "restart": (HEAD + "0,5,21\n9,5,22\n" + BODY, "line 4: time restarts", "rows = [4, 6]"),
    "second heater": (
        "time,Q1,T1,Heater 2\n0,0,20.5,0\n6,60,25,40\n12,100,30.5,0",
        "40 on line 3.*tclab-two-heater",
        'ignore = ["Heater 2"]',
    ),
    "minutes or hours": (timed("00:00", "00:06", "00:12"), "two ways", 'units.time = "mm:ss"'),
    "day or month": (
        timed("01/02/2025 23:59:55", "02/02/2025 00:00:01", "02/02/2025 00:00:07"),
        "two ways",
        'units.time = "dd/mm/yyyy"',
    ),
    "decimals or thousands": (
        "time\tQ1\tT1\n0\t0\t20,500\n6\t60\t25\n12\t100\t30,500",
        "line 2.*thousands",
        'decimal = ","',
    ),
    "extra cell": (CLEAN.replace("25", "25,7"), "line 3: has 4 cells", "ignore = [4]"),
    "two sheets": ({"a": CELLS, "b": CELLS[:3]}, "'a', 'b' all hold data", 'sheet = "a"'),
}


@pytest.mark.parametrize("form", DOUBTFUL)
def test_a_doubt_is_refused_with_the_keys_that_settle_it(read, form):
    content, cause, keys = DOUBTFUL[form]
    with pytest.raises(InputError, match=rf"^run\..*{cause}") as refusal:
        read(content)
    for key in keys.splitlines():
        assert f"`{key}`" in str(refusal.value)
    assert_clean(read(content, **tomllib.loads(keys))[0])


@pytest.mark.parametrize("typo", ["2o.5", "2 5", "25..1", "2_5", "inf", "1e999", "#REF!", "25 F"])
def test_a_typo_is_not_a_missing_value(read, typo):
    with pytest.raises(InputError, match=f"line 3, column 'T1': '{re.escape(typo)}'"):
        read(CLEAN.replace("25", typo))


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        ("", {}, "no rows of data"),
        (HEAD, {}, "no rows of data"),
        (CLEAN, {"rows": [9, 12]}, "no data within `rows"),
        (HEAD + "0,0,20\n", {}, "at least two"),
        (HEAD + "0,,20\n1,5,21\n", {}, "line 2: the input Q1 has no value"),
        (HEAD + "0,5,20\n,5,21\n", {}, "line 3: has no time"),
        (HEAD + "0,5,\n1,5,\n", {}, "no measurement of T1"),
        (HEAD + '0,5,20\n1,5,"21\n2,5,22\n', {}, "line 3.*quotation mark"),
        (CLEAN + "mean,53,25\n", {}, "line 5.*`rows"),
        (EUROPEAN.replace("25", "25.5"), {}, "line 3.*decimal mark is ','"),
        ("time Q1 T1\n0 5 20\n1 21\n", {}, "line 3: has 2 cells"),
        (timed("10:00:00", "10:00:06", "09:00:00"), {}, "time restarts"),
        (timed("10:00:00", "10:00:61", "10:01:02"), {}, "line 3.*not a time"),
        (CLEAN, {"columns": {"T11": "T1"}}, "Did you mean 'T1'"),
        (CLEAN, {"columns": {"T1": "TT1"}}, "no column 'TT1'"),
        (CLEAN, {"columns": {"T1": 4}}, "no column 4"),
        (CLEAN, {"columns": {"T1": 2, "Q1": 2}}, "two names"),
        (CLEAN, {"ignore": "absent"}, "which `ignore`"),
        (CLEAN, {"constants": {"T1": 20}}, "no such input or condition"),
        (CLEAN, {"constants": {"Q1": 20}}, "other values of Q1"),
        (CLEAN, {"units": {"T1": "K"}}, "not plausible"),
        (CLEAN, {"sheet": 1}, "has no sheets"),
        ({"data": CELLS}, {"sheet": "date"}, "Did you mean 'data'"),
        ({"a": [*CELLS, [18, 0, "=C4+1"]]}, {}, "line 5.*formula"),
        ({"a": [*CELLS, [18, 0, True]]}, {}, "line 5.*not a number"),
        (b"PK\x03\x04 cut short", {}, "damaged"),
        (b"\xd0\xcf\x11\xe0\x00\x00", {}, "Save it again as xlsx"),
    ],
)
def test_a_faulty_file_or_key_is_named(read, content, keys, message):
    with pytest.raises(InputError, match=message):
        read(content, **keys)


def test_empty_cells_are_missing_outputs_and_held_inputs(read):
    run, _ = read(HEAD + "0,10,20\n1,,\n2,30,NaN\n3,,#N/A\n4,,24\n")
    assert_array_equal(run.columns["Q1"], [10, 10, 30, 30, 30])
    assert_array_equal(run.columns["T1"], [20, np.nan, np.nan, np.nan, 24])


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (HEAD + "0,0,20.5\n6,0,25\n6,60,\n12,100,30.5\n", "line 4, repeat a time stamp"),
        (timed("23:59:55", "00:00:01", "00:00:07"), "midnight at line 3"),
        ("lux," + HEAD + re.sub("(?m)^(?=.)", "7,", BODY), '`ignore = ["lux"]`'),
        ("1,2,3\n" + CLEAN, "numbers above line 3"),
        (CLEAN + "# 18,0,31\n", "line 5 starts with '#'"),
    ],
)
def test_what_is_assumed_or_left_out_is_said(read, content, warning):
    run, warnings = read(content)
    assert_clean(run)
    assert warning in warnings


def test_a_gap_keeps_its_length(read):
    run, warnings = read(HEAD + "".join(f"{t},50,30\n" for t in (0, 1, 2, 3, 90, 91)))
    assert_array_equal(run.times, [0, 1, 2, 3, 90, 91])
    assert "gap of 87 s after line 5" in warnings


def test_a_warm_start_is_read_as_it_is(read):
    run, warnings = read(HEAD + "0,0,61\n1,0,60.5\n", constants={"ambient": 22})
    assert (run.columns["T1"][0], run.columns["ambient"][0], warnings) == (61, 22, "")


def test_a_very_warm_start_is_confirmed_by_its_unit(read):
    assert read(HEAD + "0,0,78\n1,0,77\n", units={"T1": "°C"})[0].columns["T1"][0] == 78


def test_one_wild_reading_is_a_warning(read):
    run, warnings = read(CLEAN + "18,0,450\n")
    assert run.columns["T1"][-1] == 450
    assert "not plausible" in warnings


def test_rows_take_the_header_nearest_above(read):
    run, _ = read("T1,Q1,time\n21,5,0\n22,5,1\n\n" + CLEAN + "mean,53,25\n", rows=[6, 8])
    assert_clean(run)
    assert run.source == "run.csv lines 6 to 8"


def test_headers_in_another_code_page_are_read_with_encoding(read):
    content = ("время,Q1,T1\n" + BODY).encode("cp1251")
    with pytest.raises(InputError, match="`encoding"):
        read(content, columns={"time": "время"})
    assert_clean(read(content, columns={"time": "время"}, encoding="cp1251")[0])


def test_a_cell_formatted_as_percent_reads_as_shown(tmp_path, read):
    workbook = openpyxl.Workbook()
    for row in (CELLS[0], *([t, q / 100, reading] for t, q, reading in CELLS[1:])):
        workbook.active.append(row)
    for cell in workbook.active["B"]:
        cell.number_format = "0%"
    workbook.save(tmp_path / "run.xlsx")
    assert_clean(read((tmp_path / "run.xlsx").read_bytes())[0])


def test_too_many_samples_are_refused(read):
    with pytest.raises(InputError, match="limit of 100,000 rows"):
        read(HEAD + "1,5,20\n" * (MAX_SAMPLES + 1))


def test_a_huge_sheet_is_refused_before_it_is_parsed(tmp_path, read):
    with zipfile.ZipFile(tmp_path / "huge.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", "<row><c><v>1</v></c></row>" * 2 * MAX_SAMPLES)
    with pytest.raises(InputError, match="limit of 100,000 rows"):
        read((tmp_path / "huge.xlsx").read_bytes())


def test_plain_text_needs_no_heavy_library(tmp_path, request):
    (tmp_path / "run.csv").write_text("t,T1 (K)\n0,300\n1,301\n")
    script = f"""
import sys
from pathlib import Path
from loop.tables.reader import DataSource, Layout, read_runs
layout = Layout((), ("T1",), True, units={{"T1": "degC"}})
read_runs(DataSource(file="run.csv"), Path({str(tmp_path)!r}), layout)
print({{"pandas", "openpyxl", "pint"}} & set(sys.modules))
"""
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=request.config.rootpath)
    assert loaded.strip() == b"set()"


@given(
    samples=st.lists(st.tuples(st.floats(2, 100), st.floats(10, 60)), min_size=2, max_size=8),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    order=st.permutations(range(3)),
)
def test_any_dialect_keeps_every_digit(read, samples, marks, encoding, order):
    rows = [["Time", "U1", "T1(°C)"]]
    rows += [[repr(v).replace(".", marks[1]) for v in (n / 2, *s)] for n, s in enumerate(samples)]
    text = "\r\n".join(marks[0].join(row[index] for index in order) for row in rows)
    run, _ = read(text.encode(encoding))
    assert_array_equal(np.transpose([run.columns["Q1"], run.columns["T1"]]), samples)


@given(cut=st.integers(0, len(CLEAN)), noise=st.text(',;\t "\n#:.-e0T[(', max_size=6))
def test_a_damaged_file_is_refused_or_gives_a_sound_run(read, cut, noise):
    try:
        run, _ = read(CLEAN[:cut] + noise + CLEAN[cut + 1 :])
    except InputError as refusal:
        assert str(refusal).startswith("run.csv")
    else:
        assert run.times[0] == 0
        assert (np.diff(run.times) > 0).all()
        assert np.isfinite(run.columns["Q1"]).all()


@pytest.mark.parametrize(
    ("file", "samples", "last"),
    [
        ("field/apm_data.txt", 599, [70, 10, 53.48, 37.98]),
        ("field/apm_excel_3sigfig.csv", 201, [78.6, 30.8, 31.9, 32.4]),
        ("tclab/step_a.csv", 901, [50, 0, 61.84, 34.76]),
    ],
)
def test_celsius_recordings_need_no_keys(shared_data, file, samples, last):
    [run], warnings = read_runs(DataSource(file=file), shared_data, TWO)
    assert (len(run.times), warnings) == (samples, [])
    assert_allclose([column[-1] for column in run.columns.values()], last)


@pytest.mark.parametrize(("layout", "constants"), [(ONE, {}), (TWO, {"Q2": 0})])
def test_the_fahrenheit_recording_reads_once_settled(shared_data, layout, constants):
    file = "field/apm_voltage_fahrenheit.csv"
    with pytest.raises(InputError, match=r"(?s)'voltage' is unknown.*PWM.*°F"):
        read_runs(DataSource(file=file), shared_data, layout)
    units = {"Q1": "pwm", "T1": "degF"}
    source = DataSource(file=file, columns={"Q1": "voltage"}, units=units, constants=constants)
    [run], _ = read_runs(source, shared_data, layout)
    assert run.columns["Q1"].max() == 100
    assert run.columns["T1"][0] == pytest.approx(22.832, abs=1e-3)
    assert tuple(run.columns) == layout.inputs + layout.outputs
