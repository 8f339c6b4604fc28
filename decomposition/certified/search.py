"""The certified search: branch and bound on the price, and where needed on β and whom to serve.

The price is represented by the total power that it buys.
"""

import heapq
import itertools
import math
from dataclasses import replace
from typing import Any, Literal

from beacontrade.data.network import Network
from beacontrade.data.plan import Plan
from beacontrade.data.reading.slips import wild_values
from beacontrade.decomposition.certified.admission import branches
from beacontrade.decomposition.certified.bounds import Box
from beacontrade.decomposition.certified.ceiling import dear_power
from beacontrade.decomposition.certified.incumbent import CLEAN, POLISHED, Incumbent
from beacontrade.decomposition.certified.nodes import PROVEN_EXCESS, Bounder, Node
from beacontrade.decomposition.certified.presolve import presolve
from beacontrade.decomposition.certified.prices import EFFORTS, PriceSolver
from beacontrade.decomposition.certified.probes import Probe
from beacontrade.decomposition.certified.root import climb, relax, root_pays
from beacontrade.decomposition.run import OutOfTime, Run, Verdict
from beacontrade.models.reference import reference

# What ends the search early: a plan within the gap, any profitable plan, or any plan at all.
Goal = Literal["optimum", "trade", "feasibility"]

MAX_NODES = 1000
# With a value that no real site has, the solves lose their digits, and more nodes seldom help.
WILD_NODES = 60
# The search gives up after this many solves in a row, or nodes in a row, that achieve nothing.
MOST_FRUITLESS_SOLVES, MOST_FRUITLESS_NODES = 12, 150
# An interval is split no further once this many solves in a row have failed on the way to it.
MAX_FAILURES = 3
NARROWEST = 1e-12
# A profit below this share of the network's typical turnover cannot be told from zero.
NEGLIGIBLE = 1e-8
# A solve stops within this share of what its node could still gain, or of the turnover.
LOOSENESS, LOOSEST = 3e-3, 1e-4
# Up to this many rows, a local solve of the whole problem is the cheapest way to the last digits.
FEW_ROWS = 40
REMEMBERED = 200


class Search:
    def __init__(
        self,
        run: Run,
        network: Network,
        goal: Goal = "optimum",
        *,
        is_quiet: bool = False,
        powers: tuple[float, float] = (0.0, math.inf),
    ) -> None:
        """A quiet search serves another's question, and stays out of the run's trace.

        With `powers`, the verdict holds for that range of the total power alone.
        """
        self._powers = powers
        self._run, self._goal, self._is_quiet = run, goal, is_quiet
        self._presolved = presolve(network)
        network = self._network = self._presolved.network
        self._scale = reference(network, run.options.problem)
        self._zero = NEGLIGIBLE * self._scale.money
        self._solver = PriceSolver(run, network, self._scale)
        self._bounder = Bounder(network, run.options.problem, self._scale.money)
        self._best = Incumbent(run, self._solver, self._scale)
        self._open: list[tuple[float, int, Node]] = []
        self._stuck: list[Node] = []
        self._branches: dict[Probe, list[Box]] = {}
        self._boxes: dict[Any, Box] = {}
        self._solved: dict[tuple[Box, float, bool], list[Probe]] = {}
        self._order = itertools.count()
        self._nodes = self._failures_in_a_row = 0
        # A node's number, with the bound and the best value then.
        self._last_gain = 0, math.inf, -math.inf
        # The bound of the node in hand, which is in neither list.
        self._pending = math.inf

    def verdict(self) -> Verdict:
        """Search until the goal is met, or the clock or the user says stop."""
        try:
            reason = self._explore()
        except (OutOfTime, KeyboardInterrupt) as stop:
            if self._goal != "optimum":
                raise
            reason = self._run.why_stopped(stop)
        return self._conclude(reason)

    def _explore(self) -> str:
        network, most = self._network, self._run.options.max_iterations
        if self._goal != "optimum" or not most:
            most = MAX_NODES * (20 if network.optional.any() else 1)
        if wild_values(network):
            most = min(most, WILD_NODES)
        low, high = network.power_range
        low, high = max(low, self._powers[0]), min(high, self._powers[1])
        self._best.offer_plan(Plan.idle(network))
        if low <= high * (1 + PROVEN_EXCESS):
            # The margin covers a lowest power that lies just where the price jumps.
            root = Node(min(low, high) * (1 - 1e-14), high, Box.whole(network))
            dear = dear_power(network, self._run.options.problem)
            if dear and dear > root.low and self._goal != "feasibility":
                self._push(replace(root, low=dear, bound=0.0))
                root = replace(root, high=dear)
            self._push(self._relaxed(root))
        self._pending = -math.inf
        while self._open and -self._open[0][0] > self._settled():
            if self._nodes >= most:
                return "Iterations ran out"
            if self._is_stuck():
                break
            self._run.watch_clock()
            self._pending = -self._open[0][0]
            before = self._nodes
            for child in self._children(heapq.heappop(self._open)[2]):
                self._push(self._bounder.trim(child, self._settled()))
            self._pending = -math.inf
            if self._nodes > before:
                self._record("node")
        if self._goal == "optimum" and self._nodes > 1 and self._best.value > self._zero:
            self._polish()
        return ""

    def _is_stuck(self) -> bool:
        """With values many orders from their usual size, solves may fail or stop proving much."""
        if self._nodes - self._last_gain[0] >= MOST_FRUITLESS_NODES:
            before = self._last_gain[1:]
            now = self._upper_bound(), self._best.value
            if all(math.isclose(a, b, rel_tol=1e-9) for a, b in zip(now, before, strict=True)):
                return True
            self._last_gain = self._nodes, *now
        return self._failures_in_a_row >= MOST_FRUITLESS_SOLVES

    def _push(self, node: Node | None) -> None:
        if node is not None:
            heapq.heappush(self._open, (-node.bound, next(self._order), node))

    def _record(self, step: Literal["node", "release"]) -> None:
        if self._goal == "optimum" and self._best.point and not self._is_quiet:
            self._run.record(self._nodes, step, self._best.point, self._upper_bound())

    def _relaxed(self, root: Node) -> Node:
        """Try the root relaxation where it pays. It bounds no better than a few pooled solves."""
        run, network, best = self._run, self._network, self._best
        if self._goal == "feasibility" or not root_pays(network) or self._solver.pooler.pays():
            return root
        self._nodes += 1
        bound, plan = relax(run, network, root.low, root.high)
        if plan is not None:
            self._pending = bound
            best.offer_plan(plan)
            is_rough = self._goal == "optimum" and bound - best.value > POLISHED * bound
            if bound > self._zero and (is_rough or bound > self._settled()):
                best.offer(climb(run, network, plan, root.low, root.high))
            self._record("node")
        return replace(root, bound=bound)

    def _polish(self) -> None:
        network, best = self._network, self._best
        assert best.point is not None
        is_small = len(network) <= FEW_ROWS and not network.rough_keys
        plan = best.point.plan
        if not (is_small and best.offer(climb(self._run, network, plan, *network.power_range))):
            best.polish()
        self._record("release")

    def _children(self, node: Node) -> list[Node]:
        """Work on whatever explains most of the node's gap."""
        # Once no profit is possible, all that is left to learn is whether any plan exists.
        wants_profit = self._goal != "feasibility" and node.bound > self._zero
        if probe := self._culprit(node, wants_profit):
            accuracy = self._accuracy(probe.ceiling) if wants_profit else 0.0
            if probe.is_rough or probe.box is not node.box:
                return self._solve_at(node, probe.power, wants_profit, accuracy)
            boxes = self._branches_at(probe) if wants_profit else self._branches.get(probe)
            # A finer solve cannot close a gap that is many times its error.
            may_close = not boxes or probe.ceiling - self._settled() < probe.accuracy
            if may_close and probe.accuracy > 3 * accuracy > 0:
                return self._solve_at(node, probe.power, wants_profit, accuracy)
            if boxes:
                return [replace(node, box=box) for box in boxes]
            if probe.effort + 1 < len(EFFORTS) and self._is_unmatched(probe):
                return self._solve_at(node, probe.power, wants_profit, accuracy, probe.effort + 1)
            if self._is_unmatched(probe):
                node = replace(node, failures=node.failures + 1)
        is_tried = node.probes and node.high - node.low <= NARROWEST * node.high
        if node.failures >= MAX_FAILURES or (is_tried and self._is_probed(node)):
            self._stuck.append(node)
            return []
        known = self._best.point.plan.power if self._best.point else 0
        first = known or max(self._scale.power, min(1.5 * node.low, node.high))
        power = self._bounder.next_power(node, first, wants_profit=wants_profit)
        return self._solve_at(node, power, wants_profit, self._accuracy(node.bound))

    def _branches_at(self, probe: Probe) -> list[Box]:
        """Nodes that branch alike get the very same boxes, and then share their solves."""
        if not self._branches.get(probe):
            boxes = branches(self._network, probe, probe.ceiling - max(self._best.value, 0))
            self._branches[probe] = [
                self._boxes.setdefault((b.times, b.fewest.tobytes(), b.most.tobytes()), b)
                for b in boxes
            ]
        return self._branches[probe]

    def _is_probed(self, node: Node) -> bool:
        return any(node.low <= p.power <= node.high and p.box is node.box for p in node.probes)

    def _culprit(self, node: Node, wants_profit: bool) -> Probe | None:
        """A solve at an end that stays so far above the best plan that no finer price can help."""
        ends = sorted(zip(node.at_ends, (node.low, node.high), strict=True), reverse=True)
        for value, power in ends:
            probe = node.probe_at(power, float(wants_profit))
            if probe is None or probe.is_infeasible:
                continue
            if not wants_profit:
                if probe.ceiling >= -PROVEN_EXCESS * self._scale.money:
                    return probe
            elif (own := min(value, probe.ceiling)) > self._settled() and (
                node.bound - own <= own - self._best.value
            ):
                return probe
        return None

    def _is_unmatched(self, probe: Probe) -> bool:
        """Whether no plan that was found comes near the probe's own bound."""
        return probe.ceiling > self._settled() or self._best.point is None

    def _accuracy(self, bound: float) -> float:
        """A solve far from the answer need only be rough, since any multipliers give a bound."""
        best = max(self._best.value, 0)
        finest = max(self._run.options.gap * best / 20, self._zero / 10)
        return max(finest, min(LOOSENESS * (bound - best), LOOSEST * self._scale.money))

    def _solve_at(
        self, node: Node, power: float, wants_profit: bool, accuracy: float, effort: int = 0
    ) -> list[Node]:
        probes = self._solved.get(key := (node.box, power, wants_profit), [])
        if probes and not (probes[0].is_rough or probes[0] in node.probes):
            return node.split(power, probes)
        self._nodes += 1
        probes = []
        if wants_profit and (probe := self._probe(node, power, accuracy, effort, True)):
            probes = self._follow_up(node, probe)
        elif probe := self._probe(node, power, self._zero / 2, effort, False):
            probes = [probe]
        has_failed = not probes or (
            wants_profit and len(probes) == 1 and not probes[0].dual.cost_weight
        )
        if has_failed and not (probes and probes[0].is_infeasible):
            node = replace(node, failures=node.failures + 1)
        self._solved[key] = probes
        _forget_oldest(self._solved, self._branches, self._boxes)
        return node.split(power, probes)

    def _probe(
        self, node: Node, power: float, accuracy: float, effort: int, wants_profit: bool
    ) -> Probe | None:
        solver, money = self._solver, self._scale.money
        probe = solver.probe(power, node.box, accuracy, effort=effort, wants_profit=wants_profit)
        self._failures_in_a_row = 0 if probe else self._failures_in_a_row + 1
        if probe is None:
            return None
        if not wants_profit and probe.ceiling < -PROVEN_EXCESS * money:
            return replace(probe, is_infeasible=True)
        self._best.take(probe)
        is_strained = wants_profit and probe.excess > max(CLEAN, accuracy / money)
        if self._is_unmatched(probe) and not is_strained and solver.pooler.refine(probe):
            return replace(probe, is_rough=True)
        return probe

    def _follow_up(self, node: Node, probe: Probe) -> list[Probe]:
        """A solve that pays the penalty is at a price with no plan, or the penalty is too low."""
        if not self._is_unmatched(probe):
            return [probe]
        is_whole = not (probe.is_rough or self._network.optional.any())
        is_broken = is_whole and probe.point.violation > CLEAN
        if is_broken or probe.excess > max(CLEAN / 10, probe.accuracy / self._scale.money / 10):
            least = self._probe(node, probe.power, self._zero / 2, 0, False)
            if least and least.is_infeasible:
                return [replace(probe, is_infeasible=True), least]
            is_cheap = least and (is_broken or probe.excess > 10 * least.excess)
            if (least and least.is_rough) or (is_cheap and self._solver.raise_penalty()):
                probe = replace(probe, is_rough=True)
        if self._network.optional.any():
            self._best.round(
                probe, self._accuracy(-math.inf if self._best.value > 0 else probe.ceiling)
            )
        return [probe]

    def _settled(self) -> float:
        """The bound at which a node can no longer change the answer."""
        best = self._best.value
        if self._best.point is None:
            return -math.inf
        if self._goal == "feasibility" or (self._goal == "trade" and best > self._zero):
            return math.inf
        # The margin leaves room for closing the plan's slivers afterwards.
        return max(self._zero, best * (1 + 0.99 * self._run.options.gap))

    def _upper_bound(self) -> float:
        nodes = [*(entry[2] for entry in self._open[:1]), *self._stuck]
        return max(
            self._pending, self._best.value, self._bounder.highest, *(n.bound for n in nodes)
        )

    def _conclude(self, reason: str) -> Verdict:
        bound, best = self._upper_bound(), self._best.point
        known = bound if math.isfinite(bound) else None
        trouble = f"Some subproblems could not be solved closely enough ({self._run.last_message})"
        if best is None:
            if bound == -math.inf:
                return Verdict("infeasible", "No plan meets the limits.")
            return Verdict("failed", f"{reason or trouble} before any plan was found.", None, known)
        plan = self._presolved.restore(best.plan)
        if bound <= self._zero and self._goal != "feasibility":
            return Verdict("no_trade", "No feasible plan earns more than zero.", plan, 0.0)
        if bound <= self._settled():
            nodes = f"{self._nodes} node{'s' * (self._nodes != 1)}"
            over = "all prices" + " and all choices of whom to serve" * bool(
                self._network.optional.any()
            )
            return Verdict("optimal", f"Certified over {over} in {nodes}.", plan, known)
        status: Literal["limit", "stalled"] = "limit" if reason else "stalled"
        return Verdict(status, f"{reason or trouble}, and the gap is still open.", plan, known)


def _forget_oldest(*memories: dict[Any, Any]) -> None:
    for memory in memories:
        while len(memory) > REMEMBERED:
            del memory[next(iter(memory))]
