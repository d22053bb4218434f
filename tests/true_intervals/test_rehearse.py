"""Small, seeded rehearsals. benchmarks/uncertainty.py runs the full ones."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.support import loaded, shipped, written
from loop import InputError
from loop.rehearsal.scorecard import mean, share
from tests.support.kit import BOD, BOD_CSV, BOD_DATA, KNOWN, SHORT_TCLAB

# Without the lag, which the paper's model lacks.
REALISTIC = '[device]\nname = "tclab-sim"\nrealistic = true\nlag = 0\n[stop]\nrelative_ci = 0.5\n'


def coverage(file, repeats):
    score = loaded(file).rehearse(repeats, ["D"]).strategies["D"]
    return np.mean([figure.value for figure in score.coverage.values()])


@pytest.mark.slow
def test_bod_intervals_cover_the_truth():
    assert coverage(shipped("bod", {"relative_ci = 0.20": "relative_ci = 0.3"}), 16) >= 0.85


@pytest.mark.slow
def test_on_a_realistic_board_auto_covers_and_known_does_not():
    assert coverage(written(SHORT_TCLAB + REALISTIC), 6) >= 0.85
    assert coverage(written(SHORT_TCLAB + REALISTIC + KNOWN), 6) <= 0.5


@pytest.mark.slow
def test_designed_membrane_experiments_beat_random_ones():
    file = shipped("membrane", {"max_experiments = 25": "max_experiments = 14"}, KNOWN)
    scores = loaded(file).rehearse(2, ["target", "random"]).strategies
    assert scores["target"].converged.value == 1 and scores["target"].experiments.value <= 13
    assert scores["random"].converged.value == 0


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
@pytest.mark.slow
def test_a_cluster_gives_the_same_numbers():
    distributed = pytest.importorskip("distributed")
    campaign = loaded(written(f"{BOD}{BOD_DATA}[stop]\nmax_experiments = 2", bod_csv=BOD_CSV))
    strategies, seen = ["E", "fixed", "random"], []
    local = campaign.rehearse(3, strategies, progress=lambda *step: seen.append(step))
    options = {
        "n_workers": 1,
        "threads_per_worker": 2,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, **options
    ) as cluster:
        assert campaign.rehearse(3, strategies, cluster.scheduler_address) == local
    assert local.device == "model-sim" and seen[-1] == (9, 9) and not campaign.db.exists()


def test_an_unknown_strategy_is_refused():
    with pytest.raises(InputError, match="Did you mean 'random'"):
        loaded(shipped("bod")).rehearse(2, ["randon"])


def test_figures_carry_textbook_intervals():
    wilson = stats.binomtest(17, 20).proportion_ci(method="wilson")
    assert share([True] * 17 + [False] * 3).interval == pytest.approx(tuple(wilson))
    counts = [4, 7, 5, 9, 6]
    assert mean(counts).interval == pytest.approx(
        tuple(stats.ttest_1samp(counts, 0).confidence_interval())
    )
