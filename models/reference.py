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
    power: float
    money: float


_known: weakref.WeakKeyDictionary[Network, dict[Problem, Reference]] = weakref.WeakKeyDictionary()


def energy_unit(network: Network) -> Floats:
    """What each harvester stores of one joule from the beacons: h, or for a curve roughly so."""
    has_curve = network.curve != NO_CURVE
    return np.where(has_curve, TYPICAL_EFFICIENCY * network.beacon_gain, network.harvest_gain)


def reference(network: Network, problem: Problem) -> Reference:
    """Roughly the best power for equal slots with no limits, and the turnover there.

    Prices come in any currency, and the power limit may be far above any power worth buying,
    so neither says by itself what counts as small.
    """
    known = _known.setdefault(network, {})
    if problem not in known:
        known[problem] = _descend(network, problem)
    return known[problem]


def _descend(network: Network, problem: Problem) -> Reference:
    supply, fees = network.supply, float(network.count @ network.fee)

    def at(power: float) -> tuple[float, float]:
        score = evaluate(network, Plan.equal_slots(network, power))
        return score.revenue - fees, score.objective(problem) - fees

    # Far below this the cost is linear, and buying less would shrink everything in proportion.
    knee = float((supply.linear / (MARKUP[problem] * supply.quadratic)).sum())
    power, least = network.max_power, network.power_range[0]
    revenue, profit = at(power)
    for _ in range(120):
        less_revenue, less_profit = at(power / 4)
        if less_profit <= profit or less_revenue <= 0 or power / 4 < least / 4:
            break
        if power < knee and 3 * less_revenue < revenue:
            break
        power, revenue, profit = power / 4, less_revenue, less_profit
    return Reference(power, 2 * revenue - profit + fees)
