"""The coupling `priced`: our own repairs and accelerations of the paper's steps.

A block's answer is a proposal, which is shortened until its schedule earns more.
"""

from beacontrade.data.plans import Plan
from beacontrade.decomposition.blocks.ascent import NOISE, Ascent
from beacontrade.decomposition.blocks.proposals import Block
from beacontrade.decomposition.blocks.whole import WholeProblem
from beacontrade.decomposition.run import Point

MAX_HALVINGS = 12


class PricedAscent(Ascent):
    def __init__(self, whole: WholeProblem, start: Point, *, stays_near: bool = True) -> None:
        super().__init__(whole, start, stays_near=stays_near)
        self._reach: dict[str, float] = {}
        self._stops, self._has_moved = [start.plan], False

    def optimise(self, block: Block) -> None:
        iterates = block.propose(self._current)
        targets = iterates[-1:] + iterates[:-1][:1]
        if better := next(filter(None, (self._line_search(block, t) for t in targets)), None):
            for _ in iterates if block.step == "joint" else ():
                self._record("cccp")
            self._move_to(better)
            self._record(block.step)
            self._record("schedule")
            self._has_moved = True

    def optimise_schedule(self) -> None:
        """Each step came with its best schedule already."""
        if self._has_moved:
            self._extrapolate()
        self._has_moved = False

    def _is_finished(self) -> bool:
        """Slow zigzags are what the release step is for, unless the user set the limit."""
        return self._has_converged or self._options.max_iterations is None

    def _last_resort(self) -> bool:
        return self._release("release")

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
            self._record("schedule")
            self._stops = [trial.plan]

    def _schedule_between(self, one: Plan, other: Plan, share: float) -> Point | None:
        """The device limits are linear in power and energy, so the path is straight in those."""
        power = (1 - share) * one.power + share * other.power
        energy = (1 - share) * one.energy + share * other.energy
        most = self.whole.network.max_power
        if not 0 < energy <= power * (1 + NOISE) or power > most * (1 + NOISE):
            return None
        return self.whole.reschedule(self._current, min(power, most), min(energy / power, 1.0))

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
