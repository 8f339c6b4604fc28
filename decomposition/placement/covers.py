"""The covering problem that relaxes a network, for a range of β and of the price.

Every plan in that range installs a cover, and is worth no more than the cover's value.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from beacontrade.data.arrays import Flags, Floats
from beacontrade.data.choices import Problem
from beacontrade.data.network import EMITTING, Network
from beacontrade.data.network.forms import (
    INSTALLED,
    POWER,
    PRICE,
    TIME,
    Form,
    moves_with_price,
    per_place,
)
from beacontrade.data.plans import Plan
from beacontrade.data.plans.needs import ROOM, Needs
from beacontrade.data.plans.shortfalls import most_revenue_of_data, most_sent
from beacontrade.data.scenario.schema import DEMAND, FLOOR
from beacontrade.decomposition.certified.implied_bounds import Ranges
from beacontrade.models.covering import Linear


class Contracts(NamedTuple):
    """A range of β, and one of the price, as the total power that all places would offer at it."""

    times: tuple[float, float]
    offers: tuple[float, float]


@dataclass(frozen=True, eq=False)
class Frame:
    """The rows that must backscatter, and the share of the emitting period that each then takes."""

    snr: Floats  # From each place
    least_snr: Floats
    nats: Floats
    top_snr: Floats  # At which the top rate is reached, or ∞
    # A hybrid needs a slot below this SNR. That is a guess, which no bound uses; a tag has ∞.
    by_radio: Floats

    def _useful(self, snr: Floats) -> Floats:
        return np.asarray(np.minimum(np.maximum(snr, self.least_snr), self.top_snr))

    def taken(self, snr: Floats) -> Floats:
        """The rows are the last axis."""
        slots = self.nats / np.log1p(self._useful(snr))
        return np.asarray((slots * (snr < self.by_radio)).sum(axis=-1))

    def tangents(self, installed: Flags) -> list[tuple[int, float, Floats]]:
        """A slot is convex in the SNR. No tangent is needed if the tags fit with these beacons."""
        snr = self._useful(self.snr[:, installed].sum(axis=1))
        slots = self.nats / np.log1p(snr) * np.isinf(self.by_radio)
        slopes = slots / np.log1p(snr) / (1 + snr) * (snr < self.top_snr)
        rows = np.flatnonzero(slots).tolist() if slots.sum() > 1 else []
        return [(i, float(slots[i] + slopes[i] * snr[i]), slopes[i] * self.snr[i]) for i in rows]


@dataclass(frozen=True, eq=False)
class Cover:
    """`shares` has what each place gives of each row's need, cut at 1. No rule is below 0."""

    shares: Floats
    is_free: Flags  # It has no need.
    optional: Flags
    counts: Floats
    value: Linear
    rules: list[Linear]
    frame: Frame

    @cached_property
    def earnings(self) -> Floats:
        """Of each row, if it is covered."""
        earnings = np.zeros(len(self.optional))
        earnings[self.optional] = np.maximum(self.value.per_served, 0) * self.counts
        return earnings

    def covered(self, installed: Flags) -> Flags:
        return np.asarray(self.is_free | (self.shares[:, installed].sum(axis=1) >= 1))

    def worth(self, installed: Flags) -> float:
        """−∞ if it is no cover."""
        covered = self.covered(installed)
        if not (covered | self.optional).all() or self.frame.tangents(installed):
            return -math.inf
        return float(
            self.value.constant + self.value.per_place @ installed + self.earnings @ covered
        )


class Covers:
    def __init__(self, network: Network, problem: Problem) -> None:
        self._network, self._problem, self._needs = network, problem, Needs(network)
        self._ranges, self._most_sent = (
            Ranges(network),
            np.fmin(most_sent(network), network.limits[DEMAND]),
        )
        dearest = network.range_of(PRICE, 0.0, math.inf)[1]
        offered = network.supply.total_at(dearest) if dearest < math.inf else network.max_power
        self.whole = Contracts(network.range_of(TIME, *network.time_range), (0.0, offered))

    @np.errstate(divide="ignore", invalid="ignore", over="ignore")
    def of(self, contracts: Contracts, caution: float = 1.0) -> Cover:
        """With `caution`, every need is so many times as large, and the cover bounds nothing."""
        network, needs = self._network, caution * self._needs.within(*contracts.times)
        powers: Any = network.supply.powers(contracts.offers[1]).astype(np.float32)
        shares = self._gains * powers
        shares /= needs[:, None].astype(np.float32)
        shares[needs == 0] = 0
        rules = [
            self._at_most(r.body * -r.sign + Form(constant=r.sign * r.bound), contracts)
            for r in network.rules
        ]
        return Cover(
            np.minimum(shares, 1, out=shares),
            needs == 0,
            network.optional,
            network.count[network.optional],
            self.value_in(contracts),
            [rule for rule in rules if math.isfinite(rule.constant)],
            self._frame(contracts, needs, powers, caution),
        )

    @cached_property
    def _gains(self) -> Floats:
        return np.asarray(self._network.beacon_gains, dtype=np.float32, order="F")

    def _frame(self, contracts: Contracts, needs: Floats, powers: Floats, caution: float) -> Frame:
        network = self._network
        period = max(network.free_time(EMITTING, contracts.times[1]), 1e-30)
        top = network.top_snr(EMITTING)
        data = network.count * np.nan_to_num(network.limits[FLOOR]) * (1 - ROOM)
        nats = caution * data * math.log(2) / network.backscatter_bandwidth / period
        rows = (nats > 0) & network.backscatters & ~network.optional & (needs > 0)
        if np.sum((nats / np.log1p(np.minimum(network.backscatter_snr * needs, top)))[rows]) <= 1:
            rows = np.zeros_like(rows)
        by_radio = np.full(len(network), np.inf)
        if (hybrids := rows & network.harvests).any():
            alone = self._needs.within(*contracts.times, by_radio=True)
            by_radio[hybrids] = np.minimum(network.backscatter_snr * alone, 1e30)[hybrids]
        snr = network.backscatter_snr[rows]
        by_place = snr[:, None] * self._gains[rows] * powers
        return Frame(by_place, snr * needs[rows], nats[rows], top[rows], by_radio[rows])

    def contracts_of(self, plan: Plan) -> Contracts:
        price = self._network.with_installed(plan.installed).supply.price(plan.power)
        return Contracts((plan.emitting_time,) * 2, (self._network.supply.total_at(price),) * 2)

    def value_in(self, contracts: Contracts) -> Linear:
        network, supply = self._network, self._network.supply
        if network.objective is not None:
            return self._at_most(network.objective, contracts)
        powers, price = self._corner(contracts.offers[0])
        each = supply.quadratic * powers + supply.linear if self._problem == "welfare" else price
        costs = supply.rents + contracts.times[0] * each * powers
        constant, per_served = self._earnings
        return Linear(constant, -costs, per_served)

    @cached_property
    def _earnings(self) -> tuple[float, Floats]:
        """The most that the site earns, and each optional device. No contract changes them."""
        network = self._network
        by_row = network.benefit * network.weight * self._most_sent
        if by_row @ network.count <= (shared := most_revenue_of_data(network)):
            sure = float(by_row @ (network.count * ~network.optional))
            return sure, (network.fee + by_row)[network.optional]
        return shared, network.fee[network.optional]

    def _corner(self, offer: float) -> tuple[Floats, float]:
        supply = self._network.supply
        return supply.powers(offer), supply.price(offer) if offer else 0.0

    def _at_most(self, form: Form, contracts: Contracts) -> Linear:
        """Each term at the corner where it is highest. Of a higher price, nothing is known."""
        network, rest = self._network, {}
        by_place, per_row = per_place(form, len(network.supply)), np.zeros(len(network))
        constant = form.constant
        corners = [self._corner(offer) for offer in contracts.offers]
        for factors, weight in form.terms.items():
            first, row = factors[0], network.row_of.get(str(factors[0].of))
            if first.name == INSTALLED:
                continue
            if row is not None and first.name == "served":
                per_row[row] += weight
            elif row is not None and first.name == "throughput_mbit" and weight > 0:
                per_row[row] += weight * self._most_sent[row]
            elif moves_with_price(factors) or factors == (TIME,):
                (powers, price), time = corners[weight > 0], contracts.times[weight > 0]
                own = [f for f in factors if f not in (TIME, PRICE)]
                size = weight * time ** factors.count(TIME) * price ** factors.count(PRICE)
                is_linear = own in ([], [POWER]) or (POWER not in own and len(set(own)) == 1)
                if weight > 0 and (PRICE in factors or not is_linear):
                    constant = math.inf
                elif not own:
                    constant += size
                elif is_linear:
                    place = slice(None) if own == [POWER] else int(own[0].of or 0)
                    by_place[place] += size * powers[place] ** len(own)
            else:
                rest[factors] = weight
        constant += sum(self._ranges.highest(replace(form, terms=rest)))
        constant += float(per_row @ (network.count * ~network.optional))
        return Linear(constant, by_place, per_row[network.optional])
