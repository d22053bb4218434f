"""Pyomo expressions to CasADi.

A CasADi call costs far more than the arithmetic it stands for. So expressions are first read into
a tape, with sums kept as linear forms, and all like operations at one depth become a single call.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import or_
from typing import Any

import casadi as ca
import numpy as np
import pyomo.core.expr as expr
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core.expr import numeric_expr
from pyomo.core.expr.visitor import StreamBasedExpressionVisitor

from loop.errors import InputError
from loop.numerics.operations import OPERATIONS, PARTIAL

# A linear form: the coefficient of each node. Node 0 is the constant 1.
Form = dict[int, float]
ONE = 0


@dataclass(frozen=True)
class Hazard:
    """An operation that is undefined somewhere, and the constraint or expression that holds it."""

    owner: Any
    expression: Any
    node: int


def combine(*terms: tuple[float, Form]) -> Form:
    total: Form = {}
    for weight, form in terms:
        for node, coefficient in form.items():
            total[node] = total.get(node, 0.0) + weight * coefficient
    return total


def _constant(form: Form) -> float | None:
    return form.get(ONE) if len(form) == 1 else None


class Tape(StreamBasedExpressionVisitor):
    """Reads expressions. Free variables and the `labelled` components become symbols."""

    def __init__(self, labelled: Sequence[Any] = (), allow_calls: bool = False) -> None:
        super().__init__()
        self.variables: list[Any] = []
        self.calls: list[tuple[Any, list[Form]]] = []
        self.hazards: list[Hazard] = []
        self.denominators: list[Form] = []
        self.has_kinks = False  # or jumps
        self.has_roots = False  # or anything else that is undefined below zero
        self._allow_calls = allow_calls
        self._depths = [0]
        # For each node: bit 0 if a symbol lies under it, and bit k + 1 if denominator k does.
        self._under = [0]
        self._groups: dict[tuple, list[tuple[int, Sequence[Form]]]] = defaultdict(list)
        self._seen: dict[int, tuple[Any, Form]] = {}
        self._call_nodes: list[int] = []
        self._variable_nodes: list[int] = []
        self._labelled_nodes = [self._symbol(component) for component in labelled]
        self._owner: Any = None
        self._expression: Any = None

    def read(self, expression: Any, owner: Any) -> Form:
        self._owner = owner
        return self.walk_expression(expression)

    def call(self, function: Any, arguments: list[Form]) -> Form:
        """A value that only `function` can compute."""
        self.calls.append((function, arguments))
        self._call_nodes.append(self._node(0, 1))
        return {self._call_nodes[-1]: 1.0}

    def is_constant(self, form: Form) -> bool:
        return not self._mask([form])

    def denominators_in(self, forms: Iterable[Form]) -> list[int]:
        """The positions of the denominators that some forms divide by."""
        bits = bin(self._mask(forms) >> 1)[:1:-1]
        return [k for k, bit in enumerate(bits) if bit == "1"]

    def _mask(self, forms: Iterable[Form]) -> int:
        return reduce(or_, (self._under[node] for form in forms for node in form), 0)

    def build(self, forms: Sequence[Form]) -> tuple[ca.SX, ca.SX]:
        """The symbols (variables, then labelled components, then calls) and the forms in them."""
        leaves = self._variable_nodes + self._labelled_nodes + self._call_nodes
        symbols = ca.SX.sym("w", len(leaves))
        values = ca.SX.ones(len(self._depths))
        values[leaves] = symbols
        for (_, name, exponent), group in sorted(self._groups.items(), key=lambda g: g[0][0]):
            columns = zip(*(arguments for _, arguments in group), strict=True)
            operands = [_evaluate(column, values) for column in columns]
            operands += [] if exponent is None else [exponent]
            values[[node for node, _ in group]] = OPERATIONS[name](*operands)
        return symbols, _evaluate(forms, values)

    def _node(self, depth: int, under: int) -> int:
        self._depths.append(depth)
        self._under.append(under)
        return len(self._depths) - 1

    def _symbol(self, component: Any) -> int:
        node = self._node(0, 1)
        self._seen[id(component)] = (component, {node: 1.0})
        return node

    def _apply(self, name: str, *arguments: Form, exponent: float | None = None) -> Form:
        depths, under = self._depths, self._mask(arguments)
        if (name == "/" or (exponent or 0) < 0) and not self.is_constant(arguments[-1]):
            self.denominators.append(arguments[-1])
            under |= 1 << len(self.denominators)
        node = self._node(1 + max(depths[n] for form in arguments for n in form), under)
        self._groups[depths[node], name, exponent].append((node, arguments))
        if name in PARTIAL:
            self.hazards.append(Hazard(self._owner, self._expression, node))
        self.has_kinks |= name in ("if", "ceil", "floor", "abs", "max", "min")
        fractional = name == "**" and (exponent is None or not exponent.is_integer())
        self.has_roots |= fractional or name in ("sqrt", "log", "log10")
        return {node: 1.0}

    def _leaf(self, leaf: Any) -> Form:
        if leaf.__class__ in native_numeric_types or isinstance(leaf, bool | np.bool_):
            return {ONE: float(leaf)}
        if id(leaf) in self._seen:
            return self._seen[id(leaf)][1]
        if not hasattr(leaf, "is_variable_type"):
            raise self._unsupported(f"the value {leaf!r}")
        if leaf.is_variable_type() and not leaf.fixed:
            self.variables.append(leaf)
            self._variable_nodes.append(self._symbol(leaf))
            return self._seen[id(leaf)][1]
        value = leaf(exception=False)
        if value is None:
            raise InputError(
                f"{self._owner.name} uses {leaf.name}, which has no value. Give it one."
            )
        return {ONE: float(value)}

    def _unsupported(self, what: str) -> InputError:
        return InputError(
            f"{self._owner.name} uses {what}, which cannot be differentiated here. "
            "Write it with arithmetic and Pyomo's intrinsic functions."
        )

    def initializeWalker(self, root: Any) -> tuple[bool, Form | None]:
        return self.beforeChild(None, root, 0)

    def beforeChild(self, node: Any, child: Any, index: int) -> tuple[bool, Form | None]:
        kind = child.__class__
        if kind is expr.MonomialTermExpression and child.args[0].__class__ is float:
            weight, variable = child.args
            return False, {n: weight * c for n, c in self._leaf(variable).items()}
        if id(child) in self._seen:
            return False, self._seen[id(child)][1]
        if not hasattr(child, "is_expression_type") or not child.is_expression_type():
            return False, self._leaf(child)
        if isinstance(child, expr.ExternalFunctionExpression) and not self._allow_calls:
            raise self._unsupported(f"the external function {child.getname()}")
        return True, None

    def exitNode(self, node: Any, forms: list[Form]) -> Form:
        self._expression = node
        form = self._translate(node, forms)
        # Holding the node keeps its id from being reused.
        self._seen[id(node)] = (node, form)
        return form

    def _translate(self, node: Any, forms: list[Form]) -> Form:
        if isinstance(node, expr.SumExpression | expr.NPV_SumExpression):
            return combine((0.0, {ONE: 1.0}), *((1.0, form) for form in forms))
        if isinstance(node, expr.ProductExpression):
            for factor, other in (forms, forms[::-1]):
                if (weight := _constant(factor)) is not None:
                    return combine((weight, other))
            return self._apply("*", *forms)
        if isinstance(node, expr.NegationExpression):
            return combine((-1.0, forms[0]))
        if node.is_named_expression_type():
            return forms[0]
        if isinstance(node, expr.DivisionExpression):
            divisor = _constant(forms[1])
            return combine((1 / divisor, forms[0])) if divisor else self._apply("/", *forms)
        if isinstance(node, expr.PowExpression):
            if (exponent := _constant(forms[1])) is not None:
                return self._apply("**", forms[0], exponent=exponent)
            return self._apply("**", *forms)
        if isinstance(node, expr.UnaryFunctionExpression) and node.getname() == "tan":
            return self._apply("/", self._apply("sin", *forms), self._apply("tan's cos", *forms))
        if isinstance(node, expr.UnaryFunctionExpression) and node.getname() in OPERATIONS:
            return self._apply(node.getname(), *forms)
        if isinstance(node, numeric_expr.MaxExpression | numeric_expr.MinExpression):
            return reduce(lambda a, b: self._apply(node.getname(), a, b), forms)
        if isinstance(node, expr.ExternalFunctionExpression):
            return self.call(node._fcn, forms)
        return self._translate_condition(node, forms)

    def _translate_condition(self, node: Any, forms: list[Form]) -> Form:
        if isinstance(node, expr.Expr_ifExpression):
            return self._apply("if", *forms)
        if isinstance(node, expr.EqualityExpression):
            return self._apply("==", *forms)
        if isinstance(node, expr.InequalityExpression):
            return self._apply("<" if node.strict else "<=", *forms)
        if isinstance(node, expr.RangedExpression):
            sides = (
                self._apply("<" if strict else "<=", *forms[k : k + 2])
                for k, strict in enumerate(node.strict)
            )
            return self._apply("*", *sides)
        raise self._unsupported(f"a {type(node).__name__}")


def _evaluate(forms: Sequence[Form], values: ca.SX) -> ca.SX:
    """The forms as one sparse product."""
    terms = [sorted(item for item in form.items() if item[1]) for form in forms]
    starts = np.cumsum([0, *map(len, terms)]).tolist()
    nodes = [node for row in terms for node, _ in row]
    weights = [weight for row in terms for _, weight in row]
    matrix = ca.DM(ca.Sparsity(values.numel(), len(forms), starts, nodes), weights)
    return ca.densify(ca.mtimes(values.T, matrix).T)
