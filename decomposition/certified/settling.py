"""Guess what each device sends, so that those with a demand or a weight of their own can be pooled.

One that sits at its floor or at its demand needs no weight. One in between needs neither limit, and
its weight may be rounded. The multipliers are made true for the whole network afterwards, so a
wrong guess only loosens the bound.
"""

import math
from dataclasses import replace

import numpy as np

from beacontrade.data.arrays import Flags, Floats
from beacontrade.data.network import SLEEPING, Network
from beacontrade.data.scenario.schema import DEMAND, FLOOR
from beacontrade.decomposition.certified import tolerances
from beacontrade.decomposition.certified.duals import Dual
from beacontrade.decomposition.certified.pools import CAP, poolable
from beacontrade.decomposition.certified.probes import Order, Probe
from beacontrade.decomposition.certified.responses import Responses


def settleable(network: Network) -> Flags:
    """The rows that only a demand or a weight of their own keeps out of the pools, if many do."""
    limits, has_demand = network.limits, ~np.isnan(network.limits[DEMAND])
    rows = poolable(replace(network, limits=limits | {DEMAND: np.full(len(network), np.nan)}))
    rows &= np.isnan(limits["min_energy_j"]) & np.isnan(limits["min_tx_power_w"]) & ~network.spills
    rows &= network.benefit * network.weight > 0
    weighed = rows & network.harvests & ~np.isnan(limits[FLOOR])
    has_own_weight = len(np.unique(network.weight[weighed])) > tolerances.FEW_WEIGHTS
    rows &= has_demand | (weighed & has_own_weight)
    return rows & (np.count_nonzero(rows) >= tolerances.WORTH_SETTLING)


def sample_of(network: Network) -> Network:
    """A few rows, each of which stands for those that are most like it."""
    strength = network.weight * np.log1p(network.snr_per_watt * network.beacon_gain * 1e3)
    order = np.lexsort((strength, network.harvests, network.backscatters))
    groups = np.array_split(order, tolerances.SAMPLED_ROWS)
    rows = np.array([group[len(group) // 2] for group in groups])
    counts = np.array([network.count[group].sum() for group in groups])
    return replace(network.subset(rows), count=counts)


class Settled:
    """The guess for an order, from a `like` solve. A row within `band` of a change is let be."""

    def __init__(
        self, network: Network, order: Order, like: Probe, gap: float, band: float
    ) -> None:
        self._whole, self._order, rows = network, order, settleable(network)
        self._own = own = Responses(network, order.power, like.means.emitting_time)
        emitting, sleeping = own.filling_the_frame(*like.second_prices)
        if not order.wants_profit:  # Then nobody sends more than its floor.
            emitting, sleeping = 1e12 * emitting, 1e12 * sleeping
        (least, most), low, high = (
            own.costs(emitting, sleeping),
            own.worth / (1 + band),
            own.worth * (1 + band),
        )
        powers = own.tx_powers(np.clip(own.worth, least, most), sleeping)
        caps = np.fmin(network.limits[CAP], network.top_snr(SLEEPING) / network.snr_per_watt)
        is_capped = network.harvests & (powers * tolerances.CLOSE_CALL >= caps)
        at_demand = rows & ~is_capped & (most < low) & np.isfinite(own.demands)
        self._is_free = rows & ~is_capped & (least < low) & (most > high)
        self._is_fixed = at_demand | (rows & ~is_capped & (least > high))
        self.pays = 2 * np.count_nonzero(self._is_fixed | self._is_free) > np.count_nonzero(rows)
        self._sent = np.where(at_demand, own.demands, own.floors)
        self.asks_more = bool(at_demand.any())
        by_radio = (1 + band) * np.where(at_demand, *own.costs(math.inf, sleeping)[::-1])
        self.scatters = self._is_fixed & network.harvests & (emitting < by_radio * own.rates)
        limits = network.limits | {FLOOR: np.where(at_demand, own.demands, network.limits[FLOOR])}
        limits |= {
            key: np.where(self._is_free, np.nan, limits[key]) for key in (FLOOR, CAP, DEMAND)
        }
        limits[DEMAND][self._is_fixed] = np.nan
        self.network = replace(network, weight=self._weights(sleeping, gap), limits=limits)

    def _weights(self, sleeping: float, gap: float) -> Floats:
        """At the mean by their data, the errors of a class cancel to first order."""
        weights = self._whole.weight * ~self._is_fixed
        if len(np.unique(free := weights[self._is_free])) > tolerances.FEW_WEIGHTS:
            steps = np.round(np.log(free) / (tolerances.WEIGHT_STEP * math.sqrt(gap)))
            classes = np.unique(steps, return_inverse=True)[1]
            data = (self._whole.count * self._own.free_data(sleeping))[self._is_free] + 1e-300
            weights[self._is_free] = (
                np.bincount(classes, data * free) / np.bincount(classes, data)
            )[classes]
        return weights

    def is_for(self, order: Order) -> bool:
        return (order.power, order.wants_profit) == (self._order.power, self._order.wants_profit)

    def restored(self, dual: Dual, sleeping: float) -> Dual:
        """Multipliers for the whole network, in which each row delivers what pays best."""
        whole, own, rows = self._whole, self._own, self._is_fixed
        worth = dual.cost_weight * own.worth
        is_short = rows & (dual.mbit < worth)
        # These take the tangent at which their time is just worth its price.
        anew = is_short & np.isinf(own.demands)
        anew |= self._is_free & (self.network.weight != whole.weight) & (worth > 0)
        by_time, by_joule = own.tangents(worth, sleeping)
        mbit = np.where(anew, worth, dual.mbit)
        best = np.where(is_short & ~anew, own.demands, own.floors)
        added = rows * ((worth - mbit) * best + dual.mbit * self._sent)
        return replace(
            dual,
            constant=dual.constant + float(whole.count @ added),
            mbit=mbit,
            joule=np.where(anew, worth * by_joule, dual.joule),
            per_sleep=np.where(anew, worth * by_time - sleeping, dual.per_sleep),
        )
