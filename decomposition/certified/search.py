"""The certified search: branch and bound on the one nonconvex scalar, the beacon's power."""

import heapq
import math
from dataclasses import dataclass, field
from typing import Literal

from beacontrade.data.network import Network
from beacontrade.data.plan import Plan
from beacontrade.decomposition.certified.nodes import PROVEN_EXCESS, NodeSolver
from beacontrade.decomposition.certified.presolve import presolve
from beacontrade.decomposition.run import OutOfTime, Point, Run, Verdict
from beacontrade.models.relaxation import power_range

# What ends the search early: a plan within the gap, any profitable plan, or any plan at all.
Goal = Literal["optimum", "trade", "feasibility"]

MAX_NODES = 1000
# An interval is split no further once this many solves in a row have failed on the way to it.
MAX_FAILURES = 4
NARROWEST = 1e-9
# Plans closer to the limits' tolerance than this could earn visibly more than the true optimum.
CLEAN = 1e-8
POLISHED = 1e-7


@dataclass(order=True)
class Node:
    priority: tuple[float, float] = field(init=False)
    low: float = field(compare=False)
    high: float = field(compare=False)
    bound: float = field(compare=False)
    split: float = field(compare=False)
    failures: int = field(compare=False)

    def __post_init__(self) -> None:
        self.priority = (-self.bound, self.low - self.high)


class Search:
    def __init__(self, run: Run, network: Network, goal: Goal = "optimum") -> None:
        self._run, self._goal = run, goal
        self._presolved = presolve(network)
        self._network = self._presolved.network
        self._solver = NodeSolver(run, self._network)
        self._open: list[Node] = []
        self._stuck: list[Node] = []
        self._best: Point | None = None
        self._nodes = 0
        # The bound of the intervals in hand, which are in neither list.
        self._pending = math.inf

    def verdict(self) -> Verdict:
        """Search until the goal is met, or the clock or the user says stop."""
        reason = ""
        try:
            reason = self._explore()
        except (OutOfTime, KeyboardInterrupt) as stop:
            if self._goal != "optimum":
                raise
            reason = self._run.why_stopped(stop)
        return self._conclude(reason)

    def _explore(self) -> str:
        low, high = power_range(self._network)
        if low <= high * (1 + PROVEN_EXCESS):
            self._visit(min(low, high), high, Node(low, high, math.inf, high, 0), is_last=True)
        self._pending = -math.inf
        most = (self._goal == "optimum" and self._run.options.max_iterations) or MAX_NODES
        while self._open and not self._is_settled(self._open[0].bound):
            if self._nodes + 2 > most:
                return "Iterations ran out"
            self._pending = self._open[0].bound
            node = heapq.heappop(self._open)
            self._visit(node.low, node.split, node, is_last=False)
            self._visit(node.split, node.high, node, is_last=True)
        if self._goal == "optimum" and self._nodes > 1 and self._has_trade():
            assert self._best is not None
            # The best plan may lean on the edge of an interval, which is no limit of the problem.
            self._offer(self._solver.improve(self._best.plan, low, high, self._best.value))
            self._run.record(self._nodes, "release", self._best, self._upper_bound())
        return ""

    def _visit(self, low: float, high: float, parent: Node, *, is_last: bool) -> None:
        self._nodes += 1
        # Once no profit is possible, all that is left to learn is whether any plan exists.
        wants_profit = self._goal != "feasibility" and parent.bound > self._solver.zero
        solver = self._solver
        estimate = (solver.bound_profit if wants_profit else solver.bound_feasibility)(low, high)
        bound = min(estimate.bound, parent.bound)
        if bound > -math.inf:
            failed = estimate.plan is None or (wants_profit and estimate.bound == math.inf)
            node = Node(
                low, high, bound, _split(low, high, estimate.plan), (parent.failures + 1) * failed
            )
            if node.failures >= MAX_FAILURES or high - low <= NARROWEST * high:
                self._stuck.append(node)
            else:
                heapq.heappush(self._open, node)
        if is_last:
            self._pending = -math.inf
        if estimate.plan is not None:
            self._seek_plan(estimate.plan, low, high, bound)
        if self._goal == "optimum" and self._best:
            self._run.record(self._nodes, "node", self._best, self._upper_bound())

    def _seek_plan(self, plan: Plan, low: float, high: float, bound: float) -> None:
        """Look for a true plan near a node's relaxed one, if that could help."""
        relaxed, is_root = self._run.score(self._network, plan), self._nodes == 1
        self._offer(relaxed)
        # A search that ends at its root still polishes a plan that is visibly short of the bound.
        is_rough = is_root and self._has_trade() and bound - relaxed.value > POLISHED * bound
        if self._is_settled(bound) and not (is_rough and self._goal == "optimum"):
            return
        best = self._best
        is_known = best and relaxed.value <= best.value and low <= best.plan.power <= high
        if self._goal != "feasibility" and bound > self._solver.zero and (is_root or not is_known):
            self._offer(self._solver.improve(plan, low, high, bound))
        if self._best is None:
            self._offer(self._solver.repair(plan, low, high))

    def _offer(self, point: Point | None) -> None:
        if (
            point
            and point.violation <= CLEAN
            and (not self._best or point.value > self._best.value)
        ):
            self._best = point

    def _has_trade(self) -> bool:
        return self._best is not None and self._best.value > self._solver.zero

    def _is_settled(self, bound: float) -> bool:
        """Whether an interval with this bound could no longer change the answer."""
        if self._best is None:
            return False
        if self._goal == "feasibility" or bound <= self._solver.zero:
            return True
        if self._goal == "trade" and self._has_trade():
            return True
        # The margin leaves room for closing the plan's slivers afterwards.
        return bound <= self._best.value * (1 + 0.99 * self._run.options.gap)

    def _upper_bound(self) -> float:
        bounds = [self._pending, *(node.bound for node in self._open[:1] + self._stuck)]
        return max(bounds + ([self._best.value] if self._best else []))

    def _conclude(self, reason: str) -> Verdict:
        bound = self._upper_bound()
        known = bound if math.isfinite(bound) else None
        trouble = f"Some subproblems could not be solved closely enough ({self._run.last_message})"
        if self._best is None:
            if bound == -math.inf:
                return Verdict("infeasible", "No plan meets the limits.")
            return Verdict("failed", f"{reason or trouble} before any plan was found.", None, known)
        plan = self._presolved.restore(self._best.plan)
        if bound <= self._solver.zero:
            return Verdict("no_trade", "No feasible plan earns more than zero.", plan, 0.0)
        if self._is_settled(bound):
            nodes = f"{self._nodes} node{'s' * (self._nodes > 1)}"
            return Verdict("optimal", f"Certified over all beacon powers in {nodes}.", plan, known)
        status: Literal["limit", "stalled"] = "limit" if reason else "stalled"
        return Verdict(status, f"{reason or trouble}, and the gap is still open.", plan, known)


def _split(low: float, high: float, plan: Plan | None) -> float:
    """The relaxation is exact at an interval's ends, so cut where its answer lies."""
    margin = (high - low) / 10
    return min(max(plan.power, low + margin), high - margin) if plan else (low + high) / 2
