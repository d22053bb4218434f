"""A campaign and all its descendants, stopped and killed together while both heaters are on.

    python -m benchmarks.tree_kills [KILLS]

That is what restarting a Jupyter kernel does on Windows. The board is an emulated Leonardo or Uno.
"""

import random
import statistics
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil

from benchmarks.support import launched, wait_for, written
from simulators.arduino import ARDUINOS
from simulators.emulator import Emulator

LIMIT_SECONDS = 2.0
CAMPAIGN = """[model]
name = "tclab-two-heater"
options = {{ duration = 60, hold = 1, sample_period = 0.5 }}
[[initial]]
inputs.Q1 = {first}
inputs.Q2 = {second}
[device]
name = "tclab"
port = "{port}"
rest_seconds = 0
"""


def campaign_on(board: Emulator) -> Path:
    """Both heaters stay on and switch every second, so a kill can fall in any exchange."""
    return written(CAMPAIGN.format(port=board.port, first=[100, 80] * 30, second=[50, 70] * 30))


def kill_tree(pid: int) -> None:
    """All are stopped first, so that none can react to another's death."""
    root = psutil.Process(pid)
    tree = [root, *root.children(recursive=True)]
    for action in (psutil.Process.suspend, psutil.Process.kill):
        for process in tree:
            with suppress(psutil.NoSuchProcess):
                action(process)


def seconds_to_off(board: Emulator, file: Path, delay: float = 0.0) -> float:
    with launched("run", file, "--db", file.with_suffix(".db")) as process:
        try:
            wait_for(lambda: all(board.heaters) or process.poll() is not None, 120)
            time.sleep(delay)
            assert all(board.heaters), process.communicate()
            killed = time.monotonic()
            kill_tree(process.pid)
        finally:
            process.kill()
        wait_for(lambda: not any(board.heaters))
        process.communicate()  # The guardian holds standard error until it is done.
    return board.history[-1][0] - killed


def main(kills: int) -> bool:
    rng, delays = random.Random(0), []
    for kill in range(kills):
        with Emulator(arduino=list(ARDUINOS.values())[kill % len(ARDUINOS)]) as board:
            delays.append(seconds_to_off(board, campaign_on(board), rng.uniform(0, 2)))
    in_time = sum(delay < LIMIT_SECONDS for delay in delays)
    print(
        f"Both heaters off within {LIMIT_SECONDS:g} s after {in_time} of {kills} kills: "
        f"median {statistics.median(delays):.2f} s, worst {max(delays):.2f} s"
    )
    return in_time == kills


if __name__ == "__main__":
    sys.exit(not main(int(sys.argv[1]) if sys.argv[1:] else 50))
