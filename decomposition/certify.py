"""The method `exact`: the certified search that a network needs, at the scale of its optimum."""

import functools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from beacontrade.data.network import Network
from beacontrade.decomposition.certified.certificate import CertifiedSearch
from beacontrade.decomposition.certified.incumbent import Goal
from beacontrade.decomposition.certified.integers import IntegerSearch
from beacontrade.decomposition.certified.rescaling import rescaled, zeroed
from beacontrade.decomposition.certified.search import Search
from beacontrade.decomposition.run import Run, Verdict

MOST_RESCALINGS = 2


def certify(
    run: Run, network: Network, goal: Goal = "optimum", *, may_walk_away: bool | None = None
) -> Verdict:
    """By default the leader may walk away, unless the objective is a cost or a user's."""
    first = verdict = zeroed(run, network, _search(run, network, goal, may_walk_away))
    scaled: Network | None = network
    for _ in range(MOST_RESCALINGS * (goal == "optimum")):
        if not (scaled := scaled and rescaled(run, scaled, verdict)):
            break
        closer = zeroed(run, scaled, _search(run, scaled, goal, may_walk_away))
        verdict = _closest(run, scaled, verdict, closer)
    if verdict is first or (verdict.status in ("optimal", "no_trade") and not verdict.absolute_gap):
        return verdict
    # No scale resolves a value that is zero.
    rough = replace(first, upper_bound=verdict.upper_bound) if verdict.upper_bound else first
    zero = zeroed(run, network, rough, at_a_loss=True)
    return verdict if zero is rough or verdict.stopped_by else zero


def ask(
    run: Run, network: Network, goal: Goal = "optimum", *, may_walk_away: bool | None = None
) -> Verdict:
    """The same for a question of a run's own. A stop of that run is raised."""
    with run.child() as child:
        return certify(child, network, goal, may_walk_away=may_walk_away)


def _search(run: Run, network: Network, goal: Goal, may_walk_away: bool | None) -> Verdict:
    search: Callable[..., CertifiedSearch[Any]] = Search
    if network.supply.optional.any():
        from beacontrade.decomposition.placement.search import Placement

        search = Placement
    if any(variable.is_integer for variable in network.own_variables):
        search = functools.partial(IntegerSearch, search)
    return search(run, network, goal, may_walk_away=may_walk_away).verdict()


def _closest(run: Run, network: Network, rough: Verdict, closer: Verdict) -> Verdict:
    """If the closer search gave no proof, the better plan and the lower bound of the two."""
    if closer.status in ("optimal", "no_trade"):
        return closer
    points = [run.score(network, each.plan) for each in (closer, rough) if each.plan]
    best = max(points, key=lambda point: (point.is_feasible, point.value))
    known = [each.upper_bound for each in (closer, rough) if each.status != "no_trade"]
    bound = min((bound for bound in known if bound is not None), default=math.inf)
    verdict = run.unfinished(closer.stopped_by, best.plan, bound if bound < math.inf else None)
    return replace(verdict, absolute_gap=rough.absolute_gap)
