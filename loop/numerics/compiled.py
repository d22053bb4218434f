"""A labelled Pyomo model as a square system of equations, compiled once."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np
import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar
from scipy import sparse
from scipy.sparse.csgraph import maximum_bipartite_matching

from loop import limits as sizes
from loop.errors import InputError
from loop.numerics.kernel import Kernel, Pattern
from loop.numerics.labels import Label, describe, labelled, require_settable
from loop.numerics.pyomo_solver import limits, starting_values
from loop.numerics.tape import ONE, Form, Tape, combine

# A lower bound up to this only keeps a quantity positive, and needs no safety margin.
SIGN_BOUND = 1e-3


class CompiledModel:
    """Rows [equations, outputs, limits] in w = [states, inputs, parameters, conditions].

    A limit is one side of an inequality or of a state's bounds, divided by its size, and holds
    where it is at most 0. Outputs are sorted by signal and time.
    """

    def __init__(self, model: Any, with_limits: bool = True) -> None:
        _require_discretised(model)
        settings = self._read_settings(model)
        outputs = self._read_outputs(model)
        tape = Tape(settings)
        constraints = list(model.component_data_objects(pyo.Constraint, active=True))
        equations = [constraint for constraint in constraints if constraint.equality]
        rows = [_residual(tape, equation) for equation in equations]
        rows += [tape.read(output, output) for output in outputs]
        sides = list(_limits(tape, constraints)) if with_limits else []
        rows += [form for form, _, _ in sides]
        self.limit_names = [name for _, name, _ in sides]
        self.guarded = np.array([guarded for _, _, guarded in sides], dtype=bool)

        states = tape.variables
        self.size = n = len(states)
        self.state_bounds = limits([state.bounds for state in states])
        self.first_states = starting_values(states)
        position = {id(state): k for k, state in enumerate(states)}
        shown = [entry for entry in labelled(model, "hidden_states") if id(entry[0]) in position]
        self.hidden = list(zip(describe(shown), (position[id(s)] for s, _ in shown), strict=True))
        self.output_rows = slice(n, n + len(outputs))
        self.limit_rows = slice(n + len(outputs), len(rows))

        self.w, self.rows = tape.build(rows)
        self.jacobian = ca.jacobian(self.rows, self.w)
        self.pattern = Pattern(self.jacobian)
        _require_square(self.pattern, equations, states)
        square = self.jacobian[:n, :n]
        self.square = Pattern(square)
        self.in_square = (self.pattern.rows < n) & (self.pattern.columns < n)
        self.linear_in_states = n == 0 or not ca.depends_on(square, self.w[:n])
        self.kernel = Kernel([self.w], [self.rows, self.jacobian])

    def _read_settings(self, model: Any) -> list[Any]:
        groups = {
            name: labelled(model, name)
            for name in ("experiment_inputs", "unknown_parameters", "run_conditions")
        }
        for name, entries in groups.items():
            for component, _ in entries:
                require_settable(component, name)
        if not 0 < len(groups["unknown_parameters"]) <= sizes.MAX_PARAMETERS:
            raise InputError(
                f"unknown_parameters must list 1 to {sizes.MAX_PARAMETERS} components."
            )
        self.inputs, self.parameters, self.conditions = (
            list(describe(entries)) for entries in groups.values()
        )
        return [component for entries in groups.values() for component, _ in entries]

    def _read_outputs(self, model: Any) -> list[Any]:
        errors = {id(output): sigma for output, sigma in labelled(model, "measurement_error")}
        outputs = [output for output, _ in labelled(model, "experiment_outputs")]
        if not outputs:
            raise InputError("experiment_outputs is empty. List what is measured there.")
        labels = list(describe([(output, errors.get(id(output))) for output in outputs]))
        rank = {signal: k for k, signal in enumerate(dict.fromkeys(y.signal for y in labels))}
        order = sorted(range(len(labels)), key=lambda k: (rank[labels[k].signal], labels[k].time))
        self.outputs: list[Label] = [labels[k] for k in order]
        return [outputs[k] for k in order]

    @cached_property
    def linear_in_inputs(self) -> bool:
        """Whether all rows, and so their sensitivities, are affine in the inputs."""
        moving = self.size + len(self.inputs)
        return not ca.depends_on(self.jacobian[:, :moving], self.w[:moving])

    @cached_property
    def curvature(self) -> "Curvature":
        return Curvature(self.w, self.rows, self.jacobian, self.size + len(self.inputs))

    def __getstate__(self) -> dict[str, Any]:
        """Other processes get the kernels. CasADi's symbols cannot be pickled."""
        state = {**vars(self), "linear_in_inputs": self.linear_in_inputs}
        return {**state, "curvature": self.curvature, "w": None, "rows": None, "jacobian": None}


class Curvature:
    """Second and third derivatives along one direction, whose size does not grow with their number.

    Only derivatives in the first `moving` entries of w, the states and inputs, are kept.
    """

    def __init__(self, w: ca.SX, rows: ca.SX, jacobian: ca.SX, moving: int) -> None:
        self._symbols = w, rows, moving
        direction = ca.SX.sym("direction", w.numel())
        turning = _along(jacobian[:, :moving], w, direction)
        self._turning, self._turning_pattern = Kernel([w, direction], [turning]), Pattern(turning)

    def jacobian_along(self, w: np.ndarray, direction: np.ndarray) -> Any:
        return self._turning_pattern(self._turning(w, direction)[0])

    @cached_property
    def _hessians(self) -> tuple[Kernel, Pattern, Pattern]:
        w, rows, moving = self._symbols
        weights, direction = ca.SX.sym("weights", rows.numel()), ca.SX.sym("direction", w.numel())
        gradient = ca.gradient(ca.dot(weights, rows), w)
        hessian = ca.jacobian(gradient[:moving], w[:moving], {"symmetric": True})
        third = _along(hessian, w, direction)
        return Kernel([w, weights, direction], [hessian, third]), Pattern(hessian), Pattern(third)

    def hessians(
        self, w: np.ndarray, weights: np.ndarray, direction: np.ndarray
    ) -> tuple[Any, Any]:
        """The Hessian of the weighted rows, and its derivative along the direction."""
        kernel, second, third = self._hessians
        nonzeros = kernel(w, weights, direction)
        return second(nonzeros[0]), third(nonzeros[1])

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_hessians": self._hessians, "_symbols": None}


def _along(matrix: ca.SX, w: ca.SX, direction: ca.SX) -> ca.SX:
    if matrix.nnz() == 0:
        return matrix
    change = ca.jtimes(ca.vec(matrix.nz[:]), w, direction)
    return ca.sparsify(ca.SX(matrix.sparsity(), ca.densify(change)))


def _residual(tape: Tape, equation: Any) -> Form:
    value, body, _ = equation.to_bounded_expression()
    return combine((1, tape.read(body, equation)), (-1, tape.read(value, equation)))


def _limits(tape: Tape, constraints: list[Any]) -> Iterator[tuple[Form, str, bool]]:
    """Each one-sided limit, its description, and whether it takes a safety margin."""

    def sides(owner: Any, low: Any, body: Any, high: Any) -> Iterator[tuple[Form, str, bool]]:
        for sign, bound, relation in ((-1, low, "≥"), (1, high, "≤")):
            if bound is not None and abs(value := pyo.value(bound, exception=False) or 0) < np.inf:
                weight = (
                    sign / max(abs(value), 1.0) if abs(value) <= SIGN_BOUND else sign / abs(value)
                )
                form = combine(
                    (weight, tape.read(body, owner)),
                    (-weight, tape.read(bound, owner)),
                    (0, {ONE: 1}),
                )
                if owner is not body:
                    yield form, owner.name, True
                else:
                    name = f"{owner.parent_component().name} {relation} {value:g}"
                    yield form, name, not (sign < 0 and 0 <= value <= SIGN_BOUND)

    for constraint in constraints:
        if not constraint.equality:
            yield from sides(constraint, *constraint.to_bounded_expression())
    for state in list(tape.variables):
        yield from sides(state, state.lb, state, state.ub)


def _require_discretised(model: Any) -> None:
    for domain in model.component_objects(ContinuousSet, active=True):
        if not domain.get_discretization_info() and list(model.component_objects(DerivativeVar)):
            raise InputError(
                f"{domain.name} is not discretised. Apply "
                'pyo.TransformationFactory("dae.collocation") to the model before labelling it.'
            )


def _require_square(pattern: Pattern, equations: list[Any], states: list[Any]) -> None:
    for state in states:
        if not state.is_continuous():
            raise InputError(f"{state.name} is an integer variable. Fix it, or make it continuous.")
    inside = (pattern.rows < len(equations)) & (pattern.columns < len(states))
    incidence = sparse.csr_array(
        (np.ones(inside.sum()), (pattern.rows[inside], pattern.columns[inside].astype(np.int32))),
        shape=(len(equations), len(states)),
    )
    matched = maximum_bipartite_matching(incidence, perm_type="column")
    spare = [equations[k].name for k in np.flatnonzero(matched < 0)[:3]]
    loose = [states[k].name for k in np.setdiff1d(np.arange(len(states)), matched)[:3]]
    faults = []
    if loose:
        faults.append(
            f"No equation is left to determine {', '.join(loose)}: add one, fix a variable, or "
            "label it as an input or a parameter."
        )
    if spare:
        faults.append(f"No variable is left for {', '.join(spare)}: remove it, or free a variable.")
    if faults:
        raise InputError(
            f"the model is not square, with {len(equations)} equations for {len(states)} "
            f"unknown variables. {' '.join(faults)}"
        )
