"""What a reliability costs, and which one a site that cannot meet it could have."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from beacontrade.data.arrays import Flags, Floats
from beacontrade.data.network import Fading, Network
from beacontrade.data.plans import hopeless
from beacontrade.decomposition.reliability.channels import DESIGN, Channels
from beacontrade.decomposition.reliability.impossible import DRAWS, most_reliable
from beacontrade.decomposition.run import Verdict

# The failing devices' risk is raised by a common factor, found in so many halvings, up to this.
HALVINGS, MOST_RISK = 5, 0.95


class Reachable(NamedTuple):
    """A site is feasible with every `could_have` at once. Alone, a device passes no `at_most`."""

    device: str
    reliability: float
    could_have: float | None
    at_most: float


def reachable(
    network: Network,
    design: Network,
    fading: Fading,
    failing: Flags,
    solve: Callable[[Floats], Verdict],
) -> list[Reachable]:
    """`failing` has the rows without which there is a plan at the margins of `design`."""
    wanted = fading.reliability
    failing = (failing | (hopeless(design) & ~network.optional)) & fading.promises
    failing = failing if failing.any() else fading.promises & network.sends
    best = most_reliable(network, Channels(fading, DRAWS, 0, DESIGN), failing)
    risk = 1 - np.fmin(wanted, best)

    def lowered(doublings: float) -> Floats:
        eased = 1 - np.minimum(risk * 2**doublings, np.maximum(risk, MOST_RISK))
        # The risk keeps two digits.
        unit = 10 ** (np.floor(np.log10(np.fmax(1 - eased, 1e-9))) - 1)
        return np.where(failing, (np.floor(eased / unit + 1e-6) * unit).round(9), wanted)

    def works(doublings: float) -> bool:
        values = lowered(doublings)
        is_positive = bool((values[failing] > 0).all())
        return is_positive and solve(values).status in ("verified", "no_trade")

    low, high = 0.0, math.log2(MOST_RISK / min(float(risk[failing].min()), MOST_RISK))
    is_possible = works(high)
    for _ in range(HALVINGS * is_possible):
        low, high = (low, middle) if works(middle := (low + high) / 2) else (middle, high)
    found = lowered(high).tolist()
    return [
        Reachable(
            network.names[row],
            float(wanted[row]),
            found[row] if is_possible else None,
            float(best[row]),
        )
        for row in np.flatnonzero(failing)[np.argsort(best[failing])]
    ]
