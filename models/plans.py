"""Put a plan into a model's variables, and read one out of them."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.core as pyo

from beacontrade.data.arrays import Floats
from beacontrade.data.network import EMITTING, SLEEPING, Network
from beacontrade.data.network.forms import OwnVariable
from beacontrade.data.plans import TOLERANCE, Plan, evaluate, time_scales
from beacontrade.data.plans.plan import nearly_whole
from beacontrade.models.draft import Draft, Model, draft_of
from beacontrade.models.frame import get_values, set_values
from beacontrade.models.places import read_installed
from beacontrade.models.reference import energy_unit
from beacontrade.models.sites import load_site


def guess(network: Network, power: float, emitting_time: float = 0.5) -> Plan:
    """A point inside the frame for a solver to start from."""
    plan = Plan.equal_slots(network, power, emitting_time, fill=0.9)
    return replace(plan, active_time=plan.active_time * time_scales(network)[1])


def load_slots(model: Model, plan: Plan, *, own: bool = True) -> None:
    network = model.network
    share = plan.served_in(network) / network.count
    set_values(model.backscatter_time, (share * plan.backscatter_time)[network.backscatters])
    set_values(model.active_time, (share * plan.active_time)[network.harvests])
    if network.optional.any():
        set_values(model.served, plan.served_in(network)[network.optional])
    if own and network.own_variables and plan.own is not None:
        set_values(model.own_variable, plan.own)
    load_spending(model, plan)


def load_spending(model: Model, plan: Plan) -> None:
    network, delivered = model.network, model.component("delivered")
    topped = draft_of(model).topped
    if not (rows := network.budgets).any() and delivered is None and not topped:
        return
    score, share = evaluate(network, plan), plan.served_in(network) / network.count
    per_unit = share / np.where(network.harvests, network.amplifier * energy_unit(network), 1)
    if rows.any():
        set_values(model.amplifier_energy, (per_unit * score.radiated)[rows])
    if delivered is not None:
        set_values(delivered, (share * score.throughput)[[network.row_of[i] for i in delivered]])
    enough = np.minimum(network.top_snr(SLEEPING), 1e100) / network.snr_per_watt * plan.active_time
    own = {EMITTING: share * score.scattered, SLEEPING: per_unit * np.fmin(score.radiated, enough)}
    variables = {key: each.variable for key, each in topped.items()}
    set_values(variables, np.array([own[period][network.row_of[i]] for period, i in topped]))


def load_plan(model: Model, plan: Plan, *, own: bool = True) -> None:
    """Without `own`, the model is the user's, where those variables have their own names."""
    set_values(model.beacon_power, np.array([plan.power]))
    set_values(model.emitting_time, np.array([plan.emitting_time]))
    load_slots(model, plan, own=own)
    if (draft := draft_of(model)).formulation == "kkt":
        _load_conditions(draft, plan)
    load_site(draft, plan)


def read_plan(model: Model) -> Plan:
    supply = model.network.with_installed(read_installed(model)).supply
    power = supply.snapped(float(pyo.value(model.beacon_power)), TOLERANCE / 2)
    plan = read_means(model, power)
    return plan if plan.served is None else for_served(model.network, plan, np.round(plan.served))


def as_it_stands(network: Network, means: Plan) -> Plan:
    """Another solver's answer. Counts and empty slots are rounded within its usual tolerance."""
    noise = TOLERANCE * min(time_scales(network)) / 10
    scattering, sending = (
        np.where((-noise < slots) & (slots < 0), 0, slots)
        for slots in (means.backscatter_time, means.active_time)
    )
    means = replace(means, backscatter_time=scattering, active_time=sending)
    served = nearly_whole(means.served_in(network))
    factor = network.count / np.where(served > 0, served, network.count)
    plan = replace(
        means,
        backscatter_time=means.backscatter_time * factor,
        active_time=means.active_time * factor,
        served=served,
    )
    return plan.with_given_times(network)


def read_means(model: Model, power: float) -> Plan:
    """The variables as they stand: an optional row's slots are means over all its devices."""
    network, served, draft = model.network, None, draft_of(model)
    may_overpay = network.overpays_for(draft.problem)
    if network.optional.any():
        served = np.where(
            network.optional, get_values(model.served, network.optional), network.count
        )
    return Plan(
        power,
        float(pyo.value(model.emitting_time)),
        get_values(model.backscatter_time, network.backscatters),
        get_values(model.active_time, network.harvests),
        served,
        own=own_values(network.own_variables, model.own_variable.values())
        if network.own_variables
        else None,
        installed=read_installed(model),
        price=model.price.value if draft.formulation == "kkt" and may_overpay else None,
    )


def own_values(variables: Iterable[OwnVariable], values: Iterable[Any]) -> Floats:
    """Of the user's variables. A solver leaves an integer a hair off."""
    found = np.array([pyo.value(value) for value in values], dtype=float)
    return np.where([own.is_integer for own in variables], nearly_whole(found), found)


def for_served(network: Network, means: Plan, served: Floats) -> Plan:
    """Give each row's time to so many of its devices."""
    factor = network.count / np.maximum(served, 1) * (served > 0)
    plan = replace(
        means,
        backscatter_time=means.backscatter_time * factor,
        active_time=means.active_time * factor,
        served=served + 0.0,
    )
    return plan.with_given_times(network)


def _load_conditions(draft: Draft, plan: Plan) -> None:
    """In the formulation kkt: give the price and the multipliers the values of a plan."""
    model, supply = draft.model, draft.network.with_installed(plan.installed).supply
    price, powers = plan.price or supply.price(plan.power), supply.powers(plan.power)
    slopes = 2 * supply.quadratic * powers + supply.linear - price
    set_values(model.price, np.array([price]))
    set_values(model.own_power, powers)
    set_values(model.off_dual, slopes)
    set_values(model.cap_dual, -slopes)
    if model.component("sets_price") is not None:
        set_values(
            model.sets_price, (supply.installed & (abs(slopes) <= TOLERANCE * price)).astype(float)
        )
    if draft.network.supply.optional.any():
        set_values(model.installed, supply.installed[draft.network.supply.optional].astype(int))
