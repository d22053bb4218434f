"""A device that runs a whole batch at once, as one that answers for each experiment in turn."""

from collections.abc import Iterable, Iterator, Sequence, Sized
from typing import Any

from loop.registry import Device, DeviceError, Plan, RunsBatches, Simulated

_NO_MORE = object()


class Rack:
    """The first `run` starts them all."""

    def __init__(self, device: RunsBatches, plans: Sequence[Plan]) -> None:
        self._device, self._plans = device, plans
        self._answers: Iterator[Any] | None = None
        self.is_spent = False  # so no answer is left to fetch

    def run(self, plan: Plan) -> Any:
        self.is_spent = True
        if self._answers is None:
            self._answers = self._started()
        if (answer := next(self._answers, _NO_MORE)) is _NO_MORE:
            raise DeviceError("The device's run_batch() ended early. Give an answer for each plan.")
        self.is_spent = False
        return answer

    def _started(self) -> Iterator[Any]:
        answers, wanted = self._device.run_batch(tuple(self._plans)), len(self._plans)
        if not isinstance(answers, Iterable) or hasattr(answers, "items"):
            raise DeviceError(
                "The device's run_batch() must return a list, with an answer for each plan."
            )
        if isinstance(answers, Sized) and len(answers) != wanted:
            raise DeviceError(
                f"The device's run_batch() gave {len(answers)} answers for {wanted} plans, so they "
                f"cannot be matched. Give one for each, in order. They were: {str(answers)[:2000]}"
            )
        return iter(answers)


class _SimulatedRack(Rack):
    def virtual_seconds(self, plan: Plan) -> float:
        """The batch takes as long as its longest run."""
        assert isinstance(self._device, Simulated)
        return max(map(self._device.virtual_seconds, self._plans)) / len(self._plans)


def takes_batches(device: object, size: int) -> bool:
    """One that can do both runs single experiments unless a batch is asked for."""
    return isinstance(device, RunsBatches) and (size > 1 or not hasattr(device, "run"))


def rack_of(device: Device, plans: Sequence[Plan]) -> Rack:
    assert isinstance(device, RunsBatches)
    return (_SimulatedRack if isinstance(device, Simulated) else Rack)(device, plans)
