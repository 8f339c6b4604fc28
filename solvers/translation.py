"""A Pyomo model as arrays and derivative kernels, valid until its expressions change."""

import math
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC
from pyomo.core import Constraint, Objective, value
from pyomo.core.expr.relational_expr import EqualityExpression, InequalityExpression

from beacontrade.solvers.kernels import Floats, Indices, NonlinearTerms, join
from beacontrade.solvers.terms import Terms, UnsupportedModelError

# Stands in for the objective of a model that only asks for a feasible point.
_NO_OBJECTIVE = Objective(expr=0.0, name="no objective")
_NO_OBJECTIVE.construct()


def active_parts(model: Any) -> list[Any]:
    """The model's one active objective, then its active constraints."""
    objectives = list(model.component_data_objects(Objective, active=True)) or [_NO_OBJECTIVE]
    if len(objectives) > 1:
        names = ", ".join(objective.name for objective in objectives[:5])
        raise UnsupportedModelError(
            f"the model needs one active objective, not {len(objectives)}: {names}"
        )
    return [*objectives, *model.component_data_objects(Constraint, active=True)]


class Translation:
    """Every objective and constraint is a row; every variable, fixed or free, is a column."""

    def __init__(self, parts: Sequence[Any], deadline: float = math.inf) -> None:
        """Raises TimeoutError once `time.perf_counter` has passed the deadline."""
        self.parts = list(parts)
        self.row_of = {id(part): row for row, part in enumerate(parts)}
        self._expressions = [part.expr for part in parts]
        self.lower, self.upper = np.full(len(parts), -np.inf), np.full(len(parts), np.inf)
        self._moving_bounds: list[tuple[Floats, int, Any]] = []
        terms = Terms()
        with PauseGC():
            for row, part in enumerate(parts):
                if time.perf_counter() > deadline:
                    raise TimeoutError
                try:
                    terms.add(self._body(row, part), row)
                except RecursionError:
                    raise UnsupportedModelError(
                        f"{part.name}: is nested too deeply; give its inner parts variables"
                    ) from None
                except UnsupportedModelError as error:
                    raise UnsupportedModelError(f"{part.name}: {error}") from None

        self.variables, self.column_of = terms.variables, terms.column_of
        self._named, self._constants = list(terms.named.values()), terms.constants
        self._parameters = list(terms.parameters.values())
        self._data = np.array(terms.data, dtype=float)
        linear = np.array(terms.linear, dtype=float).reshape(-1, 4).T
        self._linear_rows, _, self._linear_data, self._linear_columns = linear.astype(
            np.intp, order="C"
        )
        self._linear_factors = linear[1].copy()
        self._offset_table = np.array(terms.offsets, dtype=float).reshape(-1, 3).T
        nonlinear = self.nonlinear = NonlinearTerms(terms.families)
        self._value_rows = join([self._linear_rows, nonlinear.rows])
        self.jacobian_rows = join([self._linear_rows, nonlinear.gradient_rows])
        self.jacobian_columns = join([self._linear_columns, nonlinear.gradient_columns])

    def _body(self, row: int, part: Any) -> Any:
        """The row's expression, with its bounds noted on the way."""
        expression = self._expressions[row]
        if not hasattr(part, "to_bounded_expression"):
            return expression
        if expression.__class__ in (InequalityExpression, EqualityExpression):
            # The usual case, which Pyomo's general route takes several times as long to find.
            body, bound = expression.args
            if bound.__class__ in (int, float):
                self.upper[row] = bound
                if expression.__class__ is EqualityExpression:
                    self.lower[row] = bound
                return body
        lower, body, upper = part.to_bounded_expression()
        for side, bound in ((self.lower, lower), (self.upper, upper)):
            if bound is not None:
                self._moving_bounds.append((side, row, bound))
        return body

    def rows_of(self, parts: Sequence[Any]) -> Indices | None:
        """The rows of these parts, or None if one is new or has been rewritten."""
        rows = [self.row_of.get(id(part), -1) for part in parts]
        expressions = self._expressions
        if any(
            row < 0 or p.expr is not expressions[row] for row, p in zip(rows, parts, strict=True)
        ):
            return None
        if any(named.arg(0) is not inner for named, inner in self._named):
            return None
        if not all(node.is_fixed() for node in self._constants):
            return None
        return np.array(rows, dtype=np.intp)

    def read_parameters(self) -> None:
        for position, parameter in self._parameters:
            self._data[position] = value(parameter)
        for side, row, bound in self._moving_bounds:
            side[row] = value(bound)
        self._coefficients = self._linear_factors * self._data[self._linear_data]
        rows, factors, data = self._offset_table
        constants = factors * self._data[data.astype(np.intp)]
        self._offsets = np.bincount(rows.astype(np.intp), constants, len(self.parts))
        self.nonlinear.set_data(self._data)

    def values(self, x: Floats) -> Floats:
        terms = (self._coefficients * x[self._linear_columns], self.nonlinear.values(x))
        sums = np.bincount(self._value_rows, np.concatenate(terms), len(self.parts))
        return np.asarray(sums + self._offsets, dtype=float)

    def jacobian(self, x: Floats) -> Floats:
        """Entries at (`jacobian_rows`, `jacobian_columns`); repeated positions add up."""
        return np.concatenate((self._coefficients, self.nonlinear.gradients(x)))
