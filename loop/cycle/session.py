"""One process's hold on a log: taking it over, and leaving a verdict on every way out."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

from loop.cycle.answers import Told
from loop.cycle.cycle import run_cycle
from loop.cycle.data_on_hand import OnHand, import_data
from loop.cycle.designing import Planner
from loop.cycle.estimating import Estimator
from loop.cycle.feasibility import require_feasible
from loop.cycle.journal import Journal
from loop.cycle.resuming import take_over
from loop.cycle.stopping import Verdict
from loop.cycle.summary import count
from loop.cycle.telling import log_results
from loop.errors import InputError, SolverError, listing
from loop.lab.awake import MAY_SLEEP, keep_awake
from loop.lab.by_hand import hand_over
from loop.lab.cost import timed_device
from loop.lab.experiment import perform, plans_of, seed_from
from loop.lab.make_safe import release
from loop.lab.rack import Rack, rack_of, takes_batches
from loop.lab.sitting import is_full, next_sitting
from loop.lab.waiting import wait_for_turn
from loop.log.entries import Experiment, own_runs
from loop.log.outcome import Outcome
from loop.log.writer import Log, open_log
from loop.registry import Device, DeviceError, Plan, Simulated, Timed, Waiting
from loop.settings.campaign import CompiledCampaign


@contextmanager
def open_session(
    campaign: CompiledCampaign,
    on_hand: OnHand,
    planning: bool,
    device: Device | None = None,
) -> Iterator["Session"]:
    """Whatever can be refused is refused before the log is touched."""
    db, estimator = on_hand.db, Estimator(campaign)
    simulated = None if device is None else isinstance(device, Simulated)
    observations = on_hand.observations(estimator)
    design = campaign.settings.design
    timed = timed_device(campaign) if planning and device is None else device
    planner = Planner(campaign, campaign.settings.seed, timed, design if planning else design.plain)
    if planning:
        require_feasible(estimator, observations, len(own_runs(on_hand.experiments, "initial")))
    with open_log(db, durable=not simulated) as log:
        if len(log.experiments()) == len(on_hand.experiments):  # so the numbers still hold
            for seen in observations:
                estimator.remember(seen)
        with log.atomic():
            take_over(campaign, log, db, simulated)
            import_data(log, on_hand.data)
        yield Session(log, db, estimator, planner)


class Session:
    def __init__(self, log: Log, db: Path, estimator: Estimator, planner: Planner) -> None:
        self._log, self._db, self._estimator, self._planner = log, db, estimator, planner
        self._campaign = estimator.campaign

    def run(self, device: Device, scheduled: bool = True) -> Outcome:
        campaign, log = self._campaign, self._log

        def on_device(batch: list[Experiment]) -> Verdict | None:
            together = takes_batches(device, self._planner.settings.batch)
            plans = plans_of(
                campaign.problem, log, batch if together else batch[:1], self._planner.seed
            )
            if not awake and isinstance(device, Timed):  # a rig that is left alone
                log.note("warning", MAY_SLEEP)
            if scheduled:
                full = is_full(campaign, log.experiments())
                wait_for_turn(campaign.settings.schedule, log, device, plans, full)
            sitting, earlier = next_sitting(
                campaign, log.experiments(), isinstance(device, Simulated)
            )
            plans = [
                replace(plan, sitting=seed_from(self._planner.seed, 3, earlier)) for plan in plans
            ]
            try:
                self._perform(rack_of(device, plans) if together else device, batch, plans, sitting)
            except Waiting:
                done = {experiment.number for experiment in own_runs(log.experiments())}
                return self._by_hand([e for e in batch if e.number not in done])
            return None

        with self._verdict_on_failure():
            with ExitStack() as stack:
                awake = isinstance(device, Simulated) or stack.enter_context(keep_awake())
                stack.callback(release, device)
                verdict = run_cycle(log, self._estimator, self._planner, on_device)
            self._close(verdict)
        return log.outcome()

    def ask(self) -> Outcome:
        with self._verdict_on_failure():
            self._close(run_cycle(self._log, self._estimator, self._planner, self._by_hand))
        return self._log.outcome()

    def tell(self, told: Told) -> Outcome:
        numbers = sorted(log_results(self._campaign, self._log, told))
        first, last = numbers[0], numbers[-1]
        named = (
            f"{first} to {last}"
            if last - first == len(numbers) - 1 > 0
            else listing(list(map(str, numbers)))
        )
        news = f"Logged as experiment{'s' * (first != last)} {named}."
        if told.repeated:
            news += f" Skipped {count(told.repeated, 'row')} told before (see --replicate)."
        if waiting := sum(e.status == "waiting" for e in self._log.experiments()):
            news += f" The batch still waits for {count(waiting, 'result')}."
        return self._refit(news)

    def exclude(self, number: int, undo: bool) -> Outcome:
        """One that waits is given up, as when a bottle is spilt."""
        has_data = bool(
            self._log.measurements(number) or self._log.experiments()[number - 1].fingerprint
        )
        if undo:
            self._log.update_experiment(
                number, status="complete" if has_data else "waiting", note=""
            )
            return self._refit(
                f"Experiment {number} is {'back in the fit' if has_data else 'waiting again'}."
            )
        self._log.update_experiment(number, status="excluded", note="left out by the user")
        return self._refit(f"Experiment {number} is left out of the fit.")

    def _perform(
        self, device: Device, batch: Sequence[Experiment], plans: Sequence[Plan], sitting: str
    ) -> None:
        """One faulty answer from a rack must not lose the others."""
        faults = []
        for experiment, plan in zip(batch, plans, strict=False):
            try:
                seen = perform(self._campaign, self._log, device, experiment.number, plan, sitting)
                self._estimator.remember(seen)
            except DeviceError as error:
                self._log.end_running("failed", str(error))
                faults.append(error)
                if not isinstance(device, Rack) or device.is_spent:
                    break
        if faults:
            raise faults[0]

    def _by_hand(self, batch: list[Experiment]) -> Verdict:
        sheets = hand_over(self._campaign.problem, self._log, self._db, batch)
        numbers, (sheet, *others) = listing([str(e.number) for e in batch]), sheets
        if others:
            task = f"Run experiments {numbers}, fill in their sheets from {sheet} on, "
            task += "and hand each back with `tell`."
        elif batch[1:]:
            task = f"Run the {len(batch)} experiments in {sheet}, fill it in, "
            task += "and hand it back with `tell`, whole or in parts."
        else:
            task = f"Run experiment {numbers}, fill in {sheet}, and hand it back with `tell`."
        if self._campaign.problem.across_sittings:
            task += " Name its sitting, as in `--set sitting=monday`: new ones count most."
        return Verdict("waiting", task, sheet)

    def _refit(self, news: str) -> Outcome:
        self._log.note("change", news)
        with self._verdict_on_failure():
            Journal(self._estimator, self._log).add_refit(self._estimator.fit_log(self._log))
            self._close(Verdict("estimated", f"{news} Use `run` to go on."))
        return self._log.outcome()

    @contextmanager
    def _verdict_on_failure(self) -> Iterator[None]:
        try:
            yield
        except KeyboardInterrupt:
            self._log.end_running("interrupted", "stopped by the user")
            self._close(Verdict("interrupted", "Interrupted. Run the same command to carry on."))
            raise
        except DeviceError as error:
            self._log.end_running("failed", str(error))
            self._close(Verdict("failed", str(error)))
        except SolverError as error:
            self._close(Verdict("stopped", f"The solver gave up: {error}"))
        except InputError as error:
            self._close(Verdict("stopped", str(error)))
            raise

    def _close(self, verdict: Verdict) -> None:
        sheet = {"sheet": str(verdict.sheet)} if verdict.sheet else {}
        self._log.note("verdict", verdict.reason, status=verdict.status, **sheet)
