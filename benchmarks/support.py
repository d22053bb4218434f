"""What the benchmarks share."""

import atexit
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from loop import Campaign

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT.parent / "shared" / "data"
RECORDINGS = ("sine_5min_a", "step_a", "sine_2min", "sine_30s", "sine_5min_b", "step_b")
TCLAB = '[model]\nname = "tclab"\n[parameters]\nCpS = { fixed = 0.588 }\n'
# Changes to tclab.toml that leave the paper's model in whole runs, on a board without lag.
WITHOUT_LAG = {
    '[[rivals]]\nlabel = "lag"\noptions = { lag = true }\n': "",
    "realistic = true": "realistic = true, lag = 0",
    "[timing]\nduration = [120, 900]": "",
    "per_cost = true": "",
}
_FOLDER = tempfile.TemporaryDirectory()
atexit.register(_FOLDER.cleanup)


def written(text: str, **beside: str) -> Path:
    """A campaign file in a folder of its own, removed at exit. `a_csv` writes a.csv beside it."""
    path = Path(tempfile.mkdtemp(dir=_FOLDER.name), "campaign.toml")
    path.write_text(text, encoding="utf-8")
    for name, content in beside.items():
        path.with_name(".".join(name.rsplit("_", 1))).write_text(content, encoding="utf-8")
    return path


def loaded(file: Path) -> Campaign:
    return Campaign(file, file.with_suffix(".db"))


def launched(*arguments: object, cwd: Path = ROOT, **options: Any) -> "subprocess.Popen[str]":
    """`python -m loop` from this checkout, with its output captured."""
    return subprocess.Popen(
        [sys.executable, "-m", "loop", *map(str, arguments)],
        cwd=cwd,
        env={**os.environ, "PYTHONPATH": str(ROOT), "PYTHONUTF8": "1"},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        **options,
    )


def wait_for(condition: Callable[[], object], seconds: float = 20.0) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.01)


def shipped(name: str, changes: dict[str, str] | None = None, extra: str = "") -> Path:
    text = (ROOT / "campaigns" / f"{name}.toml").read_text(encoding="utf-8")
    for old, new in (changes or {}).items():
        if old not in text:
            raise ValueError(f"campaigns/{name}.toml has no {old!r}")
        text = text.replace(old, new)
    return written(text + extra)


def data_tables(*files: str) -> str:
    return "".join(f"[[data]]\nfile = '{DATA / file}'\n" for file in files)


def reference(model: str, extra: str = "", seed: int = 0) -> Path:
    """The paper's three design problems, with known noise."""
    known = '[noise]\nmodel = "known"\n'
    if model == "tclab":
        tables = TCLAB + known + data_tables("tclab/sine_5min_a.csv", "tclab/step_a.csv")
    elif model == "membrane":
        tables = f'[model]\nname = "membrane"\n{known}{data_tables("membrane_factorial.csv")}'
    else:  # days 1 and 7 at the estimate from all six days, so design with `at_guess`
        guesses = "[parameters]\ntheta1 = { guess = 19.1426 }\ntheta2 = { guess = 0.53109 }\n"
        tables = f'[model]\nname = "bod"\n{guesses}{known}[[data]]\nfile = "bod.csv"\n'
    return written(f"seed = {seed}\n{tables}{extra}", bod_csv="day,bod\n1,8.3\n7,19.8\n")
