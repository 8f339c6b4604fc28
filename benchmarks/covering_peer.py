"""The choice of beacons as an analyst would first write it: one covering MILP, through SciPy.

It knows neither the cost of energy nor that devices share the frame.
"""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from beacontrade.data.network import Network
from beacontrade.data.network.forms import TIME
from beacontrade.data.plans.needs import Needs


def least_rent(network: Network, seconds: float = 60) -> tuple[float, float]:
    """That of the best cover found, and a bound on it. It borrows our needs, at the longest β."""
    longest, supply = min(network.range_of(TIME, 0, 1)[1], 0.99), network.supply
    needs = Needs(network).within(longest, longest)
    rows = LinearConstraint(
        np.clip(network.beacon_gains * supply.caps / needs[:, None], 0, 1), lb=1
    )
    unit = supply.rents.max()
    found = milp(
        supply.rents / unit,
        integrality=np.ones(len(supply)),
        bounds=Bounds(0, 1),
        constraints=rows,
        options={"time_limit": seconds},
    )
    return unit * found.fun, unit * found.mip_dual_bound
