"""The game as a textbook has it: the owners' problem, and the leader's on its KKT conditions."""

import math
from typing import Any

import pyomo.core as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.mpec import Complementarity, complements

from beacontrade.data.choices import Problem
from beacontrade.data.network import Network
from beacontrade.data.network.forms import PRICE
from beacontrade.models import frame
from beacontrade.models.draft import Draft, Model, new_draft
from beacontrade.models.places import (
    add_bought_power,
    add_installed,
    add_own_powers,
    is_installed,
    rent,
)
from beacontrade.models.problems import (
    add_game,
    energy_bill,
    owners_cost,
    with_objective,
)
from beacontrade.models.radios import revenue

_COSTS = ("own_cost_quadratic", "own_cost_linear")


def follower_model(network: Network, price: float, emitting_time: float) -> Model:
    """Each owner sets its power P so as to maximise β(pP − aP² − bP), at a posted price p."""
    draft = new_draft(network, "leader", "follower", declared=True)
    p = draft.declare("price", "p, in money per J", price)
    time = draft.declare("emitting_time", "β, in shares of the frame", emitting_time)
    (a, b), power = map(draft.of_beacons, _COSTS), add_own_powers(draft)
    profit = sum(power[m] * (p - a[m] * power[m] - b[m]) for m in power)
    frame.maximise(draft, "profit", time * profit)
    frame.set_values(power, network.supply.powers(network.supply.total_at(price)))
    return draft.model


def kkt_model(network: Network, problem: Problem, **how: Any) -> Model:
    """The price is free, and each owner's KKT conditions say what it buys."""
    with PauseGC():
        draft = new_draft(network, problem, problem, formulation="kkt", **how)
        add_game(draft, add_owners_conditions)
        paid = owners_cost if problem == "welfare" else energy_bill
        return with_objective(draft, lambda: revenue(draft) - paid(draft) - rent(draft))


def add_owners_conditions(draft: Draft) -> None:
    """2aP + b − p = λ − μ, where λ ≥ 0 ⊥ P ≥ 0 and μ ≥ 0 ⊥ P ≤ the cap, if it is installed."""
    model, supply = draft.model, draft.network.supply
    (a, b), power = map(draft.of_beacons, _COSTS), add_own_powers(draft)
    top, highest, owners = supply.price(draft.network.max_power), _highest_price(draft), list(power)
    add_installed(draft)
    model.price = pyo.Var(bounds=(0, highest), doc="p, in money per J")
    model.off_dual = pyo.Var(owners, bounds=(0, top), doc="λ, of P ≥ 0, in money per J")
    model.cap_dual = pyo.Var(owners, bounds=(0, highest), doc="μ, of P ≤ the cap, in money per J")
    slopes = {m: 2 * a[m] * power[m] + b[m] - model.price for m in owners}
    rule = {m: slopes[m] - model.off_dual[m] + model.cap_dual[m] == 0 for m in owners}
    model.stationary = pyo.Constraint(owners, rule=rule, doc="2aP + b − p = λ − μ, in money per J")
    room = {m: power[m].upper * is_installed(draft, m) - power[m] for m in owners}
    model.off_unless_paid = Complementarity(
        owners,
        rule=lambda _, m: complements(power[m] >= 0, model.off_dual[m] >= 0),
        doc="P ≥ 0 ⊥ λ ≥ 0, in W",
    )
    model.capped_if_overpaid = Complementarity(
        owners,
        rule=lambda _, m: complements(room[m] >= 0, model.cap_dual[m] >= 0),
        doc="P ≤ the cap ⊥ μ ≥ 0, in W",
    )
    add_bought_power(draft)
    for part in (model.price, model.off_dual, model.cap_dual, model.stationary):
        draft.set_scale(part, top)
    for part in (model.off_unless_paid, model.capped_if_overpaid):
        draft.set_scale(part, top * draft.reference.power)
    draft.powers, draft.price = list(power.values()), model.price
    if draft.network.payment_floors and not draft.network.overpays_for(draft.problem):
        _add_least_price(draft, owners)


def _add_least_price(draft: Draft, owners: list[int]) -> None:
    """A rule would raise the price, but may not. So some owner must get just what it asks."""
    model, doc = draft.model, "Positive for an owner whose multipliers are 0, in shares"
    sets = model.sets_price = pyo.Var(owners, bounds=(0, 1), doc=doc)
    model.paid_its_ask = Complementarity(
        owners,
        rule=lambda _, m: complements(sets[m] >= 0, model.off_dual[m] + model.cap_dual[m] >= 0),
        doc=doc,
    )
    draft.set_scale(model.paid_its_ask, 1 / model.scaling_factor[model.price])
    model.least_price = pyo.ConstraintList(doc="An installed owner sets the price, in shares")
    for m in owners:
        model.least_price.add(sets[m] <= is_installed(draft, m))
        model.least_price.add(is_installed(draft, m) <= sum(sets.values()))


def _highest_price(draft: Draft) -> float | None:
    """That of full power, unless a rule makes the leader overpay."""
    network, floors = draft.network, draft.network.overpays_for(draft.problem)
    least, most = network.range_of(PRICE, 0.0, math.inf)
    if any(rule.quantity != "price" for rule in floors):
        return most if most < math.inf else None
    return max(network.supply.price(network.max_power), least if floors else 0.0)
