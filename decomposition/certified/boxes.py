"""The emitting times, and the numbers served of each optional row, that a node allows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from beacontrade.data.arrays import Flags, Floats
from beacontrade.data.network import Network


@dataclass(frozen=True, eq=False)
class Box:
    times: tuple[float, float]
    fewest: Floats
    most: Floats

    @classmethod
    def whole(cls, network: Network) -> Self:
        most = (network.count * (network.wake_power <= network.max_power))[network.optional]
        return cls(network.time_range, 0 * most, most)

    @classmethod
    def exactly(cls, network: Network, served: Floats) -> Self:
        """One choice of devices, given for every row."""
        return cls(network.time_range, served[network.optional], served[network.optional])

    @classmethod
    def hull(cls, boxes: Sequence[Self]) -> Self:
        if all(box is boxes[0] for box in boxes):
            return boxes[0]
        return cls(
            (min(box.times[0] for box in boxes), max(box.times[1] for box in boxes)),
            np.min([box.fewest for box in boxes], axis=0),
            np.max([box.most for box in boxes], axis=0),
        )

    @cached_property
    def key(self) -> tuple[tuple[float, float], bytes, bytes]:
        return self.times, (self.fewest + 0.0).tobytes(), (self.most + 0.0).tobytes()

    @property
    def is_open(self) -> Flags:
        """The rows whose number is still a choice."""
        return self.fewest < self.most

    def serving(self, row: int, fewest: float, most: float) -> Self:
        box = replace(self, fewest=self.fewest.copy(), most=self.most.copy())
        box.fewest[row], box.most[row] = fewest, most
        return box

    def within(self, other: Self) -> Self | None:
        """What the two have in common, if anything."""
        times = max(self.times[0], other.times[0]), min(self.times[1], other.times[1])
        fewest, most = np.maximum(self.fewest, other.fewest), np.minimum(self.most, other.most)
        if times[0] > times[1] or (fewest > most).any():
            return None
        common = replace(self, times=times, fewest=fewest, most=most)
        return self if common.key == self.key else common
