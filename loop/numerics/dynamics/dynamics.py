"""An undiscretised model, compiled once for runs of any timing."""

from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from loop.errors import InputError, SolverError
from loop.numerics.dynamics.element import Element
from loop.numerics.dynamics.equations import Equations
from loop.numerics.dynamics.pointwise import Pointwise
from loop.numerics.dynamics.stepping import Stalled, Stepper
from loop.numerics.dynamics.timeline import Timeline
from loop.numerics.kernel import Pattern
from loop.numerics.limit_rows import Limit
from loop.numerics.march import Experience
from loop.numerics.meshes import discretised_sets

FEW_MEMBERS = 8  # of a limit, for each to have rows of its own


class Dynamics:
    """`later` stands for the constants after the initial system's own unknowns."""

    def __init__(self, model: Any) -> None:
        timeline = Timeline(model)
        time = timeline.time
        try:
            self.equations: Equations | None = Equations(timeline)
        except InputError as error:
            raise InputError(timeline.timeless(str(error))) from error
        equations, roles = self.equations, self.equations.roles
        self.element = Element(equations)
        self.size = self.element.size
        self.stepper = Stepper(self.element, equations.has_bent_rates)
        self.time_name, self.span, self.time_unit = time.name, float(timeline.end), roles.time_unit
        self.meshes = discretised_sets(model)
        self.stepped, self.constants = roles.stepped_labels, roles.constants
        self.parameters, self.conditions = roles.parameters, equations.conditions
        self.outputs, self.error_rows = equations.outputs, equations.error_rows
        self.constant_outputs, self.labelled_times = (
            equations.constant_outputs,
            roles.labelled_times,
        )
        self.hidden = roles.as_signals([(member, None) for member in roles.hidden])
        self.initial_conditions = equations.initial_conditions
        self.has_bent_outputs = equations.has_bent_outputs()
        self.has_kinks = equations.has_kinks
        self.is_affine = equations.is_affine()
        names = [variable.parent_component().name for variable in equations.variables]
        self.state_names, self.families = np.unique(names, return_inverse=True)
        self._compile_start(equations)
        self._group_limits(equations)

    def _compile_start(self, equations: Equations) -> None:
        self.start_unknowns = count = equations.start_size
        x0 = ca.SX.sym("x0", equations.differential)
        own, later = ca.vertsplit(equations.constants, [0, count, equations.constants.numel()])
        arguments, rows = (
            ca.vertcat(own, x0, later),
            ca.vertcat(equations.start_rows, x0 - equations.x0_rows),
        )
        size, floor = arguments.numel(), np.full(arguments.numel(), -np.inf)
        self.start_size = count + equations.differential
        self.start = Pointwise(arguments, rows, size, floor)
        self.start_square = Pattern(ca.jacobian(rows, arguments[: self.start_size]))
        steady = np.flatnonzero(~equations.moving_limits).tolist()
        self.steady_limits = Pointwise(arguments, equations.limit_rows[steady, 0], size, floor)
        self._start_march, self._algebraic = equations.start_march(), equations.algebraic_march()

    def _group_limits(self, equations: Equations) -> None:
        """Along a discretised space, only the worst member of a limit counts."""
        every, moving = equations.limits, equations.moving_limits
        self.steady = [every[k] for k in np.flatnonzero(~moving)]
        alike: dict[tuple[str, bool], list[int]] = {}
        for k in np.flatnonzero(moving).tolist():
            alike.setdefault((every[k].name.partition("[")[0], every[k].guarded), []).append(k)
        self.groups = [
            np.array(group)
            for members in alike.values()
            for group in ([members] if len(members) > FEW_MEMBERS else [[k] for k in members])
        ]
        self.moving: list[Limit] = [every[group[0]] for group in self.groups]

    def started(self, later: np.ndarray) -> np.ndarray:
        """The initial system's unknowns, and then x at time 0."""
        own = np.zeros(0)
        if self._start_march:
            own = self._start_march(later[None], Experience())[0, : self.start_unknowns]
        arguments = np.concatenate([own, np.zeros(self.element.differential), later])
        start = np.concatenate([own, -self.start.values(arguments[None])[0, len(own) :]])
        if not np.isfinite(start).all():
            raise SolverError("the initial conditions have no solution")
        return start

    def algebraic(self, known: np.ndarray) -> np.ndarray:
        """A start for ẋ and z, given x, the time, the levels and all constants."""
        if self._algebraic is None:
            return np.zeros(self.element.differential)
        march, own = self._algebraic
        return march(known[None], Experience())[0, own]

    @cached_property
    def _hazards(self) -> Any:
        return self.equations and self.equations.hazards()

    def why(self, stalled: Stalled, duration: float, given: np.ndarray) -> str:
        """`given` holds the levels and all constants."""
        time = stalled.time * duration
        place = f"{self.time_name} = {time:.4g}"
        w = np.concatenate([stalled.states, [time], given, np.zeros(self.element.differential)])
        own = np.abs(stalled.states)
        if self.element.is_partial and stalled.time and own.min() < 1e-9 * max(own.max(), 1):
            return (
                f"a state runs down to 0 at {place}, where a root or a logarithm may fail; bound "
                "it at 0, and write sqrt(x) as x / sqrt(x + 1e-6)"
            )
        if self.equations and (undefined := self._hazards and self._hazards.explain(w)):
            return f"at {place}, {self.equations.timeline.timeless(undefined)}"
        if stalled.too_fast:
            return f"the states change too fast to be followed beyond {place}"
        return f"the model's equations have no solution beyond {place}"

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "equations": None, "_hazards": None}
