"""The ready campaigns, and the command that copies one."""

from pathlib import Path

import click

from loop.cli.answer import Answer, files_answer, json_option
from loop.errors import InputError, suggest
from loop.imports import HOME

CAMPAIGNS = HOME / "campaigns"


def shipped() -> dict[str, list[Path]]:
    """Each ready campaign's files."""
    found = {file.stem: [file] for file in sorted(CAMPAIGNS.glob("*.toml"))}
    return found | {"custom": sorted(f for f in (CAMPAIGNS / "custom").iterdir() if f.is_file())}


@click.command()
@click.argument("name")
@json_option
def init(name: str) -> Answer:
    """Copy a ready campaign into this folder.

    NAME is bioreactor, bod, membrane, tclab, tclab-sim or tclab-two-heater; or custom, for a model,
    a device and a campaign of your own to edit.
    """
    ready, name = shipped(), name.removesuffix(".toml")
    if name not in ready:
        raise InputError(f"There is no ready campaign '{name}'. {suggest(name, ready)}")
    targets = [Path(file.name) for file in ready[name]]
    for target in targets:
        if target.exists():
            raise InputError(f"{target}: exists already. Move it, or use another folder.")
    for file, target in zip(ready[name], targets, strict=True):
        try:
            target.write_bytes(file.read_bytes().replace(b"campaigns/", b""))
        except OSError as error:
            raise InputError(
                f"{target}: {error.strerror}. Use a folder you can write to."
            ) from None
    return files_answer(targets, f"Next: python -m loop run {name}.toml")


COMMANDS = (init,)
