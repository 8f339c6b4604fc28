"""A mixed-integer linear Pyomo model for HiGHS, in process, with a say in when it stops."""

import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import highspy
import numpy as np
import pyomo.core as pyo
from pyomo.repn.linear import LinearRepnVisitor

# Once it has a solution, it goes on for as many nodes as that took, and this many more.
FURTHER_NODES = 50
# The caller has heuristics of its own, so the time goes into the bound.
_SETTINGS = {"mip_rel_gap": 0, "mip_heuristic_effort": 0} | {
    f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost")
}


class MilpAnswer(NamedTuple):
    """Of a model that is maximised. `bound` is −∞ if it has no solution."""

    bound: float
    has_solution: bool
    iterations: int


def improve(
    model: Any, least: float, seconds: float, goes_on: Callable[[float], bool]
) -> MilpAnswer:
    """Load a solution worth `least` or more, or show that there is none.

    `goes_on` is often told the bound. Every bound is on such solutions alone.
    """
    highs: Any = highspy.Highs()
    highs.silent()
    deadline, variables = time.perf_counter() + seconds, _pass(model, highs)
    limits = {"time_limit": max(deadline - time.perf_counter(), 0), "objective_bound": -least}
    for key, value in (_SETTINGS | limits).items():
        highs.setOptionValue(key, value)
    last_node, raised = math.inf, list[BaseException]()

    def on_solution(event: Any) -> None:
        nonlocal last_node
        if -event.data_out.objective_function_value >= least:
            last_node = min(last_node, 2 * event.data_out.mip_node_count + FURTHER_NODES)

    def on_pause(event: Any) -> None:
        try:
            state = event.data_out
            if raised or state.mip_node_count > last_node or not goes_on(-state.mip_dual_bound):
                event.interrupt()
        except BaseException as error:  # Ctrl-C must not unwind through HiGHS.
            raised.append(error)
            event.interrupt()

    highs.cbMipImprovingSolution += on_solution
    highs.cbMipInterrupt += on_pause
    highs.run()
    for error in raised:
        raise error
    info, status = highs.getInfo(), highs.getModelStatus().name
    has_solution = info.primal_solution_status == highspy.kSolutionStatusFeasible
    if has_solution := has_solution and -info.objective_function_value >= least:
        for variable, value in zip(variables, highs.getSolution().col_value, strict=True):
            variable.set_value(value, skip_validation=True)
    is_known = status in ("kOptimal", "kTimeLimit", "kInterrupt") and info.mip_node_count >= 0
    bound = -info.mip_dual_bound if is_known else math.inf
    if status in ("kOptimal", "kInfeasible", "kObjectiveBound") and not has_solution:
        bound = -math.inf
    return MilpAnswer(bound, has_solution, max(info.simplex_iteration_count, 0))


def _pass(model: Any, highs: Any) -> list[Any]:
    """Returns the variables in the order of the columns. HiGHS minimises minus the objective."""
    variables = list(model.component_data_objects(pyo.Var))
    column_of, read = {id(v): n for n, v in enumerate(variables)}, LinearRepnVisitor({})
    bounds = np.array([(v.value,) * 2 if v.fixed else v.bounds for v in variables], dtype=float)
    highs.addVars(len(variables), *bounds.T.copy())
    kinds = np.array([v.is_integer() for v in variables], dtype=np.uint8)
    highs.changeColsIntegrality(len(variables), np.arange(len(variables), dtype=np.int32), kinds)

    def entries(expression: Any) -> tuple[float, int, Any, Any]:
        found = read.walk_expression(expression)
        columns = np.fromiter(map(column_of.__getitem__, found.linear), np.int32)
        return found.constant, len(columns), columns, np.fromiter(found.linear.values(), float)

    (objective,) = model.component_data_objects(pyo.Objective, active=True)
    constant, size, columns, values = entries(objective.expr)
    highs.changeColsCost(size, columns, -values)
    highs.changeObjectiveOffset(-constant)
    for row in model.component_data_objects(pyo.Constraint, active=True):
        low, body, high = row.to_bounded_expression(evaluate_bounds=True)
        constant, *rest = entries(body)
        low, high = -math.inf if low is None else low, math.inf if high is None else high
        highs.addRow(low - constant, high - constant, *rest)
    return variables
