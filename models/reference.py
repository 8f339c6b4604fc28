"""A network's typical power, energy and sum of money, which set the scale of its models."""

import weakref
from dataclasses import dataclass

import numpy as np

from beacontrade.data.arrays import Floats
from beacontrade.data.choices import Problem
from beacontrade.data.evaluator import evaluate
from beacontrade.data.network import MARKUP, NO_CURVE, Network
from beacontrade.data.plan import Plan

TYPICAL_EFFICIENCY = 0.3


@dataclass(frozen=True)
class Reference:
    """`turnover` is what the data earns plus what the energy costs, near `power`."""

    power: float
    turnover: float
    optional_fees: float

    @property
    def money(self) -> float:
        """The size of what a plan can change. Fees that every plan earns are no part of it."""
        return self.turnover + self.optional_fees


_known: weakref.WeakKeyDictionary[Network, dict[Problem, Reference]] = weakref.WeakKeyDictionary()


def energy_unit(network: Network) -> Floats:
    """What each harvester stores of one joule from the beacons: h, or for a curve roughly so."""
    has_curve = network.curve != NO_CURVE
    return np.where(has_curve, TYPICAL_EFFICIENCY * network.beacon_gain, network.harvest_gain)


def reference(network: Network, problem: Problem) -> Reference:
    """Roughly the best power for equal slots with no limits, and the money at stake there.

    Prices come in any currency, and the power limit may be far above any power worth buying,
    so neither says by itself what counts as small.
    """
    known = _known.setdefault(network, {})
    if problem not in known:
        known[problem] = _descend(network, problem)
    return known[problem]


def _descend(network: Network, problem: Problem) -> Reference:
    supply = network.supply

    def at(power: float) -> tuple[Reference, float, float]:
        """A fee counts as far as its floor is met, so a stock counts for the devices that fit."""
        plan = Plan.equal_slots(network, power)
        sent = evaluate(network, plan).throughput
        with np.errstate(over="ignore"):
            met = np.fmin(sent / network.limits["min_throughput_mbit"], 1)
        fees = network.count * network.fee * met
        data = network.benefit * float(network.count @ (network.weight * sent))
        cost, revenue = plan.emitting_time * supply.cost(power, problem), data + float(fees.sum())
        return (
            Reference(power, data + cost, float(fees @ network.optional)),
            revenue,
            revenue - cost,
        )

    # Far below this the cost is linear, and buying less would shrink everything in proportion.
    knee = float((supply.linear / (MARKUP[problem] * supply.quadratic)).sum())
    found, revenue, profit = at(network.max_power)
    for _ in range(120):
        less, less_revenue, less_profit = at(found.power / 4)
        if less_profit <= profit or less_revenue <= 0 or found.power < network.power_range[0]:
            break
        if found.power < knee and 3 * less_revenue < revenue:
            break
        found, revenue, profit = less, less_revenue, less_profit
    return found
