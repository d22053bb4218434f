"""What a designer is asked for, beside the estimate."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from loop.design.settings import DesignSettings


@dataclass(frozen=True, eq=False)
class Cost:
    of: Callable[[np.ndarray], np.ndarray]  # each in a stack of designs
    is_quick: bool = True  # whether hundreds of designs take no time to speak of

    def __call__(self, inputs: np.ndarray) -> np.ndarray:
        return self.of(inputs)


@dataclass(frozen=True, eq=False)
class Brief:
    settings: DesignSettings
    seed: Sequence[int]
    candidates: Sequence[np.ndarray] = ()
    previous: Sequence[np.ndarray] = ()  # the designs already run
    surroundings: Mapping[str, float] = field(default_factory=dict)  # as last measured
    parallel: bool = True
    size: int = 1  # of the batch, unless the budget allows less
    cost: Cost | None = None
    budget: float = np.inf
    certify: bool = False

    @property
    def counted_cost(self) -> Cost | None:
        """If the choice depends on it."""
        return self.cost if self.settings.per_cost or self.budget < np.inf else None
