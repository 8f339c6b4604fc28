"""What each device would send at given prices for a second of each period, in closed form.

At one price and one β, the devices meet in those two periods alone. This knows floors and demands,
and no other limit, so it only serves to guess.
"""

import math

import numpy as np

from beacontrade.data.arrays import Floats
from beacontrade.data.network import PERIODS, ROUNDING, Network
from beacontrade.data.scenario.schema import DEMAND, FLOOR
from beacontrade.decomposition.certified.pools import time_to_send

# Both prices are scaled within this factor, in so many halvings.
WIDEST, HALVINGS = 1e4, 12


class Responses:
    @np.errstate(divide="ignore", invalid="ignore", over="ignore")
    def __init__(self, network: Network, power: float, time: float) -> None:
        self._network, received = network, network.received(power)
        self._periods = [network.free_time(period, time) for period in PERIODS]
        self.worth = network.benefit * network.weight
        self.floors = np.nan_to_num(network.limits[FLOOR])
        self.demands = np.where(np.isnan(network.limits[DEMAND]), np.inf, network.limits[DEMAND])
        self.rates = network.backscatter_rate(received) * network.backscatters
        # A row with endless data takes all of the emitting period that is left, at this price.
        self._least_price = float((self.worth * self.rates)[np.isinf(self.demands)].max(initial=0))
        self._per_nat = network.active_bandwidth / math.log(2)
        self._per_joule = network.snr_per_watt * network.amplifier
        self._stores = self._per_joule * network.harvested(received) * time * network.harvests

        def seconds_per_mbit(data: Floats) -> Floats:
            slot = time_to_send(data / self._per_nat, self._stores)
            needed = np.where(slot > 0, 1 / self._by_time(np.log1p(self._stores / slot)), np.inf)
            return np.where(network.harvests & (data == 0), 0, needed)

        self._at_ends = seconds_per_mbit(self.floors), seconds_per_mbit(self.demands)

    def _by_time(self, level: Floats) -> Floats:
        """The Mbit that a longer slot adds, where ln(1 + SNR) is at this level."""
        return self._per_nat * (level + np.expm1(-level))

    @np.errstate(divide="ignore", invalid="ignore")
    def costs(self, emitting: float, sleeping: float) -> tuple[Floats, Floats]:
        """What one more Mbit costs each row at its floor, and at its demand."""
        scattering = np.where(self.rates > 0, emitting / self.rates, np.inf)
        low, high = (np.fmin(sleeping * seconds, scattering) for seconds in self._at_ends)
        return low, high

    @np.errstate(divide="ignore", invalid="ignore")
    def _levels(self, worth: Floats, sleeping: float) -> Floats:
        """At which a second of the active radio earns its price, by Newton's method from above."""
        wanted = np.clip(np.nan_to_num(sleeping / (worth * self._per_nat)), 1e-12, 500)
        level = wanted + np.minimum(np.sqrt(2 * wanted), 1)
        for _ in range(5):
            fall = np.expm1(-level)
            level += (level + fall - wanted) / fall
        return np.asarray(level)

    @np.errstate(over="ignore")
    def tx_powers(self, worth: Floats, sleeping: float) -> Floats:
        """Where one more Mbit is worth so much to each row."""
        return np.asarray(np.expm1(self._levels(worth, sleeping)) / self._network.snr_per_watt)

    def free_data(self, sleeping: float) -> Floats:
        """What their active radios send."""
        level = self._levels(self.worth, sleeping)
        return np.asarray(self._per_nat * self._stores * level / np.expm1(level))

    def tangents(self, worth: Floats, sleeping: float) -> tuple[Floats, Floats]:
        """The Mbit for a second and for a joule, of a plane above each active radio's rate."""
        level = self._levels(worth, sleeping)
        return self._by_time(level), self._per_nat * self._per_joule * np.exp(-level)

    @np.errstate(divide="ignore", invalid="ignore", over="ignore")
    def _time_taken(self, emitting: float, sleeping: float) -> float:
        least, most = self.costs(max(emitting, self._least_price * (1 + ROUNDING)), sleeping)
        level = self._levels(np.clip(self.worth, least, most), sleeping)
        slots = self._stores / np.expm1(level)
        wanted = np.where(self.worth > most, self.demands, self.floors)
        rest = np.maximum(wanted - self._per_nat * slots * level, 0)
        scattering = self._network.count @ np.where(self.rates > 0, rest / self.rates, 0)
        scattering = max(scattering, self._periods[0] * (emitting <= self._least_price))
        return float(scattering + self._network.count @ slots)

    def filling_the_frame(self, emitting: float, sleeping: float) -> tuple[float, float]:
        """The same multiple of two rough prices, at which all slots just fit."""
        low, high = 1 / WIDEST, WIDEST
        for _ in range(HALVINGS):
            middle = math.sqrt(low * high)
            fits = self._time_taken(middle * emitting, middle * sleeping) <= sum(self._periods)
            low, high = (low, middle) if fits else (middle, high)
        return max(high * emitting, self._least_price), high * sleeping
