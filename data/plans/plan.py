"""A plan: the contract, whom it serves, and every device's slots."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from beacontrade.data.arrays import Flags, Floats
from beacontrade.data.network import PERIODS, Network

# Mixed-integer solvers take a number for whole within this.
INTEGRALITY = 1e-5


def nearly_whole(numbers: Floats) -> Floats:
    return np.where(
        np.abs(numbers - numbers.round()) <= INTEGRALITY, numbers.round() + 0.0, numbers
    )


@dataclass(frozen=True, eq=False)
class Plan:
    """Times are shares of the frame, for one served device of each row."""

    power: float
    emitting_time: float
    backscatter_time: Floats
    active_time: Floats
    # How many of each row are served; None for all.
    served: Floats | None = None
    # The price that is posted; None for the least that buys the power, as in our own plans.
    price: float | None = None
    # The values of a user's own variables.
    own: Floats | None = None
    # The throughput that the plan's author states for each row, and NaN where none.
    promised: Floats | None = None
    # Which beacons are installed; None for all.
    installed: Flags | None = None

    @property
    def energy(self) -> float:
        return self.power * self.emitting_time

    def served_in(self, network: Network) -> Floats:
        return network.count if self.served is None else self.served

    def own_in(self, network: Network) -> Floats:
        if self.own is not None:
            return self.own
        return np.array([variable.nearest_zero for variable in network.own_variables])

    @classmethod
    def idle(cls, network: Network) -> Self:
        """The leader walks away."""
        served = network.count * ~network.optional
        nothing = np.zeros(len(network)), np.zeros(len(network))
        return cls(0.0, 0.0, *nothing, served, installed=~network.supply.optional)

    @classmethod
    def equal_slots(
        cls, network: Network, power: float, emitting_time: float = 0.5, fill: float = 1.0
    ) -> Self:
        """Each period, or the share `fill` of it, split evenly. It need not be feasible."""
        scattering, sending = (fill * network.even_slots(p, emitting_time) for p in PERIODS)
        return cls(power, emitting_time, scattering, sending).with_given_times(network)

    def with_given_times(self, network: Network) -> Self:
        """With β in its range, and each served device in the slots that it is given, if any."""
        is_on = self.served_in(network) > 0

        def slots(given: Floats, chosen: Floats) -> Floats:
            return np.where(np.isnan(given), chosen, given * is_on)

        return replace(
            self,
            emitting_time=float(np.clip(self.emitting_time, *network.time_range)),
            backscatter_time=slots(network.given_backscatter_time, self.backscatter_time),
            active_time=slots(network.given_active_time, self.active_time),
        )
