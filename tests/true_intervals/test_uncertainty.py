"""The intervals are true, and the loop says so when it cannot make them true."""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import minimize_scalar

from benchmarks import evaluator
from benchmarks.support import RECORDINGS, TCLAB, data_tables, loaded, written
from benchmarks.uncertainty import clean_widening
from loop import InputError
from loop.cycle.data_on_hand import listed_data
from loop.estimation.estimate import fit
from loop.problem.observation import observe
from loop.settings.campaign import CompiledCampaign
from loop.settings.source import Source
from loop.tables.spikes import spike_rows
from tests.support.kit import BOD, BOD_CSV, BOD_DATA, KNOWN, SHORT_TCLAB, stds, values, warned
from tests.support.recordings import from_recordings, recording

DAYS, DEMANDS = np.array([row.split(",") for row in BOD_CSV.split()[1:]], dtype=float).T


def bod(tables, rows=BOD_CSV, **options):
    return loaded(written(BOD + tables + BOD_DATA, bod_csv=rows)).estimate(**options)


def test_scaled_noise_is_classical_least_squares():
    outcome = bod('[noise]\nmodel = "scaled"\n')
    # Bates and Watts' standard errors for these data.
    assert stds(outcome) == pytest.approx([2.4959, 0.2031], rel=1e-3)
    theta1 = outcome.parameters["theta1"]
    assert theta1.interval[1] - theta1.value == pytest.approx(stats.t.ppf(0.975, 4) * theta1.std)


def test_a_prior_counts_in_the_fit_and_in_the_matrix():
    prior = "[parameters]\ntheta1 = { prior = { value = 25, std = 2 } }\ntheta2 = { fixed = 0.5 }\n"
    outcome, shape = bod(prior + KNOWN), 1 - np.exp(-0.5 * DAYS)
    precision = shape @ shape + 1 / 4
    mean = (shape @ DEMANDS + 25 / 4) / precision
    assert values(outcome) == pytest.approx([mean])
    assert outcome.fim[0][0] == pytest.approx(precision * mean**2)


def test_a_covariance_between_outputs_gives_generalised_least_squares(shared_data):
    table = 'covariance = { outputs = ["q_pp", "q_rp"], matrix = [[4, -3], [-3, 9]] }\n'
    text = f'[model]\nname = "membrane"\n{KNOWN}{table}{data_tables("membrane_factorial.csv")}'
    outcome = loaded(written(text)).estimate()
    theta = dict(zip(outcome.parameters, values(outcome), strict=True))
    covariance = np.eye(6)  # in the evaluator's units, which are the usual sigmas
    covariance[np.ix_([0, 3], [0, 3])] = np.array([[4, -3], [-3, 9]]) / 4
    corners = [[water, feed, 1.7, 17] for water in (27, 33) for feed in (90, 110)]
    slopes = [evaluator.sensitivities("membrane", theta, corner) for corner in corners]
    expected = sum(q @ np.linalg.solve(covariance, q.T) for q in slopes)
    assert np.array(outcome.fim) == pytest.approx(expected, rel=1e-4)


def test_profile_intervals_match_a_direct_search():
    outcome = bod('[noise]\nmodel = "scaled"\n', profile=True)

    def squares(theta1):
        def cost(theta2):
            return np.sum((DEMANDS - theta1 * (1 - np.exp(-theta2 * DAYS))) ** 2)

        return minimize_scalar(cost, bounds=(0.01, 5), method="bounded").fun

    least = squares(outcome.parameters["theta1"].value)
    for edge in outcome.profile["theta1"]:
        assert (squares(edge) - least) / (least / 4) == pytest.approx(
            stats.f.ppf(0.95, 1, 4), rel=1e-3
        )
    assert outcome.profile["theta1"][1] > 1.4 * outcome.parameters["theta1"].interval[1]


def test_with_scatter_the_interval_is_the_t_interval_over_runs():
    texts = [recording(seed, scatter={"Ua": 0.06, "Ub": 0.11, "CpH": 0.07}) for seed in range(5)]
    each = np.array([values(from_recordings(text, tables=SHORT_TCLAB + KNOWN)) for text in texts])
    outcome = from_recordings(*texts)
    assert values(outcome) == pytest.approx(each.mean(axis=0), rel=0.02)
    assert stds(outcome) == pytest.approx(stats.sem(each), rel=0.2)
    assert outcome.noise["dof"] == 4 and min(outcome.noise["widening"].values()) > 3


def test_auto_learns_the_level_and_memory_of_the_noise():
    board = {"sigma": 0.3, "correlated_sigma": 0.4, "correlation_seconds": 10, "resolution": 0}
    noise = from_recordings(*(recording(seed, **board) for seed in range(3))).noise
    assert noise["sigma"]["T1"] == pytest.approx(0.5, rel=0.15)
    assert noise["lag1"]["T1"] == pytest.approx(0.64 * np.exp(-0.2), abs=0.1)


@pytest.mark.slow
def test_halves_of_the_real_recordings_agree(shared_data):
    file = written(TCLAB + data_tables(*(f"tclab/{name}.csv" for name in RECORDINGS)))
    campaign = CompiledCampaign(Source.of(file))
    data = listed_data(campaign)
    assert not any(item.run.flags for item in data)
    seen = [observe(campaign.problem, item.run, 0) for item in data]
    agree = []
    for half in ([0, 1, 2], [0, 2, 4], [0, 3, 5]):
        one, other = (
            fit(campaign.problem, [o for k, o in enumerate(seen) if (k in half) == side])
            for side in (True, False)
        )
        agree += list(
            np.abs(one.values - other.values) < np.hypot(one.half_widths, other.half_widths)
        )
        assert one.half_widths[0] < 0.25 * one.values[0]
    assert np.mean(agree) >= 0.85


@pytest.mark.slow
def test_on_clean_data_auto_costs_little():
    assert np.median(clean_widening(seed=0)) < 1.5


@pytest.mark.parametrize(
    ("options", "names"),
    [
        ("", "Ub, CpH and CpS"),
        ('options = { parameterisation = "beta" }', "beta1, beta2, beta3 and beta4"),
    ],
)
def test_parameters_that_no_experiment_can_separate_are_named(options, names):
    text = f'[model]\nname = "tclab"\n{options}\n[device]\nname = "tclab-sim"\n'
    assert warned(from_recordings(recording(0), tables=text), f"{names} cannot be separated")
    campaign = loaded(written(text))
    with pytest.raises(InputError, match=f"can never be met. {names} .* Fix one of them"):
        campaign.run()
    assert not campaign.db.exists()


def test_a_threshold_on_the_identifiable_parameter_can_be_met():
    text = '[model]\nname = "tclab"\noptions.duration = 300\n[device]\nname = "tclab-sim"\n'
    outcome = loaded(written(text + "[stop]\nrelative_ci = { Ua = 0.05 }")).run()
    assert (outcome.status, outcome.experiments) == ("converged", 3)
    assert outcome.parameters["Ub"].std is None and outcome.parameters["Ua"].value == pytest.approx(
        0.0413, rel=0.02
    )


def test_too_few_data_are_told_apart_from_a_blind_direction():
    assert bod("", "day,bod\n2,12\n").warnings == [
        "The data so far do not determine theta1 and theta2. More experiments will."
    ]
    assert warned(bod("[inputs]\nday = { fixed = 2 }\n", "day,bod\n2,12\n"), "cannot be separated")


def test_an_estimate_at_a_bound_warns():
    outcome = bod("[parameters]\ntheta1 = { guess = 15, bounds = [1, 17] }\n")
    assert values(outcome)[0] == pytest.approx(17) and warned(
        outcome, "theta1 is at its upper bound"
    )


def test_the_mirror_solution_is_reported():
    wide = TCLAB + "CpH = { guess = 5, bounds = [0.1, 20] }\nUb = { bounds = [0.001, 0.3] }\n"
    assert warned(from_recordings(recording(0), tables=wide), "A second fit is as good")
    assert not warned(from_recordings(recording(0)), "second fit")


def test_an_outlying_row_is_named_and_misses_its_prediction():
    days = np.tile([1, 2, 5, 10], 3)
    demands = 19 * (1 - np.exp(-0.5 * days)) + np.random.default_rng(0).normal(size=12)
    rows = "day,bod\n" + "".join(
        f"{day},{demand}\n" for day, demand in zip(days, demands, strict=True)
    )
    campaign = loaded(written(BOD + BOD_DATA, bod_csv=rows))
    assert not warned(campaign.ask(), "stands apart")
    outcome = campaign.tell({"day": 4, "bod": 30})
    assert warned(outcome, "Experiment 13 stands apart") and warned(
        outcome, "13 missed its prediction"
    )


def test_an_outlying_time_series_is_named():
    texts = [recording(seed, realistic=True) for seed in range(5)]
    odd = recording(9, realistic=True, truth={"Ua": 0.09})
    assert [w[:25] for w in from_recordings(*texts, odd).warnings if "apart" in w] == [
        "Experiment 6 stands apart"
    ]


def test_spikes_are_flagged_and_leave_the_fit_alone():
    def glitch(time, reading):
        return reading - 16 * (100 <= time < 108) + 3 * (time == 240)

    spiked, clean = from_recordings(recording(0, glitch)), from_recordings(recording(0))
    assert warned(spiked, "5 readings are spikes")
    assert values(spiked) == pytest.approx(values(clean), rel=0.005)


@pytest.mark.parametrize("period", [1, 5, 20])
def test_fast_honest_changes_are_no_spikes(period):
    times = np.arange(0, 901, period)
    levels = np.outer(times // 60 % 2 == 0, [100, 0])
    sensor = evaluator.board_temperatures({}, times, levels)[:, 2]
    assert not len(spike_rows(sensor + np.random.default_rng(0).normal(0, 0.25, len(times)), 0.25))


def test_a_warm_start_gives_the_same_parameters():
    outcome = from_recordings(recording(0, start=120))
    assert warned(outcome, "does not start at rest")
    assert values(outcome) == pytest.approx([0.0413, 0.0328, 5.59], rel=0.05)
