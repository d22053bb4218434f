"""What the Pyomo side of every model shares."""

from collections.abc import Iterable, Sequence
from typing import Any

import pyomo.environ as pyo

Model = pyo.ConcreteModel
Term = Any  # a Pyomo component, expression or relation
POSITIVE = (0, None)
GAS_CONSTANT = 8.314e-3  # kJ/mol/K


def label(
    m: Model,
    parameters: Sequence[pyo.Var],
    inputs: Sequence[pyo.Var],
    errors: Iterable[tuple[Term, Term]],
) -> Model:
    """Adds the four suffixes. `errors` pairs each output with its standard deviation."""
    for name in (
        "unknown_parameters",
        "experiment_inputs",
        "experiment_outputs",
        "measurement_error",
    ):
        m.add_component(name, pyo.Suffix(direction=pyo.Suffix.LOCAL))
    for parameter in parameters:
        parameter.fix()
        m.unknown_parameters[parameter] = parameter.value
    m.experiment_inputs.update((u, None) for group in inputs for u in group.values())
    for output, error in errors:
        m.experiment_outputs[output] = None
        m.measurement_error[output] = error
    return m


def readings(
    output: Term, sigma: float, at: Iterable[float] | None = None
) -> list[tuple[Term, float]]:
    """An indexed output with one error throughout, at some of its indices or at all."""
    return [(output[index], sigma) for index in (output if at is None else at)]


def listed(values: Sequence[float], bounds: tuple[float, float], **options: Any) -> pyo.Var:
    """An input with one member for each of the initial values."""
    members = dict(enumerate(values))
    return pyo.Var(list(members), initialize=members, bounds=bounds, **options)


def arrhenius(energy: Term, temperature: Term, reference: float) -> Term:
    """A rate over its value at the reference temperature, for an energy in kJ/mol."""
    return pyo.exp(-energy / GAS_CONSTANT * (1 / temperature - 1 / reference))


class Dynamic:
    """A model in time, which discretises it, or else leaves it `continuous`."""

    steps = 1

    def __init__(self, continuous: bool = False) -> None:
        self.continuous = continuous

    def stepped(
        self, m: Model, levels: Sequence[float], bounds: tuple[float, float], **options: Any
    ) -> pyo.Var:
        if self.continuous:
            return pyo.Var(m.t, initialize=levels[0], bounds=bounds, **options)
        return listed(levels, bounds, **options)

    def held(self, levels: pyo.Var, time: float) -> Term:
        """The level of a stepped input. A switching time belongs to the step that it ends."""
        if self.continuous:
            return levels[time]
        return levels[max(int((time - 1e-9) // (levels.model().t.last() / self.steps)), 0)]

    def discretise(self, m: Model, method: str, elements: int, **options: Any) -> None:
        if not self.continuous:
            pyo.TransformationFactory(method).apply_to(m, wrt=m.t, nfe=elements, **options)

    def collocate(self, m: Model, elements: int, **options: Any) -> None:
        self.discretise(m, "dae.collocation", elements, ncp=3, **options)

    def backward_euler(self, m: Model, steps: int) -> None:
        self.discretise(m, "dae.finite_difference", steps)


def central_differences(m: Model, cells: int) -> None:
    differences = pyo.TransformationFactory("dae.finite_difference")
    differences.apply_to(m, wrt=m.x, nfe=cells, scheme="CENTRAL")
