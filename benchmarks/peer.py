"""The fastest known peer: the problem written by hand in CVXPY, and solved by Clarabel.

It takes rows of one device each, under one beacon, with linear harvesters. It proves nothing.
"""

import math

import cvxpy as cp
import numpy as np
from scipy.optimize import minimize_scalar

from beacontrade.data.network import Network


class FixedPower:
    """The leader's problem at one power. Parameters let CVXPY compile it only once."""

    def __init__(self, network: Network) -> None:
        self.network, size = network, len(network)
        tags, senders = np.flatnonzero(network.backscatters), np.flatnonzero(network.harvests)
        self.tags, self.power, self.cost = tags, cp.Parameter(nonneg=True), cp.Parameter()
        self.rates = cp.Parameter(len(tags), nonneg=True)

        # Times are in average slots; in seconds, Clarabel fails on large networks.
        emitting = cp.Variable(nonneg=True)
        scatter, active = cp.Variable(len(tags), nonneg=True), cp.Variable(len(senders))
        own = _placed(tags, size) @ scatter
        heard = self.power * (emitting - own[senders])
        nats = -cp.rel_entr(active, active + cp.multiply(network.active_gain[senders], heard))
        sent = cp.Variable(len(senders))
        data = _placed(tags, size) @ cp.multiply(self.rates, scatter)
        data += _placed(senders, size) @ sent * (network.active_bandwidth / math.log(2))
        rows = [sent <= nats, cp.sum(scatter) <= emitting, cp.sum(active) + emitting <= size]

        gain, limits = network.harvest_gain[senders], network.limits
        for key, row in {
            "min_energy_j": lambda limit: heard >= size * limit / gain,
            "max_energy_j": lambda limit: cp.multiply(gain / limit, heard) <= size,
            "min_tx_power_w": lambda limit: cp.multiply(gain / limit, heard) >= active,
            "max_tx_power_w": lambda limit: cp.multiply(gain / limit, heard) <= active,
        }.items():
            if not np.isnan(limits[key][senders]).any():
                rows.append(row(limits[key][senders]))
        if not np.isnan(floors := limits["min_throughput_mbit"]).any():
            rows.append(data >= size * floors)
        profit = network.benefit * (network.weight @ data) - self.cost * emitting
        self.problem = cp.Problem(cp.Maximize(profit), rows)

    def profit(self, power: float, *, once: bool = False) -> float:
        network = self.network
        self.power.value, self.cost.value = power, network.supply.cost(power, "leader")
        self.rates.value = network.backscatter_rate(network.received(power))[self.tags]
        # Compiling for parameters pays only for several solves, and not on large networks.
        try:
            value = self.problem.solve(solver=cp.CLARABEL, ignore_dpp=once or len(network) > 2000)
        except cp.SolverError:
            return -1.0
        return float(value) / len(network) if np.isfinite(value) else -1.0


def _placed(rows: np.ndarray, size: int) -> object:
    from scipy.sparse import csr_array

    return csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))), (size, len(rows)))


def best_profit(network: Network) -> float:
    """Brent's search over the power, to about the accuracy of a gap of 1e-4."""
    model, (low, high) = FixedPower(network), network.power_range
    found = minimize_scalar(
        lambda power: -model.profit(power), bounds=(low, high), options={"xatol": 2e-3 * high}
    )
    return -float(found.fun)
