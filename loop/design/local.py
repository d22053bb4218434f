"""The response at one design, with the derivatives in the inputs that Ipopt needs.

With S [output, direction] the whitened sensitivities, the information is SᵀS. Its weighted Hessian
has a part from the slopes of S alone, and a part from their curvature, which `Expansion` gives.
"""

from functools import cached_property
from typing import TYPE_CHECKING, Protocol

import numpy as np

from loop.estimation.error_model import weighable
from loop.numerics.solution import Expansion, Linearised
from loop.numerics.solving import Model

if TYPE_CHECKING:
    from loop.design.response import Response

Rows = np.ndarray | slice
EVERY = slice(None)
CROSSING = 20.0


class Local(Protocol):
    """The response at one point.

    `limits` gives their values [limit] and spreads [limit, direction], which are deviations times
    the margin. Slopes have one more axis, over the inputs. `hessian` is [input, input], for the sum
    of the information, values and spreads under weights of the same shapes.
    """

    @property
    def information(self) -> np.ndarray: ...
    @property
    def information_slopes(self) -> np.ndarray: ...
    @property
    def rates(self) -> np.ndarray: ...
    def limits(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]: ...
    def limit_slopes(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]: ...
    def hessian(
        self, on_information: np.ndarray, rows: Rows, on_limits: np.ndarray, on_spread: np.ndarray
    ) -> np.ndarray: ...


def excess(limits: np.ndarray, spread: np.ndarray, rates: np.ndarray | float = 0.0) -> np.ndarray:
    """How far each limit is passed, its margin included. A dip that is rising is the mesh's."""
    over = limits + np.sqrt(np.einsum("...k,...k", spread, spread))
    return np.where(rates > 0, np.minimum(over, 0), over)


def rates_in(model: Model, w: np.ndarray) -> np.ndarray:
    """For each limit, its state's rate along the last axis of w, or 0."""
    return np.where(model.rates >= 0, w[..., model.rates], 0.0)


class SolvedLocal:
    """Sensitivities S are divided by their sigmas σ, which may move with the inputs too.

    With l = σ′/σ, (S/σ)′ = (S′ − S l)/σ and (1/σ)″ = (3 l lᵀ − (σ²)″/2σ²)/σ. Arrays are
    [output, direction] or [output, direction, input].
    """

    def __init__(self, response: "Response", x: np.ndarray, solution: Linearised) -> None:
        self._response, self._model, self.x, self.solution = response, response.model, x, solution
        self._expansion = expansion = Expansion(solution, response.directions, response.free)
        self._limits = np.arange(len(solution.rows))[self._model.limit_rows]
        self._to_spread = response.units[:, None] * response.margin
        self._margined = self._model.guarded * response.limit_factors
        self._sigma = weighable(response.slots.stated(solution.rows))[:, None]
        self._weighed = expansion.sensitivities[self._model.output_rows] / self._sigma
        self._read = response.read[response.ending(x), :, None]
        self.whitened = response.whiten(self._weighed * response.units) * self._read
        self.information = self.whitened.T @ self.whitened

    @cached_property
    def _error_parts(self) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """For each varying term e of σ² = Σ e²: its rows, their factors over σ, and e/σ."""
        slots, sigma = self._response.slots, self._sigma[:, 0]
        parts = (slots.output_row, slots.relative), (slots.error_row, slots.error_row >= 0)
        return [
            (rows, factor / sigma, self.solution.rows[rows] * factor / sigma)
            for rows, factor in parts
            if factor.any()
        ]

    @cached_property
    def _log_sigma_slopes(self) -> np.ndarray:
        slopes = self._expansion.slopes
        return np.sum([(e * f)[:, None] * slopes[rows] for rows, f, e in self._error_parts], axis=0)

    @cached_property
    def whitened_slopes(self) -> np.ndarray:
        response = self._response
        slopes = (
            self._expansion.sensitivity_slopes[self._model.output_rows] / self._sigma[..., None]
        )
        if self._error_parts:
            slopes -= self._weighed[..., None] * self._log_sigma_slopes[:, None]
        whitened = response.whiten(slopes.reshape(len(slopes), -1)).reshape(slopes.shape)
        return whitened * self._read[..., None] * np.outer(response.units, response.width)

    def predictions(self) -> tuple[np.ndarray, np.ndarray]:
        """The outputs and their sensitivities [output, 1 + direction], and the slopes of those."""
        expansion, rows, response = self._expansion, self._model.output_rows, self._response
        values = np.column_stack([self.solution.rows, expansion.sensitivities * response.units])
        moving = expansion.sensitivity_slopes * response.units[:, None]
        slopes = np.concatenate([expansion.slopes[:, None], moving], axis=1)
        return values[rows], slopes[rows] * response.width

    @cached_property
    def information_slopes(self) -> np.ndarray:
        half = np.tensordot(self.whitened, self.whitened_slopes, (0, 0))
        return half + half.transpose(1, 0, 2)

    @property
    def rates(self) -> np.ndarray:
        return rates_in(self._model, self.solution.w)

    def limits(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        at, response = self._limits[rows], self._response
        values = self.solution.rows[at] * response.limit_factors[rows] - response.limit_slack[rows]
        spread = self._expansion.sensitivities[at] @ self._to_spread
        return values, spread * self._margined[rows, None]

    def unguarded_limit(self) -> str | None:
        """A bound that takes no margin, though the solution is about to cross it."""
        values, factors = self.limits(EVERY)[0], self._response.limit_factors
        margins = factors * np.linalg.norm(
            self._expansion.sensitivities[self._limits] @ self._to_spread, axis=1
        )
        # A state that only decays is never so many times nearer to zero than its margin is wide.
        close = (
            ~self._model.guarded
            & (self.rates <= 0)
            & (margins > np.maximum(-CROSSING * values, 1e-2))
        )
        return next((self._model.limits[k].name for k in np.flatnonzero(close)), None)

    def limit_slopes(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        at, width = self._limits[rows], self._response.width
        spread = self._to_spread.T @ self._expansion.sensitivity_slopes[at] * width
        slopes = self._expansion.slopes[at] * np.outer(self._response.limit_factors[rows], width)
        return slopes, spread * self._margined[rows, None, None]

    def _sigma_bending(self, on_weighed: np.ndarray, on_rows: np.ndarray) -> np.ndarray:
        """What a moving σ adds to the Hessian of Σ on_weighed S/σ. It adds to `on_rows` too."""
        expansion, logs = self._expansion, self._log_sigma_slopes
        totals = np.sum(on_weighed * self._weighed, axis=1)
        moving = expansion.sensitivity_slopes[self._model.output_rows]
        cross = np.einsum("od,odi->oi", on_weighed / self._sigma, moving).T @ logs
        bending = 3 * (logs.T * totals) @ logs - cross - cross.T
        for rows, factor, share in self._error_parts:
            slopes = factor[:, None] * expansion.slopes[rows]
            bending -= (slopes.T * totals) @ slopes
            np.subtract.at(on_rows, rows, totals * share * factor)
        return bending

    def hessian(
        self, on_information: np.ndarray, rows: Rows, on_limits: np.ndarray, on_spread: np.ndarray
    ) -> np.ndarray:
        response, at = self._response, self._limits[rows]
        on_rows = np.zeros(len(self._expansion.sensitivities))
        on_sensitivities = np.zeros_like(self._expansion.sensitivities)
        on_rows[at] = on_limits * response.limit_factors[rows]
        on_sensitivities[at] = on_spread @ self._to_spread.T * self._margined[rows, None]
        on_weighed = response.whiten.transposed(2 * self.whitened @ on_information) * response.units
        on_sensitivities[self._model.output_rows] = on_weighed / self._sigma
        bending = self._sigma_bending(on_weighed, on_rows) if self._error_parts else 0.0
        bending = bending + self._expansion.hessian(on_rows, on_sensitivities)
        slopes = self.whitened_slopes
        stretching = 2 * np.tensordot(slopes, on_information @ slopes, ((0, 1), (0, 1)))
        return stretching + bending * np.outer(response.width, response.width)
