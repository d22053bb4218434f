"""Whether a fit describes something that can have happened."""

import numpy as np

from loop.errors import SolverError
from loop.estimation.estimate import Estimate, at_guess

UNMOVED = 10.0  # times less than the guesses predict
NEGATIVE = 0.02  # of the largest state with that bound


def unresponsive(estimate: Estimate) -> list[str]:
    """Time series that are flat noise, though the inputs should have moved them far."""
    outputs, found = estimate.problem.outputs, []
    for run in estimate.misfit.runs:
        seen = run.observation
        for signal in np.intersect1d(seen.slots.signal, np.flatnonzero(estimate.misfit.is_series)):
            rows = seen.slots.signal == signal
            readings = seen.values[rows]
            if len(readings) < 3:
                continue
            stated = outputs.sigma_of(signal) if outputs.stated[signal] else 0.0
            if readings.std() > 2 * (noise := max(np.diff(readings).std(), stated)):
                continue
            try:
                expected = at_guess(estimate.problem, [seen]).misfit.runs[0].predicted[rows]
            except SolverError:
                continue
            if expected.std() > UNMOVED * max(readings.std(), noise / 2):
                unit = estimate.problem.layout.units.get(outputs.names[signal], "")
                size = f"{np.ptp(expected):.2g} {unit}"
                found.append(
                    f"{seen.source}: {outputs.names[signal]} stays flat, where the inputs should "
                    f"move it by about {size.strip()}. Check that the rig had power "
                    "and that the columns are the right ones, or leave the run out."
                )
    return found


def negative_states(estimate: Estimate) -> list[str]:
    """Limits do not bind a fit, but a quantity that cannot be negative should not be."""
    for run in estimate.misfit.runs:
        for name, values in run.observation.model.positive_values(run.tangent.states).items():
            if values.min() < -NEGATIVE * np.abs(values).max():
                return [
                    f"{run.observation.source}: at this estimate {name} falls to "
                    f"{values.min():.3g}, below its lower bound. Check the equations, and any mesh."
                ]
    return []
