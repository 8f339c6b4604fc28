"""The second-order bound: what the solves at an interval's ends prove about its inside.

Each `Dual` bounds the objective at every price, and so does any mix of two. With weights that
move linearly from one end's multipliers to the other's, their first-order errors cancel.

The interval is cut into cells. On each, c, H and C lie between two lines, so every term of the
mix lies below a parabola. The bound is convex in those terms, and a parabola lies in the hull of
its three Bézier control points, so the largest value at the control points holds for the whole
cell. Nothing is sampled.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from beacontrade.data.arrays import Flags, Floats
from beacontrade.data.choices import Problem
from beacontrade.data.network import Network
from beacontrade.data.plan import Plan
from beacontrade.decomposition.certified.duals import Dual

CELLS = 8
# The columns of a dual's terms that stand before those of the devices.
_CONSTANT, _PER_SECOND, _PER_SLEEP, _DEVICES = range(4)


@dataclass(frozen=True, eq=False)
class Box:
    """The emitting times, and the numbers served of each optional row, that a node allows."""

    times: tuple[float, float]
    fewest: Floats
    most: Floats

    @classmethod
    def whole(cls, network: Network) -> Self:
        wakes = network.wake_power <= network.max_power * (1 + 1e-9)
        most = (network.count * wakes)[network.optional]
        return cls((0.5, 0.5) if network.mode == "tdma" else (0.0, 1.0), 0 * most, most)

    def serving(self, row: int, fewest: float, most: float) -> Self:
        box = replace(self, fewest=self.fewest.copy(), most=self.most.copy())
        box.fewest[row], box.most[row] = fewest, most
        return box


def wake_powers(network: Network) -> Floats:
    """Of the optional rows. One that needs exactly the full power wakes a hair below it."""
    return np.minimum(network.wake_power[network.optional], network.max_power * (1 - 1e-12))


def cell_edges(network: Network, low: float, high: float) -> Floats:
    """No beacon starts or saturates inside a cell."""
    knots = network.supply.knots
    edges = np.linspace(low, high, CELLS + 1)
    if 0 < 100 * low < high:
        edges = np.geomspace(low, high, CELLS + 1)
    edges = np.union1d(edges, knots[(low < knots) & (knots < high)])
    return edges if len(edges) > 1 else np.array([low, high])


class Cells:
    """The lines that enclose c, H and C between each two edges. Arrays run over cells first."""

    def __init__(self, network: Network, problem: Problem, box: Box, edges: Floats) -> None:
        self.edges, self._network, self._box = edges, network, box
        self._tags = np.flatnonzero(network.backscatters)
        self._optional = np.flatnonzero(network.optional)
        supply = network.supply
        received = np.array([supply.powers(edge) for edge in edges]) @ network.beacon_gains.T
        self._harvested = network.harvested(received)
        self._strays: Floats | None = None
        if network.curve_rows:
            self._strays = np.zeros((2, len(edges) - 1, len(network)))
            for curve, rows in network.curve_rows:
                self._strays[:, :, rows] = curve.strays(received[:-1, rows], received[1:, rows])
        self._enclose_rates(received[:, self._tags])
        self._enclose_cost(problem)

        wakes = wake_powers(network)
        is_awake = (wakes < edges[1:, None]) | (wakes <= edges[:-1, None])
        self._most = box.most * is_awake
        self._may_scatter: Flags | None = None
        if len(self._optional):
            present = np.ones((len(edges) - 1, len(network)), dtype=bool)
            present[:, self._optional] = self._most > 0
            self._may_scatter = present[:, None, self._tags]

    def _enclose_rates(self, received: Floats) -> None:
        """c is concave, so it lies above its chord by no more than its end tangents allow."""
        network = self._network
        snr = (network.snr_per_watt * network.reflection)[self._tags] * received
        per_nat = network.backscatter_bandwidth / np.log(2)
        self._rates = per_nat * np.log1p(snr)
        rise = np.diff(snr, axis=0)
        bend = per_nat / 4 * (rise / (1 + snr[:-1])) * (rise / (1 + snr[1:]))
        self._bulge = np.minimum(bend, np.diff(self._rates, axis=0))

    def _enclose_cost(self, problem: Problem) -> None:
        """C is a parabola on each cell, so it sags most in the middle."""
        supply, lines = self._network.supply, []
        for low, high in zip(self.edges[:-1].tolist(), self.edges[1:].tolist(), strict=True):
            stretch = supply.stretch_at((low + high) / 2)
            ends = [supply.cost(power, problem, stretch) for power in (low, high)]
            sag = stretch.price_slope * (high - low) ** 2 / (4 if problem == "leader" else 8)
            lines.append([cost - sag for cost in ends])
        self._cost = np.array(lines)

    def bound(self, duals: Sequence[Dual]) -> Floats:
        """The least that one or two duals prove, at each cell's start, middle and end."""
        terms = [self._terms(dual) for dual in duals]
        ends = [self._worth(own) for own in terms]
        candidates = [np.insert(own, 1, own.mean(axis=1), axis=1) for own in ends]
        if len(duals) == 2 and duals[0].power != duals[1].power:
            candidates.append(self._worth(self._mixed(duals, terms)))
        stacked = np.nan_to_num(candidates, nan=np.inf, posinf=np.inf, neginf=np.inf)
        return np.asarray(stacked[stacked.max(axis=2).argmin(axis=0), np.arange(len(self._cost))])

    def _mixed(self, duals: Sequence[Dual], terms: Sequence[Floats]) -> Floats:
        weight = np.clip((self.edges - duals[0].power) / (duals[1].power - duals[0].power), 0, 1)
        start, end = weight[:-1, None], weight[1:, None]
        base, change = terms[0], terms[1] - terms[0]
        mixed = np.empty((len(start), 3, base.shape[2]))
        mixed[:, 0] = base[:, 0] + start * change[:, 0]
        mixed[:, 1] = (base[:, 0] + base[:, 1] + start * change[:, 1] + end * change[:, 0]) / 2
        mixed[:, 2] = base[:, 1] + end * change[:, 1]
        return mixed

    def _terms(self, dual: Dual) -> Floats:
        """A line above each of the dual's terms, by its values at both ends of each cell."""
        network, tags, optional = self._network, self._tags, self._optional
        stored = dual.joule * self._harvested
        slots = dual.per_slot[tags] + dual.mbit[tags] * self._rates - stored[:, tags]
        slot_room = np.maximum(dual.mbit[tags], 0) * self._bulge
        required = network.count * ~network.optional
        per_second = _ends(stored @ required) - dual.cost_weight * self._cost + dual.per_second
        listening = _ends(stored[:, optional] + dual.per_listening[optional])
        if self._strays is not None:
            below, above = self._strays * dual.joule
            more = np.maximum(above, -below)
            per_second += (more @ required)[:, None]
            listening += more[:, None, optional]
            slot_room += np.maximum(below, -above)[:, tags]

        first_slot = _DEVICES + 2 * len(optional)
        terms = np.empty((len(self._cost), 2, first_slot + len(tags)))
        terms[..., _CONSTANT], terms[..., _PER_SECOND] = dual.constant, per_second
        terms[..., _DEVICES : _DEVICES + len(optional)] = dual.per_served[optional]
        terms[..., _DEVICES + len(optional) : first_slot] = listening
        terms[:, 0, first_slot:], terms[:, 1, first_slot:] = (
            slots[:-1] + slot_room,
            slots[1:] + slot_room,
        )
        terms[..., _PER_SLEEP] = dual.per_sleep.max(initial=0)
        if network.mode == "tdma":
            self._fix_slots(terms, dual)
        return terms

    def _fix_slots(self, terms: Floats, dual: Dual) -> None:
        """Equal slots are no choice, so their worth joins that of being served."""
        network, optional = self._network, self._optional
        equal, first_slot = Plan.equal_slots(network, 0.0), _DEVICES + 2 * len(optional)
        worth = np.zeros((*terms.shape[:2], len(network))) + equal.active_time * dual.per_sleep
        worth[..., self._tags] += equal.backscatter_time[self._tags] * terms[..., first_slot:]
        terms[..., _CONSTANT] += worth @ (network.count * ~network.optional)
        terms[..., _DEVICES : _DEVICES + len(optional)] += worth[..., optional]
        terms[..., first_slot:] = terms[..., _PER_SLEEP] = 0

    def _worth(self, terms: Floats) -> Floats:
        """The most that any β, slots and numbers served in the box make of these terms."""
        size = len(self._optional)
        slots = terms[..., _DEVICES + 2 * size :]
        if self._may_scatter is not None:
            slots = slots * self._may_scatter
        per_second = terms[..., _PER_SECOND] + slots.max(axis=-1, initial=0)

        def at(time: float) -> Floats:
            worth = terms[..., _CONSTANT] + time * per_second + (1 - time) * terms[..., _PER_SLEEP]
            if size:
                each = terms[..., _DEVICES : _DEVICES + size]
                each = each + time * terms[..., _DEVICES + size : _DEVICES + 2 * size]
                worth += np.maximum(each * self._box.fewest, each * self._most[:, None]).sum(-1)
            return np.asarray(worth)

        return np.asarray(np.maximum(*map(at, self._box.times)))


def _ends(values: Floats) -> Floats:
    return np.stack([values[:-1], values[1:]], axis=1)
