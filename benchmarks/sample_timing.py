"""How far samples fall from their planned times while every core is busy.

    python -m benchmarks.sample_timing [--seconds 60] [--period 0.1] [--board uno]

The real driver runs against the emulator, and the campaign process computes between samples.
"""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager

import click
import numpy as np

from devices import Plan, Sample
from devices.tclab import TCLab

TARGET_MS = 50
# It ends by itself, should this benchmark be killed.
SPIN = "import time\nend = time.time() + {}\nwhile time.time() < end: pass"


@contextmanager
def python(*arguments: str) -> Iterator[subprocess.Popen[str]]:
    command = [sys.executable, *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.terminate()


def compute(seconds: float) -> None:
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        sum(range(1000))


@click.command(help=__doc__)
@click.option("--seconds", default=60.0)
@click.option("--period", default=0.1)
@click.option("--board", default="uno")
def main(seconds: float, period: float, board: str) -> None:
    times = np.arange(round(seconds / period) + 1) * period
    switches = tuple(np.arange(0, seconds, 5.0))
    levels = [100.0 * (step % 2) for step in range(len(switches))]
    plan = Plan({"Q1": levels}, ("T1",), tuple(times), switches)
    cores = os.cpu_count() or 1
    taken = []
    with ExitStack() as stack:
        emulator = stack.enter_context(python("-m", "simulators.emulator", "--board", board))
        assert emulator.stdout is not None
        port = emulator.stdout.readline().strip()
        for _ in range(cores):
            stack.enter_context(python("-c", SPIN.format(seconds + 30)))
        for event in stack.enter_context(closing(TCLab(port=port, rest_seconds=0))).run(plan):
            if isinstance(event, Sample) and "T1" in event.readings:
                taken.append(event.time)
                if len(taken) % 20 == 0:
                    compute(10 * period)

    # Each planned time is charged the wait for the next sample, so a missed one counts in full.
    actual = np.array(taken)
    following = actual[np.searchsorted(actual, times - 1e-5)]
    middle, p99, worst = np.percentile(1000 * np.abs(following - times), [50, 99, 100])
    click.echo(
        f"{len(taken)} of {len(times)} samples with {cores} busy processes: median {middle:.1f} ms,"
        f" 99th percentile {p99:.1f} ms, worst {worst:.1f} ms"
    )
    if p99 > TARGET_MS:
        raise click.ClickException(f"the 99th percentile is over {TARGET_MS} ms")


if __name__ == "__main__":
    main()
