"""The experiments that count: those in the log, and those in the campaign's data files."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from loop.cycle.estimating import Estimator
from loop.cycle.resuming import require_same_model
from loop.errors import InputError
from loop.log.entries import Experiment, Iteration
from loop.log.history import History, holds_campaign, never_logged
from loop.log.writer import Log
from loop.problem.observation import Observation, observe
from loop.problem.recordings import Recording, read_source, recorded
from loop.settings.campaign import CompiledCampaign
from loop.tables.run import Run, to_measurements

WITHDRAWN = "no longer in [[data]]"


class OnHand:
    """All that counts now. The log and the files are read once, and nothing is written."""

    def __init__(self, campaign: CompiledCampaign, db: Path) -> None:
        self._campaign, self.db = campaign, db
        self.data = listed_data(campaign)
        self._history = History.read(db) if holds_campaign(db) else None
        self.experiments = self._history.experiments if self._history else []
        if self._history and any(e.status in ("complete", "excluded") for e in self.experiments):
            require_same_model(campaign, self._history.setup, db)
        self.unlogged, self._withdrawn, renamed = reconcile(self.data, self.experiments)
        self.experiments = [
            replace(e, sitting=renamed.get(e.number, e.sitting)) for e in self.experiments
        ]
        kept = (e for e in self.experiments if e.status == "complete" and e not in self._withdrawn)
        for e in (e for e in kept if campaign.problem.across_sittings and not e.sitting):
            raise InputError(
                f"[noise] across: the sitting of experiment {e.number} is unknown. `export` its "
                'readings, and list them in [[data]] with one, as in sitting = "monday".'
            )

    @property
    def warnings(self) -> list[str]:
        return [warning for item in self.data for warning in item.warnings]

    @property
    def contents(self) -> object:
        """Equal for as long as the same data count."""
        logged = [(e.number, e.status, e.fingerprint, e.facts, e.sitting) for e in self.experiments]
        return logged, [(item.fingerprint, _conditions(item.run)) for item in self.data]

    def logged_estimate(self) -> Iteration | None:
        """The last in the log, if it was made from just these data."""
        iterations = self._history.iterations if self._history else []
        fitted = [e.number for e in self.experiments if e.status == "complete"]
        same = iterations and iterations[-1].experiments == fitted
        return iterations[-1] if same and not (self.unlogged or self._withdrawn) else None

    def logged_number(self, number: object, *statuses: str) -> int:
        """As the log has it, which a number from a frame only equals."""
        if self._history is None:
            raise never_logged(self.db)
        numbers = [
            e.number for e in self.experiments if e.status in statuses and e.note != WITHDRAWN
        ]
        if number not in numbers:
            choice = f"Choose from {', '.join(map(str, numbers))}." if numbers else "There is none."
            raise InputError(f"{self.db}: has no {statuses[0]} experiment {number!r}. {choice}")
        return next(logged for logged in numbers if logged == number)

    def observations(self, estimator: Estimator) -> list[Observation]:
        """Data that the log lacks get the numbers that they will have in it."""
        kept = [e for e in self.experiments if e not in self._withdrawn]
        logged = estimator.observed(kept, self._history.measurements) if self._history else []
        numbered = enumerate(self.unlogged, len(self.experiments) + 1)
        return logged + [observe(self._campaign.problem, item.run, k) for k, item in numbered]


def _repeats(found: Sequence[Recording], fingerprints: Iterable[str]) -> bool:
    """Whether all of a file is known already. One equal row among others is a replicate."""
    return not Counter(item.fingerprint for item in found) - Counter(fingerprints)


def listed_data(campaign: CompiledCampaign) -> list[Recording]:
    """The readings that the factory's experiments hold, then those of the files."""
    found: list[Recording] = []
    for k, source in enumerate(campaign.settings.data, 1):
        new = read_source(campaign.problem, source, campaign.folder)
        known = {item.fingerprint: item.run.source for item in found}
        if _repeats(new, (item.fingerprint for item in found)) or (
            len(known) > 1 and _repeats(found, (item.fingerprint for item in new))
        ):
            twin = next(known[item.fingerprint] for item in new if item.fingerprint in known)
            raise InputError(
                f"{campaign.place}: [[data]] number {k}: {source.file} holds the same data as "
                f"{twin}. Counting them twice would shrink the intervals falsely. Remove one."
            )
        found += new
    held = campaign.problem.held.values()
    return [*(recorded(campaign.problem, one.run, one.warnings) for one in held), *found]


def reconcile(
    data: Sequence[Recording], experiments: Sequence[Experiment]
) -> tuple[list[Recording], list[Experiment], dict[int, str]]:
    """The data that the log lacks, the logged data that the campaign file no longer gives, and
    the experiments to which it gives another sitting."""
    unmatched = [e for e in experiments if e.fingerprint and e.note != WITHDRAWN]
    # A file's own earlier copy is matched before an equal result from elsewhere.
    unmatched.sort(key=lambda experiment: experiment.origin != "data")
    new, renamed = [], {}
    for item in data:
        logged = next((e for e in unmatched if _is_copy(e, item)), None)
        if logged is None:
            new.append(item)
        else:
            unmatched.remove(logged)
            if item.run.sitting != logged.sitting and (item.run.sitting or logged.origin == "data"):
                renamed[logged.number] = item.run.sitting
    return new, [e for e in unmatched if e.origin == "data" and e.status == "complete"], renamed


def _is_copy(experiment: Experiment, item: Recording) -> bool:
    same_conditions = experiment.facts.get("given") == _conditions(item.run)
    return experiment.fingerprint == item.fingerprint and (
        same_conditions or experiment.origin != "data"
    )


def _conditions(run: Run) -> dict[str, float]:
    """The first row and the length: what a [[data]] key can change and the fingerprint omits."""
    first = {name: float(v[0]) for name, v in run.columns.items() if not np.isnan(v[0])}
    return first if run.times is None else first | {"time": float(run.times[-1])}


def store(log: Log, number: int, item: Recording) -> None:
    for sample, measurement in enumerate(to_measurements(item.run)):
        log.put_measurement(number, sample, measurement)
    log.update_experiment(
        number,
        status="complete",
        source=item.run.source,
        sitting=item.run.sitting,
        fingerprint=item.fingerprint,
        facts={"given": _conditions(item.run)},
    )
    for warning in item.warnings:
        log.note("warning", warning, experiment=number)


def import_data(log: Log, data: Sequence[Recording]) -> None:
    new, gone, renamed = reconcile(data, log.experiments())
    with log.atomic():
        for number, sitting in renamed.items():
            log.update_experiment(number, sitting=sitting)
        for experiment in gone:
            log.update_experiment(experiment.number, status="excluded", note=WITHDRAWN)
            log.note(
                "change", f"Experiment {experiment.number} is {WITHDRAWN}, and leaves the fit."
            )
        for item in new:
            store(log, log.add_experiment(origin="data", status="complete").number, item)
