"""What a solve gives back: why it stopped, kept apart from whether a solution exists."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

import numpy as np

from beacontrade.solvers.kernels import Floats
from beacontrade.solvers.subproblem import Subproblem
from beacontrade.solvers.terms import UnsupportedModelError
from beacontrade.solvers.translation import Translation


class Stop(StrEnum):
    CONVERGED = "converged"
    ACCEPTABLE = "converged to a looser tolerance"
    LOCALLY_INFEASIBLE = "locally infeasible"
    INFEASIBLE = "the bounds or the fixed values leave no solution"
    DIVERGED = "diverged"
    ITERATION_LIMIT = "iteration limit"
    TIME_LIMIT = "time limit"
    TINY_STEP = "the step became too small"
    NUMERICAL = "numerical trouble"
    BROKEN = "the solver itself failed"

    @property
    def has_solution(self) -> bool:
        return self in (Stop.CONVERGED, Stop.ACCEPTABLE)


class SolverSetupError(ValueError):
    """The solver is missing, or refuses an option."""


@dataclass(frozen=True, eq=False)
class Reply:
    """A route's answer to a Subproblem, in its scaled units.

    `multipliers` are Ipopt's: the Lagrangian is objective + multipliers · rows.
    """

    stop: Stop
    message: str
    x: Floats | None = None
    multipliers: Floats | None = None
    iterations: int = 0
    # Those of the lower and the upper bounds, from a route that can start from them again.
    bound_multipliers: tuple[Floats, Floats] | None = None


class Plane:
    """A constant plus the sum of each variable times its slope.

    Its user takes the slopes of the variables that it knows, and `highest_rest` covers the others.
    """

    def __init__(self, constant: float, slopes: Floats, translation: Translation) -> None:
        self._constant, self._translation = constant, translation
        self._slopes = np.append(slopes, 0.0)
        self._is_taken = np.zeros(len(self._slopes), dtype=bool)

    def take(self, variables: Iterable[Any]) -> Floats:
        column_of = self._translation.column_of
        columns = [column_of.get(id(variable), -1) for variable in variables]
        self._is_taken[columns] = True
        return self._slopes[columns]

    def highest_rest(self) -> float:
        """The constant, and the most that the variables that were not taken add to it."""
        highest = self._constant
        for column in np.flatnonzero(~self._is_taken & (self._slopes != 0)).tolist():
            variable, slope = self._translation.variables[column], float(self._slopes[column])
            best = variable.value if variable.fixed else variable.ub if slope > 0 else variable.lb
            if best is None:
                raise UnsupportedModelError(f"{variable.name} has no bound, so nothing bounds it")
            highest += slope * best
        return highest


class Solution:
    """A solved point in the model's units.

    A multiplier or reduced cost is the change in the objective for one more unit of the bound
    that holds its row or variable, whether the model minimises or maximises.

    Attributes:
        objective: The objective's value.
        first_order_gap: The most that the Lagrangian's tangent plane can still gain within the
            variables' bounds. It is zero exactly at a KKT point. In a convex problem no feasible
            point beats `objective` by more, whatever the solver's accuracy was.
    """

    def __init__(self, problem: Subproblem, reply: Reply) -> None:
        assert reply.x is not None and reply.multipliers is not None
        x, multipliers, self._reply = reply.x, reply.multipliers, reply
        translation, rows = problem.translation, problem.rows
        self._shape = rows, problem.columns
        self._translation = translation
        # A multiplier of the wrong sign would void the gap.
        upward = np.where(np.isfinite(problem.row_upper), np.maximum(multipliers, 0), 0)
        downward = np.where(np.isfinite(problem.row_lower), np.minimum(multipliers, 0), 0)
        self._multipliers = np.zeros(len(translation.parts))
        self._multipliers[rows] = (
            -(upward + downward) * problem.row_scales / problem.objective_scale
        )

        self._objective_row, self._derivatives = problem.objective_row, problem.all_derivatives(x)
        self._reduced_costs = self._gradient(self._multipliers)
        self.variables = problem.free_variables
        self.values = np.clip(x / problem.scales, *problem.bounds)
        self.objective = float(problem.all_rows(x)[problem.objective_row])

        held_at = np.where(upward > 0, problem.row_upper, problem.row_lower)
        slack = np.where(upward + downward != 0, held_at - problem.constraints(x), 0)
        descent = -problem.sense * self._reduced_costs[problem.columns]
        room = np.where(descent > 0, problem.bounds[1], problem.bounds[0]) - x / problem.scales
        self.first_order_gap = float(
            (upward + downward) @ slack / abs(problem.objective_scale)
            + descent @ np.where(descent != 0, room, 0)
        )
        self._point = problem.all_values.copy()
        self._point[problem.columns] = x / problem.scales
        self._slacks = np.zeros(len(translation.parts))
        self._slacks[rows] = slack / problem.row_scales

    def _gradient(self, multipliers: Floats) -> Floats:
        translation, weights = self._translation, -multipliers
        weights[self._objective_row] = 1
        weight = weights[translation.jacobian_rows]
        entries = np.where(weight != 0, weight * self._derivatives, 0)
        return np.asarray(
            np.bincount(translation.jacobian_columns, entries, len(translation.variables)), float
        )

    def tangent(self, without: Sequence[Any] = ()) -> Plane:
        """The Lagrangian's tangent plane in every variable, fixed or free, leaving out some rows.

        If the Lagrangian is concave, no point that meets the other rows earns more than this.
        """
        multipliers, row_of = self._multipliers.copy(), self._translation.row_of
        multipliers[[row_of[id(row)] for row in without if id(row) in row_of]] = 0
        slopes = self._gradient(multipliers)
        height = self.objective + multipliers @ self._slacks
        return Plane(float(height - slopes @ self._point), slopes, self._translation)

    def load(self) -> None:
        """Give the model's free variables these values."""
        for variable, x in zip(self.variables, self.values.tolist(), strict=True):
            if not variable.fixed:
                variable.set_value(x, skip_validation=True)

    def warm_start(self, problem: Subproblem) -> tuple[Floats, Floats, Floats] | None:
        """The row and bound multipliers for another problem of the same model; 0 where new."""
        reply, translation = self._reply, self._translation
        if problem.translation is not translation or reply.bound_multipliers is None:
            return None
        of_rows, of_bounds = np.zeros(len(translation.parts)), np.zeros((2, len(self._point)))
        of_rows[self._shape[0]] = reply.multipliers
        of_bounds[:, self._shape[1]] = reply.bound_multipliers
        lower, upper = np.ascontiguousarray(of_bounds[:, problem.columns])
        return of_rows[problem.rows], lower, upper

    def multiplier(self, constraint: Any) -> float:
        """Zero for a row that was inactive or had no free variable."""
        row = self._translation.row_of.get(id(constraint))
        return 0.0 if row is None else float(self._multipliers[row])

    def reduced_cost(self, variable: Any) -> float:
        """For a fixed variable, the change in the objective for one more unit of its value."""
        column = self._translation.column_of.get(id(variable))
        return 0.0 if column is None else float(self._reduced_costs[column])

    def reduced_costs(self, variables: Sequence[Any]) -> Floats:
        return Plane(0.0, self._reduced_costs, self._translation).take(variables)


@dataclass(frozen=True, eq=False)
class Outcome:
    stop: Stop
    message: str
    solution: Solution | None
    iterations: int
    # Wall time inside the solver, with its function evaluations.
    seconds: float
