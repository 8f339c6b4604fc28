"""Shrink a network without changing its optimum or whether it is feasible."""

from dataclasses import dataclass, fields, replace

import numpy as np

from beacontrade.data.arrays import Flags, Floats, Indices
from beacontrade.data.network import NO_CURVE, POWER_NEEDS, SLEEPING, Network, Supply
from beacontrade.data.network.forms import TIME, Rule, is_of_choice, per_place
from beacontrade.data.plans import Plan, hopeless
from beacontrade.data.plans.shortfalls import most_sent, most_that_fit
from beacontrade.data.scenario.schema import DEMAND
from beacontrade.decomposition.certified.implied_bounds import implied_bounds
from beacontrade.models.inputs import SLIVER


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
            spread_out = replace(
                plan, backscatter_time=scattering, active_time=sending, served=None
            )
            return spread_out.with_given_times(whole)
        wanted = spread(plan.served_in(self.network)) - self._count_before()
        served = np.where(whole.optional, np.clip(wanted, 0, whole.count), whole.count)
        is_on = served > 0
        slots = {"backscatter_time": scattering * is_on, "active_time": sending * is_on}
        return replace(plan, served=served, **slots).with_given_times(whole)  # type: ignore[arg-type]

    def reduce(self, plan: Plan) -> Plan:
        """A plan of the whole, for the rows that are kept; every device of them is served."""
        slots = plan.backscatter_time[self.rows], plan.active_time[self.rows]
        return replace(plan, backscatter_time=slots[0], active_time=slots[1], served=None)

    def _count_before(self) -> Floats:
        """How many devices the earlier twins of each row have. Those are served first."""
        before = np.zeros(len(self.whole))
        if self.twins is not None:
            seen = np.zeros(len(self.whole))
            for row, first in enumerate(self.twins.tolist()):
                before[row] = seen[first]
                seen[first] += self.whole.count[row]
        return before


def presolve(network: Network, *, shortcuts: bool = True) -> Presolved:
    """What every plan earns is left out too. Data that a device must all send earns as a fee."""
    weight = network.weight * ~network.sends_all
    shortest, longest = network.range_of(TIME, *network.time_range)
    lean = replace(
        _without_sure_rents(network),
        fee=network.sure_earnings * network.optional,
        weight=weight if network.benefit else 0 * weight,
        # A rule may leave no time to emit, but the models' slivers of slots must still fit.
        time_range=(shortest, 3 * SLIVER if longest == 0 else longest),
        objective=network.objective and replace(network.objective, constant=0.0),
    )
    keep, twins = lean.sends.copy(), None
    if shortcuts:
        limits = network.limits | _needed_limits(network) | {DEMAND: _demands(network, weight)}
        rules = tuple(rule for rule in network.rules if not _is_settled(rule, network.supply))
        lean = replace(lean, limits=limits, rules=rules, own_variables=implied_bounds(network))
        lean = _with_caps_for_top_rates(lean)
        keep &= ~_outranked_tags(lean)
    if shortcuts and network.optional.any():
        twins = _twins(lean)  # Identical rows would each be branched on, in every order.
        keep &= (twins == np.arange(len(network))) & ~_never_served(network)
        lean = replace(lean, count=np.bincount(twins, lean.count, len(network)).astype(float))
        # A stock far beyond what fits would leave each device a share that no solver resolves.
        fit = np.maximum(most_that_fit(lean), 1)
        lean = replace(lean, count=np.where(lean.optional, fit, lean.count))
    keep[0] |= not keep.any()
    rows = np.flatnonzero(keep)
    return Presolved(lean.subset(rows), rows, network, twins)


def _with_caps_for_top_rates(network: Network) -> Network:
    """A radio that may waste energy reaches its top rate at a cap on its power, which is linear.

    A row that can be pooled keeps the rate, as its pool does.
    """
    limits, enough = network.limits, network.top_snr(SLEEPING) / network.snr_per_watt
    if np.isinf(enough).all():
        return network
    caps, may_waste = limits["max_tx_power_w"], np.isnan(limits["max_energy_j"])
    may_waste = network.spills | (may_waste & np.isnan(caps))
    is_alone = (network.idle_power + network.circuit_power > 0) | network.optional.any()
    rows = may_waste & is_alone & np.isfinite(enough) & ~(limits["min_tx_power_w"] > enough)
    changed = {
        "max_tx_power_w": np.where(rows, np.fmin(caps, enough), caps),
        SLEEPING.top_rate: np.where(rows | (caps <= enough), np.nan, limits[SLEEPING.top_rate]),
    }
    return replace(network, limits=limits | changed, spills=network.spills | rows)


def _is_settled(rule: Rule, supply: Supply) -> bool:
    """Whether it is a rule on the choice of beacons, which has been made and meets it."""
    if supply.optional.any() or not is_of_choice(rule):
        return False
    value = float(per_place(rule.body, len(supply)) @ supply.installed)
    return rule.sign * (value - rule.bound) <= 0


def _never_served(network: Network) -> Flags:
    """The optional rows that cannot meet their limits, or that only add to a cost."""
    only_costs = ~network.is_singled_out & network.minimises
    return np.asarray(network.optional & (hopeless(network) | only_costs))


def _demands(network: Network, weight: Floats) -> Floats:
    """A demand matters only if the device could send more, and more would count."""
    if np.isnan(demands := network.limits[DEMAND]).all():
        return demands
    counts = (network.benefit * weight > 0) | network.is_singled_out
    return np.where(counts & (demands < most_sent(network)), demands, np.nan)


@dataclass(frozen=True, eq=False)
class Held(Presolved):
    """The rows that are served, all as required ones. A restored plan has the choices again."""

    served: Floats | None = None
    installed: Flags | None = None

    def restore(self, plan: Plan) -> Plan:
        return replace(super().restore(plan), served=self.served, installed=self.installed)


def with_served(network: Network, served: Floats, installed: Flags | None = None) -> Held:
    """The network in which just these devices must be served, by these beacons."""
    rows, chosen = np.flatnonzero((served > 0) & network.sends), network.with_installed(installed)
    fixed = replace(chosen, count=served, optional=np.zeros(len(network), dtype=bool))
    choice = served if network.optional.any() else None
    return Held(fixed.subset(rows), rows, chosen, served=choice, installed=installed)


def as_held(network: Network, plan: Plan) -> Held:
    """The network in which a plan's choices of devices, beacons and integers are made."""
    whole = plan.own_in(network).round()
    decided = network.with_integers_in(whole, whole)
    return with_served(decided, plan.served_in(network), plan.installed)


def unreduced(network: Network) -> Presolved:
    """For a network whose rows are presolved already, and must stay as they are."""
    objective = network.objective and replace(network.objective, constant=0.0)
    lean = replace(network, objective=objective) if objective else network
    return Presolved(_without_sure_rents(lean), np.arange(len(network)), network)


def _without_sure_rents(network: Network) -> Network:
    supply = network.supply
    if not supply.rents.any():
        return network
    return replace(network, supply=replace(supply, rents=supply.rents * supply.optional))


def _twins(network: Network) -> Indices:
    arrays = [getattr(network, field.name) for field in fields(network) if field.name != "count"]
    numbers = [a for a in arrays if isinstance(a, np.ndarray) and a.dtype != object]
    own = np.where(network.optional & ~network.is_singled_out, -1, np.arange(len(network)))
    table = np.column_stack([own, *numbers, *network.limits.values()])
    firsts: dict[bytes, int] = {}
    rows = (np.nan_to_num(row, nan=-1e300).tobytes() for row in table)
    return np.array([firsts.setdefault(row, number) for number, row in enumerate(rows)])


@np.errstate(divide="ignore", invalid="ignore")
def _needed_limits(network: Network) -> dict[str, Floats]:
    """Drop limits that another row, or the beacon's own limit, already implies."""
    limits, required = network.limits, ~network.optional
    if network.supply.optional.any():  # Which is the tightest depends on the choice.
        return {}
    needed = {
        key: _tightest(network.power_for(network.received_need(key)), required) | ~required
        for key in POWER_NEEDS
    }
    if len(network.supply) == 1:
        least_heard = network.per_second("min_energy_j") / network.harvest_gain
        most_heard = network.per_second("max_energy_j") / network.harvest_gain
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
    if len(network.supply) == 1 and not network.has_given_slots:
        unlimited = np.isnan(list(network.limits.values())).all(axis=0) & ~network.optional
        unlimited &= ~network.is_singled_out
        tags = np.flatnonzero(network.backscatters & ~network.harvests & unlimited)
        ranked = tags[np.lexsort((-network.weight[tags], -network.backscatter_gain[tags]))]
        weights = network.weight[ranked]
        outranked[ranked[1:]] = weights[1:] <= np.maximum.accumulate(weights)[:-1]
    return outranked
