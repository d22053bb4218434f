"""The last screen of a command: the verdict, the numbers, and what to do next."""

from collections.abc import Iterator
from pathlib import Path

from rich.console import Console, RenderableType
from rich.text import Text

from loop.log.entries import Comparison
from loop.log.outcome import Outcome
from loop.report import wording
from loop.report.advice import next_steps
from loop.report.widgets import labelled, literal, parameter_table, screen, sparkline, table

COLOURS = {"good": "green", "doubtful": "yellow", "bad": "red", "neutral": "cyan"}
MOST_REPEATS = 6

Block = Iterator[RenderableType]


def show_outcome(outcome: Outcome, campaign: Path, db: Path | None) -> None:
    console = screen()
    verdict = list(_verdict(outcome))
    details = [
        list(block)
        for block in (
            _parameters(outcome, console),
            _profile(outcome),
            _design(outcome, console),
            _comparison(outcome),
            (labelled("Warning", warning, "bold yellow") for warning in outcome.warnings),
        )
    ]
    # A failure may call for pulling a plug, so it stands last, where it cannot scroll away.
    urgent = wording.tone(outcome) == "bad"
    for block in [*details, verdict] if urgent else [verdict, *details]:
        if block:
            console.print()
        for part in block:
            console.print(part)
    console.print()
    for purpose, command in next_steps(outcome, campaign, db):
        console.print(f"{purpose}:")
        console.print(literal(f"  {command}", "cyan"), soft_wrap=True)


def _verdict(outcome: Outcome) -> Block:
    colour = COLOURS[wording.tone(outcome)]
    yield literal(wording.headline(outcome), f"bold {colour}")
    yield literal(outcome.reason, "bold red" if colour == "red" else "")


def _parameters(outcome: Outcome, console: Console) -> Block:
    if outcome.parameters:
        yield parameter_table(outcome, console)
        yield ""
        yield labelled("Experiments fitted", str(outcome.experiments))
        yield from (labelled(*finding) for finding in wording.findings(outcome).items())


def _profile(outcome: Outcome) -> Block:
    if not outcome.profile:
        return
    rows = [
        [
            wording.with_unit(name, outcome.units),
            *("open" if e is None else wording.rounded(e, outcome.parameters[name]) for e in ends),
        ]
        for name, ends in outcome.profile.items()
    ]
    yield labelled("Profile-likelihood 95 % intervals", "these follow the misfit's true shape.")
    yield table(["Parameter", "From", "To"], rows)
    if any(None in ends for ends in outcome.profile.values()):
        yield "On an open side, the data allow any value up to the parameter's bound."


def _design(outcome: Outcome, console: Console) -> Block:
    if not outcome.design:
        return
    title = "Latest design" if outcome.status == "running" else "Next experiment"
    criterion = (outcome.solver or {}).get("criterion")
    yield literal(f"{title}, chosen by {criterion}" if criterion else title, "bold")
    for name, setting in outcome.design.items():
        named = wording.with_unit(name, outcome.units)
        if isinstance(setting, list) and len(setting) > 1:
            yield literal(f"  {named}, step by step: {sparkline(setting, console)}")
            yield literal(f"  {wording.levels(setting)}")
        else:
            yield literal(f"  {named} = {wording.levels(setting)}")


def _comparison(outcome: Outcome) -> Block:
    if not outcome.comparison:
        return
    from loop.design.criteria import CRITERIA, SENSE  # brings NumPy, which `status` goes without

    rows = outcome.comparison

    def best(criterion: str, among: list[str]) -> str:
        scores = {name: rows[name]["criteria"][criterion] for name in among}
        losses = {name: SENSE[criterion] * s for name, s in scores.items() if s is not None}
        return min(losses, key=losses.__getitem__, default="")

    def cell(name: str, criterion: str) -> Text:
        score = _score(rows[name], criterion)
        winner = best(criterion, shown)
        if winner and score == _score(rows[winner], criterion):
            return Text(f"{score} *", "bold green")
        return Text(score)

    repeats = [name for name, row in rows.items() if row["design"] is None]
    left_out = set(repeats) - {best(criterion, repeats) for criterion in CRITERIA}
    shown = [name for name in rows if len(repeats) <= MOST_REPEATS or name not in left_out]
    yield labelled("Each design, scored by every criterion", "log10 values; * marks the best.")
    yield table(
        ["Design", *(f"{name} ({'min' if SENSE[name] > 0 else 'max'})" for name in CRITERIA)],
        [[name, *(cell(name, criterion) for criterion in CRITERIA)] for name in shown],
    )
    if repeats:
        yield '"repeat N" runs experiment N once more.'
    if hidden := len(rows) - len(shown):
        yield f"{hidden:,} repeats that do no better are left out. --json lists them all."


def _score(row: Comparison, criterion: str) -> str:
    value = row["criteria"][criterion]
    return "singular" if value is None else f"{value:.4f}"
