"""Branch and bound on a user's integers. Each node is a whole search, in which they are relaxed."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from beacontrade.data.arrays import Floats
from beacontrade.data.network import Network
from beacontrade.data.plans import Plan
from beacontrade.data.scenario.wording import counted
from beacontrade.decomposition.certified import tolerances
from beacontrade.decomposition.certified.certificate import CertifiedSearch
from beacontrade.decomposition.certified.incumbent import Goal
from beacontrade.decomposition.certified.presolve import presolve
from beacontrade.decomposition.certified.tree import Ending
from beacontrade.decomposition.gap import GapMeasure
from beacontrade.decomposition.run import Run, Verdict
from beacontrade.models.reference import reference

# A relaxed plan whose integers are all this near to whole numbers is worth solving with those.
NEARLY_WHOLE = 0.01


@dataclass(frozen=True, eq=False)
class IntegerNode:
    """The range of each of the user's variables. Only those of the integers are ever narrowed."""

    lows: Floats
    highs: Floats
    bound: float = math.inf


class IntegerSearch(CertifiedSearch[IntegerNode]):
    def __init__(
        self,
        relaxed: Callable[..., CertifiedSearch[Any]],
        run: Run,
        network: Network,
        goal: Goal,
        *,
        may_walk_away: bool | None = None,
    ) -> None:
        presolved = presolve(network, shortcuts=run.shortcuts)
        turnover = reference(presolved.network, run.options.problem).turnover
        measure = GapMeasure.of(network, run.options.gap, turnover)
        if may_walk_away is not None:
            measure = replace(measure, may_walk_away=may_walk_away)
        super().__init__(run, presolved, goal, measure, -math.inf)
        self._relaxed, own = relaxed, self._network.own_variables
        self._is_integer = np.array([variable.is_integer for variable in own])
        lows, highs = np.array([(variable.low, variable.high) for variable in own]).T
        self._frontier.extend([IntegerNode(np.ceil(lows), np.floor(highs))])
        self._highest, self._searches = -math.inf, 0
        self._known: dict[bytes, tuple[float, Plan | None]] = {}

    def reason_to_stop(self) -> Ending | None:
        self._run.watch()
        most = self._run.options.max_iterations if self._goal == "optimum" else None
        return Ending.WORK_LIMIT if self._steps >= (most or tolerances.MAX_NODES) else None

    def children(self, node: IntegerNode) -> list[IntegerNode]:
        is_open = self._is_integer & (node.lows < node.highs)
        bound, plan = self._searched(node.lows, node.highs)
        bound, values = min(bound, node.bound), (node.lows + node.highs) / 2
        if plan is not None:
            values = np.clip(plan.own_in(self._network), node.lows, node.highs)
        off = np.abs(values - values.round()) * is_open
        if bound > self.cutoff and (off.max() <= NEARLY_WHOLE or self._best.point is None):
            self._searched(values.round(), values.round())
        self._record()
        if bound <= self.cutoff or not is_open.any():
            self._highest = max(self._highest, bound)
            return []
        number = int(np.argmax(off + is_open))
        below, above = node.highs.copy(), node.lows.copy()
        below[number] = min(math.floor(values[number]), node.highs[number] - 1)
        above[number] = below[number] + 1
        halves = [IntegerNode(node.lows, below, bound), IntegerNode(above, node.highs, bound)]
        return halves[:: 1 if values[number] - below[number] < 0.5 else -1]

    def _searched(self, lows: Floats, highs: Floats) -> tuple[float, Plan | None]:
        """The bound on a range and its best relaxed plan, which is offered once it is rounded."""
        key = (np.array([lows, highs])[:, self._is_integer] + 0.0).tobytes()
        if key not in self._known:
            self._searches += 1
            found = self._verdict_within(lows, highs)
            if (plan := found.plan) is not None:
                own = plan.own_in(self._network)
                whole = np.where(self._is_integer, own.round() + 0.0, own)
                self._best.offer_plan(replace(plan, own=whole))
            self._run.watch()
            self._known[key] = found.ceiling, plan
        return self._known[key]

    def _verdict_within(self, lows: Floats, highs: Floats) -> Verdict:
        if (self._is_integer & (lows > highs)).any():
            return Verdict("infeasible", "")
        return self._relaxed(
            self._run.child(max_iterations=None),
            self._network.with_integers_in(lows, highs),
            "feasibility" if self._goal == "feasibility" else "optimum",
            may_walk_away=False,
            outer=self._measure,
            cutoff=self.cutoff,
        ).verdict()

    def _plant(self) -> None:
        self._best.offer_plan(Plan.idle(self._network))

    def _polish(self) -> None:
        """The search that found the plan has done that."""

    @property
    def _steps(self) -> int:
        return self._searches

    @property
    def _bound(self) -> float:
        return max(self._highest, self._frontier.bound)

    def _certified_over(self) -> str:
        return f"all prices and all choices, with your integers, in {counted(self._steps, 'node')}"
