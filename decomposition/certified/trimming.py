"""Learn all that the solves so far prove of a node, and cut off what cannot pass the cutoff."""

import math
from dataclasses import replace

import numpy as np

from beacontrade.data.arrays import Flags, Floats
from beacontrade.data.choices import Problem
from beacontrade.data.network import Network
from beacontrade.decomposition.certified.bounds import Bound, bound_at
from beacontrade.decomposition.certified.boxes import Box
from beacontrade.decomposition.certified.cells import Cells, cell_edges
from beacontrade.decomposition.certified.nodes import Interval, Node
from beacontrade.decomposition.certified.probes import Probe
from beacontrade.decomposition.certified.tolerances import MOST_ZOOMS, NARROWEST
from beacontrade.decomposition.tolerances import PROVEN_EXCESS


class Outlook:
    """The bounds on some cells: on the profit, −∞ where no plan exists, and on the limits' room."""

    def __init__(self, cells: Cells, node: Node, interval: Interval) -> None:
        self.of_profit, self.of_room = (
            Bound(cells, interval.box, [[probe.dual for probe in pair] for pair in pairs])
            if (pairs := node.pairs(interval, of_profit=kind))
            else None
            for kind in (True, False)
        )
        self.profit, self.room = (
            bound.values.copy() if bound else np.full((len(cells), 3), np.inf)
            for bound in (self.of_profit, self.of_room)
        )
        self.profit[self.room.max(axis=1) < -PROVEN_EXCESS] = -np.inf

    @property
    def promise(self) -> Floats:
        """Where to look next: for profit if that is bounded, and else for room."""
        if np.isposinf(self.profit).any():
            return np.where(self.profit > -np.inf, self.room, -np.inf)
        return self.profit


class Bounder:
    def __init__(self, network: Network, problem: Problem) -> None:
        self.network, self._problem = network, problem
        self._wakes = network.wake_power[network.optional]
        # The highest bound of all that was cut off.
        self.highest = -math.inf

    def ceiling(self, probe: Probe, box: Box) -> float:
        """A probe's bound at its own power."""
        if box is probe.order.box:
            return probe.ceiling
        return bound_at(self.network, self._problem, box, probe.power, [probe.dual])

    @np.errstate(all="ignore")
    def outlook(self, node: Node, interval: Interval, edges: Floats) -> Outlook:
        return Outlook(Cells(self.network, self._problem, edges), node, interval)

    def bounded(self, node: Node, cutoff: float) -> list[Node]:
        """What is left of a node, in pieces."""
        if not node.intervals:
            return []
        left = (self._trimmed(node, interval, cutoff) for interval in node.intervals)
        intervals = tuple(interval for interval in left if interval)
        return list(replace(node, intervals=intervals).pieces()) if intervals else []

    @np.errstate(all="ignore")
    def _trimmed(self, node: Node, interval: Interval, cutoff: float) -> Interval | None:
        """Cut off cells at both ends, and the box's edges, for as long as that helps."""
        pairs = (pair for kind in (True, False) for pair in node.pairs(interval, of_profit=kind))
        evidence = (cutoff, *(probe for pair in pairs for probe in pair))
        if interval.evidence == (evidence, interval.box):
            return interval
        low = float(self._wakes[interval.box.fewest > 0].max(initial=interval.low))
        if low > interval.high:
            return None
        interval = replace(interval, low=low)
        for _ in range(MOST_ZOOMS):
            edges = cell_edges(self.network, interval.low, interval.high)
            outlook = self.outlook(node, interval, edges)
            bounds = np.minimum(outlook.profit.max(axis=1), interval.bound)
            is_live = bounds > cutoff
            self.highest = float(bounds[~is_live].max(initial=self.highest))
            if not is_live.any():
                return None
            first, last = np.flatnonzero(is_live)[[0, -1]]
            top = int(np.where(is_live, outlook.promise.max(axis=1), -np.inf).argmax())
            interval = replace(
                interval,
                low=float(edges[first]),
                high=float(edges[last + 1]),
                box=self._narrowed(interval.box, outlook, cutoff, is_live),
                bound=float(bounds.max()),
                peak=(float(edges[max(top - 1, first)]), float(edges[min(top + 1, last) + 1])),
            )
            is_narrow = interval.high - interval.low < NARROWEST * interval.high
            if is_narrow or 2 * (interval.high - interval.low) > edges[-1] - edges[0]:
                break
        return replace(interval, evidence=(evidence, interval.box))

    def _narrowed(self, box: Box, outlook: Outlook, cutoff: float, is_live: Flags) -> Box:
        """Only an open choice of devices gains by a smaller box."""
        if not box.is_open.any():
            return box
        if outlook.of_room:
            box = outlook.of_room.above(-2 * PROVEN_EXCESS, is_live)
        if outlook.of_profit:
            narrower = box.within(outlook.of_profit.above(cutoff, is_live)) or box
            if narrower is not box:
                box, self.highest = narrower, max(self.highest, cutoff)
        return box
