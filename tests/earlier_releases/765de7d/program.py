"""A user's program, written against release 765de7d. Run it in an empty folder.

Never edit it to suit a later release: if it fails, that release has broken its users' programs.
It compares no optimiser's results, which a release may correct.
"""

import _thread
import csv
import io
import json
import logging
import math
import os
import random
import re
import runpy
import signal
import socket
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, redirect_stderr, redirect_stdout
from http.client import HTTPConnection
from pathlib import Path
from types import NoneType
from unittest.mock import patch

import pandas as pd
from matplotlib.figure import Figure

from loop import Campaign, DeviceError, InputError, Note, Outcome, Plan, Sample, SolverError

# A shape is a type, a literal, {key: shape} with room for more keys, [each item's shape],
# or a tuple of alternatives. PAIR is a tuple in Python and a list in JSON.
PAIR = object()
NUMBER = (float, NoneType)
THETAS = ("theta1", "theta2")
CRITERIA = ("D", "A", "E", "ME", "pseudo-A")
SCORES = dict.fromkeys(CRITERIA, float)
SOLVER = {
    "criterion": str,
    "engine": str,
    "status": str,
    "starts": int,
    "starts_at_best": int,
    "singular": bool,
    "seconds": float,
}
OUTCOME = {
    "status": str,
    "reason": str,
    "experiments": int,
    "warnings": [str],
    "parameters": dict,
    "covariance": list,
    "fim": list,
    "textbook_fim": list,
    "eigenvalues": list,
    "eigenvectors": list,
    "criteria": dict,
    "noise": dict,
    "weakest": str,
    "adequate": bool,
    "forecast": (int, NoneType),
    "design": (dict, NoneType),
    "solver": (dict, NoneType),
    "profile": (dict, NoneType),
    "comparison": (dict, NoneType),
    "sheet": (str, NoneType),
    "units": dict,
    "thresholds": dict,
}
FITTED = OUTCOME | {
    "parameters": {name: {"value": float, "std": float, "interval": PAIR} for name in THETAS},
    **{key: [[float]] for key in ("covariance", "fim", "textbook_fim", "eigenvectors")},
    "eigenvalues": [float],
    "criteria": SCORES,
    "noise": {
        "model": str,
        "dof": NUMBER,
        "sigma": {"bod": float},
        "lag1": dict,
        "scatter": dict.fromkeys(THETAS, float),
        "widening": dict.fromkeys(THETAS, float),
    },
    "units": {"day": "day", "bod": "mg/L", "theta1": "mg/L", "theta2": "1/day"},
    "thresholds": dict.fromkeys(THETAS, float),
}
ESTIMATED = FITTED | {"status": "estimated", "design": NoneType, "solver": NoneType}
PROFILED = ESTIMATED | {"profile": dict.fromkeys(THETAS, PAIR)}
DESIGNED = FITTED | {
    "status": "designed",
    "design": {"day": float},
    "solver": SOLVER,
    "forecast": int,
}
COMPARED = DESIGNED | {
    "comparison": {
        **{name: {"design": {"day": float}, "criteria": SCORES} for name in (*CRITERIA, "target")},
        "repeat 1": {"design": NoneType, "criteria": SCORES},
    }
}
WAITING = DESIGNED | {"status": "waiting", "sheet": str, "solver": SOLVER | {"settings": str}}
FIGURE = {"value": float, "interval": PAIR}
SCORE = {
    **dict.fromkeys(("converged", "failed", "flagged", "experiments", "hours"), FIGURE),
    "error": dict.fromkeys(THETAS, FIGURE),
    "coverage": dict.fromkeys(THETAS, FIGURE),
    "experiment_counts": [int],
}
REHEARSED = {
    "status": "rehearsed",
    "repeats": 2,
    "device": "bod-sim",
    "truth": {"theta1": 20.0, "theta2": 0.5},
    "strategies": {"fixed": SCORE},
}
WRITTEN = {"status": "written", "files": [str]}
ERROR = {"status": "error", "reason": str}


def check(value, shape, pair=tuple, place="answer"):
    wrong = f"{place} is {value!r}, and was {shape!r}"
    if shape is PAIR:
        assert type(value) is pair and len(value) == 2, wrong
        check(list(value), [float], pair, place)
    elif isinstance(shape, dict):
        assert isinstance(value, dict), wrong
        for key, inner in shape.items():
            assert key in value, f"{place} has lost {key}"
            check(value[key], inner, pair, f"{place}.{key}")
    elif isinstance(shape, list):
        assert isinstance(value, list), wrong
        assert value or place.endswith(("warnings", "boards")), wrong
        for item in value:
            check(item, shape[0], pair, f"{place}[]")
    elif isinstance(shape, type | tuple):
        assert isinstance(value, shape) and (shape is bool) == isinstance(value, bool), wrong
    else:
        assert value == shape and isinstance(value, type(shape)), wrong


def holds(outcome, shape, **more):
    """As attributes, as a dict and as JSON."""
    assert isinstance(outcome, Outcome)
    shape = shape | more
    fields = {name: getattr(outcome, name) for name in OUTCOME}
    fields["parameters"] = {
        name: {"value": p.value, "std": p.std, "interval": p.interval}
        for name, p in outcome.parameters.items()
    }
    assert isinstance(outcome.parameters, dict)
    for p in outcome.parameters.values():
        check(p.relative_ci, NUMBER)
    check(fields, shape)
    check(outcome.to_dict(), shape)
    check(json.loads(json.dumps(outcome.to_dict(), allow_nan=False)), shape, list)
    return outcome


@contextmanager
def raises(kind):
    try:
        yield
    except kind:
        return
    raise AssertionError(f"no {kind.__name__}")


def write(name, text, encoding="utf-8"):
    Path(name).write_text(text, encoding=encoding)
    return name


def header(file):
    with Path(file).open(encoding="utf-8-sig", newline="") as lines:
        return next(csv.reader(lines))


def launch(line, output):
    """`python -m loop`, but in this process, to save its start-up."""
    arguments, errors = ["loop", *line.split()], io.StringIO()
    with patch("sys.argv", arguments), redirect_stdout(output), redirect_stderr(errors):
        try:
            runpy.run_module("loop", run_name="__main__")
        except SystemExit as end:
            return end.code or 0, errors.getvalue()
    return 0, errors.getvalue()


def plain(line, expected=0):
    output = io.StringIO()
    code, errors = launch(line, output)
    assert code == expected, f"`{line}` gave {code}, not {expected}: {output.getvalue()} {errors}"
    return output.getvalue()


def command(line, shape, code=0, **more):
    answer = json.loads(plain(f"{line} --json", code))
    check(answer, shape | more, list, f"`{line}`")
    assert all(Path(file).stat().st_size for file in answer.get("files", []))
    return answer


def serve(line, address, visit, statuses):
    """Visit the address that a command prints, then press Ctrl-C."""
    output, ended = io.StringIO(), threading.Event()

    def visitor():
        deadline = time.monotonic() + 30
        try:
            while not (found := re.search(address, output.getvalue())):
                assert not ended.wait(0.01) and time.monotonic() < deadline, f"`{line}` is silent"
            visit(found[1])
        finally:
            if not ended.wait(0.05):
                if sys.platform == "win32":
                    _thread.interrupt_main()
                else:
                    signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    with ThreadPoolExecutor(1) as pool:
        visited = pool.submit(visitor)
        try:
            code, errors = launch(line, output)
        finally:
            ended.set()
    assert code in statuses, f"`{line}` gave {code}: {errors}"
    visited.result()


BOD = """
[model]
name = "bod"
[parameters]
theta1 = { guess = 19, bounds = [15, 25] }
theta2 = { guess = 0.45, bounds = [0.25, 0.9] }
[[data]]
file = "bottles.csv"
[design]
starts = 1
[rehearse]
device = { name = "bod-sim", truth = { theta1 = 20, theta2 = 0.5 }, sigma = 0.5 }
[stop]
relative_ci = 0.01
"""
SIMULATOR = '[device]\nname = "bod-sim"\n'
RIGS = """
import pyomo.environ as pyo

from loop import DeviceError


class Line:
    def __init__(self, offset=0, solvable=True):
        self.offset, self.solvable = offset, solvable

    def get_labeled_model(self):
        m = pyo.ConcreteModel()
        m.slope = pyo.Var(initialize=1, bounds=(0.1, 10))
        m.x = pyo.Var(initialize=1, bounds=(1, 2))
        m.y = pyo.Var(initialize=1)
        line = m.slope * m.x + self.offset
        m.law = pyo.Constraint(expr=m.y == (line if self.solvable else pyo.log(-line)))
        for label, variable, value in [
            ("experiment_inputs", m.x, None),
            ("experiment_outputs", m.y, None),
            ("measurement_error", m.y, 0.1),
            ("unknown_parameters", m.slope, 1),
        ]:
            m.add_component(label, pyo.Suffix(direction=pyo.Suffix.LOCAL))
            m.component(label)[variable] = value
        return m


class Broken:
    def __init__(self, interrupt=False):
        self.error = KeyboardInterrupt() if interrupt else DeviceError("The lid is open.")

    def run(self, plan):
        raise self.error
"""


def python_api():
    campaign = Campaign(file="bench.toml", db="api.db")
    assert campaign.db == Path("api.db")
    assert Campaign(Path("bench.toml")).db.resolve() == Path("runs/bench.db").resolve()
    fitted = holds(campaign.estimate(False), ESTIMATED, experiments=4, profile=NoneType)
    holds(campaign.estimate(profile=True), PROFILED)
    guessed = holds(campaign.design("A", True, False), DESIGNED, comparison=NoneType)
    assert guessed.solver["criterion"] == "A" and guessed.parameters != fitted.parameters
    compared = holds(campaign.design(criterion="E", at_guess=False, compare=True), COMPARED)
    assert compared.solver["criterion"] == "E" and not campaign.db.exists()

    asked = holds(campaign.ask(), WAITING)
    assert header(asked.sheet) == ["day (day)", "bod (mg/L)"]
    holds(Campaign("bench.toml", Path("api.db")).status(), WAITING, design=asked.design)
    holds(campaign.tell({"bod": demand(asked.design["day"])}), ESTIMATED, experiments=5)
    frame, keys = pd.DataFrame({"day": [4.0], "oxygen": [17.6]}), {"columns": {"bod": "oxygen"}}
    with raises(InputError):  # its only row is in [[data]] already
        campaign.tell(result=Path("result.csv"), keys=keys, replicate=False)
    holds(campaign.tell(frame, keys, True), ESTIMATED, experiments=6)
    holds(campaign.exclude(3, False), ESTIMATED, experiments=5)

    last = campaign.iterations().to_dict("records")[-1]
    columns = [f"{name}{part}" for name in THETAS for part in ("", " std", " relative_ci")]
    columns += [f"{name} criterion" for name in CRITERIA]
    check(last, dict.fromkeys(columns, float) | {"iteration": int, "experiments": 5})
    assert "forecast" in last
    runs = campaign.experiments()
    texts = dict.fromkeys(("origin", "status", "source", "started", "note"), str)
    row = texts | {"experiment": 5, "seconds": float, "design": asked.design}
    check(runs.to_dict("records")[4], row)
    assert list(runs["origin"]) == 4 * ["data"] + ["designed", "told"]
    assert list(runs["status"][:3]) == ["complete", "complete", "excluded"]
    samples = campaign.measurements()
    check(samples.to_dict("records")[0], {"experiment": 1, "day": 1.0, "bod": 8.1})
    assert len(samples) == 6 and samples["time"].isna().all()
    holds(campaign.exclude(number=3, undo=True), ESTIMATED, experiments=6)

    for mistake in (
        lambda: Campaign("absent.toml"),
        lambda: Campaign(write("typo.toml", "sead = 1" + BOD)),
        lambda: campaign.design("Z"),
        lambda: campaign.exclude(99),
    ):
        with raises(InputError):
            mistake()
    with raises(SolverError):
        Campaign("unsolvable.toml").estimate()


def demand(day):
    return 20 * (1 - math.exp(-0.5 * day))


class Bottle:
    closed = 0

    def run(self, plan):
        assert isinstance(plan, Plan) and plan.inputs["day"] == plan.level("day")
        assert (plan.outputs, plan.times, plan.switches) == (("bod",), (), ())
        return {"day": 2.5, "bod": random.Random(plan.seed).gauss(demand(2.5), 0.3)}

    def longest_seconds(self, plan):
        return 1.0

    def virtual_seconds(self, plan):
        return 3600.0

    def close(self):
        self.closed += 1


class Heater:
    """One whole run, and a failure in the next."""

    runs = 0

    def run(self, plan):
        self.runs += 1
        assert (plan.times[-1], plan.switches, list(plan.inputs)) == (120, (0, 60), ["Q1"])
        yield Note(phase="resting", readings={"T1": 22.0}, facts={"room": "B"}, warning="Dusty.")
        for moment in plan.times:
            if self.runs == 2 and moment > 20:
                raise DeviceError("The fuse blew.")
            rise = 39 * (1 - math.exp(-max(moment - 15, 0) / 150))
            readings = {"T1": 22 + rise, "Q1": plan.level("Q1", moment), "ambient": 22.0}
            yield Sample(readings, moment, {"T1": "spike"} if moment == 50 else {})


def own_devices():
    plan = Plan(inputs={"Q1": [1.0, 2.0]}, outputs=("T1",), times=(0, 9), switches=(0, 5), seed=3)
    assert plan == Plan({"Q1": [1.0, 2.0]}, ("T1",), (0, 9), (0, 5), 3)
    assert (plan.level("Q1"), plan.level(name="Q1", time=5), Plan({}, ()).seed) == (1, 2, 0)
    sample = Sample(readings={"y": 1.0}, time=2.0, flags={"y": "odd"})
    assert sample == Sample(sample.readings, sample.time, sample.flags)
    assert (Sample({}).time, Sample({}).flags) == (None, {})
    note = Note(phase="a", readings={"y": 1.0}, facts={"b": "c"}, warning="d")
    assert note == Note(note.phase, note.readings, note.facts, note.warning) != Note()
    holds(Outcome(status="stopped", reason="None ran."), OUTCOME, experiments=0)

    progress, logger = io.StringIO(), logging.getLogger("loop")
    handler, level, bottle = logging.StreamHandler(progress), logger.level, Bottle()
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    campaign = Campaign("short.toml", "bottle.db")
    holds(campaign.run(device=bottle), FITTED, status="stopped", experiments=5)
    logger.removeHandler(handler)
    logger.setLevel(level)
    assert bottle.closed == 1 and progress.getvalue()
    assert campaign.measurements()["day"].iloc[-1] == 2.5
    assert campaign.experiments()["seconds"].iloc[-1] == 3600

    text = """
    model = { name = "tclab", options = { duration = 120, hold = 60, sample_period = 10 } }
    parameters = { CpS = { fixed = 0.588 }, Ub = { fixed = 0.0328 } }
    initial = [{ inputs = { Q1 = 50 } }, { inputs = { Q1 = [60, 10] } }]
    """
    campaign = Campaign(write("heater.toml", text))
    failed = holds(campaign.run(Heater()), OUTCOME, status="failed", design={"Q1": [float]})
    assert "The fuse blew." in failed.reason and "Dusty." in failed.warnings
    samples = campaign.measurements()
    columns = {"time": 50.0, "T1": float, "Q1": 50.0, "ambient": 22.0, "T1 flag": "spike"}
    check(samples[samples["time"] == 50].to_dict("records"), [columns])
    assert list(campaign.experiments()["status"]) == ["complete", "failed"]
    holds(campaign.estimate(), OUTCOME, noise={"lag1": {"T1": float}, "sigma": {"T1": float}})
    command("export heater.toml", WRITTEN)
    for table in ("measurements_001", "not_fitted/measurements_002"):
        assert {"time (s)", "Q1 (%)", "T1 (°C)"} <= set(header(f"runs/heater-tables/{table}.csv"))


def rehearsals():
    campaign, steps = Campaign("short.toml"), []
    rehearsal = campaign.rehearse(
        repeats=2, strategies=["fixed"], scheduler=None, progress=lambda *step: steps.append(step)
    )
    check(rehearsal.to_dict(), REHEARSED)
    assert steps == [(1, 2), (2, 2)]
    assert (rehearsal.repeats, rehearsal.device) == (2, "bod-sim")
    check(rehearsal.truth, REHEARSED["truth"])
    score = rehearsal.strategies["fixed"]
    figures = [score.converged, score.failed, score.flagged, score.experiments, score.hours]
    for figure in [*figures, score.error["theta1"], score.coverage["theta2"]]:
        check({"value": figure.value, "interval": figure.interval}, FIGURE)
    assert score.experiment_counts == [1, 1]
    with raises(InputError):
        campaign.rehearse(1, "D", None, None)

    both = {"fixed": SCORE, "random": SCORE}
    options = "-n 2 --strategy fixed --strategy random --figure rehearsal.png --db unused.db"
    command(f"rehearse short.toml {options}", REHEARSED, strategies=both)
    assert Path("rehearsal.png").read_bytes().startswith(b"\x89PNG")
    # Dask is hidden, so this shows that the flag asks for a cluster without starting one.
    with patch.dict(sys.modules, distributed=None):
        refusal = command("rehearse short.toml --repeats 2 --scheduler 127.0.0.1:0", ERROR, 2)
    assert "Dask" in refusal["reason"]


EVERY_STATIC_KEY = """
name = "Every key"
seed = 7
[model]
name = "bod"
[parameters]
theta1 = { guess = 15, bounds = [1, 200], prior = { value = 20, std = 5 } }
theta2 = { fixed = 0.5 }
[inputs]
day = { bounds = [1, 9] }
[noise]
model = "scaled"
sigma = { bod = 0.8 }
[device]
name = "model-sim"
truth = { theta1 = 20 }
noise = 0.5
[[data]]
file = "foreign.csv"
columns = { day = 1, bod = "кислород" }
units = { day = "hour" }
ignore = ["shelf", 4]
rows = [2, 3]
decimal = ","
encoding = "cp1251"
[[data]]
file = "book.xlsx"
sheet = "Run 2"
constants = { day = 6 }
ignore = "*"
rows = [2]
[[initial]]
inputs = { day = 3 }
[design]
criterion = ["D", "A", "E", "ME", "pseudo-A", "target"]
starts = 2
margin = 2.5
candidates = [{ day = 1 }, { day = 5 }]
engine = "native"
[stop]
relative_ci = { theta1 = 0.001 }
min_eigenvalue = 1e9
min_experiments = 2
max_experiments = 2
max_hours = 1000
[schedule]
start = 2020-01-31T18:00:00
hours = ["mon-fri 00:00-24:00", "sat,sun 00:00-24:00"]
timezone = "Europe/Berlin"
pause_seconds = 0
"""
EVERY_BOARD_KEY = """
[model]
name = "tclab-two-heater"
[model.options]
duration = 60
hold = 30
sample_period = 10
ambient = 21
max_temperature = 70
P1 = 180
P2 = 90
parameterisation = "physical"
[parameters]
CpS = { fixed = 0.588 }
[inputs]
Q1 = { bounds = [0, 80], max_step = 40 }
Q2 = { fixed = [0, 20] }
[noise]
model = "known"
covariance = { outputs = ["T1", "T2"], matrix = [[0.06, 0.02], [0.02, 0.06]] }
[device]
name = "tclab-sim"
realistic = true
truth = { Ua = 0.04, Ub = 0.03, CpH = 5.5, CpS = 0.588, Uc = 0.01 }
sigma = 0.1
resolution = 0.03
correlated_sigma = 0.1
correlation_seconds = 100
ambient = 21
ambient_drift = 0.2
scatter = { Ua = 0.05 }
emissivity = 0.5
dead_time = 2
trip_temperature = 80
P1 = 180
P2 = 90
"""
OTHER_KEYS = [
    """
    [model]
    name = "tclab"
    options = { duration = 60, sample_period = 10, parameterisation = "beta" }
    [parameters]
    beta3 = { fixed = 0.05 }
    [design]
    engine = "pyomo-doe"
    criterion = "A"
    [schedule]
    hours = "22:00-06:00"
    [device]
    name = "tclab"
    port = "no-such-port"
    rest_seconds = 30
    max_rest_seconds = 600
    trip_temperature = 80
    P1 = 200
    P2 = 100
    """,
    """
    model = { name = "membrane" }
    inputs = { q_df = { fixed = 30 } }
    noise = { model = "auto" }
    device = { name = "membrane-sim", truth = { S1 = 1.3 }, noise = 2 }
    """,
    """
    model = { name = "rigs:Line", options = { offset = 1 } }
    device = { name = "rigs:Broken", interrupt = false }
    """,
]


def campaign_keys():
    write("foreign.csv", "часы;кислород;shelf;lot\n24;8,1;1;1\n48;12,4;1;1\n0;0;0;0\n", "cp1251")
    with pd.ExcelWriter("book.xlsx") as book:
        pd.DataFrame({"bod": [1.0]}).to_excel(book, sheet_name="Run 1", index=False)
        pd.DataFrame({"bod": [19.2], "lot": [3]}).to_excel(book, sheet_name="Run 2", index=False)
    campaign = Campaign(write("every.toml", EVERY_STATIC_KEY))
    holds(campaign.run(), OUTCOME, status="stopped", experiments=5, noise={"model": "scaled"})
    samples = campaign.measurements()
    assert list(samples["bod"][:3]) == [8.1, 12.4, 19.2]
    assert list(samples["day"].round(6)) in ([1, 2, 6, 3, 1], [1, 2, 6, 3, 5])

    # Only `run` checks a device's keys. It then refuses this log, before any slow design.
    write("no-log.db", "This is no database.")
    for number, text in enumerate([EVERY_BOARD_KEY, *OTHER_KEYS]):
        file = write(f"keys-{number}.toml", text)
        reason = command(f"run {file} --db no-log.db", ERROR, 2)["reason"]
        assert "no-log.db" in reason, reason


def commands():
    for flag in ("-h", "--help"):
        assert "rehearse" in plain(flag)
    command("estimate bench.toml --profile --db cli.db", PROFILED)
    design = "design bench.toml --criterion A --at-guess --compare --db cli.db"
    assert command(design, COMPARED)["solver"]["criterion"] == "A"
    asked = command("run bench.toml --db cli.db", WAITING)
    command("status bench.toml --db cli.db", WAITING, design=asked["design"])
    tell = "tell bench.toml result.csv --set columns.bod=oxygen --set decimal=. --db cli.db"
    command(tell, ERROR, 2)
    command(f"{tell} --replicate", ESTIMATED, experiments=5)
    command("exclude bench.toml 2 --db cli.db", ESTIMATED, experiments=4)
    command("exclude bench.toml 2 --undo --db cli.db", ESTIMATED, experiments=5)

    command("export bench.toml --db cli.db -o tables --format csv", WRITTEN)
    for table, columns in {
        "measurements": "experiment,day (day),bod (mg/L)",
        "parameters": "iteration,experiments,parameter,value,unit,std,lower,upper,relative_ci",
        "experiments": "experiment,origin,status,source,started,seconds,note,criterion,"
        "designed day",
    }.items():
        assert set(columns.split(",")) <= set(header(f"tables/{table}.csv"))
    command("export bench.toml --db cli.db --output books --format xlsx", WRITTEN)
    assert len(pd.read_excel("books/measurements.xlsx")) == 5

    command("run short.toml", FITTED, 3, status="stopped", experiments=5)
    command("status short.toml", FITTED, status="stopped")
    assert "theta1" in plain("status short.toml") and Path("runs/short.db").exists()
    write("easy.toml", BOD.replace("0.01", "0.9") + SIMULATOR)
    command("run easy.toml", FITTED, status="converged")
    command("run broken.toml", OUTCOME, 4, status="failed")
    write("halted.toml", Path("broken.toml").read_text("utf-8") + "interrupt = true\n")
    command("run halted.toml", ERROR, 130, status="interrupted")
    command("status halted.toml", OUTCOME, status="interrupted")
    for mistake in ("run absent.toml", "run short.toml --nonsense", "estimate broken.toml"):
        command(mistake, ERROR, 2)

    # Figures are slow to make, so this log has one parameter and one run.
    command("tell broken.toml line.csv --db line.db", OUTCOME, status="estimated")
    files = command("report broken.toml --db line.db -o line.html --figures figures", WRITTEN)
    assert {Path(file).suffix for file in files["files"]} == {".html", ".png", ".pdf"}
    command("report halted.toml", WRITTEN, files=[str(Path("runs/halted.html"))])
    command("report halted.toml --output halted.html", WRITTEN, files=["halted.html"])

    for name in ("bod", "membrane", "tclab", "tclab-sim", "tclab-two-heater", "custom"):
        assert f"{name}.toml" in command(f"init {name}", WRITTEN)["files"]
    command("init bod", ERROR, 2)
    versions = dict.fromkeys(("python", "ipopt through", "pyomo", "casadi", "numpy", "scipy"), str)
    versions |= {"tclab": str, "sqlite-utils": str}
    command("doctor", ERROR, status="ok", ipopt=str, versions=versions, boards=[str])


FAULTS = """late-reply lost-reply empty-reply garbled-reply extra-reply lost-command dropout drop
jumps restart replug garbled-command silence babble unplug no-power stuck-sensor dead-sensor"""


def emulator():
    def visit(port):
        assert Path(port).exists()

    faults = " ".join(f"--fault {name}@20" for name in FAULTS.split())
    for options in (
        f"--speed 10 --ambient 25 --firmware 2.0.1 {faults}",
        "--firmware 1.4.0 --fault no-power",
        "--firmware 1.2.2",
    ):
        serve(f"emulate {options}", r"^(\S+)\n", visit, [0])
    plain("emulate --fault nonsense", 2)


def live_page():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        free = probe.getsockname()[1]

    def get(route, status, kind="text/html"):
        with closing(HTTPConnection("127.0.0.1", free, timeout=30)) as connection:
            connection.request("GET", route)
            reply = connection.getresponse()
            assert reply.status == status, f"{route} gave {reply.status}"
            assert reply.headers.get_content_type() == kind
            return reply.read(), reply.headers["Version"]

    def visit(port):
        assert int(port) == free
        assert b"halted" in get("/", 200)[0]
        assert get("/watch.js", 200, "text/javascript")[0]
        for part in ("/verdict", "/evidence"):
            _, version = get(part, 200)
            assert get(f"{part}?{version}", 204) == (b"", version)
        get("/nothing", 404)

    line = f"watch halted.toml --db runs/halted.db --port {free}"
    serve(line, r"http://127\.0\.0\.1:(\d+)/", visit, [130])


save = Figure.savefig


# One core, as workers would each pay the start-up. Blank figures, as their layout is slow.
# No USB ports, so that `doctor` leaves a real board alone.
@patch.dict(os.environ, LOKY_MAX_CPU_COUNT="1")
@patch.object(Figure, "savefig", lambda _, *file, **how: save(Figure((0.1, 0.1)), *file, **how))
@patch("serial.tools.list_ports.comports", lambda *_, **__: [])
def main():
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    write("bottles.csv", "day,bod\n1,8.1\n2,12.3\n4,17.6\n8,19.5\n")
    write("result.csv", "day,oxygen\n4,17.6\n")
    write("line.csv", "x,y\n2,3.1\n")
    write("rigs.py", RIGS)
    write("bench.toml", BOD + '[device]\nname = "manual"\n')
    write("short.toml", BOD + "max_experiments = 1\n" + SIMULATOR)
    write("broken.toml", '[model]\nname = "rigs.py:Line"\n[device]\nname = "rigs.py:Broken"\n')
    model = '[model]\nname = "rigs.py:Line"\noptions = { solvable = false }\n'
    write("unsolvable.toml", model + '[[data]]\nfile = "line.csv"\n')

    python_api()
    own_devices()
    rehearsals()
    campaign_keys()
    commands()
    if sys.platform != "win32":
        emulator()
    live_page()  # last, as `watch` lowers this process's priority
    print("All as in 765de7d, with", sys.modules["loop"].__file__)


if __name__ == "__main__":
    main()
