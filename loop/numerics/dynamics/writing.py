"""Writing a solution, and the mesh that it was found on, into an undiscretised Pyomo model.

The model is a fresh one of the same experiment, and is changed in place: a rule may hold on to the
components that it was written with, so a clone could not be given new times.
"""

from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression
from pyomo.dae import DerivativeVar

from loop.errors import InputError
from loop.numerics.dynamics import radau
from loop.numerics.dynamics.timeline import Timeline
from loop.numerics.dynamics.trajectory import Trajectory


class Twin:
    """Finds a fresh model's counterparts of the components that were compiled."""

    def __init__(self, model: Any, solution: Trajectory) -> None:
        equations = solution.model.dynamics.equations
        assert equations is not None
        self.model, self.solution, self.equations = model, solution, equations
        self.timeline, self.duration = (
            Timeline(model),
            solution.model.duration_of(solution.settings),
        )

    def of(self, member: Any, time: float | None = None) -> Any:
        own = self.equations.timeline
        first = own.at(member, own.end) if own.when(member) else member
        twin = self.model.find_component(first.name)
        return twin if time is None else self.timeline.at(twin, time)

    def fill(self, times: Sequence[float]) -> None:
        """Give the variables their values at some further times, and at those that they had."""
        equations, solved, frame = self.equations, self.solution.solved, self.solution.model.frame
        self.timeline.extend(list(times))
        times = [time for time in self.timeline.time if time <= self.duration * (1 + 1e-11)]
        for member in equations.every_variable:  # nothing is known beyond the run
            for time in set(self.timeline.time) - set(times):
                self.of(member, time).set_value(None)
        shares = np.array(times) / self.duration
        values = solved.values(solved.dynamics.element.every, shares)
        levels = solved.settings[
            frame.levels[solved.course.steps[solved.course.element_at(shares)]]
        ]
        steady = equations.timeline.constants_in_time
        for members, table, fixed in (
            (equations.every_variable, values, False),
            (equations.roles.stepped, levels, True),
            (steady, np.tile([member.value for member in steady], (len(times), 1)), True),
        ):
            for member, course in zip(members, table.T.tolist(), strict=True):
                last = self.of(member)
                for time, value in zip(times, course, strict=True):
                    twin = self.timeline.at(last, time)
                    _put(twin, value, fixed)
                    if time and twin.is_variable_type():
                        twin.bounds = member.bounds
        constants = [*solved.course.start[: equations.start_size], *solved.settings[frame.later]]
        for k, member in enumerate(equations.constant_components):
            _put(self.of(member), float(constants[k]), fixed=k >= equations.start_size)


def _put(component: Any, value: float, fixed: bool) -> None:
    if component.is_variable_type():
        component.set_value(value, skip_validation=True)
        component.fixed |= fixed
    else:
        component.set_value(value)


def solved_model(model: Any, solution: Trajectory) -> Any:
    """With a point in time for each reading and each switch."""
    twin, timed = Twin(model, solution), solution.model
    wanted = [*timed.point_times(solution.settings), *timed.frame.switches * twin.duration]
    twin.fill([float(f"{time:.12g}") for time in (*wanted, twin.duration)])
    return model.clone()


def discretised_model(model: Any, solution: Trajectory) -> Any:
    """A square algebraic model on the solution's mesh, labelled in the order of its settings."""
    twin, timed, course = Twin(model, solution), solution.model, solution.states
    equations, widths = twin.equations, np.diff(course.edges) * twin.duration
    edges = course.edges * twin.duration
    nodes = np.column_stack([edges[:-1, None] + widths[:, None] * radau.NODES[:-1], edges[1:]])
    twin.fill(nodes.ravel().tolist())
    roles = equations.roles
    constants = roles.held[: len(roles.constants)]
    used = (*chain(*equations.pairs), *roles.stepped, *roles.outputs, *constants)
    find = {id(member): twin.of(member).name for member in used}
    starting = {constraint.name for constraint in equations.start_constraints}
    m = model.clone()
    timeline, kept = Timeline(m), set(nodes.ravel().tolist())

    def along(member: Any, times: Sequence[float]) -> list[Any]:
        last = m.find_component(find[id(member)])
        return [timeline.at(last, time) for time in times]

    for constraint in m.component_data_objects(pyo.Constraint, active=True):
        time = timeline.when(constraint)
        needless = time not in kept and constraint.name not in starting
        if needless and (constraint.equality or time is not None):
            constraint.deactivate()
    for rate in list(m.component_objects(DerivativeVar)):  # as Pyomo's transformations do
        rate.parent_block().reclassify_component_type(rate, pyo.Var)
    added = pyo.Block(concrete=True)
    m.add_component("loop_mesh", added)
    added.slopes, added.holds = pyo.ConstraintList(), pyo.ConstraintList()
    rises = np.array([radau.slopes(node) for node in radau.NODES.tolist()])
    slopes = np.column_stack([-rises.sum(axis=1), rises])
    for begin, width, times in zip(edges.tolist(), widths, nodes.tolist(), strict=False):
        for state, rate in equations.pairs:
            values = along(state, [begin, *times])
            for own, weights in zip(along(rate, times), slopes / width, strict=True):
                added.slopes.add(own == _weighted(weights, values))

    stepped = timed.frame.levels.size
    added.levels = pyo.Var(range(stepped), initialize=dict(enumerate(solution.settings[:stepped])))
    for member, levels in zip(equations.roles.stepped, timed.frame.levels.T, strict=True):
        held = levels[np.append(0, np.repeat(course.steps, radau.DEGREE))].tolist()
        for own, level in zip(along(member, [0, *nodes.ravel().tolist()]), held, strict=True):
            if not own.is_variable_type():
                name = own.parent_component().name
                raise InputError(f'[design] engine = "pyomo-doe" needs {name} to be a Var.')
            own.unfix()
            own.bounds = None, None
            added.holds.add(own == added.levels[level])

    shares = timed.output_times(solution.settings) / twin.duration
    elements = course.element_at(shares)
    by_name = dict(zip((y.name for y in equations.outputs), roles.outputs, strict=True))
    thetas = (shares - course.edges[elements]) / np.diff(course.edges)[elements]
    weights = np.column_stack(radau.algebraic(thetas))
    added.readings = pyo.Expression(range(len(shares)))
    for k, (y, element) in enumerate(zip(timed.outputs, elements, strict=True)):
        added.readings[k] = _weighted(weights[k], along(by_name[y.signal], nodes[element].tolist()))
    inputs = [*added.levels.values(), *(m.find_component(find[id(u)]) for u in constants)]
    for suffix, members in (
        (m.experiment_inputs, inputs),
        (m.experiment_outputs, added.readings.values()),
    ):
        suffix.clear()
        suffix.update((member, None) for member in members)
    return m


def _weighted(weights: np.ndarray, terms: Sequence[Any]) -> Any:
    pairs = list(zip(weights.tolist(), terms, strict=True))
    if all(term.is_variable_type() for term in terms):
        return LinearExpression([MonomialTermExpression(pair) for pair in pairs])
    return sum(weight * term for weight, term in pairs)
