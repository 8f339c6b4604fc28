"""Why optional devices are left out, and the fee at which they would be served."""

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from beacontrade.analysis.diagnosis.variants import Trials
from beacontrade.data.arrays import Floats
from beacontrade.data.network import Network
from beacontrade.data.plans import Plan
from beacontrade.data.plans.shortfalls import shortfalls
from beacontrade.decomposition.certified.boxes import Box
from beacontrade.decomposition.certified.price_solver import PriceSolver
from beacontrade.decomposition.certified.probes import Order
from beacontrade.decomposition.certify import ask
from beacontrade.decomposition.run import Run
from beacontrade.decomposition.tolerances import POLISHED
from beacontrade.models.reference import reference

Reason = Literal["never wakes", "cannot meet its limits", "does not pay"]
# A solve costs its rows and this many more. Rows get a search of their own until the first budget
# is spent, and then one solve each until the second is.
SOLVE_OVERHEAD, SEARCH_BUDGET, SOLVE_BUDGET = 100, 100_000, 300_000
MOST_ROUNDS = 5


class Unserved(NamedTuple):
    """Above `fee_needed`, one more of the row is served. `at most` means that less may do."""

    name: str
    left_out: int
    reason: Reason
    # The limit that it misses, where one alone is to blame.
    key: str | None
    fee: float
    fee_needed: float | None = None
    fee_is: Literal["exact", "at most"] | None = None


def unserved_rows(run: Run, network: Network, plan: Plan) -> list[Unserved]:
    served = plan.served_in(network)
    rows = np.flatnonzero(network.optional & (served < network.count)).tolist()
    missed = {entry.device: entry.key for entry in reversed(shortfalls(network))}
    value, found, start = max(run.score(network, plan).value, 0), [], run.tally.subproblems
    scale = reference(network, run.options.problem)
    solver = PriceSolver(run, network, scale)
    # One solve says least about a device that sleeps at the best price, so those go first.
    for row in sorted(rows, key=lambda row: -network.wake_power[row]):
        name, fee = network.names[row], float(network.fee[row])
        left = int(network.count[row] - served[row])
        entry = Unserved(name, left, "cannot meet its limits", missed.get(name), fee)
        before = run.tally.subproblems
        if entry.key == "min_received_power_w":
            entry = entry._replace(reason="never wakes")
        elif entry.key is None and Trials(run).plan_for(_forced(network, row, served)):
            entry, start = (
                entry._replace(reason="does not pay"),
                start + run.tally.subproblems - before,
            )
            spent = (run.tally.subproblems - start) * (len(network) + SOLVE_OVERHEAD)
            if not network.may_walk_away:  # No fee changes a cost, or a user's objective.
                spent = SOLVE_BUDGET
            if spent < SEARCH_BUDGET:
                entry = _with_searched_fee(run, entry, network, row, served, value)
            elif spent < SOLVE_BUDGET:
                box = Box.exactly(network, served + (np.arange(len(network)) == row))
                power = max(plan.power or scale.power, float(network.wake_power[row]))
                probe = solver.probe(
                    Order(power, box, POLISHED * scale.money, prices_absent_rows=False)
                )
                if probe and probe.point.is_clean:
                    needed = fee + max(value - probe.point.value, 0)
                    entry = entry._replace(fee_needed=needed, fee_is="at most")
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
    if len(forced) == len(network):
        return forced
    names = network.names[row], forced.names[-1]
    rules = (replace(rule, body=rule.body.with_copy(*names)) for rule in network.rules)
    return replace(forced, rules=tuple(rules))


def _with_searched_fee(
    run: Run, entry: Unserved, network: Network, row: int, served: Floats, value: float
) -> Unserved:
    """The fee must make up what the best plan with more of the row earns less.

    Several more may share that loss. So the search is repeated at the fee found, until it finds
    no plan that needs less (Dinkelbach's method).
    """
    forced, rise = _forced(network, row, served), 0.0
    is_own = (np.arange(len(forced)) == row) | (np.arange(len(forced)) >= len(network))
    for _ in range(MOST_ROUNDS):
        offered = replace(forced, fee=forced.fee + rise * is_own)
        verdict = ask(run, offered, may_walk_away=False)
        if verdict.plan is None:
            break
        more = float(verdict.plan.served_in(forced) @ is_own) - served[row]
        found = max(value - run.score(forced, verdict.plan).value, 0) / more
        is_last = entry.left_out == 1 or (entry.fee_is and found >= rise * (1 - run.options.gap))
        rise = min(rise, found) if entry.fee_is else found
        is_exact = is_last and verdict.status == "optimal"
        entry = entry._replace(
            fee_needed=entry.fee + rise, fee_is="exact" if is_exact else "at most"
        )
        if is_last:
            break
    return entry
