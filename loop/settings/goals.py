"""The [stop] table, as each model's goal."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from loop.design.goal import Goal
from loop.errors import InputError
from loop.problem.names import select
from loop.problem.problem import Problem
from loop.settings.keys import Settings

DEFAULT_RELATIVE_CI = 0.10
UNITS_FOR_SCATTER = 3  # runs, or sittings
PLACE = "[stop] relative_ci"


def goals_of(settings: Settings, problems: Mapping[str, Problem]) -> dict[str, Goal]:
    """A threshold by name holds in every model that has such a parameter, or such a quantity."""
    wanted = settings.stop.relative_ci
    for name in wanted if isinstance(wanted, dict) else ():
        free = [p.model.parameters[k] for p in problems.values() for k in p.parameters.free]
        free += [label for problem in problems.values() for label in problem.quantities.labels]
        fixed = any(name in problem.parameters.fixed for problem in problems.values())
        if fixed and name not in (label.name for label in free):
            raise InputError(f"{PLACE}: {name} is fixed. Remove its threshold.")
        select(free, name, PLACE)
    return {
        label: _goal(settings, problem, f" of {label}" * (len(problems) > 1))
        for label, problem in problems.items()
    }


def _goal(settings: Settings, problem: Problem, whose: str) -> Goal:
    stop, wanted = settings.stop, settings.stop.relative_ci
    if wanted is None and stop.min_eigenvalue is None:
        wanted = DEFAULT_RELATIVE_CI
    thresholds = np.full(len(problem.parameters), wanted if isinstance(wanted, float) else np.inf)
    thresholds = np.append(thresholds, np.full(len(problem.quantities), np.inf))
    free = [
        problem.model.parameters[k] for k in problem.parameters.free
    ] + problem.quantities.labels
    for name, width in wanted.items() if isinstance(wanted, dict) else ():
        with suppress(InputError):
            thresholds[select(free, name, PLACE)] = width
    if np.isinf(thresholds).all() and stop.min_eigenvalue is None:
        raise InputError(f"{PLACE}: names no parameter or quantity{whose}. Give at least one.")
    if "target" in settings.design.criterion and np.isinf(thresholds).all():
        raise InputError('[design] criterion: "target" aims at [stop] relative_ci. Set that.')
    sittings = UNITS_FOR_SCATTER if problem.across_sittings else 0
    least = stop.min_experiments
    if least is not None:
        return Goal(thresholds, stop.min_eigenvalue, least, least, sittings)
    least = UNITS_FOR_SCATTER if problem.runs_can_differ else 1
    return Goal(thresholds, stop.min_eigenvalue, least, UNITS_FOR_SCATTER, sittings)
