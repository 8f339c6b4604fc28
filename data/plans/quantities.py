"""What the named quantities, and the rules over them, come to in a plan."""

import math
from functools import cached_property

from beacontrade.data.arrays import Floats
from beacontrade.data.network import Network, of_price
from beacontrade.data.network.forms import (
    INSTALLED,
    OF_DEVICE,
    OWN,
    TIME,
    Concave,
    Form,
    Quantity,
    Rule,
    own_number,
)
from beacontrade.data.plans.plan import Plan
from beacontrade.data.plans.sizes import Sizes


class Quantities:
    """Of one plan. A device that the network lacks counts for nothing."""

    def __init__(self, network: Network, plan: Plan, throughput: Floats) -> None:
        self._network, self._plan, served = network, plan, plan.served_in(network) * network.sends
        self._of_devices = {
            "served": served,
            "backscatter_time": served * plan.backscatter_time,
            "active_time": served * plan.active_time,
            "throughput_mbit": served * throughput,
            "heard": served * (plan.emitting_time - plan.backscatter_time) * plan.power,
        }

    def _factor(self, factor: Quantity) -> float:
        network, plan = self._network, self._plan
        if factor.name in OF_DEVICE:
            row = network.row_of.get(str(factor.of))
            return 0.0 if row is None else float(self._of_devices[factor.name][row])
        if factor.name == OWN:
            return float(plan.own_in(network)[int(factor.of or 0)])
        if factor.name == "price" and plan.price is not None:
            return plan.price
        if factor.name == INSTALLED:
            installed = network.supply.installed
            return float(installed.sum() if factor.of is None else installed[int(factor.of)])
        return (
            plan.emitting_time
            if factor == TIME
            else of_price(network.supply, (factor,), plan.power)
        )

    def _parts(self, form: Form) -> list[float]:
        return form.parts(lambda factors: math.prod(map(self._factor, factors)), self._curve)

    def _curve(self, curve: Concave) -> float:
        argument = self.value(curve.argument)
        if curve.function == "sqrt":
            return math.sqrt(argument) if argument >= 0 else -math.inf
        return math.log(argument) if argument > 0 else -math.inf

    def value(self, form: Form) -> float:
        return sum(self._parts(form), form.constant)

    def varying_size(self, form: Form) -> float:
        """The sum of its terms' sizes, without what a variable of the user's has in every plan."""
        own, size = self._network.own_variables, 0.0
        for factors, weight in form.terms.items():
            least = 0 if (number := own_number(factors)) is None else own[number].nearest_zero
            size += abs(weight * (math.prod(map(self._factor, factors)) - least))
        for curve in form.concave:  # A logarithm is 0 at a point like any other.
            size += abs(curve.weight) * max(abs(self._curve(curve)), curve.function == "log")
        return size

    @cached_property
    def _typical(self) -> Sizes:
        return Sizes(self._network, self._plan.power)

    def size(self, rule: Rule) -> float:
        """The larger of its sides. If it compares with 0, both may be nothing."""
        size = max(abs(rule.bound), sum(map(abs, self._parts(rule.body))))
        if rule.bound:
            return size
        # A solver leaves a sliver of a slot that a rule closes.
        on_slots = all(first.name.endswith("_time") for first, *_ in rule.body.products())
        return max(size, self._typical.of_rule(rule) * (1 if on_slots else 0.1))

    def room(self, rule: Rule) -> float:
        """As a share of its size, and negative if it is broken."""
        return rule.sign * (rule.bound - self.value(rule.body)) / self.size(rule)

    def violation(self, rule: Rule) -> float:
        if (excess := rule.sign * (self.value(rule.body) - rule.bound)) <= 0:
            return 0.0
        return min(excess / self.size(rule), 2.0) if math.isfinite(excess) else 2.0

    def outside_bounds(self, number: int) -> float:
        """How far a variable of the user's is, as a share of its value or of its usual size."""
        variable, value = self._network.own_variables[number], self._factor(Quantity(OWN, number))
        outside = max(variable.low - value, value - variable.high, 0)
        return outside and outside / max(abs(value), self._typical.of_own(number))
