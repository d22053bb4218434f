"""A campaign file, checked and compiled: everything that is known before the log is opened."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from loop.design.goal import Goal
from loop.errors import InputError, within_memory
from loop.numerics.pyomo_solver import ipopt_for_users
from loop.problem.experiments import Experiments
from loop.problem.names import select
from loop.problem.problem import Problem
from loop.registry import MODELS
from loop.settings.keys import Settings
from loop.settings.parsing import parse_settings
from loop.settings.plugins import build, find_factory, users_code

DEFAULT_RELATIVE_CI = 0.10
RUNS_FOR_SCATTER = 3


class CompiledCampaign:
    def __init__(self, path: Path, text: str) -> None:
        self.path, self.text, self.folder = path, text, path.parent
        self.settings: Settings = parse_settings(text, path)
        self.name = self.settings.name or path.stem
        with self.named_errors():
            self.problem = self._problem()
            self.goal = self._goal()
            self.initial = [
                self.problem.inputs.vector(initial.inputs, f"[[initial]] number {k}")
                for k, initial in enumerate(self.settings.initial, 1)
            ]
            self.candidates = [
                self.problem.inputs.vector(candidate, f"[design] candidates number {k}")
                for k, candidate in enumerate(self.settings.design.candidates or (), 1)
            ]

    @contextmanager
    def named_errors(self) -> Iterator[None]:
        """Put the file's name before a message that starts from one of its tables."""
        try:
            with within_memory(self.path):
                yield
        except InputError as error:
            if str(error).startswith("["):
                raise InputError(f"{self.path}: {error}") from error
            raise

    def _problem(self) -> Problem:
        settings, name = self.settings, self.settings.model.name
        with ipopt_for_users():
            factory = find_factory("model", name, MODELS, self.folder)

        def call() -> Any:
            with ipopt_for_users():
                options = settings.model.options
                return build(factory, options, "[model] options", self.folder, name in MODELS)

        built = call()
        with users_code(f"[model] {name}", self.folder):
            experiments = Experiments(call, built, name)
        return Problem(experiments, settings.parameters, settings.inputs, settings.noise)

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
        least = RUNS_FOR_SCATTER if problem.runs_can_differ else 1
        least = least if stop.min_experiments is None else stop.min_experiments
        return Goal(thresholds, stop.min_eigenvalue, least)

    @cached_property
    def thresholds(self) -> dict[str, float]:
        pairs = zip(self.problem.parameters.names, self.goal.thresholds.tolist(), strict=True)
        return {name: width for name, width in pairs if np.isfinite(width)}
