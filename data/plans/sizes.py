"""How large the named quantities usually are, by which solvers' rows and variables are scaled."""

import math
from functools import cached_property

from beacontrade.data.network import Network, of_price
from beacontrade.data.network.forms import (
    INSTALLED,
    OF_DEVICE,
    TIME,
    Concave,
    Form,
    Product,
    Rule,
    own_number,
)
from beacontrade.data.plans.workload import time_scales
from beacontrade.data.scenario.schema import DEMAND

# A size is passed on along a chain of at most so many variables of the user's.
LONGEST_CHAIN = 8


class Sizes:
    """Near one power. A variable's bounds never make it larger, since they may be anything."""

    def __init__(self, network: Network, power: float) -> None:
        self._network, self._power = network, power
        self._emitting, self._active = time_scales(network)

    def _of_product(self, factors: Product) -> float:
        network, (first, *_) = self._network, factors
        if (number := own_number(factors)) is not None:
            return self.of_own(number)
        if first.name in OF_DEVICE:
            if (row := network.row_of.get(str(first.of))) is None:
                return 0.0
            rate = min(network.active_bandwidth, network.backscatter_bandwidth)
            rate *= self._emitting / network.device_count
            each = {
                "served": 1,
                "heard": self._power * self._emitting,
                "throughput_mbit": min(rate, network.limits[DEMAND][row]),
                "backscatter_time": self._emitting / network.device_count,
                "active_time": self._active / network.device_count,
            }
            return float(network.count[row] * each[first.name])
        if first.name == INSTALLED:
            return 1.0
        time = self._emitting / 2 if TIME in factors else 1
        return time * of_price(network.supply, factors, min(self._power, network.max_power))

    def _of_curve(self, curve: Concave) -> float:
        return 1.0 if curve.function == "log" else math.sqrt(self.of_argument(curve))

    def of_form(self, form: Form) -> float:
        return float(sum(map(abs, form.parts(self._of_product, self._of_curve))))

    def of_argument(self, curve: Concave) -> float:
        return self.of_form(curve.argument) + abs(curve.argument.constant) or 1.0

    def of_rule(self, rule: Rule) -> float:
        """Its bound, unless its terms can cancel, and so be far larger than that."""
        parts = rule.body.parts(self._of_product, self._of_curve)
        sides = [sum(part for part in parts if part > 0), -sum(part for part in parts if part < 0)]
        cancelled = sum(sides) if rule.body.concave else 2 * min(sides)
        return float(max(abs(rule.bound), cancelled) or sum(sides) or 1.0)

    def of_own(self, number: int) -> float:
        return self._own[number]

    @cached_property
    def _own(self) -> list[float]:
        """Each is as large as the least that a rule weighs it against, or else the objective."""
        network = self._network
        # A ceiling that holds with every term at 0 may never bind, so its bound says nothing.
        found = self._weighed([(r.body, min(r.sign * r.bound, 0)) for r in network.rules])
        found = self._weighed([(network.objective or Form(), 0.0)]) | found
        return [
            own.size or min(found.get(number, 1.0), own.high - own.low or math.inf)
            for number, own in enumerate(network.own_variables)
        ]

    def _weighed(self, forms: list[tuple[Form, float]]) -> dict[int, float]:
        rows, sizes = [], dict[int, float]()
        for form, bound in (each for each in forms if len(each[0].terms) > 1):
            terms = [(own_number(key), key, abs(weight)) for key, weight in form.terms.items()]
            if own := {number: weight for number, _, weight in terms if number is not None}:
                rest = sum(w * self._of_product(key) for n, key, w in terms if n is None)
                rows.append((own, abs(bound) + rest))
        for _ in range(LONGEST_CHAIN):
            new = dict[int, float]()
            for own, rest in rows:
                others = sum(weight * sizes.get(number, 0) for number, weight in own.items())
                for number, weight in own.items():
                    if (against := rest or others - weight * sizes.get(number, 0)) > 0:
                        new[number] = min(new.get(number, math.inf), against / weight)
            is_complete, sizes = new.keys() == sizes.keys(), new | sizes
            if is_complete:
                break
        return sizes
