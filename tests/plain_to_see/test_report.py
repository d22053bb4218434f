"""The HTML report and its figures, from logs of every shape."""

import base64
import html
import re
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from loop.errors import InputError
from loop.log.entries import Parameter
from loop.log.history import History
from loop.report.figures.chart import render
from loop.report.figures.ellipses import outline
from loop.report.figures.intervals import interval_plate
from loop.report.figures.plates import plates_of
from loop.report.html import write_report
from tests.support.report_rig import MARKUP, Rig, board, bottles, browser_page, reactor


def report(campaign, figures=None):
    return write_report(History.read(campaign.db), campaign.db.with_suffix(".html"), figures)[0]


def words(file):
    markup = re.sub(r"<style>.*?</style>", "", file.read_text(encoding="utf-8"), flags=re.S)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


def charts(file):
    """Each chart's SVG, by its title."""
    images = re.findall(r'base64,([^"]*)" alt="([^"]*)"', file.read_text(encoding="utf-8"))
    return {html.unescape(title): base64.b64decode(data).decode() for data, title in images}


def finished(campaign):
    campaign.run()
    report(campaign)
    return campaign


@pytest.fixture(scope="module")
def heated(tmp_path_factory):
    """Three time series, the second excluded."""
    campaign = board(tmp_path_factory.mktemp("board"))
    campaign.run()
    campaign.exclude(2)
    report(campaign)
    return campaign


@pytest.fixture(scope="module")
def marked_up(tmp_path_factory):
    return finished(reactor(tmp_path_factory.mktemp("reactor")))


def test_the_verdict_and_parameters_come_first_and_the_record_last(heated):
    text = words(heated.db.with_suffix(".html"))
    order = [
        "Experiment 2 is left out of the fit",
        "Parameters",
        "W/K",
        "The experiments",
        "Confidence ellipses",
        "The information matrix",
        "Eigenvectors",
        "Why the latest design was chosen",
        "Intervals closing on the threshold",
        "Warnings",
        "Experiment 2, excluded: left out by the user",
        "To reproduce it",
        "max_experiments = 3",
    ]
    places = [text.index(phrase) for phrase in order]
    assert places == sorted(places)


def test_an_experiment_shows_its_fit_only_while_it_counts(heated):
    found = charts(heated.db.with_suffix(".html"))
    for part in ("T1 measured", ">fit<", "TH1 hidden", ">Q1<", "residual"):
        assert part in found["Experiment 1: designed by D"]
    assert ">fit<" not in found["Experiment 2 (excluded): designed by D"]
    assert "The criteria along Q1[30.0]" in found


def test_indexed_outputs_make_a_curve_and_names_appear_as_typed(marked_up):
    file = marked_up.db.with_suffix(".html")
    (parameter,) = marked_up.status().parameters
    assert words(file).count(MARKUP) == 3  # title, heading and the campaign's text
    assert f"{parameter} " in words(file)
    assert not re.search("<script|<i>|<u>", file.read_text(encoding="utf-8"))
    assert "CA measured" in charts(file)["Experiment 1: designed by D"]
    assert f">{parameter}<" in html.unescape(charts(file)["Width of each 95 % interval"])


def test_running_and_failed_campaigns_show_what_was_measured(tmp_path):
    campaign, during = board(tmp_path), []
    campaign.run(Rig(lambda: during.extend([words(file := report(campaign)), charts(file)])))
    assert "Running Experiment 1: measuring 1:30 left" in during[0]
    assert "predicted" in during[1]["Experiment 1 (running): designed by D"]
    after = report(campaign)
    assert "The device failed THE HEATERS MAY STILL BE ON. <b>Pull</b> the plug." in words(after)
    assert list(charts(after)) == ["Experiment 1 (failed): designed by D"]


def test_an_empty_campaign_says_what_it_waits_for(tmp_path):
    file = finished(bottles(tmp_path, "manual")).db.with_suffix(".html")
    assert "Waiting for a result" in words(file)
    assert "python -m loop tell" in words(file)
    assert not charts(file)


def test_one_undetermined_iteration_and_its_figure_files(tmp_path):
    campaign = bottles(tmp_path, experiments=1)
    campaign.run()
    assert "undetermined" in words(report(campaign, tmp_path / "new" / "figures"))
    saved = {file.name: file.read_bytes()[:4] for file in (tmp_path / "new" / "figures").iterdir()}
    assert saved == {
        f"{name}.{kind}": opening
        for name in ("output-01", "eigenvalues", "least-known")
        for kind, opening in (("png", b"\x89PNG"), ("pdf", b"%PDF"))
    }


def test_many_parameters_and_iterations_make_few_charts(heated):
    history, size = History.read(heated.db), 20
    crowded = replace(
        history.iterations[-1],
        parameters={
            f"{'酵素 long_name ' * 5}{k}": Parameter(1, 0.1, (0.9, 1.1 + k)) for k in range(size)
        },
        covariance=np.eye(size).tolist(),
        eigenvalues=list(range(size)),
        eigenvectors=np.eye(size).tolist(),
    )
    history = replace(history, iterations=[replace(crowded, number=k) for k in range(1, 41)])
    assert sum(len(plate.charts) for plate in plates_of(history)) < 25
    # A layout that cannot fit its labels warns, and so fails here.
    assert render(interval_plate(history).charts[0], "png").startswith(b"\x89PNG")


@pytest.mark.parametrize("dof", [None, 1, 12])
def test_an_ellipse_is_the_joint_95_percent_region(heated, dof):
    last = History.read(heated.db).iterations[-1]
    centre = np.array([[p.value] for p in last.parameters.values()])[:2]
    offsets = outline(replace(last, noise={"dof": dof}), 0, 1) - centre
    distances = (offsets * np.linalg.solve(np.array(last.covariance)[:2, :2], offsets)).sum(axis=0)
    expected = 2 * stats.f.ppf(0.95, 2, dof) if dof else stats.chi2.ppf(0.95, 2)
    np.testing.assert_allclose(distances, expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("name", "complaint"),
    [
        ("trial.db", "the log"),
        ("alias.html", "the log"),
        ("trial.toml", "the campaign file"),
        ("data.csv", "is not a report"),
        ("data.csv/report.html", "cannot be written"),
        (".", "cannot be written"),
    ],
)
def test_nothing_of_value_is_overwritten(tmp_path, name, complaint):
    campaign = bottles(tmp_path, "manual")
    campaign.run()
    (tmp_path / "data.csv").write_text("day,bod\n1,8.3\n")
    (tmp_path / "alias.html").hardlink_to(campaign.db)
    history = History.read(campaign.db)
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    with pytest.raises(InputError, match=complaint):
        write_report(history, tmp_path / name, None)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_a_browser_shows_it_offline_and_within_a_phones_width(heated, marked_up):
    with browser_page() as page:
        asked = []
        page.on("request", lambda request: asked.append(request.url))
        page.set_viewport_size({"width": 360, "height": 700})
        files = [campaign.db.with_suffix(".html").as_uri() for campaign in (heated, marked_up)]
        for file in files:
            page.goto(file)
            assert page.evaluate("document.documentElement.scrollWidth") <= 360
            assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        assert page.title() == page.inner_text("h1") == MARKUP
        assert [url for url in asked if not url.startswith("data:")] == files
