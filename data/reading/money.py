"""Warn of money whose period or currency may not be what its author meant."""

from collections.abc import Collection, Iterator

import numpy as np

from beacontrade.data.network import Network
from beacontrade.data.parsing.currencies import unlike_currencies
from beacontrade.data.parsing.units import Unit
from beacontrade.data.plans.shortfalls import most_revenue_of_data
from beacontrade.data.scenario.schema import DEMAND, takes
from beacontrade.data.scenario.wording import a_month

# A sum for a second is absurd above the first number, and above the second times all the others.
LEAST_ABSURD, ABSURD = 1e-3, 1e4
_TAKEN = {"¤/s": ("second", "/month"), "¤/J": ("joule", "/kWh"), "¤/Mbit": ("Mbit", "/MB")}


def money_doubts(network: Network, units: Collection[tuple[str, Unit]]) -> Iterator[str]:
    """`units` has each key that was written with one."""
    open_ended = {key for key, unit in units if unit.dimension == "money" and not unit.per}
    for key in sorted(open_ended):
        taken, example = _TAKEN[takes(key)]
        yield (
            f"{key}: has a currency but does not say what it is for, so it is taken for each "
            f"{taken}; add that, as in {example}"
        )
    if named := unlike_currencies(unit.currency for _, unit in units):
        yield f"has money in {named}, which is added up as one currency; convert it to one"
    yield from _absurd_sums(network, {key for key, unit in units if unit.per}, open_ended)


@np.errstate(all="ignore")
def _absurd_sums(network: Network, with_period: set[str], told: set[str]) -> Iterator[str]:
    sums = {"rent": network.supply.rents, "fee": network.fee}
    for rule in (r for r in network.rules if takes(r.quantity or "") == "¤/s"):
        sums[f"{rule.side}_{rule.quantity}"] = np.array([rule.bound])
    sums = {key: own[own > 0] for key, own in sums.items() if own.max() > 0}
    if not any(own.max() > LEAST_ABSURD for own in sums.values()):
        return
    wanted = network.benefit * (network.count * network.weight) @ network.limits[DEMAND]
    usual = max(
        float(network.supply.cost(network.max_power, "leader")),
        float(np.fmin(wanted, most_revenue_of_data(network))),
        *(float(np.quantile(sums[key], 0.1)) for key in with_period & sums.keys()),
    )
    for key, most in ((key, float(own.max())) for key, own in sums.items() if key not in told):
        if most > max(LEAST_ABSURD, ABSURD * usual):
            yield (
                f"{key}: {most:g} is for each second, which is {a_month(most)} and dwarfs the "
                f'other sums; for a month, write "{most:g} /month"'
            )
