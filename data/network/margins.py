"""A margin on each device's received power, and one on its link to the gateway."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from beacontrade.data.arrays import Floats
from beacontrade.data.network.network import Network


@dataclass(frozen=True, eq=False)
class Margins:
    """The factors on each row's links. They are 1 for a row that promises nothing."""

    received: Floats
    gateway: Floats

    @classmethod
    def none(cls, network: Network) -> Self:
        return cls(np.ones(len(network)), np.ones(len(network)))

    def on(self, network: Network) -> Network:
        return replace(
            network,
            beacon_gains=network.beacon_gains * self.received[:, None],
            snr_per_watt=network.snr_per_watt * self.gateway,
        )

    def undone(self) -> "Margins":
        return Margins(1 / self.received, 1 / self.gateway)
