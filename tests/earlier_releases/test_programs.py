"""A program written against a release works in every later one. Each release has a folder."""

import gc
import os
import runpy
import signal
import sys
from pathlib import Path

import pytest

PROGRAMS = sorted(Path(__file__).parent.glob("*/program.py"))
SIGNALS = [s for s in signal.Signals if s.name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")]


@pytest.fixture
def borrowed_process(tmp_path, monkeypatch, own_settings):
    """A new process would import everything again, so this one is kept from lasting changes."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(gc, "freeze", lambda: None)
    monkeypatch.setattr(os, "nice", lambda _: 0, raising=False)
    handlers = {number: signal.getsignal(number) for number in SIGNALS}
    yield
    for number, handler in handlers.items():
        signal.signal(number, handler)
    sys.modules.pop("rigs", None)


@pytest.mark.parametrize("program", PROGRAMS, ids=lambda program: program.parent.name)
def test_a_program_for_an_earlier_release_still_works(program, borrowed_process):
    runpy.run_path(str(program), run_name="__main__")
