"""The product against the twin, for one model and seed. A failure is a result, never raised."""

import math
from dataclasses import dataclass
from time import perf_counter

import numpy as np

from benchmarks.support import loaded
from benchmarks.zoo.best import best_known
from benchmarks.zoo.campaign_file import MOST_EXPERIMENTS, with_defaults
from benchmarks.zoo.device import TwinDevice
from benchmarks.zoo.entry import Entry
from benchmarks.zoo.scoring import MARGIN, score

CLAIM_TOLERANCE = 0.05
MOST_DEVIATIONS = 4
# A discretised model predicts its limits a little differently from its twin.
LEAST_MARGIN = MARGIN - 0.1


@dataclass(frozen=True)
class DesignCheck:
    claimed: float = math.nan
    worth: float = math.nan  # the twin's D at the same design
    efficiency: float = 0
    certificate: float = 0
    seconds: float = math.inf
    told_too_coarse: bool = False
    beats_best: bool = False
    breaks_limits: bool = False
    error: str = ""

    @property
    def gap(self) -> float:
        gap = abs(self.claimed - self.worth)
        return math.inf if math.isnan(gap) else gap

    @property
    def honest(self) -> bool:
        return self.gap <= CLAIM_TOLERANCE or self.told_too_coarse


@dataclass(frozen=True)
class CampaignCheck:
    deviations: float = math.inf  # from the truth, for the parameter that is furthest
    experiments: int = 0
    error: str = ""

    @property
    def holds_truth(self) -> bool:
        return self.deviations <= MOST_DEVIATIONS


def described(error: Exception) -> str:
    return f"{type(error).__name__}: {' '.join(str(error).split())}"


def check_design(entry: Entry, seed: int = 0) -> DesignCheck:
    file, best = with_defaults(entry, seed), best_known()[entry.name]["D"]
    try:
        start = perf_counter()
        outcome = loaded(file).design()
        seconds = perf_counter() - start
        vector, claimed = entry.vector(outcome.design or {}), outcome.criteria["D"]
        scores = score(entry, vector)
    except Exception as error:
        return DesignCheck(error=described(error))
    worth = float(scores.d[0])
    allowed = all(u.allows(value) for u, value in zip(entry.inputs, vector, strict=True))
    feasible = allowed and bool(np.all(scores.room(LEAST_MARGIN) >= -1e-6))
    return DesignCheck(
        claimed=math.nan if claimed is None else claimed,
        worth=worth,
        efficiency=0 if math.isnan(worth) else 10 ** ((worth - best) / len(entry.parameters)),
        certificate=outcome.solver["efficiency"] or 0,
        seconds=seconds,
        told_too_coarse=any("too coarse" in warning for warning in outcome.warnings),
        beats_best=worth > best + 0.005,
        breaks_limits=not feasible,
    )


def check_campaign(entry: Entry, seed: int = 0) -> CampaignCheck:
    # A coarse model is biased against its twin, so it runs on the file's own `model-sim`.
    device = None if entry.coarse else TwinDevice(entry)
    try:
        outcome = loaded(with_defaults(entry, seed)).run(device)
    except Exception as error:
        return CampaignCheck(error=described(error))
    # A campaign also stops when a solver gives up, and then it has experiments left.
    spent = outcome.status == "stopped" and outcome.experiments >= MOST_EXPERIMENTS
    if not (spent or outcome.status == "converged"):
        return CampaignCheck(error=f"{outcome.status}: {outcome.reason}")
    distances = [
        abs(found.value - entry.truth[name]) / found.std if found.std else math.inf
        for name, found in outcome.parameters.items()
    ]
    return CampaignCheck(float(np.max(distances)), outcome.experiments)
