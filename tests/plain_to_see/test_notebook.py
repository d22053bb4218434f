"""What a notebook shows. `.ci/run` executes the tutorial."""

import json
import os
import subprocess
import sys
from dataclasses import replace

import pytest

from benchmarks.support import ROOT, loaded, written
from tests.support.kit import BOD, BOD_CSV, BOD_DATA

CELLS = [
    """
import time
import pyomo.environ as pyo
import loop
from models.labels import label

class Line:
    def get_labeled_model(self):
        m = pyo.ConcreteModel()
        m.slope, m.x = pyo.Var(initialize=2), pyo.Var(initialize=1, bounds=(0, 3))
        m.y = pyo.Expression(expr=m.slope * m.x)
        return label(m, [m.x], [(m.y, 0.5)], [m.slope])

class SlowRig:
    def run(self, plan):
        yield loop.Sample({"y": 7.5})
        deadline = time.time() + 30
        while not any("7.5" in html for html in drawn) and time.time() < deadline:
            time.sleep(0.05)

drawn, publisher = [], get_ipython().display_pub
publish = publisher.publish

def watched(data, **options):
    drawn.append(data.get("text/html", ""))
    publish(data, **options)

publisher.publish = watched
campaign = loop.Campaign({"stop": {"max_experiments": 1}}, model=Line())
campaign.run(SlowRig())
""",
    'print(sum("Running" in html and "7.5" in html for html in drawn) > 0)',
    'campaign.figures()["estimate-1"]',
    'campaign.design("Z")',
]
# In a process of its own, as Jupyter's client leaves sockets and event loops behind.
EXECUTE = """
import json, sys, nbclient, nbformat
book = nbformat.v4.new_notebook(cells=[*map(nbformat.v4.new_code_cell, json.load(sys.stdin))])
nbclient.execute(book, timeout=100, allow_errors=True)
print(json.dumps([cell.outputs for cell in book.cells]))
"""


@pytest.mark.slow
def test_a_cell_shows_progress_the_outcome_a_figure_and_a_plain_error(tmp_path):
    pytest.importorskip("nbclient")
    done = subprocess.run(
        [sys.executable, "-c", EXECUTE],
        input=json.dumps(CELLS),
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": str(ROOT)},
        capture_output=True,
        encoding="utf-8",
        check=True,
    )
    (progress, outcome), (was_live,), (figure,), (error,) = json.loads(done.stdout)
    assert progress["data"] == {
        "text/plain": "Stopped short of the threshold; experiments run: 1 of at most 1."
    }
    assert "<b>2.50</b>" in outcome["data"]["text/html"] and was_live["text"] == "True\n"
    assert "image/png" in figure["data"]
    assert len(error["traceback"]) == 1 and "'Z' is not a criterion" in error["traceback"][0]


def test_an_outcome_shows_all_its_parts_and_keeps_text_as_text(capsys):
    campaign = loaded(written(BOD + BOD_DATA, bod_csv=BOD_CSV))
    designed, profile = campaign.design(compare=True), campaign.estimate(profile=True).profile
    html = replace(designed, profile=profile, warnings=["<script>"])._repr_html_()
    for part in ("theta2", "Next experiment, chosen by D", "repeat 1", "Profile", "&lt;script&gt;"):
        assert part in html
    assert "<script" not in html and capsys.readouterr().out == ""


def test_the_tutorial_is_stored_without_outputs():
    cells = json.loads((ROOT / "docs" / "tutorial.ipynb").read_text(encoding="utf-8"))["cells"]
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in cells)
