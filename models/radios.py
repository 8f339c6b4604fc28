"""What devices store and send, whichever way a model states the power that reaches them.

Energies are near 1e-7 J, below a solver's tolerances, so a device's energies are counted in its
`harvest_gain`: what it stores of one joule that the beacons emit.

A builder provides the draft's `stored` and `scattered`, for each harvester and each backscatterer.
This adds `spent`, `drawn` and the model's `throughput`.
"""

from collections.abc import Callable

import numpy as np
import pyomo.core as pyo

from beacontrade.data.arrays import Flags, Floats
from beacontrade.data.network import EMITTING, NO_CURVE, SLEEPING, Network
from beacontrade.data.scenario.schema import DEMAND, FLOOR
from beacontrade.models.draft import ByDevice, Draft, Term, Topped, each, names
from beacontrade.models.frame import overheads, total
from beacontrade.models.inputs import DEVICE_INPUTS, limit_name
from beacontrade.models.reference import energy_unit

# Stands in the rate for the slot of a row that is not served, and has no energy to send in it.
# SCIP keeps a divisor away from 0, so with an empty slot it would cut off that choice.
IDLE_SLOT = 1e-4
# No link carries so many bits for a second and a hertz.
MOST_BITS = 64


def hear_one_beacon(draft: Draft, slot_power: ByDevice, slot_energy: ByDevice) -> None:
    """Linear harvesters under one beacon, from what it emits in each backscatter slot."""
    model, emitted = draft.model, draft.model.emitted_energy
    heard = {i: emitted - slot_energy[i] if i in slot_energy else emitted for i in model.harvesters}
    model.heard = pyo.Expression(
        model.harvesters,
        initialize=heard,
        doc="x, the beacon's output while a device harvests, in J",
    )
    draft.stored |= dict(model.heard.items())
    add_backscatter(draft, slot_power)


def at_one_power(draft: Draft) -> None:
    """The beacon sends at the same power in every slot."""
    power, slots = draft.model.beacon_power, draft.backscatter_time
    hear_one_beacon(draft, dict.fromkeys(slots, power), {i: power * t for i, t in slots.items()})


def add_backscatter(draft: Draft, power: ByDevice) -> None:
    gain = draft.of_devices("backscatter_gain")
    per_nat = draft.of_site("backscatter_bandwidth") / draft.log_2
    rates = {
        i: per_nat * (slot * pyo.log(1 + gain[i] * power[i]))
        for i, slot in draft.backscatter_time.items()
    }
    draft.scattered = rates | _scattered_at_top_rates(draft, rates)


def _scattered_at_top_rates(draft: Draft, rates: ByDevice) -> ByDevice:
    """The lesser of what the link and the top rate carry, for which a variable stands."""
    network, tops = draft.network, draft.of_devices(limit_name(EMITTING.top_rate))
    if not tops:
        return {}
    bounds = 0, MOST_BITS * draft.of_site("backscatter_bandwidth")
    doc = "What a tag with a top rate backscatters, in Mbit"
    data = draft.model.backscatter_data = pyo.Var(list(tops), bounds=bounds, initialize=0, doc=doc)
    slot = draft.reference.emitting_time / network.device_count
    at_top = np.fmax(slot * network.limits[EMITTING.top_rate], network.limits[FLOOR])
    has_top = network.limits[EMITTING.top_rate] > 0
    for i, size in each(network, has_top, np.fmin(typical_data(draft), at_top)):
        draft.set_scale(data[i], size)
        draft.topped[EMITTING, i] = Topped(data[i], size, tops[i], rates[i])
    return dict(data.items())


def may_top_out(network: Network) -> Flags:
    """The active radios with a top rate that some link could reach."""
    return np.asarray(network.top_nats(SLEEPING) < MOST_BITS * np.log(2))


def _useful_energies(draft: Draft) -> ByDevice:
    """Power beyond what reaches a radio's top rate carries nothing. That is a linear limit."""
    network, scale = draft.network, draft.reference
    if not (rows := may_top_out(network)).any():
        return {}
    tops, gain = map(draft.of_devices, (limit_name(SLEEPING.top_rate), "active_gain"))
    doc = "What the amplifier gets, up to what its top rate needs, in energy units"
    useful = pyo.Var(
        names(network, rows), bounds=_energy_bounds(draft, rows), initialize=0, doc=doc
    )
    draft.model.useful_energy = useful
    enough = network.top_snr(SLEEPING) * scale.active_time / network.device_count
    gains = DEVICE_INPUTS["active_gain"].values(network)
    sizes = np.minimum(enough / np.where(rows, gains, 1), scale.energy)
    for i, size in each(network, rows, sizes):
        per_slot = (2 ** (tops[i] / draft.of_site("active_bandwidth")) - 1) / gain[i]
        draft.set_scale(useful[i], size)
        draft.topped[SLEEPING, i] = Topped(useful[i], size, per_slot, draft.spent[i])
    return dict(useful.items())


def _energy_bounds(draft: Draft, rows: Flags) -> dict[str, tuple[float, Term]]:
    """Twice what could be stored, which leaves an interior."""
    network = draft.network
    bounds = dict.fromkeys(names(network, rows), (0.0, 2 * draft.of_site("max_power")))
    has_curve = rows & (network.curve != NO_CURVE)
    for i, curve, unit in each(network, has_curve, network.curve, energy_unit(network)):  # type: ignore[arg-type]
        bounds[i] = 0, 2 * float(network.curves[curve].outputs.max()) / unit
    return bounds


def harvest_time(draft: Draft, i: str) -> Term:
    """A hybrid cannot harvest in its own backscatter slot."""
    listening = draft.listening.get(i, draft.model.emitting_time)
    return listening - draft.backscatter_time[i] if i in draft.backscatter_time else listening


def add_spending(draft: Draft) -> None:
    """A harvester with a budget chooses what its amplifier gets. Any other gives it everything."""
    model, network = draft.model, draft.network
    draft.spent = dict(draft.stored)
    if not (budgeted := names(network, network.budgets)):
        return
    bounds = _energy_bounds(draft, network.budgets)
    model.amplifier_energy = pyo.Var(
        budgeted, bounds=bounds, doc="What the amplifier gets, in energy units"
    )
    draft.set_scale(model.amplifier_energy, draft.reference.energy)
    draft.spent |= dict(model.amplifier_energy.items())
    idle, circuit, unit = map(draft.of_devices, ("idle_power", "circuit_power", "harvest_gain"))
    overhead = overheads(draft, SLEEPING)
    for i in budgeted:
        drawn = idle[i] / unit[i] * draft.share.get(i, 1) if i in idle else 0
        if i in circuit:
            drawn = drawn + circuit[i] / unit[i] * (model.active_time[i] + overhead.get(i, 0))
        draft.drawn[i] = drawn


def active_rates(draft: Draft) -> ByDevice:
    """The Mbit that each harvester sends in its own slot."""
    doc = "What keeps the rate defined in an empty slot, in shares of the frame"
    sliver, rates = draft.declare("sliver", doc, draft.sliver), {}
    per_nat = draft.of_site("active_bandwidth") / draft.log_2
    spent = draft.spent | _useful_energies(draft)
    for i, gain in draft.of_devices("active_gain").items():
        # A slot that stays above the sliver needs far less, and only if a user fixes it at 0.
        slot = draft.model.active_time[i] + (sliver if i in draft.share else 1e-9 * sliver)
        if i in draft.awake:
            slot = slot + IDLE_SLOT * draft.reference.active_time * (1 - draft.awake[i])
        rates[i] = per_nat * (slot * pyo.log(1 + gain * spent[i] / slot))
    return rates


def add_throughput(draft: Draft, rates: Callable[[Draft], ByDevice] = active_rates) -> None:
    add_spending(draft)
    model, sent = draft.model, dict(draft.scattered)
    for i, active in rates(draft).items():
        sent[i] = sent[i] + active if i in sent else active
    draft.capacity = sent
    sent = sent | add_delivered(draft)
    model.throughput = pyo.Expression(model.senders, initialize=sent, doc="r, in Mbit")


def add_delivered(draft: Draft) -> ByDevice:
    """A device with a demand delivers the lesser of that and what its slots carry."""
    network, typical = draft.network, typical_data(draft)
    has_demand = ~np.isnan(network.limits[DEMAND])
    if not has_demand.any():
        return {}
    doc = "What a device with a demand delivers, in Mbit"
    delivered = pyo.Var(names(network, has_demand), bounds=(0, None), initialize=0, doc=doc)
    draft.model.delivered = delivered
    for i, size in each(network, has_demand, typical):
        draft.set_scale(delivered[i], size)
    return dict(delivered.items())


def typical_data(draft: Draft) -> Floats:
    """What each device sends in a typical slot, or its demand if that is less."""
    network, scale = draft.network, draft.reference
    rate = min(network.active_bandwidth, network.backscatter_bandwidth) / network.device_count
    usual = rate * max(scale.emitting_time, scale.active_time * network.harvests.any())
    return np.fmin(network.limits[DEMAND], np.fmax(usual, network.limits[FLOOR]))


def revenue(draft: Draft) -> Term:
    if draft.problem == "cost":
        return 0
    model = draft.model
    count, weight, fee = map(draft.of_devices, ("device_count", "weight", "fee"))
    worth = (count[i] * weight[i] for i in model.senders)
    earned = draft.of_site("benefit") * total(worth, model.throughput.values())
    if certain := [count[i] * fee[i] for i in fee if i not in draft.share]:
        earned = earned + pyo.quicksum(certain)
    if paying := [i for i in fee if i in draft.share]:
        earned = earned + total((fee[i] for i in paying), (model.served[i] for i in paying))
    return earned
