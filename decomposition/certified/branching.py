"""The branching rules: at which power to solve next, and how to split a box."""

from dataclasses import replace

import numpy as np

from beacontrade.data.arrays import Floats
from beacontrade.data.network import Network
from beacontrade.decomposition.certified import tolerances
from beacontrade.decomposition.certified.boxes import Box
from beacontrade.decomposition.certified.cells import cell_edges
from beacontrade.decomposition.certified.nodes import Node
from beacontrade.decomposition.certified.probes import Probe
from beacontrade.decomposition.certified.tolerances import FARTHEST, MARGIN, SLIM_MARGIN
from beacontrade.decomposition.certified.trimming import Bounder
from beacontrade.decomposition.tolerances import PROVEN_EXCESS


def blocking_probe(
    bounder: Bounder, node: Node, cutoff: float, best: float, *, wants_profit: bool
) -> Probe | None:
    """A solve at an end of the top interval that leaves so much open that no finer price helps.

    In a search for any plan, that is one that finds room, since no plan has come of it.
    """
    top = node.top
    ends = [
        probe
        for probe in node.around(top, of_profit=wants_profit)
        if top.low <= probe.power <= top.high and not probe.is_infeasible
    ]
    ceilings = {probe: bounder.ceiling(probe, node.box) for probe in ends}
    if (probe := max(ends, key=ceilings.__getitem__, default=None)) is None:
        return None
    if not wants_profit:
        return probe if ceilings[probe] >= -PROVEN_EXCESS else None
    own = min(ceilings[probe], top.bound)
    is_blocking = own - best >= tolerances.BLOCKING_SHARE * (top.bound - best)
    return probe if own > cutoff and is_blocking else None


@np.errstate(all="ignore")
def next_power(bounder: Bounder, node: Node, first: float, *, wants_profit: bool) -> float:
    """Where the bound is highest, but not too near an earlier solve, nor too far from all."""
    top, network = node.top, bounder.network
    low, high, of_room = top.low, top.high, node.around(top, of_profit=False)
    near = [*node.around(top, of_profit=True), *of_room]
    if top.peak is None or not near:
        return first if low < first <= high and not top.failures else (low + high) / 2
    seeks_room = bool(of_room) and not wants_profit
    edges = cell_edges(network, *((low, high) if seeks_room else top.peak))
    outlook = bounder.outlook(node, top, edges)
    promise = outlook.room if seeks_room else outlook.promise
    cell, part = divmod(int(promise.argmax()), promise.shape[1])
    power = float(np.interp(part, (0, 2), edges[cell : cell + 2]))

    # The optimum is often just where a device wakes or a beacon saturates.
    tried = {probe.power for probe in near if probe in node.current}
    start, end = edges[max(cell - 1, 0)], edges[min(cell + 2, len(edges) - 1)]
    wakes = network.wake_power[network.optional][top.box.most > 0]
    corners = np.concatenate([wakes, network.supply.knots, [network.power_range[1]]])
    corners = corners[(start <= corners) & (corners <= end) & (corners > 0)]
    if untried := [corner for corner in corners.tolist() if corner not in tried]:
        power = min(untried, key=lambda corner: abs(corner - power))
    elif power != network.power_range[0] or power in tried or not power:
        margin = (SLIM_MARGIN if of_room or len(near) < 2 else MARGIN) * (high - low)
        power = min(max(power, low + min(margin, low or margin)), high - margin)
    # A start from afar takes many more iterations, so steps outwards grow with those taken.
    powers, taken = [probe.power for probe in near], [probe.power for probe in node.probes]
    reach = min(max(tolerances.FIRST_REACH, (max(taken) / min(taken)) ** 2), FARTHEST)
    reach = FARTHEST if of_room else reach
    return min(max(power, min(powers) / reach, low), max(max(powers) * reach, low), high)


def boxes_without(network: Network, probe: Probe, box: Box, gap: float) -> list[Box]:
    """Boxes that cover this one and exclude the probe's solution; none if that is a true plan."""
    served, fraction = np.clip(probe.served, box.fewest, box.most), probe.fractions
    fraction = fraction * (box.fewest < served) * (served < box.most)
    if _envelope_matters(probe, fraction, gap):
        halves = _split_times(box, probe.means.emitting_time)
        if halves:
            return halves
    if not fraction.any():
        return []
    # The row whose fraction takes most of the frame, and earns most, decides most.
    means, optional = probe.means, network.optional
    airtime = ((means.backscatter_time + means.active_time) * network.count)[optional]
    size = airtime / np.maximum(served, tolerances.WHOLE) + tolerances.WHOLE
    size += network.fee[optional] / (abs(probe.ceiling) or 1)
    row = int((fraction * size).argmax())
    return _split_row(box, row, float(np.floor(served[row])))


def _envelope_matters(probe: Probe, fraction: Floats, gap: float) -> bool:
    """Whether the solution owes much to a range of β that is too wide.

    A fraction of a device may listen for the whole range. If it needs more than β gives, that is
    why it is served at all, however little the last second earns; one split ends all such.
    """
    is_split, gains = fraction > tolerances.CLEAR_FRACTION, probe.envelope_gains
    if is_split.any() and (1 - tolerances.ENVELOPE_CUT) * gains.sum() <= probe.order.accuracy:
        return False  # The probe would hold in the halves too, and so split them without end.
    is_loose = (
        probe.mccormick_error > tolerances.LOOSE_ROW_ERROR * fraction * probe.means.emitting_time
    )
    is_loose &= is_split & (gains > tolerances.LOOSE_ROW_GAIN * gap)
    if np.count_nonzero(is_loose) >= tolerances.MANY_LOOSE_ROWS:
        return True
    if 0 < np.count_nonzero(is_split) <= tolerances.FEW_FRACTIONS:
        return False
    share = tolerances.ENVELOPE_SHARE if fraction.any() else tolerances.LEAST_ENVELOPE_SHARE
    return bool(gains.sum() > share * gap)


def any_split(probe: Probe, box: Box) -> list[Box]:
    """For a solution that looks whole and yet gives no plan. Empty only if no choice is left."""
    if not box.is_open.any():
        return []
    served = np.clip(probe.served, box.fewest, box.most)
    doubt = np.abs(served - served.round()) + (served.round() > box.fewest)
    row = int(np.where(box.is_open, doubt, -1).argmax())
    return _split_row(box, row, float(max(served[row].round() - 1, box.fewest[row])))


def _split_row(box: Box, row: int, below: float) -> list[Box]:
    return [box.serving(row, box.fewest[row], below), box.serving(row, below + 1, box.most[row])]


def _split_times(box: Box, time: float) -> list[Box]:
    low, high = box.times
    if high - low <= tolerances.NARROWEST_TIMES * high:
        return []
    margin = tolerances.TIME_MARGIN * (high - low)
    cut = min(max(time, low + margin), high - margin)
    return [replace(box, times=(low, cut)), replace(box, times=(cut, high))]
