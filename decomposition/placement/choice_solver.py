"""Single choices of beacons: each is solved once, and its plan is offered as the best."""

import itertools
import math
from collections.abc import Callable

from beacontrade.data.arrays import Flags
from beacontrade.data.network import Network
from beacontrade.data.plans import Plan
from beacontrade.decomposition.certified import tolerances
from beacontrade.decomposition.certified.incumbent import Incumbent
from beacontrade.decomposition.certified.presolve import with_served
from beacontrade.decomposition.certified.search import Search
from beacontrade.decomposition.placement.choice_bounder import ChoiceBound, ChoiceBounder, WarmStart
from beacontrade.decomposition.placement.choices import Choices
from beacontrade.decomposition.run import Run


class ChoiceSolver:
    """`record` is called for each better plan."""

    def __init__(
        self,
        run: Run,
        network: Network,
        bounder: ChoiceBounder,
        best: Incumbent,
        record: Callable[[], None],
    ) -> None:
        self._run, self._network, self._best, self._record = run, network, best, record
        self.bounder, self._root = bounder, Choices.of(network)
        self.warm: WarmStart | None = None
        # The bound of each choice that was tried, and the solves that went into guesses.
        self._tried: dict[bytes, float] = {}
        self.guessed = 0

    @property
    def cutoff(self) -> float:
        return self._best.cutoff

    @property
    def best_plan(self) -> Plan | None:
        return self._best.point.plan if self._best.point else None

    def solve_choice(self, installed: Flags) -> float:
        """Returns its bound."""
        return self.bound_of(installed, self.warm, is_guess=False)

    def try_choice(self, installed: Flags, served: Flags) -> bool:
        """A quick plan that serves these optional rows. True if it is the best so far."""
        network, before = self._network, self._best.point
        counts = network.count * (served | ~network.optional)
        if not (network.optional.any() and counts.any() and installed.any()):
            self.bound_of(installed, self.warm, is_guess=True, takes_any_gain=True)
            return self._best.point is not before
        held = with_served(network, counts, installed)
        with self._run.child(gap=max(self._run.options.gap, tolerances.GUESS_GAP)) as child:
            if plan := Search(child, held.network, may_walk_away=False).verdict().plan:
                self._best.offer_plan(held.restore(plan))
        if self._best.point is not before:
            self._record()
        return self._best.point is not before

    def guess(self, installed: Flags, warm: WarmStart | None) -> None:
        """Try a choice. While that gives a better plan, go on from there."""
        began, tries = self._run.tally.subproblems, 3 + self._root.size // 4
        candidates, best = iter([installed]), self._best.point
        while self.cutoff < math.inf and (choice := next(candidates, None)) is not None:
            before = self.warm
            self.bound_of(choice, warm, is_guess=True)
            if (warm := self.warm) is not before and warm is not None:
                local_search = self.bounder.local_search(warm)
                near = [
                    local_search.best_in(self._root, choice),
                    *local_search.neighbours(self._root, choice),
                ]
                candidates = itertools.islice(
                    (c for c in near if c.tobytes() not in self._tried), tries
                )
        point, is_quick = self._best.point, not self._network.optional.any()
        if point is not best and point and point.plan.installed is not None and is_quick:
            self.bound_of(point.plan.installed, self.warm, is_guess=False)
        self.guessed += self._run.tally.subproblems - began

    def bound_of(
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
        if Choices.exactly(installed).may_meet(self.bounder.rules):
            # Until a choice has a plan, even one that loses shows where to go on.
            cutoff = self._best.to_beat if takes_any_gain else self.cutoff
            cutoff = -math.inf if is_guess and self.warm is None else cutoff
            found = self.bounder.of_choice(installed, cutoff, warm, is_guess=is_guess)
        self._tried[key] = found.bound
        if found.plan and self._best.offer_plan(found.plan):
            self.warm = found.warm or self.warm
            self._record()
        elif found.plan and self.warm is None:
            self.warm = found.warm
        self._run.watch()
        return found.bound
