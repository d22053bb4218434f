"""A campaign, checked and compiled: everything that is known before the log is opened."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property

import numpy as np

from loop.design.goal import Goal
from loop.errors import InputError, within_memory
from loop.numerics.dynamics.model import DynamicModel
from loop.numerics.pyomo_solver import ipopt_for_users
from loop.problem.experiments import Experiments, require_experiments
from loop.problem.names import select
from loop.problem.problem import Problem
from loop.registry import MODELS
from loop.settings.keys import Settings
from loop.settings.parsing import parse_settings
from loop.settings.plugins import build, find_factory, users_code
from loop.settings.source import Source

DEFAULT_RELATIVE_CI = 0.10
RUNS_FOR_SCATTER = 3


class CompiledCampaign:
    def __init__(self, source: Source) -> None:
        self.source, self.place, self.folder = source, source.place, source.folder
        self.settings: Settings = parse_settings(source)
        self.name = self.settings.name or (source.file.stem if source.file else self._model_name)
        with self.named_errors():
            self.problem = self._problem()
            self._require_fit_for_engine()
            self.goal = self._goal()
            self.initial = [
                self.problem.inputs.vector(initial.inputs, f"[[initial]] number {k}")
                for k, initial in enumerate(self.settings.initial, 1)
            ]
            self.candidates = [
                self.problem.inputs.vector(candidate, f"[design] candidates number {k}")
                for k, candidate in enumerate(self.settings.design.candidates or (), 1)
            ]

    @property
    def _model_name(self) -> str:
        experiment = self.source.experiment
        if isinstance(experiment, list | tuple) and experiment:
            experiment = experiment[0]
        return self.settings.model.name.rpartition(":")[2] or type(experiment).__name__

    @property
    def model_place(self) -> str:
        name = self.settings.model.name
        return f"[model] {name}" if name else f"model {self._model_name}"

    @contextmanager
    def named_errors(self) -> Iterator[None]:
        """Put the file's name before a message that starts from one of its tables."""
        try:
            with within_memory(self.place):
                yield
        except InputError as error:
            message = f"{self.place}: {error}" if str(error).startswith("[") else str(error)
            if self.source.file is None:  # so there is no command line either
                message = message.replace("--db", "`db=`").replace(
                    "--replicate", "`replicate=True`"
                )
            if message != str(error):
                raise InputError(message) from error
            raise

    def _problem(self) -> Problem:
        settings, name = self.settings, self.settings.model.name
        call = self._named_factory() if name else self.source.fresh_experiment
        built = call()
        if not name:
            require_experiments(built)
        with users_code(self.model_place, self.folder):
            experiments = Experiments(call, built, name or "the model's list")
        return Problem(
            experiments, settings.parameters, settings.inputs, settings.noise, settings.timing
        )

    def _named_factory(self) -> Callable[[], object]:
        name, options = self.settings.model.name, self.settings.model.options
        with ipopt_for_users():
            factory = find_factory("model", name, MODELS, self.folder)

        def call() -> object:
            with ipopt_for_users():
                return build(factory, options, "[model] options", self.folder, name in MODELS)

        return call

    def _require_fit_for_engine(self) -> None:
        model = self.problem.model
        if self.settings.design.engine == "native" or not isinstance(model, DynamicModel):
            return
        if model.timing.inputs:
            raise InputError(
                '[design] engine: "pyomo-doe" cannot design times. In [timing], give one duration '
                "and list the samples, or remove the key."
            )

    def _goal(self) -> Goal:
        stop, problem = self.settings.stop, self.problem
        wanted = stop.relative_ci
        if wanted is None and stop.min_eigenvalue is None:
            wanted = DEFAULT_RELATIVE_CI
        thresholds = np.full(
            len(problem.parameters), wanted if isinstance(wanted, float) else np.inf
        )
        if isinstance(wanted, dict):
            free = [problem.model.parameters[k] for k in problem.parameters.free]
            for name, width in wanted.items():
                if name in problem.parameters.fixed:
                    raise InputError(f"[stop] relative_ci: {name} is fixed. Remove its threshold.")
                thresholds[select(free, name, "[stop] relative_ci")] = width
        if np.isinf(thresholds).all() and stop.min_eigenvalue is None:
            raise InputError("[stop] relative_ci: names no parameter. Give at least one.")
        if "target" in self.settings.design.criterion and np.isinf(thresholds).all():
            raise InputError('[design] criterion: "target" aims at [stop] relative_ci. Set that.')
        if stop.min_experiments is not None:
            return Goal(thresholds, stop.min_eigenvalue, stop.min_experiments, stop.min_experiments)
        least = RUNS_FOR_SCATTER if problem.runs_can_differ else 1
        return Goal(thresholds, stop.min_eigenvalue, least, RUNS_FOR_SCATTER)

    @cached_property
    def thresholds(self) -> dict[str, float]:
        pairs = zip(self.problem.parameters.names, self.goal.thresholds.tolist(), strict=True)
        return {name: width for name, width in pairs if np.isfinite(width)}
