"""For a name with no column, the reader offers the column that fits, or lists the unknown ones."""

import re

import pytest

from loop.errors import InputError
from loop.tables.reader import read_runs
from loop.tables.source import DataSource
from tests.users_files.test_data_forms import ONE

TIME, POWER = [0, 15, 30, 45], [60, 60, 12.5, 12.5]
READING, LEVEL, COUNTER, TENS = [21.5, 23.1, 26.2, 29.6], [40] * 4, range(4), range(0, 40, 10)
NO_POWER, NO_READING = {"Time(s)": TIME, "Temperature(C)": READING}, {"Time": TIME, "Q1": POWER}
PANDAS = {"": COUNTER, "Unnamed: 0": COUNTER, "Unnamed: 0.1": TENS}


@pytest.fixture
def advice(tmp_path):
    def advice(columns):
        rows = [columns, *zip(*columns.values(), strict=True)]
        (tmp_path / "f.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
        with pytest.raises(InputError) as refusal:
            read_runs(DataSource(file="f.csv"), tmp_path, ONE)
        message = str(refusal.value)
        return dict(re.findall(r'`columns\.(\w+) = "(?!its header)(.*?)"`', message)), message

    return advice


@pytest.mark.parametrize(
    ("known", "unknown", "offered"),
    [
        (NO_POWER, {"Target(C)": LEVEL, "Drive(%)": POWER}, {"Q1": "Drive(%)"}),
        (NO_POWER, {"Target": LEVEL, "Drive": POWER}, {"Q1": "Drive"}),
        (NO_POWER, {"Case (C)": READING, "Drive": POWER}, {"Q1": "Drive"}),
        (NO_POWER, {"Error": READING, "Drive (%)": POWER}, {"Q1": "Drive (%)"}),
        (NO_POWER, {"n": COUNTER, "lux": [900, 910, 905, 903], "out": POWER}, {"Q1": "out"}),
        (PANDAS | NO_READING, {"T1_probe": READING}, {"T1": "T1_probe"}),
        (NO_READING, {"X": TENS, "gain": LEVEL, "probe": READING}, {"T1": "probe"}),
        (NO_READING, {"T1_set": READING, "a": READING, "rawTemp": READING}, {"T1": "rawTemp"}),
        ({"Q1": POWER, "T1": READING}, {"a": POWER, "Zeit": TIME}, {"time": "Zeit"}),
        ({"t": TIME}, {"a (C)": READING, "b (%)": POWER}, {"T1": "a (C)", "Q1": "b (%)"}),
    ],
)
def test_the_column_that_fits_is_offered_in_any_order(advice, known, unknown, offered):
    assert advice(known | unknown)[0] == offered
    assert advice(known | dict(reversed(unknown.items())))[0] == offered


@pytest.mark.parametrize(
    ("columns", "listed"),
    [
        (NO_READING | {"left": READING, "right": READING}, "'left', 'right'"),
        (NO_POWER | {"Target(C)": LEVEL}, "'Target(C)'"),
        ({"t": TIME, "a": READING, "b": POWER}, "'a', 'b'"),
    ],
)
def test_where_none_stands_out_they_are_listed(advice, columns, listed):
    offered, message = advice(columns)
    assert not offered and f"the unknown ones are {listed}." in message
