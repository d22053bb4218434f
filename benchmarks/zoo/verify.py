"""Compare each twin with its Pyomo model at fixed designs, to catch slips in the zoo itself.

Two harmless designs must agree. The best known one is shown too, as a check on the mesh; it may
be hard to solve, so a failure there can be the product's.
"""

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


def _compared(entry: Entry, vector: Array) -> tuple[str, bool]:
    try:
        gap = disagreement(entry, vector)
    except Exception as error:
        return described(error)[:120], False
    return f"{gap:+.4f}", abs(gap) <= (np.inf if entry.coarse else CLAIM_TOLERANCE)


def main() -> int:
    failures = 0
    for entry in command_line(__doc__).parse_args().entries:
        initial = np.array([u.initial for u in entry.inputs], dtype=float)
        nearby = np.array(
            [u.initial * (0.98 if u.allows(0.98 * u.initial) else 1) for u in entry.inputs]
        )
        best = entry.vector(best_known()[entry.name]["design"])
        gaps, agree = zip(*(_compared(entry, x) for x in (initial, nearby, best)), strict=True)
        failures += not all(agree[:2])
        print("{:22} initial {}, nearby {}, best {}".format(entry.name, *gaps), flush=True)
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
