"""The convex relaxation on an interval of beacon power.

Each slot of the emitting period may have its own power within the interval. A slot is written
as a time at the low power plus a time at the high power. That turns lo·t ≤ e ≤ hi·t into
simple bounds, and keeps an interior however narrow the interval becomes.
"""

import numpy as np
import pyomo.core as pyo
from pyomo.common.gc_manager import PauseGC

from beacontrade.data.choices import Problem
from beacontrade.data.errors import InputError
from beacontrade.data.network import EMITTING, POWER_NEEDS, Network
from beacontrade.data.network.forms import POWER, PRICE, TIME, Rule, moves_with_price, product
from beacontrade.data.plans import Plan
from beacontrade.models import frame, plans, radios
from beacontrade.models.draft import ByDevice, Draft, Model, draft_of, new_draft
from beacontrade.models.frame import get_values, over_devices, set_values, slot_variable
from beacontrade.models.limits import add_limits
from beacontrade.models.problems import cost_factors, whole_model
from beacontrade.models.rules import add_rules


def relaxation_model(network: Network, problem: Problem, *, declared: bool = False) -> Model:
    """A convex problem whose optimum bounds the true one on the interval of `set_interval`."""
    if network.has_given_slots:  # Only the power is free, and the problem is concave in it.
        return whole_model(network, problem, declared=declared)
    with PauseGC():
        draft = new_draft(network, problem, "relaxation", declared=declared)
        energies = add_two_power_slots(draft)
        powers = {i: energy / draft.backscatter_time[i] for i, energy in energies.items()}
        frame.add_active_slots(draft)
        radios.hear_one_beacon(draft, powers, energies)
        radios.add_throughput(draft)
        add_limits(draft)
        # The interval takes the place of the needs. The idle slot keeps the slots within β.
        is_implied = EMITTING.length(0) >= 0 and EMITTING.length(1) >= 1
        is_implied &= not network.overheads[EMITTING].any()
        for key in (*POWER_NEEDS, EMITTING.row) if is_implied else POWER_NEEDS:
            draft.model.component(key).deactivate()
        add_rules(draft, _convex_rules(network))
        add_relaxed_profit(draft, energies)
    return draft.model


def _convex_rules(network: Network) -> list[Rule]:
    """The interval takes the place of those on the price. Of money, the slots have no one price."""
    rules = [rule for rule in network.rules if not (rule.range_of(POWER) or rule.range_of(PRICE))]
    for rule in rules:
        if any(moves_with_price(p) and p != product(TIME, POWER) for p in rule.body.products()):
            raise InputError(
                f"rules.{rule.name}: the relaxation has no single price, so it takes no rule on "
                "money; use the model leader, welfare or cost"
            )
    return rules


def add_two_power_slots(draft: Draft) -> ByDevice:
    """Returns the energy that is emitted in each backscatter slot."""
    model, network = draft.model, draft.network
    low = model.low_power = pyo.Param(
        initialize=0.0, mutable=True, within=pyo.Reals, doc="lo, in W"
    )
    high = model.high_power = pyo.Param(
        initialize=1.0, mutable=True, within=pyo.Reals, doc="hi, in W"
    )
    model.low_time = slot_variable(
        draft, [model.backscatterers], "Backscatter time at lo, in shares of the frame"
    )
    model.high_time = slot_variable(
        draft, [model.backscatterers], "Backscatter time at hi, in shares of the frame"
    )
    model.idle_low_time = slot_variable(draft, [], "Idle time at lo, in shares of the frame")
    model.idle_high_time = slot_variable(draft, [], "Idle time at hi, in shares of the frame")
    frame.add_emitting_time(draft)
    model.emitted_energy = pyo.Var(bounds=(0, draft.of_site("max_power")), doc="E, in J")
    model.beacon_power = pyo.Expression(expr=high)

    at_low, at_high = dict(model.low_time.items()), dict(model.high_time.items())
    draft.backscatter_time = {i: at_low[i] + at_high[i] for i in at_low}
    all_low = over_devices(draft, at_low) + model.idle_low_time
    all_high = over_devices(draft, at_high) + model.idle_high_time
    model.time_balance = pyo.Constraint(
        expr=all_low + all_high - model.emitting_time == 0, doc="Σ t = β, in shares of the frame"
    )
    model.energy_balance = pyo.Constraint(
        expr=low * all_low + high * all_high - model.emitted_energy == 0, doc="Σ e = E, in J"
    )
    for component in (model.low_time, model.high_time):
        draft.set_scale(component, draft.reference.emitting_time / network.device_count)
    for component in (model.emitted_energy, model.energy_balance):
        draft.set_scale(component, draft.reference.energy)
    return {i: low * at_low[i] + high * at_high[i] for i in at_low}


def add_relaxed_profit(draft: Draft, energies: ByDevice) -> None:
    model, (quadratic, linear) = draft.model, cost_factors(draft)
    idle_energy = model.low_power * model.idle_low_time + model.high_power * model.idle_high_time
    squares = idle_energy**2 / (model.idle_low_time + model.idle_high_time) + over_devices(
        draft, {i: energy**2 / draft.backscatter_time[i] for i, energy in energies.items()}
    )
    cost = quadratic * squares + linear * model.emitted_energy
    frame.maximise(draft, "profit", radios.revenue(draft) - cost - draft.network.supply.rent)


def set_interval(model: Model, low: float, high: float, plan: Plan | None = None) -> None:
    """Choose the interval, and start from a plan inside it: by default, equal slots."""
    network, typical = model.network, draft_of(model).reference.power
    plan = plan or plans.guess(network, low + min(0.5, typical / high) * (high - low))
    share_high = (plan.power - low) / (high - low) if high > low else 0.5
    if network.has_given_slots:
        model.beacon_power.bounds = (low, high)
        plans.load_plan(model, plan)
        return
    model.low_power.set_value(low)
    model.high_power.set_value(high)
    idle = np.array([plan.emitting_time - network.count @ plan.backscatter_time])
    for slots, idle_slot, share in (
        (model.low_time, model.idle_low_time, 1 - share_high),
        (model.high_time, model.idle_high_time, share_high),
    ):
        set_values(slots, share * plan.backscatter_time[network.backscatters])
        set_values(idle_slot, share * idle)
    set_values(model.active_time, plan.active_time[network.harvests])
    model.emitting_time.set_value(plan.emitting_time)
    model.emitted_energy.set_value(plan.energy)
    plans.load_spending(model, plan)


def read_relaxed_plan(model: Model) -> Plan:
    """The relaxed slots at their mean power. It is a true plan if they all have that power."""
    network = model.network
    if network.has_given_slots:
        return plans.read_plan(model)
    emitting_time = model.emitting_time.value
    low = model.low_power.value
    high = model.high_power.value
    power = model.emitted_energy.value / emitting_time if emitting_time else low
    return Plan(
        float(min(max(power, low), high)),
        float(emitting_time),
        get_values(model.low_time, network.backscatters)
        + get_values(model.high_time, network.backscatters),
        get_values(model.active_time, network.harvests),
    )
