"""What the limits on the power are worth: the beacons' caps, the wake-up levels and the SNRs.

They move the very corners at which an optimum tends to lie, where multipliers mislead. And a
higher cap can lose money, since the leader must buy all that its price calls forth. So these are
priced by solving again.
"""

import math

import numpy as np

from beacontrade.analysis.diagnosis.variants import limit_values, moved, natural_size
from beacontrade.data.arrays import Floats
from beacontrade.data.network import POWER_NEEDS, Network
from beacontrade.data.plans import Plan
from beacontrade.data.scenario.schema import POWER_LIMIT, loosening_sign
from beacontrade.decomposition.certified.search import Search
from beacontrade.decomposition.run import Run

KEYS = (POWER_LIMIT, *POWER_NEEDS)
# A limit moves by this share. The optimum is sought again within the second share of the power,
# to a gap that leaves the difference four digits.
STEP, WINDOW, GAP = 5e-4, 0.02, 1e-7
# A limit that the plan is this near to may bind.
NEAR = 1e-5


class PowerPricer:
    """For a network without optional rows, and its optimal plan."""

    def __init__(self, run: Run, network: Network, plan: Plan) -> None:
        self._run, self._network, self._plan = run, network, plan
        self._base: float | None = None

    def prices(self, key: str) -> tuple[Floats, float]:
        """For each row or beacon alone, and for all of them at once."""
        rows = self.reached(key)
        alone = np.zeros(len(limit_values(self._network)[key]))
        together = self._slope(key, rows) if rows else 0.0
        if len(rows) == 1:
            alone[rows] = together
        elif key == POWER_LIMIT:
            alone[rows] = [self._slope(key, [row]) for row in rows]
        return alone, together

    def reached(self, key: str) -> list[int]:
        """The rows or beacons whose limit the plan stands on."""
        network, power = self._network, self._plan.power
        if key == POWER_LIMIT:
            is_reached = network.supply.powers(power) >= network.supply.caps * (1 - NEAR)
            is_reached &= network.supply.installed
        else:
            is_reached = network.power_for(network.received_need(key)) >= power * (1 - NEAR)
        return list(np.flatnonzero(is_reached).tolist())

    def _slope(self, key: str, rows: list[int]) -> float:
        values = limit_values(self._network)[key]
        step = np.zeros(len(values))
        step[rows] = STEP * natural_size(key, values[rows]).min()
        gain = self.gain(moved(self._network, {key: step}))
        return loosening_sign(key) * gain / float(step.max()) + 0.0

    def gain(self, variant: Network) -> float:
        """What a network that differs slightly earns more."""
        if self._base is None:
            self._base = self._optimum(self._network)
        change = self._optimum(variant) - self._base
        is_noise = abs(change) <= GAP * abs(self._base) / 10 or not math.isfinite(change)
        return 0.0 if is_noise else change

    def _optimum(self, network: Network) -> float:
        window = self._plan.power * (1 - WINDOW), self._plan.power * (1 + WINDOW)
        with self._run.child(gap=GAP, max_iterations=30) as trial:
            plan = Search(trial, network, powers=window, may_walk_away=False).verdict().plan
        return self._run.score(network, plan).value - network.certain_value if plan else math.nan
