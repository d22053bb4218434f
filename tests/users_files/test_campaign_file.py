"""A faulty campaign file is refused, with the place and the remedy, before anything happens."""

from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.support import loaded, shipped, written
from loop import InputError
from loop.settings.parsing import parse_settings
from loop.settings.source import Source
from tests.support.kit import BOD, BOD_CSV, BOD_DATA, SHORT_TCLAB, values

BOD_SIM = BOD + '[device]\nname = "bod-sim"\n'
BOARD = SHORT_TCLAB + '[device]\nname = "tclab"\n'
FAULTS = [
    ("[modle]\nname = 'bod'", "unknown key 'modle'. Did you mean 'model'?"),
    ("[model]\nname = 'bodd'", "Did you mean 'bod'?"),
    ("[model]\nname = bod", "line 2"),
    ("[model]", "[model] name: is missing"),
    (BOD, "[device]: is missing"),
    (
        BOD_SIM + "[stop]\nrelative_cl = 0.1",
        "[stop]: unknown key 'relative_cl'. Did you mean 'relative_ci'?",
    ),
    (BOD_SIM + "[stop]\nrelative_ci = 10", "write 0.1"),
    (BOD_SIM + "[stop]\nrelative_ci = -1", "[stop] relative_ci: should be greater than 0"),
    (BOD_SIM + "[stop]\nrelative_ci = nan", "finite"),
    (BOD_SIM + "[stop]\nrelative_ci = { thet1 = 0.1 }", "Did you mean 'theta1'?"),
    (BOD_SIM + "[stop]\nmax_experiments = true", "[stop] max_experiments"),
    (BOD_SIM + "[design]\ncriterion = 'pseudoA'", "Did you mean 'pseudo-A'?"),
    (BOD_SIM + "[noise]\nsigma = { bod = 0 }", "[noise]: sigma bod: should be greater than 0"),
    (BOD_SIM + "[noise]\nsigma = { BOD = 1 }", "Did you mean 'bod'?"),
    (BOD_SIM + "[parameters]\ntheta1 = { bounds = [5, 1] }", "lower bound must be below"),
    (BOD_SIM + "[parameters]\ntheta1 = { guess = 500 }", "outside the bounds [1, 200]"),
    (BOD_SIM + "[parameters]\ntheta1 = 5", "[parameters] theta1: should be a table"),
    (BOD_SIM + "[parameters]\ntheta1.fixed = 1\ntheta2.fixed = 1", "every parameter is fixed"),
    (BOD_SIM + "[inputs]\nday = { bounds = [-1, 5] }", "[inputs] day: must stay within"),
    (BOD_SIM + "[[initial]]\ninputs = { day = 50 }", "[[initial]] number 1: day = 50 is outside"),
    (BOD_SIM + "[data]\nfile = 'x.csv'", "double brackets"),
    (BOD_SIM + "truth = { theta = 1 }", "Did you mean 'theta2'?"),
    (BOD_SIM.replace("bod-sim", "membrane-sim"), "membrane-sim has no day"),
    (BOARD + "prot = 'COM3'", "[device]: unknown key 'prot'. Did you mean 'port'?"),
    (BOARD + "rest_seconds = 'long'", "[device]: rest_seconds"),
    (BOARD + "P1 = 255", "differs from the model's 200"),
    (BOARD + "[inputs]\nQ1 = { bounds = [0, 255] }", "within [0, 100]"),
    (BOARD + "[[initial]]\ninputs = { Q1 = [1, 2] }", "lists 2 levels for 10 steps"),
    (BOARD.replace("duration", "durration"), "Did you mean 'duration'?"),
    (BOARD.replace("300", "300, max_temperature = 120"), "at most the board's 85 °C"),
    (BOARD.replace("300", "90000"), "at most 100,000 samples and 500 steps"),
    (BOARD.replace("300", "90000, hold = 200"), "samples times steps"),
    (BOARD.replace("0.588", "-1"), "impossible"),
]


@pytest.mark.parametrize(("text", "said"), FAULTS, ids=[said for _, said in FAULTS])
def test_a_fault_is_named(text, said):
    file = written(text)
    with pytest.raises(InputError) as refusal:
        loaded(file).run()
    assert str(refusal.value).startswith(f"{file}: ") and said in str(refusal.value)
    assert not file.with_suffix(".db").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_saved_by_notepad_load(encoding):
    file = written("", bod_csv=BOD_CSV)
    file.write_bytes(f"# ± 1 °C\n{BOD}{BOD_DATA}".replace("\n", "\r\n").encode(encoding))
    assert values(loaded(file).estimate()) == pytest.approx([19.1426, 0.53109], rel=1e-5)


LINES = shipped("tclab").read_text(encoding="utf-8").splitlines()
ODD = ["0", "-1", "inf", "true", '""', "[]", "[[1]]", "{}", "{ a = 1 }", "2030-01-01", "[1, 'a']"]


@given(
    st.lists(
        st.tuples(st.sampled_from([line for line in LINES if " = " in line]), st.sampled_from(ODD)),
        min_size=1,
        max_size=2,
    )
)
def test_any_odd_value_is_accepted_or_refused_by_name(changes):
    text = "\n".join(LINES)
    for line, value in changes:
        text = text.replace(line, f"{line.partition(' = ')[0]} = {value}")
    try:
        assert parse_settings(Source(text, Path("odd.toml"), Path())).model
    except InputError as refusal:
        assert str(refusal).startswith("odd.toml: ") and "\n" not in str(refusal)


@pytest.mark.parametrize(
    ("line", "encoding", "advice"),
    [
        ('name = "予定表"', "shift_jis", {"UTF-8"}),
        ('name = "あ表"', "shift_jis", {"UTF-8"}),
        ('name = "許功"', "big5", {"UTF-8"}),
        ('data = [{ file = "測定.csv" }]', "shift_jis", {"UTF-8"}),
        ('name = "C:\\Users\\José"', "cp1252", {"UTF-8", "Windows path"}),
        ('name = "表\\Users"', "utf-8", {"Windows path"}),
        ('name = "表\\Users"', "utf-16", {"Windows path"}),
        ('name = "a\\tb\N{NO-BREAK SPACE}"\nseed = 1,5', "utf-8", set()),
        ("seed =\N{NO-BREAK SPACE}1", "utf-8", {"no-break"}),
    ],
)
def test_advice_on_a_file_that_does_not_parse_fits_its_cause(line, encoding, advice):
    file = written("")
    file.write_bytes(f"{line}\n{BOD}".encode(encoding))
    with pytest.raises(InputError) as refusal:
        loaded(file)
    assert {a for a in ("UTF-8", "Windows path", "no-break") if a in str(refusal.value)} == advice


@pytest.mark.parametrize("folder", [".local/lib/python3.11/site-packages", "pip-target"])
def test_a_package_is_not_blamed_wherever_it_is_installed(tmp_path, monkeypatch, folder):
    (tmp_path / folder / "toolbox").mkdir(parents=True)
    (tmp_path / folder / "toolbox" / "__init__.py").write_text("def invert(x):\n    1 / x\n")
    if folder == "pip-target":
        (tmp_path / folder / "toolbox-1.0.dist-info").mkdir()
    monkeypatch.syspath_prepend(tmp_path / folder)
    model = "import sys, toolbox\ndel sys.modules['toolbox']\ntoolbox.invert(0)\n"
    with pytest.raises(InputError, match=r"mine\.py, line 3: ZeroDivisionError"):
        loaded(written('model.name = "mine.py:build"', mine_py=model))
