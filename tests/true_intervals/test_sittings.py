"""Each run's sitting is known, and the intervals say what they hold for."""

import time
from datetime import datetime

import numpy as np
import pytest
from scipy import stats

from benchmarks.support import TCLAB, loaded, written
from loop import InputError
from tests.support.formula import curve
from tests.support.kit import BOD, BOD_CSV, BOD_DATA, KNOWN, edit, stds, values, warned
from tests.support.recordings import from_recordings, recording

ACROSS = '[noise]\nacross = "sittings"\n'


class Bottle:
    def run(self, plan):
        noise = np.random.default_rng(plan.seed).normal()
        return {"bod": 19 * (1 - np.exp(-0.5 * plan.level("day"))) + noise}


def told(tables, slopes):
    """Six readings of a slope on each day."""
    campaign, rng = curve("b * x", {"b": 1}, tables=tables), np.random.default_rng(0)
    readings = 10 * np.array(slopes)[:, None] + rng.normal(0, 0.1, (len(slopes), 6))
    for day, own in enumerate(readings):
        outcome = campaign.tell({"x": [10] * 6, "y": own}, {"sitting": day})
    return outcome, readings.mean(axis=1) / 10


def test_across_sittings_the_interval_is_the_t_interval_over_them():
    outcome, means = told(ACROSS, [1.0, 1.1, 0.93, 1.05])
    expected = stats.t.interval(0.95, 3, means.mean(), stats.sem(means))
    assert outcome.parameters["b"].interval == pytest.approx(expected, rel=2e-3)
    assert outcome.sittings == 4 and outcome.adequate and not outcome.warnings
    assert outcome.noise["sigma"]["y"] == pytest.approx(0.1, rel=0.2)


def test_one_sitting_gives_no_interval_across_sittings():
    outcome, _ = told(ACROSS, [1.0])
    assert outcome.parameters["b"].interval is None and warned(outcome, "One sitting cannot")


@pytest.mark.parametrize(("slopes", "differ"), [([1.0, 1.0], False), ([1.0, 1.03], True)])
def test_sittings_that_differ_are_warned_of(slopes, differ):
    assert warned(told("", slopes)[0], "The sittings differ") == differ


@pytest.mark.slow
def test_repeats_in_one_sitting_count_as_one():
    """Five runs of one day must not outvote the two other days."""
    days, board = [3, 3, 3, 3, 3, 4, 5], {"sitting_scatter": {"Ua": 0.1}, "scatter": {"Ua": 0.01}}
    texts = [recording(seed, sitting=day, **board) for seed, day in enumerate(days)]
    each = [values(from_recordings(text, tables=TCLAB + KNOWN))[0] for text in texts]
    means = np.array([np.mean(each[:5]), *each[5:]])
    outcome = from_recordings(*texts, tables=TCLAB + ACROSS, sittings=days)
    assert values(outcome)[0] == pytest.approx(means.mean(), rel=0.01)
    assert (
        stds(outcome)[0] == pytest.approx(stats.sem(means), rel=0.2) and outcome.noise["dof"] == 2
    )
    assert warned(from_recordings(*texts, sittings=days), "The sittings differ in Ua")


def test_a_files_sitting_may_be_named_later():
    file = written(BOD + '[device]\nname = "manual"\n' + BOD_DATA, bod_csv=BOD_CSV)
    assert loaded(file).run().sittings is None
    edit(file, '"bod.csv"', '"bod.csv"\nsitting = 2030-01-31')
    outcome = loaded(file).estimate()
    assert outcome.sittings == 1 and "hold for that sitting" in outcome.reason
    loaded(file).run()
    assert list(loaded(file).experiments()["sitting"][:6]) == ["2030-01-31"] * 6
    assert len(loaded(file).experiments()) == 7


def test_an_unknown_sitting_is_refused_where_it_matters():
    with pytest.raises(InputError, match=r"bod\.csv: its sitting is unknown"):
        loaded(written(BOD + ACROSS + BOD_DATA, bod_csv=BOD_CSV)).estimate()


def test_a_pause_begins_a_new_sitting_on_a_device():
    file = written(f"{BOD}[schedule]\nsitting_gap_hours = 1\n[stop]\nmax_experiments = 2")
    assert loaded(file).run(Bottle()).sittings == 1
    time.sleep(1)
    edit(file, "= 1\n", "= 0.00025\n")
    edit(file, "experiments = 2", "experiments = 3")
    outcome = loaded(file).run(Bottle())
    assert outcome.sittings == 2 and "that sitting" not in outcome.reason


def test_the_schedule_spreads_runs_over_sittings():
    schedule = "[schedule]\nruns_per_sitting = 2\nsitting_gap_hours = 0.0004\n"
    campaign = loaded(written(f"{BOD}{ACROSS}{schedule}[stop]\nmax_experiments = 3"))
    outcome = campaign.run(Bottle())
    assert "takes at least 3" in outcome.reason
    runs = campaign.experiments()
    starts = [datetime.fromisoformat(text).timestamp() for text in runs["started"]]
    assert runs["sitting"][1] != runs["sitting"][2] and starts[2] - starts[1] >= 1.44


def test_a_simulator_has_its_sittings_without_waiting():
    device = '[device]\nname = "model-sim"\nnoise = 0\nsitting_scatter = { b = 0.1 }\n'
    tables = f"{ACROSS}{device}[schedule]\nruns_per_sitting = 2\n[stop]\nmax_experiments = 4"
    campaign = curve("b * x", {"b": 1}, tables=tables)
    assert campaign.run().sittings == 2
    first, second, third, fourth = campaign.measurements()["y"]
    assert first == second != third == fourth
