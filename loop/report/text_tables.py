"""The tables of a profile, a comparison and a rehearsal, as text for any view to lay out."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from loop.log.entries import HOURS, Telling, probability
from loop.log.outcome import Outcome
from loop.report import wording

if TYPE_CHECKING:  # it brings NumPy, which `status` goes without
    from loop.rehearsal.scorecard import Figure, Rehearsal

MOST_REPEATS = 6
MOST_EARLIER = 8
BEST = " *"


@dataclass(frozen=True)
class TextTable:
    header: list[str]
    rows: list[list[str]]
    notes: list[str] = field(default_factory=list)  # below it
    title: str = ""
    guide: str = ""  # after the title


def model_table(outcome: Outcome) -> TextTable | None:
    if len(outcome.models) < 2:
        return None
    rows = [
        [
            label,
            "–" if model.standing == "failed" else probability(model.probability),
            model.standing,
            "–" if model.standing == "failed" else "yes" if model.adequate else "no",
            " ".join(
                "–" if p is None else f"{p:.2f}" for p in model.history[-MOST_EARLIER - 1 : -1]
            ),
        ]
        for label, model in outcome.models.items()
    ]
    header = ["Model", "Probability", "Standing", "Adequate", "Before"]
    shown = len(header) if any(row[-1] for row in rows) else -1
    notes = [_telling(outcome.telling, outcome.units)] if outcome.telling else []
    guide = f"the parameters are those of {outcome.model}."
    return TextTable(header[:shown], [row[:shown] for row in rows], notes, "Models", guide)


def _telling(telling: Telling, units: dict[str, str]) -> str:
    columns = list(zip(*telling["predictions"].values(), strict=True))
    k = max(range(len(columns)), key=lambda k: max(columns[k]) - min(columns[k]))
    when = f" at {wording.number(telling['times'][k])}" if telling["times"] else ""
    given = (f"{label} {wording.number(own[k])}" for label, own in telling["predictions"].items())
    return (
        f"Experiment {telling['experiment']} tells them apart most. "
        f"{wording.with_unit(telling['output'], units)}{when} read "
        f"{wording.number(telling['readings'][k])}, and the models give: {', '.join(given)}."
    )


def batch_table(outcome: Outcome) -> TextTable | None:
    if len(outcome.designs) < 2:
        return None
    names = list(outcome.designs[0])
    return TextTable(
        ["Runs", *(wording.with_unit(name, outcome.units) for name in names)],
        [
            [str(count), *(wording.levels(design[name]) for name in names)]
            for design, count in wording.replicates(outcome.designs)
        ],
        ["Run them in random order, as the sheet and `designs` in the JSON have them."],
    )


def profile_table(outcome: Outcome) -> TextTable | None:
    if not outcome.profile:
        return None
    rows = [
        [
            wording.with_unit(name, outcome.units),
            *("open" if e is None else wording.rounded(e, outcome.parameters[name]) for e in ends),
        ]
        for name, ends in outcome.profile.items()
    ]
    is_open = any(None in ends for ends in outcome.profile.values())
    return TextTable(
        ["Parameter", "From", "To"],
        rows,
        ["On an open side, the data allow any value up to the parameter's bound."] * is_open,
        "Profile-likelihood 95 % intervals",
        "these follow the misfit's true shape.",
    )


def comparison_table(outcome: Outcome) -> TextTable | None:
    if not outcome.comparison:
        return None
    from loop.design.criteria import CRITERIA, SENSE

    rows = outcome.comparison

    def best(criterion: str, among: list[str]) -> str:
        scores = {name: rows[name]["criteria"][criterion] for name in among}
        losses = {name: SENSE[criterion] * s for name, s in scores.items() if s is not None}
        return min(losses, key=losses.__getitem__, default="")

    def score(name: str, criterion: str) -> str:
        value = rows[name]["criteria"][criterion]
        return "singular" if value is None else f"{value:.4f}"

    def cell(name: str, criterion: str) -> str:
        winner, own = best(criterion, shown), score(name, criterion)
        return own + BEST if winner and own == score(winner, criterion) else own

    repeats = [name for name, row in rows.items() if row["design"] is None]
    left_out = set(repeats) - {best(criterion, repeats) for criterion in CRITERIA}
    shown = [name for name in rows if len(repeats) <= MOST_REPEATS or name not in left_out]
    notes = ['"repeat N" runs experiment N once more.'] if repeats else []
    if hidden := len(rows) - len(shown):
        notes.append(f"{hidden:,} repeats that do no better are left out. --json lists them all.")
    return TextTable(
        ["Design", *(f"{name} ({'min' if SENSE[name] > 0 else 'max'})" for name in CRITERIA)],
        [[name, *(cell(name, criterion) for criterion in CRITERIA)] for name in shown],
        notes,
        "Each design, scored by every criterion",
        "log10 values; * marks the best.",
    )


def rehearsal_tables(rehearsal: "Rehearsal") -> list[TextTable]:
    scores = rehearsal.strategies.items()
    priced = rehearsal.cost_unit != HOURS or any(
        not math.isclose(s.cost.value, s.hours.value) for _, s in scores
    )
    cost = wording.with_unit("Cost", {"Cost": rehearsal.cost_unit})
    costs = TextTable(
        ["Strategy", "Experiments", "Lab hours", *[cost] * priced, "Converged %"],
        [
            [
                name,
                _ranged(s.experiments),
                _ranged(s.hours),
                *[_ranged(s.cost)] * priced,
                _share(s.converged),
            ]
            for name, s in scores
        ],
        ["A campaign that misses its threshold counts with what it used."],
    )
    accuracy = TextTable(
        ["Parameter", "Strategy", "RMS error %", "Coverage %"],
        [
            [
                parameter,
                name,
                _ranged(s.error.get(parameter), 100),
                _share(s.coverage.get(parameter)),
            ]
            for parameter in rehearsal.truth
            for name, s in scores
        ],
        ["Coverage is how often the final interval held the truth: ideally 95 %."],
    )
    choice = TextTable(
        ["Model", "Strategy", "Led %", "Won %", "Experiments to decide"],
        [
            [k, name, _share(led), _share(s.winner[k]), _ranged(s.deciding)]
            for name, s in scores
            for k, led in s.leader.items()
        ],
        ["A model can lead without winning, as when no experiment can separate it from another."],
    )
    return [table for table in (costs, choice, accuracy) if table.rows]


def rehearsal_warnings(rehearsal: "Rehearsal") -> list[str]:
    return [
        f"with {name}, {trouble} in {_share(share)} % of the campaigns."
        for name, score in rehearsal.strategies.items()
        for trouble, share in (
            ("the device failed", score.failed),
            ("the model did not fit", score.flagged),
        )
        if share.value
    ]


def _ranged(figure: "Figure | None", scale: float = 1) -> str:
    if figure is None:
        return "–"
    value, low, high = (
        f"{number:,.0f}" if number >= 100 else f"{number:.3g}"
        for number in (scale * figure.value, *(scale * end for end in figure.interval))
    )
    return f"{value} ({low}–{high})"


def _share(figure: "Figure | None") -> str:
    if figure is None:
        return "–"
    low, high = figure.interval
    return f"{100 * figure.value:.0f} ({100 * low:.0f}–{100 * high:.0f})"
