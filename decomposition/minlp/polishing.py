"""From another solver's point to a plan that keeps the true limits. Its integers are held."""

import contextlib
from dataclasses import replace

from beacontrade.data.network import Network
from beacontrade.data.plans import Plan
from beacontrade.decomposition.certified.held import climb_held
from beacontrade.decomposition.certified.presolve import as_held
from beacontrade.decomposition.certified.search import Search
from beacontrade.decomposition.run import OutOfTime, Point, Run
from beacontrade.models.clock import watched_by

# A solver knows its power to about this share.
WINDOW = 1e-5


def climbed(run: Run, network: Network, plan: Plan) -> Point | None:
    with contextlib.suppress(OutOfTime), watched_by(run.watch):
        return climb_held(run, network, replace(plan, price=None))
    return None


def polished(run: Run, network: Network, plan: Plan) -> Point | None:
    """The better of the local optimum next to the plan, and the best plan at its own price.

    The first may move the price, as a floor can need. Only the second can overpay, and it needs no
    interior, which a price at a corner may not leave.
    """
    points = [run.score(network, plan), climbed(run, network, plan)]
    held = as_held(network, plan)
    if held.network.sends.any() and (points[1] is None or network.payment_floors):
        powers = plan.power * (1 - WINDOW), plan.power * (1 + WINDOW)
        with watched_by(run.watch):
            verdict = Search(
                run.child(), held.network, powers=powers, may_walk_away=False
            ).verdict()
        if verdict.plan is not None:
            points.append(run.score(network, held.restore(verdict.plan).with_given_times(network)))
    return best_of(*points)


def best_of(*points: Point | None) -> Point | None:
    feasible = (point for point in points if point and point.is_feasible)
    return max(feasible, key=lambda point: (point.is_clean, point.value), default=None)
