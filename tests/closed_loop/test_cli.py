"""The command line: its JSON, its exit statuses, and where it works."""

import subprocess
import sys

import pytest

from benchmarks.support import ROOT, launched, written
from tests.support.kit import BOD, BOD_CSV, BOD_DATA, command, edit

KEYS = {
    "status",
    "reason",
    "experiments",
    "warnings",
    "parameters",
    "fim",
    "eigenvalues",
    "criteria",
    "design",
}


@pytest.mark.slow
def test_bench_work_from_start_to_export():
    file = written(
        f'{BOD}{BOD_DATA}[device]\nname = "manual"\n[stop]\nmax_experiments = 1',
        bod_csv=BOD_CSV,
        new_csv="Tag;BSB\n8;19,5\n",
    )
    here = {"cwd": file.parent}
    status, designed = command("design", file.name, "--criterion", "E", **here)
    assert status == 0 and designed.keys() >= KEYS and not (file.parent / "runs").exists()
    assert designed["parameters"]["theta1"].keys() == {"value", "std", "interval"}
    assert command("run", file.name, **here)[1]["status"] == "waiting"
    keys = ["--set", "columns.day=Tag", "--set", 'columns.bod="BSB"']
    assert command("tell", file.name, "new.csv", *keys, **here)[1]["experiments"] == 7
    status, stopped = command("run", file.name, **here)
    assert status == 3 and command("status", file.name, **here) == (0, stopped)
    assert command("export", file.name, "-o", "out", **here)[0] == 0
    assert "19.5" in (file.parent / "out" / "measurements.csv").read_text(encoding="utf-8")


def test_bad_input_is_one_message_and_status_2():
    with launched("estimate", "absent.toml") as process:
        output, errors = process.communicate()
    assert (process.returncode, output, errors.count("\n")) == (2, "", 1)
    assert (
        command("status", "absent.toml")[0] == command("run")[0] == command("init", "bodd")[0] == 2
    )


def test_help_and_status_load_no_heavy_library():
    script = (
        "import sys; from loop.cli.main import main; import loop.report.terminal;"
        "main(['--help']); main(['status', 'absent.toml']);"
        "sys.exit(len({'numpy', 'pyomo', 'pydantic', 'pandas'} & set(sys.modules)))"
    )
    assert (
        subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True).returncode
        == 0
    )


def test_a_folder_may_have_its_own_models_and_devices(tmp_path):
    assert command("init", "custom", cwd=tmp_path)[0] == 0
    assert command("init", "custom", cwd=tmp_path)[0] == 2
    (tmp_path / "my_model.py").rename(tmp_path / "models.py")
    (tmp_path / "simulators.py").write_text("raise SystemExit('not ours')")
    (tmp_path / "devices").mkdir()
    rig = (tmp_path / "my_rig.py").rename(tmp_path / "devices" / "reader.py")
    edit(rig, "import random", "import random\nfrom models import Enzyme\nprint('chatter')")
    edit(tmp_path / "custom.toml", '"my_model.py:', '"models:')
    edit(tmp_path / "custom.toml", '"my_rig.py:', '"devices.reader:')
    status, answer = command("run", "custom.toml", cwd=tmp_path)
    assert (status, answer["status"]) == (0, "converged")
    assert abs(answer["parameters"]["Km"]["value"] - 0.8) < 4 * answer["parameters"]["Km"]["std"]


def test_doctor_names_the_fallback_when_cyipopt_is_missing(tmp_path):
    (tmp_path / "cyipopt.py").write_text("raise ImportError")
    status, answer = command("doctor", cwd=tmp_path)
    assert (status, answer["ipopt"]) == (0, "casadi")
