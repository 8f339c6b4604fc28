"""The blocks of PA and JA, and the three ways of coupling them to the schedule."""

import contextlib
from collections.abc import Iterator
from typing import Any

import pyomo.core as pyo
from pyomo.core.expr import identify_variables

from beacontrade.data.choices import Coupling, Problem
from beacontrade.data.network import Network
from beacontrade.models.frame import Model, maximise
from beacontrade.models.limits import BUDGET, device_rows
from beacontrade.models.problems import fix_schedule, whole_model


def contract_model(network: Network, problem: Problem, coupling: Coupling) -> Model:
    """Power and emitting time under a fixed schedule. Fix one for the other's block."""
    model = whole_model(network, problem)
    couple(model, model.profit, coupling)
    return model


def couple(model: Model, objective: Any, coupling: Coupling) -> None:
    """Fix the schedule, and keep, drop or pay for the rows that involve it."""
    fix_schedule(model)
    frame_rows = [model.emitting_period, model.sleeping_period]
    if coupling == "kept":
        return
    # Without the frame rows, nothing else keeps a hybrid's slot inside the emitting period.
    hybrids = [i for i in model.harvesters if i in model.backscatterers]
    rule = {i: -model.heard[i] <= 0 for i in hybrids}
    model.hearing = pyo.Constraint(hybrids, rule=rule or None, doc="x ≥ 0, in J")
    leaving = frame_rows
    if coupling == "priced":
        leaving = frame_rows + [row for row in device_rows(model) if _involves_schedule(model, row)]
        model.priced_rows = leaving
        model.row_price = pyo.Param(
            range(len(leaving)), initialize=0.0, mutable=True, within=pyo.Reals
        )
        charges = pyo.quicksum(
            model.row_price[n] * (row.body - row.ub) for n, row in enumerate(leaving)
        )
        maximise(model, "priced_profit", objective.expr - charges)
    for row in leaving:
        row.deactivate()


def _involves_schedule(model: Model, row: Any) -> bool:
    if row.parent_component() is model.component(BUDGET):  # It ties the amplifier to the contract.
        return False
    components = (variable.parent_component() for variable in identify_variables(row.body))
    return any(c is model.backscatter_time or c is model.active_time for c in components)


def twin(row: Any, model: Model) -> Any:
    """The row of the same name in another model."""
    return model.component(row.parent_component().local_name)[row.index()]


@contextlib.contextmanager
def fixed(*variables: Any) -> Iterator[None]:
    """Hold scalar variables at their values, and free those that were free afterwards."""
    were_free = [variable for variable in variables if not variable.fixed]
    for variable in were_free:
        variable.fix()
    try:
        yield
    finally:
        for variable in were_free:
            variable.unfix()


@contextlib.contextmanager
def confined(variable: Any, low: float, high: float) -> Iterator[None]:
    """Narrow a scalar variable's bounds for a while."""
    before = variable.bounds
    variable.bounds = (max(low, before[0]), min(high, before[1]))
    try:
        yield
    finally:
        variable.bounds = before
