"""One price drives every beacon. Its way from the least to the most is one variable, a position.

The way runs along the supply's stretches, and across its jumps, where only the price rises.
"""

import math
from typing import Any

import numpy as np
import pyomo.core as pyo

from beacontrade.data.arrays import Floats
from beacontrade.data.choices import Problem
from beacontrade.data.network import NO_CURVE, ROUNDING, Network
from beacontrade.data.network.forms import POWER, PRICE, TIME, Product, Quantity, product
from beacontrade.models.draft import Term
from beacontrade.models.places import add_installed
from beacontrade.models.tight.hinges import Hinges, corners_among
from beacontrade.models.tight.parts import Parts

# The order of branching: the places, then the price and its corners.
PLACES_FIRST, PRICE_FIRST = 20, 10


class Way:
    """The price and each beacon's answer at the positions between which both are linear."""

    def __init__(self, network: Network, problem: Problem) -> None:
        supply, prices, powers = network.supply, list[float](), list[Floats]()
        if network.range_of(PRICE, 0.0, math.inf)[1] < supply.price(0):
            prices, powers = [0.0], [0 * supply.caps]  # Nothing is bought, if nothing is installed.
        for stretch in supply.stretches:
            if not prices or stretch.start_price > prices[-1] * (1 + ROUNDING):
                prices, powers = [*prices, stretch.start_price], [*powers, stretch.start_powers]
            end = stretch.start + stretch.length
            prices, powers = [*prices, stretch.price(end)], [*powers, stretch.powers(end)]
        floor = network.range_of(PRICE, 0.0, math.inf)[0]
        if network.overpays_for(problem) and floor > prices[-1]:
            prices, powers = [*prices, floor], [*powers, supply.caps]
        self._prices, self._powers = np.array(prices), np.array(powers)
        totals, rise = self._powers.sum(axis=1), max(prices[-1] - prices[0], 1e-6 * prices[-1])
        steps = totals / totals[-1] + (self._prices - prices[0]) / rise
        self.stops: Floats = steps / steps[-1]

    def price(self, positions: Floats) -> Floats:
        return np.asarray(np.interp(positions, self.stops, self._prices))

    def powers(self, positions: Floats) -> Floats:
        return np.column_stack([np.interp(positions, self.stops, own) for own in self._powers.T])

    def first_reaching(self, gains: Floats, levels: Any) -> Floats:
        """The least positions at which so much is received. 1 where it never is."""
        received = self._powers @ gains
        after = np.clip(received.searchsorted(levels), 1, len(received) - 1)
        rise = np.maximum(received[after] - received[after - 1], 1e-300)
        part = np.clip((levels - received[after - 1]) / rise, 0, 1)
        return np.asarray(
            self.stops[after - 1] + part * (self.stops[after] - self.stops[after - 1])
        )


class Market:
    """The position, with every beacon's power, energy and cost."""

    def __init__(self, parts: Parts) -> None:
        self._parts, draft = parts, parts.draft
        network, time = draft.network, draft.model.emitting_time
        self.way, self.has_places = Way(network, draft.problem), network.supply.optional.any()
        corners = self._corners(network)
        position = parts.variable("position", None, corners[0], 1)
        self.position = parts.first(position, PRICE_FIRST)
        self.position_time = parts.product("position_time", None, time, position)
        self.hinges = Hinges(parts, "price", position, self.position_time, corners, PRICE_FIRST)
        self.asked, self._prices = self.way.powers(corners), self.way.price(corners)
        self.powers: list[Any] = []
        self.energies: list[Any] = []
        self._squares: list[Any] = []
        self._surplus: Term = 0
        self._add_beacons()
        self._add_overpaying()

    def _corners(self, network: Network) -> Floats:
        """With the beacons given, each point of a curve and each wake-up level is a position."""
        way, points, low = self.way, [self.way.stops], 0.0
        for row in np.flatnonzero(network.sends & ~self.has_places).tolist():
            gains, need = network.beacon_gains[row], network.least_received[row]
            if network.curve[row] != NO_CURVE:
                points.append(way.first_reaching(gains, network.curves[network.curve[row]].inputs))
            if need > 0:
                wakes = way.first_reaching(gains, np.array([need * (1 - ROUNDING)]))
                points.append(wakes)
                low = low if network.optional[row] else max(low, float(wakes[0]))
        return corners_among(np.concatenate(points), min(low, 1 - 1e-4), 1.0)

    def following(self, family: str, index: Any, values: Floats, usual: float = 0.0) -> Any:
        """A variable that has these values at the corners."""
        term = self.hinges.follow(values)
        return self._parts.named(family, index, term, values.min(), values.max(), usual)

    def following_by_time(self, family: str, index: Any, values: Floats, usual: float = 0.0) -> Any:
        size = (usual or values.max() or 1) * self._parts.draft.reference.emitting_time
        term = self.hinges.follow_by_time(values)
        return self._parts.named(family, index, term, 0, values.max(), size)

    def _add_beacons(self) -> None:
        """A beacon is paid βpP = b·βP + 2a·βP², and more once it is at its cap."""
        parts, model, draft = self._parts, self._parts.model, self._parts.draft
        supply, time = draft.network.supply, model.emitting_time
        add_installed(draft)
        for m, asked in enumerate(self.asked.T):
            cap, kind = supply.caps[m], "asked" if supply.optional[m] else "own"
            top = supply.linear[m] + 2 * supply.quadratic[m] * cap
            beyond = cap * (self._prices - top) * (self._prices > top * (1 + ROUNDING))
            usual = min(cap, draft.reference.power)
            own = {
                "power": self.following(f"{kind}_power", m, asked, usual),
                "energy": self.following_by_time(f"{kind}_energy", m, asked, usual),
            }
            if beyond.any():
                own["surplus"] = self.following_by_time(f"{kind}_surplus", m, beyond / beyond.max())
            if supply.optional[m]:
                is_on = parts.first(model.installed[m], PLACES_FIRST)
                own = {key: parts.switched(f"own_{key}", m, is_on, own[key]) for key in own}
            square = parts.variable("own_square", m, 0, cap**2, usual * parts.size(own["energy"]))
            # A rotated cone, scaled by β so that its tolerance means what the others' does.
            parts.state(square, (own["energy"] ** 2 - square * time) / parts.size(time) <= 0)
            self.powers.append(own["power"])
            self.energies.append(own["energy"])
            self._squares.append(square)
            self._surplus += beyond.max() * own.get("surplus", 0)
        parts.state(model.beacon_power, model.beacon_power == sum(self.powers))

    def _add_overpaying(self) -> None:
        """Where the leader may not pay more than the least price, a jump is made whole or not."""
        parts, draft, hinges = self._parts, self._parts.draft, self.hinges
        floors = draft.network.overpays_for(draft.problem)
        for k in np.flatnonzero(np.diff(self.asked.sum(axis=1)) <= 0).tolist():
            if not floors and k + 1 in hinges.is_past and self.asked[k].any():
                parts.state(hinges.fills[k], hinges.fills[k] == hinges.is_past[k + 1])
        if most := max((rule.bound for rule in floors if rule.quantity != "price"), default=0):
            # Beyond the highest price, any sum can be paid for a little energy.
            on_top, at_end = (
                parts.variable("paid_on_top", None, 0, 1),
                parts.binary("is_past", "end"),
            )
            parts.state(on_top, on_top <= at_end, at_end <= self.position)
            if draft.network.supply.optional.all():
                parts.state(on_top, on_top <= sum(draft.model.installed.values()))
            self._surplus += most * on_top
            if (dearest := draft.network.range_of(PRICE, 0.0, math.inf)[1]) < math.inf:
                parts.state(
                    on_top,
                    (self.cost(2) + self._surplus - dearest * sum(self.energies)) / most <= 0,
                )

    def cost(self, markup: int) -> Term:
        supply = self._parts.draft.network.supply
        rows = zip(supply.quadratic, supply.linear, self._squares, self.energies, strict=True)
        return pyo.quicksum(markup * a * square + b * energy for a, b, square, energy in rows)

    def bill(self) -> Term:
        return self.cost(2) + self._surplus

    def products(self) -> dict[Product, Term]:
        """Every product of prices and powers that a rule or a user's objective names."""
        parts, network = self._parts, self._parts.draft.network
        named = [p for form in network.forms for p in form.products()]
        plain: dict[Quantity, Term] = {POWER: parts.model.beacon_power}
        timed: dict[Quantity, Term] = {POWER: sum(self.energies)}
        for m, (power, energy) in enumerate(zip(self.powers, self.energies, strict=True)):
            plain[Quantity("own_power", m)], timed[Quantity("own_power", m)] = power, energy
        if any(PRICE in factors for factors in named):
            highest = self._prices.max()
            plain[PRICE] = highest * self.following("price", None, self._prices / highest)
            timed[PRICE] = self.hinges.follow_by_time(self._prices)
        known: dict[Product, Term] = {product(TIME, PRICE, POWER): self.bill()}
        for m, square in enumerate(self._squares):
            known[product(TIME, *[Quantity("own_power", m)] * 2)] = square
        if any(factors in known for factors in named):  # A floor on money would inflate βP².
            for square, energy, power in zip(
                self._squares, self.energies, self.powers, strict=True
            ):
                parts.state(square, square <= energy * power)
        for factors in (p for p in dict.fromkeys(named) if p not in known):
            if rest := [factor for factor in factors if factor in plain]:
                first = (timed if TIME in factors else plain)[rest[0]]
                known[factors] = first * plain[rest[1]] if rest[1:] else first
        return known
