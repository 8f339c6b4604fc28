"""How each device's links vary about their stated gains."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from beacontrade.data.arrays import Flags, Floats, Indices
from beacontrade.data.network.links import shared_channels
from beacontrade.data.scenario.scenario import Scenario, table_of


@dataclass(frozen=True, eq=False)
class Fading:
    """For each row. The K factor and the reliability are NaN where there is none."""

    deviation_db: Floats
    correlation: Floats
    k_db: Floats
    reliability: Floats
    # As `shared_channels` gives them.
    beacon_channels: Indices
    gateway_channels: Indices

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        column = table_of(scenario).column
        shadowing = column("shadowing_db", 0), column("shadowing_correlation", 0)
        return cls(
            *shadowing, column("rician_k_db"), column("reliability"), *shared_channels(scenario)
        )

    @property
    def is_random(self) -> Flags:
        return np.asarray((self.deviation_db > 0) | ~np.isnan(self.k_db))

    @property
    def promises(self) -> Flags:
        return ~np.isnan(self.reliability)


def rician_power(k: float, real: Any, imaginary: Any) -> Any:
    """|h|² with a mean of one, from two normal draws. The direct path has k times the rest."""
    return (((2 * k) ** 0.5 + real) ** 2 + imaginary**2) / (2 * k + 2)
