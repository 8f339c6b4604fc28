"""An answer, written into the user's own model."""

import contextlib
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.core as pyo

from beacontrade.analysis.changed.reading import Reading, objective_of
from beacontrade.data.network import ROUNDING
from beacontrade.data.network.forms import Rule
from beacontrade.data.plans import Plan, Quantities, Sizes, evaluate
from beacontrade.decomposition.tolerances import BEATEN
from beacontrade.models.draft import Model
from beacontrade.models.frame import set_values
from beacontrade.models.plans import load_plan


@contextlib.contextmanager
def values_kept(model: Model) -> Iterator[list[tuple[Any, float | None]]]:
    """At the end, the variables that are still in the list have their old values again."""
    before = [(variable, variable.value) for variable in model.component_data_objects(pyo.Var)]
    try:
        yield before
    finally:
        for variable, value in before:
            variable.set_value(value, skip_validation=True)


def load_answer(reading: Reading, plan: Plan) -> None:
    """A fixed variable keeps its very value, which the plan meets only within a tolerance."""
    model, as_built = reading.model, reading.model.network
    fixed = [(v, v.value) for v in model.component_data_objects(pyo.Var) if v.fixed]
    model.network = reading.network
    try:
        load_plan(model, plan, own=False)
    finally:
        model.network = as_built
    set_values(dict(enumerate(reading.variables)), np.asarray(plan.own_in(reading.network)))
    # Our models keep a slot above a sliver, but the plan's own may be shorter, or empty.
    network, shares = reading.network, plan.served_in(reading.network) / reading.network.count
    for name in ("backscatter_time", "active_time"):
        means = (shares * getattr(plan, name)).tolist()
        for device, slot in model.component(name).items():
            slot.set_value(means[network.row_of[device]], skip_validation=True)
    for variable, value in fixed:
        variable.set_value(value, skip_validation=True)


def objection(reading: Reading, plan: Plan) -> str:
    """Pyomo's own view of a plan, in the user's rows and objective, must be the evaluator's."""
    network = reading.network.with_installed(plan.installed)
    rules = [rule for rule in network.rules if reading.rows.get(rule.name) is not None]
    if not rules and network.objective is None:
        return ""
    load_answer(reading, plan)
    quantities = Quantities(network, plan, evaluate(network, plan).throughput)
    for rule in rules:
        row = reading.rows[rule.name]
        body, bound = pyo.value(row.body, exception=False), row.lb if rule.sign < 0 else row.ub
        room = BEATEN * quantities.size(rule) + ROUNDING * abs(bound)
        if body is None or rule.sign * (body - bound) > room:
            return f"The method's plan breaks the model's {row.name}."
    if network.objective is not None:
        objective, ours = objective_of(reading.model), quantities.value(network.objective)
        theirs = pyo.value(objective, exception=False)
        room = BEATEN * Sizes(network, plan.power).of_form(network.objective)
        room += BEATEN * quantities.varying_size(network.objective) + ROUNDING * abs(ours)
        if math.isfinite(ours) and (theirs is None or abs(network.sense * theirs - ours) > room):
            return f"The model's {objective.name} is {theirs}, and not what the method took it for."
    return ""


def dual_suffix(reading: Reading) -> Any:
    """The Suffix by which a Pyomo user asks for shadow prices, or None."""
    suffix = reading.model.component("dual")
    return suffix if isinstance(suffix, pyo.Suffix) and suffix.import_enabled() else None


def load_duals(reading: Reading, priced: list[tuple[Rule, float]]) -> None:
    """For the user's own rows, in the sense of the user's objective."""
    suffix, sense = dual_suffix(reading), reading.network.sense
    prices = {rule.name: sense * price for rule, price in priced}
    for name, row in reading.rows.items():
        if row is not None and suffix is not None:
            suffix[row] = prices.get(name, 0.0)
