"""Prices above the least that buys a power.

Where the price jumps, and once every beacon is at its cap, a higher price buys nothing more. Only
a rule that asks for a least price, bill or profit of the owners can make the leader post one. The
power is then known, so what is paid on top is one more variable of a convex problem.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from beacontrade.data.choices import Status
from beacontrade.data.network import ROUNDING, Network
from beacontrade.data.network.forms import OWN, PRICE, Form, OwnVariable, Product, Quantity, Rule
from beacontrade.data.network.network import PAYMENTS
from beacontrade.data.network.rules import whole_form
from beacontrade.decomposition.run import Run, Verdict

_ON_TOP = Form({(Quantity(OWN, 0),): 1.0})


@dataclass(frozen=True)
class Offer:
    """The problem at one such power. Its own variable is what the leader pays on top."""

    power: float
    least_price: float
    prices: tuple[float, float]
    network: Network

    def restore(self, verdict: Verdict) -> Verdict:
        if (plan := verdict.plan) is None:
            return verdict
        on_top = float(plan.own_in(self.network)[0]) / plan.energy if plan.energy else 0.0
        price = min(max(self.least_price + on_top, self.prices[0]), self.prices[1])
        return replace(verdict, plan=replace(plan, price=price, own=None))


def offers(network: Network, powers: tuple[float, float]) -> Iterator[Offer]:
    supply, following = network.supply, [s.start_price for s in network.supply.stretches[1:]]
    for power, dearest in zip(
        [*supply.knots.tolist(), network.max_power], [*following, math.inf], strict=True
    ):
        least = supply.price(power)
        low, high = network.range_of(PRICE, least, dearest)
        if powers[0] <= power <= powers[1] and low <= high and high > least * (1 + ROUNDING):
            most = max(
                r.bound * (power if r.quantity == "price" else 1) for r in network.payment_floors
            )
            most = 2 * most if power else 0.0  # No price makes a bill of no power.
            yield Offer(power, least, (low, high), _paying_on_top(network, low, high, most))


def _paying_on_top(network: Network, cheapest: float, dearest: float, most: float) -> Network:
    bill = whole_form("energy_bill", network.supply) + _ON_TOP
    energy = whole_form("emitted_energy_j", network.supply)
    rules = [Rule("\0price", "min", bill + energy * -cheapest, 0.0)]
    if dearest < math.inf:
        rules.append(Rule("\0jump", "max", bill + energy * -dearest, 0.0))
    for rule in (rule for rule in network.rules if rule.quantity != "price"):
        body = rule.body + _ON_TOP if rule.quantity in PAYMENTS else rule.body
        rules.append(replace(rule, body=body, quantity=None))
    worth = network.benefit * network.weight * ~network.sends_all
    earned: dict[Product, float] = {}
    for name, per_mbit, fee in zip(
        network.names, worth.tolist(), network.sure_earnings * network.optional, strict=True
    ):
        earned[Quantity("throughput_mbit", name),] = per_mbit
        earned[Quantity("served", name),] = float(fee)
    return replace(
        network,
        rules=tuple(rules),
        own_variables=(OwnVariable("paid on top", 0.0, most),),
        objective=Form(earned, network.certain_value) + bill * -1,
    )


def better(run: Run, network: Network, one: Verdict, other: Verdict) -> Verdict:
    """The verdict on the plans of both together."""
    if "infeasible" in (one.status, other.status):
        return other if one.status == "infeasible" else one
    best, worse = sorted(
        (one, other), key=lambda v: -run.score(network, v.plan).value if v.plan else math.inf
    )
    if best.status == "no_trade":
        return worse if worse.status != "no_trade" else best
    bound = None
    if best.upper_bound is not None and worse.upper_bound is not None:
        bound = max(best.upper_bound, worse.upper_bound)
    if (
        best.status != "optimal"
        or worse.status in ("optimal", "no_trade")
        or bound == best.upper_bound is not None
    ):
        return replace(best, upper_bound=bound)
    status: Status = "limit" if worse.stopped_by else "stalled"
    return replace(
        best, status=status, message=worse.message, upper_bound=bound, stopped_by=worse.stopped_by
    )
