"""The paper's own formulation: stock Pyomo.DoE with its grey box, on the in-process Ipopt."""

import io
import logging
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept

from loop.design.objective import Objective
from loop.design.space import DesignSpace
from loop.errors import InputError, SolverError
from loop.estimation.error_model import weighable
from loop.estimation.estimate import Estimate
from loop.estimation.prediction import simulate
from loop.numerics.dynamics.trajectory import Trajectory
from loop.numerics.dynamics.writing import discretised_model
from loop.numerics.ipopt import Optimum
from loop.numerics.labels import labelled
from loop.numerics.pyomo_solver import InProcessIpopt
from loop.numerics.solving import solution_at
from loop.problem.experiments import labelled_model

OBJECTIVES = {
    "D": "determinant",
    "A": "trace",
    "E": "minimum_eigenvalue",
    "ME": "condition_number",
    "pseudo-A": "pseudo_trace",
}


class StockExperiment:
    """The user's experiment with the estimate, the noise levels and the campaign's bounds set."""

    def __init__(self, estimate: Estimate, inputs: np.ndarray) -> None:
        problem = estimate.problem
        m = self._model = _algebraic(estimate, inputs)
        values = problem.parameters.complete(estimate.values).tolist()
        parameters = [theta for theta, _ in labelled(m, "unknown_parameters")]
        m.unknown_parameters.clear()
        for k, (theta, value) in enumerate(zip(parameters, values, strict=True)):
            _hold(theta, value)
            if k in problem.parameters.free:
                if value == 0:
                    raise InputError(
                        f'[design] engine = "pyomo-doe" cannot perturb {theta.name}, which is 0. '
                        "Give it another guess, or remove engine."
                    )
                m.unknown_parameters[theta] = value

        variables = [u for u, _ in labelled(m, "experiment_inputs")]
        m.experiment_inputs.clear()
        for k, u in enumerate(variables):
            _hold(u, float(inputs[k]))
            if k in problem.inputs.free and not problem.inputs.discrete[k]:
                if not u.is_variable_type():
                    raise InputError(f'[design] engine = "pyomo-doe" needs {u.name} to be a Var.')
                u.bounds = float(problem.inputs.lower[k]), float(problem.inputs.upper[k])
                m.experiment_inputs[u] = None
        m.largest_steps = pyo.ConstraintList()
        for before, after, most in problem.inputs.steps:
            m.largest_steps.add((-most, variables[after] - variables[before], most))

        # Pyomo.DoE takes constant errors, so those that vary are held as they are at the start.
        slots = estimate.errors.with_growth(problem.outputs.slots)
        stated = slots.stated(simulate(problem, inputs, estimate.values, {}).rows)
        sigmas = np.minimum(weighable(stated) * estimate.errors.level[slots.signal], 1e30).tolist()
        read = m.experiment_outputs if problem.dynamics else problem.model.outputs
        by_name = dict(zip((y.name for y in read), sigmas, strict=True))
        # Pyomo.DoE pairs outputs and errors by their order.
        m.del_component("measurement_error")
        m.measurement_error = pyo.Suffix(direction=pyo.Suffix.LOCAL)
        m.measurement_error.update((y, by_name[y.name]) for y in m.experiment_outputs)

    def get_labeled_model(self) -> Any:
        return self._model


def _algebraic(estimate: Estimate, inputs: np.ndarray) -> Any:
    """An undiscretised model gets the mesh that these inputs need."""
    problem = estimate.problem
    if problem.dynamics is None:
        return labelled_model(problem.experiment).clone()
    point = np.concatenate([estimate.values, problem.conditions({})[0]])
    solution = solution_at(problem.model.roughly(), problem.settings(inputs, point))
    assert isinstance(solution, Trajectory)
    return discretised_model(labelled_model(problem.experiments.fresh_first()), solution)


def _hold(component: Any, value: float) -> None:
    if component.is_variable_type():
        component.bounds = None, None
        component.fix(value, skip_validation=True)
    else:
        component.set_value(value)


def _scaling(prior: np.ndarray) -> float:
    """The matrix's entries are variables there, and Ipopt fails on them in the millions."""
    largest = prior.diagonal().max()
    return float(np.sqrt(100 / largest)) if largest > 1e6 else 1.0


def stock_design(
    experiment: StockExperiment,
    criterion: str,
    prior: np.ndarray,
    solver: Any,
    grey_box_solver: Any,
) -> np.ndarray:
    """The free inputs that Pyomo.DoE chooses."""
    from pyomo.contrib.doe import DesignOfExperiments

    doe = DesignOfExperiments(
        experiment,
        objective_option=OBJECTIVES[criterion],
        use_grey_box_objective=True,
        scale_nominal_param_value=True,
        scale_constant_value=_scaling(prior),
        prior_FIM=prior * _scaling(prior) ** 2,
        solver=solver,
        grey_box_solver=grey_box_solver,
        logger_level=logging.ERROR,
    )
    with np.errstate(all="ignore"), LoggingIntercept(io.StringIO(), "pyomo.core"):
        try:
            doe.run_doe()
        except (RuntimeError, np.linalg.LinAlgError) as error:
            raise SolverError(f"Pyomo.DoE: {error}") from error
    if doe.results["Termination Condition"] != pyo.TerminationCondition.optimal:
        raise SolverError(f"Pyomo.DoE: {doe.results['Termination Message']}")
    return np.array(doe.results["Experiment Design"])


def polish_with_stock(
    estimate: Estimate,
    refuge: np.ndarray,
    space: DesignSpace,
    objective: Objective,
    start: np.ndarray,
) -> Optimum:
    """Pyomo.DoE keeps no safety margin, so its design retreats towards `refuge` as needed."""
    response, moving = space.response, ~space.held
    refuge = np.where(moving, refuge, start)
    if response.model.guarded.any():  # its perturbed copies of the model must keep the limits too
        start = start + 0.1 * (refuge - start)
    experiment = StockExperiment(estimate, response.inputs(start))
    # Its criteria are not logarithms, so their size is taken out here.
    criterion, (prior,) = objective.box.criterion, objective.base
    matrix = (prior + space.gain_at(start)[0]) * _scaling(prior) ** 2
    size = 10 ** objective.box.score(matrix)
    solver = InProcessIpopt(
        tol=1e-6,
        mu_init=1e-3,
        mumps_scaling=8,
        obj_scaling_factor=1.0 if criterion in ("D", "ME") else float(1 / size),
    )
    chosen = stock_design(experiment, criterion, prior, InProcessIpopt(mumps_scaling=8), solver)
    found = start.copy()
    found[moving] = (chosen - response.lower[response.free][moving]) / response.width[moving]
    found = np.clip(found, 0, 1)
    x = space.repair(found[None])[0]
    for share in (0, *np.geomspace(1e-5, 1, 30)):
        if not space.broken_limit(safe := x + share * (refuge - x)):
            break
    return Optimum(
        safe, "optimal" if np.allclose(safe, found, atol=1e-3) else "drawn back for the margin"
    )
