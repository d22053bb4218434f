"""Rival models get honest probabilities, and the loop spends experiments on telling them apart."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from benchmarks.contests import CONTESTS, Catalyst, Enzyme
from benchmarks.support import TCLAB, data_tables, loaded, written
from loop import Campaign, InputError
from loop.design.contrast import Hypothesis, Separation
from tests.support.formula import rival_curves
from tests.support.kit import KNOWN, edit, sql, warned

LINE, BENT = ("a + b * x", {"a": 1, "b": 1}), ("a + b * x + c * x**2", {"a": 1, "b": 1, "c": 0.1})
X = np.tile([0.0, 2.5, 5.0, 7.5, 10.0], 4)


def readings(law, x=X, seed=0):
    return {"x": x, "y": law(x) + np.random.default_rng(seed).normal(0, 0.1, len(x))}


def chances(outcome):
    return {label: model.probability for label, model in outcome.models.items()}


def squares(rows, degree):
    return np.polyfit(rows["x"], rows["y"], degree, full=True)[1][0] / 0.1**2


def test_among_listed_designs_the_probabilities_are_the_closed_form():
    """Data on every candidate alike make the prior Zellner's, with g = n."""
    rows = readings(lambda x: 1 + x + 0.004 * x**2)
    listed = ", ".join(f"{{ x = {x} }}" for x in X[:5])
    tables = f"{KNOWN}[design]\ncandidates = [{listed}]"
    found = chances(rival_curves({"line": LINE, "bent": BENT}, tables, rows).estimate())
    log_odds = (squares(rows, 1) - squares(rows, 2) - np.log(1 + len(X))) / 2
    assert np.log(found["bent"] / found["line"]) == pytest.approx(log_odds, abs=1e-6)
    assert sum(found.values()) == pytest.approx(1)


def test_a_term_that_the_data_never_tested_costs_nothing():
    rows = readings(lambda x: 1 + x, np.tile([0.0, 0.05, 0.1], 150))
    found = chances(rival_curves({"line": LINE, "bent": BENT}, KNOWN, rows).estimate())
    assert found["line"] < 0.6  # where BIC would give up to 0.95


def test_neither_parameterisation_nor_guess_decides():
    laws = {"plain": ("a * exp(-k * x)", {"a": 5, "k": 0.3})}
    laws["logged"] = ("exp(b - 25 - x / tau)", {"tau": 30, "b": 26})
    outcome = rival_curves(laws, "", readings(lambda x: 5 * np.exp(-0.3 * x))).estimate()
    assert chances(outcome) == pytest.approx({"plain": 0.5, "logged": 0.5}, abs=1e-3)


@settings(max_examples=10)
@given(st.integers(0, 1000))
def test_the_separation_is_bhattacharyyas_distance(seed):
    rng = np.random.default_rng(seed)
    d, first, second = (rng.normal(size=(6, count)) for count in (1, 2, 3))
    columns = np.hstack([d, first, second])
    hypotheses = [Hypothesis(None, 0.5, np.zeros((count, 1))) for count in (2, 3)]
    score = Separation("discriminate", hypotheses=hypotheses).score(np.eye(6) + columns.T @ columns)
    one, other = (np.eye(6) + u @ u.T for u in (first, second))
    mean, volume = (one + other) / 2, np.sqrt(np.linalg.det(one) * np.linalg.det(other))
    distance = (d.T @ np.linalg.solve(mean, d)).item() / 8 + np.log(
        np.linalg.det(mean) / volume
    ) / 2
    assert 10**score == pytest.approx(distance, rel=1e-6)


def test_the_chance_to_win_is_that_of_a_likelihood_ratio_test():
    hypotheses = [Hypothesis(None, 0.5, np.zeros((0, 1)))] * 2
    chance = Separation("discriminate", hypotheses=hypotheses).chance_to_win(
        np.array([[10.0]]), 0, 1, 19
    )
    assert chance == pytest.approx(stats.norm.cdf(1.5 - np.log(19) / 3), abs=0.04)


def test_the_design_lies_where_refitting_cannot_hide_the_difference():
    """Both ends are well known, so a bend can show only in the middle."""
    rows = readings(lambda x: 1 + x, np.array([0.0, 10.0] * 20 + [9.0]))
    outcome = rival_curves({"line": LINE, "bent": BENT}, KNOWN, rows).design("discriminate")
    assert outcome.solver["criterion"] == "discriminate"
    assert outcome.design["x"] == pytest.approx(5, abs=0.2)


@pytest.mark.parametrize("criterion", ["discriminate", "D"])
def test_a_design_keeps_the_limits_of_every_plausible_model(criterion):
    rows = readings(lambda x: 1 + x, np.array([0.0, 0.0, 0.5, 1.0, 1.0]))
    laws = {"line": LINE, "bent": (*BENT, "x * b <= 3")}
    campaign = rival_curves(laws, f"{KNOWN}[design]\nmargin = 0", rows)
    outcome = campaign.design(criterion)
    assert outcome.model == "line"
    assert outcome.design["x"] == pytest.approx(
        3 / outcome.models["bent"].parameters["b"].value, rel=1e-3
    )


@pytest.fixture(scope="module")
def inhibited():
    campaign = loaded(CONTESTS["enzyme"].campaign("inhibition", noise=0.5))
    return campaign, campaign.run()


def test_the_loop_discriminates_and_then_refines_the_winner(inhibited):
    campaign, outcome = inhibited
    assert (outcome.status, outcome.model) == ("converged", "inhibition")
    assert outcome.models["inhibition"].standing == "winner" and "inhibition wins" in outcome.reason
    assert outcome.parameters == outcome.models["inhibition"].parameters
    used = [name for (name,) in sql(campaign.db, "SELECT solver ->> 'criterion' FROM experiments")]
    assert used[:3] == ["D"] * 3 and "discriminate" in used
    history = outcome.models["inhibition"].history
    assert list(campaign.iterations()["inhibition probability"]) == history
    assert campaign.status().to_dict() == outcome.to_dict() and json.dumps(outcome.to_dict())


def test_predictions_and_figures_are_the_leaders(inhibited):
    campaign, outcome = inhibited
    top, half, crowding = (p.value for p in outcome.parameters.values())
    expected = top * 40 / (half + 40 + 40**2 / crowding)
    assert campaign.predict({"S": 40})["value"][0] == pytest.approx(expected, rel=1e-4)
    page = campaign.report().read_text("utf-8")
    assert "Probability of each model" in page and "tells them apart most" in page
    assert set(outcome.telling["predictions"]) == set(outcome.models)


def test_models_that_nothing_separates_do_not_burn_the_budget():
    laws = {"padded": ("a + b * x + c * 1e-9 * x**2", {"a": 1, "b": 1, "c": 1}), "line": LINE}
    tables = "[parameters]\nc.prior = { value = 1, std = 1 }\n[stop]\nrelative_ci = { b = 0.1 }\n"
    outcome = rival_curves(laws, tables + '[device]\nname = "model-sim"').run()
    assert (outcome.status, outcome.model) == ("converged", "line") and outcome.experiments <= 4
    assert "can separate line from padded" in outcome.reason and "the simpler" in outcome.reason
    assert [model.standing for model in outcome.models.values()] == ["tied", "leading"]


def test_a_leader_that_fits_badly_is_no_winner():
    rows = readings(lambda x: 1 + x + 0.2 * x**2 + np.sin(x))
    tables = '[stop]\nrelative_ci = { c = 0.9 }\n[device]\nname = "manual"'
    laws = {"root": ("a + c * sqrt(x)", {"a": 1, "c": 1}), "bent": BENT}
    outcome = rival_curves(laws, tables, rows).run()
    assert (outcome.status, outcome.model, outcome.adequate) == ("stopped", "bent", False)
    assert outcome.models["bent"].probability > 0.95 and "no winner" in outcome.reason


@pytest.mark.parametrize("first", [True, False])
def test_a_model_that_fails_is_reported_and_the_campaign_goes_on(first):
    laws = [("line", LINE), ("broken", ("b * log(-1 - a**2 - x)", {"a": 1, "b": 1}))]
    tables = '[stop]\nrelative_ci = { b = 0.1 }\n[device]\nname = "model-sim"\nmodel = "line"'
    outcome = rival_curves(dict(laws[::-1] if first else laws), tables).run()
    assert (outcome.status, outcome.model) == ("converged", "line")
    assert outcome.models["broken"].standing == "failed" and "no model has won" in outcome.reason
    assert warned(outcome, "broken could not be solved")


def test_a_rival_may_join_and_leave_in_mid_campaign():
    file = CONTESTS["enzyme"].campaign("Michaelis-Menten")
    text = 'model = { name = "benchmarks.contests:Enzyme" }\n[stop]\nrelative_ci = { Vmax = 0.5 }\n'
    file.write_text(text, encoding="utf-8")
    substrate = [1, 2, 5, 10, 20, 50, 50, 10]
    rates = [10 * s / (2 + s + s**2 / 40) for s in substrate]
    assert not loaded(file).tell({"S": substrate, "rate": rates}, replicate=True).adequate
    rival = '[[rivals]]\nlabel = "<b>"\noptions.inhibited = true\n'
    file.write_text(text + rival, encoding="utf-8")
    outcome = loaded(file).tell({"S": 30, "rate": 5.5})
    assert outcome.model == "<b>" and outcome.models["<b>"].history[0] is None
    assert "<b>.</" not in loaded(file).report().read_text("utf-8")
    edit(file, rival, "")
    assert list(loaded(file).tell({"S": 3, "rate": 5.7}).parameters) == ["Vmax", "Km"]


def test_rivals_may_be_objects_and_list_their_inputs_in_any_order(tmp_path):
    class Swapped(Catalyst):
        def get_labeled_model(self):
            m = super().get_labeled_model()
            m.experiment_inputs[m.A] = m.experiment_inputs.pop(m.A)
            return m

    def designed(kind):
        keys = {"inputs": {"A": {"bounds": [0.1, 1]}}, "stop": {"max_experiments": 900}}
        rivals = {"power": kind("power")}
        campaign = Campaign(keys, tmp_path / f"{kind.__name__}.db", Catalyst(""), rivals=rivals)
        campaign.tell({"A": [1, 1, 0.3, 0.5], "B": [3, 1, 3, 2], "rate": [4.5, 2.1, 1.6, 2.0]})
        return campaign.design("discriminate").design

    assert designed(Swapped) == pytest.approx(designed(Catalyst), abs=1e-3)


@pytest.mark.parametrize(
    ("keys", "rival", "message"),
    [
        ({}, Catalyst("power"), r"\[\[rivals\]\] other: its inputs differ .* in A, B, S"),
        ({"model": {"label": "other"}}, Enzyme(True), "'other' names two models"),
        (
            {"rivals": [{"label": "other", "parameters": {"Kj": {}}}]},
            Enzyme(True),
            "other: parameters Kj",
        ),
        (
            {"rivals": [{"name": "bod", "option": {}}]},
            None,
            r"\[\[rivals\]\] number 1: unknown key",
        ),
        (
            {"stop": {"relative_ci": {"Ki": 0.1}}},
            Enzyme(True),
            "no parameter or quantity of Enzyme",
        ),
        ({"stop": {"model_probability": 95}}, Enzyme(True), "for 95 %, write 0.95"),
        ({"design": {"criterion": "discriminate"}}, None, r"Add \[\[rivals\]\]"),
    ],
)
def test_rivals_that_cannot_be_compared_are_refused(keys, rival, message):
    with pytest.raises(InputError, match=message):
        Campaign(keys, model=Enzyme(), rivals=rival and {"other": rival})


def test_on_the_fast_real_sine_the_lag_wins_and_is_adequate(shared_data):
    rival = '[[rivals]]\nlabel = "lag"\noptions.lag = true\n'
    outcome = loaded(written(TCLAB + rival + data_tables("tclab/sine_30s.csv"))).estimate()
    assert (outcome.model, outcome.models["lag"].standing) == ("lag", "winner")
    assert all(model.adequate for model in outcome.models.values())
    # By plain least squares, the lag is 3.3 s and Ub is 0.0404.
    assert outcome.parameters["tau"].interval[0] < 3.3 < outcome.parameters["tau"].interval[1]
    assert outcome.parameters["Ub"].value == pytest.approx(0.0404, rel=0.1)


def test_a_change_of_day_does_not_pass_for_a_bend():
    campaign = rival_curves(
        {"line": ("b * x", {"b": 1}), "bent": ("b * x + c * x**2", {"b": 1, "c": 0.1})}
    )
    for day, (slope, low) in enumerate([(0.85, 1), (1.08, 4), (1.05, 7.5)]):
        rows = readings(lambda x, slope=slope: slope * x, np.linspace(low, low + 2.5, 8), day)
        outcome = campaign.tell(rows, {"sitting": day})
    assert outcome.models["bent"].probability < 0.8 and warned(outcome, "The sittings differ")


def test_a_bound_that_holds_a_rival_back_is_named():
    rows = readings(lambda x: 1 + x)
    laws = {"line": LINE, "root": ("a + b * x**0.97", {"a": 1, "b": 1})}
    outcome = rival_curves(
        laws, "[parameters]\nb = { guess = 0.5, bounds = [0, 0.9] }", rows
    ).estimate()
    assert outcome.model == "root" and warned(outcome, "In line, b is at its upper bound")


def test_only_weighing_the_models_declares_no_winner_on_a_toss():
    rows = readings(lambda x: 1 + x, X[:10])
    outcome = rival_curves(
        {"line": LINE, "bent": BENT}, "[stop]\nmodel_probability = 0", rows
    ).estimate()
    assert outcome.models[outcome.model].standing == "leading"


@pytest.mark.parametrize("seed", range(3))
def test_three_scattered_runs_decide_nothing_about_a_term_that_scatter_imitates(seed):
    campaign, rng = loaded(CONTESTS["decay"].campaign("first order")), np.random.default_rng(seed)
    for dose in (2, 0.5, 2):
        amount, rate = 10 * dose * rng.lognormal(0, 0.05), 0.3 * rng.lognormal(0, 0.1)
        y = amount * np.exp(-rate * np.arange(10)) + rng.normal(0, 0.05, 10)
        outcome = campaign.tell({"dose": dose, "y": y})
    assert 0.05 < outcome.models["saturating"].probability < 0.95
    assert outcome.models["saturating"].parameters["c"].std > 0.01
