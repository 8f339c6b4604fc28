"""The blocks of PA and JA, and the three ways of coupling them to the schedule."""

import contextlib
from collections.abc import Iterator
from typing import Any

import pyomo.core as pyo

from beacontrade.data.choices import Coupling, Problem
from beacontrade.data.network import PERIODS, Network
from beacontrade.models.draft import Draft, Model, draft_of, variables_in
from beacontrade.models.frame import maximise
from beacontrade.models.limits import BUDGET, device_rows
from beacontrade.models.problems import fix_schedule, whole_model


def price_model(network: Network, problem: Problem, coupling: Coupling, **how: Any) -> Model:
    """PA's first block: the price, for a given emitting time and schedule."""
    model = whole_model(network, problem, **how)
    couple(draft_of(model), coupling)
    model.emitting_time.fix()
    return model


def time_model(network: Network, problem: Problem, coupling: Coupling, **how: Any) -> Model:
    """PA's second block: the emitting time, for a given price and schedule."""
    model = whole_model(network, problem, **how)
    couple(draft_of(model), coupling)
    model.beacon_power.fix()
    return model


def schedule_model(network: Network, problem: Problem, _: Coupling, **how: Any) -> Model:
    """The last block of PA and JA: every device's slots, for a given contract."""
    model = whole_model(network, problem, **how)
    model.beacon_power.fix()
    model.emitting_time.fix()
    return model


def couple(draft: Draft, coupling: Coupling) -> None:
    """Fix the schedule, and keep, drop or pay for the rows that involve it."""
    model = draft.model
    fix_schedule(model)
    frame_rows = [model.component(period.row) for period in PERIODS]
    if coupling == "kept":
        return
    # Without the frame rows, nothing else keeps a hybrid's slot inside the emitting period.
    hybrids = [i for i in model.harvesters if i in model.backscatterers]
    rule = {i: -model.heard[i] <= 0 for i in hybrids}
    model.hearing = pyo.Constraint(hybrids, rule=rule or None, doc="x ≥ 0, in J")
    leaving = frame_rows
    if coupling == "priced":
        leaving = frame_rows + [row for row in device_rows(model) if _involves_schedule(model, row)]
        draft.priced_rows = leaving
        model.row_price = pyo.Param(
            range(len(leaving)),
            initialize=0.0,
            mutable=True,
            within=pyo.Reals,
            doc="A priced row's multiplier, in money per unit of the row",
        )
        charges = pyo.quicksum(
            model.row_price[n] * (row.body - row.ub) for n, row in enumerate(leaving)
        )
        maximise(draft, "priced_profit", model.profit.expr - charges)
    for row in leaving:
        row.deactivate()


def _involves_schedule(model: Model, row: Any) -> bool:
    if row.parent_component() is model.component(BUDGET):  # It ties the amplifier to the contract.
        return False
    components = (variable.parent_component() for variable in variables_in(row.body))
    return any(
        c.local_name in ("backscatter_time", "active_time", "own_variable") for c in components
    )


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
