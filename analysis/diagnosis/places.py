"""What each place is worth, and the best value for each number of beacons."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from beacontrade.analysis.results.result import Result, solved_plan
from beacontrade.data.network import Network
from beacontrade.data.network.forms import ALL_INSTALLED, Form, Rule, is_of_choice
from beacontrade.data.plans import Plan
from beacontrade.decomposition.certified.tolerances import MOST_BRANCHED
from beacontrade.decomposition.certify import ask, certify
from beacontrade.decomposition.options import Options
from beacontrade.decomposition.placement.aims import Aims
from beacontrade.decomposition.run import Run

# So many numbers are tried on each side of the plan's own, each to this gap.
AROUND, GAP = 2, 1e-2
# Together they get this long, or this share of the result's own time. Many places get the most.
SECONDS, SHARE, MOST_SECONDS = 1.0, 0.15, 6.0
# Of many unused places, only so many are tried.
MOST_UNUSED = 8


class Place(NamedTuple):
    """`adds` is after its rent, with all other beacons as they are and no rule on their number.

    An unused aim of a place that is full takes the turn of one in use.
    It is None where the site has no plan without the beacon, or with it.
    """

    name: str
    installed: bool
    rent: float
    adds: float | None


class ByNumber(NamedTuple):
    installed: int
    value: float | None
    bound: float | None
    is_impossible: bool


def _without_count(network: Network) -> Network:
    rules = (rule for rule in network.rules if rule.is_of_aims or not is_of_choice(rule))
    return replace(network, rules=tuple(rules))


def places(run: Run, network: Network, plan: Plan) -> list[Place]:
    """The installed ones first, and then the unused ones, from the nearest to paying."""
    assert plan.installed is not None
    free, supply, found = _without_count(network), network.supply, []
    value, aims = run.score(network, plan).value, Aims(network)
    for place in _worth_trying(network, plan):
        is_installed = bool(plan.installed[place])
        flipped = aims.flipped(plan.installed, place)
        other, adds = free.with_installed(flipped), None
        if flipped.any() and (best := ask(run, other, may_walk_away=False).plan):
            adds = (run.score(other, best).value - value) * (-1 if is_installed else 1)
        found.append(Place(supply.names[place], is_installed, float(supply.rents[place]), adds))

    def rank(place: Place) -> tuple[bool, float]:
        without_plan = np.inf if place.installed else -np.inf
        return not place.installed, -(without_plan if place.adds is None else place.adds)

    return sorted(found, key=rank)


def _worth_trying(network: Network, plan: Plan) -> list[int]:
    """Of many unused places, those that would add most to what the devices receive."""
    assert plan.installed is not None
    supply = network.supply
    used, unused = (
        np.flatnonzero(supply.optional & (plan.installed == side)) for side in (True, False)
    )
    if len(unused) > MOST_BRANCHED:
        received = network.with_installed(plan.installed).received(plan.power) + 1e-300
        gained = np.minimum(
            network.beacon_gains[:, unused] * supply.caps[unused] / received[:, None], 1
        )
        unused = unused[np.argsort(-(network.count @ gained), kind="stable")[:MOST_UNUSED]]
    return sorted([*used.tolist(), *unused.tolist()])


def by_number(result: Result) -> list[ByNumber]:
    """For the numbers near a result's own, by short searches that set out from its beacons."""
    network, plan = solved_plan(result)
    assert plan.installed is not None
    seconds = float(np.clip(SHARE * result.seconds, SECONDS, MOST_SECONDS))
    seconds = MOST_SECONDS if len(network.supply) > MOST_BRANCHED else seconds
    run = Run(Options(problem=result.problem, mode=result.mode, time_limit=seconds, gap=GAP))
    own, given = int(plan.installed.sum()), int((~network.supply.optional).sum())
    numbers = range(max(own - AROUND, given, 1), min(own + AROUND, len(network.supply)) + 1)
    free, count = _without_count(network), Form({(ALL_INSTALLED,): 1.0})
    bound = result.upper_bound if result.lower_bound is None else -result.lower_bound
    found = [ByNumber(own, run.score(free, plan).value, bound, False)]
    others = [number for number in numbers if number != own]
    for done, number in enumerate(others):
        rules = (Rule("\0", "min", count, number), Rule("\0", "max", count, number))
        trial = run.child(seconds=run.seconds_left / (len(others) - done), start=plan)
        verdict = certify(trial, replace(free, rules=free.rules + rules), may_walk_away=False)
        if run.interrupted:
            raise KeyboardInterrupt
        value = run.score(free, verdict.plan).value if verdict.plan else None
        found.append(ByNumber(number, value, verdict.upper_bound, verdict.status == "infeasible"))
    return sorted(found)
