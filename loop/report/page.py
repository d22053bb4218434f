"""A log as HTML: the whole page, and the two parts of it that `watch` keeps fresh."""

import base64
from collections.abc import Callable
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from loop.design.criteria import SINGULAR
from loop.log.alarm import without_alarm
from loop.log.history import History
from loop.log.outcome import outcome_of
from loop.report import wording
from loop.report.activity import activity, budget
from loop.report.advice import command, next_steps
from loop.report.figures.chart import Chart, Plate, render
from loop.report.figures.spectrum import SPECTRUM_TITLE
from loop.report.text_tables import model_table

TEMPLATES = Path(__file__).with_name("templates")
CRITERIA_MEANINGS = {
    "D": "determinant: higher means a smaller ellipsoid",
    "A": "trace of the inverse: lower means a smaller average variance",
    "E": "smallest eigenvalue: higher means a better worst direction",
    "ME": "condition number: lower means a rounder ellipsoid",
    "pseudo-A": "trace: higher means more information, in any direction",
}

Picture = Callable[[Chart], str]


def _visible(value: Any) -> Any:
    return wording.printable(value) if type(value) is str else value


_environment = Environment(
    loader=FileSystemLoader(TEMPLATES),
    autoescape=True,
    undefined=StrictUndefined,
    finalize=_visible,
    trim_blocks=True,
    lstrip_blocks=True,
)
_environment.globals["wording"] = wording


def fill(template: str, **values: Any) -> Markup:
    return Markup(_environment.get_template(template).render(values))


def embedded(chart: Chart) -> str:
    """The chart as an address that holds it."""
    return f"data:image/svg+xml;base64,{base64.b64encode(render(chart, 'svg')).decode()}"


def verdict_part(history: History, running: Chart | None, picture: Picture) -> Markup:
    """The verdict, the parameters and what is being measured."""
    outcome = outcome_of(history)
    steps = next_steps(outcome, Path(history.setup.file), history.path, without="report")
    return fill(
        "verdict.html",
        history=history,
        outcome=outcome,
        models=model_table(outcome),
        fixed=outcome.models[outcome.model].fixed if outcome.models else {},
        now=activity(history),
        budget=budget(history),
        steps=steps if history.setup.runs_from_file else [],
        running=running,
        picture=picture,
    )


def evidence_part(history: History, plates: list[Plate], picture: Picture) -> Markup:
    """The figures, and the record that backs them."""
    return fill(
        "evidence.html",
        history=history,
        outcome=outcome_of(history),
        plates=plates,
        picture=picture,
        spectrum_title=SPECTRUM_TITLE,
        singular=SINGULAR,
        without_alarm=without_alarm,
        meanings=CRITERIA_MEANINGS,
        settings=_applied_settings(history),
        rerun=command("run", Path(history.setup.file), Path("again.db")),
    )


def _applied_settings(history: History) -> dict[int, dict[str, Any]]:
    """Each experiment's inputs: as designed, or else as its data give them."""
    setup, found = history.setup, {}
    for experiment in history.experiments:
        samples = [] if setup.series else history.measurements(experiment.number)
        readings = {name: value for sample in samples for name, value in sample.readings.items()}
        applied = {name: readings[name] for name in setup.inputs if name in readings}
        found[experiment.number] = applied or experiment.design or {}
    return found


def notice_part(message: str) -> Markup:
    return Markup('<section class="verdict neutral"><p>{}</p></section>').format(_visible(message))


def whole_page(title: str, verdict: Markup, evidence: Markup, watching: bool = False) -> bytes:
    page = fill("page.html", title=title, verdict=verdict, evidence=evidence, watching=watching)
    return page.encode()
