"""The [schedule] table: when experiments may run."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from typing import Annotated, Any, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import Field, StrictInt, field_validator

from loop.errors import suggest
from loop.log.sittings import SITTING_GAP_HOURS
from loop.section import Section

DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
WINDOW = re.compile(r"(?:(.+?)\s+)?(\d{1,2}):([0-5]\d)\s*[-–]\s*(\d{1,2}):([0-5]\d)")
DAY = timedelta(days=1)
# Hours repeat weekly, but a change of the clocks can spoil one week.
HORIZON = timedelta(weeks=3)
LONGEST_PAUSE = 366 * 86400


@dataclass(frozen=True)
class Window:
    """Weekly hours. The days are those on which the window opens."""

    days: frozenset[str]
    opens: timedelta
    length: timedelta

    @classmethod
    def parse(cls, text: str) -> Self:
        parts = WINDOW.fullmatch(text.strip().lower())
        if not parts:
            raise ValueError(f"'{text}' is not of the form 'mon-fri 09:00-17:00'")
        opens, closes = (timedelta(hours=int(parts[i]), minutes=int(parts[i + 1])) for i in (2, 4))
        if opens >= DAY or closes > DAY:
            raise ValueError(f"'{text}' must open by 23:59 and close by 24:00")
        if opens == closes:
            raise ValueError(f"'{text}' has no length. A whole day is 00:00-24:00")
        days = frozenset(
            day for span in (parts[1] or "mon-sun").split(",") for day in _days_in(span)
        )
        return cls(days, opens, (closes - opens) % DAY or DAY)

    def spans(self, first: datetime, last: datetime) -> Iterator[tuple[datetime, datetime]]:
        """Each opening and closing between two wall-clock times, all without a time zone."""
        from apscheduler.triggers.cron import CronTrigger

        # The trigger runs in UTC as a plain calendar, so no opening falls into a skipped hour.
        hour, minute = divmod(self.opens.seconds // 60, 60)
        trigger = CronTrigger(
            day_of_week=",".join(self.days), hour=hour, minute=minute, timezone=UTC
        )
        while True:
            opening = trigger.get_next_fire_time(None, first.replace(tzinfo=UTC))
            opening = opening.replace(tzinfo=None)
            if opening > last:
                return
            yield opening, opening + self.length
            first = opening + DAY


def _days_in(span: str) -> list[str]:
    ends = [name.strip() for name in span.split("-", 1)]
    for name in ends:
        if name not in DAYS:
            raise ValueError(f"unknown day '{name}'. {suggest(name, DAYS)}")
    first, last = DAYS.index(ends[0]), DAYS.index(ends[-1])
    return [DAYS[(first + step) % 7] for step in range((last - first) % 7 + 1)]


class Schedule(Section):
    """With no keys, every experiment starts at once. Times are local without `timezone`."""

    start: datetime | None = None
    hours: tuple[str, ...] = ()
    timezone: str | None = None
    pause_seconds: float = Field(default=0.0, ge=0, le=LONGEST_PAUSE)
    sitting_gap_hours: float = Field(default=SITTING_GAP_HOURS, gt=0, le=LONGEST_PAUSE / 3600)
    runs_per_sitting: Annotated[StrictInt, Field(ge=1)] | None = None

    @field_validator("start", mode="before")
    @classmethod
    def _read_start(cls, start: Any) -> Any:
        # pydantic alone would take `start = 9` for nine seconds into 1970.
        if start is None or isinstance(start, date):
            return start
        try:
            return datetime.fromisoformat(start)
        except (TypeError, ValueError):
            raise ValueError(f"'{start}' is not a date and time like 2030-01-31T18:00:00") from None

    @field_validator("hours", mode="before")
    @classmethod
    def _allow_one_window(cls, hours: Any) -> Any:
        return (hours,) if isinstance(hours, str) else hours

    @field_validator("hours")
    @classmethod
    def _check_hours(cls, hours: tuple[str, ...]) -> tuple[str, ...]:
        for text in hours:
            Window.parse(text)
        return hours

    @field_validator("timezone")
    @classmethod
    def _check_timezone(cls, name: str | None) -> str | None:
        if name is not None and name not in (known := available_timezones()):
            raise ValueError(f"unknown time zone '{name}'. {suggest(name, sorted(known))}")
        return name

    def next_start(
        self, now: datetime, seconds: float, last_end: datetime | None, new_sitting: bool = False
    ) -> datetime:
        """The earliest moment at which an experiment this long may start and end in the hours."""
        # Timestamps throughout: within one time zone, datetimes add and compare by wall clock.
        earliest = now.timestamp()
        pause = max(self.pause_seconds, 3600 * self.sitting_gap_hours * new_sitting)
        if last_end is not None and pause:
            earliest = max(earliest, last_end.timestamp() + pause)
        if self.start is not None:
            start = self.start.replace(tzinfo=self.start.tzinfo or self._zone())
            earliest = max(earliest, start.timestamp())
        if self.hours:
            earliest = self._first_fit(earliest, seconds)
        return datetime.fromtimestamp(earliest, UTC).astimezone(self._zone())

    def _zone(self) -> ZoneInfo | None:
        return ZoneInfo(self.timezone) if self.timezone else None

    def _first_fit(self, earliest: float, seconds: float) -> float:
        today = datetime.fromtimestamp(earliest, self._zone()).replace(tzinfo=None)
        last = today + HORIZON + timedelta(seconds=seconds)
        longest = timedelta()
        for opening, closing in self._open_spans(today - 2 * DAY, last):
            # Where a change of the clocks makes an edge ambiguous, the stricter reading holds.
            start = max(earliest, *self._timestamps(opening))
            if start + seconds <= min(self._timestamps(closing)):
                return start
            longest = max(longest, closing - opening)
        raise ValueError(
            f"An experiment can take {seconds / 60:.0f} minutes, waiting included, but the longest "
            f"stretch of [schedule] hours is {longest.total_seconds() / 60:.0f} minutes. "
            "Widen the hours, or shorten the experiment or the device's rest time limit."
        )

    def _open_spans(self, first: datetime, last: datetime) -> list[tuple[datetime, datetime]]:
        """The windows in order, joined where they touch or overlap."""
        joined: list[tuple[datetime, datetime]] = []
        spans = (span for text in self.hours for span in Window.parse(text).spans(first, last))
        for opening, closing in sorted(spans):
            if joined and opening <= joined[-1][1]:
                joined[-1] = (joined[-1][0], max(closing, joined[-1][1]))
            else:
                joined.append((opening, closing))
        return joined

    def _timestamps(self, wall: datetime) -> list[float]:
        return [wall.replace(tzinfo=self._zone(), fold=fold).timestamp() for fold in (0, 1)]
