"""Roughly the power and the time that a site needs to send all that is worth sending.

A site with real demands may emit for a millionth of the frame. Models and tolerances that took the
whole frame for their scale would lose all its digits.
"""

import weakref
from typing import NamedTuple

import numpy as np

from beacontrade.data.arrays import Floats
from beacontrade.data.network import EMITTING, SLEEPING, Network, of_price
from beacontrade.data.network.forms import TIME
from beacontrade.data.scenario.schema import DEMAND, FLOOR

# The power is lowered for as long as the work fits in this share of the time that it may take,
FULL = 0.5
# and this share of the optional devices that full power reaches can still be served.
REACHED = 0.75
# Halving the power must save this share of the cost.
SAVING = 1e-3
# Above this share of the frame, a rule's ceiling is resolved at the frame's own scale.
TINY = 1e-4


class Workload(NamedTuple):
    power: float
    emitting_time: float
    # Of all active radios together.
    active_time: float
    # For each row, in Mbit.
    data: Floats


_known: weakref.WeakKeyDictionary[Network, Workload | None] = weakref.WeakKeyDictionary()


def workload(network: Network) -> Workload | None:
    """None if there is more to send than fits, or nothing at all."""
    if network not in _known:
        with np.errstate(all="ignore"):
            _known[network] = _estimate(network)
    return _known[network]


def time_scales(network: Network) -> tuple[float, float]:
    """The emitting period and all active slots, as shares of those on a site with endless data."""
    if network.scale is not None:
        return network.scale.emitting_time, network.scale.active_time
    if (work := workload(network)) is None:
        return _time_allowed(network), 1.0
    return min(work.emitting_time / FULL, 1.0), min(work.active_time / FULL, 1.0) or 1.0


def _time_allowed(network: Network) -> float:
    """The time at full power that ceilings on β, the energy or the bill allow, if that is tiny."""
    time = 1.0
    for rule in network.rules:
        terms = rule.body.terms.items()
        if rule.sign * rule.bound > 0 and all(TIME in factors for factors, _ in terms):
            each = sum(w * of_price(network.supply, key, network.max_power) for key, w in terms)
            time = min(time, rule.bound / each) if rule.sign * each > 0 else time
    return time if time < TINY else 1.0


def _estimate(network: Network) -> Workload | None:
    data = _wanted(network)
    if network.has_given_slots or not np.isfinite(data).all():
        return None
    energy, slots = _to_transmit(network, data)
    shortest, longest = network.range_of(TIME, *network.time_range)
    low, power = network.power_range
    found, least, reached = None, np.inf, 0
    while power >= low and power > 1e-30:
        time, servable = _emitting_time(network, data, energy, power)
        time, reached = max(time, shortest), reached or servable
        cost = time * network.supply.cost(power, "leader")
        if not (
            0 < time <= FULL * longest
            and cost < (1 - SAVING) * least
            and servable >= REACHED * reached
        ):
            break
        found, least = Workload(power, time, float(network.count @ slots), data), cost
        power = max(power / 2, low)
    return found


def _wanted(network: Network) -> Floats:
    earns = network.benefit * network.weight > 0
    if network.objective is not None:
        earns = np.full(len(network), not network.minimises)
    demand, floor = np.nan_to_num(network.limits[DEMAND], nan=np.inf), network.limits[FLOOR]
    data = np.where(earns, demand, np.nan_to_num(floor)) * 1.0
    for rule in network.rules:
        if rule.body.names() == {"throughput_mbit"} and not rule.body.concave:
            terms = ((network.row_of.get(str(of)), w) for ((_, of),), w in rule.body.terms.items())
            if weights := {row: weight for row, weight in terms if row is not None}:
                rows = list(weights)
                each = rule.bound / (network.count[rows] @ list(weights.values()))
                data[rows] = np.maximum(data[rows], each)
    return np.where(network.sends, data, 0)


def _to_transmit(network: Network, data: Floats) -> tuple[Floats, Floats]:
    """The least energy with which each active radio sends its data, and the slot for that."""
    nats = data * np.log(2) / network.active_bandwidth
    speeds = np.fmin(np.geomspace(1e-4, 16, 12)[:, None], network.top_nats(SLEEPING))
    slots = np.minimum(nats / speeds, 1 / network.device_count)
    radiated = np.expm1(nats / slots) / network.snr_per_watt
    radiated = np.fmax(radiated, network.limits["min_tx_power_w"])
    energies = np.nan_to_num(slots * (radiated / network.amplifier + network.circuit_power))
    best = energies.argmin(axis=0), np.arange(len(network))
    return energies[best], slots[best] * network.harvests


def _emitting_time(
    network: Network, data: Floats, energy: Floats, power: float
) -> tuple[float, int]:
    """With how many optional rows can be served in it. A hybrid takes its quicker radio."""
    received = network.received(power)
    harvested, rate = network.harvested(received), network.backscatter_rate(received)

    def to_store(spent: Floats) -> Floats:
        needed = np.fmax(network.sure_draw + spent, network.per_second("min_energy_j"))
        return np.where(network.harvests & (needed > 0), needed / harvested, 0)

    slot = np.where(data > 0, data / rate, 0)
    scatters = ~network.harvests | (slot * network.device_count < to_store(energy))
    slot, listening = np.where(scatters, slot, 0), to_store(energy * ~scatters)
    can = (network.wake_power <= power) & (slot + listening <= FULL) & network.optional
    typical = np.median(listening[can]) if can.any() else 0
    longest = max(listening[~network.optional].max(initial=0), typical)
    is_served = can | ~network.optional
    slot = slot + network.overheads[EMITTING]
    taken = network.count[is_served] @ slot[is_served] - EMITTING.constant
    return float(max(taken / EMITTING.per_emitting, longest)), int(can.sum())
