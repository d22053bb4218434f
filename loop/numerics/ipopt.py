"""Ipopt in this process: through cyipopt where it is installed, otherwise through CasADi."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, Protocol

import casadi as ca
import numpy as np

from loop.errors import SolverError

TIME_LIMIT = 120.0  # s
_DEFAULTS = {"print_level": 0, "sb": "yes", "option_file_name": "", "max_iter": 500}

Bounds = tuple[np.ndarray, np.ndarray]
Structure = tuple[np.ndarray, np.ndarray]


class Program(Protocol):
    """A nonlinear program, in cyipopt's terms. The Hessian is its lower triangle.

    A method raises SolverError at a point where it cannot be evaluated; Ipopt then steps back.
    """

    def objective(self, x: np.ndarray) -> float: ...
    def gradient(self, x: np.ndarray) -> np.ndarray: ...
    def constraints(self, x: np.ndarray) -> np.ndarray: ...
    def jacobian(self, x: np.ndarray) -> np.ndarray: ...
    def jacobianstructure(self) -> Structure: ...
    def hessian(self, x: np.ndarray, multipliers: np.ndarray, factor: float) -> np.ndarray: ...
    def hessianstructure(self) -> Structure: ...


@dataclass(frozen=True)
class Optimum:
    x: np.ndarray
    status: str  # optimal | acceptable


@cache
def backend() -> str:
    try:
        import cyipopt  # noqa: F401
    except ImportError:
        return "casadi"
    return "cyipopt"


def minimise(
    program: Program, start: np.ndarray, bounds: Bounds, ranges: Bounds, **options: Any
) -> Optimum:
    """Solve within the variables' `bounds` and the constraints' `ranges`, or raise SolverError."""
    options = {**_DEFAULTS, "max_cpu_time": TIME_LIMIT, **options}
    solve = _with_cyipopt if backend() == "cyipopt" else _with_casadi
    x, status = solve(program, start, bounds, ranges, options)
    if status not in ("optimal", "acceptable"):
        raise SolverError(f"Ipopt failed: {status}")
    return Optimum(np.clip(x, *bounds), status)


def _with_cyipopt(
    program: Program, start: np.ndarray, bounds: Bounds, ranges: Bounds, options: dict[str, Any]
) -> tuple[np.ndarray, str]:
    import cyipopt

    class Guarded:
        def __getattr__(self, name: str) -> Callable[..., Any]:
            method = getattr(program, name)

            def guarded(*arguments: Any) -> Any:
                try:
                    return method(*arguments)
                except SolverError as error:
                    raise cyipopt.CyIpoptEvaluationError from error

            return guarded

    problem = cyipopt.Problem(len(start), len(ranges[0]), Guarded(), *bounds, *ranges)
    for name, value in options.items():
        problem.add_option(name, value)
    x, info = problem.solve(start)
    message = info["status_msg"].decode().split(". ")[0].rstrip(".")
    return x, {0: "optimal", 1: "acceptable"}.get(info["status"], message)


class _Callback(ca.Callback):
    """A Python function of dense vectors that returns the nonzeros of its results."""

    def __init__(
        self,
        sizes: list[int],
        results: list[ca.Sparsity],
        function: Callable[..., list[Any]],
        raised: list[BaseException],
    ) -> None:
        super().__init__()
        self._sizes, self._results, self._function, self._raised = sizes, results, function, raised
        self.construct("callback", {})

    def get_n_in(self) -> int:
        return len(self._sizes)

    def get_n_out(self) -> int:
        return len(self._results)

    def get_sparsity_in(self, k: int) -> ca.Sparsity:
        return ca.Sparsity.dense(self._sizes[k], 1)

    def get_sparsity_out(self, k: int) -> ca.Sparsity:
        return self._results[k]

    def eval(self, arguments: list[ca.DM]) -> list[ca.DM]:
        values = [np.full(result.nnz(), np.nan) for result in self._results]
        try:
            if not self._raised:
                values = self._function(*(argument.full().ravel() for argument in arguments))
        except SolverError:
            pass
        except BaseException as error:  # CasADi would swallow it, Ctrl-C included
            self._raised.append(error)
        pairs = zip(self._results, values, strict=True)
        return [ca.DM(result, np.ravel(value).tolist()) for result, value in pairs]


def _with_casadi(
    program: Program, start: np.ndarray, bounds: Bounds, ranges: Bounds, options: dict[str, Any]
) -> tuple[np.ndarray, str]:
    n, m = len(start), len(ranges[0])

    def by_column(height: int, rows: np.ndarray, columns: np.ndarray) -> tuple[Any, np.ndarray]:
        sparsity = ca.Sparsity.triplet(height, n, rows.tolist(), columns.tolist())
        return sparsity, np.lexsort((rows, columns))

    jacobian, jacobian_order = by_column(m, *program.jacobianstructure())
    upper, hessian_order = by_column(n, *program.hessianstructure()[::-1])
    scalar, gradient, constraints = (ca.Sparsity.dense(size, 1) for size in (1, n, m))
    raised: list[BaseException] = []
    values = _Callback(
        [n], [scalar, constraints], lambda x: [program.objective(x), program.constraints(x)], raised
    )
    derivatives = {
        "grad_f": _Callback(
            [n, 0],
            [scalar, gradient],
            lambda x, _: [program.objective(x), program.gradient(x)],
            raised,
        ),
        "jac_g": _Callback(
            [n, 0],
            [constraints, jacobian],
            lambda x, _: [program.constraints(x), program.jacobian(x)[jacobian_order]],
            raised,
        ),
        "hess_lag": _Callback(
            [n, 0, 1, m],
            [upper],
            lambda x, _, factor, lam: [program.hessian(x, lam, factor[0])[hessian_order]],
            raised,
        ),
    }
    x = ca.MX.sym("x", n)
    f, g = values(x)
    quiet = {"print_time": False, "show_eval_warnings": False, "no_nlp_grad": True}
    settings = {**derivatives, **quiet, "calc_lam_p": False, "ipopt": options}
    solver = ca.nlpsol("ipopt", "ipopt", {"x": x, "f": f, "g": g}, settings)
    found = solver(x0=start, lbx=bounds[0], ubx=bounds[1], lbg=ranges[0], ubg=ranges[1])
    if raised:
        raise raised[0]
    status = solver.stats()["return_status"]
    names = {"Solve_Succeeded": "optimal", "Solved_To_Acceptable_Level": "acceptable"}
    return found["x"].full().ravel(), names.get(status, status.replace("_", " "))
