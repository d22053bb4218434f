"""Beside stock Pyomo.DoE and stock parmest: python -m benchmarks.peer

The peer runs on Pyomo's own cyipopt bridge with MUMPS, since its default, ma57, is not free to
distribute. The bridge needs the PyNumero ASL library: docs/benchmarks.md says how to build it.
"""

import json
import logging
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.parmest.parmest import Estimator
from pyomo.contrib.pynumero.asl import AmplInterface
from pyomo.util.subsystems import create_subsystem_block
from threadpoolctl import threadpool_limits

from benchmarks import evaluator
from benchmarks.support import reference
from loop.cycle.data_on_hand import listed_data
from loop.design.brief import Brief
from loop.design.criteria import SENSE, GreyBox
from loop.design.designer import Designer
from loop.design.objective import Objective
from loop.design.polish import polish
from loop.design.pyomo_doe import StockExperiment, stock_design
from loop.design.settings import DesignSettings
from loop.design.space import DesignSpace
from loop.errors import SolverError
from loop.estimation.estimate import Estimate, at_guess, fit
from loop.numerics.dynamics.trajectory import Trajectory
from loop.numerics.dynamics.writing import discretised_model
from loop.numerics.labels import labelled
from loop.problem.observation import Observation, observe
from loop.problem.problem import Problem
from loop.settings.campaign import CompiledCampaign
from loop.settings.source import Source

CRITERIA = ("D", "A", "E", "ME")
# With MUMPS's default scaling the peer fails on the TCLab, after a minute.
ROW_SCALING = {"mumps_scaling": 8}
REPEATS = 9
PATIENCE = 6.0  # s, after which no further repeat starts


def timed(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    seconds: list[float] = []
    while len(seconds) < REPEATS and sum(seconds) < PATIENCE:
        began = time.perf_counter()
        result = work(*arguments)
        seconds.append(time.perf_counter() - began)
    return result, median(seconds)


def bridge(**options: Any) -> Any:
    solver = pyo.SolverFactory("cyipopt")
    solver.config.options.update(linear_solver="mumps", max_cpu_time=90.0, **options)
    return solver


class BridgeAsIpopt:
    """In place of the ipopt executable. The bridge takes whole models, not one block of many."""

    def solve(self, model: Any, **_: Any) -> Any:
        whole = create_subsystem_block(
            list(model.component_data_objects(pyo.Constraint, active=True))
        )
        goals = model.component_data_objects(pyo.Objective, active=True)
        whole.goal = pyo.Objective(expr=sum(goal.expr for goal in goals))
        return bridge(**ROW_SCALING).solve(whole)


def peer_start(estimate: Estimate, criterion: str) -> np.ndarray | None:
    """With the grey-box solver options that Pyomo.DoE sets by default."""
    experiment = StockExperiment(estimate, estimate.problem.inputs.nominal)
    try:
        grey_box = bridge(
            tol=1e-4, mu_strategy="monotone", **(ROW_SCALING if estimate.problem.series else {})
        )
        return stock_design(experiment, criterion, estimate.fim, BridgeAsIpopt(), grey_box)
    except SolverError:
        return None


def our_start(estimate: Estimate, criterion: str) -> np.ndarray:
    space = DesignSpace(estimate, DesignSettings().margin, {})
    start = space.response.scaled(estimate.problem.inputs.nominal)
    return space.response.inputs(polish(space, Objective(GreyBox(criterion), space.known), start).x)


def our_search(campaign: CompiledCampaign, estimate: Estimate, criterion: str) -> np.ndarray:
    designer = Designer(estimate, campaign.rivals[0].goal, Brief(campaign.settings.design, [0]))
    return designer.propose(criterion).designs[0]


def command(file: Path, criterion: str) -> dict[str, Any]:
    line = [sys.executable, "-m", "loop", "design", str(file), "--criterion", criterion, "--json"]
    return json.loads(subprocess.run(line, check=True, capture_output=True).stdout)


def compare_designs(model: str) -> None:
    file = reference(model)
    campaign, compiling = timed(CompiledCampaign, Source.of(file))
    seen = [observe(campaign.problem, item.run, 0) for item in listed_data(campaign)]
    estimate = (at_guess if model == "bod" else fit)(campaign.problem, seen)
    values = dict(zip(campaign.problem.parameters.names, estimate.values.tolist(), strict=True))
    print(f"{model}: compiling, once a campaign, takes {compiling:.3f} s")

    def score(inputs: np.ndarray | None, criterion: str) -> float:
        if inputs is None:
            return np.nan
        matrix = estimate.fim + evaluator.information(model, values, inputs.tolist())
        return evaluator.criteria(matrix)[criterion]

    for criterion in CRITERIA:
        theirs, peer_seconds = timed(peer_start, estimate, criterion)
        single, start_seconds = timed(our_start, estimate, criterion)
        ours, search_seconds = timed(our_search, campaign, estimate, criterion)
        lead = SENSE[criterion] * (score(theirs, criterion) - score(ours, criterion))
        print(
            f"  {criterion:2} peer {score(theirs, criterion):8.4f} in {peer_seconds:6.3f} s | "
            f"one start {score(single, criterion):8.4f} in {start_seconds:.4f} s "
            f"({peer_seconds / start_seconds:.0f}x) | search {score(ours, criterion):8.4f} "
            f"in {search_seconds:.3f} s, better by {lead:.4f}",
            flush=True,
        )
        if model == "tclab":
            _, seconds = timed(command, file, criterion)
            print(f"     whole command {seconds:.2f} s, {seconds / peer_seconds:.2f} of the peer")


class FullSpace:
    """A run as stock parmest takes it: the whole labelled model, with the data on its outputs."""

    def __init__(self, problem: Problem, seen: Observation) -> None:
        m, outputs = problem.experiment.get_labeled_model(), seen.model.outputs
        if problem.dynamics:
            point = np.concatenate([problem.parameters.guess, seen.conditions])
            m = discretised_model(m, Trajectory(seen.model, problem.settings(seen.inputs, point)))
            outputs = list(m.experiment_outputs)
            m.measurement_error.clear()
            m.measurement_error.update(
                zip(outputs, problem.outputs.slots_of(seen.model).sigma.tolist(), strict=True)
            )
        self._model = m
        for (u, _), value in zip(labelled(m, "experiment_inputs"), seen.inputs, strict=True):
            u.fix(float(value))
        for (c, _), value in zip(labelled(m, "run_conditions"), seen.conditions, strict=True):
            c.set_value(float(value))
        for name in problem.parameters.fixed:
            del m.unknown_parameters[m.find_component(name)]
        readings = {outputs[k].name: float(v) for k, v in zip(seen.rows, seen.values, strict=True)}
        for output in list(m.experiment_outputs):
            if output.name in readings:
                m.experiment_outputs[output] = readings[output.name]
            else:
                del m.experiment_outputs[output]

    def get_labeled_model(self) -> Any:
        return self._model


def stock_fit(problem: Problem, seen: list[Observation]) -> list[float] | None:
    experiments = [FullSpace(problem, one) for one in seen]
    try:
        values = Estimator(experiments, obj_function="SSE_weighted").theta_est()[1]
    except RuntimeError:
        return None
    return [values[name] for name in problem.parameters.names]


def compare_fits(model: str) -> None:
    file = reference(model)
    campaign = CompiledCampaign(Source.of(file))
    problem, runs = campaign.problem, [item.run for item in listed_data(campaign)]
    seen, compiling = timed(lambda: [observe(problem, run, 0) for run in runs])
    estimate, seconds = timed(fit, problem, seen)
    pyo.SolverFactory.register("ipopt")(BridgeAsIpopt)
    theirs, peer_seconds = timed(stock_fit, problem, seen)
    gap = (
        "it failed"
        if theirs is None
        else f"they differ by {np.abs(theirs / estimate.values - 1).max():.0e}"
    )
    print(f"  fit: parmest {peer_seconds:.2f} s, ours {seconds:.2f} s; {gap}")
    print(f"       preparing the runs, once a campaign, takes {compiling:.2f} s")


def main() -> None:
    if not AmplInterface.available():
        sys.exit("The PyNumero ASL library is missing. See docs/benchmarks.md.")
    logging.getLogger("pyomo").setLevel(logging.ERROR)
    with threadpool_limits(1):
        for model in sys.argv[1:] or ("bod", "membrane", "tclab"):
            compare_designs(model)
            compare_fits(model)


if __name__ == "__main__":
    main()
