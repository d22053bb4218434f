"""The closed loop reaches its threshold, stops for the stated reason, and logs what it did."""

import json

import numpy as np
import pytest

from benchmarks import evaluator
from benchmarks.support import loaded, reference, shipped, written
from loop import InputError, SolverError
from tests.support.kit import BOD, BOD_CSV, BOD_DATA, KNOWN, SHORT_TCLAB, sql, stds, values, warned

TRUTHS = {
    "bod": [19.1426, 0.53109],
    "membrane": [3e-7, 1.3, 0.5, 5e-4, 1.5e-4],
    "tclab-sim": [0.045, 0.036, 6.2],
    "tclab-two-heater": [0.035, 0.036, 6.2, 0.012],
}
BOD_SIM = BOD + '[device]\nname = "bod-sim"\n'


@pytest.mark.parametrize(
    "name",
    [
        "bod",
        "tclab-sim",
        *(pytest.param(k, marks=pytest.mark.slow) for k in ("membrane", "tclab-two-heater")),
    ],
)
def test_shipped_campaign_finds_the_truth(name):
    outcome = loaded(shipped(name)).run()
    assert outcome.status == "converged"
    assert (np.abs(values(outcome) - TRUTHS[name]) < 4 * stds(outcome)).all()
    assert all(p.relative_ci <= outcome.thresholds[n] for n, p in outcome.parameters.items())


@pytest.mark.parametrize("criterion", ["D", "A", "E", "ME", "pseudo-A", "target"])
def test_every_criterion_runs_a_campaign_from_no_data(criterion):
    campaign = loaded(
        written(f'{BOD_SIM}[design]\ncriterion = "{criterion}"\n[stop]\nmax_experiments = 4')
    )
    outcome = campaign.run()
    used = [
        json.loads(solver)["criterion"]
        for (solver,) in sql(campaign.db, "SELECT solver FROM experiments")
    ]
    assert used[0] == "D" and used[2:] == [criterion] * 2
    assert (np.abs(values(outcome) - TRUTHS["bod"]) < 4 * stds(outcome)).all()


def test_the_log_holds_each_iteration_whole():
    campaign = loaded(
        written(f'{BOD_SIM}{KNOWN}[design]\ncriterion = ["A", "E"]\n[stop]\nmax_experiments = 5')
    )
    campaign.run()
    days = campaign.measurements()["day"].tolist()
    columns = "parameters, fim, eigenvalues, eigenvectors, criteria, covariance, design, solver"
    query = f"SELECT {columns} FROM iterations"
    rows = [[cell and json.loads(cell) for cell in row] for row in sql(campaign.db, query)]
    assert len(rows) == 5
    for count, (
        parameters,
        fim,
        eigenvalues,
        vectors,
        criteria,
        covariance,
        design,
        solver,
    ) in enumerate(rows[1:4], 2):
        theta = {name: p["value"] for name, p in parameters.items()}
        expected = sum(evaluator.information("bod", theta, [day]) for day in days[:count])
        assert np.array(fim) == pytest.approx(expected, rel=1e-6)
        assert np.transpose(vectors) * eigenvalues @ vectors == pytest.approx(np.array(fim))
        assert criteria == pytest.approx(evaluator.criteria(expected), abs=1e-5)
        scale = list(theta.values())
        assert np.array(covariance) == pytest.approx(np.linalg.inv(fim) * np.outer(scale, scale))
        assert (design["day"], solver["criterion"]) == (days[count], "AE"[count % 2])
    ((text, versions),) = sql(campaign.db, "SELECT text, versions FROM campaigns")
    assert "bod-sim" in text and "pyomo" in json.loads(versions)


@pytest.mark.parametrize(
    ("stop", "status", "said"),
    [
        ("min_eigenvalue = 40", "converged", "min_eigenvalue is met"),
        ("relative_ci = { theta1 = 0.2 }", "converged", "relative_ci is met"),
        ("max_experiments = 2", "stopped", "max_experiments = 2 is spent"),
        ("max_hours = 100", "stopped", "max_hours = 100 is spent"),
    ],
)
def test_it_says_which_rule_stopped_it(stop, status, said):
    outcome = loaded(written(f"{BOD_SIM}[stop]\n{stop}")).run()
    assert outcome.status == status and said in outcome.reason


def test_the_seed_decides_the_campaign():
    first, again, other = (
        values(loaded(written(f"seed = {seed}\n{BOD_SIM}[stop]\nmax_experiments = 3")).run())
        for seed in (1, 1, 2)
    )
    assert (first == again).all() and (first != other).all()


def test_real_recordings_lead_to_a_safe_simulated_run(shared_data):
    extra = '[device]\nname = "tclab-sim"\n[stop]\nrelative_ci = 1e-4\nmax_experiments = 1\n'
    campaign = loaded(reference("tclab", extra))
    assert campaign.run().experiments == 3
    first, second = campaign.iterations().to_dict("records")
    assert (
        first["Ua"] == pytest.approx(0.04131, rel=2e-4) and second["Ub std"] < first["Ub std"] / 1.5
    )
    steps = campaign.experiments()["design"][2]["Q1"]
    assert (
        evaluator.designed_temperatures({n: first[n] for n in ("Ua", "Ub", "CpH")}, steps).max()
        <= 80
    )
    readings = campaign.measurements().query("experiment == 3")["T1"]
    assert len(readings) == 901 and np.allclose(readings / 0.32, (readings / 0.32).round())


def test_the_first_design_is_safe_on_a_board_that_runs_hotter_than_guessed():
    steps = loaded(written(SHORT_TCLAB.replace("300", "900"))).design().design["Q1"]
    hotter = {"Ua": 0.04 * 0.8, "Ub": 0.03, "CpH": 5.5}
    assert 70 < evaluator.designed_temperatures(hotter, steps).max() <= 80


def test_a_largest_step_holds():
    steps = loaded(written(SHORT_TCLAB + "[inputs]\nQ1 = { max_step = 25 }")).design().design["Q1"]
    assert 24 < np.abs(np.diff(steps)).max() <= 25


@pytest.mark.slow
def test_a_long_profile_is_polished_in_windows_and_keeps_its_limits(monkeypatch):
    text = SHORT_TCLAB.replace("300", "3000, sample_period = 10") + KNOWN + "[design]\nstarts = 1"
    windowed = loaded(written(text)).design()
    assert "window" in windowed.solver["status"]
    theta = dict(zip(windowed.parameters, values(windowed), strict=True))
    assert evaluator.designed_temperatures(theta, windowed.design["Q1"]).max() <= 80
    monkeypatch.setattr("loop.design.space.MOST_AT_ONCE", 100)
    assert windowed.criteria["D"] > loaded(written(text)).design().criteria["D"] - 0.05


@pytest.mark.slow
def test_starts_on_all_cores_give_the_same_design(monkeypatch):
    guesses = "Lp.guess = 3e-7\nS1.guess = 1.3\nS2.guess = 0.5\ndelta2.guess = 1.5e-4"
    campaign = loaded(written(f'[model]\nname = "membrane"\n[parameters]\n{guesses}'))
    alone = campaign.design()
    monkeypatch.setattr("loop.design.search.WORTH_PROCESSES", 0)
    assert campaign.design().design == pytest.approx(alone.design, rel=1e-5)


def test_a_step_test_needs_no_free_input():
    text = SHORT_TCLAB.replace("300", "900") + "[inputs]\nQ1 = { fixed = 50 }"
    assert loaded(written(text)).design().design == {"Q1": [50] * 30}


def test_a_fixed_input_stays_put():
    text = (
        '[model]\nname = "membrane"\n[inputs]\nq_ff = { fixed = 95 }\nc_ff2 = { bounds = [16, 18] }'
    )
    design = loaded(written(text)).design().design
    assert design["q_ff"] == 95 and 16 <= design["c_ff2"] <= 18


def test_the_best_of_listed_candidates_is_chosen():
    days = [1, 2, 3, 5]
    listed = ", ".join(f"{{ day = {day} }}" for day in days)
    outcome = loaded(reference("bod", f"[design]\ncandidates = [{listed}]")).design(
        "D", at_guess=True
    )
    theta = dict(zip(outcome.parameters, values(outcome), strict=True))
    scores = [
        np.linalg.det(outcome.textbook_fim + evaluator.information("bod", theta, [d])) for d in days
    ]
    assert outcome.design == {"day": days[np.argmax(scores)]}


@pytest.mark.parametrize("aimed", [0, 1])
def test_target_aims_only_at_parameters_with_a_threshold(aimed):
    stop = f"[stop]\nrelative_ci = {{ theta{aimed + 1} = 0.01 }}"
    outcome = loaded(reference("bod", stop)).design("target", at_guess=True)
    theta = dict(zip(outcome.parameters, values(outcome), strict=True))
    days = np.linspace(1, 10, 901)
    matrices = [outcome.textbook_fim + evaluator.information("bod", theta, [d]) for d in days]
    best = days[np.argmin(np.linalg.inv(matrices)[:, aimed, aimed])]
    assert outcome.design["day"] == pytest.approx(best, abs=0.01)


def test_an_initial_experiment_that_would_overheat_is_refused():
    text = SHORT_TCLAB + '[device]\nname = "tclab-sim"\n[[initial]]\ninputs = { Q1 = 100 }'
    campaign = loaded(written(text))
    with pytest.raises(
        InputError, match=r"\[\[initial\]\] number 1: would pass the limit TH1 ≤ 80"
    ):
        campaign.run()
    assert not campaign.db.exists()


def test_limits_that_no_design_can_keep_are_named():
    with pytest.raises(SolverError, match="TH1 ≤ 80"):
        loaded(written(SHORT_TCLAB + "[inputs]\nQ1 = { bounds = [97, 100] }")).design()


def test_a_forecast_beyond_the_budget_warns():
    campaign = loaded(written(f"{BOD_SIM}{KNOWN}[stop]\nrelative_ci = 0.13\nmax_experiments = 4"))
    waiting = loaded(written(f"{BOD}{BOD_DATA}[stop]\nmax_experiments = 2", bod_csv=BOD_CSV)).ask()
    assert warned(waiting, "the budget allows 2")
    forecast = campaign.run().forecast
    needed = loaded(
        written(f"{BOD_SIM}{KNOWN}[stop]\nrelative_ci = 0.13\nmax_experiments = 40")
    ).run()
    assert forecast == pytest.approx(needed.experiments - 4, rel=0.4)
