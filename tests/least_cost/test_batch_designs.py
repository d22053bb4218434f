"""Batches and their certificates, against reference values and enumeration."""

from itertools import combinations_with_replacement

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import evaluator
from benchmarks.support import loaded, written
from benchmarks.zoo.batches import check_batch
from loop import InputError
from loop.design.criteria import SENSE
from tests.support.formula import campaign_on, curve, rival_curves
from tests.support.kit import BOD, KNOWN, command

COMPARTMENT = "c * (exp(-b * x) - exp(-a * x))", {"a": 4.29, "b": 0.0589, "c": 21.8}
QUADRATIC = "a + b * x + c * x**2", {"a": 1, "b": 1, "c": 1}


def settings_of(outcome, name="x"):
    return sorted(design[name] for design in outcome.designs)


def test_the_compartment_batch_matches_the_reference():
    outcome = curve(*COMPARTMENT, (0, 48), "1", KNOWN).design(batch=3)
    assert outcome.criteria["D"] == pytest.approx(6.1226, abs=2e-4)
    assert settings_of(outcome) == pytest.approx([0.229, 1.390, 18.40], rel=3e-3)
    assert outcome.design == outcome.designs[0]
    assert 0.995 <= outcome.solver["efficiency"] <= 1
    assert outcome.solver["efficiency_over"] == "examined"


@pytest.mark.parametrize(
    ("criterion", "size", "expected"),
    [("D", 6, [-1, -1, 0, 0, 1, 1]), ("A", 4, [-1, 0, 0, 1]), ("E", 5, [-1, 0, 0, 0, 1])],
)
def test_the_textbook_designs_for_a_parabola_have_exact_replicates(criterion, size, expected):
    outcome = curve(*QUADRATIC, (-1, 1), "1", KNOWN).design(criterion, batch=size)
    assert settings_of(outcome) == pytest.approx(expected, abs=2e-3)
    assert len(set(settings_of(outcome))) == 3
    assert 0.99 <= outcome.solver["efficiency"] <= 1


def test_a_batch_that_cannot_have_the_ideal_shares_is_certified_as_less():
    """Four runs on three points have 2 × 1 × 1 in the determinant, for (4/3)³."""
    outcome = curve(*QUADRATIC, (-1, 1), "1", KNOWN).design(batch=4)
    assert outcome.solver["efficiency"] == pytest.approx((2 / (4 / 3) ** 3) ** (1 / 3), abs=2e-3)


@settings(max_examples=12)
@given(
    seed=st.integers(0, 999),
    size=st.integers(2, 5),
    criterion=st.sampled_from(["D", "A", "E", "ME", "pseudo-A"]),
)
def test_batches_of_listed_values_are_the_best_and_their_certificates_true(seed, size, criterion):
    rng = np.random.default_rng(seed)
    times, k = np.sort(rng.uniform(0, 6, 6)).round(3), rng.uniform(0.3, 2)
    tables = f"{KNOWN}[inputs]\nx.values = {times.tolist()}\n"
    outcome = curve("a * exp(-k * x)", {"a": 1, "k": k}, tables=tables).design(
        criterion, batch=size
    )
    slopes = np.column_stack([np.ones(6), -k * times]) * np.exp(-k * times)[:, None] / 0.1
    batches = [
        list(one) for one in combinations_with_replacement(range(6), size) if len(set(one)) > 1
    ]
    best = min(
        SENSE[criterion] * evaluator.criteria(slopes[b].T @ slopes[b])[criterion] for b in batches
    )
    if criterion != "pseudo-A":  # whose best is singular
        assert SENSE[criterion] * outcome.criteria[criterion] == pytest.approx(best, abs=1e-6)
    if criterion == "ME":
        assert outcome.solver["efficiency"] is None
    else:
        assert 0.3 < outcome.solver["efficiency"] <= 1
        assert outcome.solver["efficiency_over"] == "allowed"


@pytest.mark.slow
@pytest.mark.parametrize(("name", "size"), [("flash_recycle", 6), ("saturable_elimination", 10)])
def test_the_certificate_holds_where_optima_are_narrow(name, size):
    check = check_batch(name, size)
    assert 0.99 <= check.certificate <= check.efficiency


def test_a_search_that_is_cut_short_is_not_certified():
    tables = f"{KNOWN}[design]\nmax_seconds = 1e-6\n"
    outcome = curve(*COMPARTMENT, (0, 48), "1", tables).design(batch=3)
    assert (len(outcome.designs), outcome.solver["out_of_time"]) == (3, True)
    assert outcome.solver["efficiency"] is None


def test_every_member_keeps_the_limits():
    body = """
    m.a, m.b = Var(initialize=1), Var(initialize=1)
    m.u, m.v = Var(initialize=0.1, bounds=(0, 1)), Var(initialize=0.1, bounds=(0, 1))
    m.y = Expression(expr=m.a * m.u + m.b * m.v)
    m.limit = Constraint(expr=m.u + 2 * m.v <= 1)
    return label(m, [m.u, m.v], [(m.y, 1)], [m.a, m.b])
    """
    designs = campaign_on(body, KNOWN).design(batch=4).designs
    corners = sorted((design["u"], design["v"]) for design in designs)
    assert np.ravel(corners) == pytest.approx([0, 0.5, 0, 0.5, 1, 0, 1, 0], abs=1e-4)


def test_a_batch_to_tell_models_apart_and_a_comparison_of_batches():
    laws = {"line": ("a * x", {"a": 1}), "bent": ("a * x**1.05", {"a": 1})}
    contest = rival_curves(laws, KNOWN, {"x": [1, 2], "y": [1.0, 2.05]}).design(batch=2)
    assert contest.solver["criterion"] == "discriminate"
    assert max(settings_of(contest)) == 10 > min(settings_of(contest))
    rows = loaded(written(BOD)).design(compare=True, batch=3).comparison
    for name in ("D", "A", "E"):
        assert len(rows[name]["designs"]) == 3
        losses = [
            SENSE[name] * row["criteria"][name] for row in rows.values() if row["criteria"][name]
        ]
        assert SENSE[name] * rows[name]["criteria"][name] <= min(losses) + 1e-6


def test_the_command_takes_a_batch():
    code, answer = command(
        "design", file := written(BOD), "--batch", "4", "--db", file.with_suffix(".db")
    )
    assert (code, len(answer["designs"]), answer["design"]) == (0, 4, answer["designs"][0])
    assert answer["solver"]["efficiency"] > 0.99


@pytest.mark.parametrize("size", [0, -1, 2.5, "3", 10**6])
def test_an_impossible_size_is_refused(size):
    with pytest.raises(InputError, match="batch"):
        loaded(written(BOD)).design(batch=size)
