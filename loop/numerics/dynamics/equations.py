"""An undiscretised model as functions of one moment: F(ẋ, x, z, t, levels, constants) = 0.

Each equation is matched to a rate ẋ or an algebraic variable z, which is possible just for index 1.
What an equation gives outright is substituted, so z keeps only what takes Newton's method.

The constants are the initial system's unknowns, the stepped inputs' first levels, and the settings
that hold for the run: inputs, parameters and conditions.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import casadi as ca
import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables
from pyomo.dae import DerivativeVar

from loop.errors import InputError
from loop.numerics import structure
from loop.numerics.compiled import read_error, residual
from loop.numerics.dynamics.roles import Roles
from loop.numerics.dynamics.start import initial_system
from loop.numerics.dynamics.timeline import OWN_MESH, Timeline
from loop.numerics.kernel import Pattern
from loop.numerics.labels import describe
from loop.numerics.limit_rows import read_limits
from loop.numerics.march import March, nonlinear_in_own_block, substituted
from loop.numerics.pyomo_solver import limits, starting_values
from loop.numerics.tape import Form, Tape
from loop.numerics.undefined import Hazards


class Equations:
    """Attributes that end in `_rows` are expressions in `rates`, `states`, `clock`, `levels` and
    `constants`. The `states` are x and then z."""

    def __init__(self, timeline: Timeline) -> None:
        self.timeline = timeline
        self.roles = roles = Roles(timeline)
        settings = [timeline.clock, *roles.stepped, *roles.first_levels, *roles.held]
        self._tape = tape = Tape(settings)
        constraints = list(timeline.model.component_data_objects(pyo.Constraint, active=True))
        now = [c for c in constraints if timeline.when(c) == timeline.now]
        self._ongoing = [c for c in now if c.equality]
        self._initial = [c for c in constraints if c.equality and not timeline.when(c)]
        forms: dict[str, Sequence[Form]] = {"ongoing": [residual(tape, c) for c in self._ongoing]}
        self.pairs = self._differential_pairs()
        forms["poles"] = list(tape.denominators)
        self.has_kinks = tape.has_kinks
        forms["hazards"] = [{hazard.node: 1.0} for hazard in tape.hazards]
        hazards, self.has_roots = list(tape.hazards), tape.has_roots
        for x, _ in self.pairs:  # a state is a symbol even if no equation holds it
            tape.read(x, x)
        forms["outputs"] = self._read_outputs()
        forms["hidden"] = [tape.read(y, y) for y in roles.hidden]
        inequalities = [c for c in constraints if not c.equality and self._is_own_limit(c)]
        sides = list(read_limits(tape, inequalities))
        forms["limits"] = [form for form, _ in sides]
        self.limits = [
            replace(limit, name=timeline.timeless(limit.name), rate=-1) for _, limit in sides
        ]
        forms["x0"] = [tape.read(timeline.at(x, timeline.start), x) for x, _ in self.pairs]
        forms["initial"] = [residual(tape, equation) for equation in self._initial]

        self._w, built = tape.build([form for group in forms.values() for form in group])
        edges = np.cumsum([0, *map(len, forms.values())]).tolist()
        self._rows = dict(zip(forms, ca.vertsplit(built, edges), strict=True))
        self._components = tape.variables + settings
        self._hazards = hazards
        self._sort_symbols()
        self._substitute()
        self._set_start()

    def _is_own_limit(self, inequality: Any) -> bool:
        """One that holds at every time covers the start too."""
        timeline = self.timeline
        if timeline.when(inequality) == 0:
            later = timeline.at(inequality, timeline.now)
            return later is None or not later.active
        return timeline.when(inequality) in (None, timeline.now)

    def _differential_pairs(self) -> list[tuple[Any, Any]]:
        """Each state whose rate the equations hold, with that rate."""
        timeline, pairs = self.timeline, []
        for rate in self._tape.variables:
            parent = rate.parent_component()
            if timeline.when(rate) != timeline.now or not isinstance(parent, DerivativeVar):
                continue
            sets, state = parent.get_continuousset_list(), parent.get_state_var()
            if not any(one is timeline.time for one in sets):
                continue
            if len(sets) > 1:
                raise InputError(
                    f"{parent.name} is a higher derivative in time. Give the first derivative a "
                    "Var of its own, and take that one's derivative."
                )
            member = state[rate.index()]
            if member.fixed or any(member is u for u in self.roles.stepped):
                raise InputError(f"{state.name} is fixed or stepped. Remove {parent.name}.")
            pairs.append((member, rate))
        if not pairs:
            raise InputError(
                f"no equation holds a derivative at every time. Write each with a rule, as in "
                f"`@m.Constraint(m.{timeline.time.local_name})`. {OWN_MESH}"
            )
        return pairs

    def _read_outputs(self) -> list[Form]:
        """The outputs, and then the errors that vary."""
        roles, tape = self.roles, self._tape
        forms = [tape.read(y, y) for y in roles.outputs]
        errors = [read_error(tape, *pair) for pair in zip(roles.outputs, roles.errors, strict=True)]
        self.outputs = roles.as_signals(list(zip(roles.outputs, errors, strict=True)))
        self.constant_outputs = np.array([tape.is_constant(form) for form in forms])
        varying = [k for k, error in enumerate(errors) if isinstance(error, dict)]
        self.error_rows = np.full(len(forms), -1)
        self.error_rows[varying] = len(forms) + np.arange(len(varying))
        return forms + [error for error in errors if isinstance(error, dict)]

    def _uses(self, *groups: str) -> np.ndarray:
        rows = ca.vertcat(*(self._rows[name] for name in groups))
        return np.array(ca.which_depends(rows, self._w, 1, False), dtype=bool)

    def _symbols(self, positions: Any) -> ca.SX:
        return self._w[np.asarray(positions, dtype=int).tolist(), 0]

    def _sort_symbols(self) -> None:
        timeline, variables = self.timeline, self._tape.variables
        times = [timeline.when(variable) for variable in variables]
        self._position = {id(component): k for k, component in enumerate(self._components)}
        self._current = np.array([time == timeline.now for time in times])
        for variable, time in zip(variables, times, strict=True):
            if time not in (None, 0, timeline.now):
                raise InputError(self._stray(variable))
        self._x = [self._position[id(x)] for x, _ in self.pairs]
        self._rates = [self._position[id(rate)] for _, rate in self.pairs]
        others = np.setdiff1d(np.flatnonzero(self._current), self._x + self._rates)
        self._unknowns = np.concatenate([self._rates, others]).astype(int)
        self.differential = len(self._x)
        self.clock = self._w[len(variables)]
        self.levels = self._symbols(len(variables) + 1 + np.arange(len(self.roles.stepped)))

    def _stray(self, variable: Any) -> str:
        constraints = self.timeline.model.component_data_objects(pyo.Constraint, active=True)
        holders = (
            c.name
            for c in constraints
            if self.timeline.when(c) in (None, 0, self.timeline.now)
            and any(v is variable for v in identify_variables(c.expr))
        )
        return (
            f"{next(holders, 'the model')} uses {variable.parent_component().name} at another "
            f"time. Write it with a rule over {self.timeline.time.name}, which may use only the "
            f"present and time 0. A sum over time needs a state of its own. {OWN_MESH}"
        )

    def _substitute(self) -> None:
        count, unknown = self.differential, self._symbols(self._unknowns)
        variables = [self._components[k] for k in self._unknowns]
        try:
            slopes = ca.jacobian(self._rows["ongoing"], unknown)
            order = structure.matched_equations(Pattern(slopes), self._ongoing, variables).tolist()
        except InputError as error:
            raise InputError(
                f"{error} With the states known, the equations "
                "must give their derivatives and all else (index 1)."
            ) from error
        rows, slopes = self._rows["ongoing"][order, 0], slopes[order, :]
        pattern = Pattern(slopes)
        block = structure.blocks(pattern.incidence())
        bent = nonlinear_in_own_block(unknown, slopes, pattern, block)
        explicit = (np.bincount(block)[block] == 1) & ~bent
        turns = structure.turns(pattern.incidence(), block, explicit)
        level = np.unique(turns, axis=0, return_inverse=True)[1].ravel()
        own = np.flatnonzero(explicit)[np.argsort(level[explicit], kind="stable")].tolist()
        values = ca.SX(unknown)
        if own:
            diagonal = ca.diag(slopes[own, own])
            values[own] = substituted(unknown[own, 0], rows[own, 0], diagonal, level[own])
        self._replace = lambda rows: ca.substitute(rows, unknown, values)

        kept = np.flatnonzero(~explicit | (np.arange(len(explicit)) < count)).tolist()
        residuals = self._replace(rows)
        given = np.flatnonzero(explicit[:count]).tolist()
        residuals[given] = unknown[given, 0] - values[given, 0]
        states = self._x + self._unknowns[kept[count:]].tolist()
        self.rates, self.states = unknown[:count, 0], self._symbols(states)
        self.variables = [self._components[k] for k in states]
        self.residual_rows = residuals[kept, 0]
        self.pole_rows, self.output_rows, self.hidden_rows, self.limit_rows = (
            self._replace(self._rows[name]) for name in ("poles", "outputs", "hidden", "limits")
        )
        self.every_variable = [self._components[k] for k in np.flatnonzero(self._current)]
        self.every_row = self._replace(self._symbols(np.flatnonzero(self._current)))
        self._matched, self.has_bent_rates = (rows, variables, kept), bool(bent[:count].any())

    def _set_start(self) -> None:
        count, timeline, roles = len(self._tape.variables), self.timeline, self.roles
        variables = self._tape.variables
        needed = self._uses("ongoing", "outputs", "hidden", "limits", "x0")[:count] & ~self._current
        holds = Pattern(ca.jacobian(self._rows["initial"], self._w[:count, 0])).incidence()
        written = np.array([timeline.when(c) is None for c in self._initial], dtype=bool)
        initial = self._uses("x0")[:count]
        start = initial_system(holds, written, needed, initial, self._initial, variables)
        for k in start.unknown[[variables[k].value is None for k in start.unknown]][:1]:
            raise InputError(
                f"{variables[k].name} has no initial condition. Fix it, or give it a rough value "
                "to have it fitted for each run."
            )
        unknown = list(describe([(variables[k], None) for k in start.unknown]))
        self.conditions = [*roles.conditions, *unknown]
        members = [*roles.held, *(variables[k] for k in start.unknown)]
        self.initial_conditions = {
            label.name: timeline.signal(member)
            for label, member in zip(self.conditions[::-1], members[::-1], strict=False)
            if timeline.when(member) == 0
        }
        later = np.arange(count + 1 + len(roles.stepped), len(self._components))
        constants = np.concatenate([start.variables, later, start.unknown]).astype(int)
        self.constants = self._symbols(constants)
        self.constant_components = [self._components[k] for k in constants]
        self.start_constraints = [self._initial[k] for k in start.equations]
        self.start_size = len(start.variables)
        # The constants that a design moves come before the parameters.
        self.steered = self.start_size + len(roles.stepped) + len(roles.constants)
        self.start_rows = self._rows["initial"][start.equations.tolist(), 0]
        self.x0_rows = self._rows["x0"]
        moving = ca.vertcat(self.rates, self.states, self.clock, self.levels)
        self.moving_limits = np.array(ca.which_depends(self.limit_rows, moving, 1, True), bool)

    def is_affine(self) -> bool:
        """Whether all rows are affine in the states and inputs together."""
        moving = ca.vertcat(self.rates, self.states, self.levels, self.constants[: self.steered, 0])
        parts = self.residual_rows, self.output_rows, self.limit_rows, self.start_rows, self.x0_rows
        return not ca.depends_on(ca.jacobian(ca.vertcat(*parts), moving), moving)

    def has_bent_outputs(self) -> bool:
        return bool(ca.depends_on(ca.jacobian(self.output_rows, self.states), self.states))

    def start_march(self) -> March | None:
        """Solves the initial system, given the later constants."""
        own = self.constant_components[: self.start_size]
        return _march(self.constants, self.start_rows, own) if own else None

    def algebraic_march(self) -> tuple[March, list[int]] | None:
        """Given x, the clock, levels and constants; and where ẋ and z stand in its answer."""
        rows, variables, kept = self._matched
        if len(kept) == self.differential and not self.has_bent_rates:
            return None
        known = (self._symbols(self._x), self.clock, self.levels, self.constants)
        return _march(ca.vertcat(self._symbols(self._unknowns), *known), rows, variables), kept

    def hazards(self) -> Hazards | None:
        """Over the states, the clock, the levels and the constants."""
        if not self._hazards:
            return None
        w = ca.vertcat(self.states, self.clock, self.levels, self.constants, self.rates)
        named = [*self.variables, self.timeline.clock, *self.roles.stepped]
        named += [*self.constant_components, *(rate for _, rate in self.pairs)]
        return Hazards(self._hazards, w, self._replace(self._rows["hazards"]), named)


def _march(w: ca.SX, rows: ca.SX, variables: list[Any]) -> March:
    bounds = limits([variable.bounds for variable in variables])
    first, settings = starting_values(variables), [object()] * (w.numel() - len(variables))
    return March(
        w, rows, ca.jacobian(rows, w), lambda _: ca.SX(0, 1), variables, settings, first, bounds
    )
