"""A course on a mesh that suffices: from an earlier one or by stepping, then split as needed.

Derivatives hold the mesh still, so they miss what a jump in the equations adds by moving. Where
there may be one, they are therefore compared with a difference of two solves.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from loop.errors import SolverError
from loop.numerics.dynamics import radau
from loop.numerics.dynamics.collocation import TOLERANCE, Collocation, Frame, Unresolved
from loop.numerics.dynamics.course import Course
from loop.numerics.dynamics.dynamics import Dynamics
from loop.numerics.dynamics.element import FIXED
from loop.numerics.dynamics.stepping import AIM, LONGEST, MOST_TRIES, Accuracy, Stalled

WARM_ROUNDS, COLD_ROUNDS = 3, 24  # of splitting
MANY_SWITCHES = 16  # from which a linear model is solved sooner whole than step by step
ABRUPT = 1e-4  # an element's length over the time since the last switch
NUDGE = 1e-3  # of the settings, or of the states if those move more
COMPARED = np.linspace(0.05, 1, 12)  # shares of the run


def collocated(
    dynamics: Dynamics, frame: Frame, settings: np.ndarray, near: Course | None = None
) -> Collocation:
    """Solved to the tolerance. A course that is `near` lends its mesh, if that still does."""
    solved = _resolved(dynamics, frame, settings, near)
    course, is_final = solved.course, near is None and frame.tolerance <= TOLERANCE
    abrupt = np.diff(course.edges) < ABRUPT * (course.edges[:-1] - frame.switches[course.steps])
    if is_final and (dynamics.has_kinks or abrupt.any()) and _hides_a_jump(solved):
        raise SolverError(
            "the equations jump at a time that depends on the parameters, which no derivative can "
            "follow; smooth the switch with pyo.tanh"
        )
    return solved


def _hides_a_jump(solved: Collocation) -> bool:
    course, checked, first = solved.course, solved.frame.checked, solved.dynamics.start_size
    sizes = solved.scales(course.nodes, locally=False)[0]
    tangents = solved.checked * solved.settings[checked]
    moves = np.abs(tangents[first : solved.size]).reshape(*course.nodes.shape, -1).max(axis=(0, 2))
    reach = (moves / sizes[:, None]).max(axis=0)
    nudges = NUDGE * (0.5 + np.arange(len(reach)) * 0.618 % 0.5) / np.clip(reach, 1, 1e6)
    tangent, here, sides = tangents @ nudges, course.differential_at(COMPARED), []
    for sign in (1, -1):
        settings = solved.settings.copy()
        settings[checked] *= 1 + sign * nudges
        with suppress(SolverError):
            other = _resolved(solved.dynamics, solved.frame, settings, course)
            sides.append(sign * (other.course.differential_at(COMPARED) - here))
    if not sides:
        return True
    nodes = tangent[first : solved.size].reshape(course.nodes.shape)
    expected = replace(course, start=tangent[:first], nodes=nodes).differential_at(COMPARED)
    found = np.mean(sides, axis=0)
    # A kink bends the difference too, and then the two sides disagree.
    bend = np.ptp(sides, axis=0).max(axis=0)
    allowed = 0.01 * np.abs(found).max(axis=0) + bend + 4 * TOLERANCE * sizes[: course.differential]
    return bool((np.abs(found - expected) > allowed).any())


def _resolved(
    dynamics: Dynamics, frame: Frame, settings: np.ndarray, near: Course | None
) -> Collocation:
    later = settings[frame.later]
    start = dynamics.started(later)

    def refined(course: Course, rounds: int, most: int) -> Collocation:
        for _ in range(rounds):
            solved = Collocation(dynamics, frame, settings, course)
            solved.converge()
            if (errors := solved.errors()).max() <= 1:
                return solved
            parts = np.where(errors > 2 * AIM, np.ceil((errors / AIM) ** (1 / 6)), 1)
            course = solved.course.split(np.minimum(parts, 6).astype(int))
            if len(course.steps) > most or np.diff(course.edges).min() <= 0:
                break
        raise Unresolved("the model's equations could not be solved accurately")

    if near is not None:
        with suppress(SolverError):
            return refined(replace(near, start=start), WARM_ROUNDS, 2 * near.first_count + 8)
    most = 2 * MOST_TRIES + 40 * len(frame.switches)
    if dynamics.element.is_linear and len(frame.switches) > MANY_SWITCHES:
        with suppress(SolverError):
            solved = refined(_at_rest(dynamics, frame, start), COLD_ROUNDS, most)
            solved.course = replace(solved.course, first_count=len(solved.course.steps))
            return solved
    course = _stepped(dynamics, frame, settings, start, np.full(dynamics.element.size, -1.0))
    with suppress(Unresolved):
        return refined(course, COLD_ROUNDS, most)
    # The first pass has taken small states for negligible. Now their own sizes are known.
    least = 0.1 * np.abs(course.nodes).max(axis=(0, 2))
    return refined(_stepped(dynamics, frame, settings, start, least), COLD_ROUNDS, most)


def _at_rest(dynamics: Dynamics, frame: Frame, start: np.ndarray) -> Course:
    edges, element = np.append(frame.switches, 1.0), dynamics.element
    nodes = np.zeros((len(frame.switches), element.size, radau.DEGREE))
    course = Course(edges, np.arange(len(nodes)), start, nodes, element.differential, len(nodes))
    return course.split(np.ceil(np.diff(edges) / LONGEST).astype(int))


def _stepped(
    dynamics: Dynamics, frame: Frame, settings: np.ndarray, start: np.ndarray, least: np.ndarray
) -> Course:
    element, levels = dynamics.element, settings[frame.levels]
    duration = frame.duration if frame.duration_input is None else settings[frame.duration_input]
    constants = np.concatenate([start[: dynamics.start_unknowns], settings[frame.later]])
    fixed = np.concatenate([[duration, 0.0], constants[element.used], np.zeros(FIXED)])
    states = np.zeros((len(levels), element.unknowns + element.differential))
    given = np.hstack([states, levels, np.tile(fixed, (len(levels), 1))])

    def restart(x: np.ndarray, time: float, step: int) -> np.ndarray:
        found = dynamics.algebraic(np.concatenate([x, [time * duration], levels[step], constants]))
        found[: len(x)] *= duration
        return found

    try:
        accuracy = Accuracy(frame.tolerance, frame.floor, least)
        return dynamics.stepper.course(start, frame.switches.tolist(), given, restart, accuracy)
    except Stalled as stalled:
        known = np.concatenate([levels[stalled.step], constants])
        raise SolverError(dynamics.why(stalled, duration, known)) from None
