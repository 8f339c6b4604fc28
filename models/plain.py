"""A copy of any model that holds only variables, rows and one objective, with numbers for all else.

Every writer and every other maker's solver gets such a copy. So whatever they cannot take is found
here, and is refused by the name that it has in the user's model.
"""

import math
from collections.abc import Iterator
from numbers import Real
from typing import Any, NamedTuple

import pyomo.core as pyo
from pyomo.core import expr as nodes
from pyomo.repn.linear import LinearRepnVisitor
from pyomo.repn.util import ExprType

from beacontrade.data.errors import InputError
from beacontrade.data.plans import TOLERANCE
from beacontrade.models.clock import watch_clock
from beacontrade.models.draft import Model, Term
from beacontrade.models.inventory import kind_of

_ARITHMETIC = (
    nodes.SumExpression,
    nodes.ProductExpression,
    nodes.DivisionExpression,
    nodes.NegationExpression,
    nodes.PowExpression,
)
# An expression that reuses its own parts can be endless once it is written out.
MOST_NODES = 10**7


class Reader(NamedTuple):
    """What a file format or a solver takes. Without `functions`, only quadratic terms."""

    title: str
    functions: tuple[str, ...]
    deepest: float = math.inf
    takes_complementarity: bool = False


class Source(NamedTuple):
    """The part that one of the copy's stands for, and what tells it from others that do."""

    part: Any
    ending: str = ""


class Linearizer(LinearRepnVisitor):  # type: ignore[misc]
    """Pyomo's own fails on a comparison of Params."""

    def beforeChild(self, node: Any, child: Any, index: int) -> Any:
        if isinstance(child, nodes.RelationalExpression) and not child.is_potentially_variable():
            return False, (ExprType.CONSTANT, pyo.value(child))
        return super().beforeChild(node, child, index)


class Plain:
    """With `scaled_rows` and `scaled_variables`, the model's own scaling factors are applied."""

    def __init__(
        self,
        source: Model,
        reader: Reader,
        *,
        scaled_rows: bool = False,
        scaled_variables: bool = False,
    ) -> None:
        self._reader, self._scales = reader, source.component("scaling_factor") or pyo.Suffix()
        self._scaled_rows, self._scaled_variables = scaled_rows, scaled_variables
        model = self.model = pyo.ConcreteModel(name=source.local_name)
        model.x, model.rows = pyo.VarList(), pyo.ConstraintList()
        self.sources: dict[int, Source] = {}
        # The rows that no free variable is left in, and that the fixed values break.
        self.broken: list[str] = []
        # For each free variable: its twin, and how much of it one unit of the twin is.
        self._twins: dict[int, tuple[Any, float]] = {}
        self._linear = Linearizer({})
        for variable in source.component_data_objects(pyo.Var):
            self._add_variable(variable)
        terms = {key: x if size == 1 else size * x for key, (x, size) in self._twins.items()}
        self._replace = nodes.ExpressionReplacementVisitor(terms).walk_expression
        for row in source.component_data_objects(pyo.Constraint, active=True):
            self._add_row(row)
        for condition in _complementarities(source):
            self._add_complementarity(condition)
        for goal in source.component_data_objects(pyo.Objective, active=True):
            constant, rest = self._terms(goal, goal.expr)
            model.objective = pyo.Objective(expr=pyo.quicksum(rest, constant), sense=goal.sense)
            self.sources[id(model.objective)] = Source(goal)
        self._add_priorities(source.component("priority"))

    def load(self, twins: list[Any], values: list[float | None]) -> None:
        """Give a solver's values to the variables that these stand for."""
        for twin, value in zip(twins, values, strict=True):
            variable = self.sources[id(twin)].part
            if value is not None and id(variable) in self._twins:
                variable.set_value(value * self._twins[id(variable)][1], skip_validation=True)

    def _scale(self, part: Any) -> float:
        return abs(float(self._scales.get(part) or self._scales.get(part.parent_component(), 1)))

    def _add_variable(self, variable: Any) -> None:
        if variable.fixed or not (kind := kind_of(variable)):
            return
        twin, is_whole = self.model.x.add(), kind == "integer"
        scale = self._scale(variable) if self._scaled_variables and not is_whole else 1
        try:
            twin.bounds = [None if end is None else scale * end for end in variable.bounds]
        except (ValueError, ArithmeticError):
            raise InputError(f"{variable.name}: a bound has no finite value") from None
        if is_whole:
            twin.domain = pyo.Binary if variable.is_binary() else pyo.Integers
        if variable.value is not None and math.isfinite(variable.value):
            twin.set_value(scale * variable.value, skip_validation=True)
        self._twins[id(variable)], self.sources[id(twin)] = (twin, 1 / scale), Source(variable)

    def _add_row(self, row: Any) -> None:
        watch_clock()
        try:
            low, body, high = row.to_bounded_expression(evaluate_bounds=True)
        except (ValueError, ArithmeticError):
            raise InputError(f"{row.name}: a side has no finite value, or is a variable") from None
        scale = self._scale(row) if self._scaled_rows else 1
        constant, rest = self._terms(row, body, scale)
        low, high = (None if end is None else scale * end - constant for end in (low, high))
        if not rest:
            if max(low or 0, -(high or 0)) > TOLERANCE * max(abs(constant), 0.01 * scale):
                self.broken.append(row.name)
        elif low is not None or high is not None:
            body = nodes.SumExpression(rest) if len(rest) > 1 else rest[0]
            self._state(Source(row), body == low if low == high else (low, body, high))

    def _state(self, source: Source, relation: Any) -> None:
        self.sources[id(self.model.rows.add(relation))] = source

    def _terms(self, part: Any, expression: Term, scale: float = 1) -> tuple[float, list[Term]]:
        """A constant, and the linear and the nonlinear terms where there are any."""
        try:
            found = self._linear.walk_expression(expression)
        except Exception as error:  # Pyomo has errors of many types for what it cannot read.
            raise InputError(f"{part.name}: {' '.join(str(error).split())[:200]}") from None
        monomials = []
        for key, factor in found.linear.items():
            twin, size = self._twin(part, self._linear.var_map[key])
            monomials.append(
                nodes.MonomialTermExpression((_finite(part, factor) * size * scale, twin))
            )
        rest = [nodes.LinearExpression(monomials)] if monomials else []
        if found.nonlinear is not None:
            self._check(part, found.nonlinear)
            rest.append(scale * self._replace(found.nonlinear))
        return scale * _finite(part, found.constant), rest

    def _twin(self, part: Any, variable: Any) -> tuple[Any, float]:
        if id(variable) in self._twins:
            return self._twins[id(variable)]
        if kind_of(variable):
            raise InputError(f"{part.name}: uses {variable.name}, which is not of this model")
        raise InputError(
            f"{variable.name}: its domain is neither an interval nor the whole numbers in one; "
            "choose among its values with binaries"
        )

    def _check(self, part: Any, expression: Term) -> None:
        reader, waiting, seen = self._reader, [(expression, 0)], 0
        while waiting:
            (node, depth), seen = waiting.pop(), seen + 1
            if depth > reader.deepest or seen > MOST_NODES:
                raise InputError(
                    f"{part.name}: is nested too deeply for {reader.title}; give its inner "
                    "parts variables of their own"
                )
            if not isinstance(node, nodes.ExpressionBase):
                is_variable = getattr(node, "ctype", None) is pyo.Var
                _ = self._twin(part, node) if is_variable else _finite(part, node)
                continue
            if not isinstance(node, _ARITHMETIC) and function_of(node) not in reader.functions:
                raise InputError(
                    f"{part.name}: uses {function_of(node)}, which {reader.title} does not take"
                )
            waiting += [(argument, depth + 1) for argument in node.args]
        if not reader.functions and expression.polynomial_degree() not in (0, 1, 2):
            raise InputError(f"{part.name}: is not quadratic, so {reader.title} does not take it")

    def _add_complementarity(self, condition: Any) -> None:
        """a ≥ 0 ⊥ b ≥ 0. As smooth rows, their product is at most 0."""
        sides = (self._terms(condition, high - low) for low, high in _arguments(condition))
        one, other = (pyo.quicksum(rest, constant) for constant, rest in sides)
        if self._reader.takes_complementarity:
            self._keep(condition, one, other)
            return
        self._state(Source(condition, "_first"), one >= 0)
        self._state(Source(condition, "_second"), other >= 0)
        scale = self._scale(condition) if self._scaled_rows else 1
        self._state(Source(condition), scale * one * other <= 0)

    def _keep(self, condition: Any, one: Term, other: Term) -> None:
        """In the form of an .nl file, by Pyomo's transformation."""
        from pyomo.mpec import Complementarity, complements
        from pyomo.mpec.plugins.mpec4 import MPEC4_Transformation

        pair = Complementarity(expr=complements(one >= 0, other >= 0))
        self.model.add_component(f"pair_{len(self.sources)}", pair)
        MPEC4_Transformation().apply_to(self.model)
        for part in pair.component_objects((pyo.Var, pyo.Constraint)):
            self.sources[id(part)] = Source(condition, f"_{part.local_name}")

    def _add_priorities(self, given: Any) -> None:
        if isinstance(given, pyo.Suffix) and given.export_enabled() and len(given):
            self.model.priority = pyo.Suffix(direction=pyo.Suffix.EXPORT, datatype=pyo.Suffix.INT)
            for variable in (variable for variable in given if id(variable) in self._twins):
                self.model.priority[self._twins[id(variable)][0]] = given[variable]


def _complementarities(model: Model) -> Iterator[Any]:
    for family in model.component_objects(active=True, descend_into=False):
        if family.ctype.__name__ == "Complementarity":
            yield from (condition for condition in family.values() if condition.active)


def _arguments(condition: Any) -> list[tuple[Term, Term]]:
    """The lesser and the greater side of both its inequalities. Pyomo has no public way to them."""
    return [inequality.args for inequality in condition._args]


def function_of(node: Any) -> str:
    if isinstance(node, nodes.ExternalFunctionExpression):
        return "external" if getattr(node._fcn, "_library", None) else "a Python function"
    return "a comparison" if isinstance(node, nodes.RelationalExpression) else str(node.getname())


def _finite(part: Any, number: Any) -> float:
    if not isinstance(number, Real) or not math.isfinite(number):
        raise InputError(
            f"{part.name}: has a term without a finite value, such as a Param or a fixed variable "
            "that was given none"
        )
    return float(number)
