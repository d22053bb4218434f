"""Campaigns on models that a test writes in a few lines."""

import textwrap

from benchmarks.support import loaded, written

PREAMBLE = """import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.environ import Constraint, Expression, Var, exp, log, sin, sqrt
from models.labels import label

class Experiment:
    def get_labeled_model(self):
        m = pyo.ConcreteModel()
"""


def campaign_on(body, tables="", rows=None):
    """`body` builds `m`, and ends in `return label(m, inputs, sigmas, parameters)`."""
    source = PREAMBLE + textwrap.indent(textwrap.dedent(body), " " * 8)
    text, files = f'[model]\nname = "mine.py:Experiment"\n{tables}\n', {"mine_py": source}
    return _with_rows(text, files, rows)


def _with_rows(text, files, rows):
    if rows is not None:
        lines = [
            ",".join(rows),
            *(",".join(map(str, row)) for row in zip(*rows.values(), strict=True)),
        ]
        text = text if "[[data]]" in text else text + '[[data]]\nfile = "rows.csv"\n'
        files["rows_csv"] = "\n".join(lines)
    return loaded(written(text, **files))


def curve(law, guesses, bounds=(0, 10), sigma="0.1", tables="", rows=None):
    """y = law, in the input x and the parameters that `guesses` names."""
    names = ", ".join(guesses)
    body = "\n".join(
        [
            *(f"{name} = m.{name} = Var(initialize={guess})" for name, guess in guesses.items()),
            f"x = m.x = Var(initialize={sum(bounds) / 2}, bounds={bounds})",
            f"y = m.y = Expression(expr={law})",
            f"return label(m, [x], [(y, {sigma})], [{names}])",
        ]
    )
    return campaign_on(body, tables, rows)


def rival_curves(laws, tables="", rows=None, more=None):
    """`laws` holds each label's law and guesses, and perhaps an inequality. x is in [0, 10].
    `more` holds further lines of some labels' models."""
    text, files = "", {}
    for k, (name, (law, guesses, *limits)) in enumerate(laws.items()):
        body = [
            *(f"{key} = m.{key} = Var(initialize={guess})" for key, guess in guesses.items()),
            "x = m.x = Var(initialize=5, bounds=(0, 10))",
            f"y = m.y = Expression(expr={law})",
            *(f"m.limit = Constraint(expr={limit})" for limit in limits),
            *(more or {}).get(name, []),
            f"return label(m, [x], [(y, 0.1)], [{', '.join(guesses)}])",
        ]
        files[f"law{k}_py"] = PREAMBLE + textwrap.indent("\n".join(body), " " * 8)
        text += (
            f'{"[[rivals]]" if k else "[model]"}\nname = "law{k}.py:Experiment"\nlabel = "{name}"\n'
        )
    return _with_rows(f"{text}{tables}\n", files, rows)
