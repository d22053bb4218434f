"""Robust against local designs, where the truth is up to some factor from the guess.

Both strategies meet the same truths and the same noise, so their difference is taken in pairs. The
threshold is a multiple of the widest interval that the best single experiment gives at the guess.
"""

from pathlib import Path
from time import perf_counter

import numpy as np

from benchmarks.support import loaded
from benchmarks.zoo.best import best_known
from benchmarks.zoo.campaign_file import with_wide_bounds
from benchmarks.zoo.catalogue import command_line
from benchmarks.zoo.entry import Entry
from benchmarks.zoo.scoring import prior_information, score
from loop import InputError, SolverError
from loop.estimation.error_model import quantile

EASED, WIDEST, MOST_EXPERIMENTS = 3, 0.5, 5


def campaign_file(entry: Entry, factor: float) -> Path:
    best = score(entry, entry.vector(best_known()[entry.name]["design"]))
    variances = np.diag(np.linalg.inv(best.matrices[0] + prior_information(entry)))
    threshold = min(EASED * quantile(np.inf) * variances.max() ** 0.5, WIDEST)
    stop = f"relative_ci = {threshold:.2g}\nmax_experiments = {MOST_EXPERIMENTS}"
    return with_wide_bounds(entry, factor, f"[design]\nstarts = 1\n[stop]\n{stop}")


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("-n", type=int, default=32, help="campaigns for each strategy")
    parser.add_argument("--factor", type=float, default=10)
    arguments = parser.parse_args()
    for entry in arguments.entries:
        file = campaign_file(entry, arguments.factor)
        began = perf_counter()
        try:
            scores = (
                loaded(file).rehearse(arguments.n, ["local", "robust"], plausible=True).strategies
            )
        except (InputError, SolverError) as error:
            print(f"{entry.name:24} {error}", flush=True)
            continue
        local, robust = scores.values()
        saved = np.subtract(local.experiment_counts, robust.experiment_counts)
        half = quantile(len(saved) - 1) * saved.std(ddof=1) / len(saved) ** 0.5
        print(
            f"{entry.name:24} local {local.experiments.value:.2f} ({local.converged.value:.0%} "
            f"converged), robust {robust.experiments.value:.2f} ({robust.converged.value:.0%}), "
            f"saved {saved.mean():.2f} ± {half:.2f}; {perf_counter() - began:.0f} s",
            flush=True,
        )


if __name__ == "__main__":
    main()
