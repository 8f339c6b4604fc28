"""The objective across the prices: the best plan found at each, and the bound above them."""

import contextlib
import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from beacontrade.analysis.results.result import Result, solved_plan
from beacontrade.data.arrays import Floats
from beacontrade.data.network import Network
from beacontrade.data.plans import Plan
from beacontrade.decomposition.certified.bounds import Bound
from beacontrade.decomposition.certified.boxes import Box
from beacontrade.decomposition.certified.cells import Cells, cell_edges
from beacontrade.decomposition.certified.incumbent import Incumbent
from beacontrade.decomposition.certified.presolve import presolve
from beacontrade.decomposition.certified.price_solver import PriceSolver
from beacontrade.decomposition.certified.probes import Order, Probe
from beacontrade.decomposition.certified.rounding import Rounder
from beacontrade.decomposition.certified.search import Search
from beacontrade.decomposition.gap import GapMeasure
from beacontrade.decomposition.options import Options
from beacontrade.decomposition.run import OutOfTime, Point, Run
from beacontrade.models.reference import reference

SAMPLES = 24
# They get this long, or what the result's own solves took.
SECONDS = 4.0
# The share of the turnover to which each price is solved.
ACCURACY = 1e-6
# A peak is the best plan within this share of its power.
WINDOW = 0.02


@dataclass(frozen=True, eq=False)
class Landscape:
    """`values` is NaN where no plan was found. `bounds[n]` holds from `edges[n]` to the next."""

    prices: Floats
    values: Floats
    edges: Floats
    bounds: Floats
    # The least that buys the result's power.
    own_price: float


class Scan:
    """Solves at given powers. With optional devices, its plans are good but not proven best."""

    def __init__(self, run: Run, network: Network) -> None:
        self._run, self._presolved = run, presolve(network)
        self.network, self.certain = self._presolved.network, network.certain_value
        self._scale = reference(self.network, run.options.problem)
        self._solver = PriceSolver(run, self.network, self._scale)
        self.box = Box.whole(self.network)
        self.probes: dict[float, Probe] = {}
        self._points: dict[float, Point | None] = {}

    def value(self, power: float) -> float:
        if power not in self._points:
            self._points[power] = self._best_at(power)
        return point.value + self.certain if (point := self._points[power]) else -np.inf

    def _best_at(self, power: float) -> Point | None:
        run, accuracy = self._run, ACCURACY * self._scale.money
        best = Incumbent(
            run, self.network, GapMeasure.of(self.network, ACCURACY, self._scale.turnover)
        )
        for _ in range(3):
            if (probe := self._solver.probe(Order(power, self.box, accuracy))) is None:
                break
            self.probes[power] = probe
            best.take(probe)
            if self.network.optional.any():
                Rounder(self._solver, run.options.problem, best).round(probe, accuracy)
            if probe.excess > ACCURACY or not self._solver.refine(probe):
                break
        return best.point

    def plan(self, power: float) -> Plan | None:
        point = self._points[power]
        return self._presolved.restore(point.plan) if point and self.value(power) > 0 else None


def landscape(result: Result) -> Landscape:
    """Around a result's price, with its beacons, and at its margins."""
    seconds = max(SECONDS, result.solver_seconds * (result.method == "exact"))
    run = Run(Options(problem=result.problem, mode=result.mode, time_limit=seconds))
    network, plan = solved_plan(result)
    network, best_power = network.with_installed(plan.installed), plan.power
    scan, (low, high) = Scan(run, network), network.power_range
    high = min(high, 6 * best_power)
    low = min(max(low, high / 200), best_power)
    near = np.clip(best_power * np.array([0.93, 1, 1.07]), low, high)
    is_quick = len(network) * (1 + 4 * network.optional.any()) < 500
    powers = np.union1d(np.linspace(low, high, SAMPLES if is_quick else SAMPLES // 2), near)
    solved = {}
    with contextlib.suppress(OutOfTime):  # Coarse before fine, so that a stop leaves the outline.
        for power in [best_power, *(p for step in (4, 2, 1) for p in powers[::-step].tolist())]:
            solved[power] = scan.value(power)
    powers, values = np.array(sorted(solved.items())).reshape(-1, 2).T
    edges, bounds = [powers[:1]], [np.zeros(0)]
    for pair in itertools.pairwise(powers.tolist()):
        cuts = cell_edges(scan.network, *pair)
        duals = [scan.probes[power].dual for power in pair if power in scan.probes]
        with np.errstate(all="ignore"):
            bound = Bound(Cells(scan.network, run.options.problem, cuts), scan.box, [duals])
        edges.append(cuts[1:])
        bounds.append(bound.values.max(axis=1) + scan.certain)
    found = np.where(np.isfinite(values), values, np.nan)
    price = np.vectorize(network.supply.price, otypes=[float])
    prices = price(powers), price(np.concatenate(edges))
    return Landscape(prices[0], found, prices[1], np.concatenate(bounds), float(price(best_power)))


def peaks_from(run: Run, network: Network, starts: list[float]) -> Iterator[Plan | None]:
    """For each start, the plan at the peak that lies uphill of it in the price."""
    scan, (low, high) = Scan(run, network), network.power_range
    grid = sorted({*starts, high, *[low] * bool(low)})
    peaks: dict[int, Plan | None] = {}
    for start in starts:
        here = grid.index(start)
        while True:
            around = range(max(here - 1, 0), min(here + 2, len(grid)))
            best = max(around, key=lambda step: scan.value(grid[step]))
            if scan.value(grid[best]) <= max(scan.value(grid[here]), 0):
                break
            here = best
        if here not in peaks:
            peaks[here] = _peak(scan, grid[around[0]], grid[here], grid[around[-1]])
            if (plan := peaks[here]) and network.optional.any():
                peaks[here] = _confirmed(run, network, plan)
        yield peaks[here]


def _confirmed(run: Run, network: Network, plan: Plan) -> Plan | None:
    """A scan only rounds whom to serve, so the certified search must find a peak there too."""
    low, high = plan.power * (1 - WINDOW), plan.power * (1 + WINDOW)
    with run.child() as trial:
        verdict = Search(trial, network, powers=(low, high)).verdict()
    if verdict.status != "optimal" or verdict.plan is None:
        return None
    return verdict.plan if abs(verdict.plan.power / plan.power - 1) < 0.9 * WINDOW else None


def _peak(scan: Scan, low: float, best: float, high: float) -> Plan | None:
    """Golden-section search, which a kink or a step does not mislead."""
    while scan.value(best) > 0 and high - low > 1e-4 * best:
        far = low if best - low > high - best else high
        trial = best + 0.382 * (far - best)
        if scan.value(trial) > scan.value(best):
            best, trial = trial, best
        low, high = (trial, high) if trial < best else (low, trial)
    return scan.plan(best)
