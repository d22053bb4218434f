"""TCLab files from the simulator, and their fit."""

from benchmarks.support import TCLAB, loaded, written
from devices import Plan
from simulators.tclab import SimulatedBoard


def recording(
    seed, change=lambda time, reading: reading, start=0, levels=(70, 0, 60), sitting=0, **board
):
    times = tuple(map(float, range(0, 601, 2)))
    plan = Plan({"Q1": list(levels)}, ("T1",), times, (0, 240, 420), seed, sitting=sitting)
    samples = [s for s in SimulatedBoard(**board).run(plan) if s.time >= start]
    rows = [
        f"{s.time},{plan.level('Q1', s.time)},{change(s.time, s.readings['T1'])}" for s in samples
    ]
    return "\n".join(["Time,Q1,T1", *rows])


def from_recordings(*texts, tables=TCLAB, sittings=None, **options):
    names = sittings or [""] * len(texts)
    data = "".join(
        f'[[data]]\nfile = "r{k}.csv"\nsitting = "{name}"\n' for k, name in enumerate(names)
    )
    files = {f"r{k}_csv": text for k, text in enumerate(texts)}
    return loaded(written(tables + data, **files)).estimate(**options)
