"""Reading an experiment's labels off its Pyomo model."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.units_container import UnitsError
from pyomo.core.expr import identify_variables

from loop import limits as sizes
from loop.errors import InputError

Entries = list[tuple[Any, Any]]  # components, with what a suffix holds for each
HOLDING_DATA = " Or, if each experiment holds its own data, have the factory return a list of them."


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
    whole: bool = False
    choices: tuple[float, ...] = ()  # where the domain is a set with gaps


def require_labels(model: Any, *suffix_names: str) -> None:
    for name in suffix_names:
        if not isinstance(getattr(model, name, None), pyo.Suffix):
            raise InputError(
                f"the model has no label {name}. Add `m.{name} = "
                "pyo.Suffix(direction=pyo.Suffix.LOCAL)` and list its components there."
                + (HOLDING_DATA if name in ("experiment_inputs", "measurement_error") else "")
            )


def labelled(model: Any, suffix_name: str) -> list[tuple[Any, Any]]:
    """The components under a suffix, with their entries. Indexed ones are taken apart."""
    entries = []
    for component, entry in (getattr(model, suffix_name, None) or {}).items():
        if not hasattr(component, "parent_component"):
            raise InputError(
                f"{suffix_name} lists {component}, which is no component of the model. "
                "Give it a name as a Var, Param or Expression."
            )
        if not component.is_indexed():
            entries.append((component, entry))
        else:
            entries += zip(component.values(), _spread(entry, list(component)), strict=True)
    return entries


def _spread(entry: Any, indices: list[Any]) -> list[Any]:
    """An indexed component's entry, for each index: by key, by position, or the same for all."""
    if getattr(entry, "is_component_type", bool)() and not entry.is_indexed():
        return [entry] * len(indices)
    if hasattr(entry, "items") and (table := dict(entry.items())).keys() <= set(indices):
        return [table.get(index) for index in indices]
    if isinstance(entry, list | tuple | np.ndarray) and np.shape(entry)[:1] == (len(indices),):
        return list(entry)
    return [entry] * len(indices)


def is_settable(component: Any) -> bool:
    parent = getattr(component, "parent_component", lambda: None)()
    return parent is not None and (
        component.is_variable_type() or getattr(parent, "mutable", False)
    )


def unsettable(component: Any, suffix_name: str) -> str:
    return (
        f"{suffix_name} lists {getattr(component, 'name', component)}, which cannot be set. "
        "Make it a Var, or a Param with mutable=True."
    )


def read_settings(model: Any) -> tuple[Entries, Entries, Entries, str | None]:
    """The inputs that can be set, the parameters, the conditions, and why an input cannot be."""
    inputs, parameters, conditions = (
        labelled(model, name)
        for name in ("experiment_inputs", "unknown_parameters", "run_conditions")
    )
    for name, entries in (("unknown_parameters", parameters), ("run_conditions", conditions)):
        for component in (c for c, _ in entries if not is_settable(c)):
            raise InputError(unsettable(component, name))
    if not 0 < len(parameters) <= sizes.MAX_PARAMETERS:
        raise InputError(f"unknown_parameters must list 1 to {sizes.MAX_PARAMETERS} components.")
    stuck = (unsettable(u, "experiment_inputs") for u, _ in inputs if not is_settable(u))
    settable = [entry for entry in inputs if is_settable(entry[0])]
    return settable, parameters, conditions, next(stuck, None)


def describe(entries: list[tuple[Any, Any]]) -> Iterator[Label]:
    parents: dict[int, tuple[str, str]] = {}
    for component, entry in entries:
        parent, index = component.parent_component(), component.index()
        if id(parent) not in parents:
            parents[id(parent)] = parent.name, unit_of(parent)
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
            *(_discrete(component) if settable else (False, ())),
        )


def _discrete(component: Any) -> tuple[bool, tuple[float, ...]]:
    """Whether the domain is a run of whole numbers, or else its members if they are few."""
    owner = component if component.is_variable_type() else component.parent_component()
    low, _, step = owner.domain.get_interval()
    if step == 1 and (low is None or low == int(low)):
        return True, ()
    members = list(owner.domain) if owner.domain.isfinite() else []
    return False, tuple(sorted(float(v) for v in members if isinstance(v, Real)))


def unit_of(component: Any) -> str:
    """Pyomo's units, or else the brackets that end the `doc`."""
    if (units := getattr(component, "_units", None)) is not None:
        return str(units)
    found = re.search(r"\[([^\[\]]+)\]$", component.doc or "")
    return found[1] if found else _derived_unit(component)


def _derived_unit(component: Any) -> str:
    """Of a named expression in variables that have units."""
    if component.ctype is not pyo.Expression or not len(component):
        return ""
    member = next(iter(component.values()))
    if all(variable.get_units() is None for variable in identify_variables(member)):
        return ""
    try:
        return str(pyo.units.get_units(member)).replace("dimensionless", "")
    except UnitsError:  # the model has units on some of its parts only
        return ""
