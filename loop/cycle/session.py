"""One process's hold on a log: taking it over, and leaving a verdict on every way out."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import datetime
from itertools import chain, count
from pathlib import Path

from loop.cycle import resuming as continuity
from loop.cycle.cycle import Cycle
from loop.cycle.data_on_hand import Recording, import_data, store
from loop.cycle.estimating import Analysis, own_runs
from loop.cycle.stopping import Verdict
from loop.errors import InputError, SolverError
from loop.lab.awake import MAY_SLEEP, keep_awake
from loop.lab.experiment import Bench
from loop.log.alarm import PROCESS_ENDED
from loop.log.entries import Experiment
from loop.log.outcome import Outcome, logged_outcome
from loop.log.writer import Log, now
from loop.problem.observation import observe
from loop.registry import Closable, Device, DeviceError, Simulated, Timed, Waiting
from loop.settings.campaign import CompiledCampaign
from loop.settings.plugins import blame
from loop.tables.export import write_sheet


class Session:
    def __init__(
        self, campaign: CompiledCampaign, log: Log, path: Path, analysis: Analysis
    ) -> None:
        self._campaign, self._log, self._path = campaign, log, path
        self._cycle, self._bench = Cycle(campaign, log, analysis), Bench(campaign, log, analysis)

    def begin(self, data: Sequence[Recording], simulated: bool | None) -> None:
        """`simulated` is None when no device takes part, as with `tell`."""
        campaign, log = self._campaign, self._log
        setups, experiments = log.setups(), log.experiments()
        if simulated is None:
            simulated = bool(setups and own_runs(experiments) and setups[-1].model["simulated"])
        elif own_runs(experiments):
            continuity.require_same_world(campaign, simulated, setups[-1], self._path)
        setup = continuity.describe(campaign, simulated)
        with log.atomic():
            log.add_setup(setup)
            log.note(
                "start",
                f"{'Resuming' if setups else 'Starting'} {campaign.name}, logged in {self._path}",
            )
            for change in continuity.changes(setups[-1], setup) if setups else ():
                log.note("change", change)
            end_running(log, "interrupted", PROCESS_ENDED)
            import_data(log, data)

    @contextmanager
    def _verdict_on_failure(self) -> Iterator[None]:
        try:
            yield
        except KeyboardInterrupt:
            end_running(self._log, "interrupted", "stopped by the user")
            self._close(Verdict("interrupted", "Interrupted. Run the same command to carry on."))
            raise
        except DeviceError as error:
            end_running(self._log, "failed", str(error))
            self._close(Verdict("failed", str(error)))
        except SolverError as error:
            self._close(Verdict("stopped", f"The solver gave up: {error}"))
        except InputError as error:
            self._close(Verdict("stopped", str(error)))
            raise

    def _close(self, verdict: Verdict, **data: str) -> None:
        self._log.note("verdict", verdict.reason, status=verdict.status, **data)

    def outcome(self) -> Outcome:
        return outcome_in(self._log)

    def run(self, device: Device, scheduled: bool = True) -> Outcome:
        with self._verdict_on_failure():
            with ExitStack() as stack:
                awake = isinstance(device, Simulated) or stack.enter_context(keep_awake())
                stack.callback(release, device)
                step = self._cycle.next_experiment()
                while isinstance(step, Experiment):
                    plan = self._bench.plan(step)
                    if not awake and isinstance(device, Timed):  # a rig that is left alone
                        self._log.note("warning", MAY_SLEEP)
                    if scheduled:
                        self._bench.wait_for_turn(device, plan)
                    try:
                        self._bench.perform(device, step.number, plan)
                    except Waiting:
                        break
                    step = self._cycle.next_experiment()
            self._settle(step)
        return self.outcome()

    def ask(self) -> Outcome:
        with self._verdict_on_failure():
            self._settle(self._cycle.next_experiment())
        return self.outcome()

    def _settle(self, step: Experiment | Verdict) -> None:
        if isinstance(step, Verdict):
            self._close(step)
            return
        problem = self._campaign.problem
        # A sheet that exists may be half filled in, or belong to an earlier log of this name.
        sheet = self._path.with_name(step.facts.get("sheet") or self._unused_sheet(step.number))
        if not sheet.exists():
            write_sheet(sheet, problem.layout, step.design or {}, problem.times, problem.switches)
        self._log.update_experiment(
            step.number,
            status="waiting",
            started=step.started or now(),
            seconds=0.0,
            facts={"sheet": sheet.name},
        )
        reason = f"Run experiment {step.number}, fill in {sheet}, and hand it back with `tell`."
        self._close(Verdict("waiting", reason), sheet=str(sheet))

    def _unused_sheet(self, number: int) -> str:
        stem = f"{self._path.stem}-experiment-{number}"
        names = chain([f"{stem}.csv"], (f"{stem}-{k}.csv" for k in count(2)))
        return next(name for name in names if not self._path.with_name(name).exists())

    def tell(self, results: Sequence[Recording]) -> Outcome:
        log, problem = self._log, self._campaign.problem
        experiments = log.experiments()
        waiting = [e for e in experiments if e.status == "waiting"]
        numbers = []
        with log.atomic():
            for item in results:
                if waiting:
                    asked = waiting.pop()
                    number, began = asked.number, datetime.fromisoformat(asked.started or now())
                    log.update_experiment(
                        number, seconds=(datetime.now().astimezone() - began).total_seconds()
                    )
                else:
                    number = log.add_experiment(origin="told", status="complete")
                store(log, number, item)
                self._bench.check_prediction(observe(problem, item.run, number))
                numbers.append(number)
        logged = (
            f"experiment {numbers[0]}"
            if len(numbers) == 1
            else f"experiments {numbers[0]} to {numbers[-1]}"
        )
        return self._refit(f"Logged as {logged}.")

    def exclude(self, number: int, undo: bool) -> Outcome:
        after = "complete" if undo else "excluded"
        self._log.update_experiment(
            number, status=after, note="" if undo else "left out by the user"
        )
        return self._refit(
            f"Experiment {number} is {'back in' if undo else 'left out of'} the fit."
        )

    def _refit(self, news: str) -> Outcome:
        self._log.note("change", news)
        with self._verdict_on_failure():
            self._cycle.refit()
            self._close(Verdict("estimated", f"{news} Use `run` to go on."))
        return self.outcome()


def end_running(log: Log, status: str, note: str) -> None:
    for experiment in log.experiments():
        if experiment.status == "running":
            log.update_experiment(experiment.number, status=status, note=note)


def outcome_in(log: Log) -> Outcome:
    return logged_outcome(
        log.setups()[-1], log.experiments(), log.last_iterations(), log.events(), live=False
    )


def release(device: object) -> None:
    if isinstance(device, Closable):
        try:
            device.close()
        except DeviceError:
            raise
        except Exception as error:
            raise DeviceError(f"The device could not be closed: {blame(error)}") from error
