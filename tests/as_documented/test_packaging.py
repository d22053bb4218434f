"""Where `cyipopt-wheels` has no wheel, pip must not ask for it."""

import tomllib

import pytest
from packaging.requirements import Requirement

from benchmarks.support import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]


@pytest.mark.parametrize(
    ("python", "platform", "machine", "wanted"),
    [
        ("3.11", "linux", "x86_64", True),
        ("3.13", "win32", "AMD64", False),
        ("3.12", "darwin", "arm64", True),
        ("3.14", "linux", "x86_64", False),
        ("3.12", "darwin", "x86_64", False),
    ],
)
def test_the_wheel_is_required_only_where_it_is_safe(python, platform, machine, wanted):
    (wheel,) = (r for r in map(Requirement, PROJECT["dependencies"]) if r.name == "cyipopt-wheels")
    system = {"python_version": python, "sys_platform": platform, "platform_machine": machine}
    assert wheel.marker.evaluate(system) == wanted


@pytest.mark.parametrize(("python", "exists"), [("3.13", True), ("3.14", False)])
def test_on_windows_the_wheel_is_an_extra(python, exists):
    (wheel,) = map(Requirement, PROJECT["optional-dependencies"]["cyipopt"])
    system = {"python_version": python, "sys_platform": "win32", "platform_machine": "AMD64"}
    assert (wheel.name, wheel.marker.evaluate(system)) == ("cyipopt-wheels", exists)


def test_every_dependency_has_a_lowest_version_for_ci_to_install():
    for requirement in map(Requirement, PROJECT["dependencies"]):
        assert {">=", "=="} & {clause.operator for clause in requirement.specifier}, requirement
