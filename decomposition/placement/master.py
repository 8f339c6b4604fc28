"""One covering problem for HiGHS: is any choice, not yet tried, worth more than a sum?"""

import math
from collections.abc import Callable, Iterable

import numpy as np

from beacontrade.data.arrays import Flags, Floats, Indices
from beacontrade.decomposition.placement.covers import Cover
from beacontrade.decomposition.run import Run
from beacontrade.models import covering
from beacontrade.models.clock import watch_clock
from beacontrade.models.draft import Model
from beacontrade.solvers.highs import improve

# Weak links are taken to be there for free, up to this share of a need.
ROUNDING_UP = 0.02
# The problem starts with about so many entries at most. Each false cover then adds a few rows.
MOST_ENTRIES, ADDED_ROWS = 400_000, 10
# So many simplex iterations count as one subproblem.
ITERATIONS = 500


class Master:
    def __init__(self, run: Run, is_given: Flags) -> None:
        self._run, self._is_given = run, is_given
        # Rows that a false cover missed, and choices that overfilled the frame.
        self._exact_rows: set[int] = set()
        self._overfull: list[Flags] = []
        self.work = 0.0

    def seek(
        self,
        cover: Cover,
        target: float,
        tried: Iterable[Flags],
        goes_on: Callable[[float], bool],
    ) -> tuple[float, Flags | None]:
        """A bound on the choices that beat the target, and one of them if it is a true cover."""
        value, run, began = cover.value, self._run, self._run.seconds
        unit = max(np.abs(value.per_place).max(), cover.earnings.max(initial=0)) or 1.0
        scaled = covering.Linear(0.0, value.per_place / unit, value.per_served / unit)
        model = covering.covering_model(self._is_given, cover.counts, scaled)
        self._add_needs(model, cover, _most_beacons(cover, target))
        for rule in cover.rules:
            covering.add_floor(model, rule, 0.0)
        for installed in tried:
            covering.exclude(model, installed)
        covering.add_frame(
            model, (t for each in self._overfull for t in cover.frame.tangents(each))
        )
        least = (target - value.constant) / unit
        # Where the value only counts beacons, a whole one must be saved. HiGHS would not see that.
        if least > -math.inf and np.isin([*scaled.per_place, *scaled.per_served], (0, -1)).all():
            least = math.ceil(least) - 1e-3
        run.watch()
        answer = improve(
            model, least, run.seconds_left, lambda bound: goes_on(value.constant + unit * bound)
        )
        run.count(run.seconds - began)
        self.work += 1 + answer.iterations / ITERATIONS
        bound, found = value.constant + unit * answer.bound, None
        if answer.has_solution:
            found = np.array([x.value > 0.5 for x in model.installed.values()])
            claimed = ~cover.optional
            claimed[cover.optional] = [y.value > 0.5 for y in model.covered.values()]
            missed = np.flatnonzero(claimed & ~cover.covered(found))
            missed = missed[np.argsort(cover.shares[np.ix_(missed, found)].sum(axis=1))].tolist()
            false = [row for row in missed if row not in self._exact_rows][:ADDED_ROWS]
            self._exact_rows.update(false)
            is_new = not any(np.array_equal(found, each) for each in self._overfull)
            if is_full := is_new and bool(cover.frame.tangents(found)):
                self._overfull.append(found)
            found = None if false or is_full else found
        return bound, found

    def _add_needs(self, model: Model, cover: Cover, most: int) -> None:
        numbers, shares = np.cumsum(cover.optional) - 1, cover.shares
        rows = np.flatnonzero(~cover.is_free)
        if len(rows) > (room := MOST_ENTRIES // shares.shape[1]):
            rows = _most_unlike(shares, rows, room)
        required = _not_implied(shares, rows[~cover.optional[rows]])
        exact = [row for row in self._exact_rows if not cover.is_free[row]]
        for row in sorted({*required, *rows[cover.optional[rows]].tolist(), *exact}):
            own = shares[row].astype(float)
            own = own if row in self._exact_rows else _rounded_up(own, most)
            covering.add_need(model, own, int(numbers[row]) if cover.optional[row] else None)


def _most_unlike(shares: Floats, rows: Indices, number: int) -> Indices:
    """Each next row is the one that the best places of those before it help least."""
    helped, chosen = shares[rows].sum(axis=1, dtype=float) * 1e-6, []
    for _ in range(number):
        watch_clock()
        chosen.append(at := int(helped.argmin()))
        best = np.argsort(-shares[rows[at]])[: max(len(shares.T) // 100, 1)]
        helped += shares[np.ix_(rows, best)].mean(axis=1)
        helped[at] = np.inf
    return rows[chosen]


def _most_beacons(cover: Cover, target: float) -> int:
    """In any cover that is worth the target."""
    worth = np.cumsum(-np.sort(-cover.value.per_place))
    reached = np.flatnonzero(cover.value.constant + cover.earnings.sum() + worth >= target)
    return int(reached.max(initial=0)) + 1


def _rounded_up(shares: Floats, most: int) -> Floats:
    """The weakest links leave the row, and the most that they could give is taken off the need."""
    order = np.argsort(shares)
    given = np.cumsum(np.append(0, shares[order]))
    given[most:] -= given[:-most].copy()
    dropped = int(given.searchsorted(ROUNDING_UP)) - 1
    shares[order[:dropped]] = 0
    return np.asarray(np.minimum(shares / (1 - given[dropped]), 1))


def _not_implied(shares: Floats, rows: Indices) -> list[int]:
    """A row is covered with another, if no place gives it less. The worst off come first."""
    rows, kept = rows[np.argsort(shares[rows].sum(axis=1), kind="stable")], []
    while len(rows):
        watch_clock()
        kept.append(row := int(rows[0]))
        own, rows = shares[row], rows[1:]
        rivals = rows
        for places in (np.argsort(-own)[:8], np.arange(0, len(own), 16), np.arange(len(own))):
            rivals = rivals[(shares[np.ix_(rivals, places)] >= own[places]).all(axis=1)]
        rows = rows[~np.isin(rows, rivals)]
    return kept
