"""The plates that show the data."""

from loop.log.history import History
from loop.report.activity import running_experiment
from loop.report.figures.chart import Chart, Plate
from loop.report.figures.courses import course_chart, is_crowded
from loop.report.figures.readings import reading_chart
from loop.report.figures.traces import measured, profiles, recording, traces

MOST_COURSES = 60
MOST_OUTPUTS = 24


def running_chart(history: History) -> Chart | None:
    """The time series that is being measured."""
    experiment = running_experiment(history)
    found = recording(history, experiment) if experiment and history.setup.series else None
    return course_chart(found.experiment, traces(history.setup, found)) if found else None


def data_plates(history: History) -> list[Plate]:
    setup, running = history.setup, running_experiment(history)
    recordings = [
        found
        for experiment in history.experiments
        if experiment is not running and (found := recording(history, experiment))
    ]
    if not recordings:
        return []
    outputs = measured(setup)
    indexed = {name for points in profiles(outputs).values() for name in points}
    single = [] if setup.series else [name for name in outputs if name not in indexed]
    shown = recordings[-MOST_COURSES:] if len(single) < len(outputs) else []
    courses = [(found.experiment, traces(setup, found)) for found in shown]
    omissions = {
        f"Only the last {MOST_COURSES} experiments are drawn.": len(shown) < len(recordings),
        "Only the first few signals are drawn.": any(is_crowded(lines) for _, lines in courses),
    }
    return [
        Plate(
            "The experiments",
            "Dots are readings, the solid line is the model at the newest estimate and a dashed "
            "one is a state that no sensor sees; the fit is good where the residuals (reading "
            "minus fit) scatter around zero without a pattern.",
            [course_chart(*course) for course in courses],
            " ".join(note for note, applies in omissions.items() if applies),
        ),
        Plate(
            "The readings",
            "Each dot is one experiment's reading and each dash is the model at the newest "
            "estimate; the fit is good where the residuals (reading minus fit) scatter around "
            "zero without a pattern.",
            [
                reading_chart(history, recordings, name, position)
                for position, name in enumerate(single[:MOST_OUTPUTS], 1)
            ],
            f"Only the first {MOST_OUTPUTS} outputs are drawn." if single[MOST_OUTPUTS:] else "",
        ),
    ]
