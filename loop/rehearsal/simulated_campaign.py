"""One rehearsed campaign: the real cycle, on a simulator and a log in memory."""

import sqlite3
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from loop.cycle import data_on_hand as evidence
from loop.cycle.estimating import Analysis, own_runs
from loop.cycle.resuming import describe
from loop.cycle.session import Session
from loop.design.baseline import random_design
from loop.design.space import DesignSpace
from loop.errors import InputError
from loop.estimation.estimate import Estimate
from loop.lab.experiment import Bench
from loop.log.entries import Experiment
from loop.log.writer import Log
from loop.numerics.solution import Solution
from loop.problem.observation import Observation, observe
from loop.registry import Device, DeviceError, Plan, Simulated
from loop.rehearsal.scorecard import Replicate
from loop.settings.campaign import CompiledCampaign
from loop.settings.device import build_device
from loop.settings.keys import DeviceChoice
from loop.tables.run import Run

BASELINES = ("random", "fixed")


class _Strategy(Analysis):
    """Chooses designs as told, and leaves out what no decision depends on."""

    thorough = False

    def __init__(
        self, campaign: CompiledCampaign, seed: int, strategy: str, routine: list[np.ndarray]
    ) -> None:
        super().__init__(campaign, seed)
        self._strategy, self._routine = strategy, routine

    def plan(self, estimate: Estimate, experiments: Sequence[Experiment]) -> dict[str, Any]:
        campaign, turn = self.campaign, len(own_runs(experiments, "designed"))
        if self._strategy == "fixed":
            inputs = self._routine[turn % len(self._routine)]
        elif self._strategy == "random":
            space = DesignSpace(estimate, campaign.settings.design.margin, self.surroundings)
            inputs = random_design(
                space, campaign.candidates, np.random.default_rng([self.seed, 2, turn])
            )
        else:
            criteria = self._strategy.split(",")
            inputs = (
                self.designer(estimate, experiments).propose(criteria[turn % len(criteria)]).inputs
            )
        return {
            "design": campaign.problem.inputs.design(inputs),
            "solver": {"criterion": self._strategy},
        }


class SimulatedCampaign:
    """The campaign's data files are simulated afresh too, or they would not share its truth."""

    def __init__(self, campaign: CompiledCampaign) -> None:
        self._campaign, problem = campaign, campaign.problem
        self._data = [item.run for item in evidence.data_on_hand(campaign)]
        seen = [observe(problem, run, k) for k, run in enumerate(self._data, 1)]
        analysis = Analysis(campaign, campaign.settings.seed)
        analysis.require_feasible(seen, 0)
        choice, self._place = campaign.settings.rehearse.device, "[rehearse] device"
        if (
            choice is None
            and campaign.settings.device
            and isinstance(build_device(campaign, campaign.settings.device), Simulated)
        ):
            choice, self._place = campaign.settings.device, "[device]"
        if choice is None:
            truth = dict(
                zip(problem.parameters.names, analysis.fit(seen).values.tolist(), strict=True)
            )
            choice = DeviceChoice.model_validate({"name": "model-sim", "truth": truth})
        self._choice, self.device_name = choice, choice.name
        device = self._device()
        if not isinstance(device, Simulated):
            raise InputError(f"{self._place}: {choice.name} is no simulator. Name one there.")
        self._setup = describe(campaign, simulated=True)
        known = getattr(device, "truth", {})
        self.truth = {
            name: float(known[name]) for name in problem.parameters.names if name in known
        }
        if problem.held and len(self.truth) < len(problem.parameters):
            raise InputError(
                f"{self._place}: {choice.name} has no `truth` for every parameter, so the list's "
                'own readings cannot be simulated. Give it one, or rehearse on "model-sim".'
            )
        alike = [o.inputs for o in seen if o.model is problem.model and not problem.series]
        self._routine = campaign.initial or alike or _plain_designs(campaign)

    def _device(self) -> Device:
        return build_device(self._campaign, self._choice, self._place)

    def replicate(self, strategy: str, repeat: int) -> Replicate:
        """Strategies share each repeat's noise, which sharpens their comparison."""
        campaign, device = self._campaign, self._device()
        seed = int(np.random.SeedSequence([campaign.settings.seed, repeat]).generate_state(1)[0])
        analysis = _Strategy(campaign, seed, strategy, self._routine)
        with (
            closing(sqlite3.connect(":memory:", isolation_level=None)) as connection,
            threadpool_limits(1),
        ):
            log = Log(connection, quiet=True)
            log.add_setup(self._setup)
            try:
                for k, run in enumerate(self._data):
                    number = log.add_experiment(origin="data", status="planned")
                    if run.holder:
                        log.update_experiment(number, status="complete")
                        analysis.remember(self._resimulated(run, number, seed + k))
                    else:
                        Bench(campaign, log, analysis).perform(
                            device, number, self._replan(run, seed + k)
                        )
            except DeviceError as error:
                raise InputError(
                    f"[[data]]: cannot be replayed on the simulator. {error}"
                ) from error
            outcome = Session(campaign, log, Path("rehearsal"), analysis).run(
                device, scheduled=False
            )
            done = own_runs(log.experiments())
        hours = sum(experiment.seconds for experiment in done) / 3600
        return Replicate(
            strategy, repeat, outcome.status, len(done), hours, outcome.parameters, outcome.adequate
        )

    def _resimulated(self, run: Run, number: int, seed: int) -> Observation:
        """No device can run an experiment that has constants of its own, so its own model does."""
        problem = self._campaign.problem
        seen = observe(problem, run, number)
        point = np.concatenate([list(self.truth.values()), seen.conditions])
        rows = Solution(seen.model, problem.settings(seen.inputs, point)).rows
        errors = problem.outputs.draw(seen.slots, rows, np.random.default_rng(seed))
        return replace(seen, values=rows[seen.slots.output_row] + errors)

    def _replan(self, run: Run, seed: int) -> Plan:
        layout = self._campaign.problem.layout
        if run.times is None:
            return Plan(
                {name: float(run.columns[name][0]) for name in layout.inputs},
                layout.outputs,
                seed=seed,
            )
        rows = run.switch_rows(layout.inputs)
        levels = {name: run.columns[name][rows].tolist() for name in layout.inputs}
        return Plan(
            levels, layout.outputs, tuple(run.times.tolist()), tuple(run.times[rows].tolist()), seed
        )


def _plain_designs(campaign: CompiledCampaign) -> list[np.ndarray]:
    """What one would run without a designer: a step test, or a sweep across the range."""
    inputs = campaign.problem.inputs
    shares = [0.5] if campaign.problem.series else [0.5, 0.0, 1.0, 0.25, 0.75]
    return campaign.candidates or [
        inputs.nearest(inputs.lower + share * (inputs.upper - inputs.lower)) for share in shares
    ]
