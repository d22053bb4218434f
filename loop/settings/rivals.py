"""A campaign's models, each compiled under its own settings and those that all share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from loop.design.goal import Goal
from loop.errors import InputError
from loop.numerics.pyomo_solver import ipopt_for_users
from loop.problem.experiments import Experiments, require_experiments
from loop.problem.names import positions, select
from loop.problem.problem import Problem
from loop.registry import MODELS
from loop.settings.goals import goals_of
from loop.settings.keys import RivalChoice, Settings
from loop.settings.plugins import build, find_factory, users_code
from loop.settings.source import Source


@dataclass(frozen=True, eq=False)
class Rival:
    """[model] is the first. Vectors of inputs are in this model's own order."""

    label: str
    place: str  # how messages name it
    problem: Problem
    goal: Goal
    initial: list[np.ndarray]
    candidates: list[np.ndarray]

    @cached_property
    def thresholds(self) -> dict[str, float]:
        names = self.problem.parameters.names + self.problem.quantities.names
        pairs = zip(names, self.goal.thresholds.tolist(), strict=True)
        return {name: width for name, width in pairs if np.isfinite(width)}


def compile_rivals(settings: Settings, source: Source) -> list[Rival]:
    name, own = settings.model.name, settings.model.options
    label = settings.model.label or name or class_name(source.experiment)
    call = _factory(name, own, source) if name else source.fresh_experiment
    places = {label: f"[model] {name}" if name else f"model {class_name(source.experiment)}"}
    experiments = _experiments(call, name, places[label], source)
    first = Problem(
        experiments, settings.parameters, settings.inputs, settings.noise, settings.timing
    )
    problems = {label: first}
    for choice in _choices(settings, source):
        label = choice.label or choice.name or name
        if not label or label in problems:
            taken = f"'{label}' names two models" if label else "a model has no name"
            raise InputError(f"[[rivals]]: {taken}. Give each a label of its own.")
        places[label] = f"[[rivals]] {label}"
        with naming(places[label]):
            problems[label] = _rival(choice, settings, source, first)
    goals = goals_of(settings, problems)
    rivals = []
    for label, problem in problems.items():
        vector = problem.inputs.vector
        initial = [
            vector(i.inputs, f"[[initial]] number {k}") for k, i in enumerate(settings.initial, 1)
        ]
        listed = enumerate(settings.design.candidates or (), 1)
        candidates = [vector(design, f"[design] candidates number {k}") for k, design in listed]
        rivals.append(Rival(label, places[label], problem, goals[label], initial, candidates))
    return rivals


def class_name(experiment: object) -> str:
    if isinstance(experiment, list | tuple) and experiment:
        experiment = experiment[0]
    return type(experiment).__name__


@contextmanager
def naming(place: str) -> Iterator[None]:
    """A rival is checked as [model] is, and its faults must not be laid at that table's door."""
    try:
        yield
    except InputError as error:
        message = str(error)
        for table, key in (("[model] ", ""), ("[model]: ", ""), ("[parameters]", "parameters")):
            message = key + message.removeprefix(table) if message.startswith(table) else message
        raise InputError(f"{place}: {message}") from error


def _choices(settings: Settings, source: Source) -> list[RivalChoice]:
    """An object needs no table of its own."""
    listed = {choice.label for choice in settings.rivals}
    return [*settings.rivals, *(RivalChoice(label=k) for k in source.rivals if k not in listed)]


def _factory(name: str, options: dict[str, object], source: Source) -> Callable[[], object]:
    with ipopt_for_users():
        factory = find_factory("model", name, MODELS, source.folder)

    def call() -> object:
        with ipopt_for_users():
            return build(factory, options, "[model] options", source.folder, name in MODELS)

    return call


def _experiments(call: Callable[[], object], name: str, place: str, source: Source) -> Experiments:
    built = call()
    if not name:
        require_experiments(built)
    with users_code(place, source.folder):
        return Experiments(call, built, name or "the model's list")


def _rival(choice: RivalChoice, settings: Settings, source: Source, first: Problem) -> Problem:
    """With [model]'s name, it starts from [model]'s options and from [parameters]."""
    name = choice.name or settings.model.name
    if choice.label in source.rivals:
        if choice.name or choice.options:
            raise InputError("is an object, so a name or options would be ignored. Remove them.")
        name, call = "", lambda: source.fresh_experiment(choice.label)
    elif name:
        inherited = settings.model.options if name == settings.model.name else {}
        unchanged = inherited | choice.options == inherited and not choice.parameters
        if name == settings.model.name and unchanged:
            raise InputError("is the same as [model]. Give it another name, options or parameters.")
        call = _factory(name, inherited | choice.options, source)
    else:
        raise InputError("name: is missing. Add it, or pass the experiment in `rivals=`.")
    experiments = _experiments(call, name, f"[model] {name or 'its model'}", source)
    parameters = {}
    for key, setting in settings.parameters.items() if name and name == settings.model.name else ():
        with suppress(InputError):
            select(experiments.compiled.parameters, key, "")
            parameters[key] = setting
    parameters = {k: v for k, v in parameters.items() if k not in choice.parameters}
    shared = settings.inputs, settings.noise, settings.timing
    problem = Problem(experiments, parameters | choice.parameters, *shared, like=first)
    _require_comparable(problem, first)
    return problem


def _require_comparable(problem: Problem, first: Problem) -> None:
    if (problem.series, problem.own_clock) != (first.series, first.own_clock):
        raise InputError(
            "treats time in another way than [model]. Leave both undiscretised, or neither."
        )
    if (problem.layout.time_unit, problem.usual) != (first.layout.time_unit, first.usual):
        raise InputError("has other times than [model], or another unit of time. Make them alike.")
    if list(problem.held) != list(first.held):
        raise InputError(
            "its list must hold the same readings as [model]'s, at the same inputs and in the "
            "same order. Build both from one table."
        )
    order = positions(problem.model.outputs, first.model.outputs, "outputs")
    for name in (*first.layout.inputs, *first.layout.outputs):
        units = [one.layout.units.get(name) for one in (problem, first)]
        if all(units) and units[0] != units[1]:
            raise InputError(f"has {name} in {units[0]}, and [model] in {units[1]}. Use one unit.")
    own, theirs = problem.outputs.slots[order], first.outputs.slots
    unlike = ~np.isclose(own.sigma, theirs.sigma, atol=0) | (own.varying != theirs.varying)
    for k in np.flatnonzero(unlike)[:1]:
        output = first.model.outputs[k].signal
        raise InputError(
            f"states another error for {output} than [model], which would decide the comparison. "
            f'Give one for every model in [noise], as in sigma = {{ "{output}" = … }}.'
        )
