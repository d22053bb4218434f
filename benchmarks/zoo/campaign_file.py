"""The campaign file of a model."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from benchmarks.support import written
from benchmarks.zoo.entry import Entry

MOST_EXPERIMENTS = 6


def _inline(values: Mapping[str, float]) -> str:
    return "{ " + ", ".join(f'"{name}" = {value}' for name, value in values.items()) + " }"


def _model_and_priors(entry: Entry) -> list[str]:
    guess = dict(zip(entry.parameters, entry.guess, strict=True))
    return [
        "[model]",
        f'name = "{entry.experiment.__module__}:{entry.experiment.__name__}"',
        *(
            ["options.continuous = true", "[timing]", f"steps = {entry.experiment.steps}"]
            if entry.continuous
            else []
        ),
        "[parameters]",
        *(
            f"{name}.prior = {_inline({'value': guess[name], 'std': std})}"
            for name, std in entry.priors.items()
        ),
    ]


def _inputs_and_noise(entry: Entry) -> list[str]:
    return [
        "[inputs]",
        *(f"{name}.values = {list(values)}" for name, values in entry.values.items()),
        "[noise]",
        f"relative = {_inline(entry.relative)}" if entry.relative else "",
    ]


def with_defaults(entry: Entry, seed: int) -> Path:
    lines = [
        f"seed = {seed}",
        *_model_and_priors(entry),
        *_inputs_and_noise(entry),
        "[device]",
        'name = "model-sim"',
        f"truth = {_inline(entry.truth)}",
        "[stop]",
        f"max_experiments = {MOST_EXPERIMENTS}",
    ]
    return written("\n".join(lines))


def with_poor_guesses(entry: Entry, seed: int, wrong: float, doubt: float, tables: str) -> Path:
    """Each guess is up to `wrong` times from the truth, and its bounds `doubt` times from it.
    Both keep within the model's own bounds."""
    rng, lines = np.random.default_rng(seed), []
    for name, (low, high) in zip(entry.parameters, entry.bounds, strict=True):
        true = entry.truth[name]
        guess = float(
            np.exp(rng.uniform(*np.log([max(low, true / wrong), min(high, true * wrong)])))
        )
        bounds = [max(low, guess / doubt), min(high, guess * doubt)]
        lines += [f'"{name}".guess = {guess}', f'"{name}".bounds = {bounds}']
    device = ["[device]", 'name = "model-sim"', f"truth = {_inline(entry.truth)}"]
    noise = [*_inputs_and_noise(entry), 'model = "known"']
    return written(
        "\n".join([f"seed = {seed}", *_model_and_priors(entry), *lines, *noise, *device, tables])
    )


def pinned(entry: Entry, design: Mapping[str, float], sigma: Mapping[str, float]) -> Path:
    """Every input and error is a given number, which leaves only the equations to differ."""
    lines = [
        *_model_and_priors(entry),
        "[inputs]",
        *(f'"{name}".fixed = {value}' for name, value in design.items()),
        "[noise]",
        f"sigma = {_inline(sigma)}",
        "[design]",
        "margin = 0",
    ]
    return written("\n".join(lines))
