"""What a search minimises: the grey box's loss, or the cost of the progress that it measures.

Each criterion but ME has a level φ = 10^(−loss / degree), which grows in proportion to the
information. Progress is its rise Δ, up to the rise R that would meet the stopping rule. Per cost C,

    loss = log10 C + log10(Δ⁻ᵏ + R⁻ᵏ) / k
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from loop.design.criteria import LN10, GreyBox

FEASIBLE = 1e-9
PENALTY = 1e3  # on the excess over a limit: such a start is a last resort
WORST = 1e6
LEVELLING = 8.0  # k
LEAST_PROGRESS = 1e-12


class Scored(NamedTuple):
    """Some designs: what each adds, how far it passes the limits, and its cost if that counts."""

    gains: np.ndarray  # [design, sample, p, p]
    over: np.ndarray
    costs: np.ndarray

    def take(self, which: np.ndarray | list[int] | slice) -> "Scored":
        return Scored(self.gains[which], self.over[which], self.costs[which])

    def joined(self, other: "Scored") -> "Scored":
        return Scored(*map(np.concatenate, zip(self, other, strict=True)))

    def total(self) -> "Scored":
        """All of them as one."""
        over = self.over.max(initial=0.0, keepdims=True)
        return Scored(self.gains.sum(axis=0, keepdims=True), over, self.costs.sum(keepdims=True))

    @property
    def sizes(self) -> np.ndarray:
        """[design, parameter]: what a design tells of each parameter alone."""
        return np.asarray(np.einsum("bsii->bsi", self.gains).mean(axis=1))


@dataclass(frozen=True)
class Progress:
    """From the loss `before`. At the loss `enough`, more is of no use."""

    before: float
    degree: float
    enough: float = -np.inf

    def _rise(self, loss: np.ndarray | float) -> np.ndarray:
        """As a share of the level before."""
        return np.asarray(np.expm1(np.minimum((self.before - loss) * LN10 / self.degree, 300)))

    @property
    def _wanted(self) -> float:
        return float(self._rise(self.enough)) if self.enough < self.before else np.inf

    def price(self, loss: np.ndarray | float, cost: np.ndarray | float) -> np.ndarray:
        logs = np.log(np.maximum(self._rise(loss), LEAST_PROGRESS)), np.log(self._wanted)
        levelled = np.logaddexp(-LEVELLING * logs[0], -LEVELLING * logs[1]) / LEVELLING
        return np.asarray(np.log10(np.maximum(cost, 1e-300)) + levelled / LN10)

    def slopes(self, loss: float, cost: float) -> tuple[np.ndarray, np.ndarray]:
        """The price's first and second derivatives, in the loss and in the cost."""
        rise = max(float(self._rise(loss)), LEAST_PROGRESS)
        share = 1 / (1 + min(rise / self._wanted, 1e30) ** LEVELLING)
        first = (1 + rise) / rise / self.degree
        second = LN10 * (first**2 * (1 + LEVELLING * (1 - share)) - first / self.degree)
        return np.array([share * first, 1 / cost / LN10]), np.array(
            [share * second, -1 / cost**2 / LN10]
        )


@dataclass(frozen=True, eq=False)
class Objective:
    """The loss at `base` [sample, p, p] plus a run's gain. Designs differ in it by about `span`."""

    box: GreyBox
    base: np.ndarray
    span: float = 1.0
    progress: Progress | None = None  # where the loss is per cost
    budget: float = np.inf
    spent: float = 0.0  # by the rest of the batch
    deadline: float = np.inf  # as time.time(), which other processes share
    known: tuple[tuple[np.ndarray, float], ...] = ()  # optima on the search's scale, with losses

    @property
    def counts_cost(self) -> bool:
        return self.progress is not None or self.budget < np.inf

    def priced(self, loss: np.ndarray | float, costs: np.ndarray | float) -> np.ndarray:
        """From the grey box's own loss."""
        return self.progress.price(loss, self.spent + costs) if self.progress else np.asarray(loss)

    def loss(self, scored: Scored) -> np.ndarray:
        loss = np.minimum(self.box.loss(self.base + scored.gains), WORST)
        return self.priced(loss, scored.costs)

    def excess(self, scored: Scored) -> np.ndarray:
        """Over the limits or the budget."""
        return np.asarray(np.maximum(scored.over, (self.spent + scored.costs) / self.budget - 1))

    def penalised(self, scored: Scored) -> np.ndarray:
        return self.loss(scored) + PENALTY * self.excess(scored)

    def beside(self, others: Scored) -> Self:
        """For one more run in the batch that these make."""
        base, spent = self.base + others.gains.sum(axis=0), self.spent + others.costs.sum()
        return replace(self, base=base, spent=float(spent))

    def after(self, runs: Scored) -> Self:
        """For the next run, once these are done. It knows no budget."""
        base = self.base + runs.gains.sum(axis=0)
        progress = self.progress and replace(self.progress, before=float(self.box.loss(base)))
        return replace(self, base=base, progress=progress, budget=np.inf, spent=0.0)

    def greedy(self, options: Scored) -> Iterator[int]:
        """The best of some designs, again and again."""
        objective = self
        while True:
            yield (best := int(np.argmin(objective.loss(options))))
            objective = objective.after(options.take([best]))
