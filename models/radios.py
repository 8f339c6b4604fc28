"""What devices store and send, whichever way a model states the power that reaches them.

Energies are near 1e-7 J, below a solver's tolerances, so a device's energies are counted in its
`energy_unit`: what it stores of one joule that the beacons emit.

A model provides `stored` and `scattered`, for each harvester and each backscatterer. This adds
`spent` (given to the amplifier), `drawn` (by the circuits) and `throughput`.
"""

import math
from typing import Any

import numpy as np
import pyomo.core as pyo

from beacontrade.models.frame import Model, each, names, set_scale, sliver, total

# Stands in the rate for the slot of a row that is not served, and has no energy to send in it.
# SCIP keeps a divisor away from 0, so with an empty slot it would cut off that choice.
IDLE_SLOT = 1e-4


def hear_one_beacon(model: Model) -> None:
    """Linear harvesters under one beacon, from `emitted_energy`, `slot_energy`, `slot_power`."""
    network, emitted, own_slot = model.network, model.emitted_energy, model.slot_energy
    heard = {i: emitted - own_slot[i] if i in own_slot else emitted for i in model.harvesters}
    model.heard = pyo.Expression(
        model.harvesters,
        initialize=heard,
        doc="x, the beacon's output while a device harvests, in J",
    )
    model.stored = dict(model.heard.items())
    per_nat = network.backscatter_bandwidth / math.log(2)
    model.scattered = {
        i: per_nat * (model.backscatter_time[i] * pyo.log(1 + gain * model.slot_power[i]))
        for i, gain in each(network, network.backscatters, network.backscatter_gain)
    }


def at_one_power(model: Model) -> None:
    """The beacon sends at the same power in every slot."""
    model.slot_power = dict.fromkeys(model.backscatterers, model.beacon_power)
    model.slot_energy = {i: model.beacon_power * t for i, t in model.backscatter_time.items()}
    hear_one_beacon(model)


def harvest_time(model: Model, i: str) -> Any:
    """A hybrid cannot harvest in its own backscatter slot."""
    listening = model.listening.get(i, model.emitting_time)
    return listening - model.backscatter_time[i] if i in model.backscatter_time else listening


def add_spending(model: Model) -> None:
    """A harvester with a budget chooses what its amplifier gets. Any other gives it everything."""
    network = model.network
    unit = np.where(network.budgets, model.energy_unit, 1)
    model.spent, model.drawn = dict(model.stored), {}
    if not network.budgets.any():
        return
    most = network.harvested(network.received(network.max_power))
    for curve, rows in network.curve_rows:
        most[rows] = curve.outputs.max()
    bounds = {i: (0, 2 * top) for i, top in each(network, network.budgets, most / unit)}
    model.amplifier_energy = pyo.Var(
        names(network, network.budgets),
        bounds=bounds,
        doc="What the amplifier gets, in energy units",
    )
    set_scale(model, model.amplifier_energy, model.reference.power)
    model.spent |= dict(model.amplifier_energy.items())
    draws = network.idle_power / unit, network.circuit_power / unit
    for i, idle, circuit in each(network, network.budgets, *draws):
        through_frame = idle * model.share.get(i, 1) if idle else 0
        model.drawn[i] = (
            through_frame + circuit * model.active_time[i] if circuit else through_frame
        )


def add_throughput(model: Model) -> None:
    network = model.network
    add_spending(model)
    sent, per_nat = dict(model.scattered), network.active_bandwidth / math.log(2)
    gains = network.snr_per_watt * network.amplifier * model.energy_unit
    for i, gain in each(network, network.harvests, gains):
        # The sliver keeps the rate defined in a slot that may be empty, or that a user fixes at 0.
        slot = model.active_time[i] + sliver(model) * (1 if i in model.share else 1e-9)
        if i in model.awake:
            slot = slot + IDLE_SLOT * (1 - model.awake[i])
        active = per_nat * (slot * pyo.log(1 + gain * model.spent[i] / slot))
        sent[i] = sent[i] + active if i in sent else active
    model.throughput = pyo.Expression(model.senders, initialize=sent, doc="r, in Mbit")


def revenue(model: Model) -> Any:
    network = model.network
    worth = (network.count * network.weight)[network.sends]
    earned = network.benefit * total(worth, model.throughput.values())
    fees = network.count * network.fee
    if certain := float(fees[~network.optional].sum()):
        earned = earned + certain
    if network.fee[network.optional].any():
        earned = earned + total(network.fee[network.optional], model.served.values())
    return earned
