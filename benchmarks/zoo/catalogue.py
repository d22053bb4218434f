"""Every model in `fields/`, by name."""

from argparse import ArgumentParser, ArgumentTypeError
from importlib import import_module
from pkgutil import iter_modules

from benchmarks.zoo import fields
from benchmarks.zoo.entry import Entry

ZOO: dict[str, Entry] = {
    entry.name: entry
    for module in iter_modules(fields.__path__)
    for entry in import_module(f"{fields.__name__}.{module.name}").ENTRIES
}


def _named(name: str) -> Entry:
    if name not in ZOO:
        raise ArgumentTypeError(f"no model '{name}'. Choose from {', '.join(ZOO)}.")
    return ZOO[name]


def command_line(description: str | None) -> ArgumentParser:
    """A parser whose `entries` are the models named, or all of them."""
    parser = ArgumentParser(description=description)
    parser.add_argument(
        "entries", nargs="*", type=_named, default=list(ZOO.values()), metavar="name"
    )
    return parser
