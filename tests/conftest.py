import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

# As the command line does: both only cost time here.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(200_000, 20, 100)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--board", metavar="PORT", help="also test the physical TCLab on this port")


@pytest.fixture(scope="session")
def shared_data():
    """The outside data, read in place."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        reason = "the outside data are not in ../shared/data"
        if os.environ.get("CI") == "true":
            pytest.fail(reason)
        pytest.skip(reason)
    return folder


@pytest.fixture
def own_settings(tmp_path, monkeypatch):
    """Keeps what `off` and `doctor` note down out of the user's own folder."""
    monkeypatch.setattr("click.get_app_dir", lambda *_, **__: str(tmp_path / "settings"))
