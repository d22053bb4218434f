"""Any labelled Pyomo experiment works unchanged, and a faulty one gets a message."""

import re

import numpy as np
import pytest

from benchmarks.support import data_tables, loaded, written
from loop import InputError
from tests.support.kit import BOD, edit, stds, values

REACTOR = """
[model]
name = "pyomo.contrib.doe.examples.reactor_experiment:ReactorExperiment"
[model.options]
nfe = 10
ncp = 2
[model.options.data]
CA0 = 5.0
CA_bounds = [1.0, 5.0]
CB0 = 0.0
t_range = [0, 1]
T_bounds = [300, 700]
A1 = 84.79
A2 = 371.72
E1 = 7.78
E2 = 15.05
[model.options.data.control_points]
"0" = 500
"0.125" = 300
"0.25" = 300
"0.375" = 300
"0.5" = 300
"0.625" = 300
"0.75" = 300
"0.875" = 300
"1" = 300
[device]
name = "model-sim"
truth = { A1 = 90, A2 = 350, E1 = 8, E2 = 15 }
[stop]
relative_ci = 0.2
"""
ROONEY_BIEGLER = """
[model]
name = "pyomo.contrib.parmest.examples.rooney_biegler.rooney_biegler:RooneyBieglerExperiment"
options = { data = { hour = 1, y = 8.3 }, measure_error = 0.3 }
[device]
name = "model-sim"
truth = { asymptote = 19, rate_constant = 0.53 }
"""
MODEL = """import pyomo.environ as pyo

class Experiment:
    def get_labeled_model(self):
        m = pyo.ConcreteModel()
{body}
        for name, entries in labels.items():
            m.add_component(name, pyo.Suffix(direction=pyo.Suffix.LOCAL))
            m.component(name).update(entries)
        return m
"""
LINE = """
m.k = pyo.Var(initialize=2)
m.x = pyo.Var(initialize=1, bounds=(0, 5))
m.y = pyo.Var()
m.law = pyo.Constraint(expr=m.y == m.k * m.x)
labels = {"experiment_inputs": [(m.x, None)], "experiment_outputs": [(m.y, None)],
    "measurement_error": [(m.y, 0.1)], "unknown_parameters": [(m.k, 2)]}
"""
NESTED = """
u = pyo.units
m.tank = pyo.Block()
m.tank.k = pyo.Param(["in", "out"], initialize={"in": 1.0, "out": 0.5}, mutable=True, units=1 / u.s)
m.tank.wall = pyo.Block()
m.tank.wall.level = pyo.Var(initialize=1, units=u.m)
m.wait = pyo.Var(initialize=1, bounds=(0.1, 3), units=u.min)
m.seconds = pyo.Expression(expr=u.convert(m.wait, u.s) / 60)
exponent = m.tank.k["in"] * u.s - m.tank.k["out"] * m.seconds
m.tank.law = pyo.Constraint(expr=pyo.log(m.tank.wall.level / u.m) == exponent)
m.enough = pyo.Constraint(expr=m.wait <= 1.5 * u.min)
labels = {"experiment_inputs": [(m.wait, None)], "experiment_outputs": [(m.tank.wall.level, None)],
    "measurement_error": [(m.tank.wall.level, 0.02)], "unknown_parameters": [(m.tank.k, None)]}
"""
UNDISCRETISED = """from pyomo import dae
m.t = dae.ContinuousSet(bounds=(0, 1))
m.c = pyo.Var(m.t)
m.dc = dae.DerivativeVar(m.c)
"""
STOCK = (
    '[design]\nengine = "pyomo-doe"\nstarts = 2\n[stop]\nrelative_ci = 1e-4\nmax_experiments = 3'
)
SIMULATED = '[device]\nname = "model-sim"\n'


def own(body, tables="", **files):
    source = MODEL.format(body=re.sub(r"(?m)^", " " * 8, body.strip()))
    return written(f'[model]\nname = "mine.py:Experiment"\n{tables}', mine_py=source, **files)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "truth"), [(REACTOR, [90, 350, 8, 15]), (ROONEY_BIEGLER, [19, 0.53])]
)
def test_pyomos_own_experiments_run_a_closed_loop(text, truth):
    campaign = loaded(written(text))
    outcome = campaign.run()
    assert outcome.status == "converged"
    assert (np.abs(values(outcome) - truth) < 4 * stds(outcome)).all()
    assert {"T[0.125]", "hour"} & set(campaign.experiments()["design"][0])


def test_blocks_indexed_params_units_and_inequalities():
    campaign = loaded(
        own(NESTED, SIMULATED + 'truth = { "tank.k[in]" = 1.2, "tank.k[out]" = 0.3 }')
    )
    outcome = campaign.run()
    assert outcome.status == "converged" and list(outcome.parameters) == [
        "tank.k[in]",
        "tank.k[out]",
    ]
    assert (np.abs(values(outcome) - [1.2, 0.3]) < 4 * stds(outcome)).all()
    assert outcome.units["tank.k[in]"] == "1/s"
    assert campaign.measurements()["wait"].max() == pytest.approx(1.5, abs=1e-4)


def test_the_optimum_may_lie_on_repeated_eigenvalues():
    body = """
m.a, m.b = pyo.Var(initialize=1), pyo.Var(initialize=1)
m.x = pyo.Var(initialize=0.1, bounds=(0, 1))
m.y, m.z = pyo.Expression(expr=m.a * m.x), pyo.Expression(expr=2 * m.b * (1 - m.x))
labels = {"experiment_inputs": [(m.x, None)], "experiment_outputs": [(m.y, None), (m.z, None)],
    "measurement_error": [(m.y, 1), (m.z, 1)], "unknown_parameters": [(m.a, 1), (m.b, 1)]}
"""
    for criterion in ("E", "ME"):
        assert loaded(own(body)).design(criterion).design["x"] == pytest.approx(2 / 3, abs=2e-4)


NIST = {
    "BoxBOD": "b[1] * (1 - pyo.exp(-b[2] * x))",
    "Misra1a": "b[1] * (1 - pyo.exp(-b[2] * x))",
    "Rat42": "b[1] / (1 + pyo.exp(b[2] - b[3] * x))",
    "MGH09": "b[1] * (x**2 + x * b[2]) / (x**2 + x * b[3] + b[4])",
}


@pytest.mark.parametrize("start", [0, 1])
@pytest.mark.parametrize("name", NIST)
def test_certified_regressions(shared_data, name, start):
    text = (shared_data / "nist" / f"{name}.dat").read_text()
    table = np.array([row.split() for row in re.findall(r"(?m)^\s+b\d+ =(.*)$", text)], dtype=float)
    body = f"""
starts = dict(enumerate({table[:, start].tolist()}, 1))
b = m.b = pyo.Var(list(starts), initialize=starts)
x = m.x = pyo.Var(initialize=1)
m.y = pyo.Var()
m.law = pyo.Constraint(expr=m.y == {NIST[name]})
labels = {{"experiment_inputs": [(x, None)], "experiment_outputs": [(m.y, None)],
    "measurement_error": [(m.y, None)], "unknown_parameters": [(p, p.value) for p in b.values()]}}
"""
    data = data_tables(f"nist/{name}.dat") + "rows = [61]\ncolumns = { y = 1, x = 2 }"
    outcome = loaded(own(body, f'[noise]\nmodel = "scaled"\n{data}')).estimate()
    assert values(outcome) == pytest.approx(table[:, 2], rel=1e-6)
    assert stds(outcome) == pytest.approx(table[:, 3], rel=1e-6)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ('"measurement_error"', '"errors"', "no label measurement_error"),
        (
            "m.k * m.x",
            "m.k * m.x + m.y.parent_block().z",
            r"mine\.py, line 9: AttributeError.*\n +m\.law = ",
        ),
        ("m.y = pyo.Var()", "m.y = pyo.Var(", r"mine\.py, line \d+: SyntaxError"),
        (
            "m.law = pyo.Constraint(expr=m.y ==",
            "m.z = pyo.Var(); m.law = pyo.Constraint(expr=m.y + m.z ==",
            "not square.*determine [yz]",
        ),
        (
            "labels =",
            "m.again = pyo.Constraint(expr=m.y == 3); labels =",
            "not square.*left for (again|law)",
        ),
        (
            "m.law = pyo.Constraint(expr=m.y ==",
            "m.f = pyo.ExternalFunction(abs)\nm.law = pyo.Constraint(expr=m.f(m.y) ==",
            "law uses the external function f",
        ),
        ("m.y = pyo.Var()", "m.y = pyo.Var(domain=pyo.Integers)", "y is an integer"),
        ("m.k = pyo.Var(", "m.k = pyo.Param(", "k, which cannot be set.*mutable=True"),
        (", bounds=(0, 5)", "", "x needs bounds"),
        ("labels =", UNDISCRETISED + "labels =", "lists y, which t does not index"),
    ],
)
def test_a_faulty_model_gets_a_message(old, new, said):
    with pytest.raises(InputError, match=rf"(?s)campaign\.toml: .*{said}"):
        loaded(own(LINE.replace(old, new))).design()


def test_a_tightened_limit_replaces_a_waiting_design():
    file = own(
        LINE.replace("labels =", "m.cap = pyo.Constraint(expr=m.y <= 8); labels ="),
        "[stop]\nrelative_ci = 1e-3",
    )
    loaded(file).tell({"x": 1, "y": 2})
    before = loaded(file).ask().design["x"]
    edit(file.with_name("mine.py"), "m.y <= 8", "m.y <= 4")
    assert loaded(file).ask().design["x"] == pytest.approx(before / 2, rel=1e-4)


def test_a_design_needs_no_free_input():
    assert loaded(own(LINE, "[inputs]\nx = { fixed = 3 }")).design().design == {"x": 3}


def test_an_unstated_error_gives_no_interval_until_residuals_show_it():
    campaign = loaded(own(LINE.replace("(m.y, 0.1)", "(m.y, None)")))
    assert campaign.tell({"x": 1, "y": 2.0}).parameters["k"].interval is None
    assert campaign.tell({"x": 1, "y": 2.2}).parameters["k"].std == pytest.approx(0.1)


def test_the_stock_engine_runs_a_campaign_from_no_data():
    body = LINE.replace(
        "m.y = pyo.Var()\nm.law = pyo.Constraint(expr=m.y ==", "m.y = pyo.Expression(expr="
    )
    for file in (own(body, SIMULATED + STOCK), written(f"{BOD}{SIMULATED}{STOCK}")):
        outcome = loaded(file).run()
        assert outcome.experiments == 3 and "spent" in outcome.reason


def test_changed_equations_are_refused_and_a_changed_comment_is_not():
    file = own(LINE, SIMULATED)
    loaded(file).run()
    edit(file.with_name("mine.py"), "class Experiment:", "class Experiment:  # a straight line")
    assert loaded(file).run().status == "converged"
    edit(file.with_name("mine.py"), "m.k * m.x", "m.k * m.x + 1")
    with pytest.raises(InputError, match="changed in its equations"):
        loaded(file).run()


TWO_HEATERS = '[model]\nname = "tclab-two-heater"\n[parameters]\nCpS = { fixed = 0.588 }\n'


@pytest.mark.parametrize("name", ["apm_data.txt", "apm_excel_3sigfig.csv"])
def test_field_files_fit_as_they_are(shared_data, name):
    outcome = loaded(written(TWO_HEATERS + data_tables(f"field/{name}"))).estimate()
    assert 0.02 < outcome.parameters["Ua"].value < 0.15 and max(outcome.noise["sigma"].values()) < 3


def test_the_fahrenheit_file_fits_once_settled(shared_data):
    text = TWO_HEATERS.replace("-two-heater", "") + data_tables("field/apm_voltage_fahrenheit.csv")
    with pytest.raises(InputError, match=r"(?s)(?=.*°F)(?=.*PWM)"):
        loaded(written(text)).estimate()
    settled = 'columns.Q1 = "voltage"\nunits = { T1 = "degF", Q1 = "PWM" }'
    assert 0.02 < loaded(written(text + settled)).estimate().parameters["Ua"].value < 0.2
