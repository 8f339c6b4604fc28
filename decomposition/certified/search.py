"""The certified search: branch and bound on the price, and where needed on β and whom to serve.

The price is represented by the total power that it buys.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from beacontrade.data.network import Network
from beacontrade.data.plans import Plan, evaluate, hopeless
from beacontrade.data.reading.slips import wild_values
from beacontrade.data.scenario.schema import DEMAND, FLOOR
from beacontrade.data.scenario.wording import counted
from beacontrade.decomposition.certified import branching, overpaying, tolerances
from beacontrade.decomposition.certified.bounds import most_revenue
from beacontrade.decomposition.certified.boxes import Box
from beacontrade.decomposition.certified.ceiling import unprofitable_power
from beacontrade.decomposition.certified.certificate import CertifiedSearch
from beacontrade.decomposition.certified.effort import Effort
from beacontrade.decomposition.certified.incumbent import Goal
from beacontrade.decomposition.certified.nodes import Interval, Node
from beacontrade.decomposition.certified.polishing import Polisher
from beacontrade.decomposition.certified.presolve import presolve, unreduced, with_served
from beacontrade.decomposition.certified.price_solver import EFFORTS, PriceSolver
from beacontrade.decomposition.certified.probes import Order, Probe
from beacontrade.decomposition.certified.retries import Prober
from beacontrade.decomposition.certified.root import climb, relax, root_pays
from beacontrade.decomposition.certified.rounding import Rounder
from beacontrade.decomposition.certified.settling import sample_of, settleable
from beacontrade.decomposition.certified.shared_bounds import Hint, SharedBounds
from beacontrade.decomposition.certified.tree import Ending
from beacontrade.decomposition.certified.trimming import Bounder
from beacontrade.decomposition.gap import GapMeasure
from beacontrade.decomposition.run import Run, Verdict
from beacontrade.decomposition.tolerances import POLISHED
from beacontrade.models.reference import reference


class Search(CertifiedSearch[Node]):
    def __init__(
        self,
        run: Run,
        network: Network,
        goal: Goal = "optimum",
        *,
        powers: tuple[float, float] = (0.0, math.inf),
        may_walk_away: bool | None = None,
        shared: SharedBounds | None = None,
        outer: GapMeasure | None = None,
        cutoff: float = -math.inf,
    ) -> None:
        """With `powers`, the verdict holds for that range of the total power alone.

        Only a plan that is worth more than the `cutoff` is sought.
        """
        self._shared_bounds, self._powers, problem = shared, powers, run.options.problem
        presolved = unreduced(network) if shared else presolve(network, shortcuts=run.shortcuts)
        lean = presolved.network
        scale = self._scale = shared.scale if shared else reference(lean, problem)
        measure = replace(GapMeasure.of(network, run.options.gap, scale.turnover), outer=outer)
        if may_walk_away is not None:
            measure = replace(measure, may_walk_away=may_walk_away)
        to_pass = (shared.cutoff if shared else cutoff) - measure.certain
        super().__init__(run, presolved, goal, measure, to_pass)
        self._solver = PriceSolver(run, lean, scale, shared)
        self._effort = Effort(measure, scale.money, len(EFFORTS))
        self._prober = Prober(self._solver, self._effort, self._best)
        self._rounder = Rounder(self._solver, problem, self._best)
        self._bounder = Bounder(lean, problem)
        # The bound of what is in no node: all of it before the root exists, then what was given up.
        self._unexplored = math.inf
        self._root_solves, self._first_power = 0, scale.power
        low, high = lean.power_range
        self._power_range = max(low, powers[0]), min(high, powers[1])
        self._most_nodes = self._node_limit()

    def verdict(self) -> Verdict:
        verdict, whole, measure = super().verdict(), self._presolved.whole, self._measure
        if not whole.overpays_for(self._run.options.problem):
            return verdict
        for offer in overpaying.offers(whole, self._powers):
            if self._goal != "optimum" and verdict.status == "optimal":
                break
            search = Search(
                self._run.child(),
                offer.network,
                self._goal,
                powers=(offer.power, offer.power),
                may_walk_away=measure.may_walk_away,
                outer=measure.outer,
            )
            verdict = overpaying.better(self._run, whole, verdict, offer.restore(search.verdict()))
        return verdict

    def reason_to_stop(self) -> Ending | None:
        self._run.watch()
        self._prober.stalls.note_step(self._bound, self._best.value)
        if self._steps >= self._most_nodes:
            return Ending.WORK_LIMIT
        return Ending.GAVE_UP if self._prober.stalls.has_stalled else None

    def children(self, node: Node) -> list[Node]:
        before = self._steps
        parts = self._worked_on(node)
        children = [child for part in parts for child in self._bounder.bounded(part, self.cutoff)]
        if self._steps > before:
            self._record("node")
        return children

    def _worked_on(self, node: Node) -> list[Node]:
        """Work on whatever explains most of the node's gap."""
        best, wants_profit = self._best, self._best.wants_profit(node.bound)
        blocker = branching.blocking_probe(
            self._bounder, node, self.cutoff, best.to_beat, wants_profit=wants_profit
        )
        if blocker is None:
            return [self._at_new_price(node, wants_profit)]
        if blocker not in node.current:
            return [self._solved(node, self._order(node, blocker.power, wants_profit))]
        return self._unblocked(node, blocker) or [
            self._at_new_price(node.with_failure(), wants_profit)
        ]

    def _unblocked(self, node: Node, blocker: Probe) -> list[Node]:
        """Solve again or split the box. Nothing, if neither can help."""
        best, gap = self._best.to_beat, blocker.ceiling - self._best.to_beat
        boxes = branching.boxes_without(self._network, blocker, node.box, gap)
        order = self._effort.before_branching(blocker, best, can_branch=bool(boxes))
        if order is None and self._rounding_closes(blocker, is_whole=not boxes):
            return [node]
        if order is None and not boxes:
            boxes = branching.any_split(blocker, node.box)
            order = None if boxes else self._effort.last_resort(blocker)
        if order is not None:
            return [self._solved(node, replace(order, box=node.box))]
        return [node.within(box) for box in boxes]

    def _rounding_closes(self, probe: Probe, *, is_whole: bool) -> bool:
        """Look for a plan near a probe, and say whether the cutoff has risen."""
        if not self._network.optional.any() or (
            self._shared_bounds and self._shared_bounds.wants == "bound"
        ):
            return False
        before, best = self.cutoff, self._best
        allowed = tolerances.FREE_ROUNDINGS + tolerances.ROUNDING_SHARE * self._steps
        accuracy = self._effort.accuracy(-math.inf if best.trades else probe.ceiling, best.to_beat)
        self._rounder.round(probe, accuracy, may_solve=is_whole or self._rounder.solves < allowed)
        return self.cutoff > before

    def _at_new_price(self, node: Node, wants_profit: bool) -> Node:
        top, point = node.top, self._best.point
        is_point = top.high - top.low <= tolerances.NARROWEST * top.high
        is_tried = any(top.low <= probe.power <= top.high for probe in node.current)
        if top.failures >= tolerances.MAX_FAILURES or (is_point and is_tried):
            self._unexplored = max(self._unexplored, top.bound)
            return node.without_top()
        awake = min(tolerances.CLEAR_OF_WAKING * top.low, top.high)
        first = (point and point.plan.power) or max(self._first_power, awake)
        if self._shared_bounds and (hint := self._shared_bounds.hint) and not node.probes:
            first = min(max(self._network.supply.total_at(hint.price), 1.001 * top.low), top.high)
        power = branching.next_power(self._bounder, node, first, wants_profit=wants_profit)
        return self._solved(node, self._order(node, power, wants_profit))

    def _order(self, node: Node, power: float, wants_profit: bool) -> Order:
        if wants_profit:
            return self._effort.first(power, node.box, node.bound, self._best.to_beat)
        return self._effort.least_excess(power, node.box)

    def _solved(self, node: Node, order: Order) -> Node:
        probes = self._prober.solve(order, node.probes)
        if probes and order.wants_profit and not self._best.trades:  # A plan, in case of a stop.
            self._rounding_closes(probes[0], is_whole=False)
        if self._shared_bounds and self._shared_bounds.wants != "proof":
            self._settle_for_less(self._shared_bounds, probes)
        if not any(p.is_infeasible or p.order.wants_profit == order.wants_profit for p in probes):
            node = node.with_failure()
        return node.with_probes(order.power, probes)

    def _settle_for_less(self, shared: SharedBounds, probes: list[Probe]) -> None:
        """Once the cutoff is out of reach, or is beaten, the rest need not be tight."""
        to_pass, reached = shared.cutoff - self._measure.certain, [self._best.value]
        if shared.wants == "bound":  # No bound falls below a solve's own.
            reached += [p.ceiling for p in probes if p.order.wants_profit and not p.is_infeasible]
        for value in filter(math.isfinite, reached):
            lead = min(value - to_pass, tolerances.MOST_LEAD * (abs(value) + self._scale.money))
            self._best.to_pass = max(self._best.to_pass, value + tolerances.LEAD_SHARE * lead)

    def hint(self) -> Hint | None:
        probes = [*self._prober.remembered(), *self._rounder.remembered()]
        best = max(
            probes,
            key=lambda p: (p.order.wants_profit and not p.is_infeasible, p.ceiling),
            default=None,
        )
        if best is None:
            return None
        start = self._solver.start_of(best) if best.order.wants_profit else None
        return Hint(self._network.supply.price(best.power), best, start)

    @property
    def _steps(self) -> int:
        return self._root_solves + self._prober.orders

    def _node_limit(self) -> int:
        network, most = self._network, self._run.options.max_iterations
        if self._goal != "optimum" or not most:
            has_choice = network.optional.any()
            most = tolerances.MAX_ADMISSION_NODES if has_choice else tolerances.MAX_NODES
        most = (
            tolerances.SHORT_SEARCH_NODES.get(self._shared_bounds.wants, most)
            if self._shared_bounds
            else most
        )
        return min(most, tolerances.WILD_NODES) if wild_values(network) else most

    def _plant(self) -> None:
        """The root: every power that wakes the required rows, but those that cannot pay apart."""
        network, whole = self._network, self._presolved.whole
        low, high = self._power_range
        if self._powers[0] == 0:
            self._best.offer_plan(Plan.idle(network))
        is_open = low <= high and high >= 0 and network.time_range[0] <= network.time_range[1]
        is_open &= not (self._run.shortcuts and (hopeless(network) & ~network.optional).any())
        roots = [Interval(low, high, Box.whole(network))] if is_open else []
        # A power at which nothing pays may still have the best plan, unless the leader can leave.
        may_cut = self._run.shortcuts and self._measure.may_walk_away and network.objective is None
        if roots and self._goal != "feasibility" and may_cut:
            dear = unprofitable_power(whole, self._run.options.problem)
            if dear and low < dear < high:
                beyond = replace(roots[0], low=dear, bound=self._measure.walking_away)
                roots = [replace(roots[0], high=dear), beyond]
        may_settle = self._run.shortcuts and self._goal == "optimum" and not self._shared_bounds
        if roots and may_settle and settleable(network).any():
            self._search_sample()
        if roots:
            roots[0] = replace(roots[0], bound=self._relaxed(roots[0]))
        self._frontier.extend(Node((part,)) for root in roots for part in self._by_time(root))
        self._unexplored = -math.inf

    def _search_sample(self) -> None:
        """A few rows tell roughly where the best price lies, and what a second is worth there."""
        with self._run.child(gap=tolerances.SAMPLE_GAP, max_iterations=12) as child:
            sample = sample_of(self._network)
            shared = SharedBounds(-math.inf, self._scale, None)
            search = Search(
                child, sample, powers=self._power_range, may_walk_away=False, shared=shared
            )
            if plan := search.verdict().plan:
                self._first_power, self._solver.sample = (
                    plan.power or self._first_power,
                    search._solver,
                )

    def _by_time(self, root: Interval) -> Iterator[Interval]:
        """The envelope of optional rows holds nothing on a range of β that is far too wide."""
        network, problem, box = self._network, self._run.options.problem, root.box
        cut = tolerances.AMPLE_TIME * self._scale.emitting_time
        is_cut = box.is_open.any() and box.times[0] < cut < box.times[1]
        for times in ((box.times[0], cut), (cut, box.times[1])) if is_cut else (box.times,):
            bound = most_revenue(network, box) - times[0] * network.supply.cost(root.low, problem)
            own = replace(box, times=times) if is_cut else box
            yield replace(root, box=own, bound=min(root.bound, bound))

    def _relaxed(self, root: Interval) -> float:
        """Try the root relaxation where it pays. It bounds no better than a few pooled solves."""
        run, network, best = self._run, self._network, self._best
        if (
            self._goal == "feasibility"
            or self._shared_bounds
            or not run.shortcuts
            or not root_pays(network)
            or self._solver.pooler.pays()
        ):
            return math.inf
        self._root_solves += 1
        bound, plan = relax(run, network, root.low, root.high)
        if plan is not None:
            self._unexplored = max(bound, self._measure.walking_away)
            best.offer_plan(plan)
            is_inexact = self._goal == "optimum" and bound - best.value > POLISHED * bound
            if best.wants_profit(bound) and (is_inexact or bound > self.cutoff):
                best.offer(climb(run, network, plan, root.low, root.high))
            self._record("node")
        return bound

    def _polish(self) -> None:
        run, network, best = self._run, self._network, self._best
        assert best.point is not None
        plan = best.point.plan
        # One node is the root's own climb, unless fees let the first plan close the gap.
        if self._shared_bounds or not plan.power or not (self._steps > 1 or network.optional.any()):
            return
        served = plan.served_in(network)
        sent, demands = evaluate(network, plan).throughput, network.limits[DEMAND]
        floors = np.where(sent >= demands * (1 - run.options.gap), demands, network.limits[FLOOR])
        sated = replace(network, limits=network.limits | {FLOOR: floors})
        fees = float(served @ sated.sure_earnings) * (network.objective is None)
        is_small = len(network) <= tolerances.FEW_ROWS and not network.nonsmooth_keys
        if fees and fees > tolerances.FEES_DOMINATE * abs(best.value - fees):
            chosen = with_served(sated, served)
            search = Search(run.child(), chosen.network, powers=self._power_range)
            if found := search.verdict().plan:
                best.offer_plan(chosen.restore(found))
        elif not (is_small and best.offer(climb(run, network, plan, *self._power_range))):
            is_large = len(network) > tolerances.MANY_ROWS
            share = tolerances.LARGE_POLISH * run.options.gap if is_large else POLISHED
            worth = share * self._measure.denominator(best.value)
            polisher = Polisher(self._solver, run.options.problem, best, self._power_range)
            polisher.polish([*self._prober.remembered(), *self._rounder.remembered()], worth)
        self._record("release")

    @property
    def _bound(self) -> float:
        return max(self._unexplored, self._bounder.highest, self._frontier.bound)

    def _certified_over(self) -> str:
        over = " and all choices of whom to serve" if self._network.optional.any() else ""
        return f"all prices{over} in {counted(self._steps, 'node')}"
