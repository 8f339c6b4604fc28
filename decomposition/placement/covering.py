"""Branch and bound on β and the price, in which a covering problem bounds all choices at once.

That suits a building, where the rents outweigh the energy. Many covers tie on rent, so the ranges
are split until the least energy in each tells them apart. Each cover that is found is solved.
"""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from beacontrade.data.arrays import Flags
from beacontrade.data.network import Network
from beacontrade.data.plans import Plan
from beacontrade.decomposition.certified.tree import Frontier
from beacontrade.decomposition.placement.choice_solver import ChoiceSolver
from beacontrade.decomposition.placement.covers import Contracts, Cover, Covers
from beacontrade.decomposition.placement.guessing import Guesser
from beacontrade.decomposition.placement.master import Master
from beacontrade.decomposition.placement.swaps import SwapSearch
from beacontrade.decomposition.run import Run

# If the first covers have no plan, every need is taken to be so many times as large.
CAUTIONS = (1.0, 1.15, 1.5, 3.0, 10.0)
# The swap search ends so many steps for each place after its last cover, within this range.
STEPS_PER_PLACE, STEPS = 5, (20, 3000)
# Once HiGHS has run for this long, the swap search gets this share of its time.
PATIENCE_SECONDS, SWAPPING_SHARE = 1.0, 0.25
# A range whose energy varies by less than this share of the value is split no further.
NARROWEST = 2e-3
# A cover must pass one that is known by this share of a beacon's cost, which HiGHS can resolve.
CLEARLY = 1e-4


@dataclass(frozen=True, eq=False)
class Cell:
    contracts: Contracts
    bound: float = math.inf
    is_swapped: bool = False


class Choice(NamedTuple):
    installed: Flags
    bound: float


class Covering:
    def __init__(
        self, run: Run, network: Network, solver: ChoiceSolver, note_progress: Callable[[], None]
    ) -> None:
        self._run, self._network, self._solver = run, network, solver
        self._note_progress = note_progress
        self._covers = Covers(network, run.options.problem)
        self._is_given = ~network.supply.optional
        self._master = Master(run, self._is_given)
        self._cells: Frontier[Cell] = Frontier()
        self._cells.extend([Cell(self._covers.whole, is_swapped=True)])
        self._choices: Frontier[Choice] = Frontier()
        self._tried: dict[bytes, Flags] = {}
        # The highest bound of all that is in no cell, and that of the cell on which HiGHS works.
        self._highest, self._running = -math.inf, math.inf
        self._steps = int(np.clip(STEPS_PER_PLACE * len(network.supply), *STEPS))
        self._whole = self._covers.of(self._covers.whole)
        self._guesser: Guesser | None = None

    @property
    def bound(self) -> float:
        return max(self._highest, self.open_bound)

    @property
    def open_bound(self) -> float:
        return max(self._choices.bound, self._cells.bound_with(self._running))

    @property
    def work(self) -> float:
        return self._master.work + len(self._tried)

    def looseness(self, plan: Plan, value: float) -> float:
        """By how much a cover's value passes a plan's own, even at the plan's own contract."""
        own = self._covers.value_in(self._covers.contracts_of(plan))
        served = plan.served_in(self._network)[self._network.optional]
        installed = self._is_given if plan.installed is None else plan.installed
        return float(own.constant + own.per_place @ installed + own.per_served @ served) - value

    def guess(self, start: Flags | None) -> None:
        """Early plans, by swap searches alone. A short one goes first."""
        start = self._is_given if start is None else start
        for caution in CAUTIONS:
            self._guesser = Guesser(self._network, self._covers, self._tried, caution, start)
            for steps in (STEPS[0] + len(self._network) // 5, self._steps):
                if (found := self._guesser.cheaper(steps, self._solver.cutoff)) is not None:
                    self._take_out(found, self._whole)
            if ((plan := self._solver.best_plan) and plan.power) or not self._tried:
                break
        for found in self._thriftier(self._steps // 2):
            self._take_out(found, self._whole)

    def _thriftier(self, steps: int) -> Iterator[Flags]:
        plan = self._solver.best_plan
        is_plain = plan and plan.power and not self._network.optional.any()
        if plan and is_plain and self._guesser and self._spread(self._covers.whole, self._whole):
            yield from self._guesser.thriftier(plan, steps)

    def step(self) -> None:
        """Work on the cell or the choice with the highest bound."""
        cell, choice = self._cells.best(), self._choices.best()
        if choice and choice.bound >= self._cells.bound:
            self._given_up(min(choice.bound, self._solver.solve_choice(choice.installed)))
            self._choices.replace_best([])
        elif cell:
            children, self._running = self._children(cell), math.inf
            self._cells.replace_best(children)

    def _children(self, cell: Cell) -> list[Cell]:
        cover, cutoff = self._covers.of(cell.contracts), self._solver.cutoff
        if not math.isfinite(cover.value.constant):
            return self._given_up(cell.bound)
        spread, target = self._spread(cell.contracts, cover), cutoff
        values = (cover.worth(installed) for installed in self._tried.values())
        if ties := [value for value in values if cutoff < value <= cutoff + spread]:
            target = max(ties) + CLEARLY * float(np.abs(cover.value.per_place).max())
            if cell.bound <= target + spread / 10:
                return self._split(cell, cover)
        found, plan = None, self._solver.best_plan
        if not cell.is_swapped and self._guesser:
            start = self._is_given if plan is None or plan.installed is None else plan.installed
            swaps = SwapSearch(cover, self._network, start)
            found = self._guesser.within(cover, swaps, self._steps // 4, target)
        if found is not None:
            self._take_out(found, cover)
            return [replace(cell, is_swapped=True)]
        return self._sought(cell, cover, target)

    def _sought(self, cell: Cell, cover: Cover, target: float) -> list[Cell]:
        """By HiGHS. If that takes long the swap searches get turns, and may make it needless."""
        tried = len(self._tried)
        next_turn = time.perf_counter() + PATIENCE_SECONDS
        self._running = cell.bound

        def goes_on(own: float) -> bool:
            nonlocal next_turn
            self._run.watch()
            self._running = float(min(self._running, max(target, own)))
            self._note_progress()
            if (began := time.perf_counter()) > next_turn and self._guesser:
                steps = self._steps // 4
                cheaper = self._guesser.cheaper(steps, self._solver.cutoff)
                for found in self._thriftier(steps) if cheaper is None else [cheaper]:
                    self._take_out(found, self._whole)
                next_turn = began + (time.perf_counter() - began) / SWAPPING_SHARE
            is_moot = self._solver.cutoff > target + np.abs(cover.value.per_place).max() / 2
            return self._running > self._solver.cutoff and not is_moot

        own, found = self._master.seek(cover, target, list(self._tried.values()), goes_on)
        self._running = float(min(self._running, max(target, own)))
        if found is not None and found.tobytes() not in self._tried:
            self._take_out(found, cover)
        elif len(self._tried) == tried and (found is not None or own == math.inf):
            self._run.watch()
            return self._given_up(self._running)  # HiGHS has failed.
        return [replace(cell, bound=self._running, is_swapped=True)]

    def _given_up(self, bound: float) -> list[Cell]:
        self._highest = max(self._highest, bound)
        return []

    def _take_out(self, installed: Flags, cover: Cover) -> None:
        """Try a choice, which from now on is in no cell."""
        bound = min(self.bound, self._whole.worth(installed))
        if self._solver.try_choice(installed, cover.covered(installed) & (cover.earnings > 0)):
            bound = min(bound, self._solver.solve_choice(installed))
        self._choices.extend([Choice(installed, bound)])
        self._tried[installed.tobytes()] = installed

    @property
    def _usual(self) -> int:
        plan = self._solver.best_plan
        return 1 if plan is None or plan.installed is None else max(int(plan.installed.sum()), 1)

    def _spread(self, contracts: Contracts, cover: Cover) -> float:
        """By how much a usual cover's value varies within the ranges; 0 if that is too little."""
        dearest = self._covers.value_in(Contracts(*((high, high) for _, high in contracts)))
        spread = self._usual * float(np.mean(cover.value.per_place - dearest.per_place))
        size = max(abs(self._solver.cutoff), self._usual * abs(float(dearest.per_place.mean())))
        return spread if spread > NARROWEST * size else 0.0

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
