"""The few changes worth making, each of a natural size and for a group of like devices."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from beacontrade.analysis.diagnosis.shadow_prices import ShadowPrice
from beacontrade.analysis.diagnosis.variants import limit_values, moved
from beacontrade.data.arrays import Flags
from beacontrade.data.network import Network
from beacontrade.data.plans import Plan
from beacontrade.data.scenario.groups import groups_of
from beacontrade.data.scenario.schema import LEGAL_LIMIT, POWER_LIMIT, loosening_sign
from beacontrade.data.scenario.wording import limit_words, money
from beacontrade.decomposition.certified.presolve import as_held
from beacontrade.decomposition.certify import certify
from beacontrade.decomposition.run import Run

# A limit moves by this share, and one in decibels by one of them.
STEP = 0.1
# So many changes are solved for, to this gap, and the best few of them are given.
TRIED, GAP, GIVEN = 6, 1e-5, 4


class Advice(NamedTuple):
    """`gain` is what the objective improves by, for the devices and beacons of the plan."""

    change: str
    key: str
    group: str | None
    rows: int
    gain: float


def advice(run: Run, network: Network, plan: Plan, prices: Iterable[ShadowPrice]) -> list[Advice]:
    """Shadow prices say where to look. A step of this size may gain much less, so it is solved."""
    held = as_held(network, plan).network
    group_of = dict(zip(network.names, groups_of(network.names, network.kinds), strict=True))
    groups = np.array([group_of[name] for name in held.names], dtype=object)
    hopes = defaultdict[tuple[str, str | None], float](float)
    for price in (price for price in prices if price.key != LEGAL_LIMIT):
        group = group_of.get(price.device) if price.key in held.limits else None
        size = 1 if price.key.endswith("_db") else STEP * abs(price.value)
        hopes[price.key, group] += size * (abs(price.shadow_price) or abs(price.all_rows))
    found, base = [], _optimum(run, held) if hopes else np.nan
    tried = sorted(hopes, key=lambda entry: -hopes[entry])[:TRIED]
    for key, group in tried:
        variant, entry = _changed(held, key, group, (groups == group) | (group is None))
        gain = _optimum(run, variant) - base
        if gain > 3 * GAP * abs(base - held.certain_value):
            found.append(entry._replace(gain=gain))
        elif (key, None) not in tried and sum(each == key for each, _ in hopes) > 1:
            tried.append((key, None))  # Another group may hold the same corner.
    return sorted(found, key=lambda entry: -entry.gain)[:GIVEN]


def _changed(network: Network, key: str, group: str | None, rows: Flags) -> tuple[Network, Advice]:
    if key not in (limits := limit_values(network)):
        rules = {rule: rule for rule in network.rules}
        for rule in (rule for rule in rules if key in (rule.key, rule.name)):
            rules[rule] = replace(rule, bound=rule.bound + rule.sign * STEP * abs(rule.bound))
        name = next(old.name for old, new in rules.items() if old is not new)
        change = f"{STEP:.0%} more room in the rule {name!r}"
        return replace(network, rules=tuple(rules.values())), Advice(change, key, None, 1, 0)
    values, sign = limits[key], loosening_sign(key)
    if key == POWER_LIMIT:
        step, whose = np.minimum(STEP * values, network.supply.legal_caps - values), "the beacons"
    else:
        step = np.where(rows & ~np.isnan(values), STEP * abs(values), 0)
        whose = repr(group) if group else "all devices"
    amount = f"{STEP:.0%} {'more' if sign > 0 else 'lower'}"
    if key.endswith("_db"):
        step, amount = (step > 0) * 1.0, "1 dB lower"
    number = int(np.count_nonzero(step))
    change = f"{amount} {limit_words(key)} for {whose}"
    change += f" ({number:,} rows)" if group and number > 1 else ""
    return moved(network, {key: step}), Advice(change, key, group, number, 0)


def _optimum(run: Run, network: Network) -> float:
    with run.child(gap=GAP, max_iterations=40) as trial:
        plan = certify(trial, network, may_walk_away=False).plan
    return run.score(network, plan).value if plan else np.nan


def in_words(entry: Advice, network: Network, value: float) -> str:
    share = f" ({100 * entry.gain / abs(value):.2g}%)" if value else ""
    if network.objective is not None:
        return f"{entry.change} improves your objective by about {entry.gain:.3g}{share}."
    verb = "saves" if network.minimises else "earns"
    return f"{entry.change} {verb} about {money(entry.gain, value)}{share}."
