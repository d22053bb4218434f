"""Shared by the tests of what people see: small campaigns, and a browser."""

import os
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

import loop

ROOT = Path(__file__).resolve().parents[2]
MARKUP = r"<script>alert(1)</script> [bold]x[/] :smile: $\frac$ {{7*7}} &amp;"

# Outputs named like CA[0.125], a stepped input, and a parameter whose name is hostile markup.
REACTOR = r"""
import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar


class Reactor:
    def get_labeled_model(self):
        m = pyo.ConcreteModel()
        m.t = ContinuousSet(initialize=[k / 8 for k in range(9)])
        m.add_component(r"_<i>$\k$", rate := pyo.Var(initialize=2, bounds=(0.1, 9), doc="[1/h]"))
        m.feed = pyo.Var([0, 0.5], initialize=1, bounds=(0, 4), doc="[mol/h]")
        m.CA = pyo.Var(m.t, initialize=1, doc="[mol]")
        m.add_component(r"<b>$\y$:smile:", total := pyo.Var(initialize=1, doc="[<u>]"))
        m.dCA = DerivativeVar(m.CA)
        m.balance = pyo.Constraint(
            m.t, rule=lambda m, t: m.dCA[t] == m.feed[0 if t <= 0.5 else 0.5] - rate * m.CA[t]
        )
        m.start = pyo.Constraint(expr=m.CA[0] == 1)
        m.used = pyo.Constraint(expr=total == rate * m.CA[1])
        pyo.TransformationFactory("dae.finite_difference").apply_to(m, nfe=8)
        outputs = [*(m.CA[t] for t in m.t if t), total]
        for name, entries in {
            "experiment_inputs": [(u, None) for u in m.feed.values()],
            "experiment_outputs": [(y, None) for y in outputs],
            "measurement_error": [(y, 0.02) for y in outputs],
            "unknown_parameters": [(rate, 2)],
        }.items():
            m.add_component(name, suffix := pyo.Suffix(direction=pyo.Suffix.LOCAL))
            suffix.update(entries)
        return m
"""


def write_campaign(folder, model, device, experiments=3, threshold=1e-4, name="Trial"):
    """`model` and `device` are the bodies of their tables."""
    file = folder / "trial.toml"
    file.write_text(
        f"name = '{name}'\nseed = 1\n[model]\n{model}\n[device]\n{device}\n"
        f"[stop]\nrelative_ci = {threshold}\nmax_experiments = {experiments}\n",
        encoding="utf-8",
    )
    return loop.Campaign(file, folder / "trial.db")


def bottles(folder, device="bod-sim", **options):
    return write_campaign(folder, 'name = "bod"', f'name = "{device}"', **options)


def board(folder, device='name = "tclab-sim"', timing="duration = 120, hold = 30", **options):
    model = f'name = "tclab"\noptions = {{ {timing} }}\n[parameters]\nCpS = {{ fixed = 0.588 }}'
    return write_campaign(folder, model, device, **options)


def reactor(folder):
    (folder / "reactor.py").write_text(REACTOR, encoding="utf-8")
    model, device = 'name = "reactor.py:Reactor"', 'name = "model-sim"'
    return write_campaign(folder, model, device, experiments=2, name=MARKUP)


class Rig:
    """Reports 30 s of a warming board, calls `then`, and fails."""

    def __init__(self, then=lambda: None):
        self._then = then

    def run(self, plan):
        for second in range(31):
            yield loop.Sample({"T1": 22 + second / 4}, second)
        self._then()
        raise loop.DeviceError("THE HEATERS MAY STILL BE ON. <b>Pull</b> the plug.")


@contextmanager
def started(*arguments, **options):
    """A command in a process of its own, which is ended on the way out."""
    command = [sys.executable, "-m", "loop", *map(str, arguments)]
    options = {"stdout": subprocess.PIPE, "text": True, **options}
    with subprocess.Popen(command, cwd=ROOT, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


@contextmanager
def browser_page():
    names = ("chromium", "chromium-browser", "google-chrome")
    program = next(filter(None, map(shutil.which, names)), None)
    if program is None:
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up("this test needs a browser, and there is no chromium on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=["--disable-quic"])
        yield browser.new_page()
        browser.close()
