"""The parts of the `watch` page, each made again only when what it shows has changed."""

import hashlib
import pickle
import threading
from collections.abc import Callable
from pathlib import Path

from markupsafe import Markup

from loop.errors import InputError
from loop.log.history import History, holds_campaign
from loop.log.outcome import outcome_of
from loop.report import page
from loop.report.activity import activity
from loop.report.figures.chart import Chart
from loop.report.figures.experiments import running_chart
from loop.report.figures.plates import plates_of


def _digest(value: object) -> str:
    return hashlib.sha256(pickle.dumps(value)).hexdigest()[:16]


class _Part:
    """One part of the page, shared by all its viewers."""

    def __init__(self, make: Callable[[History, page.Picture], Markup]) -> None:
        self._make, self._lock = make, threading.Lock()
        self._version, self._html = "", Markup()
        self._pictures: dict[str, str] = {}

    def html(self, history: History, version: str) -> Markup:
        pictures = {}

        def picture(chart: Chart) -> str:
            key = _digest(chart)
            pictures[key] = self._pictures.get(key) or page.embedded(chart)
            return pictures[key]

        with self._lock:
            if version != self._version:
                self._html = self._make(history, picture)
                self._version, self._pictures = version, pictures
            return self._html


class Feed:
    def __init__(self, db: Path) -> None:
        self._db = db
        self.parts = {
            "verdict": _Part(lambda log, draw: page.verdict_part(log, running_chart(log), draw)),
            "evidence": _Part(lambda log, draw: page.evidence_part(log, plates_of(log), draw)),
        }

    def _read(self) -> History:
        if not holds_campaign(self._db):
            raise InputError(f"Waiting for a campaign to start in {self._db}.")
        return History.read(self._db)

    def first_page(self) -> bytes:
        """Without figures, so that it shows at once. Its script fetches them."""
        try:
            history = self._read()
            title = history.setup.name
            verdict = page.verdict_part(history, None, page.embedded)
            evidence = page.evidence_part(history, [], page.embedded)
        except InputError as error:
            title, verdict, evidence = self._db.name, page.notice_part(str(error)), Markup()
        return page.whole_page(title, verdict, evidence, watching=True)

    def fresh(self, part: str, known: str) -> tuple[str, Markup | None]:
        """A part's version, and its HTML unless that is the version `known` to the viewer."""
        try:
            history = self._read()
            state: list[object] = [history.setups, history.iterations, history.live]
            state += [(e.number, e.status) for e in history.experiments]
            if part == "verdict":
                state += [history.events, activity(history), outcome_of(history).alarm]
            else:
                state += [event for event in history.events if event.kind != "phase"]
            version = _digest(state)
            return version, None if version == known else self.parts[part].html(history, version)
        except InputError as error:
            return "", page.notice_part(str(error)) if part == "verdict" else Markup()
