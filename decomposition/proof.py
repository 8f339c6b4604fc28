"""Choose the certified search that a network needs."""

from typing import Any

from beacontrade.data.network import Network
from beacontrade.decomposition.certified.incumbent import Goal
from beacontrade.decomposition.certified.search import Search
from beacontrade.decomposition.run import Run, Verdict


def certify(
    run: Run,
    network: Network,
    goal: Goal = "optimum",
    *,
    is_quiet: bool = False,
    may_walk_away: bool | None = None,
) -> Verdict:
    """The certified search, over the choices of beacons too if there are any."""
    settings: dict[str, Any] = {"is_quiet": is_quiet, "may_walk_away": may_walk_away}
    if not network.supply.optional.any():
        return Search(run, network, goal, **settings).verdict()
    from beacontrade.decomposition.placement.search import Placement

    return Placement(run, network, goal, **settings).verdict()
