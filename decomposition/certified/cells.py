"""An interval of total power, cut into cells on which c, H and C each lie between two lines.

Every power belongs to a cell that has its own price and its own devices awake. The price can jump
at a knot of the supply, and a device can wake at the very last power, so each of those is a cell
of its own, with no width.
"""

import itertools

import numpy as np

from beacontrade.data.arrays import Floats
from beacontrade.data.choices import Problem
from beacontrade.data.network import EMITTING, Network, of_price
from beacontrade.data.network.network import MARKUP
from beacontrade.decomposition.certified.tolerances import CELLS, WIDE


def cell_edges(network: Network, low: float, high: float) -> Floats:
    """No beacon starts or saturates inside a cell, and they cover both ends."""
    if low == high:
        return np.array([low, high])
    spaced = np.geomspace if 0 < WIDE * low < high else np.linspace
    knots = network.supply.knots[(low <= network.supply.knots) & (network.supply.knots <= high)]
    edges = np.union1d(np.clip(spaced(low, high, CELLS + 1), low, high), knots)
    wakes_last = (network.wake_power[network.optional] == high).any() and high not in knots
    return np.sort(np.concatenate([edges, knots, [high] * bool(wakes_last)]))


class Cells:
    """Arrays run over the edges, or over the cells between them, and then over the rows.

    Attributes:
        harvested: H at each edge.
        strays: How far H can lie below and above its chord on each cell; None without curves.
        rates: c at each edge, for the backscatterers.
        bulge: How far c can lie above its chord on each cell.
        cost: A line below C, by its values at both ends of each cell.
        least_cost: C at the start of each cell, where it is lowest.
        products: The network's `price_products` at both ends of each cell.
        sags: How far each lies below its chord in the middle, which is its farthest.
        is_awake: Which optional rows can be served somewhere on each cell.
    """

    def __init__(self, network: Network, problem: Problem, edges: Floats) -> None:
        self.edges, self.network = edges, network
        self.tags = np.flatnonzero(network.backscatters)
        self.optional = np.flatnonzero(network.optional)
        received = network.received_from(np.array([network.supply.powers(e) for e in edges]))
        self.harvested = network.harvested(received)
        self.strays: Floats | None = None
        if network.curve_rows:
            self.strays = np.zeros((2, len(edges) - 1, len(network)))
            for curve, rows in network.curve_rows:
                self.strays[:, :, rows] = curve.strays(received[:-1, rows], received[1:, rows])
        self._enclose_rates(received)
        self._enclose_cost(problem)
        self._enclose_products()
        # A row that wakes at a cell's upper edge belongs to the cell that starts there.
        wakes = network.wake_power[self.optional]
        self.is_awake = (wakes < edges[1:, None]) | (wakes <= edges[:-1, None])

    def __len__(self) -> int:
        return len(self.edges) - 1

    def _enclose_rates(self, received: Floats) -> None:
        """c is concave, so it lies above its chord by no more than its end tangents allow."""
        network = self.network
        snr = (network.backscatter_snr * received)[:, self.tags]
        self.rates = network.backscatter_rate(received)[:, self.tags]
        per_nat = network.backscatter_bandwidth / np.log(2)
        rise = np.diff(snr, axis=0)
        is_level = self.rates[1:] >= network.limits[EMITTING.top_rate][self.tags]
        bend = per_nat / 4 * (rise / (1 + snr[:-1])) * np.where(is_level, 1, rise / (1 + snr[1:]))
        self.bulge = np.minimum(bend, np.diff(self.rates, axis=0))

    def _enclose_cost(self, problem: Problem) -> None:
        """C is a parabola on each cell, so it sags most in the middle."""
        supply, lines = self.network.supply, []
        for low, high in zip(self.edges[:-1].tolist(), self.edges[1:].tolist(), strict=True):
            stretch = supply.stretch_at(high)
            ends = [supply.cost(power, problem, stretch) for power in (low, high)]
            sag = stretch.price_slope * (high - low) ** 2 * MARKUP[problem] / 8
            lines.append([cost - sag for cost in ends])
        self.cost = np.array(lines)
        self.least_cost = np.array([supply.cost(low, problem) for low in self.edges[:-1].tolist()])

    def _enclose_products(self) -> None:
        """Each is a product of at most two lines, and so a parabola."""
        supply, products = self.network.supply, self.network.price_products
        values = np.zeros((len(self), 3, len(products)))
        for cell, (low, high) in enumerate(
            itertools.pairwise(self.edges.tolist()) if products else ()
        ):
            stretch, powers = supply.stretch_at(high), (low, (low + high) / 2, high)
            values[cell] = [
                [of_price(supply, p, power, stretch) for p in products] for power in powers
            ]
        self.products = values[:, ::2]
        self.sags = self.products.mean(axis=1) - values[:, 1]
