"""Reading an experiment's labels off its Pyomo model."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Real
from typing import Any

import pyomo.environ as pyo

from loop.errors import InputError

REQUIRED = ("experiment_inputs", "experiment_outputs", "unknown_parameters", "measurement_error")


@dataclass(frozen=True)
class Label:
    """One labelled value. `T[0.5]` has the `signal` T and the `time` 0.5."""

    name: str
    signal: str
    time: float | None
    value: float | None
    bounds: tuple[float | None, float | None]
    note: float | None  # the number that the suffix holds for it
    unit: str


def labelled(model: Any, suffix_name: str) -> list[tuple[Any, Any]]:
    """The components under a suffix, with their entries. Indexed ones are taken apart."""
    suffix = getattr(model, suffix_name, None)
    if suffix_name in REQUIRED and not isinstance(suffix, pyo.Suffix):
        raise InputError(
            f"the model has no label {suffix_name}. Add `m.{suffix_name} = "
            "pyo.Suffix(direction=pyo.Suffix.LOCAL)` and list its components there."
        )
    entries = []
    for component, entry in (suffix or {}).items():
        if not hasattr(component, "parent_component"):
            raise InputError(
                f"{suffix_name} lists {component}, which is no component of the model. "
                "Give it a name as a Var, Param or Expression."
            )
        members = component.values() if component.is_indexed() else [component]
        entries += [(member, entry) for member in members]
    return entries


def require_settable(component: Any, suffix_name: str) -> None:
    parent = getattr(component, "parent_component", lambda: None)()
    if parent is None or not (component.is_variable_type() or getattr(parent, "mutable", False)):
        raise InputError(
            f"{suffix_name} lists {getattr(component, 'name', component)}, which cannot be set. "
            "Make it a Var, or a Param with mutable=True."
        )


def describe(entries: list[tuple[Any, Any]]) -> Iterator[Label]:
    parents: dict[int, tuple[str, str]] = {}
    for component, entry in entries:
        parent, index = component.parent_component(), component.index()
        if id(parent) not in parents:
            parents[id(parent)] = parent.name, _unit(parent)
        base, unit = parents[id(parent)]
        name = f"{base}[{index}]" if type(index) in (int, float) else component.name
        parts = list(index) if isinstance(index, tuple) else [index]
        numeric = [k for k, part in enumerate(parts) if isinstance(part, Real)]
        time, signal = None, name
        if numeric:
            time = float(parts.pop(numeric[-1]))
            signal = f"{base}[{','.join(map(str, parts))}]" if parts else base
        is_variable = component.is_variable_type()
        settable = is_variable or component.is_parameter_type()
        yield Label(
            name,
            signal,
            time,
            component(exception=False) if settable else None,
            component.bounds if is_variable else (None, None),
            float(entry) if isinstance(entry, Real) else None,
            unit,
        )


def _unit(component: Any) -> str:
    """Pyomo's units, or else the brackets that end the `doc`."""
    if (units := getattr(component, "_units", None)) is not None:
        return str(units)
    found = re.search(r"\[([^\[\]]+)\]$", component.doc or "")
    return found[1] if found else ""
