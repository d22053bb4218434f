"""What a model's factory returned, compiled: one experiment, or a list that holds its own data."""

import io
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.core.expr import identify_variables

from loop import limits as sizes
from loop.errors import InputError
from loop.numerics.compiled import CompiledModel
from loop.numerics.derived import COST, QUANTITIES, Formulas
from loop.numerics.dynamics.dynamics import Dynamics
from loop.numerics.dynamics.timeline import undiscretised_time
from loop.numerics.labels import HOLDING_DATA, describe, labelled, require_labels
from loop.numerics.meshes import halved_elements
from loop.numerics.pyomo_solver import ipopt_for_users
from loop.problem.protocols import Labelled, Replayable, offers
from loop.tables.run import Run
from loop.tables.sensors import sensor_name

_LABELS = ("experiment_inputs", "unknown_parameters", "measurement_error", "experiment_outputs")

Compiled = CompiledModel | Dynamics


@dataclass(frozen=True, eq=False)
class ListedExperiment:
    """An experiment of the list, with the readings that its `experiment_outputs` hold."""

    model: CompiledModel
    run: Run
    warnings: list[str]


def labelled_model(experiment: object) -> Any:
    if not (offers(experiment, Labelled) and callable(experiment.get_labeled_model)):
        raise InputError(
            "must return an object with a get_labeled_model() method, or a list of them."
        )
    with ipopt_for_users():
        return experiment.get_labeled_model()


def compiled(model: Any, **options: Any) -> Compiled:
    """The `options` are those of a `CompiledModel`."""
    return CompiledModel(model, **options) if undiscretised_time(model) is None else Dynamics(model)


def require_experiments(given: object) -> None:
    """For `model=`, where the likely slips are other than a factory's."""
    for one in given if isinstance(given, list | tuple) else [given]:
        if isinstance(one, type):
            raise InputError(f"model: is a class. Pass an instance: {one.__name__}(…).")
        if not offers(one, Labelled):
            raise InputError(
                f"model: a {type(one).__name__} is no experiment. Pass an object whose "
                "get_labeled_model() method returns the Pyomo model, or a list of such objects."
            )


class Experiments:
    """`build` calls the user's factory. `first` is the experiment to design with."""

    def __init__(self, build: Callable[[], Any], built: Any, source: str) -> None:
        self._build = build
        self.held: dict[str, ListedExperiment] = {}
        if isinstance(built, list | tuple):
            self.compiled: Compiled = self._compile_list(built, source)
        else:
            model = labelled_model(built)
            # An undiscretised model may have no inputs but its times.
            require_labels(model, *_LABELS[undiscretised_time(model) is not None :])
            self._read_formulas(model)
            self.compiled = compiled(model)
            if isinstance(self.compiled, CompiledModel) and self.compiled.refusal:
                raise InputError(self.compiled.refusal + HOLDING_DATA)
        self.first = _first_of(built)

    def _read_formulas(self, model: Any) -> None:
        self.cost, self.quantities = Formulas(model, COST), Formulas(model, QUANTITIES)
        if (count := len(self.cost.labels)) > 1:
            raise InputError(f"{COST} lists {count} values. List one Expression, with their sum.")

    def _compile_list(self, built: Sequence[Any], source: str) -> CompiledModel:
        if not 0 < len(built) <= sizes.MAX_ROW_EXPERIMENTS:
            raise InputError(f"must return 1 to {sizes.MAX_ROW_EXPERIMENTS:,} experiments.")
        models: list[CompiledModel] = []
        digests = Counter[str]()
        for number, experiment in enumerate(built, 1):
            try:
                model = _listed_model(experiment)
                if not models:
                    self._read_formulas(model)
                order = [label.name for label in models[0].parameters] if models else None
                models.append(CompiledModel(model, with_limits=not models, parameter_order=order))
                run = _own_run(model, models, f"experiment {number} of {source}")
            except InputError as error:
                raise InputError(f"experiment {number}: {error}") from error
            if run is not None:
                # Equal readings at different constants are different experiments.
                digest = run.fingerprint(tuple(run.columns))[:16]
                digests[digest] += 1
                run = replace(run, holder=f"{digest}-{digests[digest]}")
                warnings = [] if self.held else _own_objective(model, source)
                self.held[run.holder] = ListedExperiment(models[-1], run, warnings)
        return models[0]

    def fresh_first(self) -> object:
        """The first experiment, sharing no Pyomo model with `first`."""
        return _first_of(self._build())

    @cached_property
    def refined(self) -> Compiled | None:
        """The first model with every finite element halved, if its code allows for that."""
        if not self.compiled.meshes:
            return None
        order = [label.name for label in self.compiled.parameters]
        try:
            with halved_elements(), LoggingIntercept(io.StringIO(), "pyomo"):
                model = labelled_model(self.fresh_first())
            refined = compiled(model, with_limits=False, parameter_order=order)
        except Exception:  # the user's code may count on its own mesh, in any way
            return None
        return refined if refined.size > self.compiled.size else None


def _first_of(built: object) -> object:
    return built[0] if isinstance(built, list | tuple) else built


def _listed_model(experiment: Any) -> Any:
    if offers(experiment, Replayable):
        raise InputError("has a `replay` method. Return it alone, and list its data in [[data]].")
    model = labelled_model(experiment)
    require_labels(model, "unknown_parameters", "experiment_outputs")
    if (time := undiscretised_time(model)) is not None:
        raise InputError(
            f"{time.name} is not discretised. Return one such experiment alone, and list its "
            "recordings in [[data]]. Or discretise each, with pyomo.dae's transformations."
        )
    return model


def _own_run(model: Any, models: Sequence[CompiledModel], source: str) -> Run | None:
    """None for a first experiment without readings, which is only there to design with."""
    first, compiled = models[0], models[-1]
    if [c.name for c in compiled.conditions] != [c.name for c in first.conditions]:
        raise InputError("must list the same run_conditions as the first.")
    entries = labelled(model, "experiment_outputs")
    for output, entry in model.experiment_outputs.items():
        if output.is_indexed() and entry is not None and any(e is entry for _, e in entries):
            raise InputError(
                f"experiment_outputs gives all of {output.name} one entry. Give each of its "
                f"{len(output)} members a reading, as a dict or a list."
            )
    entries = _in_own_cost(model, entries)
    columns = {
        sensor_name(label.name, sensor): np.array([value])
        for label, (_, entry) in zip(describe(entries), entries, strict=True)
        for sensor, value in enumerate(_readings(label.name, entry), 1)
    }
    if not columns:
        if compiled is first:
            return None
        raise InputError("holds no reading. Give each output its own in experiment_outputs.")
    settings = {u.name: u.value for u in compiled.inputs + compiled.conditions}
    inputs = labelled(model, "experiment_inputs")
    for label, (u, _) in zip(describe(inputs), inputs, strict=True):
        # A variable that is left free has only a starting value.
        if label.note is not None and u.is_variable_type() and not u.fixed:
            settings[label.name] = label.note
    for name in (name for name, value in settings.items() if value is None):
        raise InputError(f"the input {name} has no value. Fix it where the experiment ran.")
    columns |= {name: np.array([value], dtype=float) for name, value in settings.items()}
    return Run(columns, source=source)


def _readings(name: str, entry: Any) -> list[float]:
    """One number, or several from sensors or repeats. None and NaN are missing."""
    try:
        is_pyomos = hasattr(entry, "is_expression_type")
        values = np.ravel(np.asarray(pyo.value(entry) if is_pyomos else entry, dtype=float))
    except (TypeError, ValueError):
        values = np.array([np.inf])
    if np.isinf(values).any():
        raise InputError(
            f"experiment_outputs gives {name} {str(entry)[:40]!r}. Give a number, a list of "
            "numbers, or None."
        )
    return [float(value) for value in values[~np.isnan(values)]]


def _in_own_cost(model: Any, entries: list[tuple[Any, Any]]) -> list[tuple[Any, Any]]:
    """parmest minimises a model's own SecondStageCost, which may skip what was not measured."""
    cost = model.component("SecondStageCost")
    if cost is None or cost.is_indexed():
        return entries
    used = {id(variable) for variable in identify_variables(cost)}
    kept = [pair for pair in entries if used.intersection(map(id, identify_variables(pair[0])))]
    return kept or entries


def _own_objective(model: Any, source: str) -> list[str]:
    if model.component("SecondStageCost") is None:
        return []
    return [
        f"{source}: SecondStageCost chooses which of the labelled readings are fitted, but any "
        "weights in it are not used. State those in [noise] sigma."
    ]
