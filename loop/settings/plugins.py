"""Building a model or a device from its name and options: ours, or the user's own code."""

import glob
import hashlib
import inspect
import sys
import sysconfig
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import reduce
from importlib import import_module
from importlib.machinery import ModuleSpec, SourceFileLoader
from importlib.metadata import entry_points
from importlib.util import module_from_spec
from pathlib import Path
from types import ModuleType
from typing import Any

from pydantic import ConfigDict, TypeAdapter, ValidationError

from loop.errors import InputError, suggest, within_memory
from loop.imports import HOME, importing_from

Factory = Callable[..., Any]


def is_the_users(filename: str) -> bool:
    """False for Python's code, ours, and an installed package's, wherever pip put it."""
    file = Path(filename)
    ours = (HOME / name for name in ("loop", "devices", "simulators"))
    # These two run a model's rules, and may be checkouts that are installed in place.
    engines = (Path(sys.modules[n].__path__[0]) for n in ("pyomo", "casadi") if n in sys.modules)
    known = {Path(sysconfig.get_path("stdlib")), *ours, *engines}
    if filename.startswith("<") or file.suffix in (".pyx", ".pxd", ".pxi"):
        return False
    return not any(
        folder in known
        or folder.name in ("site-packages", "dist-packages")
        or any(folder.parent.glob(f"{glob.escape(folder.name)}-*.dist-info"))
        for folder in file.parents
        if folder.name
    )


def blame(error: BaseException) -> str:
    """The error, at the deepest line of the user's own code."""
    what = f"{type(error).__name__}: {error}"
    if isinstance(error, SyntaxError):
        line = (error.text or "").strip()
        return f"{error.filename}, line {error.lineno}: SyntaxError: {error.msg}\n    {line}"
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if is_the_users(frame.filename)]
    return f"{own[-1].filename}, line {own[-1].lineno}: {what}\n    {own[-1].line}" if own else what


@contextmanager
def users_code(place: str, folder: Path) -> Iterator[None]:
    try:
        with within_memory("its code"), importing_from(folder):
            yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from error
    except (Exception, SystemExit) as error:
        raise InputError(f"{place}: {blame(error)}") from error


def find_factory(kind: str, name: str, built_in: Mapping[str, Factory], folder: Path) -> Factory:
    """`name` is built in, `file.py:factory`, `module:factory`, or an installed entry point."""
    if name in built_in:
        return built_in[name]
    source, _, attribute = name.rpartition(":")
    with users_code(f"[{kind}] name", folder):
        if not source:
            installed = entry_points(group=f"loop.{kind}s")
            if name in installed.names:
                return installed[name].load()
            raise InputError(
                f"unknown {kind} '{name}'. {suggest(name, [*built_in, *installed.names])} "
                f'For your own, write "my_{kind}.py:factory".'
            )
        module = _load_file(folder / source) if source.endswith(".py") else import_module(source)
        try:
            return reduce(getattr, attribute.split("."), module)  # type: ignore[return-value]
        except AttributeError:
            public = [key for key, value in vars(module).items() if callable(value)]
            raise InputError(
                f"{source} has no '{attribute}'. {suggest(attribute, public)}"
            ) from None


def _load_file(path: Path) -> ModuleType:
    if not path.is_file():
        raise InputError(f"{path} does not exist. The path is relative to the campaign file.")
    # Always from source, under a name that no other module has.
    name = f"_loop_user_{hashlib.sha256(bytes(path.resolve())).hexdigest()[:12]}"
    module = module_from_spec(ModuleSpec(name, SourceFileLoader(name, str(path))))
    module.__file__ = str(path)
    sys.modules[name] = module
    with importing_from(path.parent):
        exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
    return module


def accepted_options(factory: Factory) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(factory).parameters
    except (TypeError, ValueError):
        return {}


def build(factory: Factory, options: dict[str, Any], place: str, folder: Path, ours: bool) -> Any:
    accepted = accepted_options(factory)
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in accepted.values()):
        for key in options:
            if key not in accepted:
                valid = [name for name in accepted if name != "predictor"]
                raise InputError(f"{place}: unknown key '{key}'. {suggest(key, valid)}")
    if not ours:
        with users_code(place, folder):
            return factory(**_with_numeric_keys(options))
    for key in options.keys() - {"predictor"}:
        config = ConfigDict(strict=True, allow_inf_nan=False)
        try:
            TypeAdapter(accepted[key].annotation, config=config).validate_python(options[key])
        except ValidationError as error:
            raise InputError(f"{place}: {key}: {error.errors()[0]['msg']}.") from None
    try:
        return factory(**options)
    except ValueError as error:
        raise InputError(
            f"{place}: {str(error).rstrip('.')}{'' if str(error).endswith('?') else '.'}"
        ) from None


def _with_numeric_keys(value: Any) -> Any:
    """TOML has only text keys, but a table such as { "0" = 500, "0.5" = 300 } means numbers."""
    if not isinstance(value, dict):
        return value
    items = [_with_numeric_keys(item) for item in value.values()]
    try:
        keys = [int(key) if key.lstrip("-").isdigit() else float(key) for key in value]
    except ValueError:
        keys = list(value)
    return dict(zip(keys, items, strict=True))
