"""The record of one solve at a fixed price."""

from dataclasses import dataclass

from beacontrade.data.choices import Problem
from beacontrade.data.network import Network
from beacontrade.data.plan import Plan
from beacontrade.decomposition.certified.bounds import Box
from beacontrade.decomposition.certified.duals import Dual
from beacontrade.decomposition.run import Point


@dataclass(frozen=True, eq=False)
class Probe:
    """`ceiling` is the dual's bound at its own power, within the box."""

    box: Box
    dual: Dual
    ceiling: float
    # The solution as it stands, with fractions of devices; and made whole, and scored.
    means: Plan
    point: Point
    excess: float
    # What the solution gains by listening for longer than it is served, or for less.
    envelope_gain: float
    accuracy: float
    effort: int
    # Whether the pools or the penalty have changed for the better since.
    is_rough: bool = False
    is_infeasible: bool = False

    @property
    def power(self) -> float:
        return self.dual.power

    def lagrangian(self, network: Network, problem: Problem, power: float | None = None) -> float:
        """The terms that move with the price, at these slots and multipliers."""
        plan, dual, power = self.point.plan, self.dual, power or self.power
        received = network.received(power)
        stored = network.harvested(received) * (plan.emitting_time - plan.backscatter_time)
        sent = network.backscatter_rate(received) * plan.backscatter_time
        cost = plan.emitting_time * network.supply.cost(power, problem)
        return float(network.count @ (dual.joule * stored + dual.mbit * sent)) - cost
