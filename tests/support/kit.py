"""Shared by the tests of whole campaigns."""

import json
import sqlite3
from contextlib import closing

import numpy as np

from benchmarks.support import launched
from loop.cycle.data_on_hand import listed_data
from loop.estimation.estimate import fit
from loop.problem.observation import observe
from loop.settings.campaign import CompiledCampaign
from loop.settings.source import Source

BOD = '[model]\nname = "bod"\n'
BOD_DATA = '[[data]]\nfile = "bod.csv"\n'
BOD_CSV = "day,bod\n1,8.3\n2,10.3\n3,19.0\n4,16.0\n5,15.6\n7,19.8\n"
KNOWN = '[noise]\nmodel = "known"\n'
SHORT_TCLAB = """[model]
name = "tclab"
options = { duration = 300 }
[parameters]
CpS = { fixed = 0.588 }
"""


def values(outcome):
    return np.array([p.value for p in outcome.parameters.values()])


def stds(outcome):
    return np.array([p.std for p in outcome.parameters.values()])


def warned(outcome, text):
    return any(text in warning for warning in outcome.warnings)


def fitted(file):
    campaign = CompiledCampaign(Source.of(file))
    return fit(
        campaign.problem,
        [observe(campaign.problem, item.run, 0) for item in listed_data(campaign)],
    )


def edit(file, old, new):
    text = file.read_text(encoding="utf-8")
    assert old in text
    file.write_text(text.replace(old, new), encoding="utf-8")


def sql(db, query):
    with closing(sqlite3.connect(db, isolation_level=None)) as connection:
        return connection.execute(query).fetchall()


def command(*arguments, **options):
    """The exit status and the JSON of a command, run in its own process."""
    with launched(*arguments, "--json", **options) as process:
        output, errors = process.communicate(timeout=120)
    assert "Traceback" not in errors
    return process.returncode, json.loads(output)
