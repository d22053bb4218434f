"""One rehearsed campaign: the real cycle, on a simulator and a log in memory."""

import sqlite3
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from loop.cycle.data_on_hand import listed_data
from loop.cycle.designing import Planned
from loop.cycle.estimating import Estimator
from loop.cycle.feasibility import require_feasible
from loop.cycle.session import Session
from loop.errors import InputError
from loop.estimation.estimate import fit
from loop.estimation.plausible import plausible_values, quasi_random
from loop.lab.experiment import perform, planned, seed_from
from loop.log.entries import hours, own_runs
from loop.log.writer import Log
from loop.numerics.solving import solution_at
from loop.problem.observation import Observation, observe
from loop.problem.timetable import Timetable
from loop.registry import Device, DeviceError, KnowsTruth, Plan, Simulated
from loop.rehearsal.scorecard import Replicate
from loop.rehearsal.strategies import Strategy, plain_designs
from loop.settings.campaign import CompiledCampaign
from loop.settings.device import build_device
from loop.settings.identity import describe
from loop.settings.keys import DeviceChoice
from loop.tables.run import Run
from loop.tables.sensors import sensor_name


@dataclass(frozen=True)
class Turn:
    strategy: str
    repeat: int
    truth: dict[str, float]  # over the simulator's own


class SimulatedCampaign:
    """The campaign's data files are simulated afresh too, or they would not share its truth."""

    def __init__(self, campaign: CompiledCampaign) -> None:
        self._campaign, problem = campaign, campaign.problem
        self.source = campaign.source
        self._data = [item.run for item in listed_data(campaign)]
        self._seen = seen = [observe(problem, run, k) for k, run in enumerate(self._data, 1)]
        estimator = Estimator(campaign)
        require_feasible(estimator, seen, 0)
        choice, self._place = campaign.settings.rehearse.device, "[rehearse] device"
        if (
            choice is None
            and campaign.settings.device
            and isinstance(build_device(campaign, campaign.settings.device), Simulated)
        ):
            choice, self._place = campaign.settings.device, "[device]"
        if choice is None:
            leader = estimator.fit(seen).leader
            names, values = leader.rival.problem.parameters.names, leader.estimate.values.tolist()
            keys = {"model": leader.rival.label, "truth": dict(zip(names, values, strict=True))}
            choice = DeviceChoice.model_validate({"name": "model-sim", **keys})
        self._choice, self.device_name = choice, choice.name
        device = self._device()
        if not isinstance(device, Simulated):
            raise InputError(f"{self._place}: {choice.name} is no simulator. Name one there.")
        self.setup = describe(campaign, simulated=True)
        label = (choice.model_extra or {}).get("model", "") if choice.name == "model-sim" else ""
        self._true = (campaign.rival(label) or campaign.rivals[0]).problem
        self.truth, self._first_plans = self._truth_of(device), dict[str, Planned]()
        if problem.held and not self.truth.keys() >= set(self._true.parameters.names):
            raise InputError(
                f"{self._place}: {choice.name} has no `truth` for every parameter, so the list's "
                'own readings cannot be simulated. Give it one, or rehearse on "model-sim".'
            )
        alike = [o.inputs for o in seen if o.model is problem.model and not problem.series]
        self._routine = campaign.rivals[0].initial or alike or plain_designs(campaign)

    def _device(self, truth: Mapping[str, float] | None = None) -> Device:
        keys = self._choice.model_dump()
        keys |= {"truth": {**keys.get("truth", {}), **truth}} if truth else {}
        return build_device(self._campaign, DeviceChoice.model_validate(keys), self._place)

    def _truth_of(self, device: Device) -> dict[str, float]:
        """Of every free parameter that the simulator knows, and of the quantities that follow."""
        known, problem = device.truth if isinstance(device, KnowsTruth) else {}, self._true
        free = (name for rival in self._campaign.rivals for name in rival.problem.parameters.names)
        truth = {name: float(known[name]) for name in free if name in known}
        if truth.keys() >= set(problem.parameters.names):
            values = [
                (problem.parameters.fixed | dict(known))[p.name] for p in problem.model.parameters
            ]
            derived = zip(
                problem.quantities.names,
                problem.quantities_at(np.array([values]))[0][0].tolist(),
                strict=True,
            )
            truth |= {name: value for name, value in derived if np.isfinite(value)}
        return truth

    def plausible_truths(self, count: int) -> list[dict[str, float]]:
        """Of the simulated model, by its priors or bounds, or by its fit to [[data]]."""
        problem, seed = self._true, self._campaign.settings.seed
        estimate = fit(
            problem, [observe(problem, one.run, one.number) for one in self._seen], search=True
        )
        # Another scrambling than a robust design's, which must not know the very truths.
        values = plausible_values(estimate, quasi_random(count, len(problem.parameters), seed + 1))
        truths = [dict(zip(problem.parameters.names, own, strict=True)) for own in values.tolist()]
        taken = self._truth_of(self._device(truths[0]))
        if any(taken.get(name) != value for name, value in truths[0].items()):
            raise InputError(
                f"{self._place}: {self.device_name} takes no `truth` for some parameter, so "
                'none can be drawn. Rehearse on "model-sim".'
            )
        return truths

    def planner(self, strategy: str, seed: int) -> Strategy:
        return Strategy(
            self._campaign, seed, self._device(), strategy, self._routine, self._first_plans
        )

    def replicate(self, turn: Turn) -> Replicate:
        """Strategies share each repeat's noise, which sharpens their comparison."""
        campaign, device = self._campaign, self._device(turn.truth)
        seed, truth = seed_from(campaign.settings.seed, turn.repeat), self._truth_of(device)
        estimator = Estimator(campaign, thorough=False)
        planner = self.planner(turn.strategy, seed)
        with (
            closing(sqlite3.connect(":memory:", isolation_level=None)) as connection,
            threadpool_limits(1),
        ):
            log = Log(connection, quiet=True)
            log.add_setup(self.setup)
            try:
                for k, run in enumerate(self._data):
                    number = log.add_experiment(origin="data", status="planned").number
                    if run.holder:
                        log.update_experiment(number, status="complete")
                        seen = self._resimulated(run, number, seed + k, truth)
                    else:
                        first = [other.sitting for other in self._data].index(run.sitting)
                        plan = replace(
                            self._replan(run, seed + k), sitting=seed_from(seed, 4, first)
                        )
                        seen = perform(campaign, log, device, number, plan, run.sitting)
                    estimator.remember(seen)
            except DeviceError as error:
                raise InputError(
                    f"[[data]]: cannot be replayed on the simulator. {error}"
                ) from error
            session = Session(log, Path("rehearsal"), estimator, planner)
            outcome = session.run(device, scheduled=False)
            done = own_runs(log.experiments())
        deciding = len(done) if planner.settled_after is None else planner.settled_after
        return Replicate(
            turn.strategy, turn.repeat, len(done), hours(done), outcome, deciding, truth
        )

    def _resimulated(
        self, run: Run, number: int, seed: int, truth: Mapping[str, float]
    ) -> Observation:
        """No device can run an experiment that has constants of its own, so its own model does."""
        problem = self._true
        seen = observe(problem, run, number)
        point = np.concatenate([[truth[k] for k in problem.parameters.names], seen.conditions])
        rows = solution_at(seen.model, problem.settings(seen.inputs, point)).rows
        errors = problem.outputs.draw(seen.slots, rows, np.random.default_rng(seed))
        readings = zip(
            seen.rows, seen.slots.sensor, rows[seen.slots.output_row] + errors, strict=True
        )
        anew = {sensor_name(seen.model.outputs[k].name, n): np.array([y]) for k, n, y in readings}
        return observe(
            self._campaign.problem, replace(run, columns={**run.columns, **anew}), number
        )

    def _replan(self, run: Run, seed: int) -> Plan:
        problem = self._campaign.problem
        inputs, columns = problem.layout.inputs, run.columns
        if run.times is None:
            return planned(
                problem, {name: float(columns[name][0]) for name in inputs}, Timetable(), seed
            )
        when = Timetable.of_run(run, problem.layout)
        rows = np.searchsorted(run.times, when.switches, side="right") - 1
        levels = {
            name: columns[name][0 if name in problem.layout.held else rows].tolist()
            for name in inputs
        }
        return planned(
            problem, levels, when if problem.layout.own_clock else replace(when, due=()), seed
        )
