"""The steps of which PA and JA are made, each taken as the paper takes it."""

from collections.abc import Callable, Iterator

from beacontrade.data.choices import StepName
from beacontrade.decomposition.blocks.proposals import Block
from beacontrade.decomposition.blocks.whole import WholeProblem
from beacontrade.decomposition.run import CAUTIOUS, COLD, LOOSE, STOPS, WARM, Point, Verdict

MAX_CYCLES = 100
# Two solves of one point differ by about this share, from the barrier alone.
NOISE = 1e-7
Algorithm = Callable[["Ascent"], None]


class Ascent:
    """Climbs from a feasible start, and always holds the best feasible point so far."""

    def __init__(self, whole: WholeProblem, start: Point, *, stays_near: bool = True) -> None:
        self.whole, self._run, self._options = whole, whole.run, whole.run.options
        self.best = self._current = start
        # A cold start of Ipopt is sturdier, but forgets which peak it stood on.
        self._stays_near = stays_near
        self._cycle, self._has_converged, self._note = 0, False, ""

    def verdict(self, algorithm: Algorithm | None) -> Verdict:
        """Without an algorithm, Ipopt takes the whole problem. Equal slots leave only the price."""
        try:
            self._run.record(0, "start", self.best)
            if algorithm is None or self.whole.network.has_given_slots:
                is_kkt = self._release("price" if algorithm else "release")
            else:
                algorithm(self)
                if not self._is_finished():
                    return self._run.unfinished("iterations", self.best.plan)
                is_kkt = self.whole.passes_kkt(self.best) or self._last_resort()
        except STOPS as stop:
            return self._run.unfinished(self._run.why_stopped(stop), self.best.plan)
        if is_kkt:
            return Verdict("local", "Passes the KKT test; a better plan may exist.", self.best.plan)
        return Verdict("stalled", f"{self._note}The plan fails the KKT test.", self.best.plan)

    def until_converged(self) -> Iterator[int]:
        """Each cycle, until one changes the profit by no more than the tolerance."""
        most = self._options.max_iterations or MAX_CYCLES
        while not self._has_converged and self._cycle < most:
            self._cycle, before = self._cycle + 1, self._current
            yield self._cycle
            change = abs(self._current.value - before.value)
            self._has_converged |= change <= self._options.tolerance * self.whole.varying(before)

    def optimise(self, block: Block) -> None:
        """Take the block's answer as it is."""
        for plan in block.propose(self._current):
            self._move_to(self._run.score(self.whole.network, plan))
            if block.step == "joint":
                self._record("cccp")
        self._record(block.step)

    def optimise_schedule(self) -> None:
        plan = self._current.plan
        if scheduled := self.whole.schedule(plan.power, plan.emitting_time):
            self._move_to(scheduled)
            self._record("schedule")
        else:
            self._note = f"No schedule was found at an emitting time of {plan.emitting_time:.4g}. "
            self._has_converged = True

    def _is_finished(self) -> bool:
        return self._has_converged

    def _last_resort(self) -> bool:
        return False

    def _record(self, step: StepName) -> None:
        self._run.record(self._cycle, step, self._current)

    def _release(self, step: StepName) -> bool:
        """Free every block for one run of Ipopt. True if that ends at a KKT point."""
        for tuning in (*((WARM, COLD) if self._stays_near else (COLD, WARM)), CAUTIOUS, LOOSE):
            point = self.whole.release(self.best.plan, tuning)
            if point and point.value >= self.best.value - NOISE * self.whole.varying(self.best):
                self._move_to(point)
                self._run.record(self._cycle + 1, step, self.best)
                if self.whole.is_stationary(point):
                    return True
        return False

    def _move_to(self, point: Point) -> None:
        self._current = point
        if point.is_feasible and point.value > self.best.value:
            self.best = point
