"""Guess good choices without a solve, from what one solve says each device's power is worth."""

from collections.abc import Iterator

import numpy as np

from beacontrade.data.arrays import Flags, Floats, Indices
from beacontrade.data.choices import Problem
from beacontrade.data.network import ROUNDING, Network
from beacontrade.data.network.forms import POWER, PRICE, TIME, Rule, per_place, product
from beacontrade.decomposition.certified.shared_bounds import Hint
from beacontrade.decomposition.placement.choices import Choices
from beacontrade.models.clock import watch_clock

# Each choice is judged at these multiples of the power that the hint's price buys.
POWERS = (0.6, 1.0, 1.6, 2.6)
# A device that gets nothing counts as getting this share of what the best place gives it.
DARK = 1e-3
# So many numbers are held at once, and so many moves are made on the estimate alone.
BATCH, MOST_MOVES = 1_000_000, 60
# With more free places than this, a beacon moves only to those most like its own.
MOST_SWAPS = 36
# A rule that a choice breaks costs it this many times all that is at stake.
BREAKING = 1e3


class LocalSearch:
    """A device's worth is taken to grow with the logarithms of its rate and of its harvest."""

    def __init__(
        self,
        network: Network,
        problem: Problem,
        hint: Hint,
        solved_on: Network,
        worth: Floats,
        rules: list[Rule],
    ) -> None:
        """`worth` is what a user's objective gains by each beacon. `rules` limit the choice."""
        supply, dual, plan = network.supply, hint.probe.dual, hint.probe.means
        self._network, received = network, solved_on.received(plan.power)
        listening = (
            plan.served_in(network) * plan.emitting_time - network.count * plan.backscatter_time
        )
        self._of_rate = np.maximum(dual.mbit * solved_on.backscatter_rate(received), 0)
        self._of_rate *= network.count * plan.backscatter_time
        self._of_harvest = np.maximum(dual.joule * solved_on.harvested(received) * listening, 0)
        totals = np.unique(
            np.minimum(supply.total_at(hint.price) * np.array(POWERS), network.max_power)
        )
        self._powers = np.array([supply.powers(total) for total in totals])
        each = np.array([[supply.price(total)] for total in totals])
        each = supply.quadratic * self._powers + supply.linear if problem == "welfare" else each
        per_joule = dual.cost_weight
        if network.objective is not None:  # Its own price for energy, if it has one.
            per_joule = -network.objective.terms.get(product(TIME, PRICE, POWER), 0.0)
        self._costs = per_joule * plan.emitting_time * each * self._powers
        self._costs += dual.cost_weight * supply.rents - worth
        self._needs = np.nan_to_num(network.least_received) * (plan.served_in(network) > 0.5)
        stake = float(self._of_rate.sum() + self._of_harvest.sum() + max(self._costs.max(), 0))
        self._if_asleep = np.where(network.optional, network.count * network.fee, stake or 1.0)
        self._stake, self._ceilings = stake or 1.0, np.array([r.sign * r.bound for r in rules])
        counted = [rule.sign * per_place(rule.body, len(supply)) for rule in rules]
        self._counted = np.reshape(counted, (len(rules), len(supply))).T
        best = (network.beacon_gains * supply.caps).max(axis=1)
        self._dark = DARK * network.backscatter_rate(best), DARK * network.harvested(best)
        self.parts = network.beacon_gains * supply.powers(
            supply.total_at(hint.price) or network.max_power
        )

    @property
    def weights(self) -> Floats:
        """What a relative change of each device's received power is worth, and never nothing."""
        own = self._of_rate + self._of_harvest
        return np.asarray(own + 0.1 * (own.mean() or 1))

    @np.errstate(divide="ignore", invalid="ignore")
    def estimates(self, choices: Flags) -> Floats:
        """For each row of flags, up to a constant."""
        network, found = self._network, np.full(len(choices), -np.inf)
        step = max(BATCH // len(network), 1)
        for rows in (slice(first, first + step) for first in range(0, len(choices), step)):
            for powers, costs in zip(self._powers, self._costs, strict=True):
                watch_clock()
                received = (choices[rows] * powers) @ network.beacon_gains.T + 1e-300
                value = (
                    np.log(network.backscatter_rate(received) + self._dark[0] + 1e-300)
                    @ self._of_rate
                )
                value += (
                    np.log(network.harvested(received) + self._dark[1] + 1e-300) @ self._of_harvest
                )
                short = np.log(np.maximum(self._needs / received, 1))
                value -= ((short > 0) + short) @ self._if_asleep + choices[rows] @ costs
                found[rows] = np.fmax(found[rows], value)
            broken = choices[rows] @ self._counted > self._ceilings + ROUNDING
            found[rows] -= BREAKING * self._stake * broken.sum(axis=1)
        return found

    def best_in(self, choices: Choices, start: Flags | None = None) -> Flags:
        """By adding beacons until the groups have enough, and then making the best moves."""
        installed = np.zeros(choices.size, dtype=bool) if start is None else start
        for places, fewest, _ in choices.groups:
            installed = installed.copy()
            installed[places] |= fewest == len(places)
        while wanted := [
            place
            for places, fewest, _ in choices.groups
            if installed[places].sum() < fewest
            for place in places[~installed[places]]
        ]:
            added = installed | _flips(choices.size, np.array(wanted))
            installed = added[self.estimates(added).argmax()]
        for _ in range(MOST_MOVES):
            around = np.array([installed, *self._moves(choices, installed)])
            if not (best := int(self.estimates(around).argmax())):
                break
            installed = around[best]
        return installed

    def neighbours(self, choices: Choices, installed: Flags) -> list[Flags]:
        """Best first, with the best that adds one and the best that drops one among the first."""
        if not (moves := list(self._moves(choices, installed))):
            return []
        ranked = [moves[n] for n in np.argsort(-self.estimates(np.array(moves)), kind="stable")]
        firsts = {int(move.sum()): move for move in reversed(ranked)}
        return [ranked[0], *firsts.values(), *ranked[1:]]

    def _moves(self, choices: Choices, installed: Flags) -> Iterator[Flags]:
        """One beacon more, one less, or one in another place of its group that is much alike."""
        size = len(installed)
        for places, fewest, most in choices.groups:
            on, off = places[installed[places]], places[~installed[places]]
            if len(on) < most:
                yield from installed ^ _flips(size, off)
            if len(on) > fewest:
                yield from installed ^ _flips(size, on)
            for place in on:
                near = off
                if len(off) > MOST_SWAPS:
                    roots = np.sqrt(self.parts[:, off]) - np.sqrt(self.parts[:, [place]])
                    near = off[np.argsort((roots**2).sum(axis=0))[: MOST_SWAPS // 2]]
                yield from installed ^ _flips(size, place[None]) ^ _flips(size, near)


def _flips(size: int, places: Indices) -> Flags:
    return np.asarray(np.arange(size) == places[:, None])
