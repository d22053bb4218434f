"""The default search on the TCLab problem, over ten seeds: python -m benchmarks.search"""

import numpy as np

from benchmarks import evaluator
from benchmarks.support import loaded, reference
from loop.design.criteria import SENSE

BEST_KNOWN = {"D": 19.4485, "A": -5.1584, "E": 5.1753, "ME": 2.3529}


def main() -> None:
    for criterion, best in BEST_KNOWN.items():
        scores, peaks = [], []
        for seed in range(10):
            outcome = loaded(reference("tclab", seed=seed)).design(criterion)
            assert outcome.design
            values = {name: p.value for name, p in outcome.parameters.items()}
            steps = np.ravel(outcome.design["Q1"]).tolist()
            matrix = np.array(outcome.textbook_fim) + evaluator.information("tclab", values, steps)
            scores.append(evaluator.criteria(matrix)[criterion])
            peaks.append(evaluator.designed_temperatures(values, steps).max())
        near = sum(SENSE[criterion] * (score - best) < 0.01 for score in scores)
        print(
            f"{criterion:2} {min(scores):.4f} to {max(scores):.4f} (best known {best}): "
            f"{near} of 10 within 0.01 or better, hottest {max(peaks):.2f} °C"
        )


if __name__ == "__main__":
    main()
