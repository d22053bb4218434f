"""The suffixes that turn a Pyomo model into an experiment."""

from collections.abc import Iterable
from typing import Any

import pyomo.environ as pyo


def parameter(guess: float, bounds: tuple[float, float], doc: str) -> pyo.Var:
    variable = pyo.Var(initialize=guess, bounds=bounds, doc=doc)
    variable.construct()
    variable.fix()
    return variable


def add_suffix(model: pyo.ConcreteModel, name: str, entries: Iterable[tuple[Any, Any]]) -> None:
    suffix = pyo.Suffix(direction=pyo.Suffix.LOCAL)
    model.add_component(name, suffix)
    suffix.update(entries)


def label(
    model: pyo.ConcreteModel,
    inputs: Iterable[Any],
    sigmas: list[tuple[Any, float]],
    parameters: Iterable[Any],
) -> pyo.ConcreteModel:
    """Add the four standard labels. `sigmas` pairs each output with its standard deviation."""
    add_suffix(model, "experiment_inputs", ((variable, None) for variable in inputs))
    add_suffix(model, "experiment_outputs", ((output, None) for output, _ in sigmas))
    add_suffix(model, "measurement_error", sigmas)
    add_suffix(model, "unknown_parameters", ((theta, theta.value) for theta in parameters))
    return model
