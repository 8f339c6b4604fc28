"""What a gap is measured on, and when a plan is good enough."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from beacontrade.data.choices import Problem
from beacontrade.data.network import Network
from beacontrade.data.network.forms import ALL_INSTALLED, INSTALLED, OWN, Quantity
from beacontrade.data.plans import Plan, Quantities, evaluate
from beacontrade.decomposition.tolerances import GAP_USED, NEARLY_ZERO, NEGLIGIBLE


@dataclass(frozen=True)
class GapMeasure:
    """Values here leave out the `certain` part, which every plan earns and no proof is about."""

    gap: float
    certain: float
    # The usual size of the objective's terms. It only says what cannot be told from nothing.
    turnover: float
    may_walk_away: bool = True
    # A part of the values that every plan has all the same.
    shared: float = 0.0
    # That of a search of which this is a part, whose values have this one's `certain` in them.
    outer: "GapMeasure | None" = None

    @classmethod
    def of(cls, network: Network, gap: float, turnover: float = 0.0) -> Self:
        return cls(gap, network.certain_value, turnover, network.may_walk_away, _shared(network))

    @property
    def resolution(self) -> float:
        return NEGLIGIBLE * self.turnover

    @property
    def walking_away(self) -> float:
        return -self.certain if self.may_walk_away else -math.inf

    @property
    def break_even(self) -> float:
        """Only above this does a trade pay."""
        return self.walking_away + self.resolution

    def varying(self, value: float) -> float:
        """The part of a plan's value that can vary, or the whole if that is less."""
        return min(abs(value), abs(value - self.shared), abs(value + self.certain))

    def denominator(self, value: float) -> float:
        """The varying part. Where that is nearly zero, what makes the gap an absolute one."""
        if (own := self.varying(value)) < NEARLY_ZERO * self.turnover:
            own = max(own, self.resolution / self.gap)
        own = max(min(own, value - self.walking_away), 0.0)
        return min(own, self.outer.denominator(value + self.certain) or own) if self.outer else own

    def cutoff(self, value: float) -> float:
        return max(self.break_even, value + GAP_USED * self.gap * self.denominator(value))

    def absolute_gap(self, value: float) -> float | None:
        """The distance within which a bound ends the search, if it is no share of the value."""
        denominator = self.denominator(value)
        return self.gap * denominator if denominator > self.varying(value) else None


def _shared(network: Network) -> float:
    """The rents of as many beacons as must be installed, and a user's variables at their least."""
    supply, shared = network.supply, 0.0
    worth = -supply.rents
    if network.objective is not None:
        weight = network.objective.terms.get
        worth = np.array([weight((Quantity(INSTALLED, m),), 0) for m in range(len(supply))])
        worth = worth + weight((ALL_INSTALLED,), 0)
        for number, own in enumerate(network.own_variables):
            shared += weight((Quantity(OWN, number),), 0) * own.nearest_zero
    chosen = max(network.installed_range[0], 1) - int(np.sum(~supply.optional))
    return shared + float(np.sort(worth[supply.optional])[::-1][:chosen].sum())


def size_of_terms(network: Network, plan: Plan, problem: Problem) -> float:
    """What a plan earns plus what it pays, without the certain part. They may cancel."""
    score = evaluate(network, plan)
    if network.objective is not None:
        chosen = network.with_installed(plan.installed)
        return Quantities(chosen, plan, score.throughput).varying_size(network.objective)
    served = plan.served_in(network)
    data = network.benefit * network.weight * score.throughput * ~network.sends_all
    earned = served @ (data + network.sure_earnings * network.optional)
    paid = score.energy_bill - score.follower_profit * (problem == "welfare")
    rented = network.supply.optional & (True if plan.installed is None else plan.installed)
    return float(earned + abs(paid) + network.supply.rents @ rented)
