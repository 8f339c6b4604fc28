"""The policy on effort: how exactly to solve, when to solve again, and when to give up."""

import math
from dataclasses import dataclass, replace

from beacontrade.data.network import ROUNDING
from beacontrade.decomposition.certified import tolerances
from beacontrade.decomposition.certified.boxes import Box
from beacontrade.decomposition.certified.probes import Order, Probe
from beacontrade.decomposition.gap import GapMeasure
from beacontrade.decomposition.tolerances import CLEAN, NEGLIGIBLE


@dataclass(frozen=True)
class Effort:
    """`best` is the value to beat, and `efforts` the number of Ipopt's settings to try."""

    measure: GapMeasure
    money: float
    efforts: int

    def accuracy(self, bound: float, best: float) -> float:
        """A solve far from the answer need only be rough, since any multipliers give a bound."""
        loosest, measure = tolerances.LOOSEST * self.money, self.measure
        if best == -math.inf:
            return loosest
        finest = tolerances.FINEST_SHARE * max(
            measure.gap * measure.denominator(best), 2 * measure.resolution
        )
        return max(finest, min(tolerances.LOOSENESS * (bound - best), loosest))

    def first(self, power: float, box: Box, bound: float, best: float) -> Order:
        return Order(power, box, self.accuracy(bound, best))

    def least_excess(self, power: float, box: Box) -> Order:
        accuracy = NEGLIGIBLE * self.money / 2
        return Order(power, box, accuracy, wants_profit=False)

    def before_branching(self, probe: Probe, best: float, *, can_branch: bool) -> Order | None:
        """The solve to repeat, if the probe is outdated or its error may be all that is open."""
        order = probe.order
        if not order.wants_profit:
            return replace(order, effort=0) if probe.is_outdated else None
        finer = replace(order, accuracy=self.accuracy(probe.ceiling, best), effort=0)
        may_close = not can_branch or probe.ceiling - self.measure.cutoff(best) < order.accuracy
        is_inexact = order.accuracy > tolerances.WORTH_REFINING * finer.accuracy
        return finer if probe.is_outdated or (may_close and is_inexact) else None

    def last_resort(self, probe: Probe) -> Order | None:
        """For a probe that offers no branch: without the traces, and then with more effort."""
        order = probe.order
        if order.prices_absent_rows and len(order.box.most):
            return replace(order, prices_absent_rows=False)
        return replace(order, effort=order.effort + 1) if order.effort + 1 < self.efforts else None

    def pays_penalty(self, probe: Probe, *, clearly: bool = False) -> bool:
        """Whether a solve for profit has more excess than its barrier explains."""
        noise = max(CLEAN, probe.order.accuracy / self.money)
        return probe.excess > noise * (1 if clearly else tolerances.EXCESS_SHARE)


class StallDetector:
    """With values many orders from their usual size, solves may fail or stop proving anything."""

    def __init__(self) -> None:
        self._failures = self._steps = 0
        self._standing = math.inf, -math.inf

    def note_solve(self, *, has_failed: bool) -> None:
        self._failures = self._failures + 1 if has_failed else 0

    def note_step(self, bound: float, best: float) -> None:
        pairs = zip((bound, best), self._standing, strict=True)
        self._steps += 1
        if not all(math.isclose(now, before, rel_tol=ROUNDING) for now, before in pairs):
            self._steps, self._standing = 0, (bound, best)

    @property
    def has_stalled(self) -> bool:
        return (
            self._failures >= tolerances.MOST_FAILED_SOLVES
            or self._steps >= tolerances.MOST_FRUITLESS_STEPS
        )
