"""Whom to serve: whole plans from a fractional one, and the branches that rule it out."""

from dataclasses import replace

import numpy as np

from beacontrade.data.arrays import Floats
from beacontrade.data.network import Network
from beacontrade.data.plan import Plan
from beacontrade.decomposition.certified.bounds import Box
from beacontrade.decomposition.certified.presolve import Presolved
from beacontrade.decomposition.certified.prices import TRACE
from beacontrade.decomposition.certified.probes import Probe

# A number served is whole if it is this near to one, as a share of its row.
WHOLE = 3 * TRACE
# The emitting time is split when the envelope explains this much of a probe's gap.
ENVELOPE_SHARE = 0.25
FEW_FRACTIONS = 2
NARROWEST_TIMES = 1e-7


def roundings(network: Network, probe: Probe) -> list[Floats]:
    """The nearest whole numbers, then those below, which need no more time than the probe had."""
    served = probe.means.served_in(network)
    nearest, below = served.round(), np.floor(served + _slack(network))
    return [nearest] if np.array_equal(nearest, below) else [nearest, below]


def _slack(network: Network) -> Floats:
    return np.minimum(WHOLE * network.count, 0.3)


def with_served(network: Network, served: Floats) -> Presolved:
    """The network in which just these devices must be served."""
    rows = np.flatnonzero((served > 0) & network.sends)
    fixed = replace(network, count=served, optional=np.zeros(len(network), dtype=bool))
    return Presolved(fixed.subset(rows), rows, network)


def without_optional(network: Network, plan: Plan) -> Plan:
    keep = ~network.optional
    return replace(
        plan,
        backscatter_time=plan.backscatter_time * keep,
        active_time=plan.active_time * keep,
        served=network.count * keep,
    )


def branches(network: Network, probe: Probe, gap: float) -> list[Box]:
    """Two boxes that exclude the probe's solution, or none if that is a true plan."""
    box, optional = probe.box, network.optional
    if not optional.any():
        return []
    served = np.clip(probe.means.served_in(network)[optional], box.fewest, box.most)
    fraction = np.abs(served - served.round())
    is_asleep = network.wake_power[optional] > probe.power * (1 + 1e-9)
    fraction[is_asleep | (fraction < 1e-6)] = 0
    (low, high), time = box.times, probe.means.emitting_time
    # Fixing a row's number makes its envelope exact, so a few fractions are branched on at once.
    share = ENVELOPE_SHARE if fraction.any() else ENVELOPE_SHARE / 25
    is_loose = probe.envelope_gain > share * gap and high - low > NARROWEST_TIMES
    if is_loose and not 0 < np.count_nonzero(fraction > WHOLE) <= FEW_FRACTIONS:
        cut = min(max(time, low + 0.1 * (high - low)), high - 0.1 * (high - low))
        return [replace(box, times=(low, cut)), replace(box, times=(cut, high))]
    if not fraction.any():
        return []
    # The row whose fraction takes most of the frame, and earns most, decides most.
    means, money = probe.means, max(abs(probe.ceiling), 1e-300)
    airtime = ((means.backscatter_time + means.active_time) * network.count)[optional]
    size = airtime / np.maximum(served, 1e-9) + network.fee[optional] / money
    row = int((fraction * (size + 1e-9)).argmax())
    whole = float(np.floor(served[row]))
    return [box.serving(row, box.fewest[row], whole), box.serving(row, whole + 1, box.most[row])]
