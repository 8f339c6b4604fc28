"""The best plan so far, and the bound at which a node can no longer change the answer."""

import math
from dataclasses import replace
from typing import Literal

from beacontrade.data.network import Network
from beacontrade.data.plans import Plan
from beacontrade.decomposition.certified.probes import Probe
from beacontrade.decomposition.gap import GapMeasure
from beacontrade.decomposition.run import Point, Run

# What ends the search: a plan within the gap, any profitable plan, or any plan at all.
Goal = Literal["optimum", "trade", "feasibility"]


class Incumbent:
    def __init__(
        self,
        run: Run,
        network: Network,
        measure: GapMeasure,
        goal: Goal = "optimum",
        to_pass: float = -math.inf,
    ) -> None:
        self._run, self._network, self._measure, self._goal = run, network, measure, goal
        self.point: Point | None = None
        # A value that is as good as reached elsewhere.
        self.to_pass = to_pass

    @property
    def value(self) -> float:
        return self.point.value if self.point else -math.inf

    @property
    def to_beat(self) -> float:
        return max(self.value, self._measure.walking_away, self.to_pass)

    @property
    def trades(self) -> bool:
        return self.value > self._measure.break_even

    @property
    def cutoff(self) -> float:
        """Without a plan, even a loss is open: it tells `no_trade` from `infeasible`."""
        if self.point is None:
            return self.to_pass
        if self._goal == "feasibility" or (self._goal == "trade" and self.trades):
            return math.inf
        return max(self._measure.cutoff(self.value), self.to_pass)

    def wants_profit(self, bound: float) -> bool:
        """Once no profit is possible, all that is left to learn is whether any plan exists."""
        return self._goal != "feasibility" and bound > self._measure.break_even

    def falls_short_of(self, probe: Probe) -> bool:
        is_moot = self.point is None and self.to_pass == -math.inf
        return is_moot or probe.ceiling > self.cutoff

    def offer(self, point: Point | None) -> bool:
        if point is None or not point.is_clean or point.value <= self.value:
            return False
        self.point = point
        return True

    def offer_plan(self, plan: Plan) -> bool:
        return self.offer(self._run.score(self._network, plan))

    def take(self, probe: Probe) -> None:
        """Offer a probe's own plan, or failing all else its part for the required rows."""
        network, plan = self._network, probe.point.plan
        if not self.offer(probe.point) and self.point is None and network.optional.any():
            keep = ~network.optional
            slots = {key: getattr(plan, key) * keep for key in ("backscatter_time", "active_time")}
            self.offer_plan(replace(plan, served=network.count * keep, **slots))
