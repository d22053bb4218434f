"""Progress per cost, budgets, and lab time."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.support import loaded, shipped, written
from devices.tclab.settling import Settling, passing_excess
from loop import InputError, Plan
from simulators.tclab import SimulatedBoard
from tests.support.formula import campaign_on, curve
from tests.support.kit import BOD, KNOWN, SHORT_TCLAB

PER_COST = "[design]\nper_cost = true\n"
LINE = """
m.a, m.x = Var(initialize=1), Var(initialize=1, bounds=(0, 10))
m.y = Var(initialize=1)
m.law = Constraint(expr=m.y == m.a * m.x)
m.price = Expression(expr={}, doc="[EUR]")
m.experiment_cost = pyo.Suffix(direction=pyo.Suffix.LOCAL)
m.experiment_cost[m.price] = None
return label(m, [m.x], [(m.y, 1)], [m.a])
"""
DECAY = """
m.t = ContinuousSet(bounds=(0, 5), doc="[h]")
m.k, m.feed = Var(initialize=0.5), Var(m.t, initialize=1, bounds=(0, 2))
m.c, m.used = Var(m.t, initialize=0), Var(m.t, initialize=0)
m.dc, m.dused = DerivativeVar(m.c), DerivativeVar(m.used)
m.balance = Constraint(m.t, rule=lambda m, t: m.dc[t] == m.feed[t] - m.k * m.c[t])
m.meter = Constraint(m.t, rule=lambda m, t: m.dused[t] == m.feed[t])
m.c[0].fix(0), m.used[0].fix(0)
{}
return label(m, [m.feed], [(m.c, 0.1)], [m.k])
"""
TIMING = "[timing]\nduration = [1, 8]\nsteps = 2\nsamples = 1\n"
FAR = "[stop]\nrelative_ci = 1e-4\n"


@pytest.mark.parametrize("price", ["16 + m.x**4", "16 + m.y**4"])
@pytest.mark.parametrize("criterion", ["D", "A", "E", "target"])
def test_the_most_information_for_its_cost_has_a_closed_form(price, criterion):
    """x² / (16 + x⁴) is largest at x = 2."""
    outcome = campaign_on(LINE.format(price), KNOWN + PER_COST + FAR).design(criterion)
    assert outcome.design["x"] == pytest.approx(2, rel=1e-3)
    assert outcome.solver["per_cost"]


def test_no_more_is_paid_for_than_the_threshold_needs():
    """±50 % takes x = 3.92, and a longer run would bring more for its cost."""
    tables = f"{KNOWN}{PER_COST}[stop]\nrelative_ci = 0.5\n"
    outcome = campaign_on(LINE.format("0.1 + m.x"), tables).design()
    assert 3.92 < outcome.design["x"] < 5
    assert (outcome.forecast, outcome.cost_unit) == (1, "EUR")
    assert outcome.forecast_cost == pytest.approx(0.1 + outcome.design["x"])


@pytest.mark.parametrize("batch", [1, 3])
def test_a_budget_is_used_up_and_never_passed(batch):
    tables = f'{KNOWN}[device]\nname = "model-sim"\n[design]\nbatch = {batch}\n{FAR}max_cost = 27\n'
    campaign = campaign_on(LINE.format("1 + m.x"), tables)
    outcome = campaign.run()
    assert (outcome.status, outcome.reason[:13]) == ("stopped", "max_cost = 27")
    assert 26 < outcome.cost <= 27
    assert outcome.cost == pytest.approx((1 + campaign.measurements()["x"]).sum())


def test_a_budget_that_allows_nothing_runs_nothing():
    tables = f'[device]\nname = "bod-sim"\n[[initial]]\ninputs.day = 3\n{FAR}max_cost = 0.5\n'
    outcome = loaded(written(BOD + tables)).run()
    assert (outcome.status, outcome.experiments, outcome.cost) == ("stopped", 0, 0)


@pytest.mark.parametrize(
    "price",
    [
        "m.experiment_cost = Expression(m.t, rule=lambda m, t: 3 + m.used[t])",
        "m.experiment_cost = Expression(expr=3 + m.used[m.t.last()])",
    ],
)
def test_the_cost_of_a_dynamic_run_is_taken_at_its_end(price):
    campaign = campaign_on(DECAY.format(price), KNOWN + TIMING + "[design]\nstarts = 1\n")
    design = campaign.ask().design
    fed = np.mean(design["feed"]) * design["duration"]
    assert campaign.experiments()["cost"][0] == pytest.approx(3 + fed)


def test_without_a_cost_the_length_of_a_run_counts():
    tables = f"{KNOWN}{TIMING}[inputs]\nfeed.fixed = 1\n[stop]\nrelative_ci = 0.01\n"
    times = np.linspace(1, 8, 1401)
    information = ((1 - np.exp(-times / 2) * (1 + times / 2)) * 2) ** 2
    outcome = campaign_on(DECAY.format(""), tables + PER_COST).design()
    assert outcome.design["duration"] == pytest.approx(
        times[np.argmax(information / times)], abs=0.02
    )
    assert outcome.forecast_cost == pytest.approx(
        outcome.forecast * outcome.design["duration"], rel=0.02
    )


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: curve("a * x", {"a": 1}, tables=PER_COST),
            "nothing tells what an experiment costs",
        ),
        (lambda: campaign_on(LINE.format("m.x"), PER_COST), "the cost is 0 at"),
        (lambda: loaded(written(f'{BOD}{PER_COST}criterion = "ME"')), "shape and not progress"),
        (lambda: loaded(written(f'{BOD}{PER_COST}engine = "pyomo-doe"')), "takes no batch"),
        (
            lambda: campaign_on(
                DECAY.format("m.experiment_cost = Expression(expr=sum(m.feed.values()))")
            ),
            "needs a state of its own",
        ),
        (lambda: loaded(written(f"{SHORT_TCLAB}[timing]\nduration = [65, 85]")), "no such time"),
        (lambda: loaded(written(f"{SHORT_TCLAB}[timing]\nsteps = 3")), "sets its own times"),
    ],
)
def test_what_cannot_be_priced_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make().design()


@pytest.mark.parametrize("noise", ["", "relative = { T1 = 0.01 }\n"], ids=["linear", "solved"])
def test_a_run_cut_short_tells_what_a_model_of_that_length_tells(noise):
    levels = [100, 0, 70, 0, 40]
    cut = "[timing]\nduration = [60, 300]\n[inputs]\nduration.fixed = 150\n"
    cut += f"[design]\ncandidates = [{{ Q1 = {levels + [90] * 5} }}]\n"
    short = loaded(written(SHORT_TCLAB + KNOWN + noise + cut)).design()
    whole = SHORT_TCLAB.replace("300", "150") + KNOWN + noise + f"[inputs]\nQ1.fixed = {levels}\n"
    assert short.design == {"Q1": levels + [0] * 5, "duration": 150}
    assert np.array(short.fim) == pytest.approx(
        np.array(loaded(written(whole)).design().fim), rel=1e-4
    )


@pytest.mark.parametrize("window", [60, 120])
def test_the_closed_form_of_the_settling_rule_is_the_rule(window):
    settling, times = Settling(window), np.arange(2000.0)
    for time in times:
        settling.add(time, [22 + 50 * np.exp(-time / 150)])
        if settling.resting():
            break
    assert time == pytest.approx(window + 150 * np.log(50 / passing_excess(window, 150)), abs=3)


def test_the_simulated_board_cools_for_as_long_as_its_physics_says():
    board = SimulatedBoard(sigma=0, resolution=0)
    hot = Plan({"Q1": [70.0]}, ("T1",), tuple(map(float, range(901))), (0.0,))
    slow = 150.8  # s, the board's slow time constant
    rise = 0.032 * 70 / 0.0413 * slow / (slow - 16.1)
    expected = 900 + 120 + slow * np.log(rise / passing_excess(120, slow))
    assert board.virtual_seconds(hot) == pytest.approx(expected, abs=8)
    assert board.virtual_seconds(replace(hot, inputs={"Q1": [0.0]})) == 900 + 120


@pytest.mark.slow
def test_the_class_campaign_ends_its_runs_early_and_foresees_their_time():
    campaign = loaded(shipped("tclab", {"max_experiments = 8": "max_experiments = 2"}))
    outcome = campaign.run(SimulatedBoard(realistic=True))
    experiments, samples = campaign.experiments(), campaign.measurements()
    ends = [design["duration"] for design in experiments["design"]]
    assert samples.groupby("experiment")["time"].max().tolist() == ends
    assert experiments["seconds"].max() < 1200
    design = experiments["design"][0]
    assert campaign.predict(design)["time"].max() == design["duration"] < 900
    each = outcome.forecast_cost / outcome.forecast
    assert each == pytest.approx(outcome.cost / 2, rel=0.25)


@pytest.mark.slow
def test_a_rehearsal_compares_strategies_by_cost():
    file = written(f'{BOD}{KNOWN}[device]\nname = "bod-sim"\n[stop]\nrelative_ci = 0.25\n')
    scores = loaded(file).rehearse(2, ["D", "D+per_cost", "A+batch=3"]).strategies
    assert scores["D+per_cost"].cost.value < 0.8 * scores["D"].cost.value
    assert scores["D"].cost.value == pytest.approx(scores["D"].hours.value / 24)
    assert not any(count % 3 for count in scores["A+batch=3"].experiment_counts)


@pytest.mark.slow
def test_a_design_that_would_pass_a_limit_between_samples_does_not_end_the_campaign():
    score = loaded(shipped("tclab")).rehearse(2, ["fixed"]).strategies["fixed"]
    assert score.converged.value == 1


def test_a_batch_is_not_padded_with_runs_that_only_cost():
    tables = f"{KNOWN}[design]\nbatch = 2\n{FAR}max_cost = 10\n"
    assert campaign_on(LINE.format("2 + m.x"), tables).design().designs == [
        {"x": pytest.approx(8, rel=1e-4)}
    ]


def test_a_simulator_that_knows_only_the_time_of_its_last_run_still_gets_a_forecast():
    class Stopwatch:
        def run(self, plan):
            self.elapsed = 1800
            return {"y": plan.level("x")}

        def virtual_seconds(self, plan):
            return self.elapsed

    tables = f"{KNOWN}[stop]\nrelative_ci = 0.005\nmax_experiments = 1\n"
    outcome = curve("a * x", {"a": 1}, tables=tables).run(Stopwatch())
    assert (outcome.cost, outcome.forecast, outcome.forecast_cost) == (0.5, 15, 7.5)


def test_a_last_batch_is_not_padded_with_useless_runs():
    """One run at x = 4 meets the threshold for 9. Four could each have only x = 0.25."""
    tables = f'{KNOWN}[device]\nname = "model-sim"\n{PER_COST}batch = 4\n'
    campaign = campaign_on(
        LINE.format("5 + m.x"), tables + "[stop]\nrelative_ci = 0.5\nmax_cost = 21\n"
    )
    outcome = campaign.design()
    assert outcome.forecast == len(outcome.designs)
    assert min(design["x"] for design in outcome.designs) > 3.92


def test_a_batch_gives_up_runs_for_one_dear_candidate():
    """The cheap runs leave a fifth of the budget, which buys nothing."""
    tables = f"{KNOWN}[design]\nbatch = 4\ncandidates = [{{ x = 0.1 }}, {{ x = 10 }}]\n"
    outcome = campaign_on(LINE.format("3 + m.x"), f"{tables}{FAR}max_cost = 15\n").design()
    assert outcome.designs == [{"x": 10}]


def test_initial_experiments_beyond_the_budget_are_not_dropped_in_silence():
    tables = f'{KNOWN}[device]\nname = "model-sim"\n{FAR}max_cost = 12\n'
    tables += "[[initial]]\ninputs.x = 5\n[[initial]]\ninputs.x = 9\n"
    outcome = campaign_on(LINE.format("1 + m.x"), tables).run()
    assert "max_cost does not allow [[initial]] number 2" in " ".join(outcome.warnings)
