"""Branch and bound on which beacons are installed, with guesses for an early plan."""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from beacontrade.data.arrays import Flags
from beacontrade.data.choices import StoppedBy
from beacontrade.data.network import Network
from beacontrade.data.plan import Plan
from beacontrade.decomposition.certified import tolerances
from beacontrade.decomposition.certified.incumbent import Goal, Incumbent
from beacontrade.decomposition.certified.presolve import presolve
from beacontrade.decomposition.certified.search import Search
from beacontrade.decomposition.certified.tree import Frontier, Stop, explore
from beacontrade.decomposition.certified.yardstick import Yardstick
from beacontrade.decomposition.placement.choices import Choices, Group
from beacontrade.decomposition.placement.judge import Finding, Judge, Lead
from beacontrade.decomposition.run import OutOfTime, Run, Verdict
from beacontrade.models.reference import reference


@dataclass(frozen=True, eq=False)
class Node:
    """Until it is judged, its bound and its lead are its parent's."""

    choices: Choices
    bound: float = math.inf
    lead: Lead | None = None
    is_judged: bool = False


class Placement:
    def __init__(
        self, run: Run, network: Network, goal: Goal, *, is_quiet: bool, may_walk_away: bool | None
    ) -> None:
        self._run, self._goal, self._is_quiet = run, goal, is_quiet
        self._presolved = presolve(network)
        lean = self._network = self._presolved.network
        self._root = Choices.of(lean)
        stick = Yardstick.of(network, reference(lean, run.options.problem), run.options.gap)
        if lean.objective is None:  # The rents of as many as must be installed are shared too.
            stick = replace(stick, shared=-float(self._root.least(lean.supply.rents)))
        walks = stick.may_walk_away if may_walk_away is None else may_walk_away
        self._yardstick = replace(stick, may_walk_away=walks and goal != "feasibility")
        inner: Goal = "feasibility" if goal == "feasibility" else "optimum"
        self._judge = Judge(run, lean, inner, self._yardstick)
        self._best = Incumbent(run, lean, self._yardstick, goal, self._yardstick.break_even)
        self._lead: Lead | None = None
        self._frontier: Frontier[Node] = Frontier()
        self._frontier.extend([Node(self._root)] * self._root.may_meet(self._judge.rules))
        # The bound of each choice that was tried, and the highest of all that is in no node.
        self._tried: dict[bytes, float] = {}
        self._highest = -math.inf
        self._began, self._guessed = run.subproblems, 0

    def verdict(self) -> Verdict:
        stopped_by: StoppedBy | None = None
        try:
            self._begin()
            if explore(self._frontier, self) is Stop.WORK_LIMIT:
                stopped_by = "iterations"
            elif self._goal == "optimum" and self._best.trades:
                self._polish()
                self._record()
        except (OutOfTime, KeyboardInterrupt) as stop:
            if self._goal != "optimum":
                raise
            stopped_by = self._run.why_stopped(stop)
        return self._conclude(stopped_by)

    @property
    def cutoff(self) -> float:
        return self._best.cutoff

    def reason_to_stop(self) -> Stop | None:
        self._run.pass_on_stop()
        most = self._run.options.max_iterations if self._goal == "optimum" else None
        return (
            Stop.WORK_LIMIT if self._solves >= (most or tolerances.MAX_PLACEMENT_SOLVES) else None
        )

    def children(self, node: Node) -> list[Node]:
        if (installed := node.choices.only) is not None:
            bound = self._bound_of(installed, node.lead, is_guess=False)
            return self._close(min(bound, node.bound))
        if node.is_judged:
            return self._split(node)
        found = self._judge.of_choices(node.choices, self.cutoff, node.lead)
        self._run.pass_on_stop()
        if (bound := min(found.bound, node.bound)) <= self.cutoff:
            return self._close(bound)
        self._record()
        return [Node(node.choices, bound, found.lead or node.lead, is_judged=True)]

    def _close(self, bound: float) -> list[Node]:
        self._highest = max(self._highest, bound)
        return []

    def _split(self, node: Node) -> list[Node]:
        network, guide = self._network, node.lead and self._judge.guide(node.lead)
        if guide and self._guessed <= tolerances.GUESSING_SHARE * self._solves:
            self._guess(guide.best_in(node.choices), node.lead)
        parts = network.beacon_gains * network.supply.caps
        weights = guide.weights if guide else np.ones(len(network))
        halves = node.choices.split(guide.parts + 1e-3 * parts if guide else parts, weights)
        return [Node(h, node.bound, node.lead) for h in halves if h.may_meet(self._judge.rules)]

    def _begin(self) -> None:
        """The plan with no beacon, and then a guess from the most that may be installed."""
        idle = Plan.idle(self._network)
        self._best.offer_plan(replace(idle, installed=np.zeros(self._root.size, dtype=bool)))
        self._highest = self._best.value  # That choice is in no node.
        if self._frontier.best() is None:
            return
        given, (places, _, most) = self._root.groups
        fullest = Choices((given, Group(places, most, most)))
        if (installed := fullest.only) is not None:
            self._guess(installed, None)
        elif lead := self._judge.of_choices(fullest, -math.inf, None).lead:
            self._guess(self._judge.guide(lead).best_in(self._root), lead)

    def _guess(self, installed: Flags, lead: Lead | None) -> None:
        """Try a choice. While that gives a better plan, go on from there."""
        began, tries = self._run.subproblems, 3 + self._root.size // 4
        candidates, best = iter([installed]), self._best.point
        while self.cutoff < math.inf and (choice := next(candidates, None)) is not None:
            before = self._lead
            self._bound_of(choice, lead, is_guess=True)
            if (lead := self._lead) is not before and lead is not None:
                guide = self._judge.guide(lead)
                near = [guide.best_in(self._root, choice), *guide.neighbours(self._root, choice)]
                candidates = itertools.islice(
                    (c for c in near if c.tobytes() not in self._tried), tries
                )
        point, is_quick = self._best.point, not self._network.optional.any()
        if point is not best and point and point.plan.installed is not None and is_quick:
            self._bound_of(point.plan.installed, self._lead, is_guess=False)
        self._guessed += self._run.subproblems - began

    def _bound_of(self, installed: Flags, lead: Lead | None, *, is_guess: bool) -> float:
        known = self._tried.get(key := installed.tobytes())
        if known is not None and (is_guess or known <= self.cutoff):
            return known
        on, off = np.flatnonzero(installed), np.flatnonzero(~installed)
        one = Choices((Group(on, len(on), len(on)), Group(off, 0, 0)))
        found = Finding(-math.inf, None, None)
        if installed.any() and one.may_meet(self._judge.rules):
            # Until a choice has a plan, even one that loses shows where to go on.
            rival = -math.inf if is_guess and self._lead is None else self.cutoff
            found = self._judge.of_choice(installed, rival, lead, is_guess=is_guess)
        self._tried[key] = found.bound
        if found.plan and self._best.offer_plan(found.plan):
            self._lead = found.lead or self._lead
            self._record()
        elif found.plan and self._lead is None:
            self._lead = found.lead
        self._run.pass_on_stop()
        return found.bound

    def _polish(self) -> None:
        assert self._best.point is not None
        installed = self._best.point.plan.installed
        if self._best.point.plan.power:
            search = Search(
                self._run,
                self._network.with_installed(installed),
                is_quiet=True,
                may_walk_away=False,
            )
            if plan := search.verdict().plan:
                self._best.offer_plan(replace(plan, installed=installed))

    @property
    def _solves(self) -> int:
        return self._run.subproblems - self._began

    @property
    def _bound(self) -> float:
        return max(self._highest, self._frontier.bound)

    def _record(self) -> None:
        if self._goal == "optimum" and (point := self._best.point) and not self._is_quiet:
            certain = self._yardstick.certain
            whole = replace(point, value=point.value + certain)
            self._run.record(self._solves, "node", whole, self._bound + certain)

    def _conclude(self, stopped_by: StoppedBy | None) -> Verdict:
        stick, best, bound = self._yardstick, self._best.point, self._bound
        if stick.may_walk_away and max(bound, self._best.value) <= stick.break_even:
            return self._without_profit()
        known = bound + stick.certain if math.isfinite(bound) else None
        if best is None:
            if bound == -math.inf:
                return Verdict("infeasible", "No choice of beacons meets the limits.")
            return self._run.unfinished(stopped_by, None, known)
        plan, stake = self._presolved.restore(best.plan), stick.stake(best.value)
        if bound > self.cutoff:
            return self._run.unfinished(stopped_by, plan, known, stake)
        over = " and of whom to serve" * bool(self._network.optional.any())
        solves = f"{self._solves:,} solve{'s' * (self._solves != 1)}"
        message = f"Certified over all prices and all choices of beacons{over} in {solves}."
        return Verdict("optimal", message, plan, known, stake)

    def _without_profit(self) -> Verdict:
        """Choices that lose were cut off unsolved, so it is still open whether any has a plan."""
        whole, point = self._presolved.whole, self._best.point
        plan = self._presolved.restore(point.plan) if point else None
        if plan is None:
            search = Placement(self._run, whole, "feasibility", is_quiet=False, may_walk_away=None)
            if (plan := (found := search.verdict()).plan) is None:
                return found
        return Verdict("no_trade", "No choice of beacons earns more than zero.", plan, 0.0)
