"""parmest's own experiments fit as they are, and parmest does the estimating."""

import numpy as np
import pandas as pd
import pytest
from pyomo.contrib.parmest.parmest import Estimator

from benchmarks.support import loaded, written
from loop import InputError
from loop.estimation import parmest
from loop.log.history import History
from loop.numerics.pyomo_solver import InProcessIpopt, registered
from loop.tables.export import export
from tests.support import parmest_examples
from tests.support.formula import campaign_on, curve
from tests.support.kit import BOD, BOD_CSV, BOD_DATA, KNOWN, edit, stds, values, warned

SCALED = '[noise]\nmodel = "scaled"\n'


def each_reading(model):
    pairs = model.experiment_outputs.items()
    return sum((y - value) ** 2 for y, readings in pairs for value in np.ravel(readings))


@pytest.mark.parametrize(
    "name", ["rooney_biegler", "kinetics", "reactor", "multisensor", "timeseries", "semibatch"]
)
def test_parmests_examples_agree_with_stock_parmest(name):
    ours = loaded(
        written(f'[model]\nname = "tests.support.parmest_examples:{name}"\n{SCALED}')
    ).estimate()
    experiments = getattr(parmest_examples, name)()
    stock = Estimator(
        experiments,
        obj_function=None if name == "semibatch" else each_reading,
        solver_options={"tol": 1e-11},
    )
    with registered(InProcessIpopt, "ipopt"):
        _, theta = stock.theta_est()
    assert {n: p.value for n, p in ours.parameters.items()} == pytest.approx(dict(theta), rel=1e-5)


def test_parmest_takes_the_fit_from_near_its_optimum_to_full_precision(monkeypatch):
    starts, solve = [], parmest._estimated
    monkeypatch.setattr(parmest, "_estimated", lambda *a: starts.append(a[1]) or solve(*a))
    a, k = theta = values(loaded(written(BOD + KNOWN + BOD_DATA, bod_csv=BOD_CSV)).estimate())
    days, demands = np.array([row.split(",") for row in BOD_CSV.split()[1:]], dtype=float).T
    slopes = np.array([1 - np.exp(-k * days), a * days * np.exp(-k * days)])
    assert np.abs(theta * (slopes @ (a * slopes[0] - demands))).max() < 1e-5
    assert len(starts) == 1 and 1e-5 < np.abs(starts[0] / theta - 1).max() < 0.05


BOTTLES = """
from pyomo.contrib.parmest.examples.rooney_biegler.rooney_biegler import RooneyBieglerExperiment

def bottles():
    rows = [(1, 8.3), (2, 10.3), (2, 10.3), (7, [19.8, 18.9])]
    made = [RooneyBieglerExperiment({"hour": hour, "y": 1.0}, 1.0) for hour, _ in rows]
    for experiment, (_, y) in zip(made, rows):
        m = experiment.get_labeled_model()
        m.experiment_outputs[m.y] = y
    return made
"""


def test_a_list_is_data_on_hand_for_a_campaign():
    text = f'[model]\nname = "b.py:bottles"\n{KNOWN}[device]\nname = "model-sim"\n'
    file = written(text + "truth.asymptote = 20\n[stop]\nmax_experiments = 1", b_py=BOTTLES)
    rows = {"x": [1, 2, 2, 7, 7], "y": [8.3, 10.3, 10.3, 19.8, 18.9]}
    same = curve("a * (1 - exp(-k * x))", {"a": 15, "k": 0.5}, sigma="1", tables=KNOWN, rows=rows)
    assert stds(loaded(file).estimate()) == pytest.approx(stds(same.estimate()))
    first, again = loaded(file).run(), loaded(file).run()
    assert first.experiments == again.experiments == 5 and (values(first) == values(again)).all()
    edit(file.with_name("b.py"), "(1, 8.3), (2, 10.3), ", "(1, 8.3), ")
    assert loaded(file).run().experiments == 4
    assert list(loaded(file).experiments()["status"]).count("excluded") == 1


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("[19.8, 18.9]", "'high'", "experiment 4: experiment_outputs gives y 'high'"),
        ("[19.8, 18.9]", "None", "experiment 4: holds no reading"),
        (
            "return made",
            "del m.unknown_parameters[m.asymptote]; return made",
            "4: .*lacks asymptote",
        ),
        ("return made", "return []", "must return 1 to"),
    ],
)
def test_a_faulty_list_gets_a_message(old, new, said):
    with pytest.raises(InputError, match=said):
        loaded(written('[model]\nname = "b.py:bottles"', b_py=BOTTLES.replace(old, new)))


def test_several_columns_measure_one_output_and_survive_the_log(tmp_path):
    rows = {"x": [1, 2, 3], "probe A": [2.1, 3.9, 6.3], "probe B": [1.8, "", 5.9]}
    data = '[[data]]\nfile = "rows.csv"\ncolumns = { y = ["probe A", "probe B"] }\n'
    campaign = curve("a * x", {"a": 1}, tables=KNOWN + data, rows=rows)
    x, y = np.array([1, 2, 3, 1, 3]), np.array([2.1, 3.9, 6.3, 1.8, 5.9])
    campaign.ask()
    (table, *_) = export(History.read(campaign.db), tmp_path, "csv")
    exported = curve(
        "a * x", {"a": 1}, tables=KNOWN, rows=pd.read_csv(table, na_filter=False).to_dict("list")
    )
    for outcome in (campaign.status(), campaign.estimate(), exported.estimate()):
        assert values(outcome) == pytest.approx([x @ y / (x @ x)])
        assert stds(outcome) == pytest.approx([0.1 / np.linalg.norm(x)])


def test_two_sensors_on_a_recording():
    times, rng = np.arange(0.0, 300, 3), np.random.default_rng(0)
    text = '[model]\nname = "tclab"\n[parameters]\nCpS.fixed = 0.588\n[[data]]\nfile = "r.csv"\n'
    course = 22 + 38 * (1 - (150 * np.exp(-times / 150) - 18 * np.exp(-times / 18)) / 132)
    columns = np.column_stack([times, 50 + 0 * times, *rng.normal(course, 0.25, (2, len(times)))])
    rows = "Time,Q1,left,right\n" + "\n".join(",".join(map(str, row)) for row in columns)
    one, two = (
        loaded(written(text + keys, r_csv=rows)).estimate()
        for keys in ('columns.T1 = "left"\nignore = "right"', 'columns.T1 = ["left", "right"]')
    )
    assert (stds(two) < 0.9 * stds(one)).all() and not warned(two, "column")


def test_a_models_own_initialiser_needs_no_executable():
    body = """
    m.k, m.x, m.z = Var(initialize=2), Var(initialize=1, bounds=(0.5, 3)), Var(initialize=30)
    m.law = Constraint(expr=m.z**3 + m.z == m.k * m.x)
    m.k.fix(), m.x.fix()
    solver = pyo.SolverFactory("ipopt")
    solver.options["linear_solver"], solver.options.tol = "ma27", 1e-9
    assert solver.available()
    pyo.assert_optimal_termination(solver.solve(m, tee=False, options={"max_iter": 50}))
    assert abs(m.z.value - 1) < 1e-8
    return label(m, [m.x], [(m.z, 0.1)], [m.k])
    """
    assert campaign_on(body).design().design == {"x": 3}
