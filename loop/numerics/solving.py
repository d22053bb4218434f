"""The two kinds of model, and solving either."""

from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from loop.numerics import states
from loop.numerics.compiled import CompiledModel
from loop.numerics.dynamics.model import DynamicModel
from loop.numerics.dynamics.trajectory import Trajectories, Trajectory
from loop.numerics.march import Experience
from loop.numerics.solution import Linearised, Solution

STACK_ENTRIES = 1_000_000

Model = CompiledModel | DynamicModel
SolvedStack = states.Solved | Trajectories
Stack = TypeVar("Stack", list, np.ndarray)


def solution_at(
    model: Model, settings: np.ndarray, near: Any = None, experience: Experience | None = None
) -> Linearised:
    """`near` is the `states` of an earlier solution. Without it, the solve is afresh."""
    if isinstance(model, DynamicModel):
        return Trajectory(model, settings, near)
    return Solution(model, settings, near, experience)


def solve(
    model: Model,
    settings: np.ndarray,
    near: Sequence[Any] | None = None,
    experience: Experience | None = None,
) -> SolvedStack:
    """For a stack of settings, [member, setting]."""
    if isinstance(model, DynamicModel):
        return Trajectories(model, settings, near)
    return states.solve(model, settings, None if near is None else np.array(near), experience)


def affine_at(model: Model, settings: np.ndarray) -> Model:
    """For a model that is linear in its inputs, one whose limits are too.

    A peak moves with the inputs, so limits are watched at fixed times instead: on the mesh that
    `settings` need, and on both sides of each switch.
    """
    if not (isinstance(model, DynamicModel) and model.dynamics.groups):
        return model
    edges = Trajectory(model.roughly(), settings).states.edges
    inner = edges[:-1, None] + np.diff(edges)[:, None] * np.array([0.5, 1])
    watched = np.sort([*inner.ravel(), *(model.frame.switches + 1e-12)])
    return DynamicModel(model.dynamics, model.timing, watched=watched.tolist())


def in_stacks(model: Model, members: Stack) -> Iterator[Stack]:
    """Parts that are small enough to solve at once."""
    size = max(STACK_ENTRIES // model.entries, 1)
    return (members[k : k + size] for k in range(0, len(members), size))
