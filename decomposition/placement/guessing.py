"""Swap searches that go on from the best plan: for less rent, a shorter time, and a lower price."""

import math
from collections.abc import Container, Iterator

from beacontrade.data.arrays import Flags
from beacontrade.data.network import Network
from beacontrade.data.plans import Plan
from beacontrade.decomposition.placement.covers import Contracts, Cover, Covers
from beacontrade.decomposition.placement.swaps import SwapSearch

# Each cover that is found shrinks the range to this share, so often at most.
SAVING, MOST_SAVINGS = 0.95, 40


class Guesser:
    """With `caution`, every need is taken to be so many times as large."""

    def __init__(
        self,
        network: Network,
        covers: Covers,
        tried: Container[bytes],
        caution: float,
        start: Flags,
    ) -> None:
        self._network, self._covers, self._tried, self._caution = network, covers, tried, caution
        self._for_rent = self._search(covers.whole, start)
        self._plan: Plan | None = None
        self._for_energy: dict[str, tuple[Contracts, Cover, SwapSearch]] = {}

    def cheaper(self, steps: int, target: float) -> Flags | None:
        """A cover that is worth more than the target, even if the energy is free."""
        return self.within(*self._for_rent[1:], steps, target)

    def within(
        self, cover: Cover, swaps: SwapSearch, steps: int, target: float, *, at_once: bool = False
    ) -> Flags | None:
        def wanted(found: Flags) -> bool:
            return found.tobytes() not in self._tried and cover.worth(found) > target

        return swaps.better(steps, wanted, at_once=at_once)

    def thriftier(self, plan: Plan, steps: int) -> Iterator[Flags]:
        """Covers with the plan's rent. A search that finds none goes on at the next call."""
        assert plan.installed is not None
        if plan is not self._plan:
            self._plan, whole = plan, self._covers.whole
            # Each search holds the other range whole, and so starts from the plan's share of both.
            ends = zip(self._covers.contracts_of(plan), whole, strict=True)
            share = math.prod(own[1] / (most[1] or 1) for own, most in ends)
            self._for_energy = {
                name: self._search(_shrunk(whole, name, SAVING * share), plan.installed)
                for name in Contracts._fields
            }
        for name in Contracts._fields:
            best = None
            for _ in range(MOST_SAVINGS):
                contracts, cover, swaps = self._for_energy[name]
                rent = cover.value.constant + 1.0001 * float(cover.value.per_place @ plan.installed)
                if (found := self.within(cover, swaps, steps, rent, at_once=True)) is None:
                    break
                best, self._for_energy[name] = (
                    found,
                    self._search(_shrunk(contracts, name, SAVING), found),
                )
            if best is not None:
                yield best

    def _search(self, contracts: Contracts, start: Flags) -> tuple[Contracts, Cover, SwapSearch]:
        cover = self._covers.of(contracts, self._caution)
        return contracts, cover, SwapSearch(cover, self._network, start)


def _shrunk(contracts: Contracts, name: str, share: float) -> Contracts:
    low, high = getattr(contracts, name)
    return contracts._replace(**{name: (low, max(low, share * high))})
