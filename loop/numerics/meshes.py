"""What `pyomo.dae` knows of a model's discretisation."""

from bisect import bisect_left
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.dae.misc import generate_finite_elements
from pyomo.dae.plugins import colloc, finitedifference

from loop.errors import InputError


def discretised_sets(model: Any) -> list[str]:
    """Their names. A model with derivatives that are still continuous is refused."""
    domains = list(model.component_objects(ContinuousSet, active=True))
    for domain in domains:
        if not domain.get_discretization_info() and list(model.component_objects(DerivativeVar)):
            raise InputError(
                f"{domain.name} is not discretised. Apply "
                'pyo.TransformationFactory("dae.collocation") to the model before labelling it.'
            )
    return [domain.name for domain in domains if domain.get_discretization_info()]


def is_inside_an_element(variable: Any) -> bool:
    """Whether it stands at a collocation point between the ends of a finite element."""
    # Pyomo notes there which index of a differentiated variable each continuous set fills.
    for domain, k in getattr(variable.parent_component(), "_contset", {}).items():
        index, ends = variable.index(), domain._fe
        at = index[k] if isinstance(index, tuple) else index
        if ends and ends[min(bisect_left(ends, at), len(ends) - 1)] != at:
            return True
    return False


@contextmanager
def halved_elements() -> Iterator[None]:
    """Models that are discretised meanwhile get each of their finite elements cut in two."""

    def halve(domain: Any, count: int) -> None:
        generate_finite_elements(domain, count)
        for left, right in pairwise(list(domain)):
            domain.add(round((left + right) / 2, 6))
        domain.set_changed(True)
        domain._fe = list(domain)

    colloc.generate_finite_elements = finitedifference.generate_finite_elements = halve
    try:
        yield
    finally:
        colloc.generate_finite_elements = generate_finite_elements
        finitedifference.generate_finite_elements = generate_finite_elements
