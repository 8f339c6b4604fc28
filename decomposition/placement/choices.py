"""Sets of choices: the places fall into groups, and a number of each group is installed."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from beacontrade.data.arrays import Flags, Floats, Indices
from beacontrade.data.network import Network
from beacontrade.data.network.forms import Rule, per_place

FEW_PLACES = 100


class Group(NamedTuple):
    places: Indices
    fewest: int
    most: int

    @property
    def is_open(self) -> bool:
        return self.most > 0 and self.fewest < len(self.places)


@dataclass(frozen=True, eq=False)
class Choices:
    groups: tuple[Group, ...]

    @classmethod
    def of(cls, network: Network) -> Self:
        """All that have a beacon, and whose number the rules allow."""
        given, free = (np.flatnonzero(network.supply.optional == side) for side in (False, True))
        fewest, most = max(network.installed_range[0], 1), network.installed_range[1]
        groups = (
            Group(given, len(given), len(given)),
            Group(free, fewest - len(given), most - len(given)),
        )
        return cls(groups)

    @classmethod
    def exactly(cls, installed: Flags) -> Self:
        on, off = np.flatnonzero(installed), np.flatnonzero(~installed)
        return cls((Group(on, len(on), len(on)), Group(off, 0, 0)))

    @cached_property
    def size(self) -> int:
        return sum(len(group.places) for group in self.groups)

    @property
    def only(self) -> Flags | None:
        """The one choice, if no other is left."""
        if any(group.is_open for group in self.groups):
            return None
        installed = np.zeros(self.size, dtype=bool)
        for group in self.groups:
            installed[group.places] = group.most > 0
        return installed

    def nearest(self, installed: Flags, gains: Floats) -> Flags:
        """A choice with an allowed number, by adding or dropping what matters most or least."""
        installed = installed.copy()
        for places, fewest, most in self.groups:
            while not fewest <= (number := installed[places].sum()) <= most:
                step, own = (
                    (1 if number < fewest else -1),
                    places[installed[places] == (number > most)],
                )
                heard = np.maximum(gains @ installed[:, None] + step * gains[:, own], 1e-300)
                installed[own[(1 / heard).sum(axis=0).argmin()]] = step > 0
        return installed

    def least(self, values: Floats) -> Floats:
        """The least that any choice makes of the values of its beacons, which are the last axis."""
        return -self.greatest(-values)

    def greatest(self, values: Floats) -> Floats:
        total = np.zeros(values.shape[:-1])
        for places, fewest, most in (group for group in self.groups if group.most):
            ranked = -np.sort(-values[..., places], axis=-1)
            total += ranked[..., :fewest].sum(axis=-1)
            total += np.maximum(ranked[..., fewest:most], 0).sum(axis=-1)
        return total

    def may_meet(self, rules: list[Rule]) -> bool:
        """For rules on nothing but which beacons are installed."""
        if any(group.fewest > group.most for group in self.groups):
            return False
        for rule in rules:
            weights = per_place(rule.body, self.size)
            if (
                self.least(rule.sign * weights)
                > rule.sign * rule.bound + 1e-9 * np.abs(weights).max()
            ):
                return False
        return True

    def split(self, parts: Floats, weights: Floats) -> list[Self]:
        """First on how many are installed, and then on how many stand in each half of a group.

        `parts` has what each device would receive from each place, and `weights` what a relative
        change of its total is worth. The group is split whose choice matters most to them.
        """
        for number, (places, fewest, most) in enumerate(self.groups):
            if fewest < most:
                middle = (fewest + most) // 2
                halves = Group(places, fewest, middle), Group(places, middle + 1, most)
                return [self._with(number, half) for half in halves]
        worth = weights / self.greatest(parts)

        def looseness(number: int) -> float:
            group = self.groups[number]
            best = Choices((group,)).greatest(parts)
            return float(worth @ (best - group.most * parts[:, group.places].mean(axis=1)))

        number = max((n for n, group in enumerate(self.groups) if group.is_open), key=looseness)
        places, count, _ = self.groups[number]
        one, other = _halves(places, parts[:, places] * worth[:, None])
        return [
            self._with(number, Group(one, k, k), Group(other, count - k, count - k))
            for k in range(max(count - len(other), 0), min(count, len(one)) + 1)
        ]

    def _with(self, number: int, *groups: Group) -> Self:
        return replace(self, groups=(*self.groups[:number], *groups, *self.groups[number + 1 :]))


def _halves(places: Indices, parts: Floats) -> tuple[Indices, Indices]:
    """Places that reach the same devices stand in for each other, and stay together."""
    roots = np.sqrt(parts / (parts.max() or 1))
    roots -= roots.mean(axis=1, keepdims=True)
    if len(places) <= len(roots) or len(places) <= FEW_PLACES:
        axis = np.linalg.eigh(roots.T @ roots)[1][:, -1]
    else:
        axis = np.linalg.eigh(roots @ roots.T)[1][:, -1] @ roots
    order = np.argsort(axis, kind="stable")
    return places[order[: len(order) // 2]], places[order[len(order) // 2 :]]
