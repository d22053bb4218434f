"""How each strategy fared in a rehearsal. Every figure comes with its own uncertainty."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from loop.display import Displayed
from loop.estimation.error_model import quantile
from loop.log.entries import HOURS
from loop.log.outcome import Outcome


@dataclass(frozen=True)
class Replicate:
    strategy: str
    repeat: int
    experiments: int
    hours: float
    outcome: Outcome
    deciding: int = 0
    truth: dict[str, float] = field(default_factory=dict)  # where it has its own


@dataclass(frozen=True)
class Figure:
    """A value and its 95 % interval over the repeats."""

    value: float
    interval: tuple[float, float]


@dataclass(frozen=True)
class Score:
    """A campaign that misses its threshold counts with the experiments and hours it used."""

    converged: Figure
    failed: Figure  # the device gave up, as when a board trips
    flagged: Figure  # the model was called inadequate
    experiments: Figure
    hours: Figure
    error: dict[str, Figure]  # root mean square, relative to the truth
    coverage: dict[str, Figure]  # of the intervals at the moment of stopping
    experiment_counts: list[int]
    leader: dict[str, Figure]  # with rivals, how often each model led in the end
    winner: dict[str, Figure]  # and how often it was declared the winner
    deciding: Figure  # the experiments until a model first won, or was tied
    cost: Figure
    costs: list[float]


@dataclass(frozen=True)
class Rehearsal(Displayed):
    repeats: int
    device: str
    truth: dict[str, float]
    strategies: dict[str, Score]
    cost_unit: str = HOURS
    plausible: bool = False  # whether each repeat had a truth of its own, in place of `truth`

    def to_dict(self) -> dict[str, Any]:
        return {"status": "rehearsed", **asdict(self)}


def share(outcomes: Sequence[bool]) -> Figure:
    """Wilson's interval, which stays honest near 0 and 1."""
    count, rate, z = len(outcomes), float(np.mean(outcomes)), quantile(np.inf)
    centre = (rate + z**2 / (2 * count)) / (1 + z**2 / count)
    half = z * (rate * (1 - rate) / count + z**2 / (4 * count**2)) ** 0.5 / (1 + z**2 / count)
    return Figure(rate, (max(centre - half, 0.0), min(centre + half, 1.0)))


def mean(values: Sequence[float]) -> Figure:
    centre = float(np.mean(values))
    half = quantile(len(values) - 1) * float(np.std(values, ddof=1)) / len(values) ** 0.5
    return Figure(centre, (max(centre - half, 0.0), centre + half))


def score(replicates: Sequence[Replicate], truth: dict[str, float]) -> Score:
    """A parameter or quantity is scored in the campaigns whose leading model has it."""
    outcomes = [replicate.outcome for replicate in replicates]
    error, coverage = {}, {}
    estimates = [outcome.parameters | outcome.quantities for outcome in outcomes]
    for name, usual in truth.items():
        pairs = zip(estimates, replicates, strict=True)
        found = [(own[name], one.truth.get(name, usual)) for own, one in pairs if name in own]
        if len(found) < 2:
            continue
        squares = mean([((p.value - true) / (true or 1)) ** 2 for p, true in found])
        error[name] = Figure(
            squares.value**0.5, (squares.interval[0] ** 0.5, squares.interval[1] ** 0.5)
        )
        coverage[name] = share(
            [p.interval is None or p.interval[0] <= true <= p.interval[1] for p, true in found]
        )
    labels = dict.fromkeys(
        k for outcome in outcomes if len(outcome.models) > 1 for k in outcome.models
    )
    winners = [{k for k, m in o.models.items() if m.standing == "winner"} for o in outcomes]
    return Score(
        leader={label: share([outcome.model == label for outcome in outcomes]) for label in labels},
        winner={label: share([label in won for won in winners]) for label in labels},
        deciding=mean([replicate.deciding for replicate in replicates]),
        converged=share([outcome.status == "converged" for outcome in outcomes]),
        failed=share([outcome.status == "failed" for outcome in outcomes]),
        flagged=share([not outcome.adequate for outcome in outcomes]),
        experiments=mean([replicate.experiments for replicate in replicates]),
        hours=mean([replicate.hours for replicate in replicates]),
        cost=mean([outcome.cost for outcome in outcomes]),
        costs=[outcome.cost for outcome in outcomes],
        error=error,
        coverage=coverage,
        experiment_counts=[replicate.experiments for replicate in replicates],
    )
