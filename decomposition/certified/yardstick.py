"""What a gap is measured on, and when a plan is good enough."""

import math
from dataclasses import dataclass
from typing import Self

from beacontrade.data.network import Network
from beacontrade.decomposition.certified.tolerances import GAP_USED, NEGLIGIBLE
from beacontrade.models.reference import Reference


@dataclass(frozen=True)
class Yardstick:
    """Values here leave out the `certain` fees, which every plan earns and no proof is about."""

    gap: float
    certain: float
    # A sum that cannot be told from nothing.
    zero: float
    may_walk_away: bool = True
    # A part of the values that every plan has all the same.
    shared: float = 0.0
    # That of a search of which this is a part, whose values have this one's `certain` in them.
    outer: "Yardstick | None" = None

    @classmethod
    def of(cls, network: Network, scale: Reference, gap: float) -> Self:
        """Optional fees may be out of reach, so they have no say in what is negligible."""
        return cls(gap, network.certain_value, NEGLIGIBLE * scale.turnover, network.may_walk_away)

    @property
    def walking_away(self) -> float:
        return -self.certain if self.may_walk_away else -math.inf

    @property
    def break_even(self) -> float:
        """Only above this does a trade pay."""
        return self.walking_away + self.zero

    def stake(self, value: float) -> float:
        """The part of a plan's value that can vary, or all that it earns if that is less."""
        varying = min(abs(value), abs(value - self.shared))
        own = max(min(value - self.walking_away, max(varying, self.zero / self.gap)), 0.0)
        return min(own, self.outer.stake(value + self.certain) or own) if self.outer else own

    def cutoff(self, value: float) -> float:
        return max(self.break_even, value + GAP_USED * self.gap * self.stake(value))
