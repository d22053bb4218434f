"""The case studies beside an earlier commit: python -m benchmarks.against COMMIT [-n REPEATS]"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median

import click

from benchmarks.support import ROOT

CAMPAIGNS = ("bod", "membrane", "tclab-sim")


@contextmanager
def checkout_of(commit: str) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(
            ["git", "archive", commit], cwd=ROOT, check=True, capture_output=True
        )
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        yield Path(folder)


def seconds(checkout: Path, command: str, file: Path) -> float:
    """Of a whole command, as that checkout runs it in an empty folder."""
    with tempfile.TemporaryDirectory() as folder:
        line = [sys.executable, "-m", "loop", command, str(file)]
        environment = {**os.environ, "PYTHONPATH": str(checkout)}
        began = time.perf_counter()
        subprocess.run(line, cwd=folder, env=environment, check=True, capture_output=True)
        return time.perf_counter() - began


def run_seconds(checkout: Path, name: str) -> float:
    """On that checkout's own campaign file."""
    return seconds(checkout, "run", checkout / "campaigns" / f"{name}.toml")


@click.command()
@click.argument("commit")
@click.option("-n", "repeats", default=5, help="Runs of each, taken in turn.")
def main(commit: str, repeats: int) -> None:
    with checkout_of(commit) as earlier:
        for name in CAMPAIGNS:
            pairs = [(run_seconds(earlier, name), run_seconds(ROOT, name)) for _ in range(repeats)]
            before, after = map(median, zip(*pairs, strict=True))
            print(f"{name}: {before:.1f} s at {commit}, {after:.1f} s now ({after / before:.2f})")


if __name__ == "__main__":
    main()
