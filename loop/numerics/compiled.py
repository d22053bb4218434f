"""A labelled Pyomo model as a square system of equations, compiled once.

Its expressions become one vector of CasADi rows with a sparse Jacobian. Parameters and inputs stay
symbols, so no estimate or design needs another compilation.
"""

from contextlib import suppress
from functools import cached_property
from numbers import Real
from typing import Any, Self

import casadi as ca
import numpy as np
import pyomo.environ as pyo

from loop.errors import InputError, SolverError
from loop.numerics.curvature import Curvature
from loop.numerics.ipopt import minimise
from loop.numerics.kernel import Kernel, Pattern
from loop.numerics.labels import Label, describe, labelled, read_settings
from loop.numerics.limit_rows import is_sign_bound, read_limits
from loop.numerics.march import Experience, March, outside
from loop.numerics.meshes import discretised_sets
from loop.numerics.newton import System
from loop.numerics.pyomo_solver import limits, starting_values
from loop.numerics.structure import matched_equations
from loop.numerics.symbolic import SymbolicProgram
from loop.numerics.tape import Form, Tape, combine
from loop.numerics.undefined import Hazards

Courses = dict[str, np.ndarray]  # by signal, its times and its values


class CompiledModel:
    """Rows [equations, outputs, limits, errors] in w = [states, inputs, parameters, conditions].

    Outputs are sorted by signal and time. An output's error has a row only where it is an
    expression that varies; a constant one is its label's `note`. Inputs that cannot be set stay
    constants, and `refusal` then says why the model can be fitted only. `parameter_order` lists
    the parameters' names, where they must follow another model's. Only `with_components` are the
    Pyomo components of w kept, and with them the memory of the whole Pyomo model.
    """

    def __init__(
        self,
        model: Any,
        with_limits: bool = True,
        parameter_order: list[str] | None = None,
        with_components: bool = False,
    ) -> None:
        self.meshes = discretised_sets(model)
        settings = self._read_settings(model, parameter_order)
        tape = Tape(settings)
        constraints = list(model.component_data_objects(pyo.Constraint, active=True))
        equations = [constraint for constraint in constraints if constraint.equality]
        residuals = [residual(tape, equation) for equation in equations]
        denominators = list(tape.denominators)
        outputs, errors = self._read_outputs(model, tape)
        sides = list(read_limits(tape, constraints)) if with_limits else []
        self.limits = [limit for _, limit in sides]
        self.guarded = np.array([limit.guarded for limit in self.limits], dtype=bool)
        self.rates = np.array([limit.rate for limit in self.limits], dtype=int)

        states = tape.variables
        self.components = states + settings if with_components else []
        self.size = n = len(states)
        self.state_bounds = limits([state.bounds for state in states])
        self.first_states = starting_values(states)
        self._positive: dict[str, list[int]] = {}  # by component
        for k in np.flatnonzero(is_sign_bound(self.state_bounds[0])).tolist():
            self._positive.setdefault(states[k].parent_component().name, []).append(k)
        position = {id(state): k for k, state in enumerate(states)}
        shown = [entry for entry in labelled(model, "hidden_states") if id(entry[0]) in position]
        self.hidden = list(zip(describe(shown), (position[id(s)] for s, _ in shown), strict=True))
        self.output_rows = slice(n, n + len(outputs))
        self.limit_rows = slice(self.output_rows.stop, self.output_rows.stop + len(sides))
        self.error_rows = np.full(len(outputs), -1)
        self.error_rows[list(errors)] = self.limit_rows.stop + np.arange(len(errors))

        rows = [*residuals, *outputs, *(form for form, _ in sides), *errors.values()]
        hazards = [{hazard.node: 1.0} for hazard in tape.hazards]
        self.w, built = tape.build([*rows, *denominators, *hazards])
        edges = np.cumsum([0, len(rows), len(denominators), len(hazards)]).tolist()
        self.rows, poles, results = ca.vertsplit(built, edges)
        self.hazards = (
            Hazards(tape.hazards, self.w, results, states + settings) if hazards else None
        )
        self.jacobian = ca.jacobian(self.rows, self.w)
        self.pattern = Pattern(self.jacobian)
        order = matched_equations(self.pattern, equations, states)
        square = self.jacobian[:n, :n]
        self.square = Pattern(square)
        self.in_square = (self.pattern.rows < n) & (self.pattern.columns < n)
        self.later_rows = Pattern(self.jacobian[n:, :n])
        self.in_later_rows = (self.pattern.rows >= n) & (self.pattern.columns < n)
        self.linear_in_states = n == 0 or not ca.depends_on(square, self.w[:n])
        # Of one solve in µs, from the model's size: effort that followed a clock would vary.
        self.cost = 4 + len(self.pattern.rows) * (0.25 if self.linear_in_states else 1.5)
        self.entries = len(self.pattern.rows) + self.pattern.shape[0]  # that a solution holds
        self.kernel = Kernel([self.w], [self.rows, self.jacobian])
        if not self.linear_in_states:
            x, given = ca.vertsplit(self.w, [0, n, self.w.numel()])
            self.whole = System(x, given, self.rows[:n], square, poles)
            self.march = March(
                self.w,
                self.rows[order.tolist(), 0],
                self.jacobian[order.tolist(), :],
                lambda own: poles[tape.denominators_in(residuals[k] for k in order[own]), 0],
                states,
                settings,
                self.first_states,
                self.state_bounds,
            )

    def _read_settings(self, model: Any, parameter_order: list[str] | None) -> list[Any]:
        inputs, parameters, conditions, self.refusal = read_settings(model)
        if parameter_order is not None:
            parameters = _in_order(parameters, parameter_order)
        groups = inputs, parameters, conditions
        self.inputs, self.parameters, self.conditions = (list(describe(g)) for g in groups)
        return [component for entries in groups for component, _ in entries]

    def _read_outputs(self, model: Any, tape: Tape) -> tuple[list[Form], dict[int, Form]]:
        """The outputs' forms, and by position those of the errors that vary."""
        stated = {id(output): error for output, error in labelled(model, "measurement_error")}
        outputs = [output for output, _ in labelled(model, "experiment_outputs")]
        if not outputs:
            raise InputError("experiment_outputs is empty. List what is measured there.")
        forms = [tape.read(output, output) for output in outputs]
        errors = [read_error(tape, output, stated.get(id(output))) for output in outputs]
        labels = list(describe(list(zip(outputs, errors, strict=True))))
        rank = {signal: k for k, signal in enumerate(dict.fromkeys(y.signal for y in labels))}
        order = sorted(range(len(labels)), key=lambda k: (rank[labels[k].signal], labels[k].time))
        self.outputs: list[Label] = [labels[k] for k in order]
        self.constant_outputs = np.array([tape.is_constant(forms[k]) for k in order])
        varying = {at: form for at, k in enumerate(order) if isinstance(form := errors[k], dict)}
        return [forms[k] for k in order], varying

    def roughly(self) -> Self:
        return self

    def hidden_courses(self, states: np.ndarray, settings: np.ndarray) -> Courses:
        courses: dict[str, list[tuple[float, float]]] = {}
        for label, position in self.hidden:
            courses.setdefault(label.signal, []).append((label.time or 0.0, states[position]))
        return {name: np.transpose(points) for name, points in courses.items()}

    def positive_values(self, states: np.ndarray) -> dict[str, np.ndarray]:
        """By component, those of the states that a bound only keeps positive."""
        return {name: states[members] for name, members in self._positive.items()}

    def dependence(self, rows: np.ndarray) -> np.ndarray:
        """[limit, input]: which inputs can move some limits. Any can, if it holds a state."""
        pattern, count = self.pattern, len(self.inputs)
        holds = np.zeros((len(self.limits), 1 + count), dtype=bool)
        limit, column = pattern.rows - self.limit_rows.start, pattern.columns - self.size
        entries = (limit >= 0) & (limit < len(holds)) & (column < count)
        holds[limit[entries], np.maximum(column[entries], -1) + 1] = True
        return holds[rows, :1] | holds[rows, 1:]

    def has_same_rows(self, other: "CompiledModel") -> bool:
        """Whether the equations and outputs agree, at a point with nothing special about it."""
        if (self.pattern.shape[1], self.output_rows) != (other.pattern.shape[1], other.output_rows):
            return False
        settings = [label.value or 0.0 for label in self.inputs + self.parameters + self.conditions]
        w = np.concatenate([self.first_states, settings])
        w += np.where(w != 0, w, 1) * np.random.default_rng(0).uniform(0.01, 0.03, len(w))
        own, others = (model.kernel(w)[0][: self.output_rows.stop] for model in (self, other))
        return np.allclose(own, others, rtol=1e-9, atol=0, equal_nan=True)

    def by_ipopt(self, settings: np.ndarray) -> np.ndarray | None:
        """The states, slower than by Newton's method, but from a poor or singular start too."""
        if self.w is None:  # in another process
            return None
        n, ranges = self.size, (np.zeros(self.size), np.zeros(self.size))
        program = SymbolicProgram(
            self.w[:n], self.w[n:], ca.SX(0), self.rows[:n], lambda _: settings
        )
        with suppress(SolverError), np.errstate(all="ignore"):
            return minimise(program, self.first_states, self.state_bounds, ranges, max_iter=200).x
        return None

    @cached_property
    def anchor(self) -> np.ndarray | None:
        """The states at the model's own settings: a start for where its initial values fail."""
        if self.march.steps_in_time:  # where each step has a better one
            return None
        labels = self.inputs + self.parameters + self.conditions
        own = np.array([1.0 if label.value is None else label.value for label in labels])
        states = self.march(own[None], Experience())[0, : self.size]
        inside = np.isfinite(states).all() and not outside(states, self.state_bounds).any()
        return states if inside else self.by_ipopt(own)

    @cached_property
    def linear_in_inputs(self) -> bool:
        """Whether all rows, and so their sensitivities, are affine in the inputs."""
        moving = self.size + len(self.inputs)
        return not ca.depends_on(self.jacobian[:, :moving], self.w[:moving])

    @cached_property
    def curvature(self) -> Curvature:
        return Curvature(self.w, self.rows, self.jacobian, slice(self.size + len(self.inputs)))

    def __getstate__(self) -> dict[str, Any]:
        """Other processes get the kernels. CasADi's symbols cannot be pickled."""
        kept = {"linear_in_inputs": self.linear_in_inputs, "curvature": self.curvature}
        return {**vars(self), **kept, **dict.fromkeys(("w", "rows", "jacobian", "hazards"))}


def residual(tape: Tape, equation: Any) -> Form:
    value, body, _ = equation.to_bounded_expression()
    return combine((1, tape.read(body, equation)), (-1, tape.read(value, equation)))


def read_error(tape: Tape, output: Any, entry: Any) -> Form | float | None:
    if entry is None:
        return None
    if isinstance(entry, Real) or (isinstance(entry, np.ndarray) and not entry.ndim):
        return float(entry)
    if not hasattr(entry, "is_expression_type") or entry.is_indexed():
        raise InputError(
            f"measurement_error gives {output.name} a {type(entry).__name__}. Give a number, a "
            "Param, an expression or None."
        )
    form = tape.read(entry, output)
    return float(pyo.value(entry)) if tape.is_constant(form) else form


def _in_order(parameters: list[tuple[Any, Any]], names: list[str]) -> list[tuple[Any, Any]]:
    by_name = {y.name: entry for y, entry in zip(describe(parameters), parameters, strict=True)}
    for name in by_name.keys() ^ set(names):
        raise InputError(
            f"unknown_parameters {'lacks' if name in names else 'adds'} {name}. "
            "Every experiment must list the same parameters as the first."
        )
    return [by_name[name] for name in names]
