"""A lower bound on a batch's efficiency, by the equivalence theorem of Kiefer and Wolfowitz.

A criterion's level φ is concave, and in proportion to the information. So for any matrix M, with
W the gradient of log φ there, no batch of n runs reaches more than

    φ(M) (⟨W, base⟩ + n max ⟨W, gain(x)⟩)

The bracket holds the sensitivity function, whose maximum is over all designs x. The bound is
tightest where M is the optimum of the relaxation, in which runs may be split into fractions. By
Jensen's inequality it also holds for the mean of log φ over samples.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from loop.design.attempt import ScoredDesign, stacked
from loop.design.axes import COARSE
from loop.design.criteria import LN10, Derivatives, GreyBox, triangle_basis
from loop.design.objective import FEASIBLE, Objective
from loop.design.pool import Pool
from loop.design.search import Effort, Search, starts_of_round
from loop.design.space import DesignSpace
from loop.design.starts import crossed
from loop.errors import SolverError
from loop.log.entries import Sensitivity
from loop.numerics.ipopt import Structure, minimise

SHARPNESS = 300.0
MOST_ROUNDS, ENTERING = 8, 12  # of the relaxation; designs that join it in each
ROUNDING, ROUGH_ROUNDING = 1e-5, 3e-3  # of the gains, as the search solves for them
HIGHER = 2e-3  # by which a new maximum must pass the old, for the search to go on
POINTS = {1: 161, 2: 33}  # along each input of a drawn function
FEWEST_POINTS = 11
MOST_CROSSED = 400


@dataclass(frozen=True, eq=False)
class Tangent(GreyBox):
    """⟨W, M⟩ for the `weights` W [sample, p, p]."""

    def score(self, matrices: np.ndarray) -> np.ndarray:
        return np.asarray(np.sum(self.weights * matrices, axis=(-2, -1)))

    def derivatives(self, upper: np.ndarray, sample: int = 0) -> Derivatives:
        assert self.weights is not None
        gradient = np.tensordot(triangle_basis(self.weights.shape[-1]), self.weights[sample], 2)
        return float(gradient @ upper), gradient, np.zeros((len(upper), len(upper)))


class _Relaxation:
    """A program in each design's share of the runs. `gains` are for all of the runs."""

    def __init__(self, box: GreyBox, base: np.ndarray, gains: np.ndarray) -> None:
        self._box, self._base, self._gains, self._shares = box, base, gains, np.zeros(0)
        self._upper = gains[..., *np.triu_indices(base.shape[-1])].transpose(1, 0, 2)
        self._lower = np.tril_indices(len(gains))

    def matrices(self, shares: np.ndarray) -> np.ndarray:
        return np.asarray(self._base + np.tensordot(shares, self._gains, 1))

    def objective(self, x: np.ndarray) -> float:
        if not np.array_equal(x, self._shares):
            self._shares, self._at = x.copy(), self._box.expanded(self.matrices(x))
        if not np.isfinite(self._at.curvature).all():
            raise SolverError("the matrix is singular")
        return self._at.value

    def gradient(self, x: np.ndarray) -> np.ndarray:
        self.objective(x)
        return np.asarray(np.tensordot(self._gains, self._at.gradient, 3))

    def hessian(self, x: np.ndarray, multipliers: np.ndarray, factor: float) -> np.ndarray:
        self.objective(x)
        return np.asarray(
            factor * np.sum(self._upper @ self._at.curvature @ self._upper.mT, axis=0)[self._lower]
        )

    def constraints(self, x: np.ndarray) -> np.ndarray:
        return np.asarray(x.sum(keepdims=True))

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        return np.ones(len(x))

    def jacobianstructure(self) -> Structure:
        return np.zeros(len(self._gains), dtype=int), np.arange(len(self._gains))

    def hessianstructure(self) -> Structure:
        return self._lower[0], self._lower[1]


class Certificate:
    """For batches of the size of `members`. `found` are the maxima that its search has met."""

    def __init__(
        self,
        space: DesignSpace,
        pool: Pool,
        objective: Objective,
        members: list[ScoredDesign],
        options: list[ScoredDesign],
    ) -> None:
        self._space, self._pool, self._base, self._size = space, pool, objective.base, len(members)
        self._exact, self._box = objective.box, objective.box.smoothed(SHARPNESS)
        self._degree, self._deadline = self._box.degree(self._base.shape[-1]), objective.deadline
        known = stacked([*dict.fromkeys(members), *options])
        self._gains = np.concatenate([known.gains, pool.scored.gains[pool.over <= FEASIBLE]])
        self._members, self.found = members, list[ScoredDesign]()
        self._reference = self._relaxed(np.arange(len(set(members))), self._matrices(members))

    @property
    def examined(self) -> int:
        return len(self._gains)

    def _matrices(self, members: list[ScoredDesign]) -> np.ndarray:
        return np.asarray(self._base + stacked(members).gains.sum(axis=0))

    def _weights(self, matrices: np.ndarray) -> np.ndarray:
        return -self._box.expanded(matrices).gradient * LN10 / self._degree

    def _least_loss(self, matrices: np.ndarray) -> float:
        """That any batch of the designs examined can have, by the tangent at these matrices."""
        weights = self._weights(matrices)
        most = np.tensordot(self._gains, weights, 3).max()
        most *= 1 + (ROUGH_ROUNDING if self._space.is_rough else ROUNDING)
        bracket = np.sum(weights * self._base) + self._size * most
        return float(self._box.loss(matrices) - self._degree * np.log10(bracket) - self._smoothing)

    @property
    def _smoothing(self) -> float:
        """The most that it adds to a loss."""
        weights = self._box.weights
        count = {"E": self._base.shape[-1], "target": 1 if weights is None else weights.shape[1]}
        return float(np.log10(count.get(self._box.criterion, 1)) / self._box.sharpness)

    def _relaxed(self, support: np.ndarray, matrices: np.ndarray) -> np.ndarray:
        """The matrices that give the best bound. Designs join while their sensitivity is high."""
        best = matrices
        for _ in range(MOST_ROUNDS):
            if self._box.loss(best) - self._smoothing - self._least_loss(best) < self._degree * (
                1e-4 + ROUGH_ROUNDING * self._space.is_rough
            ):
                break
            high = np.argsort(-np.tensordot(self._gains, self._weights(matrices), 3))
            support = np.union1d(support, high[: ENTERING**2 : ENTERING // 3][:ENTERING])
            program = _Relaxation(self._box, self._base, self._size * self._gains[support])
            even, one = np.full(len(support), 1 / len(support)), np.ones(1)
            try:
                with np.errstate(all="ignore"):
                    shares = minimise(
                        program,
                        even,
                        (0 * even, 0 * even + 1),
                        (one, one),
                        tol=1e-6,
                        max_iter=80,
                        bound_relax_factor=0.0,
                    ).x
            except SolverError:
                break
            matrices, support = program.matrices(shares), support[shares > 1e-4]
            best = max(best, matrices, key=self._least_loss)
        self._support = support
        return best

    def search(self, effort: Effort, rng: np.random.Generator, patience: int) -> None:
        """For the maximum of the sensitivity function, until so many rounds find none higher."""
        used, idle = np.zeros(len(self._pool.points), dtype=bool), 0
        for turn in range(1, 1 if self._pool.is_complete else 3 * patience):
            weights = self._weights(self._reference)
            most = max(np.tensordot(self._gains, weights, 3).max(), 1e-300)
            box = Tangent("sensitivity", weights=weights * len(weights) / most)
            objective = Objective(box, 0 * self._base, deadline=self._deadline)
            search = Search(
                self._space, self._pool, objective, effort, rng, starts_of_round(turn, used, rng)
            )
            known = sorted(
                dict.fromkeys(self._members + self.found),
                key=lambda one: -np.sum(one.scored.gains * weights),
            )
            with suppress(SolverError):
                parents = np.array([one.x for one in dict.fromkeys(self._members)])
                count = min(self._space.pool_size // 2, MOST_CROSSED)
                search.offer(crossed(self._space, parents, count, rng))
                search.improving(known[idle % len(known)]).explore()
            self.found += search.found[1:]
            self._gains = np.concatenate([self._gains, stacked(search.found).gains])
            idle = idle + 1 if min(one.loss for one in search.found) > -1 - HIGHER else 0
            if idle >= patience:
                break
            if not idle:
                self._reference = self._relaxed(self._support, self._reference)

    def efficiency(self, members: list[ScoredDesign]) -> float:
        """Rounded down."""
        matrices = self._matrices(members)
        self._gains = np.concatenate(
            [self._gains, stacked(set(members) - set(self._members) or members[:1]).gains]
        )
        least = max(self._least_loss(self._reference), self._least_loss(matrices))
        share = 10 ** min((least - float(self._exact.loss(matrices))) / self._degree, 0)
        return float(np.floor(1000 * share) / 1000)

    def sensitivity(self, members: list[ScoredDesign], names: list[str]) -> Sensitivity | None:
        """At the batch's own matrices, and over its mean in the batch. For one input, or two."""
        space, weights = self._space, self._weights(self._matrices(members))
        if space.size not in POINTS:
            return None
        chosen = np.array([member.x for member in members])
        count = int(
            np.clip((4 * space.pool_size) ** (1 / space.size), FEWEST_POINTS, POINTS[space.size])
        )
        lines = [
            space.along(chosen[0], k, np.linspace(0, 1, count))[:, k] for k in range(space.size)
        ]
        # Below its grain, an input that spans decades changes nothing.
        lines = [
            line[(line == 0) | (line >= grain * (grain < COARSE))]
            for line, grain in zip(lines, space.axes.grain * (space.axes.origin == 0), strict=True)
        ]
        lines = [np.union1d(line, own) for line, own in zip(lines, chosen.T, strict=True)]
        grid = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).reshape(-1, space.size)
        scored = space.screen(grid)
        mean = max(np.tensordot(stacked(members).gains, weights, 3).mean(), 1e-300)
        values = np.tensordot(scored.gains, weights, 3) / mean
        response = space.response
        low, width = response.lower[response.free], response.width
        return {
            "inputs": names,
            "axes": [(low[k] + width[k] * line).tolist() for k, line in enumerate(lines)],
            "values": [
                float(f"{v:.4g}") if over <= 1e-3 else None
                for v, over in zip(values, scored.over, strict=True)
            ],
            "chosen": (low + width * chosen).tolist(),
        }
