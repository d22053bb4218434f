"""A Pyomo solver on the in-process Ipopt, for parmest and Pyomo.DoE."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import casadi as ca
import numpy as np
import pyomo.environ as pyo
from pyomo.opt import SolverResults, SolverStatus, TerminationCondition

from loop.numerics.ipopt import Optimum, minimise
from loop.numerics.kernel import Kernel
from loop.numerics.symbolic import SymbolicProgram
from loop.numerics.tape import Form, Tape, combine


class InProcessIpopt:
    """Solves a model, grey boxes and Python external functions included, or raises SolverError."""

    def __init__(self, **options: Any) -> None:
        self.options = options

    def solve(self, model: Any, **_: Any) -> SolverResults:
        tape = Tape(allow_calls=True)
        objective: Form = {}
        for goal in model.component_data_objects(pyo.Objective, active=True):
            objective = combine((int(goal.sense), tape.read(goal.expr, goal)))
        constraints = list(model.component_data_objects(pyo.Constraint, active=True))
        rows = [tape.read(constraint.body, constraint) for constraint in constraints]
        ranges = [(constraint.lb, constraint.ub) for constraint in constraints]
        for link in _grey_box_links(model, tape):
            rows.append(link)
            ranges.append((0, 0))

        optimum = Optimum(starting_values(tape.variables), "optimal")
        if tape.variables:
            program = _program(tape, objective, rows)
            bounds = limits([variable.bounds for variable in tape.variables])
            optimum = minimise(program, optimum.x, bounds, limits(ranges), **self.options)
        for variable, value in zip(tape.variables, optimum.x.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)

        results = SolverResults()
        results.solver.status = SolverStatus.ok
        results.solver.termination_condition = TerminationCondition.optimal
        results.solver.message = optimum.status
        return results


@contextmanager
def registered_as_ipopt() -> Iterator[None]:
    """parmest asks for a solver by this name, so lend it ours for one call."""
    factory = pyo.SolverFactory
    original, doc = factory.get_class("ipopt"), factory.doc("ipopt")
    factory.register("ipopt", doc)(InProcessIpopt)
    try:
        yield
    finally:
        factory.register("ipopt", doc)(original)


def limits(pairs: list[tuple[Any, Any]]) -> tuple[np.ndarray, np.ndarray]:
    lower = np.array([-np.inf if low is None else low for low, _ in pairs], dtype=float)
    return lower, np.array([np.inf if high is None else high for _, high in pairs], dtype=float)


def starting_values(variables: list[Any]) -> np.ndarray:
    """A variable with no value starts at 1, where logarithms and quotients exist."""
    # Pyomo.DoE starts its criterion from `eig`, which newer NumPy always gives as complex.
    values = np.array([1.0 if v.value is None else v.value.real for v in variables], dtype=float)
    return np.clip(values, *limits([variable.bounds for variable in variables]))


class _GreyBoxOutput:
    """A grey box with one output, behind the interface of an external function."""

    def __init__(self, box: Any) -> None:
        self._box = box

    def evaluate_fgh(self, inputs: list[float]) -> tuple[float, np.ndarray, np.ndarray]:
        self._box.set_input_values(np.array(inputs))
        self._box.set_output_constraint_multipliers(np.ones(1))
        lower = self._box.evaluate_hessian_outputs().toarray()
        gradient = self._box.evaluate_jacobian_outputs().toarray()[0]
        return self._box.evaluate_outputs()[0], gradient, lower[np.tril_indices(len(inputs))]


def _grey_box_links(model: Any, tape: Tape) -> Iterator[Form]:
    for kind in model.collect_ctypes(active=True):
        if kind.__name__ == "ExternalGreyBoxBlock":
            for block in model.component_data_objects(kind, active=True):
                (output,) = block.outputs.values()
                inputs = [tape.read(variable, block) for variable in block.inputs.values()]
                computed = tape.call(_GreyBoxOutput(block.get_external_model()), inputs)
                yield combine((1, tape.read(output, block)), (-1, computed))


def _program(tape: Tape, objective: Form, rows: list[Form]) -> SymbolicProgram:
    """Each call becomes its Taylor model at the current point: exact there to second order."""
    arguments = [form for _, forms in tape.calls for form in forms]
    symbols, values = tape.build([objective, *rows, *arguments])
    x, called = ca.vertsplit(symbols, [0, len(tape.variables), symbols.numel()])
    edges = np.cumsum([0, 1 + len(rows), *(len(forms) for _, forms in tape.calls)]).tolist()
    functions, *inputs = ca.vertsplit(values, edges)
    models, data = [], []
    for argument in inputs:
        size = argument.numel()
        centre, value = ca.SX.sym("centre", size), ca.SX.sym("value")
        slope, packed = ca.SX.sym("slope", size), ca.SX.sym("curvature", ca.Sparsity.upper(size))
        step = argument - centre
        models.append(value + ca.dot(slope, step) + ca.bilin(ca.triu2symm(packed), step, step) / 2)
        data += [centre, value, slope, *packed.nonzeros()]
    if models:
        functions = ca.substitute(functions, called, ca.vertcat(*models))
    evaluate_inputs = Kernel([x], inputs)

    @lru_cache(maxsize=1)
    def expand(point: bytes) -> np.ndarray:
        parts: list[Any] = [np.zeros(0)]
        for (function, _), at in zip(
            tape.calls, evaluate_inputs(np.frombuffer(point)), strict=True
        ):
            value, slope, curvature = function.evaluate_fgh(at.tolist())
            parts += [at, [value], slope, curvature]
        return np.concatenate(parts)

    f, g = ca.vertsplit(functions, [0, 1, 1 + len(rows)])
    return SymbolicProgram(x, ca.vertcat(ca.SX(0, 1), *data), f, g, lambda at: expand(at.tobytes()))
