"""A Pyomo solver on the in-process Ipopt, for parmest and Pyomo.DoE."""

from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import lru_cache
from typing import Any, Self

import casadi as ca
import numpy as np
import pyomo.environ as pyo
from pyomo.common import Executable
from pyomo.common.collections import Bunch
from pyomo.opt import SolverResults, SolverStatus, TerminationCondition

from loop.errors import SolverError
from loop.numerics.ipopt import Optimum, minimise
from loop.numerics.kernel import Kernel
from loop.numerics.symbolic import SymbolicProgram
from loop.numerics.tape import Form, Tape, combine

# The options of a user's own solve that mean the same here. Others name a build's libraries.
PORTABLE: dict[str, type] = {
    **dict.fromkeys(("tol", "constr_viol_tol", "acceptable_tol", "bound_push", "mu_init"), float),
    "max_iter": int,
}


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
        read = [(tape.read(one.body, one), (one.lb, one.ub)) for one in constraints]
        # Ipopt would count a constraint on fixed variables alone against the degrees of freedom.
        rows = [form for form, _ in read if not tape.is_constant(form)]
        ranges = [limit for form, limit in read if not tape.is_constant(form)]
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
        return _results(SolverStatus.ok, TerminationCondition.optimal, optimum.status)


class StandInIpopt:
    """For a model's own initialiser, which expects the manners of Pyomo's executable solvers."""

    def __init__(self, options: Mapping[str, Any] | None = None, **_: Any) -> None:
        self.options = Bunch(**(options or {}))
        self.config = Bunch(options=self.options, writer_config={})  # as IDAES sets them

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def solve(
        self, model: Any, options: Mapping[str, Any] | None = None, **_: Any
    ) -> SolverResults:
        given = {**self.options, **(options or {})}
        kept = {name: kind(given[name]) for name, kind in PORTABLE.items() if name in given}
        try:
            return InProcessIpopt(**{"max_iter": 3000, **kept}).solve(model)
        except SolverError as error:
            return _results(SolverStatus.warning, TerminationCondition.other, str(error))


def _results(status: Any, condition: Any, message: str) -> SolverResults:
    results = SolverResults()
    solver = results.solver
    solver.status, solver.termination_condition, solver.message = status, condition, message
    return results


@contextmanager
def registered(solver: type, *names: str) -> Iterator[None]:
    """parmest and users' models ask for Ipopt by name, so lend them ours for a while."""
    factory = pyo.SolverFactory
    originals = {name: (factory.get_class(name), factory.doc(name)) for name in names}
    for name, (_, doc) in originals.items():
        factory.register(name, doc)(solver)
    try:
        yield
    finally:
        for name, (original, doc) in originals.items():
            factory.register(name, doc)(original)


def ipopt_for_users() -> AbstractContextManager[None]:
    """An executable that the user has installed keeps its place."""
    if Executable("ipopt").available():
        return nullcontext()
    return registered(StandInIpopt, *(n for n in ("ipopt", "ipopt_v2") if n in pyo.SolverFactory))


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
