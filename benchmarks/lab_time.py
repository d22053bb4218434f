"""What a threshold costs, and how long a design takes: python -m benchmarks.lab_time [STUDY ...]"""

import math
import subprocess
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import click

from benchmarks.support import ROOT, loaded, reference, shipped, written
from loop import Plan, Sample
from simulators.tclab import SimulatedBoard

RELEASE = "765de7d"
READ_HIGH, LEFT_WARM, SLOW = 0.4, 0.25, 150.0  # °C, °C, s


class StillWarm(SimulatedBoard):
    """As the real driver leaves a board: a little warm, and with the room read too high."""

    def run(self, plan: Plan) -> Iterator[Sample]:
        for sample in super().run(plan):
            warmth = LEFT_WARM * math.exp(-sample.time / SLOW)
            raised = {
                k: v + (READ_HIGH if k == "ambient" else warmth) for k, v in sample.readings.items()
            }
            yield replace(sample, readings=raised)


def _rehearsed(title: str, file: Path, strategy: str, repeats: int) -> None:
    rehearsal = loaded(file).rehearse(repeats, [strategy])
    score = rehearsal.strategies[strategy]
    print(f"{title}, {strategy}, {repeats} campaigns")
    for name, figure in ((rehearsal.cost_unit, score.cost), ("experiments", score.experiments)):
        print(f"  {figure.value:.3f} ± {figure.interval[1] - figure.value:.3f} {name}")
    shares = {"converged": score.converged, "tripped": score.failed, "inadequate": score.flagged}
    for figures in (shares | score.winner, score.coverage):
        print(
            " ",
            ", ".join(f"{name} {figure.value:.1%}" for name, figure in figures.items()),
            flush=True,
        )


def board(repeats: int) -> None:
    _rehearsed("tclab.toml", shipped("tclab"), "D", repeats)


def target(repeats: int) -> None:
    _rehearsed("tclab.toml", shipped("tclab"), "target", repeats)


def _as_released() -> Path:
    command = ["git", "show", f"{RELEASE}:campaigns/tclab.toml"]
    return written(
        subprocess.run(command, cwd=ROOT, check=True, capture_output=True, encoding="utf-8").stdout
    )


def before(repeats: int) -> None:
    _rehearsed(f"The settings of {RELEASE}", _as_released(), "D", repeats)


def baselines(repeats: int) -> None:
    for strategy in ("fixed", "random"):
        _rehearsed("tclab.toml", shipped("tclab"), strategy, repeats)


def warm(repeats: int) -> None:
    file = shipped("tclab", {'"tclab-sim"': '"benchmarks.lab_time:StillWarm"'})
    _rehearsed("tclab.toml on a board that is still warm", file, "D", repeats)


def lagless(repeats: int) -> None:
    file = shipped("tclab", {"realistic = true": "realistic = true, lag = 0"})
    _rehearsed("tclab.toml on a board without lag", file, "D", repeats)


def bod(repeats: int) -> None:
    changes = {"relative_ci = 0.20": "relative_ci = 0.10", "experiments = 40": "experiments = 100"}
    for strategy in ("D", "D+per_cost", "target+per_cost"):
        _rehearsed("BOD to ±10 %", shipped("bod", changes), strategy, repeats)


def speed(_: int) -> None:
    """Each from the campaign file to the certificate, with the fit, beyond start-up."""
    robust = "[design]\nrobust = true"
    loaded(written(f"[model]\nname = 'bod'\n{robust}\nstarts = 1")).design()
    cases = {
        "A batch of 24 on the membrane, D": (reference("membrane"), "D", 24),
        "The same, E": (reference("membrane"), "E", 24),
        "A robust TCLab design, before any data": (
            shipped("tclab-sim", {"[design]": robust}),
            "D",
            1,
        ),
        "The same, after the two recordings": (reference("tclab", robust), "D", 1),
        "The first design of tclab.toml, robust": (shipped("tclab", {"[design]": robust}), None, 1),
    }
    for title, (file, criterion, size) in cases.items():
        began = time.perf_counter()
        solver = loaded(file).design(criterion, batch=size).solver
        print(f"{title}: {time.perf_counter() - began:.1f} s, certified {solver['efficiency']}")


STUDIES = {
    study.__name__: study for study in (board, target, before, baselines, warm, lagless, bod, speed)
}


@click.command()
@click.argument("studies", nargs=-1, type=click.Choice(list(STUDIES)))
@click.option("-n", "repeats", default=200, help="Campaigns for each strategy.")
def main(studies: tuple[str, ...], repeats: int) -> None:
    for name in studies or STUDIES:
        STUDIES[name](repeats)


if __name__ == "__main__":
    main()
