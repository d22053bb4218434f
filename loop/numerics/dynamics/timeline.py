"""A `pyomo.dae` model's time, and the one moment at which its equations are read.

That moment is added to the model's ContinuousSet, and each rule is called there with a `Clock`.
So the equations come out as functions of time, and a rule that branches on it is found out.
"""

import io
import operator
from collections.abc import Callable, Iterator
from numbers import Real
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.core.expr.numvalue import NumericValue
from pyomo.dae import DerivativeVar, Integral
from pyomo.dae.misc import expand_components

from loop.errors import InputError
from loop.numerics.dynamics.rules import require_faithful
from loop.numerics.structure import index_parts

MOMENT = 0.381966011250105  # of the set's span: no time that a rule would name
PROBES, MOST_PROBED = 24, 500  # further times at which the rules are checked, and constraints there
OWN_MESH = "Or discretise time yourself, with pyomo.dae's transformations."


class Clock(NumericValue):
    """Indexes a component as its value would, and stays a symbol in arithmetic."""

    __slots__ = ("value",)
    name = "t"

    def __init__(self, value: float) -> None:
        self.value = value

    def __call__(self, exception: bool = True) -> float:
        return self.value

    def __hash__(self) -> int:
        return hash(self.value)

    def __eq__(self, other: object) -> bool:
        return other is self or (isinstance(other, Real) and other == self.value)

    def _compared(self, other: Any, relation: Callable[[Any, Any], bool], symbolic: Any) -> Any:
        """`if t > 0` only sets the start apart, and has one answer ever after."""
        decided = isinstance(other, Real) and other <= 0
        return relation(self.value, other) if decided else symbolic(other)

    def __lt__(self, other: Any) -> Any:
        return self._compared(other, operator.lt, super().__lt__)

    def __le__(self, other: Any) -> Any:
        return self._compared(other, operator.le, super().__le__)

    def __gt__(self, other: Any) -> Any:
        return self._compared(other, operator.gt, super().__gt__)

    def __ge__(self, other: Any) -> Any:
        return self._compared(other, operator.ge, super().__ge__)

    def is_fixed(self) -> bool:
        return True

    def is_parameter_type(self) -> bool:
        return True

    def is_potentially_variable(self) -> bool:
        return False


def undiscretised_time(model: Any) -> Any:
    """The ContinuousSet that is left for us, or None."""
    derivatives = list(model.component_objects(DerivativeVar))
    domains = {id(s): s for d in derivatives for s in d.get_continuousset_list()}
    left = [domain for domain in domains.values() if not domain.get_discretization_info()]
    if len(left) > 1:
        raise InputError(
            f"{' and '.join(domain.name for domain in left)} are not discretised, and only time "
            'may be left so. Apply pyo.TransformationFactory("dae.finite_difference") to space.'
        )
    return left[0] if left else None


class Timeline:
    def __init__(self, model: Any) -> None:
        self.model, self.time = model, undiscretised_time(model)
        time = self.time
        if time.first() != 0:
            raise InputError(f"{time.name} starts at {time.first():g}. Let it start at 0.")
        self.start, self.end = time.first(), time.last()
        self.now = float(self.end * MOMENT)
        self._probes = [float(self.end * ((k + 3) * MOMENT % 1)) for k in range(PROBES)]
        self.clock = Clock(self.now)
        self.constants_in_time: list[Any] = []  # variables that are fixed throughout
        self._positions: dict[int, int | None] = {}
        for block in self.components(pyo.Block):
            raise InputError(
                f"the block {block.name} is indexed by {time.name}. Index its variables and "
                f"constraints by time instead. {OWN_MESH}"
            )

    def components(self, *kinds: Any) -> Iterator[Any]:
        """Those that time indexes."""
        for component in self.model.component_objects(kinds, active=True):
            if self._position(component) is not None:
                yield component

    def _position(self, component: Any) -> int | None:
        if id(component) not in self._positions:
            sets = list(component.index_set().subsets()) if component.is_indexed() else []
            at = next((k for k, one in enumerate(sets) if one is self.time), None)
            self._positions[id(component)] = at and sum(one.dimen for one in sets[:at])
        return self._positions[id(component)]

    def when(self, member: Any) -> float | None:
        position = self._position(member.parent_component())
        return None if position is None else index_parts(member.index())[position]

    def _index(self, member: Any, time: Any) -> Any:
        parts = list(index_parts(member.index()))
        parts[self._position(member.parent_component()) or 0] = time
        return tuple(parts) if len(parts) > 1 else parts[0]

    def at(self, member: Any, time: float) -> Any:
        """The same quantity at another time, or None where a rule skips it."""
        parent, index = member.parent_component(), self._index(member, time)
        return parent[index] if parent.ctype is pyo.Param or index in parent else None

    def signal(self, member: Any) -> str:
        """The name without its time."""
        parent, parts = member.parent_component(), list(index_parts(member.index()))
        del parts[self._position(parent) or 0]
        return f"{parent.name}[{','.join(map(str, parts))}]" if parts else str(parent.name)

    def quantity(self, member: Any) -> tuple:
        """The same for all its times."""
        return id(member.parent_component()), self._index(member, None)

    def is_probe(self, time: float) -> bool:
        return time == self.now or time in self._probes

    def timeless(self, text: str) -> str:
        """With the moment of reading, which means nothing to a user, called by the set's name."""
        for time in (self.now, *self._probes):
            text = text.replace(str(time), self.time.local_name)
        return text

    def extend(self, times: list[float]) -> None:
        """Give every component members at further times."""
        if max(times) > self.end:  # the bounds are only the usual duration
            self.time._domain = pyo.Reals
        for time in times:
            if time not in self.time:
                self.time.add(time)
        self.time.set_changed(True)
        with LoggingIntercept(io.StringIO(), "pyomo"):
            expand_components(self.model)

    def open_moment(self, inputs: set[int]) -> None:
        """`inputs` holds the ids of the components that are stepped."""
        for parameter in self.components(pyo.Param):
            if id(parameter) not in inputs:
                raise InputError(
                    f"the Param {parameter.name} has values at some times only. Make it an "
                    f"Expression of {self.time.name}, or list it in experiment_inputs."
                )
        if getattr(self.model, "var_input", None):
            raise InputError(
                "the suffix var_input is the Simulator's, and is not read. List those variables in "
                "experiment_inputs, and fix their levels in [inputs]."
            )
        own = [time for time in self.time if time and not self.is_probe(time)]
        existing = {id(member) for c in self.components(pyo.Constraint) for member in c.values()}
        members = sum(map(len, self.components(pyo.Constraint))) / len(self.time)
        count = int(np.clip(MOST_PROBED / (members + 1), 1, len(self._probes)))
        self.extend([self.now, *self._probes[:count]])
        added = [time for time in self.time if self.is_probe(time)]
        for component in self.components(pyo.Var, DerivativeVar, pyo.Constraint):
            for member in list(component.values()) if id(component) not in inputs else ():
                if self.when(member) != self.now:
                    continue
                given, new = ([self.at(member, time) for time in times] for times in (own, added))
                if component.ctype is not pyo.Constraint:
                    self._inherit(given, new)
                elif given[-1] is not None and not any(
                    id(c) in existing and c.active for c in given
                ):
                    for constraint in (*given, *new):  # it was removed at every time
                        if constraint is not None:
                            constraint.deactivate()
        for component in self.components(pyo.Expression, Integral, pyo.Constraint):
            for member in list(component.values()):
                if self.when(member) == self.now:
                    self._read_by_clock(member)
                elif self.when(member) != 0 and self.at(member, self.now) is None:
                    raise InputError(
                        f"{member.name} holds at one time alone. Let its rule hold at every time "
                        f"after 0. {OWN_MESH}"
                    )
        require_faithful(self)

    def _inherit(self, given: list[Any], new: list[Any]) -> None:
        """What was done to a variable's members after it was declared holds at every time."""
        first, last = self.at(given[-1], self.start), given[-1]
        alike = {(v.value if v.fixed else None, v.bounds) for v in given}
        as_declared = not last.fixed and last.bounds == new[0].bounds
        throughout = last.bounds == first.bounds and (
            not last.fixed or (first.fixed and first.value == last.value)
        )
        if len(alike) > 1 or len({v.bounds for v in new}) > 1 or not (as_declared or throughout):
            raise InputError(
                f"{self.signal(last)} is fixed or bounded at some times only. Treat all times "
                f"after 0 alike, or list it in experiment_inputs. {OWN_MESH}"
            )
        for member in new:
            member.bounds = last.bounds
            member.set_value(
                last.value if first.value is None else first.value, skip_validation=True
            )
            member.fixed = last.fixed
        self.constants_in_time += [self.at(last, self.now)] * last.fixed

    def _read_by_clock(self, member: Any) -> None:
        parent = member.parent_component()
        rule = parent.rule if parent.ctype is pyo.Constraint else parent._rule
        try:
            member.set_value(rule(parent.parent_block(), self._index(member, self.clock)))
        except Exception as error:  # the same rule has just worked on a number
            raise InputError(
                f"the rule of {parent.name} needs time to be a number. Use pyo.sin and the like "
                f"for math's functions, and pyo.Expr_if for `if`. {OWN_MESH}"
            ) from error
