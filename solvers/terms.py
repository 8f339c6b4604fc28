"""Split Pyomo expressions into linear entries and families of like nonlinear terms.

A model of many similar parts has few distinct shapes of term. Differentiating each shape once,
and mapping it over its members, keeps derivatives linear in the model's size even where a few
variables touch every part.
"""

from collections import defaultdict
from typing import Any

from pyomo.common.numeric_types import native_numeric_types
from pyomo.core.expr import numeric_expr as nodes

# A term in prefix notation: operator names, each followed by its arguments. VARIABLE and
# DATUM stand for leaves, which take their positions from the term's list of leaves.
Shape = tuple[Any, ...]
VARIABLE, DATUM = "variable", "datum"
# The position of the constant 1 among the data.
ONE = 0

_KINDS = [
    (nodes.SumExpression, "sum"),
    (nodes.ProductExpression, "product"),
    (nodes.DivisionExpression, "division"),
    (nodes.NegationExpression, "negation"),
    (nodes.PowExpression, "power"),
    (nodes.UnaryFunctionExpression, "function"),
]
SMOOTH = {"log", "log10", "exp", "sqrt"} | {
    f"{inverse}{name}{hyperbolic}"
    for inverse in ("", "a")
    for name in ("sin", "cos", "tan")
    for hyperbolic in ("", "h")
}
_kind_of_class: dict[type, str] = dict.fromkeys(native_numeric_types, "number")


class UnsupportedModelError(ValueError):
    """The model is not a smooth, continuous problem with at most one objective."""


def _classify(node: Any) -> str:
    if type(node) in native_numeric_types:
        kind = "number"
    elif node.is_variable_type():
        kind = VARIABLE
    elif node.is_named_expression_type():
        kind = "named"
    elif not node.is_expression_type():
        kind = DATUM
    else:
        kind = next((name for base, name in _KINDS if isinstance(node, base)), "nonsmooth")
    _kind_of_class[type(node)] = kind
    return kind


def _peeled(node: Any) -> tuple[float, Any]:
    """Take numbers out of an expression of Params. A bare Param is far quicker to read."""
    if node.__class__ is nodes.NPV_NegationExpression:
        number, rest = _peeled(node.args[0])
        return -number, rest
    if node.__class__ is nodes.NPV_ProductExpression:
        for factor, other in (node.args, reversed(node.args)):
            if factor.__class__ in native_numeric_types:
                number, rest = _peeled(other)
                return factor * number, rest
    return 1.0, node


class Terms:
    """The terms of a list of rows. Data are constants and mutable Params, by position."""

    def __init__(self) -> None:
        self.variables: list[Any] = []
        self.column_of: dict[int, int] = {}
        self.data: list[float] = [1.0]
        self.parameters: dict[int, tuple[int, Any]] = {}
        self.named: dict[int, tuple[Any, Any]] = {}
        # Expressions that are not smooth, and count as data for as long as they are constant.
        self.constants: list[Any] = []
        # Flat runs of (row, factor, datum, column): row += factor × datum × variable.
        self.linear: list[float] = []
        # Flat runs of (row, factor, datum): row += factor × datum.
        self.offsets: list[float] = []
        # For each shape, flat runs of (row, factor, datum, *leaves): row += factor × datum × term.
        self.families: defaultdict[Shape, list[float]] = defaultdict(list)

    def add(self, node: Any, row: int, factor: float = 1.0, datum: int = ONE) -> None:
        """Add `factor × datum × node` to a row, spreading both over any sum."""
        kind = _kind_of_class.get(node.__class__) or _classify(node)
        if kind == VARIABLE:
            column = self.column_of.get(id(node))
            self.linear += (row, factor, datum, self._column(node) if column is None else column)
        elif kind == "sum":
            for part in node.args:
                self.add(part, row, factor, datum)
        elif kind == "product":
            self._add_product(node, row, factor, datum)
        elif kind == "named":
            self.add(self._inside(node), row, factor, datum)
        elif kind == "negation":
            self.add(node.args[0], row, -factor, datum)
        elif kind == "number":
            self.offsets += (row, factor * node, datum)
        elif kind == "division" and node.args[1].__class__ in native_numeric_types:
            self.add(node.args[0], row, factor / node.args[1], datum)
        else:
            self._add_term(node, row, factor, datum)

    def _add_product(self, node: Any, row: int, factor: float, datum: int) -> None:
        left, right = node.args
        for scale, rest in ((left, right), (right, left)):
            kind = _kind_of_class.get(scale.__class__) or _classify(scale)
            if kind == "number":
                return self.add(rest, row, factor * scale, datum)
            if datum == ONE and (kind == DATUM or isinstance(scale, nodes.Numeric_NPV_Mixin)):
                number, scale = _peeled(scale)
                return self.add(rest, row, factor * number, self._parameter(scale))
        return self._add_term(node, row, factor, datum)

    def _add_term(self, node: Any, row: int, factor: float, datum: int) -> None:
        shape: list[Any] = []
        leaves = [row, factor, datum]
        self._trace(node, shape, leaves)
        self.families[tuple(shape)] += leaves

    def _trace(self, node: Any, shape: list[Any], leaves: list[float]) -> None:
        kind = _kind_of_class.get(node.__class__) or _classify(node)
        if kind == VARIABLE:
            column = self.column_of.get(id(node))
            shape.append(VARIABLE)
            leaves.append(self._column(node) if column is None else column)
        elif kind == "number":
            shape.append(DATUM)
            leaves.append(len(self.data))
            self.data.append(node)
        elif kind == DATUM:
            shape.append(DATUM)
            leaves.append(self._parameter(node))
        elif kind == "named":
            self._trace(self._inside(node), shape, leaves)
        elif kind == "nonsmooth" or (kind == "function" and node.getname() not in SMOOTH):
            if not node.is_fixed():
                raise UnsupportedModelError(f"{node.getname()}() of a free variable is not smooth")
            self.constants.append(node)
            shape.append(DATUM)
            leaves.append(self._parameter(node))
        else:
            parts = node.args
            if kind == "sum":
                shape += (kind, len(parts))
            elif kind == "function":
                shape += (kind, node.getname())
            elif kind == "power" and parts[1].__class__ in native_numeric_types:
                # A literal exponent keeps the derivatives of x² defined at and below zero.
                shape += ("fixed power", parts[1])
                parts = parts[:1]
            else:
                shape.append(kind)
            for part in parts:
                self._trace(part, shape, leaves)

    def _column(self, variable: Any) -> int:
        column = self.column_of[id(variable)] = len(self.variables)
        self.variables.append(variable)
        return column

    def _parameter(self, parameter: Any) -> int:
        known = self.parameters.get(id(parameter))
        if known is None:
            known = self.parameters[id(parameter)] = (len(self.data), parameter)
            self.data.append(0.0)
        return known[0]

    def _inside(self, named: Any) -> Any:
        inner = named.arg(0)
        self.named[id(named)] = (named, inner)
        return inner
