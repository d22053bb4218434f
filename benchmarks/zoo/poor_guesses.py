"""Robust against local designs, where the truth is up to some factor from the guess.

Both strategies meet the same truths and the same noise, so their difference is taken in pairs.
"""

from time import perf_counter

import numpy as np

from benchmarks.support import loaded
from benchmarks.zoo.campaign_file import with_wide_bounds
from benchmarks.zoo.catalogue import command_line
from loop import InputError, SolverError
from loop.estimation.error_model import quantile

STOP = "relative_ci = {}\nmax_experiments = 8"


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("-n", type=int, default=32, help="campaigns for each strategy")
    parser.add_argument("--factor", type=float, default=10)
    parser.add_argument("--threshold", type=float, default=0.2)
    arguments = parser.parse_args()
    for entry in arguments.entries:
        file = with_wide_bounds(
            entry, arguments.factor, "starts = 2", STOP.format(arguments.threshold)
        )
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
