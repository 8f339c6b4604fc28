"""Where the beacons go: a binary for each place, which switches its owner's answer on."""

from typing import Any

import numpy as np
import pyomo.core as pyo

from beacontrade.data.arrays import Flags
from beacontrade.data.network import Supply
from beacontrade.models.draft import Draft, Model, Term
from beacontrade.models.frame import set_values


def add_places(draft: Draft, asked: Any) -> list[Term]:
    """Each beacon's power: what the price asks of it if it is installed, and else nothing."""
    model, places = draft.model, add_installed(draft)
    own, cap = add_own_powers(draft), draft.of_beacons("own_max_power")
    there = {m: model.installed[m] if m in places else 1 for m in cap}
    for name, doc, rows in (
        (
            "if_installed",
            "P ≤ the cap × installed",
            {m: own[m] - cap[m] * there[m] for m in places},
        ),
        ("at_most_asked", "P ≤ its answer", {m: own[m] - asked[m] for m in cap}),
        (
            "at_least_asked",
            "P ≥ its answer, if it is installed",
            {m: asked[m] - own[m] - cap[m] * (1 - there[m]) for m in cap},
        ),
    ):
        rule = {m: body <= 0 for m, body in rows.items()}
        model.add_component(name, pyo.Constraint(list(rule), rule=rule, doc=f"{doc}, in W"))
    add_bought_power(draft)
    return list(own.values())


def add_installed(draft: Draft) -> list[int]:
    """Returns the numbers of the places."""
    if places := np.flatnonzero(draft.network.supply.optional).tolist():
        doc = "Whether it is installed, in beacons"
        draft.model.installed = pyo.Var(places, within=pyo.Binary, doc=doc)
    return list(places)


def add_own_powers(draft: Draft) -> Any:
    bounds = {m: (0, cap) for m, cap in draft.of_beacons("own_max_power").items()}
    draft.model.own_power = pyo.Var(list(bounds), bounds=bounds, doc="A beacon's P, in W")
    return draft.model.own_power


def add_bought_power(draft: Draft) -> None:
    body = pyo.quicksum(draft.model.own_power.values()) - draft.model.beacon_power
    draft.model.bought_power = pyo.Constraint(expr=body == 0, doc="Σ P, in W")


def is_installed(draft: Draft, beacon: int) -> Term:
    supply = draft.network.supply
    if supply.optional[beacon] and hasattr(draft.model, "installed"):
        return draft.model.installed[beacon]
    return int(supply.installed[beacon])


def rent(draft: Draft) -> Term:
    supply = draft.network.supply
    values = {m: rent for m, rent in enumerate(supply.rents.tolist()) if rent}
    rents = values and draft.declare("rent", "For an installed beacon, in money per s", values)
    return pyo.quicksum(rents[m] * is_installed(draft, m) for m in values)


def load_places(draft: Draft, chosen: Supply, power: float) -> float:
    """Returns what all places would emit at the price."""
    model, supply, powers = draft.model, draft.network.supply, chosen.powers(power)
    offered = supply.total_at(chosen.price(power)) if power else 0.0
    # Where the cost is nearly linear, a rising beacon's power has more digits than the price.
    if (rising := np.flatnonzero((powers > 0) & (powers < chosen.caps))).size:
        corners = [0, *supply.knots, draft.network.max_power]
        own = [supply.powers(corner)[rising[0]] for corner in corners]
        offered = float(np.interp(powers[rising[0]], own, corners))
    set_values(model.installed, chosen.installed[supply.optional].astype(int))
    set_values(model.own_power, powers)
    set_values(model.offered_power, np.array([offered]))
    return offered


def read_installed(model: Model) -> Flags | None:
    if (binaries := model.component("installed")) is None:
        return None
    installed = ~model.network.supply.optional
    installed[list(binaries)] = [pyo.value(binary) > 0.5 for binary in binaries.values()]
    return np.asarray(installed)
