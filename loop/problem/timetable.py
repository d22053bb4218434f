"""When a run of a time series is read and switched."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from loop.tables.run import Layout, Run


@dataclass(frozen=True)
class Timetable:
    """A time stands twice where a reading is repeated. Without `due`, every output is read at each.

    An experiment that is no time series has an empty one.
    """

    times: tuple[float, ...] = ()
    switches: tuple[float, ...] = ()
    due: tuple[tuple[str, ...], ...] = ()
    duration: float = 0.0

    @classmethod
    def of_readings(
        cls, times: Mapping[str, Iterable[float]], switches: Iterable[float], duration: float
    ) -> "Timetable":
        rows: dict[tuple[float, int], list[str]] = {}
        for name, own in times.items():
            for time, count in Counter(own).items():
                for repeat in range(count):
                    rows.setdefault((time, repeat), []).append(name)
        order = sorted(rows)
        due = tuple(tuple(rows[row]) for row in order)
        alike = all(len(names) == len(times) for names in due)
        return cls(tuple(t for t, _ in order), tuple(switches), () if alike else due, duration)

    @classmethod
    def of_run(cls, run: Run, layout: Layout) -> "Timetable":
        """Each row is one of its times."""
        assert run.times is not None
        times = tuple(run.times.tolist())
        switches = np.unique(run.times[run.switch_rows(layout.inputs)])
        read: dict[str, Any] = {
            name: ~np.isnan([run.columns[column] for column in own]).all(axis=0)
            for name in layout.outputs
            if (own := run.columns_of([name]))
        }
        due = tuple(tuple(name for name in read if read[name][k]) for k in range(len(times)))
        return cls(times, tuple(switches.tolist()), due, times[-1])

    def times_of(self, output: str) -> Sequence[float]:
        if not self.due:
            return self.times
        return [time for time, names in zip(self.times, self.due, strict=True) if output in names]
