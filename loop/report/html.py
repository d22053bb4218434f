"""The report: one HTML file that needs nothing else, and its figures as files."""

from contextlib import suppress
from pathlib import Path

from matplotlib.figure import Figure

from loop.errors import InputError
from loop.log.history import History
from loop.report.figures.chart import Chart, Plate, as_figure, render
from loop.report.figures.experiments import running_chart
from loop.report.figures.plates import plates_of
from loop.report.files import write_file
from loop.report.page import embedded, evidence_part, verdict_part, whole_page

DOCTYPE = b"<!doctype html>"


def figures_of(history: History) -> dict[str, Figure]:
    charts = _charts(plates_of(history), running_chart(history))
    return {chart.name: as_figure(chart) for chart in charts}


def _charts(plates: list[Plate], running: Chart | None) -> list[Chart]:
    return [chart for plate in plates for chart in plate.charts] + ([running] if running else [])


def write_report(history: History, output: Path | None, figures: Path | None) -> list[Path]:
    """Write the report, and with `figures` each chart as PNG and PDF. Returns the files."""
    output = output or history.path.with_suffix(".html")
    plates, running = plates_of(history), running_chart(history)
    pictures = {
        figures / f"{chart.name}.{kind}": (chart, kind)
        for chart in _charts(plates, running)
        for kind in ("png", "pdf")
        if figures
    }
    for path in (output, *pictures):
        _spare_campaign(path, history)
    _spare_other_files(output)
    page = whole_page(
        history.setup.name,
        verdict_part(history, running, embedded),
        evidence_part(history, plates, embedded),
    )
    written = [write_file(output, page)]
    return written + [write_file(path, render(*picture)) for path, picture in pictures.items()]


def _spare_campaign(path: Path, history: History) -> None:
    kept = {Path(setup.file): "the campaign file" for setup in history.setups if setup.file}
    kept |= {Path(f"{history.path}{end}"): "the log" for end in ("", "-wal", "-shm", ".lock")}
    for file, role in kept.items():
        with suppress(OSError, RuntimeError):  # a path that cannot be examined is neither
            if path.resolve() == file.resolve() or path.samefile(file):
                raise InputError(f"{path}: belongs to {role}. Choose another name.")


def _spare_other_files(output: Path) -> None:
    """This also catches data files, and a campaign file that has moved since it was logged."""
    with suppress(OSError):
        if output.suffix.lower() not in (".html", ".htm") and output.is_file():
            with output.open("rb") as file:
                opening = file.read(len(DOCTYPE))
            if opening not in (b"", DOCTYPE):
                raise InputError(f"{output}: exists and is not a report. Choose another name.")
