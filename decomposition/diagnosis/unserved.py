"""Why optional devices are left out, and the fee at which they would be served."""

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from beacontrade.data.arrays import Floats
from beacontrade.data.network import Network
from beacontrade.data.plan import Plan
from beacontrade.decomposition.certified.bounds import Box
from beacontrade.decomposition.certified.prices import PriceSolver
from beacontrade.decomposition.certified.search import Search
from beacontrade.decomposition.diagnosis.shortfalls import shortfalls
from beacontrade.decomposition.diagnosis.variants import Trials
from beacontrade.decomposition.run import Run
from beacontrade.models.reference import reference

Reason = Literal["never wakes", "cannot meet its limits", "does not pay"]
# Rows get a search of their own until this many device rows have been searched.
SEARCH_BUDGET = 500


class Unserved(NamedTuple):
    """Above `fee_needed`, one more of the row is served. An estimate comes from multipliers."""

    name: str
    left_out: int
    reason: Reason
    # The limit that it misses, where one alone is to blame.
    key: str | None
    fee: float
    fee_needed: float | None = None
    fee_is: Literal["exact", "estimate"] | None = None


def unserved_rows(run: Run, network: Network, plan: Plan) -> list[Unserved]:
    served = plan.served_in(network)
    rows = np.flatnonzero(network.optional & (served < network.count)).tolist()
    missed = {entry.device: entry.key for entry in reversed(shortfalls(network))}
    value, found, searched = max(run.score(network, plan).value, 0), [], 0
    worth = _worth(run, network, plan) if len(rows) * len(network) > SEARCH_BUDGET else None
    # Multipliers say least about a device that sleeps at the best price, so those go first.
    for row in sorted(rows, key=lambda row: -network.wake_power[row]):
        name, fee = network.names[row], float(network.fee[row])
        left = int(network.count[row] - served[row])
        entry = Unserved(name, left, "cannot meet its limits", missed.get(name), fee)
        if entry.key == "min_received_power_w":
            entry = entry._replace(reason="never wakes")
        elif entry.key is None and Trials(run).plan_for(forced := _forced(network, row, served)):
            entry = entry._replace(reason="does not pay")
            if worth is None or searched < SEARCH_BUDGET:
                searched += len(network)
                entry = _with_searched_fee(run, entry, forced, value)
            elif network.wake_power[row] <= plan.power * (1 + 1e-9):
                entry = entry._replace(fee_needed=fee + max(-worth[row], 0), fee_is="estimate")
        found.append((row, entry))
    return [entry for _, entry in sorted(found)]


def _forced(network: Network, row: int, served: Floats) -> Network:
    """The network in which one more of this row must be served; the last row is what remains."""
    needed = served[row] + 1
    rows = [*range(len(network)), *[row] * bool(needed < network.count[row])]
    forced = network.subset(np.array(rows))
    forced.names[len(network) :] = f"{network.names[row]} (the rest)"
    forced.count[len(network) :] -= needed
    forced.count[row], forced.optional[row] = needed, False
    return forced


def _with_searched_fee(run: Run, entry: Unserved, forced: Network, value: float) -> Unserved:
    """The fee must make up what the best plan with the device earns less."""
    # A gift keeps the search from walking away, and changes no plan's rank.
    row, money = (
        forced.names.tolist().index(entry.name),
        reference(forced, run.options.problem).money,
    )
    for gift in (0, value + money, value + 100 * money):
        fees = forced.fee.copy()
        fees[row] += gift / forced.count[row]
        verdict = Search(run, replace(forced, fee=fees), is_quiet=True).verdict()
        if run.interrupted:
            raise KeyboardInterrupt
        if verdict.plan is not None and verdict.status != "no_trade":
            loss = max(value - run.score(forced, verdict.plan).value, 0)
            is_exact = verdict.status == "optimal" and entry.left_out == 1
            return entry._replace(
                fee_needed=entry.fee + loss, fee_is="exact" if is_exact else "estimate"
            )
    return entry


def _worth(run: Run, network: Network, plan: Plan) -> Floats:
    """What one more served device of each row adds, to first order, at the plan's contract."""
    scale, served = (
        reference(network, run.options.problem),
        plan.served_in(network)[network.optional],
    )
    power = plan.power or scale.power
    box = replace(Box.whole(network), fewest=served, most=served)
    if plan.power and network.mode != "tdma":
        time = plan.emitting_time
        box = replace(box, times=(0.999 * time, min(1.001 * time, 1)))
    solver = PriceSolver(run, network, scale)
    probe = solver.probe(power, box, 1e-8 * scale.money, effort=0, wants_profit=True)
    if probe is None:
        return np.zeros(len(network))
    dual, harvested = probe.dual, network.harvested(network.received(power))
    listening = dual.per_listening + dual.joule * harvested
    return dual.per_served + probe.means.emitting_time * listening
