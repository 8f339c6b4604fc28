"""Good covers without a solve: drop a beacon whenever all rows are covered, and else swap one.

Each step weighs the rows that are left out more, which leads the search out of its ruts.
"""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from beacontrade.data.arrays import Flags, Floats
from beacontrade.data.network import Network
from beacontrade.decomposition.placement.aims import Aims
from beacontrade.decomposition.placement.covers import Cover
from beacontrade.models.clock import watch_clock

# A row that lacks anything counts as lacking this much more.
UNCOVERED = 0.3
# The frame weighs as much as this many rows at first.
FRAME_WEIGHT = 30.0
# Optional rows are settled by so many moves at most.
MOST_MOVES = 200
# Settling them takes about as long as this many steps.
KICK_STEPS = 4


class SwapSearch:
    def __init__(self, cover: Cover, network: Network, start: Flags) -> None:
        self._cover, self._is_given = cover, ~network.supply.optional
        self._numbers = network.installed_range
        rows = ~cover.optional & ~cover.is_free
        self._by_place = np.ascontiguousarray(
            (cover.shares if rows.all() else cover.shares[rows]).T
        )
        self._shares = self._by_place.T
        costs = np.maximum(-cover.value.per_place, 0)
        self._costs = costs + 1e-3 * (costs.mean() or 1)
        self._aims = Aims(network)
        self._installed = self._aims.completed(start | self._is_given, cover.shares.sum(axis=0))
        self._weights = np.ones(len(self._shares), dtype=np.float32)
        self._frame_weight, self._minds_frame = FRAME_WEIGHT, False
        self._moved = np.zeros(len(costs))
        self._random, self._steps = np.random.default_rng(0), 0
        self._budget = math.inf
        self._kept: Flags | None = None
        self._is_done = bool((self._shares.sum(axis=1) < 1).any())

    def better(self, steps: int, wanted: Callable[[Flags], bool], *, at_once: bool) -> Flags | None:
        """The cheapest wanted cover. The search ends so many steps after it found the last one."""
        best, most, last = None, -math.inf, self._steps + steps
        while self._steps < last and not (self._is_done and self._kept is None):
            found = self._step() if self._kept is None else self._kicked(self._kept)
            if found is None:
                continue
            worth = self._cover.worth(found := self._settled(found))
            if self._cover.earnings.any() and (
                self._kept is None or worth >= self._cover.worth(self._kept)
            ):
                self._kept = found
            if worth > most and wanted(found):
                best, most, last = found, worth, self._steps + steps * (not at_once)
        return best

    def _kicked(self, installed: Flags) -> Flags:
        """With fees, it goes from one local optimum to the next: a few beacons move at random."""
        self._steps += KICK_STEPS
        kicked, may_move = installed.copy(), np.flatnonzero(installed & ~self._is_given)
        kicked[self._random.permutation(may_move)[: self._random.integers(1, 4)]] = False
        if not kicked[new := int(self._random.integers(len(kicked)))]:
            kicked = self._aims.flipped(kicked, new)
        is_allowed = kicked.sum() <= self._numbers[1] and self._aims.allow(kicked)
        return kicked if is_allowed else installed

    def _step(self) -> Flags | None:
        watch_clock()
        self._steps += 1
        installed = self._installed
        have = self._by_place[installed].sum(axis=0)
        if (have >= 1).all() and self._fits():
            found, self._budget = installed.copy(), float(self._costs @ installed) * (1 - 1e-9)
            self._is_done = installed.sum() <= self._numbers[0] or not self._drop(have)
            return found
        if self._budget < math.inf and self._costs @ installed + self._costs.min() > self._budget:
            self._drop(have)
            have = self._by_place[installed].sum(axis=0)
        self._add(have)
        while self._costs @ installed > self._budget or installed.sum() > self._numbers[1]:
            if not self._drop(self._by_place[installed].sum(axis=0)):
                break
        self._weights += self._by_place[installed].sum(axis=0) < 1
        return None

    def _fits(self) -> bool:
        is_full = self._cover.frame.taken(self._snr()) > 1
        self._minds_frame |= bool(is_full)
        self._frame_weight += FRAME_WEIGHT / 10 * bool(is_full)
        return not is_full

    def _snr(self) -> Floats:
        return np.asarray(self._cover.frame.snr[:, self._installed].sum(axis=1))

    def _overfull(self, snr: Floats) -> Floats:
        return self._frame_weight * np.maximum(self._cover.frame.taken(snr) - 1, 0)

    def _drop(self, have: Floats) -> bool:
        """The beacon that is missed least, but not the one that came last."""
        may = self._installed & ~self._is_given & self._aims.may_go(self._installed)
        if not len(places := np.flatnonzero(may)):
            return False
        loss = _lacking(have - self._by_place[places]) @ self._weights
        loss = loss - _lacking(have) @ self._weights
        if self._minds_frame:
            snr = self._snr()
            loss = (
                loss
                + self._overfull(snr - self._cover.frame.snr[:, places].T)
                - self._overfull(snr)
            )
        is_new = (self._moved[places] >= self._steps - 1) & (self._moved[places] > 0)
        ranks = np.lexsort((self._moved[places], loss / self._costs[places], is_new))
        self._flip(places[ranks[0]])
        return True

    def _add(self, have: Floats) -> None:
        """The best place among those that matter to one row which is left out."""
        rows = np.flatnonzero(have < 1)
        may = ~self._installed & ((self._moved < self._steps - 1) | (self._moved == 0))
        # A place that must keep its beacon can only turn it, and so can any once all are full.
        has_room = self._aims.has_room(self._installed)
        may &= has_room | ~self._aims.may_go(self._installed) | ~(may & has_room).any()
        if len(rows) and self._budget < math.inf:
            row = self._random.choice(rows)
            own = self._shares[row] * may
            may &= own >= 0.3 * min(own.max(), 1 - have[row])
        if not len(places := np.flatnonzero(may)):
            return
        shares = (
            self._by_place[places][:, rows].T if len(rows) > 30 else self._shares[rows][:, places]
        )
        gain = self._weights[rows] @ (
            _lacking(have[rows, None]) - _lacking(have[rows, None] + shares)
        )
        if self._minds_frame and (before := self._overfull(snr := self._snr())) > 0:
            gain = gain + before - self._overfull(snr + self._cover.frame.snr[:, places].T)
        self._flip(places[np.lexsort((self._moved[places], -gain / self._costs[places]))[0]])

    def _flip(self, place: int) -> None:
        flipped = self._aims.flipped(self._installed, place)
        self._moved[flipped != self._installed] = self._steps
        self._installed[:] = flipped

    def _settled(self, installed: Flags) -> Flags:
        """With as many beacons as the rules ask for, and those that the optional rows pay for."""
        for _ in range(MOST_MOVES):
            is_short = installed.sum() < self._numbers[0]
            if not (is_short or self._cover.earnings.any()):
                break
            gain, moved = max(
                self._moves(installed, is_short), key=lambda move: move[0], default=(0, installed)
            )
            if gain <= 1e-9 * self._costs.max() and not is_short:
                break
            installed = moved
        return installed

    def _moves(self, installed: Flags, only_adds: bool) -> Iterator[tuple[float, Flags]]:
        """For none, and each beacon that may go: the gain without it, and with the best new one."""
        cover, worth = self._cover, self._cover.value.per_place
        # A required row earns more than anything could.
        earnings = np.where(
            cover.optional, cover.earnings, cover.earnings.sum() + self._costs.sum()
        )
        have = cover.shares[:, installed].sum(axis=1) + cover.is_free
        leaving = () if only_adds else np.flatnonzero(installed & ~self._is_given).tolist()
        for gone in itertools.chain([None], leaving):
            watch_clock()
            rest, left, gain = installed.copy(), have, 0.0
            if gone is not None:
                rest[gone], left = False, have - cover.shares[:, gone]
                gain = float(earnings @ ((left >= 1) * 1.0 - (have >= 1)) - worth[gone])
                if rest.sum() >= self._numbers[0] and self._aims.allow(rest):
                    yield gain, rest.copy()
            may = ~installed & self._aims.has_room(rest)
            if not self._aims.allow(rest):
                may &= self._aims.is_short(rest)
            if rest.sum() < self._numbers[1] and may.any():
                rows = np.flatnonzero(left < 1)
                added = earnings[rows] @ (left[rows, None] + cover.shares[rows] >= 1) + worth
                rest[place := int(np.where(may, added, -np.inf).argmax())] = True
                yield gain + float(added[place]), rest


def _lacking(have: Floats) -> Floats:
    return np.where(have < 1, 1 + UNCOVERED - have, 0)
