"""Shrink a network without changing its optimum or whether it is feasible."""

from dataclasses import dataclass, fields, replace

import numpy as np

from beacontrade.data.arrays import Flags, Floats, Indices
from beacontrade.data.network import NO_CURVE, POWER_NEEDS, Network
from beacontrade.data.plan import Plan
from beacontrade.decomposition.diagnosis.shortfalls import shortfalls


@dataclass(frozen=True, eq=False)
class Presolved:
    """The smaller network, and which rows of the whole one it has."""

    network: Network
    rows: Indices
    whole: Network
    # For each row of the whole, the first row that is identical to it, with which it was merged.
    twins: Indices | None = None

    def restore(self, plan: Plan) -> Plan:
        whole = self.whole

        def spread(values: Floats) -> Floats:
            everyone = np.zeros(len(whole))
            everyone[self.rows] = values
            return everyone if self.twins is None else everyone[self.twins]

        scattering, sending = spread(plan.backscatter_time), spread(plan.active_time)
        if not whole.optional.any():
            return Plan(plan.power, plan.emitting_time, scattering, sending)
        wanted = spread(plan.served_in(self.network)) - self._count_before()
        served = np.where(whole.optional, np.clip(wanted, 0, whole.count), whole.count)
        is_on = served > 0
        return Plan(plan.power, plan.emitting_time, scattering * is_on, sending * is_on, served)

    def _count_before(self) -> Floats:
        """How many devices the earlier twins of each row have. Those are served first."""
        before = np.zeros(len(self.whole))
        if self.twins is not None:
            seen = np.zeros(len(self.whole))
            for row, first in enumerate(self.twins.tolist()):
                before[row] = seen[first]
                seen[first] += self.whole.count[row]
        return before


def presolve(network: Network) -> Presolved:
    lean = replace(network, limits=network.limits | _needed_limits(network))
    keep, twins = np.ones(len(network), dtype=bool), None
    if network.optional.any():  # Identical rows would each be branched on, in every order.
        twins = _twins(lean)
        keep = twins == np.arange(len(network))
        lean = replace(lean, count=np.bincount(twins, lean.count, len(network)).astype(float))
    if network.mode != "tdma":  # There every device has a slot, wanted or not.
        keep &= lean.sends & ~_outranked_tags(lean) & ~_never_served(network)
        keep[0] |= not keep.any()
    rows = np.flatnonzero(keep)
    return Presolved(lean.subset(rows), rows, network, twins)


def _never_served(network: Network) -> Flags:
    hopeless = {entry.device for entry in shortfalls(network)} if network.optional.any() else ()
    return np.asarray(network.optional & [name in hopeless for name in network.names])


def _twins(network: Network) -> Indices:
    arrays = [getattr(network, field.name) for field in fields(network) if field.name != "count"]
    numbers = [a for a in arrays if isinstance(a, np.ndarray) and a.dtype != object]
    own = np.where(network.optional, -1, np.arange(len(network)))
    table = np.nan_to_num(np.column_stack([own, *numbers, *network.limits.values()]), nan=-1e300)
    _, firsts, labels = np.unique(table, axis=0, return_index=True, return_inverse=True)
    return np.asarray(firsts[labels.ravel()])


@np.errstate(divide="ignore", invalid="ignore")
def _needed_limits(network: Network) -> dict[str, Floats]:
    """Drop limits that another row, or the beacon's own limit, already implies."""
    limits, required = network.limits, ~network.optional
    needed = {
        key: _tightest(network.power_for(network.received_need(key)), required) | ~required
        for key in POWER_NEEDS
    }
    if len(network.supply) == 1:
        least_heard = limits["min_energy_j"] / network.harvest_gain
        most_heard = limits["max_energy_j"] / network.harvest_gain
        # Devices that never backscatter all hear the same energy, and no device hears more.
        is_linear = network.curve == NO_CURVE
        hears_all = network.harvests & ~network.backscatters & required & is_linear
        ceiling = _tightest(-most_heard, hears_all & ~network.spills)
        lowest_ceiling = min([network.max_power, *most_heard[ceiling]])
        needed["min_energy_j"] = _tightest(least_heard, hears_all) | ~hears_all
        needed["max_energy_j"] = (
            (ceiling & (most_heard < network.max_power))
            | (most_heard < lowest_ceiling)
            | ~is_linear
        )
    return {key: np.where(rows, limits[key], np.nan) for key, rows in needed.items()}


def _tightest(demand: Floats, among: Flags) -> Flags:
    candidates = among & ~np.isnan(demand)
    tightest = np.argmax(np.where(candidates, demand, -np.inf))
    return np.asarray(candidates & (np.arange(len(demand)) == tightest))


def _outranked_tags(network: Network) -> Flags:
    """Tags without limits whose time would earn no less with another such tag, at any power."""
    outranked = np.zeros(len(network), dtype=bool)
    if len(network.supply) == 1:
        unlimited = np.isnan(list(network.limits.values())).all(axis=0) & ~network.optional
        tags = np.flatnonzero(network.backscatters & ~network.harvests & unlimited)
        ranked = tags[np.lexsort((-network.weight[tags], -network.backscatter_gain[tags]))]
        weights = network.weight[ranked]
        outranked[ranked[1:]] = weights[1:] <= np.maximum.accumulate(weights)[:-1]
    return outranked
