"""Whether the right model wins: python -m benchmarks.rivals [STUDY ...] [-n CAMPAIGNS]"""

import time
from pathlib import Path

import click

from benchmarks.contests import CONTESTS
from benchmarks.support import RECORDINGS, TCLAB, WITHOUT_LAG, data_tables, loaded, shipped, written
from loop.rehearsal.scorecard import Figure

# Of twelve real recordings: within a group of repeats, and what is left between groups.
BOARD_SCATTER = (
    "scatter = { Ua = 0.033, Ub = 0.077, CpH = 0.033 }, "
    "sitting_scatter = { Ua = 0.05, Ub = 0.079, CpH = 0.062 }"
)


def _shares(figures: dict[str, Figure]) -> str:
    return ", ".join(f"{name} {100 * figure.value:.0f}" for name, figure in figures.items())


def _mean(figure: Figure) -> str:
    return f"{figure.value:.1f} ± {figure.interval[1] - figure.value:.1f}"


def _rehearsed(title: str, file: Path, strategy: str, repeats: int) -> None:
    began = time.perf_counter()
    score = loaded(file).rehearse(repeats, [strategy]).strategies[strategy]
    print(f"{title}, {strategy}: {_mean(score.experiments)} experiments")
    if score.leader:
        print(f"  decided after {_mean(score.deciding)}")
        print(f"  won %: {_shares(score.winner)}; led %: {_shares(score.leader)}")
    endings = {"converged": score.converged, "inadequate": score.flagged, "failed": score.failed}
    print(f"  coverage %: {_shares(score.coverage)}; {_shares(endings)}")
    print(f"  {repeats} campaigns in {time.perf_counter() - began:.0f} s", flush=True)


def whole(name: str, repeats: int) -> None:
    for true in CONTESTS[name].models:
        _rehearsed(f"{name}, {true} true", CONTESTS[name].campaign(true), "D", repeats)


def random(name: str, repeats: int) -> None:
    for true in CONTESTS[name].models:
        file = CONTESTS[name].campaign(true, only_to_decide=True)
        _rehearsed(f"{name}, {true} true, only to decide", file, "random", repeats)


def sittings(name: str, repeats: int) -> None:
    """Two runs in each sitting, on the board; three bottles in each, for the oxygen demand."""
    for across in ("sittings", "runs"):
        if name == "board":
            changes = WITHOUT_LAG | {
                'model = "auto"': f'across = "{across}"',
                "max_experiments = 8": "max_experiments = 30",
                "realistic = true": f"realistic = true, lag = 0, {BOARD_SCATTER}",
            }
            file = shipped("tclab", changes, "[schedule]\nruns_per_sitting = 2\n")
        else:
            changes = {
                'name = "bod-sim"': 'name = "model-sim"\nnoise = 0.4\nscatter = { theta1 = 0.02 }\n'
                "sitting_scatter = { theta1 = 0.08, theta2 = 0.12 }",
                "sigma = { bod = 1.0 }": f'across = "{across}"',
                "max_experiments = 40": "max_experiments = 90",
            }
            file = shipped("bod", changes, "[schedule]\nruns_per_sitting = 3\n")
        _rehearsed(f"{name}, across {across}", file, "D", repeats)


def recordings(_: str, __: int) -> None:
    rival = '[[rivals]]\nlabel = "lag"\noptions = { lag = true }\n'
    for names in [*([name] for name in RECORDINGS), RECORDINGS]:
        tables = data_tables(*(f"tclab/{name}.csv" for name in names))
        found = loaded(written(TCLAB + rival + tables)).estimate()
        print(f"{', '.join(names)}: {found.model} misses by {found.miss['T1']:.2f} °C")
        for label, model in found.models.items():
            values = ", ".join(f"{k} {p.value:.3g}" for k, p in model.parameters.items())
            print(f"  {label} {model.probability:.3f}, adequate {model.adequate}: {values}")


STUDIES = {
    **{name: (whole, name) for name in CONTESTS},
    **{f"random-{name}": (random, name) for name in CONTESTS},
    **{f"sittings-{name}": (sittings, name) for name in ("bod", "board")},
    "recordings": (recordings, ""),
}


@click.command()
@click.argument("studies", nargs=-1, type=click.Choice(list(STUDIES)))
@click.option("-n", "repeats", default=100, help="Campaigns for each figure.")
def main(studies: tuple[str, ...], repeats: int) -> None:
    for study, name in map(STUDIES.get, studies or STUDIES):
        study(name, repeats)


if __name__ == "__main__":
    main()
