"""Whether a run that seemed to start in mid-course began at rest after all.

Its guessed conditions have been fitted. The run is taken to have begun at rest if it tells the
values at rest from the guesses by itself, and the fitted ones are those at rest.
"""

import numpy as np

from loop.estimation.estimate import Estimate
from loop.estimation.run_misfit import RunMisfit
from loop.numerics.rank import invert, triangular

TOLD_APART = 4.0  # standard deviations between the guess and the value at rest
AGREEING = 2.5  # standard deviations
SLIGHT = 0.25  # of a guess's spread


def runs_at_rest(estimate: Estimate) -> set[int]:
    return {run.observation.number for run in estimate.misfit.runs if _began_at_rest(run)}


def _began_at_rest(run: RunMisfit) -> bool:
    seen, problem = run.observation, run.problem
    if seen.at_rest is None:
        return False
    free, sizes = len(problem.parameters), np.hypot(seen.spreads, problem.condition_errors)
    slopes = run.whiten(run.tangent.slopes) * np.concatenate([np.ones(free), sizes])
    priors = np.diag(np.concatenate([problem.parameters.prior_weight, np.ones(len(sizes))]))
    variances = np.diag(invert(triangular(np.vstack([slopes, priors])))[0])[free:]
    deviations = np.hypot(np.sqrt(variances) * sizes, problem.condition_errors)
    off, gap = (np.abs(own - seen.at_rest) for own in (run.tangent.point[free:], seen.conditions))
    agrees = off <= np.maximum(AGREEING * deviations, SLIGHT * seen.spreads * (gap == 0))
    told = (gap == 0) | (gap > TOLD_APART * deviations)
    return bool(gap.any() and (agrees & told)[seen.spreads > 0].all())
