"""Search the twins for their best first batches, and store them in best_batches.json.

Whole designs are exchanged among many random ones, the best single one, and all those found so
far. Each input of each member is then scanned over its range, and SLSQP polishes all members
together. Batches are (input, member), in the unit cube.
"""

import json
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import minimize

from benchmarks.zoo.brute_force import best_point, designs_at
from benchmarks.zoo.catalogue import ZOO, command_line
from benchmarks.zoo.entry import Entry
from benchmarks.zoo.scoring import d_of, prior_information, score
from benchmarks.zoo.solvers import Array

FILE = Path(__file__).with_name("best_batches.json")
DRAWS, RESTARTS, LEVELS = 3000, 8, 33


def sizes_of(entry: Entry) -> list[int]:
    """Three for each model. Between them, the models take every size from 2 to 12."""
    k = list(ZOO).index(entry.name)
    return [2 + k % 2, 4 + k % 4, 8 + k % 5]


def best_known() -> dict[str, dict[str, dict[str, Any]]]:
    """By model and size, its `D` and its `designs`."""
    return json.loads(FILE.read_text(encoding="utf-8"))


def _matrices(entry: Entry, points: Array) -> Array:
    """NaN for a design that passes a limit."""
    scores = score(entry, designs_at(entry, points))
    return np.where((scores.room() >= -1e-7).all(axis=0)[:, None, None], scores.matrices, np.nan)


def _worth(entry: Entry, matrices: Array) -> Array:
    return np.nan_to_num(d_of(matrices + prior_information(entry)), nan=-np.inf, posinf=-np.inf)


def _exchanged(entry: Entry, matrices: Array, picks: Array) -> Array:
    for _ in range(20):
        before = picks.copy()
        for j in range(len(picks)):
            picks[j] = _worth(entry, matrices[np.delete(picks, j)].sum(axis=0) + matrices).argmax()
        if np.array_equal(picks, before):
            break
    return picks


def _scanned(entry: Entry, batch: Array) -> Array:
    batch, own = batch.copy(), _matrices(entry, batch)
    for k in range(len(batch)):
        trials = np.repeat(batch[:, :, None], LEVELS + 1, axis=2)
        trials[k, :, 1:] = np.linspace(0, 1, LEVELS)
        tried = np.split(_matrices(entry, trials.reshape(len(batch), -1)), batch.shape[1])
        for j, matrices in enumerate(tried):
            best = _worth(entry, np.delete(own, j, axis=0).sum(axis=0) + matrices).argmax()
            batch[:, j], own[j] = trials[:, j, best], matrices[best]
    return batch


def _polished(entry: Entry, batch: Array) -> Array:
    free, size = [k for k, u in enumerate(entry.inputs) if not u.choices], batch.shape[1]
    moves = 1e-5 * np.eye(len(batch))[:, None, free]

    def placed(shares: Array) -> Array:
        moved = batch.copy()
        moved[free] = np.reshape(shares, (size, -1)).T
        return moved

    @lru_cache(1)
    def linearised(*shares: float) -> tuple[float, Array, Array, Array]:
        """The loss and each limit's room, with their gradients."""
        centre = placed(np.array(shares))[:, :, None]
        up, down = np.minimum(centre + moves, 1), np.maximum(centre - moves, 0)
        points = np.concatenate([centre, up, down], axis=2)
        scores = score(entry, designs_at(entry, points.reshape(len(batch), -1)))
        own = scores.matrices.reshape(size, points.shape[2], *scores.matrices.shape[1:])
        room = np.nan_to_num(scores.room(), nan=-1e3).reshape(-1, size, points.shape[2])
        losses = np.minimum(-_worth(entry, own[:, 0].sum(axis=0) - own[:, :1] + own), 1e3)
        rows = np.concatenate([losses[None], room])
        above, below = np.split(rows[:, :, 1:], 2, axis=2)
        slopes = (above - below) / (up - down).sum(axis=0)
        spread = np.einsum("ljk,jm->ljmk", slopes[1:], np.eye(size)).reshape(-1, len(shares))
        return losses[0, 0], slopes[0].ravel(), room[:, :, 0].ravel(), spread

    limits = {
        "type": "ineq",
        "fun": lambda shares: linearised(*shares)[2] - 1e-8,
        "jac": lambda shares: linearised(*shares)[3].copy(),
    }
    if not free:
        return batch
    found = minimize(
        lambda shares: linearised(*shares)[0],
        batch[free].T.ravel(),
        jac=lambda shares: linearised(*shares)[1].copy(),
        method="SLSQP",
        bounds=[(0, 1)] * (len(free) * size),
        constraints=[limits] if entry.slack else [],
        options={"maxiter": 80, "ftol": 1e-6},
    )
    return max(batch, placed(found.x), key=lambda one: _total(entry, one))


def _total(entry: Entry, batch: Array) -> float:
    return float(_worth(entry, _matrices(entry, batch).sum(axis=0)))


def search(entry: Entry, sizes: list[int], seed: int = 0) -> dict[int, Array]:
    rng, shape = np.random.default_rng(seed), (len(entry.inputs), DRAWS)
    drawn = np.where(rng.random(shape) < 0.3, rng.integers(0, 2, shape), rng.random(shape))
    drawn[:, 0] = best_point(entry, seed)[0]
    matrices = _matrices(entry, drawn)
    usable = np.isfinite(matrices).all(axis=(1, 2))
    points, matrices = drawn[:, usable], matrices[usable]
    drawn_count, best = len(matrices), dict.fromkeys(sizes, drawn[:, :1])
    for restart in range(RESTARTS):
        for size in sizes:
            # Every other start sees only some of the random designs, so that it goes its own way.
            seen = np.arange(len(matrices)) if restart % 2 else rng.choice(drawn_count, 100)
            tries = [
                seen[_exchanged(entry, matrices[seen], rng.choice(len(seen), size))]
                for _ in range(4)
            ]
            picks = max(tries, key=lambda one: _worth(entry, matrices[one].sum(axis=0)))
            batch = _polished(entry, _scanned(entry, points[:, picks]))
            if not np.array_equal(again := _scanned(entry, batch), batch):
                batch = _polished(entry, again)
            best[size] = max(best[size], batch, key=lambda one: _total(entry, one))
            points = np.hstack([points, batch])
            matrices = np.concatenate([matrices, _matrices(entry, batch)])
    return best


def main() -> None:
    for entry in command_line(__doc__).parse_args().entries:
        found = {}
        for size, batch in search(entry, sizes_of(entry)).items():
            designs = [[float(f"{u:.8g}") for u in design] for design in designs_at(entry, batch).T]
            found[str(size)] = {"D": round(_total(entry, batch), 5), "designs": designs}
        known = best_known() | {entry.name: found}
        lines = [f' "{name}": {json.dumps(known[name])}' for name in sorted(known)]
        FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
        print(f"{entry.name:22}", *(one["D"] for one in found.values()), flush=True)


if __name__ == "__main__":
    main()
