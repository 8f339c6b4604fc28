"""A Pyomo expression as a form over the named quantities, or the reason why it is none."""

import math
import textwrap
from collections.abc import Callable
from typing import Any

import pyomo.core as pyo
from pyomo.core import expr as nodes

from beacontrade.data.network import Network
from beacontrade.data.network.forms import (
    INSTALLED,
    OF_PRICE,
    OWN,
    POWER,
    PRICE,
    TIME,
    Concave,
    Form,
    OwnVariable,
    Product,
    Quantity,
    product,
)
from beacontrade.models.draft import Model, draft_of
from beacontrade.models.inventory import kind_of
from beacontrade.models.plain import function_of

# The families that hold a row's mean, and `served`, which holds its total.
_OF_DEVICES = {
    "backscatter_time": "backscatter_time",
    "active_time": "active_time",
    "throughput": "throughput_mbit",
    "delivered": "throughput_mbit",
    "heard": "heard",
    "served": "served",
}


class NotConvex(Exception):
    """The reason why an expression cannot be certified."""


class TermReader:
    """It collects the user's own variables as it meets them."""

    def __init__(self, model: Model, network: Network) -> None:
        self._model, self._network, built = model, network, draft_of(model).as_built
        self._ours = {id(each.variable) for each in built.variables}
        self._ours |= {id(part) for part, _ in built.expressions}
        self._known: dict[int, Form] = {}
        self.own: list[tuple[Any, OwnVariable]] = []

    def form(self, expression: Any) -> Form:
        """Pyomo's walker takes any depth."""
        walker = nodes.StreamBasedExpressionVisitor(
            initializeWalker=self._enter,
            beforeChild=lambda _, child, __: self._enter(child),
            exitNode=self._leave,
        )
        found: Form = walker.walk_expression(expression)
        return found

    def _enter(self, node: Any) -> tuple[bool, Form | None]:
        """Whether to walk into a node, and if not, its form."""
        if not pyo.is_potentially_variable(node):
            return False, _constant(node)
        if id(node) not in self._known and id(node) in self._ours:
            self._known[id(node)] = self._quantity(node)
        elif id(node) not in self._known and node.is_variable_type():
            self._known[id(node)] = self._variable(node)
        return id(node) not in self._known, self._known.get(id(node))

    def _leave(self, node: Any, parts: list[Form]) -> Form:
        if node.is_named_expression_type():
            return self._known.setdefault(id(node), parts[0])
        if all(map(_is_constant, parts)):
            return _applied(node, [part.constant for part in parts])
        if isinstance(node, nodes.Expr_ifExpression) and _is_constant(parts[0]):
            return parts[1 if parts[0].constant else 2]
        if isinstance(node, nodes.SumExpression):
            return Form.sum(parts)
        if isinstance(node, nodes.NegationExpression):
            return parts[0] * -1
        if isinstance(node, nodes.ProductExpression):
            return _times(*parts)
        if isinstance(node, nodes.DivisionExpression):
            if not _is_constant(parts[1]) or not parts[1].constant:
                raise NotConvex("divides by a variable, or by 0; multiply the row out")
            return parts[0] * (1 / parts[1].constant)
        if isinstance(node, nodes.PowExpression) and _is_constant(parts[1]):
            return _power(parts[0], parts[1].constant)
        if isinstance(node, nodes.UnaryFunctionExpression):
            return _function(node.getname(), parts[0])
        raise NotConvex(f"uses {function_of(node)}, which is not known to be convex")

    def _variable(self, part: Any) -> Form:
        if part.model() is not self._model:
            raise NotConvex(f"uses {part.name}, which is not a variable of this model")
        try:
            low, high = -math.inf if part.lb is None else part.lb, part.ub
        except (ArithmeticError, ValueError):
            raise NotConvex(f"uses {part.name}, whose bounds have no value") from None
        if part.fixed:
            value = _constant(part).constant
            if not low <= value <= (math.inf if high is None else high):
                raise NotConvex(f"uses {part.name}, which is fixed outside its bounds")
            if value not in part.domain:
                raise NotConvex(f"uses {part.name}, which is fixed outside its domain")
            return _constant(part)
        if not kind_of(part):
            raise NotConvex(f"uses {part.name}, which is neither continuous nor an integer")
        if high is None or not -math.inf < low <= high:
            raise NotConvex(
                f"uses {part.name}, which needs a lower bound and an upper one above it"
            )
        self.own.append((part, OwnVariable(part.name, low, high, is_integer=part.is_integer())))
        return _one(Quantity(OWN, len(self.own) - 1))

    def _quantity(self, part: Any) -> Form:
        if part.parent_component() is None or part.model() is not self._model:
            raise NotConvex("uses a part that was removed from the model")
        network, family, index = self._network, part.parent_component().name, part.index()
        if family in _OF_DEVICES:
            devices = 1.0 if family == "served" else float(network.count[network.row_of[index]])
            return _one(Quantity(_OF_DEVICES[family], index)) * (1 / devices)
        if family in ("own_power", INSTALLED):
            return _one(Quantity(family, index))
        if family == "price":
            return _one(PRICE) * (1 / float(pyo.value(self._model.highest_price)))
        whole = {
            "beacon_power": (POWER,),
            "emitting_time": (TIME,),
            "emitted_energy": (TIME, POWER),
        }
        if family not in whole:
            raise NotConvex(f"touches {part.name}, which is an inner part and no named quantity")
        return Form({product(*whole[family]): 1.0})


def check_concave(form: Form, wrong_side: str) -> None:
    """Throughput is concave, as logarithms and roots are, so only more of them may be better."""
    weights = [value for key, value in form.terms.items() if key[0].name == "throughput_mbit"]
    if any(weight < 0 for weight in (*weights, *(each.weight for each in form.concave))):
        raise NotConvex(f"{wrong_side} throughput, a logarithm or a root, which is not convex")


def _one(quantity: Quantity) -> Form:
    return Form({(quantity,): 1.0})


def _is_constant(form: Form) -> bool:
    return not form.terms and not form.concave


def _constant(node: Any) -> Form:
    return _finite(node, lambda: pyo.value(node, exception=False))


def _applied(node: Any, values: list[float]) -> Form:
    """From its parts, since Pyomo has no value for 0 × a variable that has none."""
    return _finite(node, lambda: node._apply_operation(values))


def _finite(node: Any, value_of: Callable[[], Any]) -> Form:
    try:
        value = value_of()
    except (ArithmeticError, ValueError):
        value = None
    if value is None or isinstance(value, complex) or not math.isfinite(value):
        raise NotConvex(f"uses {textwrap.shorten(str(node), 80)}, which has no finite value")
    return Form(constant=float(value))


def _times(one: Form, other: Form) -> Form:
    if _is_constant(one) or _is_constant(other):
        return other * one.constant if _is_constant(one) else one * other.constant
    if one.concave or other.concave:
        raise NotConvex("multiplies a logarithm or a root by a variable")
    pairs = [
        Form({_product(*first, *second): x * y})
        for first, x in one.terms.items()
        for second, y in other.terms.items()
    ]
    return Form.sum([*pairs, one * other.constant, Form(other.terms) * one.constant])


def _product(*factors: Quantity) -> Product:
    others = [factor for factor in factors if factor.name not in OF_PRICE]
    if others not in ([], [TIME]) or len(factors) - len(others) > 2:
        names = " × ".join("a variable of yours" if f.name == OWN else f.name for f in factors)
        raise NotConvex(f"has the product {names}, which is not linear in the named quantities")
    return product(*factors)


def _power(base: Form, exponent: float) -> Form:
    if exponent == 0.5:
        return _function("sqrt", base)
    if exponent not in (1, 2):
        raise NotConvex(f"raises a variable to the power {exponent:g}")
    return base if exponent == 1 else _times(base, base)


def _function(name: str, argument: Form) -> Form:
    if name not in ("log", "log10", "sqrt"):
        raise NotConvex(f"uses {name}; of the functions, only log and sqrt are understood")
    if argument.concave:
        raise NotConvex(f"takes {name} of a logarithm or a root; give the inner one a variable")
    check_concave(argument, f"takes {name} of minus")
    weight = 1 / math.log(10) if name == "log10" else 1.0
    return Form(concave=(Concave(weight, "sqrt" if name == "sqrt" else "log", argument),))
