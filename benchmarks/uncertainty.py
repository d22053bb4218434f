"""Whether the intervals are true: python -m benchmarks.uncertainty [STUDY ...] [-n CAMPAIGNS]"""

from itertools import combinations
from pathlib import Path

import click
import numpy as np

from benchmarks.support import RECORDINGS, TCLAB, WITHOUT_LAG, data_tables, loaded, shipped, written
from loop.rehearsal.scorecard import Figure, Score


def _shown(figure: Figure, factor: float = 100) -> str:
    low, high = (factor * edge for edge in figure.interval)
    return f"{factor * figure.value:.1f} ({low:.1f} to {high:.1f})"


def _rehearsed(title: str, file: Path, strategy: str, repeats: int) -> Score:
    score = loaded(file).rehearse(repeats, [strategy]).strategies[strategy]
    print(f"{title}, {strategy}, {repeats} campaigns")
    print("  coverage %:", ", ".join(f"{k} {_shown(v)}" for k, v in score.coverage.items()))
    print(f"  converged % {_shown(score.converged)}, device failures % {_shown(score.failed)}")
    print(f"  called inadequate % {_shown(score.flagged)}, hours {_shown(score.hours, 1)}")
    quartiles = np.percentile(score.experiment_counts, [25, 50, 75])
    print(f"  experiments {_shown(score.experiments, 1)}, quartiles {quartiles}", flush=True)
    return score


def bod(repeats: int) -> None:
    _rehearsed("BOD", shipped("bod"), "D", repeats)


def membrane(repeats: int) -> None:
    _rehearsed("Membrane", shipped("membrane"), "E", repeats)


def bioreactor(repeats: int) -> None:
    """With two starts for each design, which takes a quarter of the full search's time."""
    _rehearsed(
        "Bioreactor", shipped("bioreactor", {"[design]": "[design]\nstarts = 2"}), "D", repeats
    )


def tclab(repeats: int) -> None:
    """With textbook intervals. `benchmarks.lab_time` has the campaign as it is shipped."""
    known = shipped("tclab", {'model = "auto"': 'model = "known"', **WITHOUT_LAG})
    _rehearsed("Realistic TCLab, known noise", known, "D", repeats)


def split_agreement(noise: str) -> tuple[float, np.ndarray]:
    """The share of comparisons that agree, and the median relative half-widths."""
    estimates = {}
    for trio in combinations(RECORDINGS, 3):
        tables = data_tables(*(f"tclab/{name}.csv" for name in trio))
        file = written(f'{TCLAB}[noise]\nmodel = "{noise}"\n{tables}')
        found = loaded(file).estimate().parameters.values()
        estimates[trio] = np.array([(p.value, p.value * (p.relative_ci or 0)) for p in found]).T
    agree = [
        np.abs(one[0] - other[0]) <= np.hypot(one[1], other[1])
        for (first, one), (second, other) in combinations(estimates.items(), 2)
        if not set(first) & set(second)
    ]
    widths = np.median([half / value for value, half in estimates.values()], axis=0)
    return float(np.mean(agree)), widths


def splits(_: int) -> None:
    for noise in ("auto", "known"):
        agreement, widths = split_agreement(noise)
        print(f"Real recordings, {noise}: {100 * agreement:.0f} % of 30 comparisons agree")
        print(f"  median half-widths of Ua, Ub, CpH in %: {(100 * widths).round(2)}")


def clean_widening(seed: int) -> list[float]:
    changes = {"seed = 1": f"seed = {seed}", "relative_ci = 0.007": "relative_ci = 1e-6"}
    file = shipped("tclab-sim", changes | {"max_experiments = 8": "max_experiments = 6"})
    return list(loaded(file).run().noise["widening"].values())


def clean(repeats: int) -> None:
    from joblib import Parallel, delayed

    count = max(repeats // 8, 4)
    ratios = Parallel(n_jobs=-1)(delayed(clean_widening)(seed) for seed in range(count))
    print(f"Clean TCLab, auto over known after six runs, {count} campaigns")
    print(f"  quartiles for Ua, Ub, CpH:\n{np.percentile(ratios, [25, 50, 75], axis=0).T.round(2)}")


def savings(repeats: int) -> None:
    file, further = shipped("membrane", {"max_experiments = 25": "max_experiments = 120"}), {}
    for strategy in ("E", "random"):
        score = _rehearsed("Membrane", file, strategy, max(repeats // 10, 4))
        further[strategy] = round(score.experiments.value - 4, 1)
    print("Further experiments after the factorial:", further)


STUDIES = {
    study.__name__: study for study in (bod, membrane, bioreactor, tclab, splits, clean, savings)
}


@click.command()
@click.argument("studies", nargs=-1, type=click.Choice(list(STUDIES)))
@click.option("-n", "repeats", default=200, help="Campaigns for coverage; the others use fewer.")
def main(studies: tuple[str, ...], repeats: int) -> None:
    for name in studies or STUDIES:
        STUDIES[name](repeats)


if __name__ == "__main__":
    main()
