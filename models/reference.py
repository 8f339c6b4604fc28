"""A network's typical power, energy and sum of money, which set the scale of its models."""

import weakref
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from beacontrade.data.arrays import Flags, Floats
from beacontrade.data.choices import Problem
from beacontrade.data.network import NO_CURVE, Network
from beacontrade.data.network.network import MARKUP
from beacontrade.data.plans import Plan, Sizes, evaluate, time_scales
from beacontrade.data.plans.workload import Workload, workload

TYPICAL_EFFICIENCY = 0.3
# The limits that take power and time to meet, and the share of them that equal slots still meet
# at a typical power.
_NEEDS, LEAST_MET = ("min_throughput_mbit", "min_energy_j", "idle_power_w"), 0.25


@dataclass(frozen=True)
class Reference:
    """`turnover` is what the data earns plus what the energy costs, near `power`."""

    power: float
    turnover: float
    optional_fees: float
    # Far below 1 where there is little to send.
    emitting_time: float = 1.0
    active_time: float = 1.0

    @property
    def energy(self) -> float:
        return self.power * self.emitting_time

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
    if (scale := network.scale) is not None:
        return Reference(scale.power, scale.value, 0.0, scale.emitting_time, scale.active_time)
    if problem not in known:
        work = workload(network)
        found = _descend(network, problem) if work is None else _of_work(network, problem, work)
        found = found if network.max_power else Reference(1.0, 1.0, 0.0)  # Nothing is at stake.
        known[problem] = found if network.objective is None else _of_objective(network, found)
    return known[problem]


def _of_work(network: Network, problem: Problem, work: Workload) -> Reference:
    worth = network.benefit * network.count * network.weight * ~network.sends_all
    cost = work.emitting_time * network.supply.cost(work.power, problem)
    fees = float(network.count @ (network.sure_earnings * network.optional))
    return Reference(work.power, float(worth @ work.data) + cost, fees, *time_scales(network))


def _of_objective(network: Network, usual: Reference) -> Reference:
    assert network.objective is not None
    power = abs(float(np.clip(usual.power, *network.power_range)) or usual.power)
    size = Sizes(network, power).of_form(network.objective) or 1.0
    return replace(usual, power=power, turnover=size, optional_fees=0.0)


class _Trial(NamedTuple):
    reference: Reference
    revenue: float
    profit: float
    # The share of their needs that the required devices meet, on average.
    met: float


def _needy(network: Network) -> Flags:
    has_none = np.isnan([network.limits[key] for key in _NEEDS]).all(axis=0)
    return np.asarray(~network.optional & ~has_none)


def _equal_slots_at(network: Network, problem: Problem, power: float) -> _Trial:
    """A fee counts as far as its device's needs are met, so a stock counts for those that fit."""
    plan = Plan.equal_slots(network, power)
    score = evaluate(network.bare if network.forms else network, plan)
    met = 1 - np.max([score.device_violations[key] for key in _NEEDS], axis=0)
    fees = float(network.count @ (network.fee * met * network.optional))
    data = network.benefit * float(network.count @ (network.weight * score.throughput))
    cost = plan.emitting_time * network.supply.cost(power, problem)
    share = float(met[needy].mean()) if (needy := _needy(network)).any() else 1.0
    return _Trial(Reference(power, data + cost, fees), data + fees, data + fees - cost, share)


def _descend(network: Network, problem: Problem) -> Reference:
    supply = network.supply
    # Far below this the cost is linear, and buying less would shrink everything in proportion.
    knee = float((supply.linear / (MARKUP[problem] * supply.quadratic)).sum())
    here = _equal_slots_at(network, problem, network.max_power)
    for _ in range(120):
        power = here.reference.power
        less = _equal_slots_at(network, problem, power / 4)
        if less.profit <= here.profit or power < network.power_range[0]:
            break
        if less.met < min(LEAST_MET, 0.9 * here.met):  # No plan lies that low, whatever it earns.
            break
        is_fading = less.revenue <= 0 or (power < knee and 3 * less.revenue < here.revenue)
        if is_fading and not (less.met == 1 and _needy(network).any()):
            break
        here = less
    time = time_scales(network)[0]
    return replace(here.reference, turnover=time * here.reference.turnover, emitting_time=time)
