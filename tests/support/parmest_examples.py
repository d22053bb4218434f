"""Factories for the six examples that parmest ships. Pyomo's wheel lacks their data files."""

from functools import cache

import numpy as np
import pandas as pd
from pyomo.contrib.parmest.examples.reaction_kinetics import simple_reaction_parmest_example as bard
from pyomo.contrib.parmest.examples.reactor_design import (
    multisensor_data_example,
    reactor_design,
    timeseries_data_example,
)
from pyomo.contrib.parmest.examples.rooney_biegler.rooney_biegler import RooneyBieglerExperiment
from pyomo.contrib.parmest.examples.semibatch.semibatch import SemiBatchExperiment
from scipy.integrate import solve_ivp


def rooney_biegler():
    rows = [(1, 8.3), (2, 10.3), (3, 19.0), (4, 16.0), (5, 15.6), (7, 19.8)]
    return [RooneyBieglerExperiment({"hour": hour, "y": y}) for hour, y in rows]


def kinetics():
    x1, x2 = np.array([0.3, 0.5, 0.1, 0.2, 0.03, 0.06]), np.repeat([100, 200, 300], 2)
    y = np.random.default_rng(0).normal(np.exp(-800 * x1 * np.exp(-950 / x2)), 0.03)
    rows = pd.DataFrame({"x1": x1, "x2": x2, "y": y}).to_dict("records")
    return [bard.SimpleReactionExperimentK2Variable(row) for row in rows]


def reactor():
    return [reactor_design.ReactorDesignExperiment(_tank(), k) for k in range(4)]


def multisensor():
    make = multisensor_data_example.MultisensorReactorDesignExperiment
    return [make(_tank(), k) for k in range(4)]


def timeseries():
    make = timeseries_data_example.TimeSeriesReactorDesignExperiment
    return [make(_tank(repeats=3), k) for k in range(4)]


def semibatch():
    return [
        SemiBatchExperiment(_fed_batch(*run))
        for run in ((1, 0.0007, 310, 335), (3, 0.001, 340, 310))
    ]


def _tank(repeats=1):
    rng, number = np.random.default_rng(0), np.repeat(range(4), repeats)
    sv, k1, k2, k3 = 1 + 0.3 * number, 0.9, 1.5, 2e-4
    ca = (np.sqrt((sv + k1) ** 2 + 8 * k3 * sv * 1e4) - sv - k1) / (4 * k3)
    cb = k1 * ca / (sv + k2)
    clean = {"ca": ca, "cb": cb, "cc": k2 * cb / sv, "cd": k3 * ca**2 / sv}
    readings = {f"{c}{k}": rng.normal(clean[c], 40) for c in clean for k in ("", 1, 2, 3)}
    return pd.DataFrame({"experiment": number, "sv": sv, "caf": 1e4, **readings})


@cache
def _fed_batch(number, feed, first, second):
    def slopes(t, state):
        a, b, _, volume, heat = state
        r1, r2 = 15 * np.exp(-3e4 / 8.314 / heat) * a, 85 * np.exp(-4e4 / 8.314 / heat) * b
        gained = feed * 195 / volume * (300 - heat) + 4e4 * r1 + 5e4 * r2
        gained += 6.1 * ((first if t < 10800 else second) - heat)
        return feed / volume - r1, r1 - r2, r2, feed / 20, gained / 3900

    times = np.linspace(0, 21600, 11)
    course = solve_ivp(slopes, (0, 21600), [0, 0, 0, 1, 300], t_eval=times, rtol=1e-6).y
    noisy = np.random.default_rng(number).normal(course[[0, 1, 2, 4]], 0.1)
    data = {"experiment": number, "Fa1": feed, "Fa2": feed, "Tc1": first, "Tc2": second}
    for name, readings in zip(("Ca", "Cb", "Cc", "Tr"), noisy.tolist(), strict=True):
        data |= {
            f"{name}0": 0,
            f"{name}_meas": dict(zip(map(str, times.tolist()), readings, strict=True)),
        }
    return data
