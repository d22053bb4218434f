"""Oversized input is refused with its cause. `benchmarks.oversized` times it at full size."""

import io
import sys
import zipfile

import pytest

from benchmarks.oversized import ENTITIES, FAR, HEADER, NUMBER, workbook
from benchmarks.support import loaded, written
from loop import InputError
from loop.cli.main import main
from loop.tables.formats import delimited, package
from loop.tables.formats import workbook as workbooks
from loop.tables.reader import read_runs
from loop.tables.run import Layout
from loop.tables.source import DataSource
from models import memory, tclab
from tests.support.kit import BOD, BOD_CSV, BOD_DATA

SERIES = Layout(("Q1",), ("T1",), True)
ROWS = Layout(("day",), ("bod",), units={"day": "d", "bod": "mg/L"})
CLEAN = "time,Q1,T1\n0,0,20\n1,0,21\n"


@pytest.fixture
def read(tmp_path, monkeypatch):
    """Under lower limits, so that the files can be small."""
    for module in (delimited, workbooks):
        monkeypatch.setattr(module, "MAX_CELLS", 100_000)
    monkeypatch.setattr(workbooks, "MAX_SHEET_ENTRIES", 100_000)
    monkeypatch.setattr(workbooks, "MAX_TEXT_ENTRIES", 1000)

    def read(content, layout=SERIES, **keys):
        (tmp_path / "f").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_runs(DataSource(file="f", **keys), tmp_path, layout)

    return read


def zipped(names, method=zipfile.ZIP_STORED):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", method) as archive:
        for name in names:
            archive.writestr(name, "<a/>")
    return content.getvalue()


TWIN = '<sheets><sheet name="b" r:id="worksheet"/></sheets>'
OVERSIZED = {
    "empty cells": (lambda: workbook("<x:c/>" * 100_001), "entries in its cells"),
    "long row": (lambda: workbook(f"<row>{'<c/>' * 16_385}</row>"), "16,384 columns"),
    "row number": (lambda: workbook(f'<row r="2000000000">{NUMBER}</row>'), "row numbered"),
    "far cells": (lambda: workbook(f"<row>{FAR}</row>" * 7), "line 7.*column 16,384"),
    "styles": (lambda: workbook(HEADER, "<xf/>" * package.MAX_ENTRIES), "in its styles"),
    "names": (lambda: workbook(HEADER, book="<a/>" * package.MAX_ENTRIES), "in its names"),
    "texts": (lambda: workbook(HEADER, texts="<si/>" * 1000), "in its texts"),
    "one sheet many times": (lambda: workbook(" " * 20_000, book=TWIN * 5000), "unpacks"),
    "sheets": (lambda: workbook("", book=TWIN * 10_000), "10,000 sheets"),
    "parts": (lambda: zipped(map(str, range(10_001))), "10,000 parts"),
    "bzip2": (lambda: zipped(["xl/workbook.xml"], zipfile.ZIP_BZIP2), "damaged"),
    "entities": (lambda: workbook(HEADER, before=ENTITIES), "damaged"),
    "long tag": (lambda: workbook(f'<row a="{"a" * 2_000_000}"/>'), "damaged"),
    "nesting": (lambda: workbook("<a>" * 30_000 + "</a>" * 30_000), "damaged"),
    "lines": (lambda: CLEAN + "\n" * 100_001, "100,000 lines"),
    "cells": (lambda: CLEAN + ("1" + "," * 999 + "\n") * 100, "cells at line 103"),
    "quoted cells": (lambda: CLEAN + ('"1"' + "," * 999 + "\n") * 100, "cells at line 103"),
    "wide numbers": (lambda: "1," * 20_000, "16,384 columns"),
    "wide words": (lambda: "word," * 50_000, "16,384 columns"),
    "late long line": (lambda: CLEAN + "2,0,21\n" * 200 + "1," * 900_000, "16,384 columns"),
}


@pytest.mark.parametrize("kind", OVERSIZED)
def test_an_oversized_file_is_refused_with_its_cause(read, kind):
    make, cause = OVERSIZED[kind]
    with pytest.raises(InputError, match=f"^f: .*{cause}"):
        read(make())


def test_a_part_of_an_oversized_text_can_be_read(read):
    [run], _ = read(CLEAN + "2,0,21\n" * 110_000, rows=[2, 3])
    assert run.columns["T1"].tolist() == [20, 21]


@pytest.mark.parametrize(
    "unit", ["10^10^10 mg/L", "mg/L**9**9**9", "9⁹⁹⁹⁹⁹⁹⁹⁹⁹⁹ mg/L", "mg/L*(h/min)^99999999999"]
)
def test_a_unit_is_not_worked_out_at_any_cost(read, unit):
    with pytest.raises(InputError, match="cannot be converted"):
        read("day,bod\n1,8\n", ROWS, units={"bod": unit})


def test_a_unit_may_have_powers(read):
    [run], _ = read("day,bod (kg m^-3)\n1,8\n", ROWS)
    assert run.columns["bod"] == pytest.approx(8000)


def test_a_wide_file_gets_a_short_message(read):
    header, ones = ",".join(f"probe {k}" for k in range(2000)), ",1" * 2000
    with pytest.raises(InputError, match=r'1992 more.*`ignore = \["\*"\]`') as refusal:
        read(f"time,Q1,{header}\n0,0{ones}\n1,0{ones}\n")
    with pytest.raises(InputError, match="has 2003 cells") as overflow:
        read(f"{CLEAN}2,0,22{ones}\n")
    _, [warning] = read(f"time,Q1,T1,{header}\n0,0,20{ones}\n1,0,21{ones}\n")
    assert max(len(str(refusal.value)), len(str(overflow.value)), len(warning)) < 400


def test_a_wide_file_with_quoted_headers_is_read(read):
    header, ones = ',"a long name"' * 2000, ",1" * 2000
    [run], _ = read(f'"time","Q1","T1"{header}\n0,0,20{ones}\n1,0,21{ones}\n')
    assert run.columns["T1"].tolist() == [20, 21]


def test_many_commented_rows_get_one_warning(read):
    _, [warning] = read(CLEAN + "# 2,0,22\n" * 500)
    assert "lines 4, 5" in warning and "492 more" in warning


def test_a_message_quotes_only_part_of_a_huge_value():
    with pytest.raises(InputError, match=r"unknown key 'kkk.* … .*Choose from") as refusal:
        loaded(written(f"{'k' * 20_000} = 1\n{BOD}"))
    assert len(str(refusal.value)) < 2000


def test_an_experiment_beyond_the_memory_is_refused_before_it_is_built(monkeypatch):
    monkeypatch.setattr(tclab, "obtainable_bytes", lambda: 2e9)
    long = '[model]\nname = "tclab"\noptions = { duration = 100000, hold = 1000 }'
    with pytest.raises(InputError, match=r"2\.7 GB of memory, and 2\.0 GB.*shorten duration"):
        loaded(written(long))


def test_a_container_limits_the_memory(tmp_path, monkeypatch):
    files = tmp_path / "unlimited", tmp_path / "limited", tmp_path / "absent"
    files[0].write_text("max\n")
    files[1].write_text("1000000\n")
    monkeypatch.setattr(memory, "_CONTAINER_LIMITS", files)
    assert memory.obtainable_bytes() == 1_000_000


@pytest.mark.skipif(sys.platform != "linux", reason="needs ulimit")
def test_ulimit_limits_the_memory(monkeypatch):
    monkeypatch.setattr("psutil.Process.rlimit", lambda *_: (1000, -1))
    assert memory.obtainable_bytes() == 0


@pytest.mark.parametrize("error", [MemoryError(), RuntimeError("std::bad_alloc")])
@pytest.mark.parametrize(
    ("where", "named"),
    [
        ("loop.tables.finding.decode", "bod.csv"),
        ("loop.problem.experiments.CompiledModel", "campaign.toml"),
        ("loop.cycle.estimating.Estimator.fit", "campaign.toml"),
    ],
)
def test_running_out_of_memory_is_a_message(monkeypatch, where, named, error):
    def exhaust(*_, **__):
        raise error

    monkeypatch.setattr(where, exhaust)
    with pytest.raises(InputError, match=f"{named}.*needs more memory"):
        loaded(written(BOD + BOD_DATA, bod_csv=BOD_CSV)).estimate()


def test_no_command_ends_in_a_memory_error(monkeypatch, capsys):
    monkeypatch.setattr("loop.cli.main._prepare_process", lambda: None)
    monkeypatch.setattr("loop.cli.main.commands.main", lambda *_, **__: bytearray(2**62))
    assert main(["status", "campaign.toml"]) == 2
    assert "needs more memory" in capsys.readouterr().err
