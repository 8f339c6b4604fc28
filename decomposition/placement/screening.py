"""Bound a network without a solve, by the multipliers that another one's solve gave.

Beacons enter a dual only through each device's rate and harvest, and the cost. So it holds for any.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from beacontrade.data.arrays import Floats
from beacontrade.data.choices import Problem
from beacontrade.data.network import Network
from beacontrade.data.scenario.schema import DEMAND, FLOOR
from beacontrade.decomposition.certified.bounds import Bound
from beacontrade.decomposition.certified.boxes import Box
from beacontrade.decomposition.certified.cells import Cells, cell_edges
from beacontrade.decomposition.certified.duals import Dual


@np.errstate(all="ignore")
def screened(network: Network, problem: Problem, solves: Iterable[tuple[Dual, Floats]]) -> float:
    """Each dual comes with the backscatter rates at which it was found. No sure rent is counted."""
    low, high = network.power_range
    if low > high:
        return -np.inf
    edges = cell_edges(network, low, high)
    powers = np.linspace(max(low, high / 3), high, 4)
    duals = [
        [_repriced(network, dual, rates / network.backscatter_rate(network.received(power)))]
        for dual, rates in solves
        for power in powers.tolist()
    ]
    return float(Bound(Cells(network, problem, edges), Box.whole(network), duals).values.max())


def _repriced(network: Network, dual: Dual, slower: Floats) -> Dual:
    """A tag's floor is priced anew, so that a second of its time stays worth the same."""
    floors = np.nan_to_num(network.limits[FLOOR])
    rows = (floors > 0) & ~(network.harvests | network.optional | network.is_singled_out)
    rows &= np.isnan(network.limits[DEMAND]) & np.isfinite(slower)
    plain = dual.cost_weight * network.benefit * network.weight
    mbit = np.where(rows, np.maximum(dual.mbit * slower, plain), dual.mbit)
    return replace(
        dual,
        mbit=mbit,
        constant=dual.constant - float(network.count @ ((mbit - dual.mbit) * floors)),
    )
