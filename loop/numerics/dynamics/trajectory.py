"""An undiscretised model solved at one setting, or at a stack of them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from loop.errors import SolverError
from loop.numerics.dynamics import radau
from loop.numerics.dynamics.course import Course
from loop.numerics.dynamics.dynamics import Dynamics
from loop.numerics.dynamics.meshing import collocated
from loop.numerics.dynamics.model import DynamicModel
from loop.numerics.dynamics.peaks import peaks
from loop.numerics.dynamics.pointwise import Assembly, Placed, PlacedCurvature
from loop.numerics.kernel import Matrix
from loop.numerics.solution import Linearised

MOST_FLOORS = 4


class Trajectory(Linearised):
    """Its own rows begin with the collocation equations, whose number follows the mesh."""

    def __init__(
        self, model: DynamicModel, settings: np.ndarray, near: Course | None = None
    ) -> None:
        self.model, self.settings = model, settings
        with np.errstate(all="ignore"):
            outputs = self._resolve(near)
            self.moving = len(self.w)
            self.rows = np.zeros(model.height)
            self._readers = [outputs, *self._limits()]
        for reader in self._readers:
            wanted = reader.rows >= 0
            self.rows[reader.rows[wanted] - self.size] += reader.values[wanted]
        for k in np.flatnonzero(~np.isfinite(self.rows[model.output_rows]))[:1]:
            time = model.output_times(settings)[k]
            raise SolverError(f"{model.outputs[k].signal} is undefined at time {time:.4g}")
        if not np.isfinite(self.rows).all():
            raise SolverError("a limit or an error of the model is undefined")

    def _resolve(self, near: Course | None) -> Placed:
        """An output such as a logarithm needs its state to be accurate when that is tiny too."""
        dynamics, frame = self.model.dynamics, self.model.frame
        floor = min(frame.floor, near.floor) if near else frame.floor
        for _ in range(MOST_FLOORS):
            solved = collocated(dynamics, replace(frame, floor=floor), self.settings, near)
            self.solved, self.w, self._solve = solved, solved.w, solved.solve
            self.states, self.size = replace(solved.course, floor=floor), solved.size
            self.unseen, outputs = solved.size, self._outputs()
            gain = self._gain(outputs) if dynamics.has_bent_outputs else 0.0
            if gain * floor <= 1:
                return outputs
            floor, near = max(0.03 / gain, 1e-9 * floor), None
        if np.isfinite(outputs.values[outputs.rows >= 0]).all():
            raise SolverError("an output rests on a state too near 0 to be computed")
        return outputs

    def _gain(self, outputs: Placed) -> float:
        """The most that the states, at their largest, would move an output over its own largest."""
        element, wanted = self.model.dynamics.element, outputs.rows >= 0
        largest = np.abs(self.states.nodes).max(axis=(0, 2))
        sizes = np.zeros(element.moving)
        sizes[: element.unknowns] = np.repeat(largest, radau.DEGREE)
        own = np.abs(np.where(wanted, outputs.values, 0)).max(axis=0)
        gains = np.where(wanted & (own != 0), outputs.terms(sizes) / own, 0)
        return float(np.nan_to_num(gains, nan=np.inf, posinf=np.inf).max(initial=0.0))

    def _outputs(self) -> Placed:
        model, solved = self.model, self.solved
        times = model.point_times(self.settings) / model.duration_of(self.settings)
        elements = solved.course.element_at(times)
        rows = np.where(model.read_rows >= 0, self.size + model.read_rows, -1)
        if not model.timing.moves:
            return Placed(model.reader, *solved.reading(elements, times), rows)
        own = len(solved.source) + len(times) + np.arange(len(times))
        moments = np.where(model.timed_by >= 0, self.size + model.timed_by, own)
        source, columns = solved.reading(elements, model.shares, moments)
        return Placed(model.reader, np.append(source, model.moments), columns, rows)

    def _limits(self) -> list[Placed]:
        model, solved, dynamics = self.model, self.solved, self.model.dynamics
        first, found = model.limit_rows.start, []
        if len(model.watched) and dynamics.groups:
            function, members = dynamics.element.limits, np.concatenate(dynamics.groups)
            rows = np.full((len(model.watched), function.height), -1)
            rows[:, members] = (
                self.size + first + np.arange(len(rows) * len(members)).reshape(len(rows), -1)
            )
            place = solved.reading(solved.course.element_at(model.watched), model.watched)
            found.append(Placed(function, *place, rows))
        elif model.windows and dynamics.groups:
            worst, function = peaks(solved, model.windows), dynamics.element.limits
            each = np.arange(worst.shares.size)
            rows = np.full((len(each), function.height), -1)
            rows[each, worst.members.ravel()] = self.size + first + each
            self.rows[first + each] -= worst.allowance.ravel()
            place = solved.reading(worst.elements.ravel(), worst.shares.ravel())
            found.append(Placed(function, *place, rows))
        if model.windows and dynamics.steady:
            rows = self.size + model.limit_rows.stop + np.arange(-len(dynamics.steady), 0)
            found.append(Placed(dynamics.steady_limits, self.w, solved.start_columns, rows[None]))
        return found

    @property
    def _shape(self) -> tuple[int, int]:
        return self.size + len(self.rows), len(self.w)

    @property
    def _parts(self) -> list[Placed]:
        return [self.solved.start, self.solved.balances, *self._readers]

    @cached_property
    def jacobian(self) -> Matrix:
        places = (part.places for part in self._parts)
        return Assembly(places, self._shape)(part.nonzeros for part in self._parts)

    @cached_property
    def curvature(self) -> PlacedCurvature:
        parts = [(part, self.model.steered(part.function)) for part in self._parts]
        return PlacedCurvature(parts, self._shape)

    def tangents(self, columns: np.ndarray) -> np.ndarray:
        """Those of the parameters and conditions are known from checking the mesh."""
        at = columns - self.model.frame.checked[0]
        return self.solved.checked[:, at] if (at >= 0).all() else super().tangents(columns)

    def is_like(self, dynamics: Dynamics) -> bool:
        """Whether other equations give the same outputs."""
        other = DynamicModel(dynamics, self.model.timing, with_limits=False)
        if (other.outputs, len(other.frame.later)) != (
            self.model.outputs,
            len(self.model.frame.later),
        ):
            return False
        outputs = Trajectories(other, self.settings[None]).rows[0, other.output_rows]
        return np.allclose(outputs, self.outputs, rtol=1e-9, atol=0)

    def slopes(self, columns: np.ndarray) -> np.ndarray:
        """[row, column]"""
        places = (reader.places for reader in self._readers)
        own = Assembly(((r - self.size, c) for r, c in places), (len(self.rows), len(self.w)))
        return own(reader.nonzeros for reader in self._readers) @ self.tangents(columns)

    def sensitivities(self, columns: np.ndarray) -> np.ndarray:
        return self.slopes(columns)[self.model.output_rows]


class Trajectories:
    """As `Solved` is for a compiled model. Arrays are [member, …], and NaN without a solution."""

    def __init__(
        self, model: DynamicModel, settings: np.ndarray, near: Sequence[Course] | None = None
    ) -> None:
        self.model, self.w = model, settings
        self._found: dict[int, Trajectory] = {}
        self._causes: dict[int, str] = {}
        self.rows = np.full((len(settings), model.height), np.nan)
        for k, own in enumerate(settings):
            try:
                self._found[k] = Trajectory(model, own, None if near is None else near[k])
                self.rows[k] = self._found[k].rows
            except SolverError as error:
                self._causes[k] = str(error)
        self.states = [k in self._found and self._found[k].states for k in range(len(settings))]
        self.finite = np.array([k in self._found for k in range(len(settings))], dtype=bool)
        self.doubtful = np.zeros(len(settings), dtype=bool)

    def sensitivities(self, columns: np.ndarray) -> np.ndarray:
        slopes = np.full((*self.rows.shape, len(columns)), np.nan)
        for k, found in self._found.items():
            slopes[k] = found.slopes(columns)
        return slopes

    def cause(self, member: int) -> str:
        return self._causes.get(member, "the model's derivatives are not finite")
