"""A node of the search: an interval of power and a box, with the solves that bound it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from beacontrade.data.arrays import Floats
from beacontrade.data.choices import Problem
from beacontrade.data.network import Network
from beacontrade.decomposition.certified.bounds import Box, Cells, cell_edges, wake_powers
from beacontrade.decomposition.certified.probes import Probe

# The least excess over the limits that proves that no plan exists.
PROVEN_EXCESS = 1e-9
MOST_ZOOMS = 40
# A new solve keeps this share of the interval from its ends, or the smaller one where plans cease
# to exist, and lies within this factor of an earlier solve.
MARGIN, SLIM_MARGIN, FARTHEST = 0.2, 0.03, 30.0


@dataclass(frozen=True, eq=False)
class Node:
    low: float
    high: float
    box: Box
    bound: float = math.inf
    probes: tuple[Probe, ...] = ()
    # The bound at `low` and at `high`, and the range in which it is highest.
    at_ends: tuple[float, float] = (math.inf, math.inf)
    peak: tuple[float, float] | None = None
    failures: int = 0

    def nearest(self, cost_weight: float) -> list[Probe]:
        """The probes of one kind that lie nearest below and above. The later of two wins."""
        probes = [p for p in reversed(self.probes) if p.dual.cost_weight == cost_weight]
        below = max((p for p in probes if p.power <= self.low), key=_power, default=None)
        above = min((p for p in probes if p.power >= self.high), key=_power, default=None)
        return list(dict.fromkeys(probe for probe in (below, above) if probe))

    def probe_at(self, power: float, cost_weight: float) -> Probe | None:
        return next((p for p in self.nearest(cost_weight) if p.power == power), None)

    def split(self, power: float, probes: Iterable[Probe]) -> list["Node"]:
        node = replace(self, probes=(*self.nearest(1), *self.nearest(0), *probes))
        if not self.low < power < self.high:
            return [node]
        return [replace(node, high=power), replace(node, low=power)]


def _power(probe: Probe) -> float:
    return probe.power


class Bounder:
    """Learns all that it can of a node without a solve."""

    def __init__(self, network: Network, problem: Problem, money: float) -> None:
        self._network, self._problem = network, problem
        self._no_room = -PROVEN_EXCESS * money
        self._wakes = wake_powers(network)
        self._corners = np.union1d(self._wakes, [*network.supply.knots, network.max_power])
        # The highest bound of all that was cut off.
        self.highest = -math.inf

    def _values(self, node: Node, edges: Floats) -> tuple[Floats, Floats]:
        """The bounds on the profit, −∞ where no plan exists, and on the limits' room."""
        cells = Cells(self._network, self._problem, node.box, edges)
        profit, room = (
            cells.bound([probe.dual for probe in probes])
            if (probes := node.nearest(weight))
            else np.full((len(edges) - 1, 3), np.inf)
            for weight in (1, 0)
        )
        profit[room.max(axis=1) < self._no_room] = -np.inf
        return profit, room

    @np.errstate(all="ignore")
    def trim(self, node: Node, settled: float) -> Node | None:
        """Cut off the cells whose bound is at most `settled`, for as long as that helps."""
        low = float(self._wakes[node.box.fewest > 0].max(initial=node.low))
        if low > node.high:
            return None
        node = replace(node, low=low)
        for _ in range(MOST_ZOOMS):
            edges = cell_edges(self._network, node.low, node.high)
            profit, room = self._values(node, edges)
            bounds = np.minimum(profit.max(axis=1), node.bound)
            live = np.flatnonzero(bounds > settled)
            first, last = (live[0], live[-1]) if len(live) else (len(bounds), len(bounds))
            cut = np.concatenate([bounds[:first], bounds[last + 1 :]])
            self.highest = float(cut.max(initial=self.highest))
            if not len(live):
                return None
            top = int(self._promise(profit, room).max(axis=1).argmax())
            node = replace(
                node,
                low=float(edges[first]),
                high=float(edges[last + 1]),
                bound=float(bounds.max()),
                at_ends=(float(profit[first, 0]), float(profit[last, 2])),
                peak=(float(edges[max(top - 1, first)]), float(edges[min(top + 1, last) + 1])),
            )
            if 2 * (last + 1 - first) > len(bounds) or node.high - node.low < 1e-13 * node.high:
                break
        return node

    def _promise(self, profit: Floats, room: Floats) -> Floats:
        """Where to look next: for profit if that is bounded, and else for room."""
        return np.where(
            np.isposinf(profit).any(), np.where(profit > -np.inf, room, -np.inf), profit
        )

    @np.errstate(all="ignore")
    def next_power(self, node: Node, fallback: float, *, wants_profit: bool) -> float:
        """Where the bound is highest, but not too near an earlier solve, nor too far from all."""
        low, high = node.low, node.high
        near = [*node.nearest(1), *node.nearest(0)]
        if node.peak is None or not near:
            return fallback if low < fallback <= high and not node.failures else (low + high) / 2
        has_room = not wants_profit and node.nearest(0)
        edges = cell_edges(self._network, *((low, high) if has_room else node.peak))
        profit, room = self._values(node, edges)
        promise = room if has_room else self._promise(profit, room)
        cell, part = divmod(int(promise.argmax()), promise.shape[1])
        power = float(np.interp(part, (0, 2), edges[cell : cell + 2]))

        # The optimum is often just where a device wakes or a beacon saturates.
        tried = {probe.power for probe in near if probe.box is node.box}
        start, end = edges[max(cell - 1, 0)], edges[min(cell + 2, len(edges) - 1)]
        corners = [
            c for c in self._corners[self._corners.searchsorted(start) :].tolist() if c <= end
        ]
        corners = [corner for corner in corners if corner > 0 and corner not in tried]
        if corners:
            power = min(corners, key=lambda corner: abs(corner - power))
        elif power != self._network.power_range[0] or power in tried or not power:
            margin = (SLIM_MARGIN if node.nearest(0) or len(near) < 2 else MARGIN) * (high - low)
            power = min(max(power, low + min(margin, low or margin)), high - margin)
        powers = [probe.power for probe in near]
        return min(max(power, min(powers) / FARTHEST, low), max(max(powers) * FARTHEST, low), high)
