"""The local methods: block ascent for PA and JA, and Ipopt alone for `direct`."""

from beacontrade.data.choices import StepName
from beacontrade.data.plans.plan import Plan
from beacontrade.decomposition.blocks.ja import ja_blocks
from beacontrade.decomposition.blocks.pa import pa_blocks
from beacontrade.decomposition.blocks.proposals import Block
from beacontrade.decomposition.blocks.whole import WholeProblem
from beacontrade.decomposition.run import (
    CAUTIOUS,
    COLD,
    LOOSE,
    STOPS,
    WARM,
    Point,
    Verdict,
)

MAX_CYCLES = 100
MAX_HALVINGS = 12
# Two solves of one point differ by about this share, from the barrier alone.
NOISE = 1e-7


class Ascent:
    """Climbs from a feasible start, and always holds the best feasible point so far."""

    def __init__(self, whole: WholeProblem, start: Point, *, stays_near: bool = False) -> None:
        self._whole, self._run, self._options = whole, whole.run, whole.run.options
        self.best = self._current = start
        # A cold start of Ipopt is sturdier, but forgets which peak it stood on.
        self._stays_near = stays_near or self._options.has_start or self._options.method != "direct"
        self._cycle = 0
        self._reach: dict[str, float] = {}
        self._stops = [start.plan]
        self._note = ""

    def verdict(self) -> Verdict:
        try:
            self._run.record(0, "start", self.best)
            if self._options.method == "direct" or self._whole.network.has_given_slots:
                is_kkt = self._release()
            elif not self._climb():
                return self._run.unfinished("iterations", self.best.plan)
            else:
                is_kkt = self._whole.passes_kkt(self.best)
                if not is_kkt and self._options.coupling == "priced":
                    is_kkt = self._release()
        except STOPS as stop:
            return self._run.unfinished(self._run.why_stopped(stop), self.best.plan)
        if is_kkt:
            return Verdict("local", "Passes the KKT test; a better plan may exist.", self.best.plan)
        return Verdict("stalled", f"{self._note}The plan fails the KKT test.", self.best.plan)

    def _climb(self) -> bool:
        """Cycle through the blocks. False if the iterations ran out first."""
        blocks = (pa_blocks if self._options.method == "pa" else ja_blocks)(self._whole)
        cycle = self._priced_cycle if self._options.coupling == "priced" else self._plain_cycle
        while self._cycle < (self._options.max_iterations or MAX_CYCLES):
            self._cycle += 1
            before = self._current
            goes_on = cycle(blocks)
            change = abs(self._current.value - before.value)
            if not goes_on or change <= self._options.tolerance * self._whole.stake(before):
                return True
        # Slow zigzags are what the release step is for, unless the user set the limit.
        return self._options.coupling == "priced" and self._options.max_iterations is None

    def _plain_cycle(self, blocks: list[Block]) -> bool:
        """Take each block's answer as it is, then solve the schedule. False if none exists."""
        for block in blocks:
            for plan in block.propose(self._current):
                self._move_to(self._run.score(self._whole.network, plan))
                if block.step == "joint":
                    self._run.record(self._cycle, "cccp", self._current)
            self._run.record(self._cycle, block.step, self._current)
        plan = self._current.plan
        scheduled = self._whole.schedule(plan.power, plan.emitting_time)
        if scheduled is None:
            self._note = f"No schedule was found at an emitting time of {plan.emitting_time:.4g}. "
            return False
        self._move_to(scheduled)
        self._run.record(self._cycle, "schedule", scheduled)
        return True

    def _priced_cycle(self, blocks: list[Block]) -> bool:
        """Treat each block's answer as a proposal. False if none raised the profit."""
        moved = False
        for block in blocks:
            iterates = block.propose(self._current)
            targets = iterates[-1:] + iterates[:-1][:1]
            if better := next(filter(None, (self._line_search(block, t) for t in targets)), None):
                for _ in iterates if block.step == "joint" else ():
                    self._run.record(self._cycle, "cccp", self._current)
                self._move_to(better)
                self._run.record(self._cycle, block.step, better)
                self._run.record(self._cycle, "schedule", better)
                moved = True
        if moved:
            self._extrapolate()
        return moved

    def _extrapolate(self) -> None:
        """Blocks zigzag along a ridge. The line through every second stop runs along it."""
        self._stops = [*self._stops[-2:], self._current.plan]
        if len(self._stops) < 3:
            return
        origin, _, here = self._stops
        for doubling in range(MAX_HALVINGS):
            trial = self._schedule_between(origin, here, 1 + 2.0**doubling)
            if trial is None or trial.value <= self._current.value:
                return
            self._move_to(trial)
            self._run.record(self._cycle, "schedule", trial)
            self._stops = [trial.plan]

    def _schedule_between(self, one: Plan, other: Plan, share: float) -> Point | None:
        """The device limits are linear in power and energy, so the path is straight in those."""
        power = (1 - share) * one.power + share * other.power
        energy = (1 - share) * one.energy + share * other.energy
        most = self._whole.network.max_power
        if not 0 < energy <= power * (1 + NOISE) or power > most * (1 + NOISE):
            return None
        return self._whole.reschedule(self._current, min(power, most), min(energy / power, 1.0))

    def _line_search(self, block: Block, target: Plan) -> Point | None:
        """Halve the step until its schedule earns more, and on while that helps."""
        here = self._current.plan
        distance = max(
            abs(target.power / (here.power or 1) - 1),
            abs(target.emitting_time - here.emitting_time),
        )
        # A proposal tends to overshoot as the last one did, so start near the step that worked.
        share = min(1.0, 4 * self._reach.get(block.step, 1e300) / max(distance, 1e-300))
        best = self._current
        for _ in range(MAX_HALVINGS):
            if share * distance < NOISE:
                break
            trial = self._schedule_between(here, target, share)
            if trial and trial.value > best.value:
                best, self._reach[block.step] = trial, share * distance
            elif best is not self._current:
                break
            share /= 2
        return None if best is self._current else best

    def _release(self) -> bool:
        """Free every block for one run of Ipopt. True if that ends at a KKT point."""
        is_direct = self._options.method == "direct"
        is_price_block = self._whole.network.has_given_slots and not is_direct
        step: StepName = "price" if is_price_block else "release"
        for tuning in (*((WARM, COLD) if self._stays_near else (COLD, WARM)), CAUTIOUS, LOOSE):
            point = self._whole.release(self.best.plan, tuning)
            if point and point.value >= self.best.value - NOISE * self._whole.stake(self.best):
                self._move_to(point)
                self._run.record(self._cycle + 1, step, self.best)
                if self._whole.is_stationary(point):
                    return True
        return False

    def _move_to(self, point: Point) -> None:
        self._current = point
        if point.is_feasible and point.value > self.best.value:
            self.best = point
