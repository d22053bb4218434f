"""What experiments will cost: the model's own `experiment_cost`, or else hours of lab time.

Each takes a stack of designs, [design, input].
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from loop.design.brief import Cost
from loop.errors import InputError
from loop.lab.experiment import planned
from loop.log.entries import Experiment, own_runs
from loop.problem.problem import Problem
from loop.problem.protocols import Cools, Logged, offers
from loop.registry import DEVICES, Device, Settles, Simulated, Timed
from loop.settings.campaign import CompiledCampaign
from loop.settings.device import build_device
from loop.settings.plugins import users_code

ROUNDING_OFF = 4.0  # the power in a smooth maximum


def stated_cost(
    campaign: CompiledCampaign, problem: Problem, values: np.ndarray, room: Mapping[str, float]
) -> Cost:
    """[model]'s, for designs in the order of a `problem` with these parameters."""
    first = campaign.problem
    point = np.append(
        values if problem is first else first.parameters.guess, first.conditions(room)[0]
    )
    order, rest = problem.inputs.positions_of(first.inputs), first.settings(np.zeros(0), point)

    def price(inputs: np.ndarray) -> np.ndarray:
        settings = np.hstack([inputs[:, order], np.tile(rest, (len(inputs), 1))])
        return np.asarray(first.cost(settings, np.zeros(0, dtype=int))[0][:, 0])

    return Cost(price, first.cost.is_formula)


def timed_device(campaign: CompiledCampaign) -> Device | None:
    """To ask for times, outside a run. A user's own is built only if a choice depends on that."""
    settings, choice = campaign.settings, campaign.settings.device
    if campaign.has_cost or choice is None:
        return None
    if choice.name in DEVICES:
        with suppress(InputError):
            return build_device(campaign, choice)
    needed = settings.design.per_cost or settings.stop.max_cost
    return build_device(campaign, choice) if needed else None


class Costing:
    """A campaign's costs on a device. Unless they are `per_cost` or budgeted, they only serve the
    forecast."""

    def __init__(self, campaign: CompiledCampaign, device: Device | None, per_cost: bool) -> None:
        self._campaign, self._device, self._per_cost = campaign, device, per_cost

    def require_known(self, place: str) -> None:
        problem = self._campaign.problem
        if not (
            self._campaign.has_cost
            or problem.series
            or self._asked(problem, problem.inputs.nominal)
        ):
            raise InputError(
                f"{place}: nothing tells what an experiment costs, or how long it takes. Label an "
                "Expression as the model's experiment_cost."
            )

    def of(
        self,
        problem: Problem,
        values: np.ndarray,
        room: Mapping[str, float],
        done: Sequence[Experiment],
    ) -> Cost | None:
        """With these free parameters, and after the experiments `done`. None if nothing tells."""
        if self._campaign.has_cost:
            return stated_cost(self._campaign, problem, values, room)
        seconds = self._seconds(problem, values, done)
        pause = self._campaign.settings.schedule.pause_seconds
        return seconds and Cost(lambda inputs: (seconds(inputs) + pause) / 3600, seconds.is_quick)

    def _seconds(
        self, problem: Problem, values: np.ndarray, done: Sequence[Experiment]
    ) -> Cost | None:
        device, experiment, inputs = self._device, problem.experiment, problem.inputs
        if offers(experiment, Cools) and offers(experiment, Logged) and isinstance(device, Settles):
            names = (label.name for label in problem.model.parameters)
            named = dict(zip(names, problem.parameters.complete(values).tolist(), strict=True))
            return Cost(lambda designs: _with_rest(problem, experiment, device, named, designs))
        usual = self._asked(problem, inputs.nominal)
        # The search of a linear series tries too many designs to ask about each.
        if usual and not (problem.series and problem.model.linear_in_inputs):
            return Cost(lambda designs: np.array([self._asked(problem, u) for u in designs]), False)
        unit = problem.time_seconds or float(self._per_cost or usual > 0)

        def lengths(designs: np.ndarray) -> np.ndarray:
            own = (
                inputs.sampling.lengths(designs)
                if problem.dynamics
                else np.full(len(designs), problem.usual.duration)
            )
            return np.asarray(unit * own)

        beyond = [e.seconds - unit * (e.duration or 0.0) for e in own_runs(done) if e.seconds]
        nominal = float(lengths(inputs.nominal[None])[0])
        overhead = max(float(np.mean(beyond)) if beyond else usual - nominal, 0.0)
        return Cost(lambda designs: lengths(designs) + overhead) if nominal + overhead else None

    def _asked(self, problem: Problem, inputs: np.ndarray) -> float:
        """The seconds that the device gives for a design, or 0."""
        device = self._device
        if not isinstance(device, Simulated | Timed):
            return 0.0
        plan = planned(problem, problem.inputs.design(inputs), problem.timetable(inputs), 0)
        ask = device.virtual_seconds if isinstance(device, Simulated) else device.longest_seconds
        try:
            with users_code("[device]", self._campaign.folder):
                return float(ask(plan))
        except InputError:  # it may know the time only of a run that it has made
            if self._per_cost or self._campaign.settings.stop.max_cost:
                raise
            return 0.0


def _with_rest(
    problem: Problem,
    experiment: object,
    device: Settles,
    values: Mapping[str, float],
    designs: np.ndarray,
) -> np.ndarray:
    """The run, the decay of what it leaves behind, and the wait that shows the rig to be steady."""
    assert offers(experiment, Cools)
    levels = {name: designs[:, problem.inputs.signals[name]] for name in problem.layout.inputs}
    ends = problem.inputs.sampling.lengths(designs)
    excess, time_constant = experiment.cooling(values, levels, ends)
    wait, passing = device.settling(time_constant)
    decay = time_constant * np.log1p((excess / passing) ** ROUNDING_OFF) / ROUNDING_OFF
    return np.asarray(ends + decay + wait)
