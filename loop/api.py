"""The Python API. The command line is a thin layer over it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

from threadpoolctl import threadpool_limits

from loop.cycle import data_on_hand as evidence
from loop.cycle import telling as frames
from loop.cycle.estimating import Analysis, own_runs
from loop.cycle.resuming import require_same_model
from loop.cycle.session import Session
from loop.cycle.summary import comparison, spectrum_fields, summarise
from loop.design.settings import Criterion
from loop.errors import InputError, suggest
from loop.estimation.estimate import at_guess as unfitted
from loop.estimation.profile import profile_intervals
from loop.imports import importing_from
from loop.lab.make_safe import secure, secure_without_device
from loop.log.alarm import sound_alarm
from loop.log.entries import Experiment, Iteration
from loop.log.history import History, default_log, holds_campaign
from loop.log.outcome import Outcome, outcome_of
from loop.log.writer import open_log
from loop.problem.observation import Observation, observe
from loop.registry import Device, Simulated
from loop.rehearsal.rehearse import rehearse
from loop.rehearsal.scorecard import Rehearsal
from loop.settings.campaign import CompiledCampaign
from loop.settings.device import build_device
from loop.settings.keys import validated
from loop.tables.formats.text import read_text
from loop.tables.source import DataSource

if TYPE_CHECKING:
    import pandas as pd


class Campaign:
    """A campaign file and its log. Bad input raises `loop.InputError`."""

    def __init__(self, file: str | PathLike[str], db: str | PathLike[str] | None = None) -> None:
        path = Path(file)
        self._campaign = CompiledCampaign(path, read_text(path))
        self.db = default_log(path) if db is None else Path(db)

    @contextmanager
    def _working(self) -> Iterator[Analysis]:
        # The matrices are small: more threads only cost time, and make results vary.
        with (
            self._campaign.named_errors(),
            threadpool_limits(1),
            importing_from(self._campaign.folder),
        ):
            try:
                yield Analysis(self._campaign, self._campaign.settings.seed)
            finally:
                sound_alarm(self.db)

    def _on_hand(
        self, analysis: Analysis, data: Sequence[evidence.Recording]
    ) -> tuple[list[Observation], list[Experiment], list[str]]:
        """All that counts now, in the log or in [[data]], without writing anything."""
        experiments: list[Experiment] = []
        observations: list[Observation] = []
        new = list(data)
        if holds_campaign(self.db):
            history = History.read(self.db)
            if any(e.status in ("complete", "excluded") for e in history.experiments):
                require_same_model(self._campaign, history.setup, self.db)
            new, gone = evidence.reconcile(data, history.experiments)
            experiments = history.experiments
            observations = analysis.observed(
                [e for e in experiments if e not in gone], history.measurements
            )
        for number, item in enumerate(new, len(experiments) + 1):
            observations.append(observe(self._campaign.problem, item.run, number))
        return observations, experiments, [w for item in data for w in item.warnings]

    @contextmanager
    def _session(
        self,
        analysis: Analysis,
        simulated: bool | None,
        planning: bool,
        data: Sequence[evidence.Recording] | None = None,
    ) -> Iterator[Session]:
        if data is None:
            data = evidence.data_on_hand(self._campaign)
        observations, experiments, _ = self._on_hand(analysis, data)
        if planning:
            analysis.require_feasible(observations, len(own_runs(experiments, "initial")))
        with open_log(self.db, durable=not simulated) as log:
            if len(log.experiments()) == len(experiments):  # so the numbers still hold
                for seen in observations:
                    analysis.remember(seen)
            session = Session(self._campaign, log, self.db, analysis)
            session.begin(data, simulated)
            yield session

    def _outcome(self, status: str, reason: str, summary: Iteration, **fields: Any) -> Outcome:
        units = dict(self._campaign.problem.layout.units)
        return Outcome.of(
            status, reason, summary, units=units, thresholds=self._campaign.thresholds, **fields
        )

    def run(self, device: Device | None = None) -> Outcome:
        """Run or resume the cycle until it stops, on `device` or else on the file's own."""
        with self._working() as analysis:
            try:
                if isinstance(device, type):
                    raise InputError(f"device is a class. Pass an instance: {device.__name__}(…).")
                if device is None:
                    device = build_device(self._campaign, self._campaign.settings.device)
            except Exception:
                secure_without_device(self.db)
                raise
            if failure := secure(self.db, device):
                return failure
            with self._session(analysis, isinstance(device, Simulated), planning=True) as session:
                return session.run(device)

    def ask(self) -> Outcome:
        """Log the next experiment as waiting and return its `design`, or say why there is none."""
        with self._working() as analysis, self._session(analysis, None, planning=True) as session:
            return session.ask()

    def tell(
        self,
        result: "str | PathLike[str] | Mapping[str, Any] | pd.DataFrame",
        keys: Mapping[str, Any] | None = None,
        replicate: bool = False,
    ) -> Outcome:
        """Add a result: a data file, a frame, or readings by name. `keys` are those of [[data]].

        Inputs that readings or a frame leave out are taken from the waiting design.
        """
        problem, keys = self._campaign.problem, dict(keys or {})
        with self._working() as analysis:
            experiments = History.read(self.db).experiments if holds_campaign(self.db) else []
            if isinstance(result, str | PathLike):
                source = validated(DataSource, {**keys, "file": str(result)}, "tell")
                results = evidence.read_source(problem, source, Path())
            else:
                asked = next((e.design for e in experiments if e.status == "waiting"), None)
                results = frames.read_frame(problem, result, asked or {}, keys)
            results = [evidence.with_bounds_checked(problem, item) for item in results]
            data = evidence.data_on_hand(self._campaign)
            if not replicate or problem.series:
                evidence.require_new(problem, results, experiments, data)
            with self._session(analysis, None, planning=False, data=data) as session:
                return session.tell(results)

    def exclude(self, number: int, undo: bool = False) -> Outcome:
        """Leave an experiment out of the fit, or with `undo` bring it back. Its samples stay."""
        wanted = "excluded" if undo else "complete"
        logged = History.read(self.db).experiments
        numbers = [e.number for e in logged if e.status == wanted and e.note != evidence.WITHDRAWN]
        if number not in numbers:
            choice = f"Choose from {', '.join(map(str, numbers))}." if numbers else "There is none."
            raise InputError(f"{self.db}: has no {wanted} experiment {number!r}. {choice}")
        with self._working() as analysis, self._session(analysis, None, planning=False) as session:
            return session.exclude(number, undo)

    def estimate(self, profile: bool = False) -> Outcome:
        """Fit the data on hand. Writes nothing."""
        with self._working() as analysis:
            observations, _, warnings = self._on_hand(
                analysis, evidence.data_on_hand(self._campaign)
            )
            if not observations:
                raise InputError(
                    f"[[data]]: there is nothing to fit, here or in {self.db}. "
                    "List a data file, `run` first, or name another log with --db."
                )
            estimate = analysis.fit(observations)
            summary = summarise(estimate, 0, analysis.blind(estimate))
            rule = self._campaign.goal.reached(estimate)
            return self._outcome(
                "estimated",
                f"{rule} is met." if rule else "The stopping rule is not met yet.",
                summary,
                warnings=summary.warnings + warnings,
                profile=profile_intervals(estimate) if profile else None,
            )

    def design(
        self, criterion: str | None = None, at_guess: bool = False, compare: bool = False
    ) -> Outcome:
        """Propose the next experiment. Writes nothing. The matrix includes the proposal."""
        campaign, choices = self._campaign, get_args(Criterion)
        if criterion is not None and criterion not in choices:
            raise InputError(
                f"'{criterion}' is not a criterion. {suggest(str(criterion), choices)}"
            )
        with self._working() as analysis:
            campaign.problem.require_designable()
            observations, experiments, warnings = self._on_hand(
                analysis, evidence.data_on_hand(campaign)
            )
            if at_guess:
                estimate = unfitted(campaign.problem, observations)
            else:
                estimate = analysis.fit(observations, search=not campaign.problem.series)
            summary = summarise(estimate, 0, analysis.blind(estimate), fitted=not at_guess)
            criterion = criterion or analysis.next_criterion(experiments)
            designer = analysis.designer(estimate, experiments)
            rivals = designer.compare() if compare else {}
            proposal = rivals.get(criterion) or designer.propose(criterion)
            reason = f"The best next experiment by {proposal.solver['criterion']}."
            if proposal.solver["criterion"] != criterion:
                reason += f" D stands in for {criterion} while the matrix is singular."
            if compare and observations:
                reason += " Repeats are scored as they ran, even beyond the limits or their margin."
            return self._outcome(
                "designed",
                reason,
                summary,
                **spectrum_fields(proposal.fim),
                warnings=list(
                    dict.fromkeys(summary.warnings + warnings + proposal.solver["warnings"])
                ),
                design=campaign.problem.inputs.design(proposal.inputs),
                solver=proposal.solver,
                forecast=0 if campaign.goal.reached(estimate) else designer.forecast(proposal),
                comparison=comparison(estimate, rivals) if compare else None,
            )

    def rehearse(
        self,
        repeats: int = 20,
        strategies: Sequence[str] = (),
        scheduler: str | None = None,
        progress: Callable[[int, int], None] | None = None,
    ) -> Rehearsal:
        """Run the campaign `repeats` times on a simulator for each strategy. Writes nothing."""
        with self._working():
            strategies = [strategies] if isinstance(strategies, str) else strategies
            return rehearse(self._campaign, repeats, strategies, scheduler, progress)

    def status(self) -> Outcome:
        sound_alarm(self.db)
        return outcome_of(History.read(self.db))

    def iterations(self) -> "pd.DataFrame":
        """A row for each estimate: values, deviations, interval widths and criteria."""
        return frames.iterations(History.read(self.db))

    def experiments(self) -> "pd.DataFrame":
        return frames.experiments(History.read(self.db))

    def measurements(self) -> "pd.DataFrame":
        """A row for each raw sample."""
        return frames.measurements(History.read(self.db))
