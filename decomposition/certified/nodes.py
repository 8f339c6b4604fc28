"""A node of the search: the intervals of power that are still open, and the solves that bound it.

The price is refined within a node, and only its box is branched on. So the tree on whom to serve
is not repeated for each slice of the price.
"""

import math
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from operator import attrgetter
from typing import Self

from beacontrade.decomposition.certified.boxes import Box
from beacontrade.decomposition.certified.probes import Probe


@dataclass(frozen=True, eq=False)
class Interval:
    """A range of total power, and the box outside which no plan at those powers can matter."""

    low: float
    high: float
    box: Box
    bound: float = math.inf
    # The range in which the bound is highest.
    peak: tuple[float, float] | None = None
    failures: int = 0
    # What it was last bounded with.
    evidence: Hashable = None

    def split(self, power: float) -> list[Self]:
        if not self.low < power < self.high:
            return [self]
        return [replace(self, high=power), replace(self, low=power)]


def nearest(probes: Sequence[Probe], low: float, high: float, *, of_profit: bool) -> list[Probe]:
    """The probes of one kind that lie nearest below and above. The later of two wins."""
    alike = [probe for probe in reversed(probes) if probe.order.wants_profit == of_profit]
    below = max((p for p in alike if p.power <= low), key=attrgetter("power"), default=None)
    above = min((p for p in alike if p.power >= high), key=attrgetter("power"), default=None)
    return list(dict.fromkeys(probe for probe in (below, above) if probe))


@dataclass(frozen=True, eq=False)
class Node:
    intervals: tuple[Interval, ...]
    probes: tuple[Probe, ...] = ()

    @cached_property
    def top(self) -> Interval:
        return max(self.intervals, key=attrgetter("bound"))

    @property
    def bound(self) -> float:
        return self.top.bound

    @cached_property
    def box(self) -> Box:
        return Box.hull([interval.box for interval in self.intervals])

    @cached_property
    def current(self) -> list[Probe]:
        """The probes that solving again in this box would not change."""
        return [probe for probe in self.probes if probe.holds_in(self.box)]

    def around(self, interval: Interval, *, of_profit: bool) -> list[Probe]:
        return nearest(self.probes, interval.low, interval.high, of_profit=of_profit)

    def pairs(self, interval: Interval, *, of_profit: bool) -> list[list[Probe]]:
        """The nearest probes, and the nearest current ones."""
        current = nearest(self.current, interval.low, interval.high, of_profit=of_profit)
        return [pair for pair in (self.around(interval, of_profit=of_profit), current) if pair]

    def with_probes(self, power: float, probes: Iterable[Probe]) -> "Node":
        parts = (part for interval in self.intervals for part in interval.split(power))
        return Node(tuple(parts), (*self.probes, *probes))

    def with_failure(self) -> "Node":
        failed = replace(self.top, failures=self.top.failures + 1)
        return replace(
            self, intervals=tuple(failed if i is self.top else i for i in self.intervals)
        )

    def without_top(self) -> "Node":
        return replace(self, intervals=tuple(i for i in self.intervals if i is not self.top))

    def within(self, box: Box) -> "Node":
        boxes = ((interval, interval.box.within(box)) for interval in self.intervals)
        return replace(self, intervals=tuple(replace(i, box=own) for i, own in boxes if own))

    def pieces(self) -> Iterator["Node"]:
        """A node for each unbroken run of intervals, with only the probes that it can use."""
        runs: list[list[Interval]] = []
        for interval in self.intervals:
            if not runs or runs[-1][-1].high < interval.low:
                runs.append([])
            runs[-1].append(interval)
        for run in runs:
            pairs = (
                p for i in run for kind in (True, False) for p in self.pairs(i, of_profit=kind)
            )
            used = {probe for pair in pairs for probe in pair}
            yield Node(tuple(run), tuple(probe for probe in self.probes if probe in used))
