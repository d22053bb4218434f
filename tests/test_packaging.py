"""Where `cyipopt-wheels` has no wheel, pip must not ask for it."""

import tomllib

import pytest
from packaging.requirements import Requirement

from benchmarks.support import ROOT


@pytest.mark.parametrize(
    ("python", "platform", "machine", "wanted"),
    [
        ("3.11", "linux", "x86_64", True),
        ("3.13", "win32", "AMD64", True),
        ("3.12", "darwin", "arm64", True),
        ("3.14", "linux", "x86_64", False),
        ("3.12", "darwin", "x86_64", False),
    ],
)
def test_the_wheel_is_required_only_where_it_exists(python, platform, machine, wanted):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    (wheel,) = (r for r in map(Requirement, project["dependencies"]) if r.name == "cyipopt-wheels")
    system = {"python_version": python, "sys_platform": platform, "platform_machine": machine}
    assert wheel.marker.evaluate(system) == wanted
