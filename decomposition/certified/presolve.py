"""Shrink a network without changing its optimum or whether it is feasible."""

from dataclasses import dataclass, replace

import numpy as np

from beacontrade.data.network import Flags, Floats, Indices, Network
from beacontrade.data.plan import Plan
from beacontrade.models.limits import power_for_snr


@dataclass(frozen=True, eq=False)
class Presolved:
    """The smaller network, and which rows of the whole one it has."""

    network: Network
    rows: Indices
    whole_size: int

    def restore(self, plan: Plan) -> Plan:
        def spread(times: Floats) -> Floats:
            everyone = np.zeros(self.whole_size)
            everyone[self.rows] = times
            return everyone

        return Plan(
            plan.power, plan.emitting_time, spread(plan.backscatter_time), spread(plan.active_time)
        )


def presolve(network: Network) -> Presolved:
    lean = replace(network, limits=network.limits | _needed_limits(network))
    keep = np.ones(len(network), dtype=bool)
    if network.mode != "tdma":  # There every device has a slot, wanted or not.
        keep = (lean.harvests | lean.backscatters) & ~_outranked_tags(lean)
        keep[0] |= not keep.any()
    rows = np.flatnonzero(keep)
    return Presolved(lean.subset(rows), rows, len(network))


def _needed_limits(network: Network) -> dict[str, Floats]:
    """Drop limits that another row, or the beacon's own limit, already implies."""
    limits = network.limits
    least_heard = limits["min_energy_j"] / network.harvest_gain
    most_heard = limits["max_energy_j"] / network.harvest_gain
    # Devices that never backscatter all hear the same energy, and no device hears more.
    hears_all = network.harvests & ~network.backscatters
    ceiling = _tightest(-most_heard, hears_all)
    lowest_ceiling = min([network.max_power, *most_heard[ceiling]])
    needed = {
        "min_snr_db": _tightest(power_for_snr(network), network.backscatters),
        "min_energy_j": _tightest(least_heard, hears_all) | ~hears_all,
        "max_energy_j": (ceiling & (most_heard < network.max_power))
        | (most_heard < lowest_ceiling),
    }
    return {key: np.where(rows, limits[key], np.nan) for key, rows in needed.items()}


def _tightest(demand: Floats, among: Flags) -> Flags:
    candidates = among & ~np.isnan(demand)
    tightest = np.argmax(np.where(candidates, demand, -np.inf))
    return np.asarray(candidates & (np.arange(len(demand)) == tightest))


def _outranked_tags(network: Network) -> Flags:
    """Tags without limits whose time would earn no less with another such tag, at any power."""
    unlimited = np.isnan(list(network.limits.values())).all(axis=0)
    tags = np.flatnonzero(network.backscatters & ~network.harvests & unlimited)
    ranked = tags[np.lexsort((-network.weight[tags], -network.backscatter_gain[tags]))]
    weights = network.weight[ranked]
    outranked = np.zeros(len(network), dtype=bool)
    outranked[ranked[1:]] = weights[1:] <= np.maximum.accumulate(weights)[:-1]
    return outranked
