"""The convex relaxation on an interval of beacon power.

Each slot of the emitting period may have its own power within the interval. A slot is written
as a time at the low power plus a time at the high power. That turns lo·t ≤ e ≤ hi·t into
simple bounds, and keeps an interior however narrow the interval becomes.
"""

import numpy as np
import pyomo.core as pyo
from pyomo.common.gc_manager import PauseGC

from beacontrade.data.choices import Problem
from beacontrade.data.network import POWER_NEEDS, Network
from beacontrade.data.plan import Plan
from beacontrade.models import frame, plans, radios
from beacontrade.models.frame import Model, get_values, set_scale, set_values, slot_variable, total
from beacontrade.models.limits import add_limits
from beacontrade.models.problems import cost_factors, whole_model


def relaxation_model(network: Network, problem: Problem) -> Model:
    """A convex problem whose optimum bounds the true one on the interval of `set_interval`."""
    if network.mode == "tdma":  # Only the power is free, and the problem is concave in it.
        return whole_model(network, problem)
    with PauseGC():
        model = frame.new_model(network, problem, "relaxation")
        add_two_power_slots(model)
        frame.add_active_slots(model)
        radios.hear_one_beacon(model)
        radios.add_throughput(model)
        add_limits(model)
        # The idle slot takes the place of the first, and the interval that of the others.
        for key in ("emitting_period", *POWER_NEEDS):
            model.component(key).deactivate()
        add_relaxed_profit(model)
    return model


def add_two_power_slots(model: Model) -> None:
    network = model.network
    low = model.low_power = pyo.Param(
        initialize=0.0, mutable=True, within=pyo.Reals, doc="lo, in W"
    )
    high = model.high_power = pyo.Param(
        initialize=1.0, mutable=True, within=pyo.Reals, doc="hi, in W"
    )
    model.low_time = slot_variable(model, [model.backscatterers], "Backscatter time at lo, in s")
    model.high_time = slot_variable(model, [model.backscatterers], "Backscatter time at hi, in s")
    model.idle_low_time = slot_variable(model, [], "Idle time at lo, in s")
    model.idle_high_time = slot_variable(model, [], "Idle time at hi, in s")
    model.emitting_time = pyo.Var(bounds=(0, 1), doc="β, in s")
    model.emitted_energy = pyo.Var(bounds=(0, network.max_power), doc="E, in J")
    model.beacon_power = pyo.Expression(expr=high)

    slots = list(
        zip(model.backscatterers, model.low_time.values(), model.high_time.values(), strict=True)
    )
    model.backscatter_time = {i: at_low + at_high for i, at_low, at_high in slots}
    model.slot_energy = {i: low * at_low + high * at_high for i, at_low, at_high in slots}
    model.slot_power = {i: e / model.backscatter_time[i] for i, e in model.slot_energy.items()}

    counts = network.count[network.backscatters]
    all_low = total(counts, model.low_time.values()) + model.idle_low_time
    all_high = total(counts, model.high_time.values()) + model.idle_high_time
    model.time_balance = pyo.Constraint(
        expr=all_low + all_high - model.emitting_time == 0, doc="Σ t = β, in s"
    )
    model.energy_balance = pyo.Constraint(
        expr=low * all_low + high * all_high - model.emitted_energy == 0, doc="Σ e = E, in J"
    )
    for component in (model.low_time, model.high_time):
        set_scale(model, component, 1 / network.device_count)
    for component in (model.emitted_energy, model.energy_balance):
        set_scale(model, component, model.reference.power)


def add_relaxed_profit(model: Model) -> None:
    network, (quadratic, linear) = model.network, cost_factors(model)
    idle_energy = model.low_power * model.idle_low_time + model.high_power * model.idle_high_time
    squares = idle_energy**2 / (model.idle_low_time + model.idle_high_time) + total(
        network.count[network.backscatters],
        (energy**2 / model.backscatter_time[i] for i, energy in model.slot_energy.items()),
    )
    cost = quadratic * squares + linear * model.emitted_energy
    frame.maximise(model, "profit", radios.revenue(model) - cost)


def set_interval(model: Model, low: float, high: float, plan: Plan | None = None) -> None:
    """Choose the interval, and start from a plan inside it: by default, equal slots."""
    network = model.network
    plan = plan or plans.guess(network, low + min(0.5, model.reference.power / high) * (high - low))
    share_high = (plan.power - low) / (high - low) if high > low else 0.5
    if network.mode == "tdma":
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
    if network.mode == "tdma":
        return plans.read_plan(model)
    emitting_time, low, high = (
        model.emitting_time.value,
        model.low_power.value,
        model.high_power.value,
    )
    power = model.emitted_energy.value / emitting_time if emitting_time else low
    return Plan(
        float(min(max(power, low), high)),
        float(emitting_time),
        get_values(model.low_time, network.backscatters)
        + get_values(model.high_time, network.backscatters),
        get_values(model.active_time, network.harvests),
    )
