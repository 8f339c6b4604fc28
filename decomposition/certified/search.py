"""The certified search: branch and bound on the price, and where needed on β and whom to serve.

The price is represented by the total power that it buys.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from beacontrade.data.choices import StepName, StoppedBy
from beacontrade.data.evaluator import evaluate
from beacontrade.data.network import Network
from beacontrade.data.plan import Plan
from beacontrade.data.reading.slips import wild_values
from beacontrade.data.schema import DEMAND, FLOOR
from beacontrade.data.shortfalls import hopeless
from beacontrade.decomposition.certified import branching, overpaying, tolerances
from beacontrade.decomposition.certified.bounding import Bounder
from beacontrade.decomposition.certified.bounds import most_revenue
from beacontrade.decomposition.certified.boxes import Box
from beacontrade.decomposition.certified.ceiling import unprofitable_power
from beacontrade.decomposition.certified.contest import Contest, Hint
from beacontrade.decomposition.certified.effort import Effort
from beacontrade.decomposition.certified.incumbent import Goal, Incumbent
from beacontrade.decomposition.certified.nodes import Interval, Node
from beacontrade.decomposition.certified.polishing import Polisher
from beacontrade.decomposition.certified.presolve import presolve, unreduced, with_served
from beacontrade.decomposition.certified.price_solver import EFFORTS, PriceSolver
from beacontrade.decomposition.certified.prober import Prober
from beacontrade.decomposition.certified.probes import Order, Probe
from beacontrade.decomposition.certified.root import climb, relax, root_pays
from beacontrade.decomposition.certified.rounding import Rounder
from beacontrade.decomposition.certified.tree import Frontier, Stop, explore
from beacontrade.decomposition.certified.yardstick import Yardstick
from beacontrade.decomposition.run import OutOfTime, Run, Verdict
from beacontrade.models.reference import reference


class Search:
    def __init__(
        self,
        run: Run,
        network: Network,
        goal: Goal = "optimum",
        *,
        is_quiet: bool = False,
        powers: tuple[float, float] = (0.0, math.inf),
        may_walk_away: bool | None = None,
        contest: Contest | None = None,
    ) -> None:
        """A quiet search serves another's question, and stays out of the run's trace.

        With `powers`, the verdict holds for that range of the total power alone. By default the
        leader may walk away, unless the objective is a user's.
        """
        self._run, self._goal, self._is_quiet = run, goal, is_quiet
        self._contest, problem = contest, run.options.problem
        self._presolved = unreduced(network) if contest else presolve(network)
        lean = self._network = self._presolved.network
        scale = self._scale = contest.scale if contest else reference(lean, problem)
        yardstick = Yardstick.of(network, scale, run.options.gap)
        yardstick = replace(yardstick, outer=contest.yardstick if contest else None)
        if may_walk_away is not None:
            yardstick = replace(yardstick, may_walk_away=may_walk_away)
        self._yardstick, self._powers = yardstick, powers
        self._best = Incumbent(
            run, lean, yardstick, goal, contest.rival - yardstick.certain if contest else -math.inf
        )
        self._solver = PriceSolver(run, lean, scale, contest)
        self._effort = Effort(self._yardstick, scale.money, len(EFFORTS))
        self._prober = Prober(self._solver, self._effort, self._best)
        self._rounder = Rounder(self._solver, problem, self._best)
        self._bounder = Bounder(lean, problem)
        self._frontier: Frontier[Node] = Frontier()
        # The bound of what is in no node: all of it before the root exists, then what was given up.
        self._unexplored = math.inf
        self._root_solves = 0
        low, high = lean.power_range
        self._power_range = max(low, powers[0]), min(high, powers[1])
        self._most_nodes = self._node_limit()

    def verdict(self) -> Verdict:
        """Search until the goal is met, or the clock or the user says stop."""
        stopped_by: StoppedBy | None = None
        try:
            self._plant()
            if explore(self._frontier, self) is Stop.WORK_LIMIT:
                stopped_by = "iterations"
            elif self._goal == "optimum" and self._best.trades and self._needs_polish():
                self._polish()
        except (OutOfTime, KeyboardInterrupt) as stop:
            if self._goal != "optimum":
                raise
            stopped_by = self._run.why_stopped(stop)
        verdict, whole = self._conclude(stopped_by), self._presolved.whole
        if whole.rules and self._run.options.problem != "welfare":
            return self._with_overpaying(verdict)
        return verdict

    def _with_overpaying(self, verdict: Verdict) -> Verdict:
        whole, powers = self._presolved.whole, self._powers
        for offer in overpaying.offers(whole, powers):
            if self._goal != "optimum" and verdict.status == "optimal":
                break
            walks = self._yardstick.may_walk_away
            search = Search(
                self._run,
                offer.network,
                self._goal,
                is_quiet=True,
                powers=(offer.power,) * 2,
                may_walk_away=walks,
            )
            verdict = overpaying.better(self._run, whole, verdict, offer.restore(search.verdict()))
        return verdict

    @property
    def cutoff(self) -> float:
        return self._best.cutoff

    def reason_to_stop(self) -> Stop | None:
        self._run.watch_clock()
        self._prober.patience.note_step(self._upper_bound(), self._best.value)
        if self._nodes >= self._most_nodes:
            return Stop.WORK_LIMIT
        return Stop.GAVE_UP if self._prober.patience.has_run_out else None

    def children(self, node: Node) -> list[Node]:
        before = self._nodes
        parts = self._worked_on(node)
        children = [child for part in parts for child in self._bounder.bounded(part, self.cutoff)]
        if self._nodes > before:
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
        if not self._network.optional.any() or (self._contest and self._contest.wants == "bound"):
            return False
        before, best = self.cutoff, self._best
        allowed = tolerances.FREE_ROUNDINGS + tolerances.ROUNDING_SHARE * self._nodes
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
        first = (point and point.plan.power) or max(self._scale.power, awake)
        if self._contest and (hint := self._contest.hint) and not node.probes:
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
        if self._contest and self._contest.wants != "proof":
            self._settle_for_less(self._contest, probes)
        if not any(p.is_infeasible or p.order.wants_profit == order.wants_profit for p in probes):
            node = node.with_failure()
        return node.with_probes(order.power, probes)

    def _settle_for_less(self, contest: Contest, probes: list[Probe]) -> None:
        """Once the rival is out of reach, or is beaten, the rest need not be tight."""
        rival, reached = contest.rival - self._yardstick.certain, [self._best.value]
        if contest.wants == "bound":  # No bound falls below a solve's own.
            reached += [p.ceiling for p in probes if p.order.wants_profit and not p.is_infeasible]
        for value in filter(math.isfinite, reached):
            lead = min(value - rival, tolerances.MOST_LEAD * (abs(value) + self._scale.money))
            self._best.rival = max(self._best.rival, value + tolerances.LEAD_SHARE * lead)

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
    def _nodes(self) -> int:
        return self._root_solves + self._prober.orders

    def _node_limit(self) -> int:
        network, most = self._network, self._run.options.max_iterations
        if self._goal != "optimum" or not most:
            has_choice = network.optional.any()
            most = tolerances.MAX_ADMISSION_NODES if has_choice else tolerances.MAX_NODES
        most = tolerances.CONTEST_NODES.get(self._contest.wants, most) if self._contest else most
        return min(most, tolerances.WILD_NODES) if wild_values(network) else most

    def _plant(self) -> None:
        """The root: every power that wakes the required rows, but those that cannot pay apart."""
        network, whole = self._network, self._presolved.whole
        low, high = self._power_range
        if self._powers[0] == 0:
            self._best.offer_plan(Plan.idle(network))
        is_open = low <= high and high >= 0 and network.time_range[0] <= network.time_range[1]
        is_open &= not (hopeless(network) & ~network.optional).any()
        roots = [Interval(low, high, Box.whole(network))] if is_open else []
        may_cut = self._yardstick.may_walk_away and network.objective is None
        if roots and self._goal != "feasibility" and may_cut:
            dear = unprofitable_power(whole, self._run.options.problem)
            if dear and low < dear < high:
                beyond = replace(roots[0], low=dear, bound=self._yardstick.walking_away)
                roots = [replace(roots[0], high=dear), beyond]
        if roots:
            roots[0] = replace(roots[0], bound=self._relaxed(roots[0]))
        self._frontier.extend(Node((part,)) for root in roots for part in self._by_time(root))
        self._unexplored = -math.inf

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
            or self._contest
            or not root_pays(network)
            or self._solver.pooler.pays()
        ):
            return math.inf
        self._root_solves += 1
        bound, plan = relax(run, network, root.low, root.high)
        if plan is not None:
            self._unexplored = max(bound, self._yardstick.walking_away)
            best.offer_plan(plan)
            is_inexact = (
                self._goal == "optimum" and bound - best.value > tolerances.POLISHED * bound
            )
            if best.wants_profit(bound) and (is_inexact or bound > self.cutoff):
                best.offer(climb(run, network, plan, root.low, root.high))
            self._record("node")
        return bound

    def _needs_polish(self) -> bool:
        """One node is the root's own climb, unless fees let the first plan close the gap."""
        has_power = bool(self._best.point and self._best.point.plan.power and not self._contest)
        return has_power and (self._nodes > 1 or bool(self._network.optional.any()))

    def _polish(self) -> None:
        run, network, best = self._run, self._network, self._best
        assert best.point is not None
        plan = best.point.plan
        served = plan.served_in(network)
        sent, demands = evaluate(network, plan).throughput, network.limits[DEMAND]
        floors = np.where(sent >= demands * (1 - run.options.gap), demands, network.limits[FLOOR])
        sated = replace(network, limits=network.limits | {FLOOR: floors})
        fees = float(served @ sated.sure_earnings) * (network.objective is None)
        is_small = len(network) <= tolerances.FEW_ROWS and not network.nonsmooth_keys
        if fees and fees > tolerances.FEES_DOMINATE * abs(best.value - fees):
            chosen = with_served(sated, served)
            search = Search(run, chosen.network, is_quiet=True, powers=self._power_range)
            if found := search.verdict().plan:
                best.offer_plan(chosen.restore(found))
        elif not (is_small and best.offer(climb(run, network, plan, *self._power_range))):
            is_large = len(network) > tolerances.MANY_ROWS
            share = tolerances.LARGE_POLISH * run.options.gap if is_large else tolerances.POLISHED
            worth = share * self._yardstick.stake(best.value)
            polisher = Polisher(self._solver, run.options.problem, best, self._power_range)
            polisher.polish([*self._prober.remembered(), *self._rounder.remembered()], worth)
        self._record("release")

    def _record(self, step: StepName) -> None:
        if self._goal == "optimum" and (point := self._best.point) and not self._is_quiet:
            certain = self._yardstick.certain
            whole = replace(point, value=point.value + certain)
            self._run.record(self._nodes, step, whole, self._upper_bound() + certain)

    def _upper_bound(self) -> float:
        return max(self._unexplored, self._bounder.highest, self._frontier.bound)

    def _conclude(self, stopped_by: StoppedBy | None) -> Verdict:
        bound, best, stick = self._upper_bound(), self._best.point, self._yardstick
        known = bound + stick.certain if math.isfinite(bound) else None
        if best is None:
            if bound == -math.inf:
                return Verdict("infeasible", "No plan meets the limits.")
            if bound <= self.cutoff:
                return Verdict("optimal", "No plan beats the rival.", None, known)
            return self._run.unfinished(stopped_by, None, known)
        plan, stake = self._presolved.restore(best.plan), stick.stake(best.value)
        if self._goal != "feasibility" and max(bound, best.value) <= stick.break_even:
            return Verdict("no_trade", "No feasible plan earns more than zero.", plan, 0.0)
        if bound > self.cutoff:
            return self._run.unfinished(stopped_by, plan, known, stake)
        over = " and all choices of whom to serve" * bool(self._network.optional.any())
        nodes = f"{self._nodes} node{'s' * (self._nodes != 1)}"
        message = f"Certified over all prices{over} in {nodes}."
        return Verdict("optimal", message, plan, bound + stick.certain, stake)
