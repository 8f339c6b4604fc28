"""A model's parts as they were built, against which a user's changes show.

It lives on the model, so a clone or an unpickled copy has one that points at its own parts.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import pyomo.core as pyo


def kind_of(variable: Any) -> str:
    """Its domain, but for the bounds. One with holes, such as {0, 10}, is neither kind."""
    return "continuous" if variable.is_continuous() else "integer" if variable.is_integer() else ""


class VariableAsBuilt(NamedTuple):
    variable: Any
    # A bound may be a Param, and then follows it.
    lower: Any
    upper: Any
    kind: str
    fixed_at: float | None


@dataclass(frozen=True, eq=False)
class Inventory:
    """Pyomo never alters an expression in place, so an edited part holds another object."""

    variables: list[VariableAsBuilt]
    # Each with its family's name and its index, which a deleted part forgets.
    rows: list[tuple[Any, Any, str, Any]]
    expressions: list[tuple[Any, Any]]
    parameters: dict[str, tuple[Any, dict[Any, float]]]
    profit: tuple[Any, Any]

    @classmethod
    def of(cls, model: Any) -> Self:
        parts = model.component_data_objects
        variables = [
            VariableAsBuilt(v, v.lower, v.upper, kind_of(v), v.value if v.fixed else None)
            for v in parts(pyo.Var)
        ]
        rows = [
            (row, row.expr, family.name, index)
            for family in model.component_objects(pyo.Constraint)
            for index, row in family.items()
        ]
        expressions = [(part, part.expr) for part in parts(pyo.Expression)]
        parameters = {
            family.name: (family, {index: part.value for index, part in family.items()})
            for family in model.component_objects(pyo.Param)
        }
        (objective,) = parts(pyo.Objective)
        return cls(variables, rows, expressions, parameters, (objective, objective.expr))
