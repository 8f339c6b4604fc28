"""The power beyond which energy costs more than any data that it could carry. It takes no solve."""

import math

import numpy as np

from beacontrade.data.choices import Problem
from beacontrade.data.network import Network
from beacontrade.decomposition.certified.tolerances import WORTH_CUTTING


def unprofitable_power(network: Network, problem: Problem) -> float | None:
    """At this total power or more, no plan earns anything. None if it is near the cap.

    ln(1 + x) ≤ x, so a joule that is emitted earns at most a fixed sum, while its cost only rises.
    A fee needs a floor, and so a least energy over which it is spread.
    """
    efficiency = network.efficiency.copy()
    for curve, rows in network.curve_rows:
        efficiency[rows] = (curve.outputs / curve.inputs).max()
    per_snr = network.backscatter_bandwidth * network.reflection
    per_snr = per_snr + network.active_bandwidth * network.amplifier * efficiency
    snr = network.snr_per_watt * network.beacon_gains.max(axis=1)
    mbit = per_snr * snr / math.log(2)
    worth = network.benefit * float((network.count * network.weight) @ mbit)
    if (pays := network.fee > 0).any():
        with np.errstate(over="ignore"):
            per_joule = np.nan_to_num(mbit / network.limits["min_throughput_mbit"], nan=np.inf)
        worth += float((network.count * network.fee)[pays] @ per_joule[pays])
    power, found = network.max_power / WORTH_CUTTING, None
    while power > 1e-30 and network.supply.cost(power, problem) >= power * worth:
        power, found = power / 2, power
    return found
