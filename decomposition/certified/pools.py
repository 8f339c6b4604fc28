"""Pooling: solve a large network as a small one, and hand every device its part afterwards.

Harvesters of equal weight and top rate that do not backscatter share their time in proportion to
the SNR that their stores can buy, and so act as one device. A floor, or a cap on the transmit
power, asks for a least slot. Devices that would send at about the same SNR in that slot are pooled
with each other, and keep the sum of those limits. Tags get the time that their floors need, and
the best of them gets the rest.

Pooling only drops or adds up limits, so its multipliers always bound the whole network.
"""

import math
from dataclasses import replace

import numpy as np

from beacontrade.data.arrays import Flags, Floats, Indices
from beacontrade.data.network import EMITTING, NO_CURVE, POWER_NEEDS, ROUNDING, SLEEPING, Network
from beacontrade.data.plans import Plan, Score
from beacontrade.data.scenario.schema import DEMAND, DRAWS, FLOOR, OVERHEADS
from beacontrade.decomposition.certified.duals import Dual
from beacontrade.decomposition.certified.tolerances import (
    CLOSE_CALL,
    FAR_FROM_CAP,
    FLOOR_CAUTION,
    LEAST_SAVING,
    NEWTON_TOLERANCE,
    STRETCHED,
)
from beacontrade.models.reference import energy_unit

CAP, TOP_RATE = "max_tx_power_w", SLEEPING.top_rate


def poolable(network: Network) -> Flags:
    if network.has_given_slots or network.optional.any():
        return np.zeros(len(network), dtype=bool)
    shared = (FLOOR, EMITTING.top_rate, *OVERHEADS, *POWER_NEEDS)
    own = [key for key in network.limits if key not in shared]
    is_plain_tag = np.isnan([network.limits[key] for key in own]).all(axis=0)
    has_no_draw = np.isnan([network.limits[key] for key in (*DRAWS, DEMAND)]).all(axis=0)
    fits = np.where(network.harvests, has_no_draw, is_plain_tag)
    return np.asarray(fits & network.sends & ~network.is_singled_out)


class Pools:
    """One split of the rows. `small` has the rows that stand alone, the pools, then the tags.

    The split fits one contract best. `width` is how far the logarithm of the SNR in the least
    slots may differ within a pool.
    """

    def __init__(
        self, network: Network, pooled: Flags, contract: tuple[float, float], width: float
    ) -> None:
        self.network, self.contract = network, contract
        self._floors = np.nan_to_num(network.limits[FLOOR])
        self._snr_per_joule = network.snr_per_watt * network.amplifier
        self._nats = self._floors * math.log(2) / network.active_bandwidth
        tops = np.nan_to_num(network.limits[TOP_RATE], nan=np.inf)
        self._at_top_rate = self._floors / tops
        self._classes = np.unique(
            network.weight + 1j * np.minimum(tops, 1e30), return_inverse=True
        )[1]
        # The least slot for each unit of the store, and 0 without a cap that forces one.
        self._per_store = np.nan_to_num(
            ~network.spills / (network.snr_per_watt * network.limits[CAP])
        )
        stores = self._stores(network.harvested(network.received(contract[0])), contract[1])
        members = np.flatnonzero(pooled & network.harvests & (self._nats <= STRETCHED * stores))
        labels = self._label(members, stores[members], width)
        tags = np.flatnonzero(pooled & ~network.harvests)
        if len(members) + len(tags) - labels.max(initial=-1) - 3 < LEAST_SAVING:
            members, labels, tags = members[:0], labels[:0], tags[:0]
        shares_a_pool = np.bincount(labels)[labels] > 1
        self._members, self._tags = members[shares_a_pool], tags
        _, self._firsts, self._labels = np.unique(
            labels[shares_a_pool], return_index=True, return_inverse=True
        )
        self.pooled = np.zeros(len(network), dtype=bool)
        self.pooled[self._members] = self.pooled[tags] = True
        self._alone = np.flatnonzero(~self.pooled)
        self._pools = slice(len(self._alone), len(self._alone) + len(self._firsts))
        self._tag_floors = (network.count * self._floors)[tags]
        self._has_cap = self._sums(self._may_reach_cap(stores).astype(float)) > 0
        self.small = self._small_network() if self.pooled.any() else network

    def _stores(self, harvested: Floats, emitting_time: float) -> Floats:
        """Energy, as the SNR that it buys for one second."""
        return self._snr_per_joule * harvested * emitting_time

    @np.errstate(divide="ignore", invalid="ignore")
    def _label(self, members: Indices, stores: Floats, width: float) -> Indices:
        nats, per_store = self._nats[members], self._per_store[members]
        by_floor, by_cap = time_to_send(nats, stores), per_store * stores
        lead = np.log(by_floor / by_cap)
        is_close, has_floor = abs(lead) < math.log(CLOSE_CALL), lead > 0
        level = np.where(has_floor, np.log(nats / stores), np.log(per_store)) / width
        keys = (self._classes[members], has_floor, np.floor(level))
        labels = np.zeros(len(members), dtype=np.intp)
        for key in (*keys, np.where(is_close, np.floor(4 * lead / width), np.inf)):
            values, codes = np.unique(key, return_inverse=True)
            labels = np.unique(labels * len(values) + codes, return_inverse=True)[1]
        return labels

    def _may_reach_cap(self, stores: Floats) -> Flags:
        """Far from it, a pool is smaller without its cap. Its members still get their slots."""
        by_floor = time_to_send(self._nats, stores)
        return np.asarray(FAR_FROM_CAP * self._per_store * stores >= by_floor)

    def _sums(self, values: Floats) -> Floats:
        weighted = (self.network.count * values)[self._members]
        return np.asarray(np.bincount(self._labels, weighted, len(self._firsts)), dtype=float)

    def _small_network(self) -> Network:
        """Pools count energy in SNR × seconds. Two more rows are the best tag, and all floors."""
        network, extra = self.network, 2 * bool(len(self._tags))
        models = [*self._alone, *self._members[self._firsts], *self._tags[:1].repeat(extra)]
        small = network.subset(np.array(models))
        new, pools = slice(self._pools.start, None), self._pools
        small.names[new] = [f"\0{row}" for row in range(new.start, len(small))]  # No device's name.
        small.count[new] = small.snr_per_watt[new] = small.amplifier[new] = 1
        small.fee[new], small.spills[new], small.curve[new] = 0, False, NO_CURVE
        small.backscatters[pools], small.efficiency[pools] = False, 1
        small.beacon_gains[pools] = self._sums(self._snr_per_joule * energy_unit(network))[:, None]
        for values in small.limits.values():
            values[new] = np.nan
        small.limits[TOP_RATE][pools] = network.limits[TOP_RATE][self._members[self._firsts]]
        for key in OVERHEADS:  # They only add up, so any one row can take them all.
            taken = np.nansum((network.count * network.limits[key])[self.pooled])
            small.limits[key][-1] = taken or np.nan
        floors = small.limits[FLOOR]
        floors[pools] = self._sums(self._floors)
        units = self._snr_per_joule * energy_unit(network)
        slots = self._sums(units * self._per_store)
        small.limits[CAP][pools] = self._sums(units) / np.where(
            (slots > 0) & self._has_cap, slots, np.nan
        )
        if extra:
            small.weight[-2:], floors[-1] = (1, 0), self._tag_floors.sum()
        floors[floors == 0] = np.nan
        return small

    def gather(self, rates: Floats, harvested: Floats) -> tuple[Floats, Floats]:
        """c and H of the small network's rows."""
        if self.small is self.network:
            return rates, harvested
        small = np.zeros((2, len(self.small)))
        small[:, : len(self._alone)] = rates[self._alone], harvested[self._alone]
        small[1, self._pools] = self._sums(self._snr_per_joule * harvested)
        if len(self._tags):
            small[0, -2] = (self.network.weight * rates)[self._tags].max()
            needed = self._tag_floors @ (1 / rates[self._tags])
            small[0, -1] = self._tag_floors.sum() / needed if needed else 0
        return small[0], small[1]

    @np.errstate(divide="ignore", invalid="ignore")
    def floor_offsets(self, harvested: Floats, emitting_time: float) -> Floats:
        """Mbit that each pool must send beyond its floor, so that it has every member's slot."""
        stores, floor_offsets = self._stores(harvested, emitting_time), np.zeros(len(self.small))
        if self._nats[self._members].any():
            slots = np.zeros(len(stores))
            slots[self._members] = self._least_slots(stores)
            time, floors = self._sums(slots), self._sums(self._floors)
            sent = self.network.active_bandwidth * time * np.log2(1 + self._sums(stores) / time)
            sent = np.fmin(sent, time * self.small.limits[TOP_RATE][self._pools])
            by_floor = time > self._sums(stores * self._per_store) * (1 + ROUNDING)
            floor_offsets[self._pools] = FLOOR_CAUTION * np.fmax(sent - floors, 0) * by_floor
        return floor_offsets

    def _least_slots(self, stores: Floats) -> Floats:
        own = stores[self._members]
        by_floor = time_to_send(self._nats[self._members], own)
        by_floor = np.maximum(by_floor, self._at_top_rate[self._members])
        return np.asarray(np.maximum(by_floor, self._per_store[self._members] * own))

    def spread_dual(self, dual: Dual, rates: Floats, small_rates: Floats, caps: Floats) -> Dual:
        """Multipliers for every row. A pool's tangent plane lies above each member's rate too.

        `caps` has the multipliers of the small network's caps, which pass to the members' own.
        """
        if self.small is self.network:
            return dual
        network, members, tags = self.network, self._members, self._tags
        pool_of = self._pools.start + self._labels
        arrays = {}
        for key in ("per_sleep", "per_served", "per_listening", "per_slot", "joule", "mbit"):
            arrays[key] = np.zeros(len(network))
            arrays[key][self._alone] = getattr(dual, key)[: len(self._alone)]
        arrays["per_sleep"][members] = dual.per_sleep[pool_of]
        eased = np.nan_to_num(1 / self.small.limits[CAP])[pool_of] - self._per_store[members]
        joule = dual.joule[pool_of] + caps[pool_of] * eased
        arrays["joule"][members] = joule * self._snr_per_joule[members]
        arrays["mbit"][members] = dual.mbit[pool_of]
        fees = (network.count * network.fee)[self.pooled].sum()
        constant = dual.constant + dual.cost_weight * float(fees)
        if len(tags):  # Each floor is priced so that its tag's time is worth the same.
            plain = dual.cost_weight * network.benefit * network.weight[tags]
            premium = np.maximum(dual.mbit[-1] * small_rates[-1] / rates[tags] - plain, 0)
            premium *= self._tag_floors > 0
            arrays["mbit"][tags] = plain + premium
            constant += dual.mbit[-1] * self._tag_floors.sum() - premium @ self._tag_floors
        return replace(dual, constant=float(constant), **arrays)  # type: ignore[arg-type]

    def spread_plan(self, plan: Plan, rates: Floats, harvested: Floats) -> Plan:
        if self.small is self.network:
            return plan
        network, tags, alone = self.network, self._tags, self._alone
        scattering, sending = np.zeros(len(network)), np.zeros(len(network))
        scattering[alone], sending[alone] = (
            plan.backscatter_time[: len(alone)],
            plan.active_time[: len(alone)],
        )
        if len(tags):
            scattering[tags] = self._floors[tags] / rates[tags]
            best = tags[(network.weight * rates)[tags].argmax()]
            spare = plan.backscatter_time[-2:].sum() - network.count[tags] @ scattering[tags]
            scattering[best] += max(spare, 0) / network.count[best]
        if len(self._members):
            stores = self._stores(harvested, plan.emitting_time)
            sending[self._members] = self._share_out(plan.active_time[self._pools], stores)
        return replace(plan, backscatter_time=scattering, active_time=sending)

    @np.errstate(divide="ignore", invalid="ignore")
    def _share_out(self, times: Floats, stores: Floats) -> Floats:
        """Each member gets its least slot, or else the SNR of its class's freest pool."""
        network, members = self.network, self._members
        _, classes = np.unique(self._classes[members[self._firsts]], return_inverse=True)
        freest = np.full(classes.max() + 1, np.inf)
        np.fmin.at(freest, classes, times / self._sums(stores))
        fair = np.nan_to_num(freest[classes], posinf=0)[self._labels] * stores[members]
        fair *= (network.weight[members] > 0) | (not network.weight[members].any())
        needed, count = self._least_slots(stores), network.count[members]
        fair = fair * max(times.sum() / (count @ fair), 1) if fair.any() else fair
        for _ in range(30):  # Newton's method, on a sum that is convex and piecewise linear.
            is_free = fair > needed
            over, free = count @ np.maximum(fair, needed) - times.sum(), count @ (fair * is_free)
            if over <= NEWTON_TOLERANCE / 100 or not free:
                break
            fair = fair * max(1 - over / free, 0)
        return np.asarray(np.maximum(fair, needed))

    def misfits(self, plan: Plan, score: Score, harvested: Floats) -> dict[str, Floats]:
        """By how much each pooled row breaks each limit that its pool dropped."""
        network = self.network
        broken = {k: v for k, v in score.device_violations.items() if k in network.limits}
        with np.errstate(divide="ignore", invalid="ignore"):
            lost = 1 - score.radiated / (network.amplifier * harvested * plan.emitting_time)
        broken["spills"] = np.where(network.spills & (lost > NEWTON_TOLERANCE), lost, 0)
        return {
            key: by * self.pooled for key, by in broken.items() if by[self.pooled].max() > ROUNDING
        }


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def time_to_send(nats: Floats, stores: Floats) -> Floats:
    """The s with s·ln(1 + store / s) = nats, or 0 if there is none."""
    times = np.zeros(len(nats))
    rows = np.flatnonzero((nats > 0) & (nats < stores))
    share = nats[rows] / stores[rows]
    snr = 2 / share * np.log(2 / share)  # Above the root, from where Newton's method is monotone.
    for _ in range(60):
        step = (np.log1p(snr) - share * snr) / (1 / (1 + snr) - share)
        snr -= step
        if (step <= NEWTON_TOLERANCE * snr).all():
            break
    times[rows] = np.nan_to_num(stores[rows] / snr) * (1 + NEWTON_TOLERANCE)
    return times
