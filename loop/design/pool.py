"""The screened designs that every criterion's search starts from.

Spread-out designs and corners are scored outright. The axes are first fitted to where the
information changes. Points are [design, free input].
"""

from dataclasses import replace
from itertools import islice

import numpy as np

from loop.design import starts
from loop.design.axes import COARSE, Axes
from loop.design.criteria import GreyBox
from loop.design.exchange import exchange, fine_moves
from loop.design.objective import FEASIBLE, WORST, Objective, Scored
from loop.design.space import DesignSpace
from loop.errors import SolverError

MOST_REFILLS = 8
MANY = 200  # designs in a pool, for it to show what is rare
RARE = 0.05
MOST_PROBES = 11
FAINT = 1e-7  # of a parameter's typical information


class Pool:
    """`extra` points join it. With `only_extra` they are the only designs allowed.

    `patterns` are designs as drawn, and `points` the same after repair. Once it is regularised,
    `base` is the information to which a design's gain is added.
    """

    def __init__(
        self,
        space: DesignSpace,
        rng: np.random.Generator,
        extra: np.ndarray,
        only_extra: bool = False,
    ) -> None:
        self._space, count = space, space.pool_size
        every = extra if only_extra or not space.size else space.every_design(space.most_listed)
        self.is_complete = every is not None
        self.patterns = self.points = np.zeros((0, space.size))
        self.scored = Scored(np.zeros((0, *space.known.shape)), np.zeros(0), np.zeros(0))
        if every is not None:
            self._add(every)
        else:
            self._fill(space.allowed(extra), rng, count)
        if np.isinf(self.over).all():
            raise SolverError(
                "the model cannot be solved at any design tried "
                f"({space.failure(self.points[0])}). "
                "Check its initial values, the guesses and the bounds in [inputs]."
            )
        self.base = self.faint = space.known
        self.starts_singular = self.stays_singular = False

    @property
    def over(self) -> np.ndarray:
        return self.scored.over

    @property
    def usable(self) -> np.ndarray:
        """Which keep the limits, or else come nearest to that."""
        return np.asarray(self.over <= max(FEASIBLE, self.over.min()))

    def some_feasible(self, most: int) -> np.ndarray:
        """The numbers of an even share of those that keep the limits."""
        feasible = np.flatnonzero(self.over <= FEASIBLE)
        return feasible[:: 1 + len(feasible) // most]

    def _add(self, patterns: np.ndarray) -> None:
        points = patterns if self.is_complete else self._space.repair(patterns)
        self.patterns = np.vstack([self.patterns, patterns])
        self.points = np.vstack([self.points, points])
        self.scored = self.scored.joined(self._space.screen(points))

    def _fill(self, extra: np.ndarray, rng: np.random.Generator, count: int) -> None:
        space = self._space
        if groups := space.reaching_zero():
            self._add(starts.pool(space, rng, max(count // 8, 8)))
            space.axes = self._probed(groups, MOST_PROBES if count >= MANY else 1)
        self._add(np.vstack([extra, starts.pool(space, rng, count)]))
        for _ in range(MOST_REFILLS):
            unseen = count >= MANY and not self._sizes().any(axis=0).all()
            if np.isfinite(self.over).sum() >= min(count // 4, 16) and not unseen:
                break
            self._add(starts.pool(space, rng, count))
        if count >= MANY and not space.is_linear and self._zoom():
            self._add(starts.pool(space, rng, count))

    def _probed(self, groups: list[np.ndarray], most: int) -> Axes:
        """From the design that tells most, those that tell most of one parameter, and some others.

        A fast process can be invisible from any one design, and from all the extreme ones.
        """
        space, sizes = self._space, self.scored.sizes.T
        nearest = np.maximum(self.over, FEASIBLE)
        best = [np.lexsort((-size, nearest))[0] for size in (sizes.sum(axis=0), *sizes[:4])]
        inside = ((self.points > 0) & (self.points < 1)).all(axis=1) & (self.over <= FEASIBLE)
        others = np.flatnonzero(inside)[:: 1 + inside.sum() // 6]
        bases = self.points[list(dict.fromkeys([*best, *others]))[:most]]
        grain = np.min([space.axes.probed(space.screen, x, groups).grain for x in bases], axis=0)
        # Decades are counted from zero, so a range that stops short of it holds only a few.
        return Axes(space.axes.origin, np.clip(space.from_zero, grain, COARSE))

    def _sizes(self) -> np.ndarray:
        """[design, parameter]: what a feasible design tells of each parameter alone."""
        return self.scored.sizes * (self.over <= FEASIBLE)[:, None]

    def _zoom(self) -> bool:
        """Where only a few designs tell of some parameter, centre the axes on that place."""
        space, sizes = self._space, self._sizes()
        telling = (sizes >= 1e-2 * sizes.max(axis=0)).sum(axis=0)
        k = int(telling.argmin())
        if telling[k] > RARE * np.sum(self.over <= FEASIBLE):
            return False

        def loss(points: np.ndarray) -> np.ndarray:
            scored = space.screen(points)
            return np.where(
                scored.over <= FEASIBLE, -np.log(np.maximum(scored.sizes[:, k], 1e-300)), np.inf
            )

        start = self.points[[sizes[:, k].argmax()]]
        (peak,), _ = exchange(start, fine_moves(space), loss, 200 * space.size, 0.05)
        each = list(np.arange(space.size)[:, None])
        grain = Axes(peak, space.axes.grain).probed(space.screen, peak, each).grain
        sharpest = int(np.argmin(np.where(space.held, np.inf, grain / space.axes.near(peak))))
        if grain[sharpest] > 0.005 * space.axes.near(peak)[sharpest]:
            return False
        # Inputs with the same bounds are, as a rule, further samples of the same quantity.
        alike = np.all(
            [
                v == v[sharpest]
                for v in (space.response.width, space.response.lower[space.response.free])
            ],
            axis=0,
        )
        axes = space.axes
        space.axes = Axes(
            np.where(alike, peak[sharpest], axes.origin),
            np.where(alike, 10 * grain[sharpest], axes.grain),
        )
        return True

    def most_telling(self) -> np.ndarray:
        """The designs that tell most of each parameter, and a spread of others."""
        best = np.argsort(-self._sizes(), axis=0)[:20].ravel()
        return self.points[
            np.union1d(best, np.arange(0, len(self.points), 1 + len(self.points) // 40))
        ]

    def regularise(self, count: int) -> None:
        """For a batch of so many. A faint prior keeps the criteria finite while the matrix is
        singular. Under D it rewards each new direction most."""
        known, solvable = self._space.known, self.scored.take(np.isfinite(self.over))
        size: np.ndarray = np.zeros(known.shape[:2])  # [sample, parameter]
        for gains in (self.scored.gains[self.over <= FEASIBLE], solvable.gains):
            if len(gains):
                size = np.where(size > 0, size, np.einsum("sii->si", known + gains.mean(axis=0)))
        size = np.where(size > 0, size, max(size.max(), 1.0) * 1e-12)
        ridge = size[..., None] * np.eye(size.shape[1])
        self.faint = known + FAINT * ridge
        singular = _is_singular(known + self.best_with(count), size)
        self.starts_singular = bool(_is_singular(known, size).any())
        self.stays_singular = bool((singular.mean(axis=1) > 0.5).all())
        # Among many samples, some are all but blind to any one design.
        least = 1e-13 if len(known) == 1 else 1e-10
        self.base = (
            self.faint if self.stays_singular else known + least * self.starts_singular * ridge
        )

    def spanned(self, objective: Objective) -> Objective:
        """With the span of its losses here."""
        losses = objective.loss(self.scored.take(np.isfinite(self.over)))
        losses = losses[losses < WORST]
        span = np.median(losses) - losses.min() if len(losses) else 0.0
        return replace(objective, span=float(np.clip(span, 1e-7, 1.0)) if span > 1e-12 else 1.0)

    def best_with(self, count: int) -> np.ndarray:
        """[design, sample, p, p]: what each would add, with the rest of a batch that suits D."""
        solvable = self.scored.take(np.isfinite(self.over))
        picks = islice(
            Objective(GreyBox("D"), self.faint).greedy(solvable),
            min(count, self.faint.shape[1]) - 1,
        )
        return np.asarray(solvable.gains[list(picks)].sum(axis=0) + solvable.gains)


def _is_singular(matrices: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Each parameter is measured by its typical information, or a matrix's own if that is more."""
    roots = np.sqrt(np.maximum(np.einsum("...ii->...i", matrices), size))
    return np.linalg.eigvalsh(matrices / roots[..., None] / roots[..., None, :])[..., 0] < 1e-12
