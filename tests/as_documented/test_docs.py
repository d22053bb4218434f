"""Every command and snippet in the manual runs, each page in a folder of its own."""

import inspect
import re
import shlex
import shutil
import tomllib
from pathlib import Path

import pytest

from benchmarks.support import ROOT
from loop import Campaign
from loop.cli.main import commands
from loop.cycle.cycle import run_cycle
from loop.settings.keys import Settings

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)


def run_command(line):
    name, *arguments = shlex.split(line)
    # These need a board or serve for ever. Their own tests run them, on the emulator.
    if name in ("watch", "emulate") or "campaigns/tclab.toml" in arguments:
        assert commands.commands[name].make_context(name, arguments).params
        return
    answer = commands.main([name, *arguments], standalone_mode=False)
    answer.show()
    assert answer.code == 0, line


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_page_runs(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "campaigns", tmp_path / "campaigns")
    monkeypatch.chdir(tmp_path)
    for language, title, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if title:
            Path(title).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(text, {})
        elif language == "toml" and "[model]" in text:
            Path("whole.toml").write_text(text, encoding="utf-8")
            assert Campaign("whole.toml").design().design
        elif language == "toml":
            assert Settings.model_validate({"model": {"name": "tclab"}, **tomllib.loads(text)})
        elif language == "sh":
            for line in re.findall(r"python -m loop (.*)", text):
                run_command(line)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        file = page.parent / target if target else page
        assert file.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", file.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_architecture_shows_the_cycle_as_it_is():
    assert inspect.getsource(run_cycle) in (ROOT / "docs" / "architecture.md").read_text("utf-8")
