"""The bounds that the rules imply for a user's variables.

A solve's multipliers bound the objective only with each variable's leftover slope times its
bound. So a bound of 1e9 that never binds would still void the proof.
"""

import math

import numpy as np

from beacontrade.data.network import Network, of_price
from beacontrade.data.network.forms import (
    INSTALLED,
    OF_DEVICE,
    Concave,
    Form,
    OwnVariable,
    Product,
    Rule,
    own_number,
)
from beacontrade.data.plans import Sizes
from beacontrade.data.plans.shortfalls import most_sent
from beacontrade.data.plans.sizes import LONGEST_CHAIN

Range = tuple[float, float]
# Bounds within this many times a variable's size are left alone. An implied one is kept this many
# sizes wider than it must be, so that it never binds.
WIDE, ROOM = 1e3, 10


def implied_bounds(network: Network) -> tuple[OwnVariable, ...]:
    """Every plan that meets the rules lies within them."""
    variables, sizes = network.own_variables, Sizes(network, network.max_power)
    if all(own.high - own.low <= WIDE * sizes.of_own(n) for n, own in enumerate(variables)):
        return variables
    ranges = Ranges(network)
    for _ in range(LONGEST_CHAIN):
        if not sum(map(ranges.narrow, network.rules)):
            break
    return tuple(
        own._replace(
            low=min(max(own.low, low - ROOM * sizes.of_own(n)), own.high),
            high=max(min(own.high, high + ROOM * sizes.of_own(n)), own.low),
        )
        if low <= high
        else own
        for n, (own, (low, high)) in enumerate(zip(variables, ranges.own, strict=True))
    )


class Ranges:
    """What each named quantity can be in any plan."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self.own: list[Range] = [(own.low, own.high) for own in network.own_variables]
        self._of_devices = {
            "served": network.count,
            "heard": network.count * network.max_power,
            "throughput_mbit": network.count * most_sent(network),
        }

    def _of_product(self, factors: Product) -> Range:
        network, first = self._network, factors[0]
        if (number := own_number(factors)) is not None:
            return self.own[number]
        if first.name in OF_DEVICE:
            row, most = network.row_of.get(str(first.of)), self._of_devices.get(first.name)
            return 0.0, 0.0 if row is None else 1.0 if most is None else float(most[row])
        if first.name == INSTALLED:
            return 0.0, len(network.supply)
        return 0.0, of_price(network.supply, factors, network.max_power)

    def highest(self, form: Form) -> list[float]:
        """The most that each term can be, and then each curve, whose weight is positive."""
        terms = form.terms.items()
        linear = [weight * self._of_product(key)[weight > 0] for key, weight in terms]
        return linear + [curve.weight * self._of_curve(curve) for curve in form.concave]

    def _of_curve(self, curve: Concave) -> float:
        most = max(sum(self.highest(curve.argument)) + curve.argument.constant, 1e-300)
        return math.log(most) if curve.function == "log" else math.sqrt(most)

    def narrow(self, rule: Rule) -> bool:
        """Each term must make up what the others leave of the bound. True if a range shrank."""
        form, least, has_shrunk = rule.body * -rule.sign, -rule.sign * rule.bound, False
        highest = np.array(self.highest(form))
        # Summed from both ends, since taking a huge term off the total would lose the others.
        others = np.append(0, highest[:-1].cumsum()) + np.append(highest[:0:-1].cumsum()[::-1], 0)
        for (key, weight), rest in zip(form.terms.items(), others.tolist(), strict=False):
            if (number := own_number(key)) is not None:
                (low, high), limit = self.own[number], (least - rest) / weight
                new = (max(low, limit), high) if weight > 0 else (low, min(high, limit))
                has_shrunk |= new[1] - new[0] < (high - low) / 2
                self.own[number] = new
        return has_shrunk
