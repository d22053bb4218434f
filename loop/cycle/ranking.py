"""A campaign's models, fitted to the same data and weighed against each other."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from loop.estimation.estimate import Estimate
from loop.estimation.evidence import Evidence, probabilities, weigh
from loop.settings.rivals import Rival

PLAUSIBLE = 0.01
SIMPLER_BY = 4.0  # the odds against a simpler model that it takes to lead it


@dataclass(frozen=True, eq=False)
class RankedModel:
    rival: Rival
    estimate: Estimate
    probability: float = 1.0
    evidence: Evidence | None = None  # none without a rival


@dataclass(frozen=True, eq=False)
class Ranking:
    models: list[RankedModel]
    failures: dict[str, str]  # by label, why a model could not be fitted
    wanted: float  # [stop] model_probability

    @cached_property
    def leader(self) -> RankedModel:
        """The most probable, unless a simpler one is nearly so. Of equals, the first."""
        most = max(model.probability for model in self.models)
        near = [model for model in self.models if SIMPLER_BY * model.probability >= most]
        return min(near, key=lambda m: (len(m.estimate.values), -round(m.probability, 3)))

    @property
    def challengers(self) -> list[RankedModel]:
        """The other plausible models."""
        least = min(PLAUSIBLE, (1 - self.wanted) / len(self.models))
        return [m for m in self.models if m is not self.leader and m.probability >= least]

    @property
    def contenders(self) -> list[RankedModel]:
        """The leader, and then its challengers."""
        return [self.leader, *self.challengers]

    @property
    def is_decided(self) -> bool:
        return self.leader.probability >= self.wanted


def rank(
    estimates: Mapping[Rival, Estimate],
    failures: dict[str, str],
    wanted: float,
    fitted: bool = True,
) -> Ranking:
    """Without `fitted` the values are only guesses, and the models stay equally probable."""
    if len(estimates) == 1:
        return Ranking([RankedModel(*pair) for pair in estimates.items()], failures, wanted)
    evidence = weigh(list(estimates.values()), [rival.candidates for rival in estimates])
    stuck = [rival for rival, one in zip(estimates, evidence, strict=True) if not one.solvable]
    if 0 < len(stuck) < len(estimates):
        failures = failures | {
            rival.label: "it has no solution at any design tried" for rival in stuck
        }
        return rank(
            {k: v for k, v in estimates.items() if k not in stuck}, failures, wanted, fitted
        )
    chances = probabilities(evidence).tolist() if fitted else [1 / len(evidence)] * len(evidence)
    ranked = map(RankedModel, estimates, estimates.values(), chances, evidence)
    return Ranking(list(ranked), failures, wanted)
