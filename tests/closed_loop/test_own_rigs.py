"""Users' devices, bench work, and ask and tell."""

import json
import time
from datetime import datetime, timedelta
from pathlib import Path

import pandas as pd
import pytest

from benchmarks.support import loaded, written
from loop import InputError, Sample
from loop.log.history import History
from loop.tables.export import export
from simulators.tclab import SimulatedBoard
from tests.support.kit import BOD, BOD_CSV, BOD_DATA, KNOWN, SHORT_TCLAB, edit, sql, values

RIG = """import math

class Rig:
    def __init__(self, top):
        self.top = top

    def run(self, plan):
        day = round(plan.inputs["day"])
        return {"day": day, "bod": self.top * (1 - math.exp(-0.5 * day))}
"""
OWN = BOD + KNOWN + '[stop]\nmax_experiments = 3\n[device]\nname = "rig.py:Rig"\ntop = 21\n'


def test_a_rig_reports_the_settings_it_really_used():
    assert values(loaded(written(OWN, rig_py=RIG)).run()) == pytest.approx([21, 0.5], rel=1e-6)


def test_a_rig_can_come_from_an_entry_point(tmp_path, monkeypatch):
    (tmp_path / "installed_rig.py").write_text(RIG)
    (info := tmp_path / "rig-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Name: rig\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[loop.devices]\nbottle = installed_rig:Rig\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert loaded(written(OWN.replace("rig.py:Rig", "bottle"))).run().experiments == 3


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("self.top *", "self.tip *", "rig.py, line 9: AttributeError"),
        ('"bod":', '"oxygen":', "reported none of bod"),
        ('"bod":', '"BOD":', "reported BOD, and the model has bod"),
        ("return {", "return None and {", "must return its readings"),
    ],
)
def test_a_faulty_rig_fails_with_its_cause(old, new, said):
    outcome = loaded(written(OWN, rig_py=RIG.replace(old, new))).run()
    assert outcome.status == "failed" and said in outcome.reason


def test_switches_between_samples_and_spikes_are_logged():
    class Glitchy(SimulatedBoard):
        def run(self, plan):
            for sample in super().run(plan):
                drop = 16 * (sample.time == 140)
                yield Sample(sample.readings | {"T1": sample.readings["T1"] - drop}, sample.time)

    text = SHORT_TCLAB.replace("300", "300, hold = 25, sample_period = 2") + KNOWN
    campaign = loaded(written(text + "[stop]\nmax_experiments = 1"))
    outcome = campaign.run(Glitchy(sigma=0, resolution=0))
    assert values(outcome) == pytest.approx([0.0413, 0.0328, 5.59], rel=1e-3)
    assert campaign.measurements().dropna(subset="T1 flag")["time"].tolist() == [140]


def test_bench_work_waits_for_its_sheet():
    campaign = loaded(written(BOD + BOD_DATA + '[device]\nname = "manual"', bod_csv=BOD_CSV))
    waiting = campaign.run()
    assert waiting.status == "waiting"
    sheet = Path(waiting.sheet)
    with pytest.raises(InputError):
        campaign.tell(sheet)
    sheet.write_text("day,bod\n8.5,19.4\n")
    assert campaign.run().design == waiting.design and "19.4" in sheet.read_text()
    assert campaign.tell(sheet).experiments == 7
    expected = loaded(written(BOD + BOD_DATA, bod_csv=BOD_CSV + "8.5,19.4\n")).estimate()
    assert values(campaign.run()) == pytest.approx(values(expected), rel=1e-6)
    assert campaign.experiments()["status"].tolist() == ["complete"] * 7 + ["waiting"]
    with pytest.raises(InputError, match=r"same data as experiment 7.*--replicate"):
        campaign.tell(sheet)
    assert campaign.tell(sheet, replicate=True).experiments == 8


def test_a_new_log_neither_reuses_nor_overwrites_an_old_sheet():
    campaign = loaded(written(BOD))
    old = Path(campaign.ask().sheet)
    old.write_text("day,bod\n3,15\n")
    campaign.db.unlink()
    assert Path(campaign.ask().sheet) != old and old.read_text() == "day,bod\n3,15\n"


def test_a_told_setting_outside_the_bounds_warns():
    outcome = loaded(written(BOD)).tell(pd.Series({"day": 30, "bod": 19}))
    assert any("day = 30 is outside its bounds [1, 10]" in w for w in outcome.warnings)


def test_a_rig_may_import_its_neighbours_as_it_runs():
    rig = RIG.replace("        day =", "        import bottle_driver\n        day =")
    assert loaded(written(OWN, rig_py=rig, bottle_driver_py="")).run().experiments == 3


def test_ask_and_tell_a_time_series():
    campaign = loaded(written(SHORT_TCLAB + KNOWN))
    campaign.ask()
    ((prediction,),) = sql(campaign.db, "SELECT prediction FROM experiments")
    predicted = json.loads(prediction)["values"]["T1"]
    assert values(campaign.tell(pd.DataFrame({"T1": predicted}))) == pytest.approx(
        [0.04, 0.03, 5.5], rel=1e-3
    )


def test_the_same_data_twice_are_refused():
    twice = BOD + BOD_DATA + BOD_DATA.replace("bod.csv", "copy.csv")
    with pytest.raises(InputError, match=r"copy\.csv holds the same data"):
        loaded(written(twice, bod_csv=BOD_CSV, copy_csv=BOD_CSV.replace(",", ";"))).estimate()
    with pytest.raises(InputError, match="same data"):
        loaded(written(BOD + BOD_DATA, bod_csv=BOD_CSV)).tell({"day": 1, "bod": 8.3})


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
def test_an_export_reads_back_to_the_same_fit(kind, tmp_path):
    file = written(SHORT_TCLAB + '[device]\nname = "tclab-sim"\n[stop]\nmax_experiments = 2\n')
    outcome = loaded(file).run()
    files = export(History.read(file.with_suffix(".db")), tmp_path, kind)
    tables = "".join(
        f"[[data]]\nfile = '{f}'\n" for f in files if f.stem.startswith("measurements")
    )
    assert values(loaded(written(SHORT_TCLAB + tables)).estimate()) == pytest.approx(
        values(outcome), rel=1e-5
    )


def test_the_schedule_holds_experiments_back():
    file = written(OWN + "[schedule]\nstart = START\npause_seconds = 0.5", rig_py=RIG)
    start = datetime.now().astimezone() + timedelta(seconds=1)
    edit(file, "START", start.isoformat())
    assert loaded(file).run().experiments == 3
    assert time.time() >= start.timestamp() + 2 * 0.5


def test_hours_too_short_for_an_experiment_are_refused():
    text = SHORT_TCLAB + '[device]\nname = "manual"\n[schedule]\nhours = ["09:00-09:02"]'
    with pytest.raises(InputError, match=r"\[schedule\].*Widen the hours"):
        loaded(written(text)).run()
