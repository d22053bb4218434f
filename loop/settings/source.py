"""What a campaign is made from: a file or a mapping, and perhaps an experiment that is an object.

A mapping is written as TOML, so it meets the same checks as a file and is logged as one is.
"""

import copy
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, time
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from loop.errors import InputError
from loop.tables.formats.text import read_text

MAPPING = "settings"  # what messages call a campaign that has no file
DEEPEST = 50


@dataclass(frozen=True, eq=False)
class Source:
    text: str
    file: Path | None
    folder: Path  # in which relative paths and the user's modules are looked for
    experiment: object = None  # in place of [model] name
    rivals: Mapping[str, object] = field(default_factory=dict)  # further experiments, by label

    @classmethod
    def of(cls, settings: object, experiment: object = None, rivals: object = None) -> "Source":
        rivals = {} if rivals is None else rivals
        if not (isinstance(rivals, Mapping) and all(isinstance(k, str) and k for k in rivals)):
            raise InputError('rivals: should map labels to experiments, as in {"Hill": Hill()}.')
        objects = _copied(experiment), {label: _copied(one) for label, one in rivals.items()}
        if isinstance(settings, str | PathLike):
            file = Path(settings)
            return cls(read_text(file), file, file.parent, *objects)
        if not isinstance(settings, Mapping):
            raise InputError(
                f"{MAPPING}: is a {type(settings).__name__}. Give a campaign file's path, or a "
                "mapping with its tables. An experiment goes in `model=`."
            )
        import tomli_w

        return cls(tomli_w.dumps(_plain(settings, ())), None, Path.cwd(), *objects)

    @property
    def place(self) -> str:
        return MAPPING if self.file is None else str(self.file)

    def fresh_experiment(self, label: str | None = None) -> object:
        """parmest's experiments keep the model that they build, so each build gets its own."""
        return _copied(self.experiment if label is None else self.rivals[label])


def _copied(experiment: object) -> object:
    """One that holds a port or a lock cannot be copied, and serves as it is."""
    with suppress(Exception):
        return copy.deepcopy(experiment)
    return experiment


def _plain(value: Any, keys: tuple[str, ...]) -> Any:
    """In TOML's own types. A key whose value is None is left out."""
    if len(keys) > DEEPEST:
        raise InputError(f"{MAPPING}: [{keys[0]}] is nested in itself. Give a plain mapping.")
    if isinstance(value, Mapping):
        return {str(k): _plain(v, (*keys, str(k))) for k, v in value.items() if v is not None}
    if hasattr(value, "tolist"):  # NumPy's numbers and arrays, and pandas' series
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return [_plain(item, (*keys, f"number {k}")) for k, item in enumerate(value, 1)]
    if isinstance(value, str | int | float | date | time):
        return value
    if isinstance(value, PathLike):
        return fspath(value)
    place = " ".join([f"[{keys[0]}]", *keys[1:]])
    if value is None:
        raise InputError(f"{MAPPING}: {place}: is None. Give a value.")
    raise InputError(
        f"{MAPPING}: {place}: is a {type(value).__name__}, and settings hold only text, numbers, "
        "lists and mappings. Pass an experiment as `model=`, a device to `run`, and a frame to "
        "`tell`."
    )
