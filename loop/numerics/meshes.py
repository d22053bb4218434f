"""What `pyomo.dae` knows of a model's discretisation."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

from pyomo.dae import ContinuousSet
from pyomo.dae.misc import generate_finite_elements
from pyomo.dae.plugins import colloc, finitedifference


def discretised_sets(model: Any) -> list[str]:
    domains = model.component_objects(ContinuousSet, active=True)
    return [domain.name for domain in domains if domain.get_discretization_info()]


def rate_of(state: Any) -> Any:
    """The variable for a state's derivative in time, if time is discretised by collocation."""
    # Pyomo notes on a variable its derivatives, each under the sets that it is taken in.
    derivatives = getattr(state.parent_component(), "_derivative", {})
    of_higher_order = {name for sets in derivatives if len(sets) > 1 for name in sets}
    first = [d() for sets, d in derivatives.items() if not of_higher_order.intersection(sets)]
    if len(first) != 1 or first[0] is None or state.index() not in first[0]:
        return None
    (time,) = first[0].get_continuousset_list()
    return first[0][state.index()] if "ncp" in time.get_discretization_info() else None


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
