"""The beacons' answer to one posted price.

Their total power rises with the price, so it stands for the price everywhere: it keeps its digits
where the cost is nearly linear, and with one beacon it is the paper's P.
"""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from beacontrade.data.arrays import Flags, Floats, decibels
from beacontrade.data.choices import Problem
from beacontrade.data.network.forms import TIME, Product, Quantity
from beacontrade.data.scenario.schema import LEGAL_LIMIT, POWER_LIMIT


@dataclass(frozen=True, eq=False)
class Stretch:
    """A range of total power on which no beacon starts or saturates, so that all is linear."""

    start: float
    length: float
    start_price: float
    price_slope: float
    start_powers: Floats
    # Each beacon's part of one more watt.
    shares: Floats

    def price(self, total: float) -> float:
        return self.start_price + self.price_slope * (total - self.start)

    def powers(self, total: float) -> Floats:
        return self.start_powers + self.shares * (total - self.start)


@dataclass(frozen=True, eq=False)
class Supply:
    """Each beacon's owner pays aP² + bP for a second at power P."""

    names: tuple[str, ...]
    quadratic: Floats  # a
    linear: Floats  # b
    # The lower of what each can emit and what the law allows; and the latter, which may be ∞.
    caps: Floats
    legal_caps: Floats
    antennas_dbi: Floats  # NaN where none is given
    rents: Floats
    # The places that are still a choice. A beacon that is not installed has a cap of 0.
    optional: Flags

    def __len__(self) -> int:
        return len(self.names)

    @property
    def installed(self) -> Flags:
        return np.asarray(self.caps > 0)

    @cached_property
    def rent(self) -> float:
        return float(self.rents @ self.installed)

    def eirp_dbm(self, powers: Floats) -> Floats:
        """The effective isotropic radiated power of each."""
        return decibels(powers) + 30 + self.antennas_dbi

    def cap_of(self, beacon: int) -> tuple[str, float]:
        """The key that sets a beacon's cap, and its value."""
        if self.caps[beacon] < self.legal_caps[beacon]:
            return POWER_LIMIT, float(self.caps[beacon])
        return LEGAL_LIMIT, round(float(self.eirp_dbm(self.caps)[beacon]), 10)

    @cached_property
    def stretches(self) -> list[Stretch]:
        """In rising order. The price jumps where all running beacons are at their caps."""
        tops = self.linear + 2 * self.quadratic * self.caps
        events = {(price, False) for price in self.linear[self.installed].tolist()}
        events |= {(price, True) for price in tops[self.installed].tolist()}
        powers, stretches = np.zeros(len(self)), []
        for (price, is_top), (until, _) in itertools.pairwise(sorted(events)):
            is_full = tops <= price if is_top else tops < price
            rising = self.installed & (self.linear <= price) & ~is_full
            reached = powers.copy()
            answers = np.clip((until - self.linear) / (2 * self.quadratic), powers, self.caps)
            reached[rising] = np.where(tops <= until, self.caps, answers)[rising]
            if (length := float((reached - powers).sum())) > 0:
                slope = 1 / float((0.5 / self.quadratic[rising]).sum())
                start, shares = float(powers.sum()), (reached - powers) / length
                stretches.append(Stretch(start, length, price, slope, powers, shares))
            powers = reached
        return stretches or [Stretch(0.0, 0.0, 0.0, 0.0, powers, powers)]

    @cached_property
    def knots(self) -> Floats:
        """The total powers at which one stretch ends and the next starts."""
        return np.array([stretch.start for stretch in self.stretches[1:]])

    def stretch_at(self, total: float) -> Stretch:
        """At a knot, the lower stretch, whose price is the lowest that buys this power."""
        return self.stretches[int(self.knots.searchsorted(total))]

    def snapped(self, total: float, tolerance: float) -> float:
        """A solver's answer that passes a knot only by its tolerance has not paid for the jump."""
        passed = self.knots[(self.knots < total) & (total <= self.knots * (1 + tolerance))]
        return float(passed.min(initial=total))

    def powers(self, total: float) -> Floats:
        return self.stretch_at(total).powers(total)

    def price(self, total: float) -> float:
        return self.stretch_at(total).price(total)

    def total_at(self, price: float) -> float:
        return float(np.clip((price - self.linear) / (2 * self.quadratic), 0, self.caps).sum())

    def totals_between(self, cheapest: float, dearest: float) -> tuple[float, float]:
        """The totals whose least price lies in a range. Empty if the first is larger."""
        low = self.total_at(cheapest)
        if self.price(low) < cheapest * (1 - 1e-9):  # Only the power past a jump costs enough.
            low = low * (1 + 1e-6) or np.inf
        is_empty = cheapest > dearest or dearest < self.price(0)
        return low, -1.0 if is_empty else self.total_at(dearest)

    def profits(self, total: float) -> Floats:
        """What each owner earns in a second. One at its cap also gains what the price exceeds."""
        powers = self.powers(total)
        asked = self.linear + 2 * self.quadratic * powers
        rent = np.maximum(self.price(total) - asked, 0) * (len(self) > 1)
        return np.asarray(powers * (self.quadratic * powers + rent))

    def cost(self, total: float, problem: Problem, stretch: Stretch | None = None) -> float:
        """What a second at this power costs the leader, or society."""
        stretch = stretch or self.stretch_at(total)
        if problem != "welfare":
            return stretch.price(total) * total
        powers = stretch.powers(total)
        return float(powers @ (self.quadratic * powers + self.linear))


def of_price(
    supply: Supply, factors: Product, power: float, stretch: Stretch | None = None
) -> float:
    """A product that moves with the price, without its β."""
    stretch = stretch or supply.stretch_at(power)
    return math.prod(_of_price(stretch, factor, power) for factor in factors if factor != TIME)


def _of_price(stretch: Stretch, factor: Quantity, power: float) -> float:
    if factor.name == "own_power":
        return float(stretch.powers(power)[int(factor.of or 0)])
    return stretch.price(power) if factor.name == "price" else power
