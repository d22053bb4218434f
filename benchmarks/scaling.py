"""Whole commands, and how time and memory grow: python -m benchmarks.scaling"""

import os
import time
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.support import TCLAB, launched, loaded, shipped, written
from devices import Plan
from simulators.tclab import SimulatedBoard

CHAIN = '''
import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar


class Chain:
    """Ten tanks in series, each with a transfer rate and a second-order loss."""

    def get_labeled_model(self):
        m = pyo.ConcreteModel()
        tanks, starts = range(10), [2.0 * k for k in range(10)]
        m.t = ContinuousSet(initialize=[*starts, 20.0])
        m.k = pyo.Var(tanks, initialize=lambda m, i: 1 + i / 10, bounds=(0.1, 10))
        m.loss = pyo.Var(tanks, initialize=0.1, bounds=(0.001, 2))
        m.feed = pyo.Var(starts, initialize=1, bounds=(0, 3))
        m.c = pyo.Var(tanks, m.t, initialize=0.3)
        m.dc = DerivativeVar(m.c, wrt=m.t)

        @m.Constraint(tanks, m.t)
        def balance(m, i, t):
            start = max(s for s in starts if s < t or s == 0)
            inflow = m.k[i - 1] * m.c[i - 1, t] if i else m.feed[start]
            return m.dc[i, t] == inflow - m.k[i] * m.c[i, t] - m.loss[i] * m.c[i, t] ** 2

        pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=20, ncp=3)
        m.c[:, 0].fix(0)
        outputs = [m.c[i, t] for i in tanks for t in m.t.get_finite_elements()[1:]]
        for name, entries in {
            "experiment_inputs": [(u, None) for u in m.feed.values()],
            "experiment_outputs": [(y, None) for y in outputs],
            "measurement_error": [(y, 0.01) for y in outputs],
            "unknown_parameters": [(p, p.value) for p in [*m.k.values(), *m.loss.values()]],
        }.items():
            m.add_component(name, pyo.Suffix(direction=pyo.Suffix.LOCAL))
            m.component(name).update(entries)
        return m
'''


def measured(*arguments: object) -> tuple[float, float]:
    """Seconds and peak megabytes of one command."""
    began = time.perf_counter()
    with launched(*arguments) as process:
        assert process.stdout and process.stderr
        process.stdout.read()
        errors = process.stderr.read()
        _, status, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(status) not in (0, 3):
        raise RuntimeError(errors)
    return time.perf_counter() - began, usage.ru_maxrss / 1024


def recordings(count: int) -> Path:
    """A log of realistic runs whose times jitter as a board's do."""
    rng, files = np.random.default_rng(0), {}
    for k in range(count):
        times = np.arange(901) + np.append(0, rng.uniform(0, 0.01, 900)).round(3)
        plan = Plan(
            {"Q1": rng.choice([0.0, 70.0], 30).tolist()},
            ("T1",),
            tuple(times),
            tuple(times[:-1:30]),
            k,
        )
        samples = SimulatedBoard(realistic=True).run(plan)
        rows = [f"{s.time},{plan.level('Q1', s.time or 0)},{s.readings['T1']}" for s in samples]
        files[f"run{k}_csv"] = "\n".join(["Time,Q1,T1", *rows])
    tables = "".join(f'[[data]]\nfile = "run{k}.csv"\n' for k in range(count))
    stop = "[stop]\nrelative_ci = 1e-4\nmax_experiments = 0\n"
    file = written(f'{TCLAB}{stop}[device]\nname = "tclab-sim"\n{tables}', **files)
    loaded(file).run()
    return file


def iteration(file: Path) -> tuple[float, float]:
    """`run`, on a log beside the file. With its budget spent, it only reads, fits and designs."""
    return measured("run", file, "--db", file.with_suffix(".db"), "--json")


def one_experiment(options: str) -> float:
    """Design, run, log, fit and design again, without Python's start-up."""
    model = TCLAB.replace('"tclab"', f'"tclab"\noptions = {{ {options} }}')
    file = written(f'{model}[device]\nname = "tclab-sim"\n[stop]\nmax_experiments = 1\n')
    began = time.perf_counter()
    loaded(file).run()
    return time.perf_counter() - began


def main() -> None:
    for name in ("bod", "membrane", "tclab-sim", "tclab-two-heater"):
        file = shipped(name)
        print(f"run {name}: {iteration(file)[0]:.1f} s")
    status = ("status", file, "--db", file.with_suffix(".db"))
    for line in (("--help",), status):
        print(f"{line[0]}: {median(measured(*line)[0] for _ in range(7)):.2f} s")
    (few, _), (many, memory) = iteration(recordings(5)), iteration(recordings(50))
    print(f"5 runs {few:.1f} s, 50 runs {many:.1f} s ({many / few:.1f}x) in {memory:.0f} MB")
    short = median(one_experiment("duration = 900") for _ in range(3))
    print(f"900 samples, 30 steps: {short:.2f} s")
    for options in ("sample_period = 0.1", "duration = 9000, hold = 300", "duration = 9000"):
        long = one_experiment(options)
        print(f"9,000 samples, {options}: {long:.1f} s ({long / short:.1f}x)", flush=True)
    for criterion in ("D", "E"):
        file = written('[model]\nname = "chain.py:Chain"\n', chain_py=CHAIN)
        seconds, _ = measured(
            "design", file, "--criterion", criterion, "--db", file.with_suffix(".db")
        )
        print(f"20 parameters, nonlinear, {criterion}: {seconds:.1f} s")


if __name__ == "__main__":
    main()
