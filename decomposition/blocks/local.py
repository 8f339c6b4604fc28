"""Run a local method, and check its claims about the whole problem against the bound."""

import math
from dataclasses import replace
from functools import partial

from beacontrade.data.errors import InputError
from beacontrade.data.network import Network
from beacontrade.decomposition.blocks.ascent import Algorithm, Ascent
from beacontrade.decomposition.blocks.priced import PricedAscent
from beacontrade.decomposition.blocks.start import start_near, wanted_contract
from beacontrade.decomposition.blocks.whole import WholeProblem
from beacontrade.decomposition.certify import ask
from beacontrade.decomposition.run import Point, Run, Verdict

# Below this share of the typical turnover, a local plan may be the empty one in disguise.
CLEARLY_PROFITABLE = 1e-6


def solve_directly(run: Run, network: Network) -> Verdict:
    """The method `direct`."""
    return solve_locally(run, network, None)


def ascent_from(whole: WholeProblem, start: Point, *, stays_near: bool = True) -> Ascent:
    kind = PricedAscent if whole.run.options.coupling == "priced" else Ascent
    return kind(whole, start, stays_near=stays_near)


def solve_locally(run: Run, network: Network, algorithm: Algorithm | None) -> Verdict:
    low, high = network.power_range
    if low > high:
        return ask(run, network, "trade")
    whole, options = WholeProblem(run, network), run.options
    climb = partial(ascent_from, whole, stays_near=options.has_start or algorithm is not None)
    contract = wanted_contract(whole)
    is_whole_start = options.start_price is not None and options.start_emitting_time is not None
    start = whole.schedule(*contract) if is_whole_start else start_near(whole, *contract)
    run.hold(start)
    clear_profit = CLEARLY_PROFITABLE * whole.scale.money
    if not network.may_walk_away:  # Nobody walks away, so any plan is a start.
        clear_profit = -math.inf
    if start is not None and start.value > clear_profit:
        return climb(start).verdict(algorithm)

    # Climbing towards an empty plan is slow, so ask first whether anything can earn.
    proof = ask(run, network, "trade")
    if proof.status in ("no_trade", "infeasible"):
        return proof
    earning = proof.plan if proof.status == "optimal" else None
    if start is not None:
        ascent = climb(start)
        found = ascent.verdict(algorithm)
        if ascent.best.value > clear_profit or earning is None:
            return found
        if options.has_start or found.status == "limit":
            return _noted(found, "It earns next to nothing, but another plan does earn.")
    elif earning is None:
        return replace(proof, upper_bound=None)
    elif is_whole_start:
        raise InputError(
            f"start: no feasible schedule was found at price {options.start_price:g} and "
            f"emitting time {options.start_emitting_time:g}; leave the start out, or try price "
            f"{network.supply.price(earning.power):.6g} and emitting time "
            f"{earning.emitting_time:.6g}"
        )
    run.retrace()
    run.hold(run.score(network, earning))
    again = climb(whole.multipliers_at(run.score(network, earning))).verdict(algorithm)
    return _noted(again, "The usual start led to no profit, so the certified search gave one.")


def _noted(verdict: Verdict, note: str) -> Verdict:
    return replace(verdict, message=f"{verdict.message} {note}")
