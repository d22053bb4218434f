"""The verdict follows the size of the systematic miss, and says what the model may lack."""

import re

import numpy as np
import pytest

from benchmarks.support import RECORDINGS, TCLAB, data_tables, loaded, written
from tests.support.formula import curve
from tests.support.kit import KNOWN, SHORT_TCLAB, values, warned
from tests.support.recordings import from_recordings, recording

BOARD = [0.0413, 0.0328, 5.59]


def line(law, x, noise=0.1, tables=""):
    y = law(x) + np.random.default_rng(0).normal(0, noise, len(x))
    return curve("a + b * x", {"a": 1, "b": 1}, tables=tables, rows={"x": x, "y": y}).estimate()


@pytest.mark.parametrize("noise", ["auto", "known", "scaled"])
@pytest.mark.parametrize(("bend", "adequate"), [(0.008, True), (0.04, False)])
def test_a_real_miss_is_inadequate_only_if_it_is_large(noise, bend, adequate):
    x = np.random.default_rng(1).permutation(np.linspace(0, 10, 400))
    outcome = line(lambda x: 1 + x + bend * x**2, x, tables=f'[noise]\nmodel = "{noise}"')
    assert outcome.adequate == adequate and warned(outcome, "suggests a nonlinearity")
    assert outcome.miss["y"] == pytest.approx(bend * 100 / np.sqrt(180), rel=0.2)


def test_replicates_tell_a_sigma_that_is_too_small_from_a_miss():
    x = np.tile([0.0, 3.0, 7.0, 10.0], 6)
    auto, known = (line(lambda x: 1 + x, x, 0.4, tables) for tables in ("", KNOWN))
    assert auto.adequate and warned(auto, "times the stated sigma. The intervals allow")
    assert not known.adequate and warned(known, "intervals are too narrow")
    unrepeated = line(lambda x: 1 + x, np.linspace(0, 10, 24), 0.4)
    assert not unrepeated.adequate and warned(unrepeated, "which replicates would show")


def test_learnt_noise_excuses_no_slow_miss():
    wave = recording(0, lambda time, reading: reading + 1.4 * np.sin(time / 13), sigma=0.1)
    outcome = from_recordings(wave)
    assert not outcome.adequate and outcome.miss["T1"] == pytest.approx(1.0, rel=0.15)


@pytest.mark.parametrize(
    ("board", "adequate", "advice"),
    [
        ({"lag": 3, "sigma": 0.05}, True, "small but real miss.*a delay"),
        ({"dead_time": 40}, False, "Lack of fit.*a delay"),
        ({"change": lambda _, T: T + 0.02 * (T - 22) ** 2}, False, "a nonlinearity"),
        ({"change": lambda time, reading: reading + time / 100}, False, "a slow drift"),
    ],
)
def test_the_warning_names_what_to_try(board, adequate, advice):
    outcome = from_recordings(recording(0, **board))
    assert outcome.adequate == adequate and re.search(advice, " ".join(outcome.warnings))
    assert ("inadequate" in outcome.reason) != adequate


@pytest.mark.parametrize(
    "name", [pytest.param(k, marks=[pytest.mark.slow] * ("sine" in k)) for k in RECORDINGS]
)
def test_real_recordings_that_fit_within_sigma_are_adequate(name, shared_data):
    outcome = loaded(written(TCLAB + data_tables(f"tclab/{name}.csv"))).estimate()
    assert outcome.adequate and 0.05 < outcome.miss["T1"] < 0.25


def test_lag_and_radiation_match_their_independent_counterparts():
    exact = {"sigma": 0, "resolution": 0, "lag": 2.5, "emissivity": 0.7}
    tables = TCLAB.replace(
        "[parameters]", "options = { lag = true, radiation = true }\n[parameters]"
    )
    outcome = from_recordings(recording(0, **exact), tables=tables + KNOWN)
    assert values(outcome) == pytest.approx([*BOARD, 0.7, 2.5], rel=0.02)


def test_a_warm_room_is_told_from_a_warm_start_where_the_data_allow():
    room = from_recordings(recording(0, ambient=30))
    assert not warned(room, "at rest") and values(room) == pytest.approx(BOARD, rel=0.04)
    cooling = from_recordings(recording(0, levels=(25, 0, 60), start=330))
    assert warned(cooling, "does not start at rest")
    step = from_recordings(recording(0, ambient=30, levels=(50, 50, 50)))
    assert warned(step, "its data cannot show that it does")
    assert step.parameters["Ua"].interval[0] < BOARD[0] < step.parameters["Ua"].interval[1] * 1.1


@pytest.mark.slow
def test_where_runs_scatter_no_design_is_repeated():
    device = '[device]\nname = "tclab-sim"\nrealistic = true\nlag = 0\n'
    campaign = loaded(
        written(f"{SHORT_TCLAB}{device}[stop]\nrelative_ci = 1e-3\nmax_experiments = 5")
    )
    campaign.run()
    levels = np.array([design["Q1"] for design in campaign.experiments()["design"]])
    for k in range(2, 5):
        assert np.sqrt(np.mean((levels[:k] - levels[k]) ** 2, axis=1)).min() > 30


def test_a_learnt_relative_error_excuses_no_miss():
    x = np.tile([0.2, 0.5, 1, 2, 3, 4, 5, 6, 8, 10], 2) + np.repeat([0, -0.1], 10)
    y = x + 0.012 * x**3 + np.random.default_rng(0).normal(0, 0.1, len(x))
    outcome = curve("a * x**n", {"a": 1, "n": 1}, rows={"x": x, "y": y}).estimate()
    assert not outcome.adequate and not warned(outcome, "you can state")
