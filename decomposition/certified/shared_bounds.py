"""One of many searches on networks that differ only in their beacons, and share the best plan."""

from dataclasses import dataclass
from typing import Literal

from beacontrade.decomposition.certified.probes import Order, Probe
from beacontrade.models.fixed_price import FixedPriceModel
from beacontrade.models.reference import Reference
from beacontrade.solvers.outcome import Solution

Start = tuple[Order, Solution]


@dataclass(frozen=True, eq=False)
class Hint:
    """The best solve of one search, from which a search on a like network sets out."""

    price: float
    probe: Probe
    start: Start | None


@dataclass(frozen=True, eq=False)
class SharedBounds:
    """Only a value above the `cutoff` matters. Beacons enter the `model` through Params alone."""

    cutoff: float
    scale: Reference
    model: FixedPriceModel | None
    hint: Hint | None = None
    # Short of a proof, one may want only a bound, or only a plan that beats the cutoff.
    wants: Literal["proof", "bound", "plan"] = "proof"
