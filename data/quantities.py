"""What the named quantities come to in a plan, and how large each usually is."""

import math
from collections.abc import Callable

from beacontrade.data.arrays import Floats
from beacontrade.data.forms import (
    INSTALLED,
    OF_DEVICE,
    OWN,
    TIME,
    Concave,
    Form,
    Product,
    Quantity,
    Rule,
)
from beacontrade.data.network import Network
from beacontrade.data.plan import Plan
from beacontrade.data.schema import DEMAND
from beacontrade.data.supply import Stretch, Supply
from beacontrade.data.workload import time_scales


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

    def violation(self, rule: Rule) -> float:
        """As a share of the rule's larger side. If it compares with 0, both may be nothing."""
        parts = self._parts(rule.body)
        if (excess := rule.sign * (sum(parts) - rule.bound)) <= 0:
            return 0.0
        size = max(abs(rule.bound), sum(map(abs, parts)))
        if not rule.bound:  # A solver leaves a sliver of a slot that a rule closes.
            on_slots = all(first.name.endswith("_time") for first, *_ in rule.body.products())
            typical = Sizes(self._network, self._plan.power).of_rule(rule)
            size = max(size, typical * (1 if on_slots else 0.1))
        return min(excess / size, 2.0) if size and math.isfinite(excess) else 2.0

    def room(self, rule: Rule, sizes: "Sizes") -> float:
        """The same for a rule that holds."""
        parts = self._parts(rule.body)
        size = max(abs(rule.bound), sum(map(abs, parts)), 0.1 * sizes.of_rule(rule))
        return rule.sign * (rule.bound - sum(parts)) / size


class Sizes:
    """Typical sizes near one power, by which solvers' rows and variables are scaled."""

    def __init__(self, network: Network, power: float) -> None:
        self._network, self._power = network, power
        self._emitting, self._active = time_scales(network)

    def _of_product(self, factors: Product) -> float:
        network, (first, *_) = self._network, factors
        if first.name in OF_DEVICE:
            row = network.row_of.get(str(first.of))
            count = 0.0 if row is None else float(network.count[row])
            bandwidth = min(network.active_bandwidth, network.backscatter_bandwidth)
            demand = math.nan if row is None else network.limits[DEMAND][row]
            each = {
                "served": 1,
                "heard": self._power * self._emitting,
                "throughput_mbit": min(bandwidth / network.device_count, demand),
                "backscatter_time": self._emitting / network.device_count,
                "active_time": self._active / network.device_count,
            }
            return count * each[first.name]
        if first.name in (OWN, INSTALLED):
            return float(first.name == INSTALLED)
        power = min(self._power, network.max_power)
        return of_price(network.supply, factors, power) * (
            self._emitting / 2 if TIME in factors else 1
        )

    def of_form(self, form: Form, own: Callable[[int], float] = lambda _: 0.0) -> float:
        def term(factors: Product) -> float:
            return (
                own(int(factors[0].of or 0))
                if factors[0].name == OWN
                else self._of_product(factors)
            )

        def curve(each: Concave) -> float:
            return 1.0 if each.function == "log" else math.sqrt(self.of_argument(each))

        return float(sum(map(abs, form.parts(term, curve))))

    def of_argument(self, curve: Concave) -> float:
        return self.of_form(curve.argument, self.of_own) + abs(curve.argument.constant) or 1.0

    def of_rule(self, rule: Rule) -> float:
        """Its bound, unless that is far below what its terms add up to at the least."""
        if rule.bound and not rule.body.concave:
            return abs(rule.bound)
        return self.of_form(rule.body) or self.of_form(rule.body, self._span) or 1.0

    def _span(self, number: int) -> float:
        variable = self._network.own_variables[number]
        return max(abs(variable.low), abs(variable.high)) or 1.0

    def of_own(self, number: int) -> float:
        """A user's variable is as large as what the rules weigh it against."""
        key = (Quantity(OWN, number),)
        against = (
            size / abs(rule.body.terms[key])
            for rule in self._network.rules
            if key in rule.body.terms
            and (size := abs(rule.bound) + self.of_form(Form(rule.body.terms)))
        )
        return min([self._span(number), *against])
