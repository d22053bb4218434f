"""Recordings, devices, sheets and predictions of an undiscretised model, each at its own times."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet, DerivativeVar

from benchmarks.support import DATA, RECORDINGS, TCLAB, data_tables, loaded, written
from loop import InputError, Sample
from loop.numerics.dynamics.pointwise import Pointwise
from tests.support.dynamic import Built, campaign, labelled, tank, tank_level
from tests.support.kit import KNOWN, stds, values, warned

TRUTH = [0.4, 2.5]
TIMING = {"steps": 3, "samples": {"x": [1, 4, 4], "y": [9]}}
FIRST = {
    "timing": TIMING,
    "initial": [{"inputs": {"u": [1, 0.2, 0.7]}}],
    "stop": {"max_experiments": 1},
}
SWITCHES = [0, 10 / 3, 20 / 3]


def recorded(folder, name="a.csv", **columns):
    pd.DataFrame(columns).to_csv(folder / name, index=False)
    return {"file": str(folder / name)}


def test_runs_come_with_their_own_times_gaps_and_repeats(tmp_path, monkeypatch):
    late = [0.7, 0.7, 2.25, 31]
    one = recorded(
        tmp_path, **{"time (min)": np.multiply(late, 60)}, x=tank_level(late, [0], [0.6])
    )
    level = tank_level([0, 1, 1.5, 2], [0, 1.5], [1, 0])
    other = recorded(
        tmp_path,
        "b.csv",
        time=[0, 1, 1.5, 2],
        u=[1, None, 0, None],
        x=[None, level[1], None, None],
        y=[None, None, None, 2 * level[3]],
    )
    fitting = campaign(tmp_path, tank(), data=[one | {"constants": {"u": 0.6}}, other])
    found = fitting.estimate()
    assert values(found) == pytest.approx(TRUTH, rel=1e-6)

    def readings(p):
        own = tank_level([1, 2], [0, 1.5], [1, 0], *p) * [1, 2]
        return np.append(tank_level(late, [0], [0.6], *p), own)

    slopes = np.array([readings(TRUTH + h) - readings(TRUTH - h) for h in 1e-6 * np.eye(2)]) / 2e-7
    assert stds(found) == pytest.approx(
        np.sqrt(np.diag(np.linalg.inv(slopes @ slopes.T))), rel=1e-4
    )
    monkeypatch.setattr(Pointwise, "__init__", lambda *_: pytest.fail("compiled anew"))
    assert fitting.predict({"time": [3, 77], "u": 1}).value[0] == pytest.approx(
        tank_level([3], [0], [1])[0]
    )


def test_each_runs_unknown_start_is_fitted_unless_it_is_given(tmp_path):
    times, data = np.linspace(0.5, 8, 6), []
    for name, start in (("a.csv", 0.2), ("b.csv", 9.0), ("c.csv", 4.0)):
        data.append(
            recorded(tmp_path, name, time=times, u=1, x=tank_level(times, [0], [1], start=start))
        )
    data[2]["constants"] = {"x[0]": 4}
    fitting = campaign(tmp_path, tank(lambda m: m.x[0].unfix()), data=data)
    assert values(fitting.estimate()) == pytest.approx(TRUTH, rel=2e-3)
    unknown, known = (
        fitting.predict({"time": [0, 1], "u": 1, **more}) for more in ({}, {"x[0]": 1})
    )
    assert unknown.reading_upper[0] > 5 and known.reading_upper[0] == pytest.approx(1.196, abs=1e-3)


def test_a_second_fit_is_found_among_plenty_of_data(tmp_path):
    """Two rates in series can swap places."""

    def in_series():
        m = tank(
            rule=lambda m, t: m.dx[t] == m.k * m.b * pyo.exp(-m.b * t) - m.k * m.x[t]
        ).get_labeled_model()
        m.x[0].fix(0)
        return m

    times, rng, data = np.linspace(0.01, 10, 600), np.random.default_rng(1), []
    for name in ("a.csv", "b.csv"):
        level = (np.exp(-0.4 * times) - np.exp(-2.5 * times)) / 2.1
        data.append(recorded(tmp_path, name, time=times, u=0, x=rng.normal(level, 0.1)))
    assert warned(campaign(tmp_path, Built(in_series), data=data).estimate(), "second")


def test_a_dense_recording_is_a_time_series_though_designs_are_sparse(tmp_path):
    times = np.linspace(0, 10, 200)
    noise = np.convolve(np.random.default_rng(0).normal(0, 0.02, 219), np.ones(20), "valid")
    data = [recorded(tmp_path, time=times, u=1, x=tank_level(times, [0], [1]) + noise)]
    found = campaign(tmp_path, tank(), data=data, timing={"samples": 2}, noise={}).estimate()
    assert found.noise["lag1"]["x"] > 0.8 and warned(found, "One run cannot show")
    assert "not met" in found.reason


@pytest.mark.parametrize(
    ("columns", "unit", "said"),
    [
        ({"time": [-1, 2]}, "[h]", "line 2: the time is -1"),
        ({"time": ["9:00:00", "9:30:00"]}, "", "no unit of time"),
    ],
)
def test_times_that_cannot_be_placed_are_refused(columns, unit, said, tmp_path):
    with pytest.raises(InputError, match=said):
        campaign(
            tmp_path, tank(unit=unit), data=[recorded(tmp_path, **columns, u=1, x=1)]
        ).estimate()


class Rig:
    """Its pump gives 80 % of the plan."""

    def __init__(self, answer):
        self._answer = answer

    def run(self, plan):
        assert (plan.times, plan.due) == ((1, 4, 4, 9), (("x",), ("x",), ("x",), ("y",)))
        levels = [0.8 * level for level in plan.inputs["u"]]
        return self._answer(plan, levels, lambda times: tank_level(times, plan.switches, levels))


def as_lists(plan, levels, x):
    return {"u": levels, "x": x([1, 4, 4]), "y": 2 * x([9])}


def at_other_times(plan, levels, x):
    return {"time": [2, 5, 8], "u": levels, "x": x([2, 5, 8])}


def as_samples(plan, levels, x):
    events = [Sample({"u": u}, t) for t, u in zip(plan.switches, levels, strict=True)]
    return sorted(events + [Sample({"x": x([t])[0]}, t) for t in plan.times], key=lambda s: s.time)


@pytest.mark.parametrize("answer", [as_lists, at_other_times, as_samples])
def test_a_device_corrects_its_levels_and_times(answer, tmp_path):
    assert values(campaign(tmp_path, tank(), **FIRST).run(Rig(answer))) == pytest.approx(
        TRUTH, rel=1e-6
    )


def test_a_level_that_comes_with_a_sample_is_doubted(tmp_path):
    def late(plan, levels, x):
        return [Sample({"x": x([t])[0], "u": 0.8 * plan.level("u", t)}, t) for t in plan.times]

    assert warned(campaign(tmp_path, tank(), **FIRST).run(Rig(late)), "only from time 1")


def test_a_list_of_the_wrong_length_is_named(tmp_path):
    outcome = campaign(tmp_path, tank(), **FIRST).run(Rig(lambda *_: {"x": [1, 2]}))
    assert outcome.status == "failed" and "2 values of x, for 3 sample times" in outcome.reason


def test_the_sheet_goes_out_and_comes_back(tmp_path):
    bench = campaign(tmp_path, tank(), **FIRST, device={"name": "manual"})
    bench.run()
    (file,) = tmp_path.glob("*.csv")
    sheet = pd.read_csv(file, keep_default_na=False, dtype=object)
    times = sheet["time (h)"].astype(float)
    assert list(times) == pytest.approx([0, 1, 10 / 3, 4, 4, 20 / 3, 9])
    level = tank_level(times, SWITCHES, [1, 0.2, 0.7])
    for name, factor in (("x", 1), ("y", 2)):
        sheet[name] = np.where(sheet[name] == "", (factor * level).astype(object), sheet[name])
    sheet.to_csv(file, index=False)
    bench.tell(file)
    assert values(bench.estimate()) == pytest.approx(TRUTH, rel=1e-6)
    assert bench.measurements()[["x", "y"]].count().tolist() == [3, 1]


@pytest.mark.parametrize("levels", [{}, {"u": [0.5, 0, 1]}])
def test_a_told_result_switches_when_the_design_did(levels, tmp_path):
    bench, times = campaign(tmp_path, tank(), **FIRST), [2, 5, 9]
    bench.ask()
    bench.tell(
        {"time": times, "x": tank_level(times, SWITCHES, levels.get("u", [1, 0.2, 0.7])), **levels}
    )
    assert values(bench.estimate()) == pytest.approx(TRUTH, rel=1e-6)


@pytest.mark.slow
def test_a_campaign_follows_its_designed_times_through_a_change_of_timing(tmp_path):
    device = {"name": "model-sim", "truth": {"k": 0.4, "b": 2.5}, "noise": 0.0}
    for count, timing in enumerate(
        ({"samples": 3, "duration": [5, 20]}, {"steps": 2, "samples": 2}), 1
    ):
        stop = {"relative_ci": 1e-4, "max_experiments": count}
        running = campaign(tmp_path, tank(), timing=timing, device=device, stop=stop)
        outcome = running.run()
    assert values(outcome) == pytest.approx(TRUTH, rel=1e-6)
    samples, experiments = running.measurements().dropna(), running.experiments()
    for number, design in enumerate(experiments.design, 1):
        assert list(samples[samples.experiment == number].time) == design["sample_times"]
    assert experiments.seconds[1] == 36000
    assert running.figures()["experiment-002"].axes[-1].get_xlabel() == "time (h)"
    with pytest.raises(InputError, match="changed in its equations"):
        other = tank(rule=lambda m, t: m.dx[t] == 1.001 * m.b * m.u[t] - m.k * m.x[t])
        campaign(tmp_path, other, device=device).run()


def test_the_fitted_model_holds_the_solution(tmp_path):
    data = [recorded(tmp_path, time=[1, 5], u=1, x=tank_level([1, 5], [0], [1]))]
    fitting = campaign(tmp_path, tank(), data=data)
    m = fitting.fitted_model({"time": [0, 4, 25], "u": [1, 0, 0]})
    assert [pyo.value(m.y[t]) for t in m.t] == pytest.approx(
        2 * tank_level([0, 4, 10, 25], [0, 4], [1, 0]), rel=1e-5
    )
    assert [pyo.value(m.ode[t].body - m.ode[t].upper) for t in m.t] == pytest.approx(
        [0] * 4, abs=1e-9
    )
    assert fitting.fitted_model({"time": [3], "u": 1}).x[10].value is None


def test_a_result_is_still_taken_after_its_timing_has_changed(tmp_path):
    campaign(tmp_path, tank(), **FIRST).ask()
    bench, level = (
        campaign(tmp_path, tank(), timing={"steps": 3, "duration": 20}),
        tank_level([2, 5], [0], [1]),
    )
    with pytest.raises(InputError, match="must give every input"):
        bench.tell({"time": [2, 5], "x": level})
    bench.tell(recorded(tmp_path, time=[2, 5], u=1, x=level)["file"])
    assert values(bench.estimate()) == pytest.approx(TRUTH, rel=1e-6)


def test_a_sheet_that_has_lost_a_switch_is_doubted(tmp_path):
    bench = campaign(tmp_path, tank(), **FIRST)
    bench.ask()
    told = bench.tell(recorded(tmp_path, time=[1, 4, 9], u=[1, 0.2, 0.7], x=[2.7, 4, 3.5])["file"])
    assert warned(told, "no row at time 3.33")


class Replayed:
    """The tank in closed form, for any times."""

    def __init__(self, times=(0, 2, 4, 6), switches=(0, 4)):
        self._times, self._switches = times, switches

    def replay(self, times, switches):
        return Replayed(times, switches)

    def get_labeled_model(self):
        m = pyo.ConcreteModel()
        m.k, m.b = pyo.Var(initialize=0.3, bounds=(0.01, 5)), pyo.Var(initialize=2)
        m.u = pyo.Var(self._switches, initialize=0.5, bounds=(0, 1))
        steps = list(zip(self._switches, [0, *m.u.values()], m.u.values(), strict=False))

        @m.Expression(self._times)
        def x(m, t):
            rises = (
                (level - before) * (1 - pyo.exp(-m.k * (t - s)))
                for s, before, level in steps
                if s < t
            )
            return pyo.exp(-m.k * t) + m.b / m.k * sum(rises)

        return labelled(m, [m.k, m.b], [m.u], [m.x])


def test_a_model_with_its_own_replay_takes_recordings_and_closes_the_loop(tmp_path):
    times = np.array([0, 0.7, 1.5, 3.1])
    data = [
        recorded(tmp_path, time=100 + times, u=[1, 1, 0, 0], x=tank_level(times, [0, 1.5], [1, 0]))
    ]
    device = {"name": "model-sim", "truth": {"k": 0.4, "b": 2.5}, "noise": 0.0}
    stop = {"relative_ci": 1e-3, "max_experiments": 1}
    running = campaign(tmp_path, Replayed(), data=data, device=device, stop=stop)
    outcome = running.run()
    assert outcome.experiments == 2 and values(outcome) == pytest.approx(TRUTH, rel=1e-6)
    assert len(running.experiments().design[1]["u"]) == 2
    assert running.predict({"time": [9], "u": 1}).value[0] == pytest.approx(
        tank_level([9], [0], [1])[0]
    )


def board():
    m = pyo.ConcreteModel()
    m.t, m.room = ContinuousSet(bounds=(0, 900), doc="[s]"), pyo.Var(initialize=22)
    m.Ua, m.Ub = pyo.Var(initialize=0.04), pyo.Var(initialize=0.03)
    m.CpH, m.Q1 = pyo.Var(initialize=5.5, bounds=(2, 20)), pyo.Var(m.t, bounds=(0, 100))
    m.TH, m.T1 = pyo.Var(m.t), pyo.Var(m.t)
    m.dTH, m.dT1 = DerivativeVar(m.TH), DerivativeVar(m.T1)
    m.gap = pyo.Expression(m.t, rule=lambda m, t: m.Ub * (m.TH[t] - m.T1[t]))

    @m.Constraint(m.t)
    def heater(m, t):
        return m.CpH * m.dTH[t] == m.Ua * (m.room - m.TH[t]) - m.gap[t] + 0.032 * m.Q1[t]

    m.sensor = pyo.Constraint(m.t, rule=lambda m, t: 0.588 * m.dT1[t] == m.gap[t])
    m.rest = pyo.Constraint([0, 1], rule=lambda m, k: (m.TH, m.T1)[k][0] == m.room)
    return labelled(m, [m.Ua, m.Ub, m.CpH], [m.Q1, m.room], [m.T1], sigma=0.25)


@pytest.mark.slow
@pytest.mark.skipif(not DATA.is_dir(), reason="needs the real recordings")
def test_a_users_own_board_fits_the_real_recordings_as_ours_does(tmp_path):
    files = [f"tclab/{name}.csv" for name in RECORDINGS]
    ours = loaded(written(TCLAB + KNOWN + data_tables(*files))).estimate()
    data = [
        {
            "file": str(DATA / file),
            "ignore": ["*"],
            "constants": {"room": float(pd.read_csv(DATA / file).T1[0])},
        }
        for file in files
    ]
    theirs = campaign(tmp_path, Built(board), data=data).estimate()
    assert values(theirs) == pytest.approx(values(ours), rel=1e-3)
