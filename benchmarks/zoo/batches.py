"""Score the product's first batches and their certificates. Exits 1 if a target is missed."""

import sys
from dataclasses import dataclass
from statistics import median
from time import perf_counter

import numpy as np
from joblib import Parallel, delayed

from benchmarks.support import loaded
from benchmarks.zoo.best_batches import best_known, sizes_of
from benchmarks.zoo.campaign_file import with_defaults
from benchmarks.zoo.catalogue import ZOO, command_line
from benchmarks.zoo.checks import LEAST_MARGIN
from benchmarks.zoo.scoring import d_of, prior_information, score


@dataclass(frozen=True)
class BatchCheck:
    name: str
    size: int
    efficiency: float  # by the twin, against brute force
    certificate: float
    keeps_limits: bool
    seconds: float
    coarse: bool  # so its model is not its twin

    def __str__(self) -> str:
        flags = " [breaks limits]" * (not self.keeps_limits)
        flags += " [certificate too high]" * (self.certificate > self.efficiency)
        flags += " [mesh too coarse, so its efficiency is not counted]" * self.coarse
        return (
            f"{self.name:24}{self.size:3} runs: efficiency {self.efficiency:7.2%}, certified "
            f"{self.certificate:6.1%}, {self.seconds:5.1f} s{flags}"
        )


def check_batch(name: str, size: int, seed: int = 0) -> BatchCheck:
    entry, began = ZOO[name], perf_counter()
    outcome = loaded(with_defaults(entry, seed)).design(batch=size)
    seconds = perf_counter() - began
    scores = score(entry, np.column_stack([entry.vector(design) for design in outcome.designs]))
    d = float(d_of(scores.matrices.sum(axis=0) + prior_information(entry)))
    efficiency = 10 ** ((d - best_known()[name][str(size)]["D"]) / len(entry.parameters))
    kept = bool(np.all(scores.room(LEAST_MARGIN) >= -1e-6))
    return BatchCheck(
        name, size, efficiency, outcome.solver["efficiency"] or 0.0, kept, seconds, entry.coarse
    )


def main() -> int:
    cases = [
        (e.name, size) for e in command_line(__doc__).parse_args().entries for size in sizes_of(e)
    ]
    checks = []
    for check in Parallel(-1, return_as="generator")(delayed(check_batch)(*case) for case in cases):
        print(check, flush=True)
        checks.append(check)
    targets = {
        "At least 99 % efficient": [c.efficiency >= 0.99 for c in checks if not c.coarse],
        "Certificates at most the efficiency": [c.certificate <= c.efficiency for c in checks],
        "Within the limits": [check.keeps_limits for check in checks],
    }
    for target, passes in targets.items():
        print(f"{'met' if all(passes) else 'MISSED':7}{target}: {sum(passes)} of {len(passes)}")
    print(f"Median certificate {median(check.certificate for check in checks):.1%}")
    print(f"Median time {median(check.seconds for check in checks):.1f} s")
    return 0 if all(map(all, targets.values())) else 1


if __name__ == "__main__":
    sys.exit(main())
