"""Getting near the optima of a misfit, by bounded Gauss-Newton steps from several starts.

The steps are SciPy's trust-region reflective ones. They end once the residuals' projection on the
Jacobian, which is the distance left in standard deviations, is small.
"""

from contextlib import suppress
from itertools import count

import numpy as np
from scipy.optimize import least_squares

from loop.errors import SolverError
from loop.estimation.misfit import Misfit
from loop.estimation.run_misfit import reach_of
from loop.estimation.starts import FEWEST_STARTS, other_starts, screenable
from loop.numerics.rank import blind_rows, span

FAILURES_AT_AN_EDGE = 25  # points without a solution, after which a fit gives up
AS_GOOD = 6.0  # a rise in the sum of squares that the data cannot resolve
ENOUGH_TO_SCOUT = 500  # readings
ALIKE = 0.1  # of each parameter
NEAR = 0.05  # standard deviations from the optimum


class _Enough(Exception):
    """Further steps are not worth taking."""


def gauss_newton(
    misfit: Misfit,
    start: np.ndarray,
    within: float = NEAR,
    evaluations: int = 1000,
    held: int | None = None,
) -> np.ndarray:
    """A point `within` some standard deviations of the nearest optimum inside the bounds.

    The misfit is left solved there. Parameter number `held` stays at its start.
    """
    parameters = misfit.problem.parameters
    moving = np.arange(len(start)) != held
    first, slopes = misfit(start)
    scale = np.maximum(np.abs(start), parameters.least_scale(reach_of(slopes)))
    # Along directions that the data cannot see, stay where the start is.
    anchor = 0.1 * blind_rows(slopes * scale) / scale
    size, spare = len(first) + len(anchor), max(misfit.readings - len(start), 1)
    last: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}
    accepted, failures = [(start, misfit.solved)], count()

    def complete(x: np.ndarray) -> np.ndarray:
        values = start.copy()
        values[moving] = x
        return values

    def residuals(x: np.ndarray) -> np.ndarray:
        try:
            found, jacobian = misfit(complete(x))
        except SolverError:
            if next(failures) >= min(FAILURES_AT_AN_EDGE, evaluations // 12):
                raise _Enough from None
            return np.full(size, np.inf)
        found = np.concatenate([found, anchor @ (complete(x) - start)])
        last.clear()
        last[x.tobytes()] = found, np.vstack([jacobian, anchor])[:, moving]
        return found

    def slopes_at(x: np.ndarray) -> np.ndarray:
        """Asked for at each point that is accepted."""
        found, jacobian = last[x.tobytes()]
        accepted[0] = complete(x), misfit.solved
        # The noise is judged by the residuals, since the stated sigma may be far off.
        if np.sum((found @ span(jacobian)) ** 2) <= within**2 * (found @ found) / spare:
            raise _Enough
        return jacobian

    if not moving.any():
        return start
    with np.errstate(all="ignore"):
        try:
            least_squares(
                residuals,
                start[moving],
                slopes_at,
                bounds=(parameters.lower[moving], parameters.upper[moving]),
                x_scale=scale[moving],
                ftol=max(1e-3 * within**2 / spare, 1e-14),
                xtol=1e-12,
                gtol=None,
                max_nfev=evaluations,
            )
        except _Enough:
            pass
        except (ValueError, KeyError, np.linalg.LinAlgError) as error:
            raise SolverError("the residuals or their derivatives are not finite") from error
    values, misfit.solved = accepted[0]
    return values


def local_optima(
    misfit: Misfit, start: np.ndarray, search: bool, wary: bool = False
) -> list[tuple[float, np.ndarray]]:
    """Fits from the start, and from elsewhere if `search` is set. Best first.

    A poor fit starts the search too, if that is cheap or the caller is `wary`.
    """
    found: list[tuple[float, np.ndarray]] = []
    failure, poor, spare = None, True, max(misfit.readings - len(start), 1)
    try:
        best = gauss_newton(misfit, start)
        found.append((misfit.cost(best) * (1 - 2 * NEAR**2 / spare), best))  # it wins a tie
        poor = (
            found[0][0] > spare + 4 * np.sqrt(spare) or not misfit.problem.outputs.sigma_is_stated
        )
        search |= poor and (wary or screenable(misfit) > 0)
        search &= misfit.readings > len(start)
    except SolverError as error:
        failure, search = error, True
    solved = misfit.solved  # at the best so far
    # A second fit that is as good as a good one must fit any part of the data too.
    scout = _Scout(misfit, np.inf if poor else ENOUGH_TO_SCOUT)
    for tried, other in enumerate(other_starts(misfit, [x for _, x in found]) if search else ()):
        # The more optima there are, the more starts it takes to meet the best.
        if found and tried >= FEWEST_STARTS + 6 * (len({f"{cost:.2g}" for cost, _ in found}) - 1):
            break
        misfit.solved = [None] * len(misfit.runs)
        with suppress(SolverError):
            for optimum in _new_optimum(misfit, scout, other, found):
                if all(optimum[0] < cost for cost, _ in found):
                    solved = misfit.solved
                found.append(optimum)
    misfit.solved = solved
    if not found:
        raise SolverError(
            f"the fit failed from the guesses and from other starts: {failure}. "
            "Check that row and its units, and the guesses and bounds in [parameters]."
        )
    return sorted(found, key=lambda pair: pair[0])


def _new_optimum(
    misfit: Misfit, scout: "_Scout", start: np.ndarray, found: list[tuple[float, np.ndarray]]
) -> list[tuple[float, np.ndarray]]:
    """None, if the start leads to one that is known."""
    if (best := scout.from_start(start, found)) is None:
        return []
    best = gauss_newton(misfit, best, within=1.0, evaluations=40)
    residuals, slopes = misfit(best)
    least, cost = min((cost for cost, _ in found), default=np.inf), float(residuals @ residuals)
    noise = least / max(misfit.readings - len(start), 1)
    if cost > least + 2 * AS_GOOD * max(noise, 1):
        return [(cost, best)]
    if cost > least and min(np.sum((slopes @ (best - x)) ** 2) for _, x in found) < 4 * noise:
        return []
    # A fit that was cut short in a long valley must not pass for an optimum.
    best = gauss_newton(misfit, best)
    return [(misfit.cost(best), best)]


class _Scout:
    """Goes most of the way from a distant start, where a rough misfit is cheaper."""

    def __init__(self, misfit: Misfit, enough: float) -> None:
        self._misfit = None if (rough := misfit.roughly(enough)) is misfit else rough
        self._known: list[np.ndarray] = []  # where it finds the optima that have been found

    def from_start(
        self, start: np.ndarray, found: list[tuple[float, np.ndarray]]
    ) -> np.ndarray | None:
        """None, if it comes to one of those."""
        if (misfit := self._misfit) is None:
            return start

        def reached(origin: np.ndarray) -> np.ndarray:
            misfit.solved = [None] * len(misfit.runs)
            return gauss_newton(misfit, origin, within=1.0, evaluations=40)

        for _, optimum in found[len(self._known) :]:
            self._known.append(optimum)
            with suppress(SolverError):
                if np.allclose(own := reached(optimum), optimum, ALIKE, 0):
                    self._known[-1] = own
        best = reached(start)
        residuals, slopes = misfit(best)
        noise = residuals @ residuals / max(misfit.readings - len(start), 1)
        alike = (x for x in self._known if np.allclose(best, x, ALIKE, 0))
        return None if any(np.sum((slopes @ (best - x)) ** 2) < 4 * noise for x in alike) else best
