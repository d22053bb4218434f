"""Compare each twin with its Pyomo model at fixed designs, to catch slips in the zoo itself."""

import sys

import numpy as np

from benchmarks.support import loaded
from benchmarks.zoo.best import best_known
from benchmarks.zoo.campaign_file import pinned
from benchmarks.zoo.catalogue import command_line
from benchmarks.zoo.checks import CLAIM_TOLERANCE, described
from benchmarks.zoo.entry import Entry
from benchmarks.zoo.scoring import deviations, score
from benchmarks.zoo.solvers import Array


def disagreement(entry: Entry, vector: Array) -> float:
    """The model's D less the twin's."""
    errors = deviations(entry, entry.predict(entry.guess[:, None], vector[:, None]))
    sigma = dict(zip(entry.outputs, errors.ravel().tolist(), strict=True))
    claimed = loaded(pinned(entry, entry.design(vector), sigma)).design().criteria["D"]
    return float((np.nan if claimed is None else claimed) - score(entry, vector).d[0])


def main() -> int:
    failures = 0
    for entry in command_line(__doc__).parse_args().entries:
        initial = np.array([u.initial for u in entry.inputs], dtype=float)
        best = entry.vector(best_known()[entry.name]["design"])
        columns = []
        for name, vector in {"initial": initial, "nearby": 0.98 * initial, "best": best}.items():
            try:
                gap = disagreement(entry, _allowed(entry, vector, initial))
                columns.append(f"{name} {gap:+.4f}")
            except Exception as error:
                gap = np.nan
                columns.append(f"{name} {described(error)[:120]}")
            failures += not (abs(gap) <= CLAIM_TOLERANCE or (entry.coarse and np.isfinite(gap)))
        print(f"{entry.name:22} {', '.join(columns)}", flush=True)
    return 1 if failures else 0


def _allowed(entry: Entry, vector: Array, otherwise: Array) -> Array:
    fits = [u.allows(value) for u, value in zip(entry.inputs, vector, strict=True)]
    return np.where(fits, vector, otherwise)


if __name__ == "__main__":
    sys.exit(main())
