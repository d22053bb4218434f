"""Getting near the optima of a misfit, by bounded Gauss-Newton steps from several starts."""

from contextlib import suppress

import numpy as np
from scipy.optimize import least_squares

from loop.errors import SolverError
from loop.estimation.misfit import Misfit, reach_of
from loop.numerics.rank import blind_rows, span

OTHER_STARTS = 12
AS_GOOD = 6.0  # a rise in the sum of squares that the data cannot resolve
NEAR = 0.05  # standard deviations from the optimum


class _Near(Exception):
    """Carries the point at which the steps are no longer worth taking."""


def gauss_newton(
    misfit: Misfit,
    start: np.ndarray,
    within: float = NEAR,
    evaluations: int = 3000,
    held: int | None = None,
) -> np.ndarray:
    """A point `within` some standard deviations of the nearest optimum inside the bounds.

    Parameter number `held` stays at its start.
    """
    parameters = misfit.problem.parameters
    moving = np.arange(len(start)) != held
    first, slopes = misfit(start)
    scale = np.maximum(np.abs(start), parameters.least_scale(reach_of(slopes)))
    # Along directions that the data cannot see, stay where the start is.
    anchor = 0.1 * blind_rows(slopes * scale) / scale
    size, spare = len(first) + len(anchor), max(misfit.readings - len(start), 1)
    last: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}

    def complete(x: np.ndarray) -> np.ndarray:
        values = start.copy()
        values[moving] = x
        return values

    def residuals(x: np.ndarray) -> np.ndarray:
        try:
            found, jacobian = misfit(complete(x))
        except SolverError:
            return np.full(size, np.inf)
        found = np.concatenate([found, anchor @ (complete(x) - start)])
        last.clear()
        last[x.tobytes()] = found, np.vstack([jacobian, anchor])[:, moving]
        return found

    def slopes_at(x: np.ndarray) -> np.ndarray:
        """Asked for at each point that is accepted."""
        found, jacobian = last[x.tobytes()]
        # The noise is judged by the residuals, since the stated sigma may be far off.
        if np.sum((found @ span(jacobian)) ** 2) <= within**2 * (found @ found) / spare:
            raise _Near(x)
        return jacobian

    if not moving.any():
        return start
    with np.errstate(all="ignore"):
        try:
            result = least_squares(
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
        except _Near as near:
            return complete(near.args[0])
        except (ValueError, KeyError, np.linalg.LinAlgError) as error:
            raise SolverError("the residuals or their derivatives are not finite") from error
    return complete(result.x)


def local_optima(misfit: Misfit, start: np.ndarray, search: bool) -> list[tuple[float, np.ndarray]]:
    """Fits from the start and, if that fails or `search` is set, from elsewhere. Best first."""
    found: list[tuple[float, np.ndarray]] = []
    failure, spare = None, max(misfit.readings - len(start), 1)
    try:
        best = gauss_newton(misfit, start)
        found.append((misfit.cost(best) * (1 - 2 * NEAR**2 / spare), best))  # it wins a tie
    except SolverError as error:
        failure = error
    if failure or (search and misfit.readings > len(start)):
        for other in misfit.problem.parameters.scattered(OTHER_STARTS, np.random.default_rng(0)):
            misfit.forget()
            with suppress(SolverError):
                best = gauss_newton(misfit, other, within=1.0, evaluations=80)
                least = min((cost for cost, _ in found), default=np.inf)
                noise, (residuals, slopes) = least / spare, misfit(best)
                if residuals @ residuals < least + 2 * AS_GOOD * max(noise, 1):
                    apart = (np.sum((slopes @ (best - known)) ** 2) for _, known in found)
                    if residuals @ residuals > least and min(apart) < 4 * noise:
                        continue  # on its way to an optimum that is known
                    # A fit that was cut short in a long valley must not pass for an optimum.
                    best = gauss_newton(misfit, best)
                found.append((misfit.cost(best), best))
        misfit.forget()
    if not found:
        raise SolverError(
            f"the fit failed from the guesses and {OTHER_STARTS} other starts: {failure}. "
            "Check that row and its units, and the guesses and bounds in [parameters]."
        )
    return sorted(found, key=lambda pair: pair[0])
