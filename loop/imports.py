"""Importing from one folder when another has modules of the same names.

Our top-level packages have names that a researcher's project may well use too.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path
from types import ModuleType

CONTESTED = ("devices", "models", "simulators")
HOME = Path(__file__).resolve().parents[1]


def _take(name: str) -> dict[str, ModuleType]:
    return {key: sys.modules.pop(key) for key in list(sys.modules) if key.partition(".")[0] == name}


def _comes_from(name: str, folder: Path) -> bool:
    """Whether a plain import would give the folder's own module."""
    spec = sys.modules[name].__spec__ if name in sys.modules else PathFinder.find_spec(name)
    places = [spec.origin, *(spec.submodule_search_locations or ())] if spec else []
    return any(place and Path(place).resolve().parent == folder for place in places)


@contextmanager
def importing_from(folder: Path) -> Iterator[None]:
    """The folder's modules come first. Afterwards the contested names mean what they did before."""
    folder = folder.resolve()
    own = {name: PathFinder.find_spec(name, [str(folder)]) for name in CONTESTED}
    displaced = {
        name: _take(name) for name, spec in own.items() if spec and not _comes_from(name, folder)
    }
    for name in displaced:
        if (spec := own[name]) and spec.origin is None:
            # A folder without __init__.py would lose to a regular package later on the path.
            spec.submodule_search_locations = [str(folder / name)]
            sys.modules[name] = module_from_spec(spec)
    sys.path.insert(0, str(folder))
    try:
        yield
    finally:
        sys.path.remove(str(folder))
        for name, modules in displaced.items():
            _take(name)
            sys.modules.update(modules)
