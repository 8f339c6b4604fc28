"""The second-order bound: what the solves at an interval's ends prove about its inside.

Each `Dual` bounds the objective at every price, and so does any mix of two. With weights that
move linearly from one end's multipliers to the other's, their first-order errors cancel.

On each cell, c, H and C lie between two lines, so every term of the mix lies below a parabola.
The bound is convex in those terms, and a parabola lies in the hull of its three Bézier control
points, so the largest value at the control points holds for the whole cell. Nothing is sampled.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from beacontrade.data.arrays import Flags, Floats
from beacontrade.data.choices import Problem
from beacontrade.data.network import EMITTING, SLEEPING, Network
from beacontrade.data.network.forms import TIME
from beacontrade.data.scenario.schema import DEMAND, FLOOR
from beacontrade.decomposition.certified.boxes import Box
from beacontrade.decomposition.certified.cells import Cells
from beacontrade.decomposition.certified.duals import Dual

# The columns of a dual's terms that stand before those of the devices.
_CONSTANT, _PER_SECOND, _PER_SLEEP, _SLOT_PRICE, _DEVICES = range(5)


class Bound:
    """The least that some duals prove on each cell, alone or mixed in pairs.

    `values` has the bound at each cell's start, middle and end.
    """

    def __init__(self, cells: Cells, box: Box, pairs: Iterable[Sequence[Dual]]) -> None:
        self._cells, self._box, size = cells, box, len(cells.optional)
        self._served = slice(_DEVICES, _DEVICES + size)
        self._listening = slice(_DEVICES + size, _DEVICES + 2 * size)
        self._slots = slice(_DEVICES + 2 * size, None)
        self._most = (box.most * cells.is_awake)[:, None]
        self._is_present = np.ones((len(cells), len(cells.network)), dtype=bool)
        self._is_present[:, cells.optional] = self._most[:, 0] > 0

        pairs = list(dict.fromkeys(map(tuple, pairs)))
        lines = {dual: self._terms(dual) for dual in dict.fromkeys(d for p in pairs for d in p)}
        mixed = {
            pair: self._mixed(pair, lines[pair[0]], lines[pair[1]])
            for pair in pairs
            if len(pair) == 2 and pair[0].power != pair[1].power
        }
        candidates = [*map(_as_parabola, lines.values()), *mixed.values()]
        has_kinks = (cells.network.limits[EMITTING.top_rate] > 0).any()
        if has_kinks and not cells.network.has_given_slots:
            candidates += [self._levelled(pair, terms) for pair, terms in mixed.items()]
        self._at_times = np.full((len(cells), 3, 2), np.inf)
        self._per_device = np.zeros((len(cells), 3, 2, size))
        for terms in candidates:
            worth, per_device = self._worth(terms)
            is_lower = worth.max(axis=(1, 2)) < self._at_times.max(axis=(1, 2))
            self._at_times[is_lower] = worth[is_lower]
            self._per_device[is_lower] = per_device[is_lower]
        self.values: Floats = self._at_times.max(axis=2)
        if any(dual.cost_weight for dual in lines):
            self._cut_at_revenue(most_revenue(cells.network, box))

    def _cut_at_revenue(self, revenue: float) -> None:
        """No plan earns more than all its data less its energy, which falls as β rises.

        Where the best β is tiny, that is what keeps a small error in the slope from growing
        over the rest of the frame.
        """
        if revenue < np.inf:
            ceiling = revenue - self._cells.least_cost[:, None, None] * np.array(self._box.times)
            first, last = np.moveaxis(ceiling - self._at_times, 2, 0)
            share = np.clip(np.nan_to_num(first / (first - last)), 0, 1)
            crossing = ceiling[..., 0] + share * (ceiling[..., 1] - ceiling[..., 0])
            at_ends = np.minimum(ceiling, self._at_times).max(axis=2)
            self.values = np.where(first * last < 0, np.maximum(at_ends, crossing), at_ends)

    def _mixed(self, duals: Sequence[Dual], base: Floats, other: Floats) -> Floats:
        edges, (one, two) = self._cells.edges, duals
        weight = np.clip((edges - one.power) / (two.power - one.power), 0, 1)
        start, end, change = weight[:-1, None], weight[1:, None], other - base
        mixed = np.empty((len(start), 3, base.shape[2]))
        mixed[:, 0] = base[:, 0] + start * change[:, 0]
        mixed[:, 1] = (base[:, 0] + base[:, 1] + start * change[:, 1] + end * change[:, 0]) / 2
        mixed[:, 2] = base[:, 1] + end * change[:, 1]
        return mixed

    def _levelled(self, duals: Sequence[Dual], terms: Floats) -> Floats:
        """With a lower multiplier on the data of each tag whose slot is worth more than the usual.

        A rate has a kink at its top, which no mix follows. The one tag with the largest error
        would set the price of the whole period. This way it pays only for its floor or its demand.
        """
        cells, network = self._cells, self._cells.network
        floors, demands = (np.nan_to_num(network.limits[key]) for key in (FLOOR, DEMAND))
        plain = network.benefit * network.weight
        premium = np.min([dual.mbit - dual.cost_weight * plain for dual in duals], axis=0)
        at_floor = (premium > 0) & (floors > 0) & ~network.is_singled_out
        most = np.where(at_floor, premium, np.min([d.mbit for d in duals], axis=0) * (demands > 0))
        slowest = cells.rates[:-1, None]
        excess = terms[..., self._slots] - terms[..., _SLOT_PRICE, None]
        excess = np.clip(excess, 0, np.maximum(most[cells.tags], 0) * slowest)
        paid = np.zeros((*terms.shape[:2], len(network)))
        data = np.where(at_floor, floors, demands)[cells.tags]
        paid[..., cells.tags] = np.where(excess > 0, excess * data / slowest, 0)
        levelled = terms.copy()
        levelled[..., self._slots] -= excess
        self._charge(levelled, paid)
        return levelled

    def _charge(self, terms: Floats, worth: Floats) -> None:
        """Add so much for each served device of each row."""
        network = self._cells.network
        terms[..., _CONSTANT] += worth @ (network.count * ~network.optional)
        terms[..., self._served] += worth[..., self._cells.optional]

    def _terms(self, dual: Dual) -> Floats:
        """A line above each of the dual's terms, by its values at both ends of each cell."""
        cells = self._cells
        network, tags, optional = cells.network, cells.tags, cells.optional
        stored = dual.joule * cells.harvested
        slots = dual.per_slot[tags] + dual.mbit[tags] * cells.rates - stored[:, tags]
        slot_room = np.maximum(dual.mbit[tags], 0) * cells.bulge
        required = network.count * ~network.optional
        per_second = _ends(stored @ required) - dual.cost_weight * cells.cost + dual.per_second
        listening = _ends(stored[:, optional] + dual.per_listening[optional])
        if cells.strays is not None:
            below, above = cells.strays * dual.joule
            more = np.maximum(above, -below)
            per_second += (more @ required)[:, None]
            listening += more[:, None, optional]
            slot_room += np.maximum(below, -above)[:, tags]

        terms = np.empty((len(cells), 2, self._slots.start + len(tags)))
        terms[..., _CONSTANT], terms[..., _PER_SECOND] = dual.constant, per_second
        terms[..., self._served], terms[..., self._listening] = dual.per_served[optional], listening
        terms[..., _SLOT_PRICE] = dual.slot_price
        terms[:, 0, self._slots] = slots[:-1] + slot_room
        terms[:, 1, self._slots] = slots[1:] + slot_room
        terms[..., _PER_SLEEP] = (dual.per_sleep * self._is_present).max(axis=1, initial=0)[:, None]
        if len(dual.per_product):
            worth = dual.per_product * cells.products
            worth += np.maximum(-dual.per_product * cells.sags, 0)[:, None]
            has_time = np.array([TIME in factors for factors in network.price_products])
            terms[..., _PER_SECOND] += worth[..., has_time].sum(axis=-1)
            terms[..., _CONSTANT] += worth[..., ~has_time].sum(axis=-1)
        if network.has_given_slots:
            self._charge_given_slots(terms, dual)
        return terms

    def _charge_given_slots(self, terms: Floats, dual: Dual) -> None:
        """Given slots are no choice, so their worth joins that of being served."""
        network, tags = self._cells.network, self._cells.tags
        worth = np.zeros((*terms.shape[:2], len(network)))
        worth += network.given_active_time * dual.per_sleep
        worth[..., tags] += network.given_backscatter_time[tags] * terms[..., self._slots]
        self._charge(terms, worth)
        terms[..., self._slots] = terms[..., _PER_SLEEP] = 0

    def _worth(self, terms: Floats) -> tuple[Floats, Floats]:
        """At both ends of β: the most that the box makes of the terms, and a device's worth."""
        slots, times = terms[..., self._slots], np.array(self._box.times)
        if len(self._box.most):
            slots = slots * self._is_present[:, None, self._cells.tags]
        worth = terms[..., _CONSTANT, None] + times * terms[..., _PER_SECOND, None]
        # A second of the emitting period is priced at the best slot's worth. Overheads pay it too.
        network, price = self._cells.network, slots.max(axis=-1, initial=0)[..., None]
        worth += network.free_time(EMITTING, times) * price
        worth += SLEEPING.length(times) * terms[..., _PER_SLEEP, None]
        each = terms[..., None, self._served] + times[:, None] * terms[..., None, self._listening]
        each -= price[..., None] * network.overheads[EMITTING][self._cells.optional]
        worth += np.maximum(each * self._box.fewest, each * self._most[:, None]).sum(axis=-1)
        return np.where(np.isfinite(worth), worth, np.inf), each

    def above(self, cutoff: float, cells: Flags) -> Box:
        """The part of the box in which these cells can pass the cutoff.

        Each device that a row has fewer or more than its best number loses its reduced cost. And
        the bound is convex in β, so it lies below its chord.
        """
        box, room = self._box, self._at_times[cells] - cutoff
        if not np.isfinite(room).all():
            return box
        is_live = room > 0
        each = self._per_device[cells][is_live]
        most = np.broadcast_to(self._most[cells][:, None], (*room.shape, len(box.most)))[is_live]
        steps = np.floor(room[is_live][:, None] / np.abs(each))
        fewest = np.where(each > 0, np.maximum(most - steps, box.fewest), box.fewest).min(axis=0)
        most = np.where(each < 0, np.minimum(box.fewest + steps, most), most).max(axis=0)

        first, last = room[is_live.any(axis=2)].T
        crossing = first / (first - last)
        shares = np.where(first > 0, 0, crossing).min(), np.where(last > 0, 1, crossing).max()
        low, high = np.interp(shares, (0, 1), box.times).tolist()
        return box.within(Box((low, high), fewest, most)) or box


def most_revenue(network: Network, box: Box) -> float:
    """∞ unless every device's data ends, or is worth nothing."""
    if network.objective is not None or np.isinf(network.most_earnings).any():
        return np.inf
    served = network.count.copy()
    served[network.optional] = box.most
    return float(served @ network.most_earnings)


def bound_at(
    network: Network, problem: Problem, box: Box, power: float, duals: Sequence[Dual]
) -> float:
    """What one dual, or a pair, proves at one power."""
    with np.errstate(all="ignore"):
        return float(Bound(Cells(network, problem, np.full(2, power)), box, [duals]).values.max())


def _ends(values: Floats) -> Floats:
    return np.stack([values[:-1], values[1:]], axis=1)


def _as_parabola(line: Floats) -> Floats:
    return np.stack([line[:, 0], (line[:, 0] + line[:, 1]) / 2, line[:, 1]], axis=1)
