"""The fastest known peer: the problem written by hand in CVXPY, and solved by Clarabel.

It takes rows of one device each, under one beacon, with linear harvesters. It proves nothing.
"""

import math

import cvxpy as cp
import numpy as np
from scipy.optimize import minimize_scalar
from scipy.sparse import csr_array

from beacontrade.data.network import Network


def profit_at(network: Network, power: float, *, is_fair: bool = False) -> float:
    """The leader's best profit at one power, or if it `is_fair` the most that every device sends.

    The problem is built anew each time. With CVXPY's Parameters it would be compiled only once,
    but that compilation takes longer than a whole search does without it.
    """
    size = len(network)
    tags, senders = np.flatnonzero(network.backscatters), np.flatnonzero(network.harvests)
    # Times are in average slots; in seconds, Clarabel fails on large networks.
    emitting = cp.Variable()
    scatter, active = (cp.Variable(len(rows), nonneg=True) for rows in (tags, senders))
    own = _placed(tags, size) @ scatter
    heard = power * (emitting - own[senders])
    gains = network.snr_per_watt * network.amplifier * network.harvest_gain
    nats = -cp.rel_entr(active, active + cp.multiply(gains[senders], heard))
    data = cp.multiply(network.backscatter_rate(network.received(power)), own)
    data += _placed(senders, size) @ nats * (network.active_bandwidth / math.log(2))
    if not np.isnan(demands := network.limits["max_throughput_mbit"]).any() and network.benefit:
        data = cp.minimum(data, size * demands)
    rows = [cp.sum(scatter) <= emitting, cp.sum(active) + emitting <= size]

    gain, limits = network.harvest_gain[senders], network.limits
    for key, row in {
        "min_energy_j": lambda limit: heard >= size * limit / gain,
        "max_energy_j": lambda limit: heard <= size * limit / gain,
        "min_tx_power_w": lambda limit: cp.multiply(gain / limit, heard) >= active,
        "max_tx_power_w": lambda limit: cp.multiply(gain / limit, heard) <= active,
    }.items():
        if not np.isnan(limits[key][senders]).any():
            rows.append(row(limits[key][senders]))
    if not np.isnan(floors := limits["min_throughput_mbit"]).any():
        rows.append(data >= size * floors)
    cost = network.supply.cost(power, "leader") * emitting
    earned = network.benefit * network.weight @ data if network.benefit else 0
    goal = cp.min(data) if is_fair else earned - cost
    problem = cp.Problem(cp.Maximize(goal), rows)
    try:
        value = problem.solve(solver=cp.CLARABEL)
    except cp.SolverError:
        return power - 1e3
    return float(value) / size if np.isfinite(value) else power - 1e3


def _placed(rows: np.ndarray, size: int) -> object:
    return csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))), (size, len(rows)))


def best_profit(network: Network, *, is_fair: bool = False) -> float:
    """Brent's search over the power, to about the accuracy of a gap of 1e-4."""
    low, high = network.power_range
    accuracy = 3e-3 if network.benefit else 3e-4  # The least cost lies at a low power.
    found = minimize_scalar(
        lambda power: -profit_at(network, power, is_fair=is_fair),
        bounds=(low, high),
        options={"xatol": accuracy * high},
    )
    return -float(found.fun)
