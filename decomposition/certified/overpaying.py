"""Prices above the least that buys a power.

Where the price jumps, and once every beacon is at its cap, a higher price buys nothing more. Only
a rule that asks for a least price, bill or profit of the owners can make the leader post one. The
power is then known, so what is paid on top is one more variable of a convex problem.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from beacontrade.data.choices import Status
from beacontrade.data.forms import OWN, Form, OwnVariable, Product, Quantity, Rule
from beacontrade.data.network import ROUNDING, Network
from beacontrade.data.rules import whole_form
from beacontrade.decomposition.run import Run, Verdict

_PAYMENTS = ("price", "energy_bill", "follower_profit")
_ON_TOP = Form({(Quantity(OWN, 0),): 1.0})


@dataclass(frozen=True)
class Offer:
    """The problem at one such power. Its own variable is what the leader pays on top."""

    power: float
    least_price: float
    network: Network

    def restore(self, verdict: Verdict) -> Verdict:
        if (plan := verdict.plan) is None or plan.own is None or not plan.energy:
            return verdict
        price = self.least_price + float(plan.own[0]) / plan.energy
        return replace(verdict, plan=replace(plan, price=price, own=None))


def offers(network: Network, powers: tuple[float, float]) -> Iterator[Offer]:
    asked = [r for r in network.rules if r.quantity in _PAYMENTS and r.side == "min" and r.bound]
    supply, following = network.supply, [s.start_price for s in network.supply.stretches[1:]]
    for power, dearest in zip(
        [*supply.knots, network.max_power], [*following, math.inf], strict=True
    ):
        price = supply.price(power)
        if (
            asked
            and network.may_overpay
            and powers[0] <= power <= powers[1]
            and dearest > price * (1 + ROUNDING)
        ):
            most = max(rule.bound * (power if rule.quantity == "price" else 1) for rule in asked)
            yield Offer(float(power), price, _paying_on_top(network, dearest, 2 * most))


def _paying_on_top(network: Network, dearest: float, most: float) -> Network:
    bill = whole_form("energy_bill", network.supply) + _ON_TOP
    energy = whole_form("emitted_energy_j", network.supply)
    rules = [Rule("\0jump", "max", bill + energy * -dearest, 0.0)] if dearest < math.inf else []
    for rule in network.rules:
        if rule.quantity == "price":
            rule = replace(rule, body=bill + energy * -rule.bound, bound=0.0)
        elif rule.quantity in _PAYMENTS:
            rule = replace(rule, body=rule.body + _ON_TOP)
        rules.append(replace(rule, quantity=None))
    earned: dict[Product, float] = {}
    for name, weight, fee, is_optional in zip(
        network.names, network.weight.tolist(), network.fee.tolist(), network.optional, strict=True
    ):
        earned[Quantity("throughput_mbit", name),] = network.benefit * weight
        earned[Quantity("served", name),] = fee * bool(is_optional)
    return replace(
        network,
        rules=tuple(rules),
        own_variables=(OwnVariable("paid on top", 0.0, most),),
        objective=Form(
            earned, float(network.count @ (network.fee * ~network.optional)) - network.supply.rent
        )
        + bill * -1,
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
