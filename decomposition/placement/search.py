"""The choice of beacons. Two searches share the best plan, and the better bound counts.

One branches on numbers of beacons in groups, and suits a site where energy matters. The other is in
`covering.py`.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from beacontrade.data.choices import StoppedBy
from beacontrade.data.network import Network
from beacontrade.data.plans import Plan
from beacontrade.data.scenario.wording import counted
from beacontrade.decomposition.certified import tolerances
from beacontrade.decomposition.certified.certificate import CertifiedSearch
from beacontrade.decomposition.certified.incumbent import Goal
from beacontrade.decomposition.certified.presolve import presolve
from beacontrade.decomposition.certified.search import Search
from beacontrade.decomposition.certified.tree import Ending
from beacontrade.decomposition.gap import GapMeasure, size_of_terms
from beacontrade.decomposition.placement.choice_bounder import ChoiceBounder, WarmStart
from beacontrade.decomposition.placement.choice_solver import ChoiceSolver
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
        self._solver = ChoiceSolver(run, lean, self._bounder, self._best, self._record)
        self._root = Choices.of(lean)
        roots = [self._root]
        if lean.supply.optional.all():  # Without any beacon, there is no envelope.
            roots.append(Choices.exactly(~lean.supply.optional))
        self._frontier.extend(
            ChoiceNode(root) for root in roots if root.may_meet(self._bounder.rules)
        )
        # The highest bound of all that is in no node.
        self._highest = -math.inf
        self._began = run.tally.subproblems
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
                self._note_progress()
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
            return point is None or bool(np.isfinite(self._network.most_earnings).all())
        size = size_of_terms(self._network, point.plan, self._run.options.problem)
        return covering.looseness(point.plan, point.value) <= tolerances.LOOSEST_COVER * size

    def _note_progress(self) -> None:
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
            bound = self._solver.bound_of(installed, node.warm, is_guess=False)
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
        if local_search and self._solver.guessed <= tolerances.GUESSING_SHARE * self._steps:
            self._solver.guess(local_search.best_in(node.choices), node.warm)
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
        solver, start = self._solver, None if self._run.start is None else self._run.start.installed
        is_large = len(self._network.supply) > tolerances.MOST_BRANCHED
        if start is not None:
            start = self._root.nearest(start, self._network.beacon_gains)
            solver.solve_choice(start) if is_large else solver.guess(start, None)
        has_start = solver.warm is not None
        if self._run.shortcuts and self.cutoff < math.inf:
            self._covering = Covering(self._run, self._network, solver, self._note_progress)
            self._covering.guess(start)
        if has_start or (self._covering and solver.warm and self._is_tight(self._covering)):
            return
        if is_large and solver.warm and (plan := solver.best_plan):
            local_search = self._bounder.local_search(solver.warm)
            solver.guess(local_search.best_in(self._root, plan.installed), solver.warm)
            return
        given, (places, _, most) = self._root.groups
        fullest = Choices((given, Group(places, most, most)))
        if (installed := fullest.only) is not None:
            self._solver.guess(installed, None)
        elif warm := self._bounder.of_choices(fullest, -math.inf, None).warm:
            self._solver.guess(self._bounder.local_search(warm).best_in(self._root), warm)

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
