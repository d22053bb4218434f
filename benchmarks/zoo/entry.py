"""One model of the zoo."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from benchmarks.zoo.modelling import Model
from benchmarks.zoo.solvers import Array


@dataclass(frozen=True)
class Input:
    name: str
    initial: float
    low: float
    high: float
    choices: Sequence[float]  # empty if continuous

    def allows(self, value: float) -> bool:
        if self.choices:
            return bool(np.isclose(self.choices, value, rtol=1e-9, atol=1e-9).any())
        rounding = 1e-9 * (self.high - self.low)
        return self.low - rounding <= value <= self.high + rounding


@dataclass(frozen=True)
class Entry:
    name: str
    difficulty: str
    experiment: type
    # The twin: outputs from parameters and inputs.
    predict: Callable[[Array, Array], Array]
    # The model's `measurement_error`: one for all, one for each output, or a law of the outputs.
    sigma: float | Sequence[float] | Callable[[Array], Array]
    truth: Mapping[str, float]
    # From parameters, inputs and outputs, a row for each limit: positive where it holds.
    slack: Callable[[Array, Array, Array], Array] | None = None
    # These three go into the campaign file too. A prior is a standard deviation about the guess.
    relative: Mapping[str, float] = field(default_factory=dict)
    values: Mapping[str, Sequence[float]] = field(default_factory=dict)
    priors: Mapping[str, float] = field(default_factory=dict)
    # How many decades below its upper bound the brute force explores an input that may be zero.
    decades: float = 0
    # The mesh is too coarse on purpose, so the model cannot be expected to match its twin.
    coarse: bool = False
    # The product gets the model with its time left undiscretised.
    continuous: bool = False

    @cached_property
    def _model(self) -> Model:
        return self.experiment().get_labeled_model()

    @cached_property
    def parameters(self) -> list[str]:
        return [parameter.name for parameter in self._model.unknown_parameters]

    @cached_property
    def guess(self) -> Array:
        return np.array(list(self._model.unknown_parameters.values()), dtype=float)

    @cached_property
    def bounds(self) -> list[tuple[float, float]]:
        ends = (getattr(p, "bounds", (None, None)) for p in self._model.unknown_parameters)
        return [
            (-np.inf if low is None else low, np.inf if high is None else high)
            for low, high in ends
        ]

    @cached_property
    def outputs(self) -> list[str]:
        return [output.name for output in self._model.experiment_outputs]

    @cached_property
    def inputs(self) -> list[Input]:
        return [
            Input(u.name, u.value, u.lb, u.ub, self._choices(u))
            for u in self._model.experiment_inputs
        ]

    def _choices(self, variable: Any) -> Sequence[float]:
        if variable.is_integer():
            return range(int(variable.lb), int(variable.ub) + 1)
        return self.values.get(family(variable.name), ())

    def vector(self, design: Mapping[str, Any]) -> Array:
        """A stepped input may come as one list."""
        named = dict(design)
        for name, levels in design.items():
            if isinstance(levels, list):
                named |= {f"{name}[{k}]": level for k, level in enumerate(levels)}
        return np.array([named[u.name] for u in self.inputs], dtype=float)

    def design(self, vector: Array) -> dict[str, float]:
        return {u.name: float(value) for u, value in zip(self.inputs, vector, strict=True)}


def family(name: str) -> str:
    """`T` for `T[0.5]`."""
    return name.partition("[")[0]
