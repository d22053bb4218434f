"""Whether the model explains the data: its systematic miss, and whether that is real and large.

In each signal, with the residuals over their stated errors, the miss² is their mean square less the
variance of the noise that is new at each reading. That variance comes from successive differences
in a dense series, or from replicates, or else it is the stated one. A learnt level or memory does
not enter, so it cannot excuse a miss. The miss is real if it follows a pattern, or if noise of the
stated size could not give it, however slow. It is large if it clearly exceeds the stated sigma.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, fdtrc

from loop.estimation.estimate import Estimate
from loop.estimation.learning import MUCH_WORSE
from loop.estimation.noise import STATED_DOF, noise_variance
from loop.estimation.patterns import TELLING, Regression
from loop.estimation.run_misfit import RunMisfit

ALARM = 0.01  # false-alarm rate of each test
DENSE = 30  # readings of a signal in a run, for differences to show its noise
FEWEST_REPLICATES = 3  # degrees of freedom
FEWEST_STRETCHES = 4.0  # independent ones, however slow the residuals
LARGE = MUCH_WORSE  # so that what least squares would fit within sigma always passes
NOISIER = 2.0  # times the stated sigma, for a warning


@dataclass(frozen=True)
class Adequacy:
    adequate: bool
    miss: dict[str, float]  # by output, in its units
    warnings: list[str]


@dataclass(frozen=True)
class _Miss:
    """Of one signal. `size`, `noise` and `yardstick` are in units of `sigma`."""

    signal: int
    size: float
    noise: float
    yardstick: float
    sigma: float  # the root mean square of the stated errors
    in_units: float
    chance: float  # that noise alone would leave residuals this large
    noise_is_seen: bool


def adequacy_of(estimate: Estimate) -> Adequacy:
    problem = estimate.problem
    whitened, plain = Regression.of(estimate, True), Regression.of(estimate, False)
    dofs = estimate.misfit.by_signal(estimate.values)[1]
    misses = [_miss(estimate, plain, k, dof) for k, dof in enumerate(dofs) if dof >= 0.5]
    patterned = whitened.chance() < ALARM or estimate.fell_back
    large = [
        miss
        for miss in misses
        if miss.size > LARGE * miss.yardstick and (patterned or miss.chance * len(misses) < ALARM)
    ]
    warnings = []
    if large:
        warnings.append(_large(estimate, large, plain, patterned))
    elif patterned and misses:
        warnings.append(_small(estimate, misses, whitened))
    noisy = [m for m in misses if m.yardstick == 1 and m.noise_is_seen and m.noise > NOISIER]
    if problem.noise_model != "scaled":
        warnings += [_noisy(estimate, miss) for miss in noisy]
    if estimate.fell_back:
        warnings.append(
            "No noise explains these residuals without spoiling the fit. So this is plain least "
            "squares, with intervals that are widened for the misses but only a guide."
        )
    return Adequacy(
        not large and not (noisy and problem.noise_model == "known"),
        {problem.outputs.names[miss.signal]: miss.in_units for miss in misses},
        warnings,
    )


def _miss(estimate: Estimate, plain: Regression, signal: int, dof: float) -> _Miss:
    problem, misfit = estimate.problem, estimate.misfit
    own = [
        (run, (run.observation.slots.signal == signal) & np.isfinite(run.sigma))
        for run in misfit.runs
    ]
    own = [(run, rows) for run, rows in own if rows.any()]
    pieces = [run.standardised[rows] for run, rows in own]
    count, squares = sum(map(len, pieces)), float(sum(piece @ piece for piece in pieces))
    total = squares
    explained, tested = plain.explained(plain.shapes[:, signal])
    stated, grows = bool(problem.outputs.stated[signal]), bool(estimate.errors.growth[signal])
    trusted = stated and problem.noise_model != "scaled" and not grows
    unpatterned = (squares - explained) / (dof - tested) if dof - tested >= 1 else squares / dof
    pure, pure_dof = _pure_error(own)
    seen, chance = True, 1.0
    if misfit.is_series[signal] and count >= DENSE * len(pieces):
        noise, stretches = _roughness(pieces), _stretches(pieces)
        if stated:
            chance = chdtrc(stretches, stretches * squares / dof / max(noise, 1.0))
    elif pure_dof >= FEWEST_REPLICATES:
        noise = noise_variance(pure, pure_dof, trusted)
        if (left := dof - pure_dof) >= 0.5:
            ratio = (squares - pure) / left / max(noise, 1e-300)
            chance = fdtrc(left, pure_dof + STATED_DOF * trusted, ratio)
            squares, dof = squares - pure, left
    elif trusted:
        noise, chance, seen = 1.0, chdtrc(dof, squares), False
    else:
        noise, seen = unpatterned, False
    size = np.sqrt(max(squares - dof * noise, explained - tested * unpatterned, 0) / count)
    # Where errors vary, the miss is taken to be spread over the readings as the residuals are.
    errors = np.concatenate([run.tangent.errors[rows] for run, rows in own])
    in_units = float(size * np.sqrt(errors @ errors / total)) if total else 0.0
    given = [run.observation.slots.stated(run.tangent.rows)[rows] for run, rows in own]
    sigma, noise = float(np.sqrt(np.mean(np.concatenate(given) ** 2))), np.sqrt(max(noise, 0))
    if stated and grows:  # a learnt error, which must not become the yardstick
        return _Miss(signal, in_units / sigma, 1.0, 1.0, sigma, in_units, chance, seen)
    return _Miss(signal, size, noise, 1.0 if stated else noise, sigma, in_units, chance, seen)


def _pure_error(own: list[tuple[RunMisfit, np.ndarray]]) -> tuple[float, int]:
    """The squares among readings of the same thing, and their degrees of freedom."""
    alike = defaultdict(list)
    for run, rows in own:
        seen = run.observation
        held = seen.run.holder  # such an experiment has constants of its own
        where = held, seen.inputs.tobytes(), run.tangent.point.tobytes()
        names = (seen.model.outputs[k].name for k in seen.rows[rows])
        for name, y, error in zip(names, run.predicted[rows], run.standardised[rows], strict=True):
            alike[where, name, y.round(9)].append(error)
    groups = [np.array(errors) for errors in alike.values() if len(errors) > 1]
    return float(sum(len(g) * g.var() for g in groups)), sum(len(g) - 1 for g in groups)


def _roughness(pieces: list[np.ndarray]) -> float:
    """The variance of white noise, from the differences that the least of a smooth miss is in."""
    return min(
        float(np.mean(np.concatenate([np.diff(piece, order) for piece in pieces]) ** 2)) / gain
        for order, gain in ((1, 2), (2, 6))
    )


def _stretches(pieces: list[np.ndarray]) -> float:
    """How many independent readings would give a mean square as steady (Bartlett's formula)."""
    longest = max(map(len, pieces))
    spectrum = np.sum([np.abs(np.fft.rfft(piece, 2 * longest)) ** 2 for piece in pieces], axis=0)
    covariances = np.fft.irfft(spectrum)[: longest // 4]
    alike = 2 * np.sum((covariances / (covariances[0] or 1)) ** 2) - 1
    return max(sum(map(len, pieces)) / max(float(alike), 1), FEWEST_STRETCHES)


def _measured(estimate: Estimate, miss: _Miss) -> str:
    problem = estimate.problem
    name = problem.outputs.names[miss.signal]
    amount = f"{miss.in_units:.2g} {problem.layout.units.get(name, '')}".strip()
    against = "the stated sigma" if problem.outputs.stated[miss.signal] else "the noise"
    return f"{name} by {amount}, which is {miss.size / (miss.yardstick or 1):.1f} times {against}"


def _large(estimate: Estimate, misses: list[_Miss], plain: Regression, patterned: bool) -> str:
    worst = sorted(misses, key=lambda miss: -miss.size / (miss.yardstick or 1))[:3]
    kinds = plain.likely_kinds(np.array([miss.signal for miss in worst]), TELLING)
    shape = f"Its shape suggests {' or '.join(kinds)}: try a model with that, in [[rivals]]."
    if not kinds:
        usual = "a slow drift, a disturbance or a delay" if plain.in_time else "a nonlinearity"
        shape = f"Its shape is none of the usual ones: look in the report's residuals for {usual}."
    unsure = not patterned and not all(miss.noise_is_seen for miss in worst)
    doubt = " Or else sigma in [noise] is too small, which replicates would show." if unsure else ""
    measured = "; and ".join(_measured(estimate, miss) for miss in worst)
    return f"Lack of fit: the model systematically misses {measured}. {shape}{doubt}"


def _small(estimate: Estimate, misses: list[_Miss], whitened: Regression) -> str:
    worst = max(misses, key=lambda miss: miss.size / (miss.yardstick or 1))
    kinds = whitened.likely_kinds(np.array([miss.signal for miss in misses]))
    shape = f" Its shape suggests {' or '.join(kinds)}: try that in [[rivals]]." if kinds else ""
    return (
        f"The model has a small but real miss: {_measured(estimate, worst)}. It predicts well "
        f"enough, but its parameters may be off by more than their intervals.{shape}"
    )


def _noisy(estimate: Estimate, miss: _Miss) -> str:
    name = estimate.problem.outputs.names[miss.signal]
    known = estimate.problem.noise_model == "known"
    effect = "So the intervals are too narrow" if known else "The intervals allow for that"
    return (
        f"The noise in {name} is {miss.noise:.1f} times the stated sigma. {effect}. "
        f"A sigma of {miss.noise * miss.sigma:.2g} in [noise] would describe it."
    )
