"""What the terminal shows, and that showing it never gets in a campaign's way."""

import logging
import os
import shlex
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, redirect_stdout, suppress
from dataclasses import replace
from pathlib import Path

import pytest

from loop.errors import InputError
from loop.log.entries import Parameter
from loop.log.outcome import Outcome
from loop.rehearsal.scorecard import Rehearsal, Replicate, score
from loop.report import live
from loop.report.rehearsal import figure_saver, progress_bar, show_rehearsal
from loop.report.terminal import show_outcome
from tests.support.board_rig import wait_for
from tests.support.report_rig import MARKUP, ROOT, Rig, board, bottles

needs_terminal = pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")

OUTCOME = Outcome(
    "stopped",
    "The budget is spent.",
    experiments=3,
    parameters={"Ua": Parameter(0.04, 0.001, (0.038, 0.042)), "Ub": Parameter(0.03, None, None)},
    units={"Ua": "W/K", "Q1": "%"},
    thresholds={"Ua": 0.1, "Ub": 0.1},
    noise={"widening": {"Ua": 12.0, "Ub": None}},
    weakest="mostly Ub, against Ua",
    forecast=4,
)


@pytest.fixture
def shown(capsys):
    def show(db=None, **changes):
        show_outcome(replace(OUTCOME, **changes), Path("my trial.toml"), db)
        return capsys.readouterr().out

    return show


def row(text, name):
    return next(" ".join(line.split()) for line in text.splitlines() if line.startswith(name))


def test_each_parameter_stands_against_its_threshold(shown):
    text = shown()
    assert row(text, "Ua") == "Ua 0.04000 W/K 0.03800 to 0.04200 ±5 % ±10 % met"
    assert row(text, "Ub") == "Ub 0.03000 undetermined – ±10 % too wide"
    for fact in ("budget is spent", "12.0 times", "mostly Ub, against Ua", "about 4 more"):
        assert fact in text


@needs_terminal
def test_the_next_command_can_be_pasted(shown):
    text = shown(Path("a b.db"), status="waiting", sheet="-it's.csv")
    words = shlex.split(row(text, "  python"))
    assert words[3:] == ["tell", "my trial.toml", "./-it's.csv", "--db", "a b.db"]
    assert "--db" not in shown()


def test_a_failure_comes_after_the_details_and_on_one_line(shown):
    reason = "THE HEATERS MAY STILL BE ON." + " Pull the plug." * 40
    text = shown(status="failed", reason=reason, warnings=["minor"])
    assert text.index(reason) > text.index("minor")


def test_users_text_appears_as_typed(shown):
    text = shown(
        reason=MARKUP,
        warnings=[MARKUP, "\x1b[2J\x07"],
        parameters={MARKUP: OUTCOME.parameters["Ua"]},
        design={MARKUP: 1.0},
    )
    assert text.count(MARKUP) == 4
    assert r"\x1b[2J\x07" in text


def test_steps_and_profiles_are_compact(shown):
    text = shown(design={"Q1": [100.0] * 7 + [42.5, 0.0, 0.0]}, profile={"Ua": (0.0375, None)})
    assert "100 ×7, 42.5, 0 ×2" in text
    assert row(text, "Ua (W/K)") == "Ua (W/K) 0.03750 open"


def test_the_comparison_marks_the_best_in_each_criterions_own_sense(shown):
    def scored(value, design=None):
        criteria = dict.fromkeys(["D", "A", "E", "ME", "pseudo-A"], value)
        return {"design": design, "criteria": criteria}

    rows = {"high": scored(9, {}), "low": scored(1, {}), "flat": scored(None, {})}
    text = shown(comparison=rows | {f"repeat {k}": scored(2 + k / 100) for k in range(300)})
    assert row(text, "high") == "high 9.0000 * 9.0000 9.0000 * 9.0000 9.0000 *"
    assert row(text, "low") == "low 1.0000 1.0000 * 1.0000 1.0000 * 1.0000"
    assert "*" not in row(text, "flat")
    assert "repeat 299" in text
    assert "298 repeats" in text


def test_status_loads_no_heavy_library(tmp_path):
    campaign = bottles(tmp_path, "manual")
    campaign.run()
    command = [sys.executable, "-X", "importtime", "-m", "loop", "status", "x", "--db", campaign.db]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    assert "Waiting for a result" in done.stdout
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "rich" in loaded
    assert not loaded & {"numpy", "pydantic", "pyomo", "matplotlib", "pandas"}


def test_a_pipe_gets_a_plain_line_for_each_event(tmp_path, capsys):
    campaign = bottles(tmp_path, name=MARKUP)
    with live.live_view(campaign.db):
        campaign.run()
    lines = capsys.readouterr().out.splitlines()
    assert lines[0].startswith(f"Starting {MARKUP},")
    assert lines[-1].startswith("After 3 experiments: theta1 = ")
    assert not logging.getLogger("loop").handlers


class Simulation(Rig):
    def virtual_seconds(self, plan):
        return 0.0


@contextmanager
def output_to(descriptor):
    with os.fdopen(descriptor, "w", encoding="utf-8") as stream, redirect_stdout(stream):
        yield


@needs_terminal
def test_a_terminal_gets_the_live_panel(tmp_path, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "110")
    campaign, seen = board(tmp_path, experiments=1, name=MARKUP), bytearray()
    campaign.run()
    campaign = board(tmp_path, experiments=2, name=MARKUP)
    screen, terminal = os.openpty()

    def read():
        with os.fdopen(screen, "rb", buffering=0) as source, suppress(OSError):
            while chunk := source.read(4096):
                seen.extend(chunk)

    def look():
        print("a word from the rig")
        wait_for(lambda: b"1:30 left" in seen)

    reader = threading.Thread(target=read)
    reader.start()
    with output_to(terminal), live.live_view(campaign.db):
        campaign.run(Simulation(look))
    reader.join()
    text = seen.decode()
    for fact in (MARKUP, "Experiment 2: measuring", "29.5 °C", "too wide", "Least-known", "a word"):
        assert fact in text
    assert "\x1b[?25h" in text  # the cursor is back


@needs_terminal
@pytest.mark.parametrize("kind", ["pipe", "openpty"])
@pytest.mark.parametrize("fate", ["stalled", "gone"])
def test_a_lost_reader_neither_blocks_nor_raises(tmp_path, monkeypatch, capfd, kind, fate):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("loop.report.redraw.PATIENCE_SECONDS", 0.2)
    reader, writer = getattr(os, kind)()
    say = print if kind == "openpty" else logging.getLogger("loop").info
    threads, began = set(threading.enumerate()), time.monotonic()
    with output_to(writer):
        with live.live_view(tmp_path / "none.db"):
            if fate == "gone":
                os.close(reader)
            for _ in range(3):
                say("more than any buffer holds " * 4000)
                time.sleep(0.1)
        assert time.monotonic() - began < 5
        if fate == "stalled":
            os.close(reader)
        wait_for(lambda: set(threading.enumerate()) <= threads)
    assert capfd.readouterr().err == ""


@pytest.fixture
def rehearsal():
    def trials(status, counts):
        outcome = Outcome(status, "", parameters={MARKUP: OUTCOME.parameters["Ua"]}, cost=1.0)
        return [Replicate("", k, count, 1.0, outcome) for k, count in enumerate(counts)]

    truth = {MARKUP: 0.041}
    scores = {
        "D": score(trials("converged", [4, 5, 6]), truth),
        "random": score(trials("failed", [9, 9, 9]), truth),
    }
    return Rehearsal(3, "bod-sim", truth, scores)


def test_a_rehearsal_shows_progress_and_scores(rehearsal, capsys):
    with progress_bar() as progress:
        for done in range(1, 101):
            progress(done, 100)
    assert len(capsys.readouterr().out.splitlines()) == 10
    show_rehearsal(rehearsal)
    text = capsys.readouterr().out
    assert row(text, "D") == "D 5 (2.52–7.48) 1 (1–1) 100 (44–100)"
    assert "with random, the device failed in 100" in text
    assert MARKUP in text


def test_a_rehearsals_figure_is_checked_first_and_saved_later(rehearsal, tmp_path):
    (tmp_path / "folder.png").mkdir()
    for name in ("figure.txt", "missing/figure.png", "folder.png"):
        with pytest.raises(InputError, match=Path(name).name):
            figure_saver(tmp_path / name)
    figure_saver(tmp_path / "figure.PDF")(rehearsal)
    assert (tmp_path / "figure.PDF").read_bytes().startswith(b"%PDF")
