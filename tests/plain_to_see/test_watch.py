"""The self-updating page."""

import re
from contextlib import closing, contextmanager
from http.client import HTTPConnection

import pytest

from loop.errors import InputError
from loop.report import page as parts
from loop.report.feed import Feed
from loop.report.watch import serve
from simulators.emulator import Emulator
from tests.support.board_rig import needs_emulator
from tests.support.report_rig import MARKUP, Rig, board, bottles, browser_page, started


@contextmanager
def watching(db):
    with started("watch", "trial.toml", "--db", db) as process:
        yield int(re.search(r"http://127\.0\.0\.1:(\d+)/", process.stdout.readline())[1])


def ask(port, path="/", method="GET", **headers):
    with closing(HTTPConnection("127.0.0.1", port, timeout=30)) as connection:
        connection.request(method, path, headers=headers)
        reply = connection.getresponse()
        return reply.status, reply.read().decode()


def test_it_waits_for_the_log_and_serves_nothing_else(tmp_path):
    campaign = bottles(tmp_path, "manual")
    with watching(campaign.db) as port:
        assert "Waiting for a campaign to start" in ask(port)[1]
        assert not campaign.db.exists()
        campaign.run()
        before = campaign.db.read_bytes()
        assert "Waiting for a result" in ask(port, Host=f"localhost:{port}")[1]
        assert ask(port, Host="elsewhere.example")[0] == 403
        assert ask(port, method="POST")[0] == 501
        assert ask(port, "/trial.db")[0] == ask(port, "/../page.py")[0] == 404
        assert campaign.db.read_bytes() == before
        with pytest.raises(InputError, match=f"--port {port}"):
            serve(campaign.db, port)


def test_a_file_that_is_no_log_is_refused_at_once(tmp_path):
    (tmp_path / "notes.txt").write_text("not a log " * 100)
    with pytest.raises(InputError, match="cannot be read as a campaign log"):
        serve(tmp_path / "notes.txt", 0)


def test_only_what_changed_is_drawn_again(tmp_path, monkeypatch):
    drawn = []
    monkeypatch.setattr(parts, "embedded", lambda chart: drawn.append(chart.name) or "data:,")
    campaign = board(tmp_path)
    feed = Feed(campaign.db)
    campaign.run(Rig())
    version, html = feed.fresh("evidence", "")
    assert feed.fresh("evidence", version) == (version, None)
    assert feed.fresh("evidence", "") == (version, html)
    campaign.run(Rig())
    assert "Experiment 2, failed" in feed.fresh("evidence", version)[1]
    assert drawn == ["experiment-001", "experiment-002"]


@needs_emulator
@pytest.mark.slow
def test_a_browser_sees_the_page_follow_a_run_on_the_emulator(tmp_path):
    db = tmp_path / "trial.db"
    with browser_page() as page, Emulator(speed=5) as emulator, watching(db) as port:
        device = f'name = "tclab"\nport = "{emulator.port}"\nrest_seconds = 0'
        board(tmp_path, device, "duration = 300, hold = 60, sample_period = 0.2", name=MARKUP)
        asked = []
        page.set_default_timeout(90_000)
        page.on("request", lambda request: asked.append(request.url))
        page.goto(home := f"http://127.0.0.1:{port}/")
        assert "Waiting for a campaign to start" in page.inner_text("main")
        with started("run", tmp_path / "trial.toml", "--db", db):
            first = page.get_attribute("#running img", "src")
            assert "°C" in page.inner_text("#readings")
            page.locator(f'#running img:not([src="{first}"])').wait_for()
            assert page.inner_text("h1") == MARKUP
        page.get_by_role("heading", name="Interrupted").wait_for()
        page.get_by_alt_text("Experiment 1 (interrupted)").wait_for()
        assert asked.count(home) == 1  # never reloaded
        assert all(url.startswith((home, "data:")) for url in asked)
