"""A plan: the contract, whom it serves, and every device's slots."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from beacontrade.data.arrays import Flags, Floats
from beacontrade.data.network import Network


@dataclass(frozen=True, eq=False)
class Plan:
    """Times are in seconds of a one-second frame, for one served device of each row."""

    power: float
    emitting_time: float
    backscatter_time: Floats
    active_time: Floats
    # How many of each row are served; None for all.
    served: Floats | None = None

    @property
    def energy(self) -> float:
        return self.power * self.emitting_time

    def served_in(self, network: Network) -> Floats:
        return network.count if self.served is None else self.served

    @classmethod
    def idle(cls, network: Network) -> Self:
        """The leader walks away."""
        served = network.count * ~network.optional
        return cls(0.0, 0.0, np.zeros(len(network)), np.zeros(len(network)), served)

    @classmethod
    def equal_slots(
        cls, network: Network, power: float, emitting_time: float = 0.5, fill: float = 1.0
    ) -> Self:
        """Each period, or the share `fill` of it, split evenly. It need not be feasible."""

        def split(period: float, users: Flags) -> Floats:
            return np.where(users, fill * period / max(float(network.count @ users), 1), 0.0)

        return cls(
            power,
            emitting_time,
            split(emitting_time, network.backscatters),
            split(1 - emitting_time, network.harvests),
        )
