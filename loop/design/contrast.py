"""How far apart several models' predictions of one run lie, as its inputs vary.

The run's whitened outputs are, under model i, normal about yᵢ with the covariance I + Uᵢ Uᵢᵀ. Here
Uᵢ is its sensitivities times a root of its parameters' covariance: its freedom to refit. All that
follows needs only the Gram matrix G of the columns [y₂ − y₁, …, U₁, U₂, …], with what a run's own
effects could imitate taken out. Those of several runs add up, as information does.

Two models lie apart by Bhattacharyya's distance, with d = yᵢ − yⱼ and Σ their mean covariance:

    B = dᵀ Σ⁻¹ d / 8 + log(|Σ| / √(|Σᵢ| |Σⱼ|)) / 2

The chance of choosing the wrong model is at most the sum over pairs of √(pᵢ pⱼ) exp(−B).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.special import logsumexp

from loop.design.brief import Brief
from loop.design.criteria import GreyBox
from loop.design.linear_response import LinearResponse, QuadraticForms
from loop.design.objective import FEASIBLE, Scored
from loop.design.response import Response
from loop.design.samples import Samples
from loop.design.space import DesignSpace
from loop.estimation.estimate import Estimate
from loop.numerics.rank import root_of, widened_axes
from loop.problem.names import positions

MOST_FORMS = 2500  # columns times inputs
DRAWS = 1000
LARGEST = 1e13


@dataclass(frozen=True, eq=False)
class Hypothesis:
    estimate: Estimate
    probability: float
    spread: np.ndarray  # [direction, p]: a square root of the estimate's covariance


@dataclass(frozen=True, eq=False)
class Separation(GreyBox):
    """log10 of −log of the factor by which that bound shrinks. Its matrices are I + G."""

    hypotheses: Sequence[Hypothesis] = ()
    pairs: Sequence[tuple[int, int]] | None = None  # all of them by default

    def score(self, matrices: np.ndarray) -> np.ndarray:
        pairs = self.pairs or list(combinations(range(len(self.hypotheses)), 2))
        chances = [one.probability for one in self.hypotheses]
        weights = np.log([chances[i] * chances[j] for i, j in pairs]) / 2
        distances = np.stack([self._distance(matrices, *pair) for pair in pairs], axis=-1)
        shrinking = logsumexp(weights) - logsumexp(weights - distances, axis=-1)
        return np.asarray(np.log10(np.maximum(shrinking, 0) + 1e-9))

    def _of_pair(self, matrices: np.ndarray, i: int, j: int) -> tuple[np.ndarray, int]:
        """The Gram matrix of [yᵢ − yⱼ, Uᵢ, Uⱼ], and where Uⱼ starts in it."""
        count, unit = len(self.hypotheses), np.eye(matrices.shape[-1])
        edges = count - 1 + np.cumsum([0, *(len(one.spread) for one in self.hypotheses)])
        outputs = np.vstack([0 * unit[0], unit[: count - 1]])
        own = [unit[edges[k] : edges[k + 1]] for k in (i, j)]
        chosen = np.vstack([outputs[i] - outputs[j], *own])
        return chosen @ (matrices - unit) @ chosen.T, 1 + len(own[0])

    def _distance(self, matrices: np.ndarray, i: int, j: int) -> np.ndarray:
        gram, second = self._of_pair(matrices, i, j)
        unit = np.eye(gram.shape[-1])
        mean, moments = (unit + gram / 2)[..., 1:, 1:], gram[..., 1:, :1]
        refitted = np.sum(moments * np.linalg.solve(mean, moments), axis=(-2, -1)) / 2
        volumes = sum(
            np.linalg.slogdet((unit + gram)[..., own, own])[1]
            for own in (slice(1, second), slice(second, None))
        )
        apart = np.maximum(gram[..., 0, 0] - refitted, 0)
        return np.asarray(apart / 8 + np.linalg.slogdet(mean)[1] / 2 - volumes / 4)

    def chance_to_win(self, matrix: np.ndarray, i: int, j: int, odds: float) -> float:
        """That runs with this matrix would leave model i such odds against j, if it is true."""
        gram, second = self._of_pair(matrix, i, j)
        columns = root_of(gram)  # the same, in a space of only as many dimensions
        own, other, rng = columns[:, 1:second], columns[:, second:], np.random.default_rng(0)
        errors = rng.normal(size=(DRAWS, len(gram))) + rng.normal(size=(DRAWS, second - 1)) @ own.T

        def deviance(residuals: np.ndarray, spread: np.ndarray) -> np.ndarray:
            basis, variances = widened_axes(spread)
            return np.asarray((residuals @ basis) ** 2 @ (1 / variances) + np.log(variances).sum())

        gained = (deviance(errors + columns[:, 0], other) - deviance(errors, own)) / 2
        so_far = self.hypotheses[i].probability / self.hypotheses[j].probability
        return float(np.mean(gained >= np.log(odds / so_far)))


class ContrastSpace(DesignSpace):
    """Its gains are the Gram matrices G. The noise is that of the first hypothesis, whose
    `samples` only add limits."""

    is_smooth = False

    def __init__(self, hypotheses: Sequence[Hypothesis], brief: Brief, samples: Samples) -> None:
        first, *others = (one.estimate for one in hypotheses)
        super().__init__(
            first, brief.settings.margin, brief.surroundings, others, samples, brief.counted_cost
        )
        self._hypotheses, outputs = hypotheses, first.problem.model.outputs
        self._orders = [positions(r.model.outputs, outputs, "outputs") for r in self._models]
        self.known = np.eye(len(others) + sum(len(one.spread) for one in hypotheses))[None]
        self._forms: QuadraticForms | None = None
        linear = [response for response in self._models if isinstance(response, LinearResponse)]
        columns = len(self.known[0]) + sum(np.count_nonzero(r.effects) for r in self._models)
        if self.is_linear and columns * (self.size + 1) <= MOST_FORMS:
            forms = [np.moveaxis(response.prediction_forms(), 2, 0) for response in linear]
            whitened = self._whitened(
                forms, self.response.predictions(np.zeros((1, self.size))).sigma
            )
            self._forms = QuadraticForms.of(np.moveaxis(whitened, 0, 2), self.response.read)
            self.exchange_budget //= 4
        elif linear:
            self.pool_size = min(self.pool_size, 96)
            self.exchange_budget = min(self.exchange_budget, 300)
            self.most_listed = 4 * self.pool_size

    @property
    def _models(self) -> list[Response]:
        return self.responses[: len(self._hypotheses)]

    def _whitened(self, predictions: list[np.ndarray], sigma: np.ndarray) -> np.ndarray:
        """[design, output, column]: those of G, and then every model's run effects."""
        ordered = [own[:, order] for own, order in zip(predictions, self._orders, strict=True)]
        refits, effects = [], []
        for own, response, one in zip(ordered, self._models, self._hypotheses, strict=True):
            refits.append(
                own[..., 1 : 1 + len(one.estimate.values)] @ (one.spread / one.estimate.scale).T
            )
            sizes = response.effects * np.sqrt(one.probability)
            effects.append((own[..., 1:] * sizes)[..., response.effects > 0])
        differences = [own[..., :1] - ordered[0][..., :1] for own in ordered[1:]]
        columns = np.concatenate([*differences, *refits, *effects], axis=2) / sigma[..., None]
        flat = np.moveaxis(columns, 1, 0).reshape(columns.shape[1], -1)
        whitened = self.response.whiten(flat).reshape(len(flat), len(columns), -1)
        return np.moveaxis(whitened, 0, 1)

    def screen(self, points: np.ndarray) -> Scored:
        others = self.responses if self._forms else self.responses[len(self._hypotheses) :]
        overs = [self.step_excess(points), *(response.screen(points)[1] for response in others)]
        if self._forms:
            gram = self._forms(points, self.response.ending(points))
        else:
            parts = [self._solved(points[k : k + 64]) for k in range(0, len(points), 64)]
            gram, over = map(np.concatenate, zip(*parts, strict=True))
            overs.append(over)
        size = self.known.shape[-1]
        own, shared = gram[:, size:, size:], gram[:, size:, :size]
        imitated = shared.mT @ np.linalg.solve(np.eye(own.shape[1]) + own, shared)
        return self.costed(
            points, (gram[:, :size, :size] - imitated)[:, None], np.max(overs, axis=0)
        )

    def _solved(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        found = [response.predictions(points) for response in self._models]
        over = np.max([one.over for one in found], axis=0)
        with np.errstate(all="ignore"):
            whitened = self._whitened([one.columns for one in found], found[0].sigma)
            whitened = whitened * self.response.read[self.response.ending(points), :, None]
            gram = whitened.mT @ whitened
        gram[np.isinf(over) | ~np.isfinite(gram).all(axis=(1, 2))] = 0
        # Beyond this, the identity that is added would be lost in rounding.
        largest = np.abs(gram).max(axis=(1, 2), keepdims=True)
        return gram / np.maximum(largest / LARGEST, 1), over

    def confirm(self, points: np.ndarray) -> Scored:
        overs = [
            self.step_excess(points),
            *(response.confirm(points)[1] for response in self.responses),
        ]
        return self.costed(points, self.screen(points).gains, np.max(overs, axis=0))

    def gain_at(self, x: np.ndarray) -> np.ndarray:
        return np.asarray(self.screen(x[None]).gains[0])

    def needs_sharpening(self, x: np.ndarray) -> bool:
        """Only the limits call for that."""
        return bool(self.sharpened().confirm(x[None]).over[0] > FEASIBLE)

    def windows(self) -> list[np.ndarray]:
        return []
