"""A fit finds the best optimum among many, and a campaign does not stop on an alias."""

import numpy as np
import pytest

from tests.support.formula import campaign_on, curve
from tests.support.kit import KNOWN, stds, values, warned

WAVE = """
m.w, m.x = Var(initialize=1, bounds=(0.5, 9)), Var(initialize=1, bounds=(0, 20))
m.y = Expression(expr=sin(m.w * m.x))
return label(m, [m.x], [(m.y, 0.01)], [m.w])
"""


@pytest.mark.parametrize(
    ("law", "guesses", "truth"),
    [
        ("a * sin(w * x + 1)", {"a": 1, "w": 1}, [2, 3.7]),
        ("a * exp(-(((x - c) / 0.3) ** 2))", {"a": 1, "c": 5}, [3, 8.1]),
    ],
)
def test_a_frequency_or_a_peak_is_found_far_from_its_guess(law, guesses, truth):
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 10, 40)
    y = eval(law, {"sin": np.sin, "exp": np.exp, "x": x}, dict(zip(guesses, truth, strict=True)))
    outcome = curve(law, guesses, rows={"x": x, "y": rng.normal(y, 0.1)}).estimate()
    assert (np.abs(values(outcome) - truth) < 4 * stds(outcome)).all() and outcome.adequate


def test_a_second_fit_is_ruled_out_before_the_campaign_stops():
    truth, x = 1.2 + 2 * np.pi, np.array([1, 2, 3])
    tables = f'{KNOWN}[device]\nname = "model-sim"\ntruth.w = {truth}'
    campaign = campaign_on(WAVE, tables, {"x": x, "y": np.sin(truth * x) + 0.005})
    alias = campaign.estimate()
    assert values(alias) == pytest.approx([1.2], abs=0.01) and warned(alias, "second fit")
    outcome = campaign.run()
    assert (outcome.status, outcome.experiments) == ("converged", 4)
    assert values(outcome) == pytest.approx([truth], abs=0.01)
