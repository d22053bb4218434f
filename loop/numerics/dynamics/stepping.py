"""A course from no earlier one: element after element, each as long as its error allows.

The next length follows from the last error, which goes with its sixth power. CasADi's integrators
keep their mesh to themselves, and exact derivatives are far cheaper on a known one.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import casadi as ca
import numpy as np

from loop.errors import SolverError
from loop.numerics.dynamics import radau
from loop.numerics.dynamics.course import Course, leaps
from loop.numerics.dynamics.element import Element
from loop.numerics.kernel import Kernel

AIM = 0.25  # of the tolerance, so that nearby settings can share the mesh
LONGEST = 1 / 8  # of the run, lest a short event be stepped over
MOST_TRIES = 3000  # beyond those that the switches take
MOST_CORRECTIONS = 4
RESTART = 3  # failures at a switch, after which z is solved afresh

Restart = Callable[[np.ndarray, float, int], np.ndarray]  # ẋ and z, for x, a time and a step


class Stalled(SolverError):
    def __init__(self, time: float, step: int, states: np.ndarray, too_fast: bool) -> None:
        super().__init__()
        self.time, self.step, self.states, self.too_fast = time, step, states, too_fast


@dataclass(frozen=True, eq=False)
class Accuracy:
    """`least` bounds each state's size from below, and is negative where that is not known."""

    tolerance: float
    floor: float
    least: np.ndarray


class Stepper:
    def __init__(self, element: Element, has_bent_rates: bool) -> None:
        """Where the equations are nonlinear in the rates, Newton's method needs those too."""
        self._has_bent_rates, self._is_partial = has_bent_rates, element.is_partial
        self._size, self._differential = element.size, element.differential
        self._unknowns = element.unknowns
        self._lowest = element.floor[: element.unknowns : radau.DEGREE][element.differential :]
        self._try = _two_corrections(element)

    def course(
        self,
        start: np.ndarray,
        switches: Sequence[float],
        given: np.ndarray,
        restart: Restart,
        accuracy: Accuracy,
    ) -> Course:
        """`given` is [step, argument of an element]."""
        count, size = self._differential, self._unknowns
        x = start[len(start) - count :]
        states = np.concatenate([x, restart(x, 0.0, 0)[count:]])
        nodes, entering, largest = np.repeat(states, radau.DEGREE), x, np.abs(states)
        edges, steps, found = [0.0], [], []
        time, width, tries = 0.0, LONGEST / 4, MOST_TRIES + 40 * len(switches)
        for step, end in enumerate([*switches[1:], 1.0]):
            arguments, before, refusals = given[step].copy(), np.inf, 0
            if self._has_bent_rates:  # as if an element with these rates had come before
                rises = np.zeros(self._size)
                rises[:count], before = width * restart(states[:count], time, step)[:count], width
                nodes = (states[:, None] + np.outer(rises, radau.NODES - 1)).ravel()
                entering = (states - rises)[:count]
            while time < end:
                width, left = min(width, LONGEST), end - time
                reach = end if left < 1.05 * width else time + min(width, left / 2)
                width, tries = reach - time, tries - 1
                arguments[:size], arguments[size : size + count] = nodes, entering
                arguments[-3:-1] = time, width
                trial, grown, error = self._solved(arguments, width / before, largest, accuracy)
                at_switch = time == switches[step]
                if (
                    count < self._size
                    and error <= 2 * AIM
                    and not (at_switch and refusals >= RESTART)
                ):
                    negligible = 100 * accuracy.tolerance * accuracy.floor * grown
                    error = np.inf if self._strays(states, trial, negligible, at_switch) else error
                if error <= 2 * AIM:
                    entering = states[:count]
                    nodes, largest, time, before = trial, grown, reach, width
                    states = nodes[radau.DEGREE - 1 :: radau.DEGREE]
                    edges.append(time)
                    steps.append(step)
                    found.append(nodes)
                    width *= min((AIM / (error + 1e-12)) ** (1 / 6), 1.0 if refusals else 4.0)
                    refusals = 0
                    continue
                refusals += 1
                width *= max((AIM / error) ** (1 / 5), 0.1) if error < np.inf else 0.25
                if refusals == RESTART and error == np.inf and at_switch:
                    algebraic = restart(states[:count], time, step)[count:]
                    states = np.concatenate([states[:count], algebraic])
                    nodes, before = np.repeat(states, radau.DEGREE), np.inf
                if tries < 0 or width < 1e-14 * time + 1e-25:
                    raise Stalled(time, step, states, tries < 0)
        every = np.reshape(found, (-1, self._size, radau.DEGREE))
        return Course(np.array(edges), np.array(steps), start, every, count, len(steps))

    def _strays(
        self, states: np.ndarray, nodes: np.ndarray, negligible: np.ndarray, at_switch: bool
    ) -> bool:
        """Whether z has gone to another root. At a switch it may jump, but within its bounds."""
        own = slice(self._differential, None)
        algebraic = nodes.reshape(-1, radau.DEGREE)[own]
        if at_switch:
            return bool((algebraic[:, 0] < self._lowest - negligible[own]).any())
        return bool(leaps(states[own], algebraic, negligible[own]))

    def _solved(
        self, arguments: np.ndarray, ratio: float, largest: np.ndarray, accuracy: Accuracy
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """The nodes, the states' largest sizes, and the error over the tolerance."""
        nodes, sizes = arguments[: self._unknowns], (largest, accuracy.least, accuracy.floor)
        for count in range(MOST_CORRECTIONS):
            nodes, grown, scores = self._try(arguments, ratio, nodes, count > 0, *sizes)
            error, moved, first = (scores / accuracy.tolerance).tolist()
            # Beside a pole Newton's steps are small too, but they grow.
            settling = moved < 0.7 * first
            if (settling or moved < 1e-4 or self._is_partial) and moved < 0.1 * max(AIM, error - 1):
                return nodes, grown, error
            if not settling:
                break
        return nodes, grown, np.inf


def _two_corrections(element: Element) -> Kernel:
    """Two Newton steps on the element that follows the one in `arguments`.

    They start from that one's polynomials, carried on for `ratio` times its length, or else
    `resumed` from `other`. The scores are the error, and the second and first steps' sizes.
    """
    size, count, symbols = element.unknowns, element.differential, element.arguments
    ratio = ca.SX.sym("ratio")
    carried = ca.horzcat(*(element.states_at(1 + ratio * c) for c in radau.NODES.tolist()))
    onward = ca.Function("onward", [symbols, ratio], [ca.vec(carried.T)])
    # Stiff equations differ in size by more than QR can bear.
    sizes = ca.densify(ca.sum2(ca.fabs(element.slopes))) + 1e-300
    slopes = ca.diag(1 / sizes) @ element.slopes
    first = ca.Function("first", [symbols], [slopes, element.residuals / sizes], {"cse": True})
    both = ca.horzcat(element.residuals / sizes, element.defects / sizes)
    second = ca.Function("second", [symbols], [slopes, both, element.crossing], {"cse": True})

    arguments, other = ca.MX.sym("a", symbols.numel()), ca.MX.sym("other", size)
    ratio, resumed, floor = ca.MX.sym("ratio"), ca.MX.sym("resumed"), ca.MX.sym("floor")
    largest, least = ca.MX.sym("largest", element.size), ca.MX.sym("least", element.size)
    rest = ca.vertcat(arguments[element.chain.ends.tolist()], arguments[size + count :])
    solver = ca.Linsol("solver", "qr", slopes.sparsity(), {"eps": 0.0})

    def usable(nodes: ca.MX) -> ca.MX:
        return ca.vertcat(
            ca.fmax(nodes, element.floor[:size]) if element.is_partial else nodes, rest
        )

    guess = ca.if_else(resumed, other, onward(arguments, ratio))
    guess = usable(guess)[:size]
    step = solver.solve(*first(usable(guess)))
    between = usable(guess - step)[:size]
    matrix, right, crossing = second(usable(between))
    corrections = solver.solve(matrix, right)
    scores = _scores(element.size)(between, step, corrections, crossing, largest, least, floor)
    return Kernel([arguments, ratio, other, resumed, largest, least, floor], scores)


def _scores(size: int) -> ca.Function:
    between, step = ca.SX.sym("nodes", size * radau.DEGREE), ca.SX.sym("step", size * radau.DEGREE)
    corrections, crossing = ca.SX.sym("corrections", size * radau.DEGREE, 2), ca.SX.sym("crossing")
    largest, least = ca.SX.sym("largest", size), ca.SX.sym("least", size)

    def by_state(values: ca.SX) -> ca.SX:
        rows = ca.vertsplit(ca.reshape(ca.fabs(values), radau.DEGREE, size))
        found = rows[0]
        for row in rows[1:]:
            found = ca.fmax(found, row)
        return found.T

    nodes = between - corrections[:, 0]
    grown = ca.fmax(largest, by_state(nodes))
    # A state that grows from nothing has no size of its own yet.
    floor = ca.SX.sym("floor")
    sizes = grown + ca.if_else(least >= 0, least, 1e-2 * ca.mmax(grown))
    scale = by_state(nodes) + floor * sizes + 1e-300
    sound = (ca.sum1(ca.fabs(nodes) + ca.fabs(corrections[:, 1])) < 1e300) * (crossing == 0)
    lost = ca.if_else(sound, 0, np.inf)
    scores = [
        ca.mmax(by_state(v) / scale) + lost for v in (corrections[:, 1], corrections[:, 0], step)
    ]
    return ca.Function(
        "scores",
        [between, step, corrections, crossing, largest, least, floor],
        [nodes, grown, ca.vertcat(*scores)],
    )
