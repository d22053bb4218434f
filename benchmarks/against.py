"""The case studies beside an earlier commit: python -m benchmarks.against COMMIT [-n REPEATS]"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import click

from benchmarks.support import ROOT

CAMPAIGNS = ("bod", "membrane", "tclab-sim")


def seconds(checkout: Path, name: str) -> float:
    """Of the whole `run` command, on that checkout's own campaign file."""
    with tempfile.TemporaryDirectory() as folder:
        line = [sys.executable, "-m", "loop", "run", str(checkout / "campaigns" / f"{name}.toml")]
        environment = {**os.environ, "PYTHONPATH": str(checkout)}
        began = time.perf_counter()
        subprocess.run(line, cwd=folder, env=environment, check=True, capture_output=True)
        return time.perf_counter() - began


@click.command()
@click.argument("commit")
@click.option("-n", "repeats", default=5, help="Runs of each, taken in turn.")
def main(commit: str, repeats: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(
            ["git", "archive", commit], cwd=ROOT, check=True, capture_output=True
        )
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        for name in CAMPAIGNS:
            pairs = [(seconds(Path(folder), name), seconds(ROOT, name)) for _ in range(repeats)]
            before, after = map(median, zip(*pairs, strict=True))
            print(f"{name}: {before:.1f} s at {commit}, {after:.1f} s now ({after / before:.2f})")


if __name__ == "__main__":
    main()
