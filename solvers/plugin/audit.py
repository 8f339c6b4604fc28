"""Hold a user's rows to their own size, and name the part of a model that made a solve fail.

A solver's tolerances are absolute, so to it a row in joules holds even when broken twice over.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from pyomo.core import Var

from beacontrade.solvers.kernels import Floats, Indices
from beacontrade.solvers.outcome import Reply, Stop
from beacontrade.solvers.subproblem import Subproblem, stated_scales

TOLERANCE = 1e-6
# A variable's value is not known more closely than this, even where all of a row's terms vanish.
NOISE = 1e-10


def fixed_fault(problem: Subproblem) -> Reply | None:
    """Why no values of the free variables can help, if that shows without a solve."""
    faults = [*_variable_faults(problem), *_row_faults(problem)]
    return Reply(Stop.INFEASIBLE, "; ".join(faults[:5])) if faults else None


def _variable_faults(problem: Subproblem) -> Iterator[str]:
    declared = problem.model.component_data_objects(Var, active=True)
    every = {id(v): v for v in (*declared, *problem.translation.variables)}.values()
    fixed = [v for v in every if v.fixed and v.value is not None]
    typical = 1 / stated_scales(problem.model, fixed, np.inf)
    for variable, size in zip(fixed, typical.tolist(), strict=True):
        value, (low, high) = variable.value, variable.bounds
        # A bound that only keeps a logarithm defined lies far below the typical size.
        slack = TOLERANCE * abs(value) + max(1e-8 * size, NOISE / 100)
        if (low is not None and value < low - slack) or (high is not None and value > high + slack):
            yield f"{variable.name} is fixed at {value!r}, outside its bounds {low!r} and {high!r}"
        elif variable.is_integer() and abs(value - round(value)) > TOLERANCE:
            yield f"{variable.name} is fixed at {value!r}, which is not a whole number"
    for column in np.flatnonzero(problem.lower > problem.upper):
        variable = problem.free_variables[column]
        yield f"{variable.name} has a lower bound above its upper: {variable.bounds}"


def _row_faults(problem: Subproblem) -> Iterator[str]:
    translation = problem.translation
    for row in problem.rows[problem.row_lower > problem.row_upper]:
        yield f"{translation.parts[row].name} has a lower bound above its upper"
    rows = problem.constant_rows
    excess, allowed = excesses(problem, problem.start, rows)
    for row in rows[excess > allowed]:
        yield f"the fixed values break {describe(problem, problem.start, row)}"


def excesses(
    problem: Subproblem, x: Floats, rows: Indices, tolerance: float = TOLERANCE
) -> tuple[Floats, Floats]:
    """By how much each row is broken, and by how much it may be."""
    translation, count = problem.translation, len(problem.translation.parts)
    point = problem.all_values.copy()
    point[problem.columns] = x / problem.scales
    slopes = np.nan_to_num(np.abs(problem.all_derivatives(x)), posinf=0)
    terms = slopes * np.abs(point[translation.jacobian_columns])
    values = problem.all_rows(x)[rows]
    size = np.fmax(np.bincount(translation.jacobian_rows, terms, count)[rows], np.abs(values))
    stated = stated_scales(problem.model, [translation.parts[row] for row in rows], np.inf)
    steepness = np.bincount(translation.jacobian_rows, slopes, count)[rows]
    allowed = tolerance * np.maximum(size, 1 / stated) + NOISE * np.minimum(steepness, 1)
    return np.maximum(translation.lower[rows] - values, values - translation.upper[rows]), allowed


def describe(problem: Subproblem, x: Floats, row: int) -> str:
    translation, value = problem.translation, float(problem.all_rows(x)[row])
    side, bound = ("above", translation.upper[row])
    if value < translation.lower[row]:
        side, bound = "below", translation.lower[row]
    return f"{translation.parts[row].name}, which is {value!r}, {side} its bound {float(bound)!r}"


def cause(problem: Subproblem, reply: Reply) -> str:
    """The row or variable that most likely made the solve fail, as the end of a sentence."""
    x = problem.start if reply.x is None else reply.x
    for place, point in (("the start", problem.start), ("the last point", x)):
        if reply.stop in (Stop.NUMERICAL, Stop.LOCALLY_INFEASIBLE) and (
            part := _undefined(problem, point)
        ):
            return f"; {part} is not finite at {place}, so give a start where it is defined"
    if reply.stop is Stop.DIVERGED:
        return f"; {problem.free_variables[int(np.argmax(np.abs(x)))].name} grows without bound"
    excess, allowed = excesses(problem, x, problem.rows)
    if reply.x is not None and (excess > allowed).any():
        worst = problem.rows[np.nanargmax(excess / allowed)]
        return f"; the row most broken at the last point is {describe(problem, x, worst)}"
    return ""


def _undefined(problem: Subproblem, x: Floats) -> str:
    translation = problem.translation
    rows: Any = np.concatenate([[problem.objective_row], problem.rows, problem.constant_rows])
    if len(bad := rows[~np.isfinite(problem.all_rows(x)[rows])]):
        return str(translation.parts[bad[0]].name)
    counts = np.isin(translation.jacobian_rows, rows)
    counts &= np.isin(translation.jacobian_columns, problem.columns)
    for entry in np.flatnonzero(counts & ~np.isfinite(problem.all_derivatives(x))):
        part = translation.parts[translation.jacobian_rows[entry]]
        variable = translation.variables[translation.jacobian_columns[entry]]
        return f"the derivative of {part.name} in {variable.name}"
    return ""
