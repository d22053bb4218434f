"""Undiscretised models, timed: python -m benchmarks.dynamics [COMMIT to time the tube at too]"""

import sys
from pathlib import Path

import numpy as np

from benchmarks.against import checkout_of, seconds
from benchmarks.scaling import iteration, measured
from benchmarks.support import ROOT, loaded, shipped, written
from benchmarks.tubular import DURATION, STEPS, Tube
from loop.numerics.dynamics.dynamics import Dynamics
from loop.numerics.dynamics.model import DynamicModel, Timing
from loop.numerics.dynamics.trajectory import Trajectory

TUBE = f"[model]\nname = '{ROOT / 'benchmarks' / 'tubular.py'}:Tube'\n"
MONOD = f"[model]\nname = '{ROOT / 'tests' / 'support' / 'monod.py'}:Yeast'\n"
MONOD_BEST = 15.48  # D, with readings every four hours


def recordings(cells: int = 20, samples: int = 200, runs: int = 2) -> Path:
    """Runs of the tube, each with times and feeds of its own."""
    dynamics, rng, files = Dynamics(Tube(cells).get_labeled_model()), np.random.default_rng(0), {}
    names, switches = [y.name for y in dynamics.outputs], np.arange(STEPS, dtype=float)
    for k in range(runs):
        times = np.sort([*switches, *rng.uniform(0, DURATION, samples - STEPS)])
        model = DynamicModel(
            dynamics, Timing(DURATION, switches.tolist(), dict.fromkeys(names, tuple(times)))
        )
        feeds = rng.uniform(0.1, 2, STEPS)
        outputs = Trajectory(model, np.array([*feeds, 1, 0.06, 1.3, 1.1])).outputs
        readings = rng.normal(outputs, 0.01).reshape(len(names), -1)
        rows = np.column_stack([times, feeds[times.astype(int)], np.ones(samples), *readings])
        lines = [",".join(map(repr, row)) for row in rows.tolist()]
        files[f"run{k}_csv"] = "\n".join([",".join(["time", "feed", "flow", *names]), *lines])
    data = "".join(f'[[data]]\nfile = "run{k}.csv"\n' for k in range(runs))
    return written(
        f'{TUBE}options = {{ cells = {cells} }}\n[noise]\nmodel = "known"\n{data}', **files
    )


def monod_efficiency(seed: int) -> float:
    tables = '[timing]\nsteps = 5\n[noise]\nmodel = "known"\n'
    found = loaded(written(f"seed = {seed}\n{MONOD}{tables}")).design()
    return 10 ** ((found.criteria["D"] - MONOD_BEST) / len(found.parameters))


def main() -> None:
    first = measured("design", shipped("bioreactor"))[0]
    whole = iteration(shipped("bioreactor"))[0]
    print(f"design, bioreactor: {first:.1f} s; run: {whole / first:.1f} times that", flush=True)
    shares = ", ".join(f"{monod_efficiency(seed):.1%}" for seed in range(5))
    print(f"design, Monod reactor, efficiency on five seeds: {shares}", flush=True)
    ours = measured("design", written(f"{TUBE}[timing]\nsteps = {STEPS}\n"))[0]
    print(f"design, tube: {ours:.1f} s", flush=True)
    for commit in sys.argv[1:]:
        with checkout_of(commit) as earlier:
            before = seconds(
                earlier, "design", written(TUBE + "options = { discretised = true }\n")
            )
        print(f"  discretised, at {commit}: {before:.1f} s ({before / ours:.1f}x)", flush=True)
    took, memory = measured("estimate", recordings())
    print(f"estimate, 2 runs of 200 samples and 20 states: {took:.1f} s, {memory:.0f} MB")
    for more in ({"samples": 2000}, {"cells": 200}, {"runs": 20}):
        longer, larger = measured("estimate", recordings(**more))
        print(
            f"  {more}: {longer / took:.1f}x the time, {larger / memory:.1f}x the memory",
            flush=True,
        )


if __name__ == "__main__":
    main()
