"""The limits that make a scenario infeasible: a set that conflicts, while no part of it does."""

from dataclasses import replace

import numpy as np

from beacontrade.analysis.diagnosis.variants import Trials, loosened
from beacontrade.data.arrays import Flags
from beacontrade.data.errors import some
from beacontrade.data.network import Network
from beacontrade.data.scenario.schema import POWER_LIMIT

# A limit by its key and its row; the beacons' and a rule have no row.
Item = tuple[str, int]


def limited_keys(network: Network) -> list[str]:
    """The devices' keys, then the rules'."""
    rows = bound_rows(network)
    keys = [key for key, values in network.limits.items() if not np.isnan(values[rows]).all()]
    return keys + [rule.key for rule in network.rules if not rule.is_of_aims]


def bound_rows(network: Network) -> Flags:
    """The rows whose limits may be at fault. A rule can ask for an optional one."""
    return ~network.optional | network.is_singled_out


def conflicting_keys(trials: Trials, network: Network) -> list[str]:
    """A minimal set of device keys that conflict, given the beacons' limit."""
    keys, lifted = limited_keys(network), dict[str, None]()
    for key in keys:
        is_last = len(keys) - len(lifted) == 1
        if not is_last and trials.conflicts(loosened(network, {**lifted, key: None})):
            lifted[key] = None
    return [key for key in keys if key not in lifted]


def minimal_conflict(
    trials: Trials, network: Network, keys: list[str], suspects: list[int]
) -> list[Item]:
    """Limits under these keys that no plan meets, though one meets all but any of them.

    Of several such sets, this finds one that leans on the first of the `suspects`.
    """

    def conflicts(items: list[Item], *, is_lifted: bool = False) -> bool:
        limits = {key: np.full(len(network), np.nan) for key in network.limits}
        for key, row in (item for item in items if item[0] in limits):
            limits[key][row] = network.limits[key][row]
        rules = tuple(rule for rule in network.rules if rule.is_of_aims or (rule.key, -1) in items)
        variant = replace(network, rules=rules).with_limits(limits)
        lifted = {POWER_LIMIT: None} if is_lifted else {}
        return trials.conflicts(loosened(variant, lifted, is_lawful=False))

    def shrink(kept: list[Item], rest: list[Item], *, is_new: bool) -> list[Item]:
        """The part of `rest` that `kept` needs to conflict, by halving (Junker's QuickXplain)."""
        if is_new and conflicts(kept):
            return []
        if len(rest) <= 1:
            return rest
        first, second = rest[: len(rest) // 2], rest[len(rest) // 2 :]
        from_second = shrink(kept + first, second, is_new=True)
        return shrink(kept + from_second, first, is_new=bool(from_second)) + from_second

    rows = dict.fromkeys([*suspects, *np.flatnonzero(bound_rows(network)).tolist()])
    own = {key: network.limits[key] for key in keys if key in network.limits}
    candidates = [(key, -1) for key in keys if key not in own]
    candidates += [(key, row) for row in rows for key in own if not np.isnan(own[key][row])]
    items = shrink([], candidates, is_new=False)
    return items if conflicts(items, is_lifted=True) else [*items, (POWER_LIMIT, -1)]


def describe(network: Network, items: list[Item]) -> str:
    rows: dict[str, list[str]] = {}
    for key, row in items:
        if key == POWER_LIMIT:
            rows |= {network.supply.cap_of(beacon)[0]: [] for beacon in range(len(network.supply))}
        else:
            rows.setdefault(key, []).extend([network.names[row]] if row >= 0 else [])
    return no_plan_meets([f"{k} of {some(names)}" if names else k for k, names in rows.items()])


def no_plan_meets(parts: list[str]) -> str:
    rest = " and ".join(parts[1:]) if len(parts) <= 5 else some(parts[1:])
    others = f" together with {rest}" if rest else ""
    return f"No plan meets {parts[0]}{others}."
