"""Branch and bound on β and the price, in which a covering problem bounds all choices at once.

That suits a building, where the rents outweigh the energy. Many covers tie on rent, so the ranges
are split until the least energy in each tells them apart. Each cover that is found is solved.
"""

import math
import time
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from beacontrade.data.arrays import Flags
from beacontrade.data.network import Network
from beacontrade.data.plans import Plan
from beacontrade.decomposition.certified.tree import Frontier
from beacontrade.decomposition.placement.covers import Contracts, Cover, Covers
from beacontrade.decomposition.placement.master import Master
from beacontrade.decomposition.placement.swaps import SwapSearch
from beacontrade.decomposition.run import Run

# If the first covers have no plan, every need is taken to be so many times as large.
CAUTIONS = (1.0, 1.15, 1.5, 3.0, 10.0)
# The swap search ends so many steps for each place after its last cover, within this range.
STEPS_PER_PLACE, STEPS = 5, (20, 3000)
# Once HiGHS has run for this long, the swap search gets this share of its time.
PATIENCE_SECONDS, SWAPPING_SHARE = 1.0, 0.25
# Energy is saved by shrinking the time, and then the price's range, to this share, so often at most.
SAVING, MOST_SAVINGS = 0.93, 30
# A range whose energy varies by less than this share of the value is split no further.
NARROWEST = 2e-3
# A cover must pass one that is known by this share of a beacon's cost, which HiGHS can resolve.
CLEARLY = 1e-4


class Owner(Protocol):
    """The search that solves single choices, and holds the best plan."""

    @property
    def cutoff(self) -> float: ...

    @property
    def best_plan(self) -> Plan | None: ...

    def solve_choice(self, installed: Flags, *, is_guess: bool) -> float:
        """Returns its bound. For a guess, a good plan is enough."""

    def note_progress(self) -> None: ...


@dataclass(frozen=True, eq=False)
class Cell:
    contracts: Contracts
    bound: float = math.inf
    is_swapped: bool = False
    # The one choice that it holds, if that was taken out of all other cells but is still open.
    choice: Flags | None = None


class Covering:
    def __init__(self, run: Run, network: Network, owner: Owner) -> None:
        self._run, self._network, self._owner = run, network, owner
        self._covers, self._is_given = (
            Covers(network, run.options.problem),
            ~network.supply.optional,
        )
        self._master = Master(run, self._is_given)
        self.frontier: Frontier[Cell] = Frontier()
        self.frontier.extend([Cell(self._covers.whole, is_swapped=True)])
        self._tried: dict[bytes, Flags] = {}
        # The highest bound of all that is in no cell, and that of the cell on which HiGHS works.
        self._highest, self._running = -math.inf, math.inf
        self._steps = int(np.clip(STEPS_PER_PLACE * len(network.supply), *STEPS))
        self._is_stuck = False
        self._swaps: tuple[Contracts, SwapSearch] | None = None

    @property
    def bound(self) -> float:
        return max(self._highest, self.frontier.bound_with(self._running))

    @property
    def work(self) -> float:
        return self._master.work + len(self._tried)

    def looseness(self, plan: Plan, value: float) -> float:
        """By how much a cover's value passes a plan's own, even at the plan's own contract."""
        own = self._covers.value_in(self._contracts_of(plan))
        served = plan.served_in(self._network)[self._network.optional]
        installed = self._is_given if plan.installed is None else plan.installed
        return float(own.constant + own.per_place @ installed + own.per_served @ served) - value

    def guess(self, start: Flags | None) -> None:
        """Early plans, by the swap search alone. A short search goes first."""
        whole, before = self._covers.whole, self._owner.best_plan
        for caution in CAUTIONS:
            cover = self._covers.of(whole, caution)
            swaps = self._swap_search(cover, start)
            for steps in (STEPS[0] + len(cover.shares) // 5, self._steps):
                if (found := self._swapped(swaps, cover, steps, self._owner.cutoff)) is not None:
                    self.frontier.extend(self._guessed(found))
            if caution == 1:
                self._swaps = whole, swaps
            if self._owner.best_plan is not before or not self._tried or (before and before.power):
                break
        if (plan := self._owner.best_plan) and plan.power and not self._network.optional.any():
            for name in Contracts._fields:
                self._save_energy(name, caution)

    def _save_energy(self, name: str, caution: float) -> None:
        """Seek covers of the same rent for an ever shorter time, or an ever lower price."""
        plan = self._owner.best_plan
        assert plan is not None and plan.installed is not None
        installed, most = plan.installed, self._contracts_of(plan)
        contracts = Contracts(
            *((low, own[1]) for (low, _), own in zip(self._covers.whole, most, strict=True))
        )
        spread = self._spread(contracts, cover := self._covers.of(contracts, caution))
        rent = cover.value.constant + (1 + CLEARLY) * float(cover.value.per_place @ installed)
        for _ in range(MOST_SAVINGS * (spread > 0)):
            low, high = getattr(contracts, name)
            contracts = contracts._replace(**{name: (low, low + SAVING * (high - low))})
            swaps = self._swap_search(cover := self._covers.of(contracts, caution), installed)
            if (found := self._swapped(swaps, cover, self._steps // 2, rent, at_once=True)) is None:
                break
            installed = found
        if installed is not plan.installed:
            self.frontier.extend(self._guessed(installed))

    def _contracts_of(self, plan: Plan) -> Contracts:
        price = self._network.with_installed(plan.installed).supply.price(plan.power)
        return Contracts((plan.emitting_time,) * 2, (self._network.supply.total_at(price),) * 2)

    def children(self, cell: Cell) -> list[Cell]:
        if cell.choice is not None:
            bound = self._owner.solve_choice(cell.choice, is_guess=False)
            self._highest = max(self._highest, min(bound, cell.bound))
            return []
        cover, cutoff = self._covers.of(cell.contracts), self._owner.cutoff
        if not math.isfinite(cover.value.constant):
            self._highest = math.inf
            return []
        spread, target = self._spread(cell.contracts, cover), cutoff
        values = (cover.worth(installed) for installed in self._tried.values())
        if ties := [value for value in values if cutoff < value <= cutoff + spread]:
            target = max(ties) + CLEARLY * float(np.abs(cover.value.per_place).max())
            if cell.bound <= target + spread / 10:
                return self._split(cell, cover)
        if self._swaps is None or self._swaps[0] != cell.contracts:
            plan = self._owner.best_plan
            self._swaps = cell.contracts, self._swap_search(cover, plan and plan.installed)
        found, bound = None, cell.bound
        if not cell.is_swapped:
            found = self._swapped(self._swaps[1], cover, self._steps // 4, target)
        if found is None:
            bound, found = self._sought(cover, target, cell.bound)
        if found is not None and found.tobytes() not in self._tried:
            return [*self._guessed(found), replace(cell, bound=bound, is_swapped=True)]
        if found is not None or self._is_stuck:  # HiGHS failed, or was stopped with no bound.
            self._run.watch()
            self._highest = max(self._highest, bound)
            return []
        return [replace(cell, bound=bound, is_swapped=True)]

    def _sought(self, cover: Cover, target: float, bound: float) -> tuple[float, Flags | None]:
        """By HiGHS, with turns for the swap search if that takes long."""
        assert self._swaps is not None
        swaps, swapped = self._swaps[1], list[Flags]()
        next_turn = time.perf_counter() + PATIENCE_SECONDS

        def goes_on(own: float) -> bool:
            nonlocal next_turn
            self._run.watch()
            if max(target, own) < min(self._running, bound):
                self._running = float(max(target, own))
                self._owner.note_progress()
            if (began := time.perf_counter()) > next_turn:
                found = self._swapped(swaps, cover, self._steps // 4, target)
                swapped.extend([] if found is None else [found])
                next_turn = began + (time.perf_counter() - began) / SWAPPING_SHARE
            return not swapped

        tried = self._tried.values()
        own, found = self._master.seek(cover, target, tried, goes_on)
        bound, self._running = min(bound, max(target, own), self._running), math.inf
        self._is_stuck = own == math.inf and found is None and not swapped
        return bound, swapped[0] if swapped else found

    @property
    def _usual(self) -> int:
        plan = self._owner.best_plan
        return 1 if plan is None or plan.installed is None else max(int(plan.installed.sum()), 1)

    def _swap_search(self, cover: Cover, start: Flags | None) -> SwapSearch:
        start = self._is_given if start is None else start
        return SwapSearch(cover, self._is_given, self._network.installed_range, start)

    def _swapped(
        self, swaps: SwapSearch, cover: Cover, steps: int, target: float, *, at_once: bool = False
    ) -> Flags | None:
        def wanted(found: Flags) -> bool:
            return found.tobytes() not in self._tried and cover.worth(found) > target

        return swaps.better(steps, wanted, at_once=at_once)

    def _guessed(self, installed: Flags) -> list[Cell]:
        """Take a choice out of every cell, and into one of its own."""
        bound = min(self.bound, self._owner.solve_choice(installed, is_guess=True))
        self._tried[installed.tobytes()] = installed
        return [Cell(self._covers.whole, bound, choice=installed)]

    def _spread(self, contracts: Contracts, cover: Cover) -> float:
        """By how much a usual cover's value varies within the ranges; 0 if that is too little."""
        dearest = self._covers.value_in(Contracts(*((high, high) for _, high in contracts)))
        spread = self._usual * float(np.mean(cover.value.per_place - dearest.per_place))
        return spread if spread > NARROWEST * abs(self._owner.cutoff) else 0.0

    def _split(self, cell: Cell, cover: Cover) -> list[Cell]:
        """A part costs more for each beacon, and the cell's bound tells how many a choice has."""
        looseness = [
            ((high - low) / high, high / whole[1]) if high else (0, 0)
            for (low, high), whole in zip(cell.contracts, self._covers.whole, strict=True)
        ]
        name = Contracts._fields[looseness.index(max(looseness))]
        low, high = getattr(cell.contracts, name)
        value, parts = cover.value, []
        least = value.constant + np.minimum(value.per_served, 0) @ cover.counts - cell.bound
        dearest = -float(value.per_place.min())
        fewest = max(math.ceil(least / dearest - 10 * CLEARLY), 0) if dearest > 0 else 0
        for own in (((low + high) / 2, high), (low, (low + high) / 2)):
            contracts = cell.contracts._replace(**{name: own})
            rises = np.sort(value.per_place - self._covers.value_in(contracts).per_place)
            parts.append(Cell(contracts, cell.bound - float(rises[:fewest].sum())))
        return parts
