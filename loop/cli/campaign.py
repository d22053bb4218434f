"""The commands that fit, design and run."""

import tomllib
from pathlib import Path
from typing import Any

import click

import loop
from loop.cli.answer import PATH, Answer, campaign_command, outcome_answer
from loop.cli.setup import shipped
from loop.errors import InputError
from loop.log.alarm import sound_alarm
from loop.log.history import default_log


def _load(campaign: Path, db: Path | None, to_run: bool = False) -> "loop.Campaign":
    try:
        if not campaign.exists() and campaign.stem in shipped():
            raise InputError(
                f"{campaign}: does not exist. `python -m loop init {campaign.stem}` copies it here."
            )
        return loop.Campaign(campaign, db)
    except Exception:  # a faulty file must neither keep the board heating nor hide that it is
        db = db or default_log(campaign)
        if to_run:
            from loop.lab.make_safe import secure_without_device

            secure_without_device(db)
        sound_alarm(db)
        raise


@campaign_command
def run(campaign: Path, db: Path | None) -> Answer:
    """Run or resume the cycle until it stops."""
    from loop.report.live import live_view

    loaded = _load(campaign, db, to_run=True)
    with live_view(loaded.db):
        outcome = loaded.run()
    return outcome_answer(outcome, campaign, db)


@campaign_command
@click.option("--profile", is_flag=True, help="Add profile-likelihood intervals.")
def estimate(campaign: Path, db: Path | None, profile: bool) -> Answer:
    """Fit the data on hand. Writes nothing."""
    return outcome_answer(_load(campaign, db).estimate(profile), campaign, db)


@campaign_command
@click.option(
    "--criterion", help="D, A, E, ME, pseudo-A, target or discriminate, in place of the file's."
)
@click.option("--at-guess", is_flag=True, help="Design at the guesses, without a fit.")
@click.option("--compare", is_flag=True, help="Score each criterion's design by all criteria.")
@click.option("--batch", type=int, metavar="N", help="Design N experiments together.")
def design(
    campaign: Path,
    db: Path | None,
    criterion: str | None,
    at_guess: bool,
    compare: bool,
    batch: int | None,
) -> Answer:
    """Propose the next experiment. Writes nothing."""
    return outcome_answer(
        _load(campaign, db).design(criterion, at_guess, compare, batch), campaign, db
    )


def _data_keys(settings: tuple[str, ...]) -> dict[str, Any]:
    lines = []
    for setting in settings:
        key, _, value = setting.partition("=")
        try:
            tomllib.loads(f"value = {value}")
        except tomllib.TOMLDecodeError:  # text whose quotes the shell has taken
            value = f"'{value.strip()}'"
        lines.append(f"{key} = {value}")
    try:
        return tomllib.loads("\n".join(lines))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"--set: {error}. Write each as KEY=VALUE, like units.T1=degF.") from None


@campaign_command
@click.argument("file", type=PATH)
@click.option(
    "--set", "settings", multiple=True, metavar="KEY=VALUE", help="A [[data]] key for this file."
)
@click.option("--replicate", is_flag=True, help="Accept a result that equals an earlier one.")
def tell(
    campaign: Path, db: Path | None, file: Path, settings: tuple[str, ...], replicate: bool
) -> Answer:
    """Add a result from a file."""
    outcome = _load(campaign, db).tell(file, _data_keys(settings), replicate)
    return outcome_answer(outcome, campaign, db)


@campaign_command
@click.argument("number", type=int)
@click.option("--undo", is_flag=True, help="Bring it back.")
def exclude(campaign: Path, db: Path | None, number: int, undo: bool) -> Answer:
    """Leave an experiment out of the fit."""
    return outcome_answer(_load(campaign, db).exclude(number, undo), campaign, db)


@campaign_command
@click.option(
    "-n", "--repeats", type=int, default=20, show_default=True, help="Campaigns for each strategy."
)
@click.option(
    "--strategy",
    "strategies",
    multiple=True,
    help="A criterion, random or fixed, with any of +per_cost, +per_run, +robust, +local and "
    "+batch=N. Repeatable.  [default: the file's, D, A, E, random, fixed]",
)
@click.option("--plausible", is_flag=True, help="Draw each truth from the plausible values.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@click.option("--figure", type=PATH, help="Save the comparison as a PNG or PDF file.")
def rehearse(
    campaign: Path,
    db: Path | None,
    repeats: int,
    strategies: tuple[str, ...],
    plausible: bool,
    scheduler: str | None,
    figure: Path | None,
) -> Answer:
    """Run the campaign many times on a simulator."""
    from loop.report.rehearsal import figure_saver, progress_bar, show_rehearsal

    loaded, save = _load(campaign, db), figure and figure_saver(figure)
    with progress_bar() as progress:
        rehearsal = loaded.rehearse(repeats, strategies, scheduler, progress, plausible)
    if save:
        save(rehearsal)
    return Answer(rehearsal.to_dict(), lambda: show_rehearsal(rehearsal))


COMMANDS = (run, estimate, design, tell, exclude, rehearse)
