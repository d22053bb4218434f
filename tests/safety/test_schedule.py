"""No experiment starts that cannot end within the hours."""

import time
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest
import wakepy
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from loop.lab import waiting
from loop.lab.awake import keep_awake
from loop.lab.waiting import wait_until
from loop.settings.schedule import Schedule

at = datetime.fromisoformat
OFFICE = ["mon-fri 09:00-17:00"]


# 2027-03-01 is a Monday. Berlin's clocks go forward on 28 March and back on 31 October.
@pytest.mark.parametrize(
    ("hours", "now", "length", "expected"),
    [
        (OFFICE, "2027-03-01T10:00+01", 1, "2027-03-01T10:00+01"),
        (OFFICE, "2027-03-01T16:00+01", 1, "2027-03-01T16:00+01"),
        (OFFICE, "2027-03-01T16:01+01", 1, "2027-03-02T09:00+01"),
        (OFFICE, "2027-03-26T16:30+01", 1, "2027-03-29T09:00+02"),
        (["fri 22:00-06:00"], "2027-03-06T02:00+01", 4, "2027-03-06T02:00+01"),
        (["fri 22:00-06:00"], "2027-03-06T02:01+01", 4, "2027-03-12T22:00+01"),
        (["Sat-Mon, Wed 8:00-9:00"], "2027-03-02T00:00+01", 1, "2027-03-03T08:00+01"),
        (["09:00-12:00", "12:00-15:00"], "2027-03-01T00:00+01", 6, "2027-03-01T09:00+01"),
        (["sat-sun 00:00-24:00"], "2027-03-01T00:00+01", 48, "2027-03-06T00:00+01"),
        (["00:00-24:00"], "2027-03-01T05:00+01", 1000, "2027-03-01T05:00+01"),
        (["sat 22:00-06:00"], "2027-03-27T12:00+01", 8, "2027-04-03T22:00+02"),
        (["sat 22:00-06:00"], "2027-10-30T12:00+02", 9, "2027-10-30T22:00+02"),
        (["sun 02:30-05:00"], "2027-03-28T00:00+01", 1, "2027-03-28T03:30+02"),
        (["mon 00:00-01:00"], "2027-03-28T00:30+01", 1, "2027-03-29T00:00+02"),
    ],
)
def test_the_earliest_start_that_fits(hours, now, length, expected):
    lab = Schedule(hours=hours, timezone="Europe/Berlin")
    assert lab.next_start(at(now), length * 3600, None) == at(expected)


@given(st.datetimes(datetime(2027, 1, 1), datetime(2028, 1, 1)), st.integers(1, 8 * 3600))
def test_experiments_lie_within_local_hours(now, seconds):
    now = now.replace(tzinfo=UTC, microsecond=0)
    start = Schedule(hours=OFFICE).next_start(now, seconds, None)
    assert now <= start < now + timedelta(days=3.1)
    assert start.utcoffset() == start.astimezone().utcoffset()
    assert start.weekday() < 5
    assert start.hour >= 9
    assert start + timedelta(seconds=seconds) <= start.replace(hour=17, minute=0, second=0)


def test_start_and_pause_hold_an_experiment_back():
    now = at("2027-03-01T10:00Z")
    assert Schedule().next_start(now, 900, now) == now
    assert Schedule(pause_seconds=60).next_start(now, 900, None) == now
    assert Schedule(pause_seconds=60).next_start(now, 900, now) == at("2027-03-01T10:01Z")
    assert Schedule(start="2020-01-01T00:00Z").next_start(now, 900, None) == now
    evening = Schedule(start=datetime(2027, 3, 2, 18), timezone="America/New_York")
    assert evening.next_start(now, 900, None) == at("2027-03-02T23:00Z")
    assert Schedule.model_validate_json(evening.model_dump_json()) == evening


def test_an_experiment_that_can_never_fit_is_refused():
    with pytest.raises(ValueError, match=r"540 minutes.*480 minutes.*Widen"):
        Schedule(hours=OFFICE).next_start(at("2027-03-01T10:00Z"), 9 * 3600, None)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"hours": ["9 to 5"]}, "mon-fri 09:00-17:00"),
        ({"hours": "mon-fry 09:00-17:00"}, "Did you mean 'fri'"),
        ({"hours": ["09:00-25:00"]}, "24:00"),
        ({"hours": ["09:00-09:00"]}, "no length"),
        ({"timezone": "Europe/Berln"}, "Europe/Berlin"),
        ({"start": 9}, "date and time"),
        ({"pause_seconds": -1}, "greater than or equal to 0"),
        ({"pause": 5}, "pause_seconds"),
    ],
)
def test_mistakes_are_refused_with_a_remedy(table, message):
    with pytest.raises(ValidationError, match=message):
        Schedule.model_validate(table)


def test_waiting_ends_as_soon_as_the_computer_wakes_past_the_moment(monkeypatch):
    wall, naps = iter([0, 1, 90_000]), []
    monkeypatch.setattr(waiting, "time", SimpleNamespace(time=wall.__next__, sleep=naps.append))
    wait_until(datetime.fromtimestamp(86_400, UTC))
    assert sum(naps) == 2


def test_waiting_does_not_end_early():
    moment = datetime.now(UTC) + timedelta(seconds=0.05)
    wait_until(moment)
    assert time.time() >= moment.timestamp()


def test_keeping_awake_reports_success_and_lets_errors_through(monkeypatch):
    monkeypatch.setenv("WAKEPY_FAKE_SUCCESS", "1")
    with pytest.raises(KeyError), keep_awake() as awake:
        raise KeyError
    assert awake is True


@pytest.mark.parametrize(("platform", "mode"), [("win32", "presenting"), ("darwin", "running")])
def test_on_windows_the_display_is_held_too(monkeypatch, platform, mode):
    monkeypatch.setenv("WAKEPY_FAKE_SUCCESS", "1")
    monkeypatch.setattr("loop.lab.awake.sys", SimpleNamespace(platform=platform))
    with keep_awake():
        assert wakepy.current_mode().name == f"keep.{mode}"


def test_keeping_awake_fails_silently(monkeypatch, capfd):
    monkeypatch.setenv("WAKEPY_FORCE_FAILURE", "1")
    with keep_awake() as awake:
        assert awake is False
    assert capfd.readouterr() == ("", "")
