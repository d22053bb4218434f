"""Robust against local designs, where the guesses are up to some factor from the truth.

Each repeat has its own guesses, which both strategies meet with the same noise, so their difference
is taken in pairs. The threshold is a multiple of the widest interval that the best single
experiment gives at the model's own values. With `--drawn`, each repeat has its own truth too, from
within the bounds, as `rehearse --plausible` draws it.
"""

from time import perf_counter

import numpy as np
from joblib import Parallel, delayed

from benchmarks.zoo.best import best_known
from benchmarks.zoo.campaign_file import with_poor_guesses
from benchmarks.zoo.catalogue import ZOO, command_line
from benchmarks.zoo.scoring import prior_information, score
from loop.estimation.error_model import quantile
from loop.rehearsal.simulated_campaign import SimulatedCampaign, Turn
from loop.settings.campaign import CompiledCampaign
from loop.settings.source import Source

EASED, MOST_EXPERIMENTS, DOUBT = 3, 4, 10


def experiments(name: str, seed: int, wrong: float, drawn: bool) -> list[int]:
    """By local designs and by robust ones. A campaign that falls short counts one more than all."""
    entry = ZOO[name]
    best = score(entry, entry.vector(best_known()[name]["design"]))
    variances = np.diag(np.linalg.inv(best.matrices[0] + prior_information(entry)))
    threshold = min(EASED * quantile(np.inf) * variances.max() ** 0.5, 1)
    stop = f"relative_ci = {threshold:.2g}\nmax_experiments = {MOST_EXPERIMENTS}"
    file = with_poor_guesses(entry, seed, wrong, DOUBT, f"[design]\nstarts = 1\n[stop]\n{stop}")
    simulation = SimulatedCampaign(CompiledCampaign(Source.of(file)))
    truth = simulation.plausible_truths(1)[0] if drawn else {}
    ends = (simulation.replicate(Turn(strategy, 0, truth)) for strategy in ("local", "robust"))
    return [
        e.experiments if e.outcome.status == "converged" else MOST_EXPERIMENTS + 1 for e in ends
    ]


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("-n", type=int, default=48, help="campaigns for each strategy")
    parser.add_argument("--wrong", type=float, default=10, help="the most that a guess is off by")
    parser.add_argument("--drawn", action="store_true", help="draw each truth from the bounds")
    arguments = parser.parse_args()
    for entry in arguments.entries:
        began, seeds = perf_counter(), range(arguments.n)
        pairs = Parallel(-1)(
            delayed(experiments)(entry.name, s, arguments.wrong, arguments.drawn) for s in seeds
        )
        local, robust = np.transpose(pairs)
        half = quantile(len(local) - 1) * np.std(local - robust, ddof=1) / len(local) ** 0.5
        print(
            f"{entry.name:24} local {local.mean():.2f}, robust {robust.mean():.2f}, saved "
            f"{np.mean(local - robust):.2f} ± {half:.2f}; {perf_counter() - began:.0f} s",
            flush=True,
        )


if __name__ == "__main__":
    main()
