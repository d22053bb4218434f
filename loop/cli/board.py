"""The commands that look after the installation and the board. They need no campaign file."""

from typing import Any

import click

from loop.cli.answer import BAD_INPUT, DEVICE_FAILURE, Answer, json_option
from loop.report.wording import printable

port_option = click.option("--port", help="The board's port.  [default: the only Arduino]")


def _answer(found: dict[str, Any], lines: list[str]) -> Answer:
    text = "\n".join([*lines, *(f"Warning: {warning}" for warning in found["warnings"])])
    code = {"broken": BAD_INPUT, "failed": DEVICE_FAILURE}.get(found["status"], 0)
    return Answer(found, lambda: click.echo(printable(text)), code)


@click.command()
@port_option
@click.option("--heat", is_flag=True, help="Also warm both heaters by a few degrees.")
@json_option
def doctor(port: str | None, heat: bool) -> Answer:
    """Check the solver, and a board's firmware and sensors."""
    from loop.lab.doctor import checkup

    found = checkup(port, heat)
    lines = [f"{name}: {version}" for name, version in found["versions"].items()]
    if found["boards"] or not found["board"]:  # a named port need not look like an Arduino's
        lines.append(f"Boards: {', '.join(found['boards']) or 'none was found'}")
    if board := found["board"]:
        lines.append(f"{board['port']}: {board['firmware']}")
        for name, temperature in board["temperatures"].items():
            rise = f", and rose {board['rises'][name]:.1f} °C when heated" if heat else ""
            lines.append(f"{name}: {temperature:.1f} °C{rise}")
    return _answer(found, [*lines, found["reason"]])


@click.command()
@port_option
@click.option("--was", metavar="PORT", help="This board's earlier port, which the alarm names.")
@json_option
def off(port: str | None, was: str | None) -> Answer:
    """Turn a board's heaters off, and confirm it."""
    from loop.lab.switch_off import switch_off

    found = switch_off(port, was)
    return _answer(found, [found["reason"]])


@click.command(add_help_option=False, context_settings={"ignore_unknown_options": True})
@click.argument("options", nargs=-1, type=click.UNPROCESSED)
def emulate(options: tuple[str, ...]) -> None:
    """Serve an emulated TCLab board on a pseudo-terminal."""
    from loop.registry import emulate as serve

    serve.main(list(options), "python -m loop emulate", standalone_mode=False)


COMMANDS = (doctor, off, emulate)
