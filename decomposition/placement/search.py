"""The choice of beacons. Two searches share the best plan, and the better bound counts.

One branches on numbers of beacons in groups, and suits a site where energy matters. The other is in
`covering.py`.
"""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from beacontrade.data.arrays import Flags
from beacontrade.data.choices import StoppedBy
from beacontrade.data.network import Network
from beacontrade.data.plans import Plan
from beacontrade.data.scenario.wording import counted
from beacontrade.decomposition.certified import tolerances
from beacontrade.decomposition.certified.certificate import CertifiedSearch
from beacontrade.decomposition.certified.incumbent import Goal
from beacontrade.decomposition.certified.presolve import presolve, with_served
from beacontrade.decomposition.certified.search import Search
from beacontrade.decomposition.certified.tree import Ending
from beacontrade.decomposition.gap import GapMeasure, size_of_terms
from beacontrade.decomposition.placement.choice_bounder import ChoiceBound, ChoiceBounder, WarmStart
from beacontrade.decomposition.placement.choices import Choices, Group
from beacontrade.decomposition.placement.covering import Covering
from beacontrade.decomposition.run import Run, Verdict
from beacontrade.models.reference import reference


@dataclass(frozen=True, eq=False)
class ChoiceNode:
    """Until it is bounded, its bound and its warm start are its parent's."""

    choices: Choices
    bound: float = math.inf
    warm: WarmStart | None = None
    is_bounded: bool = False


class Placement(CertifiedSearch[ChoiceNode]):
    def __init__(
        self,
        run: Run,
        network: Network,
        goal: Goal,
        *,
        may_walk_away: bool | None = None,
        outer: GapMeasure | None = None,
        cutoff: float = -math.inf,
    ) -> None:
        presolved = presolve(network, shortcuts=run.shortcuts)
        lean = presolved.network
        turnover = reference(lean, run.options.problem).turnover
        measure = GapMeasure.of(network, run.options.gap, turnover)
        walks = measure.may_walk_away if may_walk_away is None else may_walk_away
        measure = replace(measure, may_walk_away=walks and goal != "feasibility", outer=outer)
        to_pass = max(measure.break_even, cutoff - measure.certain)
        super().__init__(run, presolved, goal, measure, to_pass)
        inner: Goal = "feasibility" if goal == "feasibility" else "optimum"
        self._bounder = ChoiceBounder(run, lean, inner, measure)
        self._warm: WarmStart | None = None
        self._root = Choices.of(lean)
        roots = [self._root]
        if lean.supply.optional.all():  # Without any beacon, there is no envelope.
            roots.append(Choices.exactly(~lean.supply.optional))
        self._frontier.extend(
            ChoiceNode(root) for root in roots if root.may_meet(self._bounder.rules)
        )
        # The bound of each choice that was tried, and the highest of all that is in no node.
        self._tried: dict[bytes, float] = {}
        self._highest = -math.inf
        self._began, self._guessed = run.tally.subproblems, 0
        self._covering: Covering | None = None
        self._branching_work, self._noted = 0, math.inf

    def _explore(self) -> Ending:
        while self._bound > self.cutoff:
            if stop := self.reason_to_stop():
                return stop
            node, covering = self._frontier.best(), self._covering
            may_branch = node is not None and node.bound > self.cutoff
            if (
                covering
                and covering.open_bound > self.cutoff
                and self._prefers(covering, may_branch)
            ):
                covering.step()
                self.note_progress()
            elif node and may_branch:
                before = self._steps
                self._frontier.replace_best(self.children(node))
                self._branching_work += self._steps - before
            else:
                break
        return Ending.CLOSED

    def _prefers(self, covering: Covering, may_branch: bool) -> bool:
        """The search with the better bound leads, and the other gets a share of the work."""
        if not self._is_tight(covering):
            return False
        if not may_branch or len(self._network.supply) > tolerances.MOST_BRANCHED:
            return True
        if covering.bound <= max(self._highest, self._frontier.bound):
            return self._branching_work >= tolerances.OTHER_SHARE * covering.work
        return covering.work < tolerances.OTHER_SHARE * self._branching_work

    def _is_tight(self, covering: Covering) -> bool:
        """A cover knows little of what data earns, so it can prove nothing where that matters."""
        if (point := self._best.point) is None or not point.plan.power:
            return self._bounds_earnings
        size = size_of_terms(self._network, point.plan, self._run.options.problem)
        return covering.looseness(point.plan, point.value) <= tolerances.LOOSEST_COVER * size

    @property
    def _bounds_earnings(self) -> bool:
        return self._best.point is None or bool(np.isfinite(self._network.most_earnings).all())

    @property
    def best_plan(self) -> Plan | None:
        return self._best.point.plan if self._best.point else None

    def solve_choice(self, installed: Flags) -> float:
        return self._bound_of(installed, self._warm, is_guess=False)

    def try_choice(self, installed: Flags, served: Flags) -> bool:
        network, before = self._network, self._best.point
        counts = network.count * (served | ~network.optional)
        if not (network.optional.any() and counts.any() and installed.any()):
            self._bound_of(installed, self._warm, is_guess=True, takes_any_gain=True)
            return self._best.point is not before
        held = with_served(network.with_installed(installed), counts)
        with self._run.child(gap=max(self._run.options.gap, tolerances.GUESS_GAP)) as child:
            if plan := Search(child, held.network, may_walk_away=False).verdict().plan:
                self._best.offer_plan(
                    replace(held.restore(plan), served=counts, installed=installed)
                )
        if self._best.point is not before:
            self._record()
        return self._best.point is not before

    def note_progress(self) -> None:
        if self._noted - self._bound > tolerances.WORTH_NOTING * abs(self._bound):
            self._noted = self._bound
            self._record()

    def reason_to_stop(self) -> Ending | None:
        self._run.watch()
        most = self._run.options.max_iterations if self._goal == "optimum" else None
        return (
            Ending.WORK_LIMIT if self._steps >= (most or tolerances.MAX_PLACEMENT_SOLVES) else None
        )

    def children(self, node: ChoiceNode) -> list[ChoiceNode]:
        if (installed := node.choices.only) is not None:
            bound = self._bound_of(installed, node.warm, is_guess=False)
            return self._close(min(bound, node.bound))
        if node.is_bounded:
            return self._split(node)
        found = self._bounder.of_choices(node.choices, self.cutoff, node.warm)
        self._run.watch()
        if (bound := min(found.bound, node.bound)) <= self.cutoff:
            return self._close(bound)
        self._record()
        return [ChoiceNode(node.choices, bound, found.warm or node.warm, is_bounded=True)]

    def _close(self, bound: float) -> list[ChoiceNode]:
        self._highest = max(self._highest, bound)
        return []

    def _split(self, node: ChoiceNode) -> list[ChoiceNode]:
        network, local_search = self._network, node.warm and self._bounder.local_search(node.warm)
        if local_search and self._guessed <= tolerances.GUESSING_SHARE * self._steps:
            self._guess(local_search.best_in(node.choices), node.warm)
        parts = network.beacon_gains * network.supply.caps
        weights = local_search.weights if local_search else np.ones(len(network))
        halves = node.choices.split(
            local_search.parts + 1e-3 * parts if local_search else parts, weights
        )
        return [
            ChoiceNode(h, node.bound, node.warm) for h in halves if h.may_meet(self._bounder.rules)
        ]

    def _plant(self) -> None:
        """The idle plan, and then guesses: the run's own, covers, or the fullest choices'."""
        self._best.offer_plan(Plan.idle(self._network))
        if not self._root.may_meet(self._bounder.rules):
            return
        start = None if self._run.start is None else self._run.start.installed
        is_large = len(self._network.supply) > tolerances.MOST_BRANCHED
        if start is not None:
            start = self._root.nearest(start, self._network.beacon_gains)
            self.solve_choice(start) if is_large else self._guess(start, None)
        has_start = self._warm is not None
        if self._run.shortcuts and self.cutoff < math.inf:
            self._covering = Covering(self._run, self._network, self)
            self._covering.guess(start)
        if has_start or (self._covering and self._warm and self._is_tight(self._covering)):
            return
        if is_large and self._warm and self.best_plan and self.best_plan.installed is not None:
            self._guess(
                self._bounder.local_search(self._warm).best_in(
                    self._root, self.best_plan.installed
                ),
                self._warm,
            )
            return
        given, (places, _, most) = self._root.groups
        fullest = Choices((given, Group(places, most, most)))
        if (installed := fullest.only) is not None:
            self._guess(installed, None)
        elif warm := self._bounder.of_choices(fullest, -math.inf, None).warm:
            self._guess(self._bounder.local_search(warm).best_in(self._root), warm)

    def _guess(self, installed: Flags, warm: WarmStart | None) -> None:
        """Try a choice. While that gives a better plan, go on from there."""
        began, tries = self._run.tally.subproblems, 3 + self._root.size // 4
        candidates, best = iter([installed]), self._best.point
        while self.cutoff < math.inf and (choice := next(candidates, None)) is not None:
            before = self._warm
            self._bound_of(choice, warm, is_guess=True)
            if (warm := self._warm) is not before and warm is not None:
                local_search = self._bounder.local_search(warm)
                near = [
                    local_search.best_in(self._root, choice),
                    *local_search.neighbours(self._root, choice),
                ]
                candidates = itertools.islice(
                    (c for c in near if c.tobytes() not in self._tried), tries
                )
        point, is_quick = self._best.point, not self._network.optional.any()
        if point is not best and point and point.plan.installed is not None and is_quick:
            self._bound_of(point.plan.installed, self._warm, is_guess=False)
        self._guessed += self._run.tally.subproblems - began

    def _bound_of(
        self,
        installed: Flags,
        warm: WarmStart | None,
        *,
        is_guess: bool,
        takes_any_gain: bool = False,
    ) -> float:
        known = self._tried.get(key := installed.tobytes())
        if known is not None and (is_guess or known <= self.cutoff):
            return known
        found = ChoiceBound(-math.inf, None, None)
        if Choices.exactly(installed).may_meet(self._bounder.rules):
            # Until a choice has a plan, even one that loses shows where to go on.
            cutoff = self._best.to_beat if takes_any_gain else self.cutoff
            cutoff = -math.inf if is_guess and self._warm is None else cutoff
            found = self._bounder.of_choice(installed, cutoff, warm, is_guess=is_guess)
        self._tried[key] = found.bound
        if found.plan and self._best.offer_plan(found.plan):
            self._warm = found.warm or self._warm
            self._record()
        elif found.plan and self._warm is None:
            self._warm = found.warm
        self._run.watch()
        return found.bound

    def _polish(self) -> None:
        assert self._best.point is not None
        installed = self._best.point.plan.installed
        if self._best.point.plan.power:
            chosen = self._network.with_installed(installed)
            if plan := Search(self._run.child(), chosen, may_walk_away=False).verdict().plan:
                self._best.offer_plan(replace(plan, installed=installed))
        self._record()

    @property
    def _steps(self) -> int:
        return self._run.tally.subproblems - self._began

    @property
    def _bound(self) -> float:
        by_covers = self._covering.bound if self._covering else math.inf
        return min(max(self._highest, self._frontier.bound), by_covers)

    def _certified_over(self) -> str:
        over = " and of whom to serve" if self._network.optional.any() else ""
        return f"all prices and all choices of beacons{over} in {counted(self._steps, 'solve')}"

    def _conclude(self, stopped_by: StoppedBy | None) -> Verdict:
        verdict, measure = super()._conclude(stopped_by), self._measure
        if verdict.status == "optimal" and verdict.plan is None and measure.may_walk_away:
            # Choices that lose were cut off unsolved, so it is still open whether any has a plan.
            verdict = Placement(self._run, self._presolved.whole, "feasibility").verdict()
            if verdict.plan is not None:
                verdict = Verdict("no_trade", "", verdict.plan, 0.0, None, measure.resolution)
        said = {
            "infeasible": "No choice of beacons meets the limits.",
            "no_trade": "No choice of beacons earns more than zero.",
        }
        return replace(verdict, message=said.get(verdict.status, verdict.message))
