"""An answer, written into the user's own model."""

from typing import Any

import numpy as np
import pyomo.core as pyo

from beacontrade.data.forms import Rule
from beacontrade.data.plan import Plan
from beacontrade.decomposition.changed.reading import Reading
from beacontrade.models.frame import set_values
from beacontrade.models.plans import load_plan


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
    for variable, value in fixed:
        variable.set_value(value, skip_validation=True)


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
