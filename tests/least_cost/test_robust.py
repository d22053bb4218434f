"""Designs for a range of the parameters."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.support import loaded, written
from loop import SolverError
from loop.estimation.estimate import at_guess
from loop.estimation.plausible import information_at, plausible_values, quasi_random
from loop.settings.campaign import CompiledCampaign
from loop.settings.source import Source
from tests.support.formula import campaign_on, curve
from tests.support.kit import BOD, BOD_CSV, BOD_DATA, KNOWN, fitted, warned

ROBUST = "[design]\nrobust = true\n"
RATES = "[parameters]\nk.bounds = [0.1, 10]\na.bounds = [0.999, 1.001]\n"
HEATED = """
m.k, m.x = Var(initialize=1, bounds=(0.25, 4)), Var(initialize=1, bounds=({}, 10))
m.y = Expression(expr=m.k * m.x)
m.limit = Constraint(expr=m.y <= 8)
return label(m, [m.x], [(m.y, 0.1)], [m.k])
"""


def mean_d(times):
    rates = 10 ** np.linspace(-1, 1, 2001)[1::2, None]
    slopes = (
        np.stack([np.ones_like(rates * times), -rates * times], axis=2)
        * np.exp(-rates * times)[..., None]
        / 0.1
    )
    return np.linalg.slogdet(slopes.mT @ slopes)[1].mean() / np.log(10)


def test_the_six_point_design_matches_the_reference():
    outcome = curve(
        "a * exp(-k * x)", {"a": 1, "k": 1}, (0, 20), tables=KNOWN + RATES + ROBUST
    ).design(batch=6)
    times = np.sort([design["x"] for design in outcome.designs])
    assert mean_d(times) == pytest.approx(3.714, abs=0.002)
    assert times == pytest.approx([0, 0, 0.199, 0.199, 1.017, 3.66], rel=0.03)
    assert outcome.solver["samples"] > 1
    assert 0.9 < outcome.solver["efficiency"] <= 1


def test_limits_hold_up_to_the_very_bounds():
    assert campaign_on(HEATED.format(0), KNOWN + ROBUST).design().design["x"] == pytest.approx(
        2, rel=1e-4
    )
    with pytest.raises(SolverError, match=r"limit.*narrow their bounds"):
        campaign_on(HEATED.format(3), KNOWN + ROBUST).design()


def test_after_data_the_range_is_that_of_the_fit():
    outcome = campaign_on(HEATED.format(0), KNOWN + ROBUST, {"x": [2], "y": [2]}).design()
    assert 8 / 1.2 < outcome.design["x"] < 8 / 1.1


def test_values_without_a_solution_are_left_out_with_a_warning():
    tables = f"{KNOWN}{ROBUST}[parameters]\nk.bounds = [-1, 4]\n"
    assert warned(curve("sqrt(k) * x", {"k": 1}, tables=tables).design(), "no solution at")


def test_before_data_they_follow_the_prior_or_the_bounds():
    tables = "[parameters]\ntheta1.prior = { value = 20, std = 2 }\n"
    estimate = at_guess(CompiledCampaign(Source.of(written(BOD + tables))).problem, [])
    first, second = plausible_values(estimate, quasi_random(256, 2)).T
    assert stats.kstest(first, stats.norm(20, 2).cdf).statistic < 0.01
    assert stats.kstest(second, stats.loguniform(0.01, 5).cdf).statistic < 0.01


def test_after_data_they_have_the_fits_covariance_and_information():
    estimate = fitted(
        written(f"{BOD}[noise]\nmodel = 'known'\nsigma.bod = 0.1\n{BOD_DATA}", bod_csv=BOD_CSV)
    )
    values = plausible_values(estimate, quasi_random(512, 2))
    assert np.cov(values.T) == pytest.approx(estimate.covariance, rel=0.05)
    assert information_at(estimate, estimate.values[None], estimate.scale[None])[
        0
    ] == pytest.approx(estimate.fim)


@pytest.mark.slow
def test_a_rehearsal_scores_each_drawn_truth_against_itself():
    tables = "[parameters]\ntheta1.bounds = [10, 100]\ntheta2.bounds = [0.2, 1]\n"
    tables += "[stop]\nrelative_ci = 0.2\n"
    rehearsal = loaded(written(BOD + KNOWN + tables)).rehearse(4, ["D+robust"], plausible=True)
    score = rehearsal.strategies["D+robust"]
    assert rehearsal.plausible
    assert score.error["theta1"].value < 0.15
    assert len(set(score.experiment_counts)) > 1


def test_a_limit_that_peaks_between_the_samples_is_warned_of():
    body = """
    m.k, m.x = Var(initialize=1, bounds=(-5, 5)), Var(initialize=1, bounds=(0.5, 1))
    m.y = Expression(expr=m.k * m.x)
    m.limit = Constraint(expr=exp(-(((m.k - 0.04) / 0.02) ** 2)) <= 0.5)
    return label(m, [m.x], [(m.y, 0.1)], [m.k])
    """
    assert warned(campaign_on(body, KNOWN + ROBUST + "starts = 1\n").design(), "of 128 further")


def test_ranges_without_guesses_make_the_first_design_robust():
    def samples(keys, rows=None, **options):
        tables = f"{KNOWN}[parameters]\nk.bounds = [0.1, 10]\n{keys}\n"
        return (
            curve("exp(-k * x)", {"k": 1}, tables=tables, rows=rows)
            .design(**options)
            .solver["samples"]
        )

    assert samples("") > 1
    assert samples("", at_guess=True) == samples("", {"x": [1], "y": [0.4]}) == 1
    assert samples("k.guess = 1") == samples("[design]\nrobust = false") == 1


def test_an_estimate_that_has_changed_its_sign_keeps_its_uncertainty():
    body = HEATED.format(0).replace(", bounds=(0.25, 4)", "").replace("m.y <= 8", "m.y >= -8")
    outcome = campaign_on(body, KNOWN + ROBUST + "margin = 0\n", {"x": [2], "y": [-2]}).design()
    assert 8 / 1.15 < outcome.design["x"] < 8 / 1.05
