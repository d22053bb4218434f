"""Where a search looks first: spread-out points, corners and pulse trains.

Points are [design, free input], scaled to [0, 1].
"""

from itertools import product

import numpy as np

from loop.design.space import DesignSpace
from loop.problem.parameters import latin_hypercube


def pool(space: DesignSpace, rng: np.random.Generator, count: int) -> np.ndarray:
    size = space.size
    cornered = 3 * count // 4 if space.is_linear and space.stepped else count // 3
    spread = latin_hypercube(count - cornered, size, rng)
    # An input that spans decades is spread evenly in them, and sometimes in itself.
    spread[len(spread) // 4 :] = space.axes.uneven(spread[len(spread) // 4 :])
    corners = rng.integers(0, 2, (cornered, size)).astype(float)
    for steps in space.stepped:
        # From a switch at every other step down to about one in all.
        rates = np.exp(rng.uniform(np.log(1 / len(steps)), np.log(0.5), (len(corners), 1)))
        switches = rng.random((len(corners), len(steps))) < rates
        corners[:, steps] = (switches.cumsum(axis=1) + corners[:, steps[:1]]) % 2
    if not space.is_linear:  # whose optima lie on faces more often than at corners
        faces = corners[::2]
        faces[:] = np.where(
            rng.random(faces.shape) < 0.5, faces, space.axes.uneven(rng.random(faces.shape))
        )
    if 2**size <= cornered:
        corners[: 2**size] = list(product([0.0, 1.0], repeat=size))
    levels = np.outer([0, 0.5, 1], np.ones(size))
    return np.unique(space.allowed(np.vstack([spread, corners, levels])), axis=0)


def shaken(space: DesignSpace, x: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Copies of a design, each with a few inputs set anew."""
    shape = (count, space.size)
    changed = rng.random(shape).argsort(axis=1) < rng.integers(1, 4, (count, 1)) + space.size // 12
    anew = np.where(rng.random(shape) < 0.5, space.axes.uneven(rng.random(shape)), x < 0.5)
    return space.allowed(np.where(changed, anew, x))


def crossed(
    space: DesignSpace, designs: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Mixtures of two designs' inputs. Where a run has parts, such as several samples, a narrow
    optimum often joins parts that other optima have."""
    first, second = designs[rng.integers(0, len(designs), (2, count))]
    mixed = np.where(rng.random(first.shape) < 0.5, first, second)
    return np.unique(
        space.allowed(mixed[(mixed != first).any(1) & (mixed != second).any(1)]), axis=0
    )
